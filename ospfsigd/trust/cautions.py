"""What is probably a slip in certificates that were just issued. None of it is refused."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, dotted
from ospfsigd.trust.ledger import Ledger
from ospfsigd.wire.certificate import ROLE_NAMES, ROLE_ROUTER, Certificate, describe_time
from ospfsigd.wire.revocation import EVERY

_MOST_NAMED = 3


def cautions(ledger: Ledger, issued: Sequence[Certificate]) -> Iterator[str]:
    """`issued` are the last certificates in the ledger."""
    before = {each.router_id: each for each in ledger.certificates[: len(ledger.certificates) - len(issued)]}
    in_use = [each for each in ledger.current() if not ledger.revocations.revokes(each)]
    everyone = [each.router_id for each in in_use]
    renewed = {each.router_id for each in issued}
    newcomers = sorted(renewed - before.keys())
    for certificate in in_use:
        yield from _covered_loopbacks(
            certificate, everyone if certificate.router_id in renewed else newcomers
        )
    for certificate in issued:
        if earlier := before.get(certificate.router_id):
            yield from _losses(earlier, certificate)
        yield from _revocation(ledger, certificate, earlier)


def _covered_loopbacks(certificate: Certificate, router_ids: list[int]) -> Iterator[str]:
    """The TE knows no addresses, but a router ID is nearly always a loopback's."""
    covered = {
        router_id
        for prefix in certificate.allowance.links
        for router_id in router_ids[
            bisect_left(router_ids, prefix.network) : bisect_right(router_ids, prefix.last)
        ]
    } - {certificate.router_id}
    if covered:
        yield (
            f"the ranges of {dotted(certificate.router_id)} cover the loopback of "
            f"{_some([dotted(each) for each in sorted(covered)])}, whose traffic it could draw to itself"
        )


def _losses(old: Certificate, new: Certificate) -> Iterator[str]:
    router, had, has = dotted(new.router_id), old.allowance, new.allowance
    if old.role & ~new.role & ~ROLE_ROUTER:
        yield f"{router} had the role {ROLE_NAMES[old.role]}, and now has {ROLE_NAMES[new.role]}"
    lost = [
        *_outside(had.links, has.links),
        *(f"summary {each}" for each in _outside(had.summaries, has.links + has.summaries)),
        *(f"external {each}" for each in _outside(had.externals, has.links + has.externals)),
    ]
    if had.default_route and not has.default_route and DEFAULT_ROUTE not in new.ranges:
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


def _outside(prefixes: Iterable[Prefix], ranges: Sequence[Prefix]) -> list[str]:
    return [str(prefix) for prefix in prefixes if not any(each.covers(prefix) for each in ranges)]


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
