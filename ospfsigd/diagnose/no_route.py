"""Why a destination has no route of its own."""

from collections.abc import Iterator

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.area import Area
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.routing.incremental.offers import Exit
from ospfsigd.wire.bodies import FLAG_B, ExternalBody
from ospfsigd.wire.lsa import LS_INFINITY, describe_key

_REFUSALS_SHOWN = 5


def reasons_for_no_route(router: Router, destination: Prefix, best_match: Prefix | None) -> Iterator[str]:
    """Considers every prefix that would match better than the best match does."""
    shortest = best_match.length + 1 if best_match else 0
    prefixes = [
        Prefix.around(destination.network, length) for length in range(destination.length, shortest - 1, -1)
    ]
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
    for area in router.areas.values():
        graph, name = area.routes.graph, f"area {dotted(area.id)}"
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
    if way_out.forwarding in router.attachments.own_addresses:
        return f"its forwarding address {dotted(way_out.forwarding)} is our own"
    if way_out.path is None:
        return f"no internal route {through} leads to its forwarding address {dotted(way_out.forwarding)}"
    if ExternalBody.decode(lsa.body).metric == LS_INFINITY:
        return "its metric is infinite"
    return "a border router does not use this NSSA default"
