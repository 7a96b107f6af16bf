"""What must hold of one router's table even in a storm, whatever its databases hold."""

from collections import defaultdict

from ospfsigd.common.addresses import dotted
from ospfsigd.routing.incremental.area_routes import AreaRoutes
from ospfsigd.routing.incremental.table import RoutingTable
from ospfsigd.routing.route import PathType
from ospfsigd.wire import lsa as kinds
from ospfsigd.wire.bodies import LINK_STUB, LINK_TRANSIT, NetworkBody, RouterBody
from tests.chaos.route_checks import live_lsas
from tests.chaos.verdict import require, require_equal


def check_table(node):
    router = node.router
    if router.is_calculating:
        return
    require_equal(
        "incremental", f"{node}'s table and a fresh one", router.table.routes, _from_scratch(router)
    )
    for area in router.areas.values():
        joined = _joined_both_ways(area)
        for other in area.routes.graph.routers:
            if area.routes.route_to_router(other):
                require("two way", (kinds.ROUTER, other) in joined, f"{node} has a path to {dotted(other)}")


class MoveWatch:
    """Prefixes that move at once must land right. The table would hide a slip a few slices later."""

    def __init__(self):
        self._judged = {}

    def __call__(self, node):
        router = node.router
        moved = {shared: shared.next_hops for shared in router.table.sharing.moved}
        fresh = {shared for shared, next_hops in moved.items() if self._judged.get(shared) != next_hops}
        self._judged = moved
        outdated = router.table.routers_moved or any(area.routes.is_stale for area in router.areas.values())
        if not fresh or outdated:
            return
        right = _from_scratch(router)
        for prefix, way in router.export.routes.items():
            if way in fresh:
                is_right = prefix in right and right[prefix].next_hops == way.next_hops
                require("move", is_right, f"{node} has moved {prefix} to {set(way.next_hops)}")


def _joined_both_ways(area):
    """RFC 2328 §16.1 (2b). Only a storm has links that one end advertises and the other does not."""
    root, claims = (kinds.ROUTER, area.context.id), defaultdict(set)
    for lsa in live_lsas(area.scope):
        if lsa.kind == kinds.NETWORK:
            claims[lsa.kind, lsa.ls_id] |= {
                (kinds.ROUTER, far) for far in NetworkBody.decode(lsa.body).routers
            }
        elif lsa.kind == kinds.ROUTER:
            links = [link for link in RouterBody.decode(lsa.body).links if link.type != LINK_STUB]
            claims[lsa.kind, lsa.ls_id] = {
                (kinds.NETWORK if link.type == LINK_TRANSIT else kinds.ROUTER, link.id) for link in links
            }
    claims[root] = set(claims)  # its own LSA may lag behind its links
    joined = [root]
    for near in joined:
        joined += [far for far in claims[near] if far not in joined and near in claims[far]]
    return joined


def _from_scratch(router):
    table, internal = RoutingTable(router.id), router.table.internal
    for role in "is_border_router", "has_backbone_neighbor", "rfc1583_compatibility":
        setattr(table.internal, role, getattr(internal, role))
    table.set_own_addresses(router.attachments.own_addresses)
    for prefix in internal.advertised_ranges:
        table.set_range_advertised(prefix, True)
    for prefix, route in router.table.routes.items():
        table.set_aggregate_advertised(prefix, route.type is PathType.DISCARD)
    for area in router.areas.values():
        table.internal.areas[area.id] = AreaRoutes(router.id, area.settings)
    for area in router.areas.values():
        _load_area(table, area)
    for scope in router.as_scopes.values():
        for lsa in live_lsas(scope):
            if lsa.kind == kinds.EXTERNAL:
                table.external_changed(None, None, lsa)
    table.find_transit_areas()
    table.recalculate_everything()
    while table.busy:
        table.work()
    return table.routes


def _load_area(table, area):
    routes = table.internal.areas[area.id]
    routes.attached = area.routes.attached
    routes.set_own_links(area.routes.first_hops, area.routes.own_prefixes)
    for lsa in sorted(live_lsas(area.scope), key=lambda lsa: lsa.key):
        if lsa.kind == kinds.ROUTER:
            body = RouterBody.decode(lsa.body)
            routes.graph.set_router(
                lsa.router, body._replace(flags=area.security.believed_flags(lsa, body.flags))
            )
        elif lsa.kind == kinds.NETWORK:
            routes.graph.set_network(lsa.ls_id, lsa.router, lsa)
        elif lsa.kind in (kinds.SUMMARY, kinds.ASBR_SUMMARY):
            table.summary_changed(routes, None, lsa)
        elif lsa.kind == kinds.NSSA_EXTERNAL:
            table.external_changed(routes, None, lsa)
    table.recalculate_area(routes)
