"""`ospfsigctl explain`: the path, LSAs and keys that a route rests on, or why there is no route."""

from collections.abc import Iterator

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.diagnose.no_route import reasons_for_no_route
from ospfsigd.diagnose.rows import Row, key_row, lsa_row, route_row
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.routing.graph import ROUTER_VERTEX, Vertex
from ospfsigd.routing.route import PathType, Route
from ospfsigd.wire.lsa import ROUTER


def explain(router: Router, destination: Prefix) -> Row:
    covering = (Prefix.around(destination.network, length) for length in range(destination.length, -1, -1))
    prefix = next((each for each in covering if each in router.table.routes), None)
    reasons = [] if prefix == destination else list(reasons_for_no_route(router, destination, prefix))
    result: Row = {
        "destination": str(destination),
        "route": None,
        "path": [],
        "lsas": [],
        "keys": [],
        "reasons": reasons,
    }
    if prefix is None:
        return result | {"text": [f"No route to {destination}:", *(f"  - {reason}" for reason in reasons)]}
    route = router.table.routes[prefix]
    evidence = _Evidence(router)
    evidence.trace(prefix, route)
    result |= {
        "route": route_row(router, prefix, route),
        "path": evidence.path,
        "lsas": [lsa_row(scope, lsa) for lsa, scope in evidence.lsas.items()],
        "keys": evidence.keys(),
    }
    return result | {"text": list(_text(result, router.export.why_not(prefix, route)))}


class _Evidence:
    """Follows one of a route's paths, from us to whoever advertises the destination."""

    def __init__(self, router: Router) -> None:
        self._router = router
        self.path: list[Row] = []
        self.lsas: dict[Lsa, Scope] = {}

    def trace(self, prefix: Prefix, route: Route) -> None:
        if route.type >= PathType.EXTERNAL_1:
            self._trace_external(prefix)
        elif route.area in self._router.areas:
            area = self._router.areas[route.area]
            if route.type is PathType.INTER_AREA:
                self._trace_summary(area, route, area.routes.summaries.get(prefix, {}))
            elif self._router.id not in route.origins:
                owners, costs = area.routes.graph.owners.get(prefix, {}), area.routes.tree.cost
                totals = [
                    (costs[vertex] + metric, vertex) for vertex, metric in owners.items() if costs.get(vertex)
                ]
                if totals:
                    self._walk_to(area, min(totals)[1])

    def _trace_external(self, prefix: Prefix) -> None:
        router, internal = self._router, self._router.table.internal
        for lsa, way_out, _ in router.table.external.winners(prefix)[:1]:
            nssa = router.areas.get(way_out.nssa.id) if way_out.nssa else None
            to_asbr = internal.route_to_asbr(lsa.router, way_out.signed)
            if way_out.forwarding:
                if found := internal.longest_match(way_out.forwarding, way_out.signed):
                    self.trace(*found)
            elif nssa:
                self._walk_to(nssa, lsa.router | ROUTER_VERTEX)
            elif to_asbr and to_asbr.area is not None:
                area = router.areas[to_asbr.area]
                if to_asbr.type is PathType.INTER_AREA:
                    self._trace_summary(area, to_asbr, area.routes.asbr_summaries.get(lsa.router, {}))
                else:
                    self._walk_to(area, lsa.router | ROUTER_VERTEX)
            self.lsas[lsa] = nssa.scope if nssa else router.as_scopes[way_out.signed]

    def _trace_summary(self, area: Area, route: Route, offers: dict[Lsa, int]) -> None:
        border = min(route.origins)
        self._walk_to(area, border | ROUTER_VERTEX)
        self.lsas.update((lsa, area.scope) for lsa in offers if lsa.router == border)

    def _walk_to(self, area: Area, target: Vertex) -> None:
        graph, costs = area.routes.graph, area.routes.tree.cost
        first_hops = {(first.vertex, first.cost) for first in area.routes.first_hops}
        walked = [target] if target in costs else []
        while walked and (walked[-1], costs[walked[-1]]) not in first_hops:
            vertex = walked[-1]
            parents = [
                parent
                for parent in graph.edges.get(vertex, ())
                if costs.get(parent) and parent not in walked and vertex in graph.edges.get(parent, ())
                if costs[parent] + graph.edges[parent][vertex] == costs[vertex]
            ]
            if not parents:  # the graph has changed, and SPF is about to run
                break
            walked.append(min(parents))
        for vertex in reversed(walked):
            is_router, number = bool(vertex & ROUTER_VERTEX), vertex & ~ROUTER_VERTEX
            kind = "router" if is_router else "network"
            self.path.append(
                {"type": kind, "id": dotted(number), "area": dotted(area.id), "cost": costs[vertex]}
            )
            stored = area.scope.database.lsas.get(area.scope.key(ROUTER, number, number))
            if lsa := stored if is_router else graph.networks.get(vertex):
                self.lsas[lsa] = area.scope

    def keys(self) -> list[Row]:
        rows: dict[int, Row] = {}
        for lsa, scope in self.lsas.items():
            for area, security in self._router.keys.areas.items() if lsa.signer else ():
                if scope in (area.scope, area.as_scope) and lsa.router in security.keyring.records:
                    rows.setdefault(lsa.router, key_row(self._router, area, lsa.router))
        return list(rows.values())


def _text(result: Row, not_exported: str | None) -> Iterator[str]:
    route = result["route"]
    if route["prefix"] != result["destination"]:
        yield f"The best match for {result['destination']} is {route['prefix']}."
        yield from (f"  - {reason}" for reason in result["reasons"])
    signed = "signed" if route["signed"] else "not signed"
    yield f"{route['prefix']}: {route['type']}, metric {route['metric']}, {signed}"
    for hop in route["next_hops"]:
        yield (
            f"  via {hop['address']} on {hop['interface']}" if hop["address"] else f"  on {hop['interface']}"
        )
    if route["type"] == "discard":
        yield "  It is a range that this router advertises: traffic for its unused parts is dropped."
    if not_exported:
        yield f"  Not given to the kernel: {not_exported}."
    if result["path"]:
        steps = (
            f"{'network ' * (step['type'] == 'network')}{step['id']} ({step['cost']})"
            for step in result["path"]
        )
        yield f"Path in area {result['path'][0]['area']}, with costs: here -> {' -> '.join(steps)}"
    if result["lsas"]:
        yield "LSAs:"
    for lsa in result["lsas"]:
        name = f"{lsa['type']} {lsa['ls_id']} of {lsa['advertising_router']}"
        forced = ", aged by force" if lsa["aged_by_force"] else ""
        yield f"  {name}, sequence {lsa['sequence']}, age {lsa['age']}{forced}"
    if result["keys"]:
        yield "Keys:"
    for key in result["keys"]:
        yield (
            f"  {key['router_id']}: {key['algorithm']} key {key['key_id']} from TE {key['te_id']}, "
            f"role {key['role']}, {key['state']}, fingerprint {key['fingerprint']}"
        )
