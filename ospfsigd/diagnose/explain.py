"""`ospfsigctl explain`: the path, LSAs and keys that a route rests on, or why there is no route."""

from collections.abc import Iterator

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.common.host_routes import DISCARDING, PROTOCOL_KERNEL, RouteType
from ospfsigd.diagnose.catalog import area_name
from ospfsigd.diagnose.route_lookup import RouteLookup, is_ours
from ospfsigd.diagnose.rows import Row, address_or_none, key_row, lsa_row, route_row
from ospfsigd.linux.fib.writer import RouteWriter
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.routing.graph import ROUTER_VERTEX, Vertex
from ospfsigd.routing.incremental.exits import Exit
from ospfsigd.routing.route import PathType, Route
from ospfsigd.wire.bodies import FLAG_B, ExternalBody
from ospfsigd.wire.lsa import LS_INFINITY, ROUTER, describe_key

_REFUSALS_SHOWN = 5


def explain(router: Router, destination: Prefix) -> Row:
    prefix = next((each for each in destination.supernets() if each in router.table.routes), None)
    reasons = [] if prefix == destination else list(_reasons_for_no_route(router, destination, prefix))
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
                if found := router.table.external.match(way_out):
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


def _reasons_for_no_route(router: Router, destination: Prefix, best_match: Prefix | None) -> Iterator[str]:
    """Considers every prefix that would match better than the best match does."""
    prefixes = destination.supernets(shortest=best_match.length + 1 if best_match else 0)
    reasons = [reason for prefix in prefixes for reason in _unused_offers(router, prefix)]
    yield from reasons
    if reasons or best_match:
        return
    yield "no LSA in the database advertises it"
    neighbors = [each for interface in router.interfaces() for each in interface.neighbors.values()]
    if not any(each.state is NeighborState.FULL for each in neighbors):
        yield "no neighbor is Full: `ospfsigctl diagnose` says why"
    if held := sum(len(each.held_lsas.held) for each in neighbors):
        yield f"{held} LSAs wait for their keys, and it may be in one of them"
    for delivery, tally in list(router.refusals.tallies.items())[-_REFUSALS_SHOWN:]:
        refused = f"{describe_key(tally.last_key)}, refused from {dotted(delivery.neighbor)}"
        yield f"it may have been in {refused}: {tally.last_detail}"


def _unused_offers(router: Router, prefix: Prefix) -> Iterator[str]:
    for entry in router.static_routes.configured.get(prefix, ()):
        why_not = router.static_routes.why_not(entry)
        yield f"the static route to {prefix} is " + (f"not in use: {why_not}" if why_not else "in use")
    if prefix in router.externals.redistribution.imported:
        yield f"this router itself redistributes {prefix}"
    if prefix in router.externals.redistribution.giving_way:
        yield f"this router's own route to {prefix} is floating, and has given way to another router's"
    for area in router.areas.values():
        graph, name = area.routes.graph, area_name(area)
        for vertex in graph.owners.get(prefix, ()):
            owner = dotted(
                vertex ^ ROUTER_VERTEX if vertex & ROUTER_VERTEX else graph.networks[vertex].router
            )
            yield f"{owner} advertises {prefix} in {name}, but no chain of two-way links leads to it"
        for lsa in area.routes.summaries.get(prefix, ()):
            yield f"{dotted(lsa.router)} summarises {prefix} in {name}, but {_why_not_summary(area, lsa)}"
    for lsa, way_out in router.table.external.offers.of(prefix).items():
        why = _why_not_external(router, lsa, way_out)
        yield f"{dotted(lsa.router)} advertises {prefix} as external, but {why}"


def _why_not_summary(area: Area, lsa: Lsa) -> str:
    if area.routes.route_to_router(lsa.router) is None:
        return "that router cannot be reached"
    if area.routes.route_to_router(lsa.router, FLAG_B) is None:
        return "it is not a border router, or not certified as one"
    return "this border router does not use that area's summaries"


def _why_not_external(router: Router, lsa: Lsa, way_out: Exit) -> str:
    through = f"through {'signed' if way_out.signed else 'unsigned'} areas"
    if not way_out.asbr_reachable:
        return f"it cannot be reached as an ASBR {'inside the NSSA' if way_out.nssa else through}"
    if way_out.forwarding in router.host.addresses:
        return f"its forwarding address {dotted(way_out.forwarding)} is our own"
    if way_out.path is None:
        return f"no internal route {through} leads to its forwarding address {dotted(way_out.forwarding)}"
    if ExternalBody.decode(lsa.body).metric == LS_INFINITY:
        return "its metric is infinite"
    return "a border router does not use this NSSA default"


async def kernel_route(destination: Prefix, lookup: RouteLookup, writer: RouteWriter) -> tuple[Row, str]:
    """What the kernel itself does with the destination: as fields, and as a sentence."""
    decision = (await lookup.decide_prefix(lookup.own_flow, destination))[-1]
    address, match, rule = dotted(decision.address), decision.match, decision.rule
    route, ours = match and match.route, is_ours(match, writer)
    fields = {
        "address": address,
        "ours": ours,
        "prefix": match and str(match.prefix),
        "type": route.type.name.lower() if route else rule and rule.discard,
        "table": route and route.table,
        "protocol": route and route.protocol,
        "metric": route and route.metric,
        "rule": rule and rule.priority,
        "next_hops": [
            {"address": address_or_none(hop.gateway), "interface": lookup.name_of(hop.ifindex)}
            for hop in (route.hops if route and route.type is RouteType.UNICAST else ())
        ],
    }
    if route is None and rule is None:
        return fields, f"The kernel has no route to {address}."
    if route and route.type is RouteType.LOCAL:
        return fields, f"The kernel delivers {address} to this host itself."
    verb = "drops" if route is None or route.type in DISCARDING else "sends"
    whose = "That is our route." if ours else "That is not our route."
    if route and route.protocol == PROTOCOL_KERNEL:
        whose = "That is a connected subnet, not our route."
    return fields, f"The kernel {verb} traffic for {address} by {lookup.describe(decision)}. {whose}"
