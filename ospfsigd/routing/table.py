"""The routing table as RFC 2328 §16 calculates it: from the databases alone, with any router as the root.

Nothing is kept from one call to the next. A running router uses incremental/, which the tests hold equal
to this, but for two bounds on rival LSAs that only it has. docs/standards.md lists where both depart from
the RFC.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, masked
from ospfsigd.config.settings import AreaSettings, AreaType
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.detours import take_detours
from ospfsigd.routing.forwarding import attached_network, disowns, is_own_host, may_be_behind, spans
from ospfsigd.routing.graph import ROUTER_VERTEX, Graph, graph_of
from ospfsigd.routing.ranges import Ranges
from ospfsigd.routing.root import Root
from ospfsigd.routing.route import (
    BACKBONE,
    NO_HOPS,
    NextHops,
    PathType,
    Rank,
    Route,
    cheaper,
    external_route,
    preference,
    preferred_external,
)
from ospfsigd.routing.spf import Tree, shortest_paths
from ospfsigd.routing.transit import shows_transit
from ospfsigd.wire.bodies import FLAG_B, FLAG_E, FLAG_V, ExternalBody, SummaryBody
from ospfsigd.wire.lsa import ASBR_SUMMARY, EXTERNAL, LS_INFINITY, NSSA_EXTERNAL, OPTION_P, SIGNED, SUMMARY


@dataclass(frozen=True)
class Asbr:
    """As a destination, an AS boundary router has an entry for each area (§11)."""

    router: int
    area: int


Destination = Prefix | Asbr
Table = dict[Destination, Route]


class Area:
    """One of the root's areas, with its shortest-path tree: the first stage of §16.1."""

    def __init__(
        self, root: Root, settings: AreaSettings, lsas: Collection[Lsa], graph: Graph, tree: Tree
    ) -> None:
        self._root = root
        self.id, self.settings, self.graph, self.tree = settings.id, settings, graph, tree
        self.lsas = _usable(root, lsas)
        first_hops, self.own_prefixes = root.links[self.id]
        self.stranded = take_detours(graph, root.id, first_hops, tree)
        on_the_tree = (vertex ^ ROUTER_VERTEX for vertex in tree.cost)
        # They stand for §11's entries for border routers.
        self.flags = {
            router: graph.routers[router].flags for router in on_the_tree if router in graph.routers
        }

    @cached_property
    def networks(self) -> Table:
        """Its intra-area routes alone."""
        table: Table = {}
        add_intra_area_routes(table, self._root, self)
        return table

    def route(self, path_type: PathType, cost: int, next_hops: NextHops, origin: int) -> Route:
        return Route(path_type, cost, next_hops, self.id, bool(self.settings.signed), frozenset({origin}))

    def route_through(self, router: int, path_type: PathType, metric: int) -> Route:
        vertex = router | ROUTER_VERTEX
        return self.route(path_type, self.tree.cost[vertex] + metric, self.tree.next_hops[vertex], router)

    def senders(self, destination: Destination) -> set[int]:
        """The reachable border routers that summarise it."""
        return {min(route.origins) for each, route in _summarised(self, self.id) if each == destination}


def routing_table(
    root: Root, databases: Collection[tuple[AreaSettings, Collection[Lsa]]], as_wide: Collection[Lsa]
) -> dict[Prefix, Route]:
    """`databases` has the root's areas with their LSAs, and `as_wide` its AS-external-LSAs."""
    areas = []
    for settings, lsas in databases:
        graph = graph_of(lsas, settings.id == BACKBONE)
        tree = shortest_paths(graph, root.id, root.links[settings.id][0])
        areas.append(Area(root, settings, lsas, graph, tree))
    return table_from_trees(root, areas, as_wide)


def internal_routes(root: Root, areas: list[Area]) -> tuple[Table, set[Prefix]]:
    """Steps (1) to (4). Also gives the root's active ranges."""
    table: Table = {}  # (1)
    for area in areas:  # (2)
        add_intra_area_routes(table, root, area)
    ranges = _active_ranges(table, root, areas)
    for area in areas:  # (3)
        add_inter_area_routes(table, root, area, ranges)
    for area in _transit_areas(root, areas):  # (4)
        add_transit_shortcuts(table, area)
    return table, ranges


