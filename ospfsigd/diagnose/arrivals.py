"""On which of our interfaces each router's traffic arrives: the shortest paths, with every edge reversed."""

from collections.abc import Iterator

from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.routing.graph import ROUTER_VERTEX, Graph, Vertex
from ospfsigd.routing.spf import FirstHop, shortest_paths
from ospfsigd.wire.bodies import LINK_POINT_TO_POINT


def one_way_arrivals(area: Area, router_id: int) -> dict[int, list[int]]:
    """By ifindex, the routers whose traffic arrives there, though ours to them does not leave there."""
    graph, root = area.routes.graph, router_id | ROUTER_VERTEX
    backwards = Graph(backbone=False)
    for near, edges in graph.edges.items():
        for far, cost in edges.items():
            backwards.edges.setdefault(far, {})[near] = cost
    last_hops, unsure = set(), set()
    for interface in area.interfaces:
        for vertex, costs in _senders(interface, graph, router_id):
            backwards.edges.setdefault(vertex, {})[root] = 0
            last_hops.add(FirstHop(vertex, min(costs), interface.next_hops()))
            if len(costs) > 1:
                unsure.add(interface.link.index)
    found: dict[int, list[int]] = {}
    for vertex, arrivals in shortest_paths(backwards, router_id, frozenset(last_hops)).next_hops.items():
        departures = area.routes.tree.next_hops.get(vertex)
        if vertex & ROUTER_VERTEX and departures:
            for index in {hop.ifindex for hop in arrivals} - {hop.ifindex for hop in departures} - unsure:
                found.setdefault(index, []).append(vertex ^ ROUTER_VERTEX)
    return found


def _senders(interface: Interface, graph: Graph, router_id: int) -> Iterator[tuple[Vertex, set[int]]]:
    """Each router there, with its cost towards us. Parallel unnumbered links leave a choice of costs."""
    if interface.elects:
        for vertex in graph.edges.get(interface.dr, ()):
            cost = graph.edges.get(vertex, {}).get(interface.dr)
            if cost is not None and vertex != router_id | ROUTER_VERTEX:
                yield vertex, {cost}
        return
    for neighbor in interface.neighbors.values():
        body = graph.routers.get(neighbor.router_id) if neighbor.is_advertised else None
        links = [
            link
            for link in (body.links if body else ())
            if (link.type, link.id) == (LINK_POINT_TO_POINT, router_id)
        ]
        if costs := {
            link.metric for link in [each for each in links if each.data == neighbor.address] or links
        }:
            yield neighbor.router_id | ROUTER_VERTEX, costs
