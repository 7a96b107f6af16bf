"""What is probably a slip in certificates that were just issued. None of it is refused."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.trust.ledger import Grant, Ledger
from ospfsigd.wire.certificate import ROLE_ABR, ROLE_NAMES, ROLE_ROUTER, Certificate, describe_time
from ospfsigd.wire.markers import RouteRange, route_ranges
from ospfsigd.wire.revocation import EVERY
from ospfsigd.wire.route_index import RouteIndex

_MOST_NAMED = 3


class _Loopback(NamedTuple):
    address: int
    router_id: int

    def __str__(self) -> str:
        return dotted(self.router_id) + f" ({dotted(self.address)})" * (self.address != self.router_id)


def certificate_warnings(
    ledger: Ledger, issued: Sequence[Certificate], shared: Mapping[int, frozenset[Prefix]] | None = None
) -> Iterator[str]:
    """`issued` are those of one run. Another run may have added to the ledger since.

    `shared` has the ranges that each router holds as a member of a group.
    """
    if not issued:
        return
    before = {
        each.router_id: each for each in ledger.certificates if each.create_time < issued[0].create_time
    }
    in_use = [each for each in ledger.current() if not ledger.revocations.revokes(each)]
    renewed = {each.router_id for each in issued}
    all_loopbacks = sorted(_loopbacks(in_use))
    new_loopbacks = sorted(_loopbacks(issued) - _loopbacks(before.values()))
    for certificate in in_use:
        loopbacks = all_loopbacks if certificate.router_id in renewed else new_loopbacks
        yield from _covered(certificate, loopbacks, shared or {})
    for certificate in issued:
        if earlier := before.get(certificate.router_id):
            yield from _losses(earlier, certificate)
        yield from _revocation(ledger, certificate, earlier)
        yield from _without_summaries(certificate)


def unlisted_routes(certificates: Iterable[Certificate]) -> Iterator[str]:
    """An earlier release issued these. They are renewed as they are, so that no route is lost."""
    grants = (Grant(each.router_id, each.ranges, each.role) for each in certificates)
    if routers := [dotted(each.router_id) for each in grants if each.leaves_routes_open]:
        yield (
            f"the certificates of {_some(routers)} list no summaries or externals, so these border routers "
            "can attract any traffic; certify them again from the file that `ospfsigctl inventory` writes"
        )


def _without_summaries(new: Certificate) -> Iterator[str]:
    allowance = new.allowance
    if new.role & ROLE_ABR and allowance.lists_routes and not (allowance.summaries or allowance.links_only):
        yield f"{dotted(new.router_id)} may summarise only its own ranges; --summary allows other routers'"


def _loopbacks(certificates: Iterable[Certificate]) -> set[_Loopback]:
    """The TE knows no interfaces, but a router ID or a range of one address is nearly always a loopback's."""
    return {
        _Loopback(address, each.router_id)
        for each in certificates
        for address in (each.router_id, *(link.network for link in each.allowance.links if link.length == 32))
    }


def _covered(
    certificate: Certificate, loopbacks: list[_Loopback], shared: Mapping[int, frozenset[Prefix]]
) -> Iterator[str]:
    covered = {
        loopback
        for prefix in certificate.allowance.links
        for loopback in loopbacks[
            bisect_left(loopbacks, (prefix.network,)) : bisect_left(loopbacks, (prefix.last + 1,))
        ]
        if certificate.router_id not in loopback
        and not all(prefix in shared.get(each, ()) for each in (certificate.router_id, loopback.router_id))
    }
    if covered:
        yield (
            f"the ranges of {dotted(certificate.router_id)} cover the loopback of "
            f"{_some([str(each) for each in sorted(covered)])}, whose traffic it could draw to itself"
        )


def _losses(old: Certificate, new: Certificate) -> Iterator[str]:
    router, had, has = dotted(new.router_id), old.allowance, new.allowance
    if old.role & ~new.role & ~ROLE_ROUTER:
        yield f"{router} had the role {ROLE_NAMES[old.role]}, and now has {ROLE_NAMES[new.role]}"
    lost = [
        *_outside(had.links, has.links),
        *(f"summary {each}" for each in _outside(had.summaries, (*has.links, *has.summaries))),
        *(f"external {each}" for each in _outside(had.externals, (*has.links, *has.externals))),
    ]
    has_default = has.default_route or new.summaries.allows(0, 0) or new.externals.allows(0, 0)
    if not has_default and (had.default_route or (had.stub_default and not has.stub_default)):
        lost.append("the default route")
    if lost:
        yield f"{router} has less range than before: it loses {_some(lost)}"
    if old.bound and not new.bound:
        yield f"the key of {router} was bound to areas, and this one is not; add --bind-areas"


def _revocation(ledger: Ledger, new: Certificate, old: Certificate | None) -> Iterator[str]:
    router, up_to = dotted(new.router_id), ledger.revocations.revoked.get(new.router_id)
    if up_to is None:
        return
    if ledger.revocations.revokes(new):
        extent = "with all its certificates" if up_to == EVERY else f"up to {describe_time(up_to)}"
        yield (
            f"{router} is revoked {extent}, so routers will refuse this one too, until they have the list "
            f"of `revoke --router-id {router} --up-to previous`"
        )
    elif old is None or ledger.revocations.revokes(old):
        yield f"{router} is revoked up to {describe_time(up_to)}; routers will accept this later certificate"


def _outside(had: Iterable[Prefix | RouteRange], has: Iterable[Prefix | RouteRange]) -> list[str]:
    ranges = RouteIndex(route_ranges(has))
    return [str(old) for old in route_ranges(had) if not ranges.includes(old)]


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
