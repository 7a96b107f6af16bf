"""Areas' graphs as the nodes and links of `ospfsigctl topology` and of the map."""

from collections.abc import Callable, Container, Iterator
from itertools import repeat
from typing import Any, NamedTuple

from ospfsigd.common.addresses import dotted
from ospfsigd.routing.graph import ROUTER_VERTEX, Graph, Vertex, far_end
from ospfsigd.wire.bodies import (
    FLAG_B,
    FLAG_E,
    LINK_POINT_TO_POINT,
    LINK_TRANSIT,
    LINK_VIRTUAL,
    LOWEST_ADDRESS,
    RouterLink,
)

Row = dict[str, Any]

_JOINING = LINK_POINT_TO_POINT, LINK_TRANSIT, LINK_VIRTUAL


class AreaGraph(NamedTuple):
    id: int
    type: str
    signed: bool
    graph: Graph
    reached: Container[Vertex]


def describe(router_id: int | None, areas: list[AreaGraph], name_of: Callable[[int], str | None]) -> Row:
    nodes: dict[str, Row] = {}
    for area in areas:
        graph = area.graph
        for vertex in sorted([*graph.networks, *(each | ROUTER_VERTEX for each in graph.routers)]):
            node = nodes.setdefault(_node_id(area, vertex), _node(area, vertex))
            node["name"] = name_of(vertex ^ ROUTER_VERTEX) if vertex & ROUTER_VERTEX else None
            flags = graph.routers[vertex ^ ROUTER_VERTEX].flags if vertex & ROUTER_VERTEX else 0
            node["areas"].append(dotted(area.id))
            node["abr"] |= bool(flags & FLAG_B)
            node["asbr"] |= bool(flags & FLAG_E)
            node["reachable"] |= vertex in area.reached
    return {
        "router_id": None if router_id is None else dotted(router_id),
        "areas": [{"id": dotted(each.id), "type": each.type, "signed": each.signed} for each in areas],
        "nodes": list(nodes.values()),
        "links": [link for area in areas for link in _links(area)],
    }


def _node_id(area: AreaGraph, vertex: Vertex) -> str:
    return dotted(vertex ^ ROUTER_VERTEX) if vertex & ROUTER_VERTEX else f"{dotted(area.id)}/{dotted(vertex)}"


def _node(area: AreaGraph, vertex: Vertex) -> Row:
    name, is_router = _node_id(area, vertex), bool(vertex & ROUTER_VERTEX)
    label = name if is_router else str(next(iter(area.graph.prefixes.get(vertex, ())), dotted(vertex)))
    kind = "router" if is_router else "network"
    return {
        "id": name,
        "type": kind,
        "label": label,
        "areas": [],
        "abr": False,
        "asbr": False,
        "reachable": False,
    }


def _links(area: AreaGraph) -> Iterator[Row]:
    """Those that both ends advertise, once for each pair of ends."""
    graph = area.graph
    ports: dict[tuple[Vertex, Vertex], list[RouterLink]] = {}
    for router_id, body in graph.routers.items():
        for link in sorted(each for each in body.links if each.type in _JOINING):
            ports.setdefault((router_id | ROUTER_VERTEX, far_end(link)), []).append(link)
    for near in sorted(vertex for vertex in graph.edges if vertex & ROUTER_VERTEX):
        for far, cost in sorted(graph.edges[near].items()):
            is_router = bool(far & ROUTER_VERTEX)
            if near in graph.edges.get(far, ()) and (near < far or not is_router):
                there = ports.get((near, far), [])
                # Sorted by address, the two ends of a subnet have the same place.
                members = [*map(_member, there, ports.get((far, near), []) if is_router else repeat(None))]
                yield {
                    "from": _node_id(area, near),
                    "to": _node_id(area, far),
                    "area": dotted(area.id),
                    "signed": area.signed,
                    "cost": cost,
                    "return_cost": graph.edges[far][near] if is_router else None,
                    "virtual": any(each.type == LINK_VIRTUAL for each in there),
                    "members": members,
                }


def _member(near: RouterLink, far: RouterLink | None) -> Row:
    """One of the parallel links between two ends, or the only one."""
    return {
        "cost": near.metric,
        "return_cost": far.metric if far else None,
        "virtual": near.type == LINK_VIRTUAL,
        "address": _address(near),
        "return_address": _address(far) if far else None,
    }


def _address(link: RouterLink) -> str | None:
    return dotted(link.data) if link.data >= LOWEST_ADDRESS else None
