"""Certificates that allow much more than `ospfsigctl inventory` would give their routers."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ospfsigd.analysis.audit.findings import Finding, Kind, listed, prefixes_text
from ospfsigd.analysis.audit.survey import Survey
from ospfsigd.analysis.fitting import Prefixes, outermost
from ospfsigd.analysis.forwarding import Outcome
from ospfsigd.analysis.inventory import Entry, inventory
from ospfsigd.analysis.wording import some
from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, dotted
from ospfsigd.routing.route import BACKBONE
from ospfsigd.wire.certificate import ROLE_ABR, ROLE_ASBR, ROLE_NAMES, Certificate
from ospfsigd.wire.markers import Allowance, RouteRange, route_ranges

# Much wider is so many times the addresses in use. Room to grow is harmless, unless it is this large or
# holds another router's network.
_TIMES = 16
_HARMLESS = 1 << 12


class _InUse(NamedTuple):
    links: set[Prefix]
    externals: set[RouteRange]
    default_route: bool


def wide_certificates(survey: Survey) -> Iterator[Finding]:
    """Routers of which the same is said make one finding."""
    network = survey.network
    if not network.certificates:
        return
    origins = survey.forwarding.origins
    claimed = Prefixes(prefix for prefix, each in origins.items() if Outcome.ON_LINK in each.values())
    alike: dict[tuple[str, tuple[Prefix, ...]], list[int]] = defaultdict(list)
    entries = inventory(network.rows)
    in_use = _in_use(entries, survey.live)
    for today in entries:
        router = today.router_id
        if router in survey.live and (certificate := network.certificates.get(router)):
            entry, shared = _as_a_standby(today, certificate, in_use)
            if shared:
                sentence = (
                    f"The certificate of {dotted(router)} lets it take over {prefixes_text(shared)}, "
                    "which is right for a standby."
                )
                yield Finding(Kind.STANDBY, sentence, [router], prefixes=shared)
            border = network.borders.get(router)
            is_whole = not border or (
                BACKBONE in network.areas and len(network.routers[router]) > 1 and not border.unseen_prefixes
            )
            excesses = list(_excesses(certificate, entry, claimed)) if is_whole else []
            if words := [*_idle_roles(certificate, entry, is_whole), *(text for text, _ in excesses)]:
                alike[some(words), tuple(each for _, wide in excesses for each in wide)].append(router)
    for (excess, prefixes), routers in sorted(alike.items(), key=lambda each: -_size(each[0][1])):
        whose = "certificate of {} allows" if len(routers) == 1 else "certificates of {} allow"
        sentence = f"The {whose.format(listed(routers))} {excess}."
        yield Finding(Kind.WIDE_CERTIFICATE, sentence, routers, prefixes=sorted(set(prefixes)))


def _in_use(entries: list[Entry], live: set[int]) -> _InUse:
    """A router's ID is not for another to take over."""
    own = [each.originated for each in entries if each.router_id in live]
    return _InUse(
        {prefix for each in own for prefix in each.links} - {Prefix(each, 32) for each in live},
        {route for each in own for route in each.externals},
        any(each.default_route for each in own),
    )


def _as_a_standby(entry: Entry, certificate: Certificate, in_use: _InUse) -> tuple[Entry, list[Prefix]]:
    """With what it is allowed of other routers' ranges, if those are as tight as theirs."""
    allowed, needed = certificate.allowance, entry.allowance
    links = [each for each in allowed.links if each in in_use.links and each not in needed.links]
    is_asbr = bool(certificate.role & ROLE_ASBR)
    externals = [
        each
        for each in allowed.externals
        if is_asbr and each in in_use.externals and each not in needed.externals
    ]
    default = is_asbr and allowed.default_route and in_use.default_route and not needed.default_route
    needed = needed._replace(
        links=(*needed.links, *links),
        externals=(*needed.externals, *externals),
        default_route=needed.default_route or default,
    )
    routes = [*(each.prefix for each in externals), *[DEFAULT_ROUTE] * default]
    return entry._replace(role=entry.role | ROLE_ASBR * bool(routes), allowance=needed), sorted(
        {*links, *routes}
    )


def _idle_roles(certificate: Certificate, entry: Entry, is_whole: bool) -> Iterator[str]:
    """One that borders an area that we do not see may have to translate for it."""
    for role in (ROLE_ABR, ROLE_ASBR) if is_whole else ():
        if certificate.role & role & ~entry.role:
            yield f"the unused role {ROLE_NAMES[role]}"


def _excesses(
    certificate: Certificate, entry: Entry, claimed: Prefixes
) -> Iterator[tuple[str, list[Prefix]]]:
    allowed, needed = certificate.allowance, entry.allowance
    if wide := _too_wide(allowed.links, needed.links, claimed):
        yield f"the ranges {prefixes_text(wide)}, far more than is used", wide
    for role, name in (ROLE_ABR, "summaries"), (ROLE_ASBR, "externals"):
        if certificate.role & entry.role & role:
            used = [*needed.links, *_section(needed, name)]
            if wide := _too_wide(_section(allowed, name), used, claimed):
                yield f"{name} in {prefixes_text(wide)}, far more than is used", wide
    has_routes = certificate.role & entry.role & (ROLE_ABR | ROLE_ASBR)
    if has_routes and not allowed.lists_routes and DEFAULT_ROUTE not in allowed.links:
        yield "any route at all, unless the routers have `strict_ranges`", [DEFAULT_ROUTE]
    if has_routes and allowed.default_route and not needed.default_route:
        yield "an unused default route", [DEFAULT_ROUTE]


def _section(allowance: Allowance, name: str) -> list[Prefix]:
    ranges: tuple[RouteRange, ...] = getattr(allowance, name)
    return [each.prefix for each in ranges]


def _too_wide(allowed: Iterable[Prefix], needed: Iterable[Prefix], claimed: Prefixes) -> list[Prefix]:
    """Each range is judged by itself, so that a large network in use does not excuse all the loopbacks."""
    used, found = Prefixes(needed), []
    for prefix in (each.prefix for each in outermost(route_ranges(allowed))):
        if _size([prefix]) >= _TIMES * _size(used.overlapping(prefix)) and (
            _size([prefix]) >= _HARMLESS or any(not used.overlapping(each) for each in claimed.inside(prefix))
        ):
            found.append(prefix)
    return found


def _size(prefixes: Iterable[Prefix]) -> int:
    return sum(1 << 32 - each.prefix.length for each in outermost(route_ranges(prefixes)))