def table_from_trees(root: Root, areas: list[Area], as_wide: Collection[Lsa]) -> dict[Prefix, Route]:
    table, ranges = internal_routes(root, areas)
    # (5). A signed LSA's way out is looked up in the signed areas alone, and an unsigned one's in the others,
    # or an unsigned router could draw signed routes by claiming an ASBR's ID.
    transit_areas, kinds = _transit_areas(root, areas), {area.settings.signed for area in areas}
    alike = {
        signed: table if kinds == {signed} else _table_of_one_kind(signed, root, areas, transit_areas, ranges)
        for signed in (False, True)
    }
    externals = external_routes(alike, root, areas, transit_areas, as_wide)

    discard = Route(PathType.DISCARD, 0, NO_HOPS, None, False, frozenset({root.id}))  # §11.1
    networks = {prefix: route for prefix, route in table.items() if isinstance(prefix, Prefix)}
    routes = externals | dict.fromkeys(ranges | root.aggregates, discard) | networks  # §16.4 (6a)
    stranded = NO_HOPS.union(*(area.stranded for area in areas))  # detours.py
    return {
        prefix: route._replace(next_hops=route.next_hops - stranded or route.next_hops) if stranded else route
        for prefix, route in routes.items()
    }


def add_intra_area_routes(table: Table, root: Root, area: Area) -> None:
    """§16.1: step (4) of the first stage, and the second stage."""
    for router, flags in area.flags.items():
        if flags & FLAG_E and router != root.id:
            table[Asbr(router, area.id)] = area.route_through(router, PathType.INTRA_AREA, 0)
    for prefix, own in area.own_prefixes.items():
        table[prefix] = cheaper(table.get(prefix), area.route(PathType.INTRA_AREA, *own, root.id))
    for vertex, cost in area.tree.cost.items():
        if vertex == root.id | ROUTER_VERTEX:
            continue
        next_hops, origin = area.tree.next_hops[vertex], area.graph.origin(vertex)
        for prefix, metric in area.graph.prefixes[vertex].items():
            route = area.route(PathType.INTRA_AREA, cost + metric, next_hops, origin)
            table[prefix] = cheaper(table.get(prefix), route)


def add_inter_area_routes(table: Table, root: Root, area: Area, ranges: set[Prefix]) -> None:
    """§16.2. By RFC 3509, a border router with no backbone neighbor reads the summaries of all its areas."""
    if not _reads_summaries(root, area):
        return
    for destination, route in _summarised(area, area.id):  # (1), (2) and (4) are in there
        if destination in ranges:  # (3)
            continue
        if destination == DEFAULT_ROUTE and root.is_border_router and area.settings.gives_default:
            continue  # two routers that both give the area a default must not point at each other
        known = table.get(destination)
        if known is None or known.type is not PathType.INTRA_AREA:  # (6)
            table[destination] = cheaper(known, route)  # (5), (7)


def add_transit_shortcuts(table: Table, area: Area) -> None:
    """§16.3."""
    for destination, shortcut in _summarised(area, BACKBONE):  # (1), (2) and (4) are in there
        known = table.get(destination)
        if known is None or known.area != BACKBONE:  # (3)
            continue
        if shortcut.cost < known.cost:  # (5)
            table[destination] = known._replace(cost=shortcut.cost, next_hops=shortcut.next_hops)
        elif shortcut.cost == known.cost:
            table[destination] = known._replace(next_hops=known.next_hops | shortcut.next_hops)


