"""Repairing the shortest-path tree where the graph has changed. Read spf.py first: it gives the same.

A *suspect* is a vertex whose ways in have changed. The repair has two passes, both closest vertex first:

1. A suspect that no neighbor offers its old cost any more is cut off, which makes suspects of its children.
2. Dijkstra's algorithm runs from the suspects, and stops wherever a vertex stays as it was.

Both rest on every parent coming before its children in the order of cost and then vertex. That holds while
links out of routers cost more than 0, as RFC 2328 §C.3 demands. Otherwise the full calculation is used.
"""

from heapq import heapify, heappop, heappush

from ospfsigd.routing.graph import ROUTER_VERTEX, Graph, Vertex
from ospfsigd.routing.route import NO_HOPS, NextHops
from ospfsigd.routing.spf import FirstHop, Tree, across_lan, from_the_root

_NO_EDGES: dict[Vertex, int] = {}


def can_repair(graph: Graph, first_hops: frozenset[FirstHop]) -> bool:
    """It must hold both before and after the change. Detours (detours.py) are no shortest paths."""
    return not graph.with_free_links and all(
        first.cost and first.next_hops and not first.lost for first in first_hops
    )


class Repair:
    def __init__(self, graph: Graph, router_id: int, first_hops: frozenset[FirstHop], tree: Tree) -> None:
        self._graph = graph
        self._root = router_id | ROUTER_VERTEX
        self._direct = from_the_root(graph, self._root, first_hops)
        self._own_lans = {first.vertex for first in first_hops if first.vertex < ROUTER_VERTEX}
        self._costs, self._next_hops = tree
        self._before: dict[Vertex, tuple[int, NextHops] | None] = {}  # of the vertices that we have changed

    def run(self, suspects: set[Vertex]) -> list[Vertex]:
        """Changes the tree in place, and gives the vertices that have moved, come or gone."""
        suspects = suspects - {self._root}
        self._cut_off(suspects)
        self._grow(suspects)
        return [vertex for vertex, place in self._before.items() if place != self._place_of(vertex)]

    def _cut_off(self, suspects: set[Vertex]) -> None:
        costs = self._costs
        waiting = [(costs[vertex], vertex) for vertex in suspects if vertex in costs]
        heapify(waiting)
        while waiting:
            cost, vertex = heappop(waiting)
            offer = self._best_offer(vertex)
            if offer is not None and offer <= cost:
                continue
            self._before[vertex] = costs.pop(vertex), self._next_hops.pop(vertex)
            for far, metric in self._edges_of(vertex).items():
                if costs.get(far) == cost + metric and far not in suspects:
                    suspects.add(far)
                    heappush(waiting, (cost + metric, far))

    def _grow(self, suspects: set[Vertex]) -> None:
        costs = self._costs
        candidates = [(offer, each) for each in suspects if (offer := self._best_offer(each)) is not None]
        heapify(candidates)
        done: set[Vertex] = set()
        while candidates:
            cost, vertex = heappop(candidates)
            if vertex in done:
                continue
            done.add(vertex)
            place, hops = self._place_of(vertex), self._inherited_hops(vertex, cost)
            if place == (cost, hops):
                continue
            self._before.setdefault(vertex, place)
            costs[vertex], self._next_hops[vertex] = cost, hops
            for far, metric in self._edges_of(vertex).items():
                known = costs.get(far)
                if (known is None or cost + metric <= known) and vertex in self._edges_of(far):
                    heappush(candidates, (cost + metric, far))

    def _offers(self, vertex: Vertex) -> list[tuple[int, Vertex]]:
        """The cost through each neighbor that is in the tree, and has a link back (§16.1 (2b))."""
        direct = self._direct.cost.get(vertex)
        offers = [] if direct is None else [(direct, self._root)]
        for near in self._edges_of(vertex):
            cost, metric = self._costs.get(near), self._edges_of(near).get(vertex)
            if cost is not None and metric is not None and near != self._root:
                offers.append((cost + metric, near))
        return offers

    def _best_offer(self, vertex: Vertex) -> int | None:
        offers = self._offers(vertex)
        return min(offers)[0] if offers else None

    def _inherited_hops(self, vertex: Vertex, cost: int) -> NextHops:
        """§16.1.1, from all its parents."""
        found = NO_HOPS
        for offer, parent in self._offers(vertex):
            if offer != cost:
                continue
            hops = self._direct.next_hops[vertex] if parent == self._root else self._next_hops[parent]
            if parent in self._own_lans:
                hops = across_lan(hops, self._graph.addresses_on(vertex ^ ROUTER_VERTEX, parent))
            found = found | hops if found else hops
        return found

    def _place_of(self, vertex: Vertex) -> tuple[int, NextHops] | None:
        cost = self._costs.get(vertex)
        return None if cost is None else (cost, self._next_hops[vertex])

    def _edges_of(self, vertex: Vertex) -> dict[Vertex, int]:
        return self._graph.edges.get(vertex, _NO_EDGES)
