"""A router's place in the order in which FIBs can follow a change of cost without a loop (RFC 6976 §4)."""

from heapq import heappop, heappush
from typing import NamedTuple

from ospfsigd.routing.graph import ROUTER_VERTEX, Graph, Vertex


class Ranks(NamedTuple):
    """Both count routers, on the longest of the equal-cost paths."""

    downstream: int  # from ours to the change. When a cost falls, these must move before us
    upstream: int  # whose paths to the change cross ours. When a cost rises, these must
    routers: set[int]  # all that can reach the change


def ranks(graph: Graph, changed: Vertex, router_id: int) -> Ranks:
    next_vertices = _paths_to(graph, changed)
    depth: dict[Vertex, int] = {}
    for vertex, onward in next_vertices.items():
        depth[vertex] = max((depth[each] + (each >= ROUTER_VERTEX) for each in onward), default=0)
    height = dict.fromkeys(next_vertices, 0)
    for vertex, onward in reversed(next_vertices.items()):
        for each in onward:
            height[each] = max(height[each], height[vertex] + (vertex >= ROUTER_VERTEX))
    ours = router_id | ROUTER_VERTEX
    routers = {vertex ^ ROUTER_VERTEX for vertex in next_vertices if vertex >= ROUTER_VERTEX}
    return Ranks(depth.get(ours, 0), height.get(ours, 0), routers)


def _paths_to(graph: Graph, target: Vertex) -> dict[Vertex, list[Vertex]]:
    """Dijkstra's algorithm backwards. Each vertex comes after those that its shortest paths go to next."""
    found: dict[Vertex, list[Vertex]] = {}
    costs, next_vertices = {target: 0}, {target: list[Vertex]()}
    candidates = [(0, -target)]  # at one cost, routers first: a network reaches them for nothing
    while candidates:
        cost, negated = heappop(candidates)
        if (vertex := -negated) in found:
            continue
        found[vertex] = next_vertices[vertex]
        for near in graph.edges.get(vertex, ()):
            metric = graph.edges.get(near, {}).get(vertex)
            if metric is None or near in found:
                continue
            if near not in costs or cost + metric < costs[near]:
                costs[near], next_vertices[near] = cost + metric, [vertex]
                heappush(candidates, (cost + metric, -near))
            elif cost + metric == costs[near]:
                next_vertices[near].append(vertex)
    return found