def external_routes(
    tables: dict[bool, Table],
    root: Root,
    areas: list[Area],
    transit_areas: list[Area],
    as_wide: Collection[Lsa],
) -> dict[Prefix, Route]:
    """§16.4, and RFC 3101 §2.5 for type 7 LSAs."""
    normal = [area for area in areas if area.settings.type is AreaType.NORMAL]
    lsas = [(lsa, normal) for lsa in _usable(root, as_wide) if lsa.kind == EXTERNAL]  # (2)
    lsas += [(lsa, [area]) for area in areas for lsa in area.lsas if lsa.kind == NSSA_EXTERNAL]
    disowned = {(lsa.router, lsa.ls_id) for lsa, _ in lsas if disowns(lsa)}
    best: dict[Prefix, tuple[Rank, Route]] = {}
    for lsa, scope in lsas:
        body = ExternalBody.decode(lsa.body)
        prefix = masked(lsa.ls_id, body.mask)
        if body.metric == LS_INFINITY or prefix is None:  # (1)
            continue
        is_nssa_default = lsa.kind == NSSA_EXTERNAL and prefix == DEFAULT_ROUTE and root.is_border_router
        if is_nssa_default and (not lsa.options & OPTION_P or scope[0].settings.gives_summary_default):
            continue  # RFC 3101 §2.5 (3)
        signed = bool(lsa.key[0] & SIGNED)
        match = longest_match(tables[signed], body.forwarding) if body.forwarding else None
        is_disowned = lsa.kind == EXTERNAL and (lsa.router, body.forwarding) in disowned
        if signed and body.forwarding and not is_disowned:
            match = _network_of(lsa.router, body.forwarding, scope, transit_areas) or (
                _summary_towards(tables[signed], root, lsa, body.forwarding, areas, transit_areas) or match
            )
        path = _way_out(tables[signed], root, lsa, body.forwarding, match, scope)  # (3)
        if path is not None:
            ranked = external_route(path, lsa.router, body, root.rfc1583_compatibility)  # (4), (5)
            best[prefix] = preferred_external(best.get(prefix), ranked, root.merges_externals)  # (6)
    return {prefix: route for prefix, (_, route) in best.items()}


def _way_out(
    table: Table, root: Root, lsa: Lsa, forwarding: int, match: Route | None, scope: list[Area]
) -> Route | None:
    """§16.4 (3): the path to the ASBR or the forwarding address, in the areas where the LSA is flooded."""

    def serves(path: Route) -> bool:
        stays_inside = lsa.kind == EXTERNAL or path.type is PathType.INTRA_AREA
        return stays_inside and any(area.id == path.area for area in scope)

    to_asbr = [path for area in scope if (path := table.get(Asbr(lsa.router, area.id))) and serves(path)]
    if not to_asbr:
        return None
    if not forwarding:
        compatible = root.rfc1583_compatibility
        return min(to_asbr, key=lambda path: (preference(path, compatible), path.cost, -(path.area or 0)))
    if match is None or not match.next_hops or not serves(match) or forwarding in root.addresses:
        return None
    return match.ending_at(forwarding)


def longest_match(table: Table, address: int) -> Route | None:
    return next((table[prefix] for prefix in Prefix(address, 32).supernets() if prefix in table), None)


def _network_of(asbr: int, address: int, scope: list[Area], transit_areas: list[Area]) -> Route | None:
    """forwarding.py: where the ASBR is attached to the address."""
    found = []
    for area in scope:
        is_inside = area.settings.signed and asbr in area.flags
        if is_inside and (prefix := attached_network(area.graph, asbr, address)):
            route = area.networks[prefix]
            if is_own_host(area.graph, asbr, prefix):
                metric = area.graph.prefixes[asbr | ROUTER_VERTEX][prefix]
                route = area.route_through(asbr, PathType.INTRA_AREA, metric)
            found.append((prefix.length, _shortened(prefix, route, transit_areas)))
    return min(found, key=lambda each: (-each[0], each[1].cost, each[1].area or 0))[1] if found else None


