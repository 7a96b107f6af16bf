"""Going round a router on a LAN that we have lost, until the Designated Router's LSA shows the loss.

The others still calculate with that router in place, and perhaps only we have lost it. So every cost
stays as RFC 2328 has it, and a next hop is replaced only by one that cannot send the traffic back: a
loop-free alternate, as in RFC 5286.
"""

import math
from heapq import heappop, heappush

from ospfsigd.routing.graph import ROUTER_VERTEX, Graph, Vertex
from ospfsigd.routing.route import NO_HOPS, NextHop, NextHops
from ospfsigd.routing.spf import FirstHop, Tree, shortest_paths


def take_detours(graph: Graph, router_id: int, first_hops: frozenset[FirstHop], tree: Tree) -> NextHops:
    """Replace lost next hops in the tree. Gives those that are left in it for want of a safe detour."""
    lost = NO_HOPS.union(*(first.lost for first in first_hops))
    cut_off = [vertex for vertex, hops in tree.next_hops.items() if hops & lost] if lost else []
    if not cut_off:
        return NO_HOPS
    without = shortest_paths(graph, router_id, first_hops, avoided=lost)
    neighbors = neighbors_by_hop(graph, first_hops)
    lans = [_Lan(graph, first) for first in first_hops if first.lost and first.vertex in tree.cost]
    for vertex in cut_off:
        usual, cost = tree.next_hops[vertex], tree.cost[vertex]
        safe = usual - lost or frozenset(
            hop
            for hop in without.next_hops.get(vertex, NO_HOPS)
            if hop in neighbors
            and all(lan.is_safe(hop, neighbors[hop], cost, without.cost[vertex]) for lan in lans)
        )
        tree.next_hops[vertex] = safe or usual
    return lost & NO_HOPS.union(*(tree.next_hops[vertex] for vertex in cut_off))


def neighbors_by_hop(graph: Graph, first_hops: frozenset[FirstHop]) -> dict[NextHop, tuple[Vertex, int]]:
    """The router behind each next hop, and the cost of our link to it."""
    found = {}
    for first in first_hops:
        for hop in first.next_hops:
            if first.vertex & ROUTER_VERTEX:
                found[hop] = first.vertex, first.cost
                continue
            for far in graph.edges.get(first.vertex, ()):
                for address in graph.addresses_on(far ^ ROUTER_VERTEX, first.vertex):
                    found[hop._replace(address=address)] = far, first.cost
    return found


class _Lan:
    """A LAN on which we have lost a router."""

    def __init__(self, graph: Graph, first: FirstHop) -> None:
        self._edges = graph.edges
        self._first = first
        self._area = min(first.next_hops).area
        self._distance = distances_to(graph, first.vertex)

    def is_safe(self, hop: NextHop, behind: tuple[Vertex, int], usual_cost: int, detour_cost: int) -> bool:
        neighbor, link_cost = behind
        if hop.area != self._area:  # a virtual link, whose routers we cannot see
            return False
        by_the_lan = self._distance.get(neighbor, math.inf) + usual_cost - self._first.cost
        return detour_cost - link_cost < by_the_lan or self._goes_straight_there(neighbor)

    def _goes_straight_there(self, neighbor: Vertex) -> bool:
        """Such a neighbor either still has the lost router, or has lost it too and sees what we see."""
        links = dict(self._edges.get(neighbor, {}))
        direct = links.pop(self._first.vertex, None)
        return direct is not None and all(
            direct < cost + self._distance.get(far, math.inf) for far, cost in links.items()
        )


def distances_to(graph: Graph, target: Vertex) -> dict[Vertex, int]:
    """Dijkstra's algorithm, against the direction of the links."""
    distances: dict[Vertex, int] = {}
    candidates = [(0, target)]
    while candidates:
        distance, vertex = heappop(candidates)
        if vertex not in distances:
            distances[vertex] = distance
            for near in graph.edges.get(vertex, ()):
                if (cost := graph.edges.get(near, {}).get(vertex)) is not None:
                    heappush(candidates, (distance + cost, near))
    return distances
