"""What border routers' summaries give away: their ranges, and what lies in areas that we do not see."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from ospfsigd.analysis.network import AreaMap, Border, Network, prefix_of
from ospfsigd.analysis.wording import some
from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, dotted
from ospfsigd.routing.route import BACKBONE
from ospfsigd.wire.bodies import FLAG_B, SummaryBody
from ospfsigd.wire.lsa import LS_INFINITY, NSSA_EXTERNAL, SUMMARY

NOT_KNOWN = "are not known"
Summarised = Prefix | int  # a network, or an ASBR
Metrics = dict[Summarised, int]


def summaries_in(area: AreaMap) -> dict[int, Metrics]:
    """By border router."""
    found: dict[int, Metrics] = defaultdict(dict)
    for lsa in area.routes:
        if lsa.kind != NSSA_EXTERNAL and (metric := SummaryBody.decode(lsa.body).metric) < LS_INFINITY:
            found[lsa.router][prefix_of(lsa) if lsa.kind == SUMMARY else lsa.ls_id] = metric
    return found


def with_borders(network: Network) -> Network:
    told = {area.id: summaries_in(area) for area in network.areas.values()}
    inside = {
        area.id: {prefix for prefixes in area.graph.prefixes.values() for prefix in prefixes}
        for area in network.areas.values()
    }
    borders = {
        router: _border(areas, {area.id: told[area.id][router] for area in areas}, inside)
        for router, areas in network.routers.items()
        if network.flags(router) & FLAG_B
    }
    blind = [
        dotted(router)
        for router, border in borders.items()
        if network.has_neighbor(router) and (border.unseen_prefixes or len(network.routers[router]) < 2)
    ]
    unseen = (
        f"The areas behind {some(blind)} {NOT_KNOWN}. What is advertised from there stays as it is. "
        "Add them by --with FILE."
    )
    return replace(network, borders=borders, assumed=[*network.assumed, *[unseen] * bool(blind)])


def _border(areas: list[AreaMap], told: dict[int, Metrics], inside: Mapping[int, set[Prefix]]) -> Border:
    ranges: dict[tuple[int, Prefix], int] = {}
    prefixes: dict[Prefix, int] = {}
    asbrs: dict[int, int] = {}
    for target, metrics in told.items():
        sources = [area for area in areas if area.id != target]
        foreign = {
            each: metric
            for each, metric in metrics.items()
            if isinstance(each, Prefix)
            and each != DEFAULT_ROUTE
            and not any(each in inside[area.id] for area in sources)
        }
        # A range holds networks of another of its areas, which it does not advertise themselves.
        lengths = sorted({each.length for each in foreign}, reverse=True)
        for source in sources if foreign else ():
            for member in inside[source.id] - metrics.keys() - inside[target]:
                around = (Prefix.around(member.network, each) for each in lengths if each < member.length)
                if found := next(filter(foreign.__contains__, around), None):
                    ranges[target, found] = source.id
        # What it learns in the backbone explains the rest of what other areas are told.
        if target == BACKBONE or BACKBONE not in told:
            prefixes |= {each: metric for each, metric in foreign.items() if (target, each) not in ranges}
            asbrs |= {
                each: metric
                for each, metric in metrics.items()
                if isinstance(each, int) and not any(each in area.routers for area in sources)
            }
    closed = frozenset(area for area, metrics in told.items() if metrics.keys() <= {DEFAULT_ROUTE})
    return Border(ranges, prefixes, asbrs, closed)