def _summary_towards(
    table: Table, root: Root, lsa: Lsa, address: int, areas: list[Area], transit_areas: list[Area]
) -> Route | None:
    """forwarding.py: by the longest summary from the ASBR itself, or from those that lead to it."""
    longest = longest_match(table, address)
    nssas = [
        area.id for area in areas if area.settings.type is not AreaType.NORMAL and lsa.router in area.flags
    ]
    if lsa.kind != EXTERNAL or not may_be_behind(lsa.signer, address):
        return None
    if root.rfc1583_compatibility and longest and longest.area in nssas:
        return None  # without §16.4.1, a translator's range may look nearer than the type 7 LSA's address
    normal = [area for area in areas if area.settings.signed and area.settings.type is AreaType.NORMAL]
    for prefix in Prefix(address, 32).supernets(shortest=1):
        for area in (each for each in normal if _reads_summaries(root, each)):
            borders = (
                {lsa.router}
                if area.flags.get(lsa.router, 0) & FLAG_E
                else area.senders(Asbr(lsa.router, area.id))
            )
            senders = borders & area.senders(prefix)
            if all(each != lsa.router and spans(area.graph, each, prefix) for each in senders):
                continue
            route = table.get(prefix)
            if route and route.type is PathType.INTRA_AREA and route.area == area.id:
                offers = [offer for each, offer in _summarised(area, area.id) if each == prefix]
                route = reduce(cheaper, offers, None)
                route = route and _shortened(prefix, route, transit_areas)
            return route
    return None


def _shortened(prefix: Prefix, route: Route, transit_areas: list[Area]) -> Route:
    table: Table = {prefix: route}
    for area in transit_areas:
        add_transit_shortcuts(table, area)
    return table[prefix]


def _reads_summaries(root: Root, area: Area) -> bool:
    return area.id == BACKBONE or not (root.is_border_router and root.has_backbone_neighbor)


def _usable(root: Root, lsas: Collection[Lsa]) -> list[Lsa]:
    """Steps (1) and (2) of §16.2 to §16.4 pass over an LSA at MaxAge, and the root's own."""
    return [lsa for lsa in lsas if not lsa.max_aged and lsa.router != root.id]


def _summarised(area: Area, asbr_area: int) -> Iterator[tuple[Destination, Route]]:
    """What each summary-LSA of a reachable border router offers. An ASBR's entry is that of `asbr_area`."""
    for lsa in area.lsas:
        if lsa.kind in (SUMMARY, ASBR_SUMMARY) and area.flags.get(lsa.router, 0) & FLAG_B:
            mask, metric = SummaryBody.decode(lsa.body)
            destination = masked(lsa.ls_id, mask) if lsa.kind == SUMMARY else Asbr(lsa.ls_id, asbr_area)
            route = area.route_through(lsa.router, PathType.INTER_AREA, metric)
            if destination is not None and route.cost < LS_INFINITY:  # the rest of (1)
                yield destination, route


def _transit_areas(root: Root, areas: list[Area]) -> list[Area]:
    """Anyone can set the V bit in an unsigned area, so that cannot serve a signed backbone."""
    backbone = next((area for area in areas if area.id == BACKBONE), None)
    if backbone is None or not root.is_border_router:
        return []
    return [
        area
        for area in areas
        if area is not backbone
        and area.settings.type is AreaType.NORMAL
        and (area.settings.signed or not backbone.settings.signed)
        and shows_transit(
            [each for each, flags in area.flags.items() if flags & FLAG_V], root.id, area.settings
        )
    ]


def _active_ranges(table: Table, root: Root, areas: list[Area]) -> set[Prefix]:
    """§16.2 (3): those that the root advertises, because a network inside can be reached in their area."""
    active = set()
    for area in (each for each in areas if root.is_border_router and each.settings.ranges):
        ranges = Ranges(area.settings.ranges)
        for prefix, route in table.items():
            found = ranges.around(prefix) if isinstance(prefix, Prefix) and route.area == area.id else None
            if found and found.advertise:
                active.add(found.prefix)
    return active


def _table_of_one_kind(
    signed: bool, root: Root, areas: list[Area], transit_areas: list[Area], ranges: set[Prefix]
) -> Table:
    """Steps (1) to (4) again, over the signed areas alone or the unsigned ones."""
    table: Table = {}
    alike = [area for area in areas if area.settings.signed == signed]
    for area in alike:
        add_intra_area_routes(table, root, area)
    for area in alike:
        add_inter_area_routes(table, root, area, ranges)
    for area in transit_areas:
        add_transit_shortcuts(table, area)
    return table
