"""The network as this router's databases show it: the areas that it is attached to."""

from collections.abc import Iterator

from ospfsigd.common.addresses import dotted
from ospfsigd.diagnose.rows import Row
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.area import Area
from ospfsigd.routing.graph import ROUTER_VERTEX, Vertex
from ospfsigd.wire.bodies import FLAG_B, FLAG_E, LINK_VIRTUAL


def topology(router: Router) -> list[Row]:
    areas = [router.areas[area_id] for area_id in sorted(router.areas)]
    nodes: dict[str, Row] = {}
    for area in areas:
        graph = area.routes.graph
        for vertex in sorted([*graph.networks, *(router_id | ROUTER_VERTEX for router_id in graph.routers)]):
            node = nodes.setdefault(_node_id(area, vertex), _node(area, vertex))
            node["name"] = router.names.of(vertex ^ ROUTER_VERTEX) if vertex & ROUTER_VERTEX else None
            flags = graph.routers[vertex ^ ROUTER_VERTEX].flags if vertex & ROUTER_VERTEX else 0
            node["areas"].append(dotted(area.id))
            node["abr"] |= bool(flags & FLAG_B)
            node["asbr"] |= bool(flags & FLAG_E)
            node["reachable"] |= vertex in area.routes.tree.cost
    network = {
        "router_id": dotted(router.id),
        "areas": [
            {"id": dotted(each.id), "type": each.type.value, "signed": each.security.signed} for each in areas
        ],
        "nodes": list(nodes.values()),
        "links": [link for area in areas for link in _links(area)],
    }
    return [network]


def _node_id(area: Area, vertex: Vertex) -> str:
    return dotted(vertex ^ ROUTER_VERTEX) if vertex & ROUTER_VERTEX else f"{dotted(area.id)}/{dotted(vertex)}"


def _node(area: Area, vertex: Vertex) -> Row:
    name, is_router = _node_id(area, vertex), bool(vertex & ROUTER_VERTEX)
    label = name if is_router else str(next(iter(area.routes.graph.prefixes.get(vertex, ())), dotted(vertex)))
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


def _links(area: Area) -> Iterator[Row]:
    """Those that both ends advertise, each once."""
    graph = area.routes.graph
    for near in sorted(vertex for vertex in graph.edges if vertex & ROUTER_VERTEX):
        virtual = {link.id for link in graph.routers[near ^ ROUTER_VERTEX].links if link.type == LINK_VIRTUAL}
        for far, cost in sorted(graph.edges[near].items()):
            is_router = bool(far & ROUTER_VERTEX)
            if near in graph.edges.get(far, ()) and (near < far or not is_router):
                yield {
                    "from": _node_id(area, near),
                    "to": _node_id(area, far),
                    "area": dotted(area.id),
                    "signed": area.security.signed,
                    "cost": cost,
                    "return_cost": graph.edges[far][near] if is_router else None,
                    "virtual": is_router and far ^ ROUTER_VERTEX in virtual,
                }
