"""A border between signed and unsigned areas, which external routes do not cross (RFC 2154 §5)."""

from collections.abc import Iterator

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from ospfsigd.config.settings import AreaType
from ospfsigd.diagnose.catalog import Finding, Problem, area_name
from ospfsigd.diagnose.design import own_default, summary_givers
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.area import Area
from ospfsigd.wire.lsa import SUMMARY


class Border(Problem):
    """Between signed and unsigned areas"""

    externals_stop_at_border = """External routes, a default among them, do not cross between signed and
        unsigned areas, and the area on one side has no default route in their place.
        Remedy: Give that area a `default_route` on this border router."""


def border_findings(router: Router) -> Iterator[Finding]:
    areas = [area for area in router.areas.values() if area.routes.attached]
    if len({area.security.signed for area in areas}) < 2:
        return
    for area in areas:
        signed = area.security.signed
        has_others = any(each.is_advertised for each in area.scope.neighbors())
        if area.type is not AreaType.NORMAL or not has_others or _has_a_default(router, area):
            continue
        if prefix := next(_stopped_before(router, signed), None):
            example = "the default route" if prefix == DEFAULT_ROUTE else str(prefix)
            here, there = ("signed", "unsigned") if signed else ("unsigned", "signed")
            message = (
                f"external routes of the {there} areas, such as {example}, stop at this border, and this "
                f"{here} area has no default route in their place; give it a `default_route`"
            )
            yield Finding(Border.externals_stop_at_border, area_name(area), message)


def _has_a_default(router: Router, area: Area) -> bool:
    given = own_default(area, SUMMARY) or summary_givers(area)
    return bool(given) or _is_offered(router, DEFAULT_ROUTE, area.security.signed)


def _is_offered(router: Router, prefix: Prefix, signed: bool) -> bool:
    exits = router.table.external.offers.of(prefix).values()
    ours = prefix in router.externals.type_5[signed].ids
    return ours or any(each.signed == signed and each.path for each in exits)


def _stopped_before(router: Router, signed: bool) -> Iterator[Prefix]:
    """The default, and a sample from each exit on the other side."""
    external = router.table.external
    if DEFAULT_ROUTE in router.table.routes and _is_offered(router, DEFAULT_ROUTE, not signed):
        yield DEFAULT_ROUTE
    for way_out in external.exits.values():
        if way_out.path and way_out.signed != signed and way_out.size():
            prefix = external.offers.a_prefix_of(way_out)
            if not any(
                _is_offered(router, each, signed) or each in router.table.internal.routes
                for each in prefix.supernets(shortest=1)
            ):
                yield prefix
