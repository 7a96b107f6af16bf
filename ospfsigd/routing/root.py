"""What the calculating router knows beside its databases, and how much of that its own LSAs show."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.config.settings import AreaSettings
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.graph import ROUTER_VERTEX, Graph, graph_of
from ospfsigd.routing.route import BACKBONE, NO_HOPS, NextHop
from ospfsigd.routing.spf import FirstHop, OwnPrefix, Tree, shortest_paths
from ospfsigd.wire.bodies import (
    FLAG_B,
    FLAG_V,
    LINK_POINT_TO_POINT,
    LINK_TRANSIT,
    LINK_VIRTUAL,
    LOWEST_ADDRESS,
    RouterBody,
    RouterLink,
)


class Root(NamedTuple):
    id: int
    links: Mapping[int, tuple[frozenset[FirstHop], Mapping[Prefix, OwnPrefix]]]  # by area
    is_border_router: bool
    has_backbone_neighbor: bool
    addresses: frozenset[int]  # a forwarding address among them is of no use
    # Settings that no LSA shows.
    aggregates: frozenset[Prefix] = frozenset()  # those that it advertises as an ASBR
    rfc1583_compatibility: bool = False
    merges_externals: bool = True


def root_of(router_id: int, databases: Collection[tuple[AreaSettings, Collection[Lsa]]]) -> Root:
    """Any router, from its router-LSAs. A next hop's interface is named by its Link Data.

    `databases` must have all of that router's areas, and the ranges and defaults in their settings are taken
    for its own. Its LSAs do not show its addresses on stub networks, nor what a stub router's LANs cost.
    """
    return root_in(router_id, {area.id: graph_of(lsas, area.id == BACKBONE) for area, lsas in databases})


def root_in(router_id: int, graphs: Mapping[int, Graph]) -> Root:
    links, addresses, flags = {}, set(), 0
    transit_trees: list[Tree] = []
    for area, graph in sorted(graphs.items(), key=lambda each: each[0] == BACKBONE):  # it needs those trees
        body = graph.routers.get(router_id, RouterBody(0, ()))
        first_hops = frozenset(_first_hops(router_id, area, graph, body, transit_trees))
        stubs = graph.prefixes.get(router_id | ROUTER_VERTEX, {})
        direct = frozenset({NextHop(0, 0, "", area)})
        links[area] = first_hops, {prefix: OwnPrefix(cost, direct) for prefix, cost in stubs.items()}
        addresses |= {link.data for link in body.links if link.type in (LINK_POINT_TO_POINT, LINK_TRANSIT)}
        addresses |= {prefix.network for prefix, cost in stubs.items() if prefix.length == 32 and not cost}
        flags |= body.flags
        if body.flags & FLAG_V:
            transit_trees.append(shortest_paths(graph, router_id, first_hops))
    has_backbone_neighbor = BACKBONE in links and bool(links[BACKBONE][0])
    return Root(router_id, links, bool(flags & FLAG_B), has_backbone_neighbor, frozenset(addresses))


def _first_hops(
    router_id: int, area: int, graph: Graph, body: RouterBody, transit_trees: list[Tree]
) -> Iterator[FirstHop]:
    """RFC 2328 §16.1.1, where the parent is the root."""
    for link in body.links:
        far, hop = link.id | ROUTER_VERTEX, NextHop(0, link.data, dotted(link.data), area)
        if link.type == LINK_TRANSIT:
            yield FirstHop(link.id, link.metric, frozenset({hop}))
        elif link.type == LINK_POINT_TO_POINT and link.id in graph.routers:
            address = far_address(router_id, link, graph)
            yield FirstHop(far, link.metric, frozenset({hop._replace(address=address)}))
        elif link.type == LINK_VIRTUAL:
            reaching = [tree for tree in transit_trees if far in tree.cost]
            paths = [tree.next_hops[far] for tree in reaching if tree.cost[far] == link.metric]
            if next_hops := NO_HOPS.union(*(paths or (tree.next_hops[far] for tree in reaching))):
                yield FirstHop(far, link.metric, next_hops)


def far_address(router_id: int, link: RouterLink, graph: Graph) -> int:
    """The neighbor's address on a link, or its router ID if the link is unnumbered.

    No LSA pairs the ends of parallel links. We take an address to which the root has a host route at the
    link's cost (§12.4.1.1), or else the address most like the root's own: in the same subnets, or in none.
    """
    stubs = graph.prefixes[router_id | ROUTER_VERTEX]

    def subnets(address: int) -> list[Prefix]:
        return [each for each in stubs if each.length < 32 and each.holds(address)]

    def unlikeness(end: int) -> tuple[bool, bool, int]:
        return stubs.get(Prefix(end, 32)) != link.metric, subnets(end) != subnets(link.data), end ^ link.data

    back = (LINK_POINT_TO_POINT, router_id)
    ends = [each.data for each in graph.routers[link.id].links if each[:2] == back] or [0]
    end = min(ends, key=unlikeness) if len(ends) > 1 else ends[0]
    return end if end >= LOWEST_ADDRESS else link.id
