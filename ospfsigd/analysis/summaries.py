"""The summary-LSAs after a change (RFC 2328 §12.4.3).

A border router's settings are not known. So where its summaries differ today from what the RFC would have it
say, they are taken to go on differing: a missing one is filtered, and another metric is a fixed one.
"""

from dataclasses import replace

from ospfsigd.analysis.borders import Metrics, Summarised, summaries_in
from ospfsigd.analysis.network import AreaMap, Network, made_lsa
from ospfsigd.analysis.tables import Tables
from ospfsigd.common.addresses import Prefix
from ospfsigd.config.settings import AreaType
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.route import BACKBONE, PathType, Route, preference
from ospfsigd.routing.table import Asbr, Table
from ospfsigd.wire.bodies import FLAG_B, SummaryBody
from ospfsigd.wire.lsa import ASBR_SUMMARY, LS_INFINITY, NSSA_EXTERNAL, SUMMARY

_ROUNDS = 6  # into the backbone, out of it, and through transit areas takes three
BORDERS_ASSUMED = (
    "Border routers keep the ranges, filters and fixed metrics that their summaries suggest today."
)

Plans = dict[tuple[int, int], Metrics]  # by area and border router


def with_summaries_renewed(before: Network, after: Network) -> Network:
    if not before.borders:
        return after
    today = {
        (area.id, router): told
        for area in before.areas.values()
        for router, told in summaries_in(area).items()
    }
    due_today, current = _due(before), today
    closed = {(area, router) for router, border in before.borders.items() for area in border.closed}
    for _ in range(_ROUNDS):
        renewed = {
            key: _as_configured(due, due_today.get(key, {}), today.get(key, {}), key in closed)
            for key, due in _due(after).items()
        }
        if renewed == current:
            break
        current = renewed
        after = replace(after, areas={area.id: _with(after, area, current) for area in after.areas.values()})
    return replace(after, assumed=[*after.assumed, *[BORDERS_ASSUMED] * (current != today)])


def _as_configured(due: Metrics, due_today: Metrics, today: Metrics, is_closed: bool) -> Metrics:
    told = {each: metric for each, metric in today.items() if each not in due_today}  # such as a default
    takes_none = is_closed and bool(due_today)
    for each, metric in due.items():
        if each in today:
            told[each] = metric if today[each] == due_today.get(each) else today[each]
        elif each not in due_today and not takes_none:
            told[each] = metric
    return told


def _due(network: Network) -> Plans:
    tables, plans = Tables(network), {}
    for router in (each for each in network.borders if network.flags(each) & FLAG_B):
        routes = _summarisable(
            network, tables.internal_routes(router), tables.root(router).has_backbone_neighbor
        )
        for area in network.routers[router]:
            ranges = {
                prefix: source
                for (target, prefix), source in network.borders[router].ranges.items()
                if target == area.id
            }
            plans[area.id, router] = _due_in(area, routes, ranges)
    return plans


def _summarisable(network: Network, table: Table, has_backbone_neighbor: bool) -> dict[Summarised, Route]:
    closed = {area.id for area in network.areas.values() if area.type is not AreaType.NORMAL}
    routes: dict[Summarised, Route] = {}
    for destination, route in table.items():
        if route.type is PathType.INTER_AREA and not (route.area == BACKBONE and has_backbone_neighbor):
            continue  # RFC 3509
        if not isinstance(destination, Asbr):
            routes[destination] = route
        elif route.area not in closed:  # §16.4 (3) chooses among the paths to an ASBR
            paths = route, routes.get(destination.router, route)
            routes[destination.router] = min(paths, key=lambda path: (preference(path, False), path.cost))
    return routes


def _due_in(area: AreaMap, routes: dict[Summarised, Route], ranges: dict[Prefix, int]) -> Metrics:
    lengths = sorted({prefix.length for prefix in ranges}, reverse=True)
    plain: Metrics = {}
    condensed: Metrics = {}
    for destination, route in routes.items():
        if route.area == area.id or route.cost >= LS_INFINITY:
            continue
        if isinstance(destination, Prefix) and route.type is PathType.INTRA_AREA:
            around = (
                Prefix.around(destination.network, each) for each in lengths if each <= destination.length
            )
            if found := next((each for each in around if ranges.get(each) == route.area), None):
                condensed[found] = max(route.cost, condensed.get(found, 0))
                continue
        leads_there = any(hop.area == area.id for hop in route.next_hops)
        if not leads_there and (isinstance(destination, Prefix) or area.type is AreaType.NORMAL):
            plain[destination] = route.cost
    return plain | condensed


def _with(network: Network, area: AreaMap, plans: Plans) -> AreaMap:
    summaries = [
        _summary(network, area, router, destination, metric)
        for router in network.borders
        for destination, metric in plans.get((area.id, router), {}).items()
    ]
    return replace(area, routes=[lsa for lsa in area.routes if lsa.kind == NSSA_EXTERNAL] + summaries)


def _summary(network: Network, area: AreaMap, router: int, destination: Summarised, metric: int) -> Lsa:
    if isinstance(destination, Prefix):
        kind, ls_id, mask = SUMMARY, destination.network, destination.mask
    else:
        kind, ls_id, mask = ASBR_SUMMARY, destination, 0
    body = SummaryBody(mask, metric).encode()
    return made_lsa(kind, ls_id, router, body, area.signed, network.certificates.get(router))
