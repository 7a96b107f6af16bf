"""The shortest-path tree (RFC 2328 §16.1), with every equal-cost next hop (§16.1.1, §16.8)."""

from heapq import heapify, heappop, heappush
from typing import Final, NamedTuple

from ospfsigd.routing.graph import ROUTER_VERTEX, Graph, Vertex, transit_addresses
from ospfsigd.routing.route import NO_HOPS, NextHops

# The candidate list is a heap of plain ints, each a cost above a vertex.
COST_SHIFT: Final = 33
VERTEX_MASK: Final = (1 << COST_SHIFT) - 1


class FirstHop(NamedTuple):
    """One of our own links, as it is now.

    SPF starts from these and not from our router-LSA, where MinLSInterval can keep a dead link for seconds.
    """

    vertex: Vertex
    cost: int
    next_hops: NextHops
    lost: NextHops = NO_HOPS  # on a LAN, the routers that have just gone down (detours.py)
    bridged: bool = False  # a router across a LAN whose DR is changing


class OwnPrefix(NamedTuple):
    cost: int
    next_hops: NextHops


class Tree(NamedTuple):
    cost: dict[Vertex, int]
    next_hops: dict[Vertex, NextHops]


def shortest_paths(
    graph: Graph, router_id: int, first_hops: frozenset[FirstHop], avoided: NextHops = NO_HOPS
) -> Tree:
    root = router_id | ROUTER_VERTEX
    edges = graph.edges
    costs, next_hops = from_the_root(graph, root, first_hops)  # (1). They hold the candidates' values too
    own_lans = {first.vertex for first in first_hops if first.vertex < ROUTER_VERTEX}
    candidates = [cost << COST_SHIFT | vertex for vertex, cost in costs.items() if vertex != root]
    heapify(candidates)

    while candidates:
        candidate = heappop(candidates)  # (3): the closest candidate joins the tree
        vertex, cost = candidate & VERTEX_MASK, candidate >> COST_SHIFT
        if cost > costs[vertex]:
            continue  # a shorter path to it was found since
        hops = inherited = next_hops[vertex]
        on_own_lan = vertex in own_lans
        for far, metric in edges[vertex].items():  # (2). By (2a), stub networks are not edges
            total, known = cost + metric, costs.get(far)
            if known is not None and total > known:  # (2c), and (2d) "greater": it is nearer already
                continue
            if vertex not in edges.get(far, ()):  # (2b)
                continue
            if on_own_lan:
                hops = across_lan(inherited, graph.addresses_on(far ^ ROUTER_VERTEX, vertex)) - avoided
                if not hops:
                    continue
            if known is None or total < known:  # (2d) "less"
                costs[far] = total
                next_hops[far] = hops
                heappush(candidates, total << COST_SHIFT | far)
            elif next_hops[far] is not hops:  # (2d) "equal"
                next_hops[far] |= hops
    return Tree(costs, next_hops)


def from_the_root(graph: Graph, root: Vertex, first_hops: frozenset[FirstHop]) -> Tree:
    tree = Tree({root: 0}, {root: frozenset()})
    for vertex, cost, next_hops, _, bridged in first_hops:
        known = tree.cost.get(vertex)
        links_back = (
            _is_on_the_lan(graph, vertex, next_hops) if bridged else root in graph.edges.get(vertex, ())
        )
        if not links_back or (known is not None and cost > known):
            continue
        tree.next_hops[vertex] = next_hops | tree.next_hops[vertex] if cost == known else next_hops
        tree.cost[vertex] = cost
    return tree


def _is_on_the_lan(graph: Graph, router: Vertex, hops: NextHops) -> bool:
    """By its router-LSA, whichever DR that names."""
    addresses = [address for _, address in transit_addresses(graph.routers.get(router ^ ROUTER_VERTEX))]
    return all(hop.address in addresses for hop in hops)


def across_lan(hops: NextHops, addresses: list[int]) -> NextHops:
    """§16.1.1: beyond a network that we are on, the next hop is the far router's address on it.

    That address is in its router-LSA, so we need not have heard the router itself.
    """
    onward = {hop._replace(address=address) for hop in hops if not hop.address for address in addresses}
    return frozenset(hop for hop in hops if hop.address) | onward
