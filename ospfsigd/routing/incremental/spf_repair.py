"""Repairing the shortest-path tree where the graph has changed. Read ../spf.py first: it gives the same.

A *suspect* is a vertex whose ways in have changed. The repair has two passes, both closest vertex first:

1. A suspect that no neighbor offers its old cost any more is cut off, which makes suspects of its children.
2. Dijkstra's algorithm runs from the suspects, and stops wherever a vertex stays as it was.

Both rest on every parent coming before its children in the order of cost and then vertex. That holds while
links out of routers cost more than 0, as RFC 2328 §C.3 demands. Otherwise the full calculation is used.
"""

from heapq import heapify, heappop, heappush
from typing import Final

from ospfsigd.routing.graph import ROUTER_VERTEX, Vertex
from ospfsigd.routing.incremental.live_graph import LiveGraph
from ospfsigd.routing.route import NO_HOPS, NextHops
from ospfsigd.routing.spf import COST_SHIFT, VERTEX_MASK, FirstHop, Tree, across_lan, from_the_root

_NO_EDGES: Final[dict[Vertex, int]] = {}


class RootEdges:
    """Our first hops, by their far end, so that a hub's repair looks only at the spokes that it concerns."""

    def __init__(self) -> None:
        self.to: dict[Vertex, frozenset[FirstHop]] = {}
        self.irregular = 0  # those that cost nothing, or call for detours, which are no shortest paths

    def add_or_remove(self, first: FirstHop) -> None:
        parallel = self.to.pop(first.vertex, frozenset()) ^ frozenset((first,))
        if parallel:
            self.to[first.vertex] = parallel
        if not (first.cost and first.next_hops and not first.lost):
            self.irregular += 1 if first in parallel else -1


def can_repair(graph: LiveGraph, root_edges: RootEdges) -> bool:
    """It must hold both before and after the change."""
    return not graph.with_free_links and not root_edges.irregular


class Repair:
    def __init__(self, graph: LiveGraph, router_id: int, root_edges: RootEdges, tree: Tree) -> None:
        self._graph = graph
        self._edges, self._ways_in = graph.edges, graph.ways_in
        self._root = router_id | ROUTER_VERTEX
        self._first_hops = root_edges.to
        self._costs, self._next_hops = tree
        self._cut: dict[Vertex, tuple[int, NextHops]] = {}  # where each was, until it is in the tree again
        self.repriced: set[Vertex] = set()  # those of the moved that have kept their next hops

    def run(self, suspects: set[Vertex]) -> list[Vertex]:
        """Changes the tree in place, and gives the vertices that have moved, come or gone."""
        suspects = suspects - {self._root}
        self._cut_off(suspects)
        moved = self._grow(suspects)
        return moved + list(self._cut)

    def _cut_off(self, suspects: set[Vertex]) -> None:
        costs = self._costs
        waiting = [costs[vertex] << COST_SHIFT | vertex for vertex in suspects if vertex in costs]
        heapify(waiting)
        while waiting:
            closest = heappop(waiting)
            vertex, cost = closest & VERTEX_MASK, closest >> COST_SHIFT
            offer = self._best_offer(vertex)
            if offer is not None and offer <= cost:
                continue
            self._cut[vertex] = costs.pop(vertex), self._next_hops.pop(vertex)
            for far, metric in self._edges.get(vertex, _NO_EDGES).items():
                if costs.get(far) == cost + metric and far not in suspects:
                    suspects.add(far)
                    heappush(waiting, (cost + metric) << COST_SHIFT | far)

    def _grow(self, suspects: set[Vertex]) -> list[Vertex]:
        costs, next_hops, edges = self._costs, self._next_hops, self._edges
        offered = {each: offer for each in suspects if (offer := self._best_offer(each)) is not None}
        candidates = [offer << COST_SHIFT | vertex for vertex, offer in offered.items()]
        heapify(candidates)
        moved: list[Vertex] = []
        while candidates:
            closest = heappop(candidates)
            vertex, cost = closest & VERTEX_MASK, closest >> COST_SHIFT
            if cost > offered[vertex]:
                continue
            hops = self._inherited_hops(vertex, cost)
            if costs.get(vertex) == cost and next_hops[vertex] == hops:
                continue
            former = (costs[vertex], next_hops[vertex]) if vertex in costs else self._cut.pop(vertex, None)
            costs[vertex], next_hops[vertex] = cost, hops
            if former != (cost, hops):
                moved.append(vertex)
                if former is not None and former[1] == hops:
                    self.repriced.add(vertex)
            two_way = self._ways_in.get(vertex, _NO_EDGES)
            for far, metric in edges[vertex].items():
                total = cost + metric
                is_news = total < offered[far] if far in offered else total <= costs.get(far, total)
                if is_news and far in two_way:
                    offered[far] = total
                    heappush(candidates, total << COST_SHIFT | far)
        return moved

    def _direct_offer(self, vertex: Vertex) -> tuple[int | None, NextHops]:
        first_hops = self._first_hops.get(vertex)
        if first_hops is None:
            return None, NO_HOPS
        costs, next_hops = from_the_root(self._graph, self._root, first_hops)
        return costs.get(vertex), next_hops.get(vertex, NO_HOPS)

    def _best_offer(self, vertex: Vertex) -> int | None:
        """The lowest cost through a neighbor that is in the tree."""
        costs, best = self._costs, self._direct_offer(vertex)[0]
        for near, metric in self._ways_in.get(vertex, _NO_EDGES).items():
            cost = costs.get(near)  # 0 for the root, whose offer is the direct one
            if cost and (best is None or cost + metric < best):
                best = cost + metric
        return best

    def _inherited_hops(self, vertex: Vertex, total: int) -> NextHops:
        """§16.1.1, from every neighbor that offers this cost."""
        costs = self._costs
        direct_cost, direct_hops = self._direct_offer(vertex)
        found = direct_hops if direct_cost == total else NO_HOPS
        for near, metric in self._ways_in.get(vertex, _NO_EDGES).items():
            cost = costs.get(near)
            if cost and cost + metric == total:
                hops = self._next_hops[near]
                if near < ROUTER_VERTEX and near in self._first_hops:
                    hops = across_lan(hops, self._graph.addresses_on(vertex ^ ROUTER_VERTEX, near))
                found = found | hops if found else hops
        return found
