"""What one area says about each destination: its tree (RFC 2328 §16.1) and its summaries (§16.2)."""

from ospfsigd.common.addresses import Prefix, masked
from ospfsigd.common.indexes import take_out
from ospfsigd.config.settings import AreaSettings, AreaType
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.detours import take_detours
from ospfsigd.routing.graph import ROUTER_VERTEX, Vertex
from ospfsigd.routing.incremental.live_graph import LiveGraph
from ospfsigd.routing.incremental.spf_repair import Repair, RootEdges, can_repair
from ospfsigd.routing.route import BACKBONE, NO_HOPS, NextHops, PathType, Route, all_hops, cheaper
from ospfsigd.routing.spf import FirstHop, OwnPrefix, shortest_paths
from ospfsigd.routing.transit import shows_transit
from ospfsigd.wire.bodies import FLAG_B, SummaryBody
from ospfsigd.wire.lsa import ASBR_SUMMARY, LS_INFINITY


class AreaRoutes:
    def __init__(self, router_id: int, settings: AreaSettings) -> None:
        self.id = settings.id
        self.settings = settings
        self.signed = bool(settings.signed)
        self.takes_externals = settings.type is AreaType.NORMAL
        self.attached = False  # we have an interface in it that is not Down
        self.is_joining = False  # we expect neighbors in it, and cannot forward to any yet
        self.graph = LiveGraph(self.id == BACKBONE)
        self._router_id = router_id
        self._root = router_id | ROUTER_VERTEX
        self.first_hops: frozenset[FirstHop] = frozenset()
        self.root_edges = RootEdges()
        self.own_prefixes: dict[Prefix, OwnPrefix] = {}
        self.tree = shortest_paths(self.graph, router_id, self.first_hops)
        self._repairable = True
        self.pressing = 0  # how many of the last `recalculate`'s prefixes come before the repriced ones
        self.moved_routers: list[int] = []  # by the last `recalculate`, with the ASBRs behind them
        self.stranded = NO_HOPS  # next hops in the tree whose routers we have lost
        # The metric that each summary-LSA offers, by destination; and the destinations that each ABR offers.
        self.summaries: dict[Prefix, dict[Lsa, int]] = {}
        self.asbr_summaries: dict[int, dict[Lsa, int]] = {}
        self._summarised_by: dict[int, dict[Lsa, Prefix]] = {}
        self._asbrs_behind: dict[int, dict[Lsa, int]] = {}

    @property
    def is_transit(self) -> bool:
        """TransitCapability: a virtual link runs through the area."""
        if self.id == BACKBONE or not self.takes_externals:  # §15: none can
            return False
        ends = [end for end in self.graph.virtual_link_ends if end | ROUTER_VERTEX in self.tree.cost]
        return shows_transit(ends, self._router_id, self.settings)

    @property
    def is_stale(self) -> bool:
        return bool(self.graph.suspects or self.graph.touched_prefixes or self.graph.touched_routers)

    def is_within_reach(self, vertex: Vertex) -> bool:
        """Whether its LSA can bear on a route. That of any router can decide between rival network-LSAs."""
        reached = self.tree.cost
        return (
            vertex in reached
            or bool(self.graph.contested)
            or any(near in reached for near in self.graph.ways_in.get(vertex, ()))
            or vertex in self.root_edges.to
        )

    def set_own_links(self, first_hops: frozenset[FirstHop], own_prefixes: dict[Prefix, OwnPrefix]) -> None:
        for first in first_hops ^ self.first_hops:
            self.root_edges.add_or_remove(first)
            self.graph.suspects.add(first.vertex)
            if first.vertex < ROUTER_VERTEX:  # across a LAN of ours, its routers are the next hops
                self.graph.suspects.update(self.graph.edges.get(first.vertex, ()))
        for prefix in sorted({prefix for prefix, _ in own_prefixes.items() ^ self.own_prefixes.items()}):
            self.graph.touched_prefixes[prefix] = None
        self.first_hops, self.own_prefixes = first_hops, own_prefixes

    def recalculate(self) -> list[Prefix]:
        """Bring the tree up to date, and name the prefixes whose routes may have changed."""
        graph = self.graph
        changed = list(graph.touched_prefixes)
        moved = [router | ROUTER_VERTEX for router in graph.touched_routers]
        repriced: set[Vertex] = set()
        if graph.suspects:
            was_repairable, self._repairable = self._repairable, can_repair(graph, self.root_edges)
            if was_repairable and self._repairable and len(graph.suspects) < len(self.tree.cost):
                repair = Repair(graph, self._router_id, self.root_edges, self.tree)
                moved += repair.run(graph.suspects)
                repriced = repair.repriced
            else:
                moved += self._calculate_tree()
        changed += self._prefixes_behind([vertex for vertex in moved if vertex not in repriced])
        self.pressing = len(changed)
        self.moved_routers = self._routers_behind(moved)
        graph.suspects.clear()
        graph.touched_prefixes.clear()
        graph.touched_routers.clear()
        return changed + self._prefixes_behind(list(repriced))

    def _prefixes_behind(self, vertices: list[Vertex]) -> list[Prefix]:
        found: list[Prefix] = []
        for vertex in sorted(vertices):
            found += self.graph.prefixes.get(vertex, ())
            if offered := self._summarised_by.get(vertex ^ ROUTER_VERTEX):
                found += offered.values()
        return found

    def _routers_behind(self, vertices: list[Vertex]) -> list[int]:
        routers = sorted([vertex ^ ROUTER_VERTEX for vertex in vertices if vertex >= ROUTER_VERTEX])
        behind: list[int] = []
        for router in routers:
            if offered := self._asbrs_behind.get(router):
                behind += offered.values()
        return routers + behind

    def _calculate_tree(self) -> list[Vertex]:
        """From nothing. Gives the vertices that have moved, come or gone."""
        old, new = self.tree, shortest_paths(self.graph, self._router_id, self.first_hops)
        self.tree = new
        self.stranded = take_detours(self.graph, self._router_id, self.first_hops, new)
        moved = [
            vertex
            for vertex, cost in new.cost.items()
            if old.cost.get(vertex) != cost or old.next_hops[vertex] != new.next_hops[vertex]
        ]
        return moved + list(old.cost.keys() - new.cost.keys())

    def add_summary(self, lsa: Lsa) -> Prefix | None:
        mask, metric = SummaryBody.decode(lsa.body)
        if metric == LS_INFINITY:  # §16.2 (1)
            return None
        if lsa.kind == ASBR_SUMMARY:
            self.asbr_summaries.setdefault(lsa.ls_id, {})[lsa] = metric
            self._asbrs_behind.setdefault(lsa.router, {})[lsa] = lsa.ls_id
            return None
        if prefix := masked(lsa.ls_id, mask):
            self.summaries.setdefault(prefix, {})[lsa] = metric
            self._summarised_by.setdefault(lsa.router, {})[lsa] = prefix
        return prefix

    def remove_summary(self, lsa: Lsa) -> Prefix | None:
        if lsa.kind == ASBR_SUMMARY:
            take_out(self.asbr_summaries, lsa.ls_id, lsa)
            take_out(self._asbrs_behind, lsa.router, lsa)
            return None
        if prefix := take_out(self._summarised_by, lsa.router, lsa):
            take_out(self.summaries, prefix, lsa)
        return prefix

    def prefixes(self) -> list[Prefix]:
        return [*self.own_prefixes, *self.graph.owners, *self.summaries]

    def asbrs(self) -> list[int]:
        return [*self.graph.boundary_routers, *self.asbr_summaries]

    def intra_area_route(self, prefix: Prefix) -> Route | None:
        """§16.1's second stage, for one prefix."""
        best = None
        if own := self.own_prefixes.get(prefix):
            best = self._route(PathType.INTRA_AREA, own.cost, own.next_hops, self._router_id)
        if owners := self.graph.owners.get(prefix):
            costs, next_hops = self.tree
            for vertex, metric in owners.items():
                cost = costs.get(vertex)
                if cost is None or vertex == self._root or (best and cost + metric > best.cost):
                    continue
                origin = self.graph.origin(vertex)
                best = cheaper(
                    best, self._route(PathType.INTRA_AREA, cost + metric, next_hops[vertex], origin)
                )
        return best

    def route_to_stub(self, router: int, prefix: Prefix) -> Route:
        """By way of this router, which is on the tree, whoever else advertises it."""
        vertex = router | ROUTER_VERTEX
        cost = self.tree.cost[vertex] + self.graph.prefixes[vertex][prefix]
        return self._route(PathType.INTRA_AREA, cost, self.tree.next_hops[vertex], router)

    def route_to_router(self, router: int, flags: int = 0) -> Route | None:
        """The way to another router in the area, if its router-LSA has these flags."""
        vertex = router | ROUTER_VERTEX
        body = self.graph.routers.get(router)
        if (
            body is None
            or body.flags & flags != flags
            or vertex not in self.tree.cost
            or vertex == self._root
        ):
            return None
        return self._route(PathType.INTRA_AREA, self.tree.cost[vertex], self.tree.next_hops[vertex], router)

    def best_summary(self, offers: dict[Lsa, int] | None) -> Route | None:
        """§16.2 (4) to (7)."""
        if not offers:
            return None
        costs, next_hops = self.tree
        lowest = LS_INFINITY - 1
        borders: list[int] = []
        for lsa, metric in offers.items():
            cost = costs.get(lsa.router | ROUTER_VERTEX)
            if cost is None or cost + metric > lowest or not self._is_border(lsa.router):
                continue
            if cost + metric < lowest:
                lowest, borders = cost + metric, []
            borders.append(lsa.router)
        if not borders:
            return None
        hops = all_hops([next_hops[router | ROUTER_VERTEX] for router in borders])
        return Route(PathType.INTER_AREA, lowest, hops, self.id, self.signed, frozenset(borders))

    def _is_border(self, router: int) -> bool:
        body = self.graph.routers.get(router)
        return body is not None and body.flags & FLAG_B != 0 and router != self._router_id

    def _route(self, path_type: PathType, cost: int, next_hops: NextHops, origin: int) -> Route:
        return Route(path_type, cost, next_hops, self.id, self.signed, frozenset((origin,)))
