"""Any router's routes, by the plain RFC 2328 §16.

A question is about few prefixes and many routers. So §16 is given only the LSAs that bear on those prefixes,
and only the part of each shortest-path tree that leads to their advertisers.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from typing import NamedTuple

from ospfsigd.analysis.network import AreaMap, Maker, Network, prefix_of
from ospfsigd.analysis.peers import PEERS, border_routes, may_tie_on_a_lan, straight_across, tied_lans
from ospfsigd.common.addresses import ALL_ONES, Prefix
from ospfsigd.config.settings import AreaSettings, AreaType
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.detours import distances_to
from ospfsigd.routing.forwarding import disowns
from ospfsigd.routing.graph import ROUTER_VERTEX, Graph, Vertex
from ospfsigd.routing.root import Root, root_in
from ospfsigd.routing.route import BACKBONE, NO_HOPS, NextHop, NextHops, Route
from ospfsigd.routing.spf import OwnPrefix, Tree, across_lan, from_the_root, shortest_paths
from ospfsigd.routing.table import Area, Table, internal_routes, table_from_trees
from ospfsigd.wire.bodies import FLAG_E, FLAG_V, ExternalBody, RouterBody
from ospfsigd.wire.lsa import ASBR_SUMMARY, EXTERNAL, NSSA_EXTERNAL, SUMMARY

Trees = dict[int, Tree]  # by area
UNSEEN_AREA = ALL_ONES  # stands for all of a border router's that we do not see, but for the backbone
UNSEEN_HOP = NextHop(ALL_ONES, 0, "", UNSEEN_AREA)


class Offer(NamedTuple):
    """One advertisement of a prefix, or of an ASBR."""

    area: int | None
    vertex: Vertex
    lsa: Lsa | None  # unless the vertex is on that network


class Excerpt(NamedTuple):
    prefixes: set[Prefix]
    vertices: dict[int | None, set[Vertex]]  # by area; those under None count in every area
    lsas: dict[int | None, list[Lsa]]


class Tables:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.offers: dict[Prefix, list[Offer]] = {}
        self._by_area: dict[int | None, dict[Prefix | int, list[Offer]]] = defaultdict(dict)  # with ASBRs
        for area in network.areas.values():
            for vertex, prefixes in area.graph.prefixes.items():
                for prefix in prefixes:
                    self._note(prefix, Offer(area.id, vertex, None))
            self._index(area.id, area.routes)
        self._index(None, network.externals)
        self._lengths = sorted({prefix.length for prefix in self.offers}, reverse=True)
        self._virtual_ends = {
            each | ROUTER_VERTEX for each in network.borders if network.flags(each) & FLAG_V
        }
        self.ranges = {  # those that each border router advertises now
            router: {prefix for area, prefix in border.ranges if self._summarises(router, area, prefix)}
            for router, border in network.borders.items()
        }
        self.guessed: set[int] = set()  # the routers whose routes were worked out by their maker's habits
        self.root, self.matches = cache(self._root), cache(self._matches)
        self._distances_to = cache(distances_to)

    def _index(self, area: int | None, lsas: Iterable[Lsa]) -> None:
        for lsa in lsas:
            offered = lsa.ls_id if lsa.kind == ASBR_SUMMARY else prefix_of(lsa)
            self._note(offered, Offer(area, lsa.router | ROUTER_VERTEX, lsa))

    def _note(self, offered: Prefix | int, offer: Offer) -> None:
        self._by_area[offer.area].setdefault(offered, []).append(offer)
        if isinstance(offered, Prefix):
            self.offers.setdefault(offered, []).append(offer)

    def _root(self, router: int) -> Root:
        root = root_in(router, {area.id: area.graph for area in self.network.routers.get(router, ())})
        if not root.is_border_router:
            return root
        backbone = self.network.areas.get(BACKBONE)
        # BIRD reads the backbone's summaries alone even when it has no neighbor there.
        is_joined = not backbone or backbone.neighbors_of(router) or self.network.maker(router) is Maker.BIRD
        return root._replace(has_backbone_neighbor=bool(is_joined))

    def _summarises(self, router: int, area: int, prefix: Prefix) -> bool:
        """Other areas may be told another router's equal range, and only the backbone is never told that."""
        area = BACKBONE if (BACKBONE, prefix) in self.network.borders[router].ranges else area
        offers = self.offers.get(prefix, ())
        return any(each.area == area and each.lsa and each.lsa.router == router for each in offers)

    def hides_backbone(self, router: int) -> bool:
        return router in self.network.borders and BACKBONE not in self.network.areas

    def _matches(self, destination: Prefix) -> list[Prefix]:
        """The advertised prefixes that hold it, the longest first."""
        lengths = (length for length in self._lengths if length <= destination.length)
        return [
            each for length in lengths if (each := Prefix.around(destination.network, length)) in self.offers
        ]

    def excerpt(self, destinations: Iterable[Prefix], router: int | None = None) -> Excerpt:
        """All that the routes for these destinations rest on: one router's, or those of all."""
        areas = self.network.areas.values() if router is None else self.network.routers.get(router, ())
        indexes = [self._by_area[None], *(self._by_area[area.id] for area in areas)]

        def offers_of(wanted: Collection[Prefix | int]) -> list[Offer]:
            return [offer for index in indexes for each in wanted for offer in index.get(each, ())]

        prefixes = {prefix for each in destinations for prefix in self.matches(each)}
        offers = offers_of(prefixes)
        externals = [lsa for *_, lsa in offers if lsa and _is_external(lsa)]
        gateways = {ExternalBody.decode(lsa.body).forwarding for lsa in externals} - {0}
        further = {prefix for each in gateways for prefix in self.matches(Prefix(each, 32))} - prefixes
        ways_out = offers_of([*further, *{lsa.router for lsa in externals}])
        # No external route leads to a forwarding address.
        offers += [
            each for each in ways_out if not each.lsa or not _is_external(each.lsa) or disowns(each.lsa)
        ]
        excerpt = Excerpt(prefixes | further, defaultdict(set), defaultdict(list))
        excerpt.vertices[None] |= self._virtual_ends
        for area, vertex, lsa in offers:
            # FRR seeks the ASBR of a type 7 LSA in all its areas.
            excerpt.vertices[None if lsa and lsa.kind == NSSA_EXTERNAL else area].add(vertex)
            if lsa:
                excerpt.lsas[area].append(lsa)
        return excerpt

    def trees(self, router: int) -> Trees:
        return {area: self._tree(router, area) for area in self.root(router).links}

    def _tree(self, router: int, area: int) -> Tree:
        graph, first_hops = self.network.areas[area].graph, self.root(router).links[area][0]
        tree = shortest_paths(graph, router, first_hops)
        if self.network.maker(router) not in PEERS or not tied_lans(tree, first_hops):
            return tree
        self.guessed.add(router)
        return straight_across(graph, router, first_hops, tree)

    def routes(self, router: int, excerpt: Excerpt, trees: Trees | None = None) -> dict[Prefix, Route]:
        """Right for the excerpt's prefixes. Whoever has many of those saves time by giving whole `trees`."""
        root, maker, areas = self.root(router), self.network.maker(router), []
        if not trees and maker in PEERS and any(may_tie_on_a_lan(each) for each, _ in root.links.values()):
            trees = self.trees(router)
        for area in self.network.routers.get(router, ()):
            targets = excerpt.vertices[area.id] | excerpt.vertices[None] | {router | ROUTER_VERTEX}
            tree = _pruned(trees[area.id], targets) if trees else self._tree_towards(root, area, targets)
            areas.append(self._area(root, area, excerpt.lsas[area.id], tree))
        areas += self._unseen(root, excerpt.prefixes)
        if maker in PEERS and root.is_border_router:
            self.guessed.add(router)
            if any(area.settings.type is not AreaType.NORMAL for area in areas):
                return border_routes(maker, root, areas, excerpt.lsas[None])
        return table_from_trees(root, areas, excerpt.lsas[None])

    def _area(self, root: Root, area: AreaMap, lsas: Sequence[Lsa], tree: Tree) -> Area:
        if ranges := self.ranges.get(root.id):  # §16.2 (3)
            lsas = [lsa for lsa in lsas if lsa.kind != SUMMARY or prefix_of(lsa) not in ranges]
        return Area(root, area.settings, lsas, area.graph, tree)

    def internal_routes(self, router: int) -> Table:
        root, trees = self.root(router), self.trees(router)
        areas = [self._area(root, area, area.routes, trees[area.id]) for area in self.network.routers[router]]
        return internal_routes(
            root, areas + self._unseen(root, self.network.borders[router].unseen_prefixes)
        )[0]

    def _tree_towards(self, root: Root, area: AreaMap, targets: set[Vertex]) -> Tree:
        """§16.1's result for these vertices. One search backwards from each serves every root."""
        graph, start = area.graph, root.id | ROUTER_VERTEX
        first = from_the_root(graph, start, root.links[area.id][0])
        tree = Tree({start: 0}, {start: NO_HOPS})
        for target in targets - {start}:
            distance = self._distances_to(graph, target)
            totals = {each: cost + distance[each] for each, cost in first.cost.items() if each in distance}
            totals.pop(start, None)
            if totals:
                tree.cost[target] = least = min(totals.values())
                nearest = (each for each, total in totals.items() if total == least)
                tree.next_hops[target] = NO_HOPS.union(
                    *(_onward(area, each, first.next_hops[each], distance) for each in nearest)
                )
        return tree

    def _unseen(self, root: Root, prefixes: Iterable[Prefix]) -> list[Area]:
        """A stand-in for a border router's other areas, where all lies at the cost that it advertises."""
        if not (border := self.network.borders.get(root.id)):
            return []
        area_id = BACKBONE if self.hides_backbone(root.id) else UNSEEN_AREA
        graph, tree, hops = Graph(False), Tree({}, {}), frozenset({UNSEEN_HOP})
        for asbr, cost in border.unseen_asbrs.items():
            graph.place_router(asbr, RouterBody(FLAG_E, ()))
            tree.cost[asbr | ROUTER_VERTEX], tree.next_hops[asbr | ROUTER_VERTEX] = cost, hops
        costs = border.unseen_prefixes
        own = {prefix: OwnPrefix(costs[prefix], hops) for prefix in prefixes if prefix in costs}
        settings = AreaSettings.model_construct(id=area_id, signed=self.network.routers[root.id][0].signed)
        return [Area(root._replace(links={area_id: (frozenset(), own)}), settings, (), graph, tree)]


def _is_external(lsa: Lsa) -> bool:
    return lsa.kind in (EXTERNAL, NSSA_EXTERNAL)


def _pruned(tree: Tree, targets: set[Vertex]) -> Tree:
    return Tree({each: tree.cost[each] for each in targets if each in tree.cost}, tree.next_hops)


def _onward(area: AreaMap, vertex: Vertex, hops: NextHops, distance: dict[Vertex, int]) -> NextHops:
    """§16.1.1: across a LAN, the next hops are the routers there that are nearest to the target."""
    if vertex & ROUTER_VERTEX:
        return hops
    nearest = [each for each in area.joined_to(vertex) if distance[each] == distance[vertex]]
    addresses = [each for far in nearest for each in area.graph.addresses_on(far ^ ROUTER_VERTEX, vertex)]
    return across_lan(hops, addresses) if addresses else hops
