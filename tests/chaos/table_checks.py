"""What must hold of one router's table even in a storm, whatever its databases hold."""

from collections import defaultdict

from ospfsigd.common.addresses import dotted, masked
from ospfsigd.common.timers import Clock
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.origination.summary_lsas import SummaryLsas
from ospfsigd.routing.root import Root, root_of
from ospfsigd.routing.table import routing_table
from ospfsigd.wire import lsa as kinds
from ospfsigd.wire.bodies import LINK_STUB, LINK_TRANSIT, NetworkBody, RouterBody
from ospfsigd.wire.lsa import word_at
from tests.chaos.route_checks import live_lsas
from tests.chaos.verdict import require, require_equal


def check_table(node):
    router = node.router
    if router.is_calculating:
        return
    check_own_links(node)
    require_equal(
        "incremental", f"{node}'s table and the plain §16's", router.table.routes, _from_scratch(router)
    )
    dead_ends = router.dead_ends
    senders = {each: dead_ends._areas_that_use(each) for each in router.table.external.exits.values()}
    senders = {way_out: areas for way_out, areas in senders.items() if areas}
    require("dead ends", dead_ends._senders == senders, f"{node} is wrong about who uses its unusable exits")
    while dead_ends.busy:  # since `check_own_links`; the checks that follow skip a busy router
        dead_ends.work()
    for area in router.areas.values():
        joined = _joined_both_ways(area)
        for other in area.routes.graph.routers:
            if area.routes.route_to_router(other):
                require("two way", (kinds.ROUTER, other) in joined, f"{node} has a path to {dotted(other)}")


def check_summaries(node):
    """They are what a router would want that had only now been given this table."""
    router = node.router
    if router.is_calculating or router.summaries.awaits_fib:
        return
    idle = Originators(router.originators._flooding, router.originators._floor)  # it never gets to work
    fresh = SummaryLsas(Clock(0), router.areas, router.table, idle)
    fresh.configure()
    while fresh.busy or fresh.awaits_fib:
        (fresh.work if fresh.busy else fresh.release)()
    require("summaries", not router.table.busy, f"{node} is wrong about which ranges it advertises")
    for area in router.areas.values():
        if not (router.summaries.networks[area].unplaced or fresh.networks[area].unplaced):
            held, right = (_wanted_summaries(each.of(area.scope)) for each in (router.originators, idle))
            require_equal("summaries", f"{node}'s in {area.id}", held, right)


def _wanted_summaries(originator):
    found = {}
    for key, own in originator._own.items():
        kind, ls_id = key[0] & kinds.KIND_MASK, word_at(key, 1)
        if own.body and kind in (kinds.SUMMARY, kinds.ASBR_SUMMARY):
            found[masked(ls_id, word_at(own.body, 0)) if kind == kinds.SUMMARY else ls_id] = own.body
    return found


def check_own_links(node):
    """To describe every interface again must change nothing."""
    router = node.router

    def outcome():
        found = {"sockets": router.needs.sockets, "BFD": router.needs.bfd_peers}
        for area in router.areas.values():
            found[area.id, "root"] = area.routes.first_hops, area.routes.own_prefixes, area.routes.is_joining
            own = router.originators.of(area.scope)._own.items()
            found |= {
                (area.id, key): each.body for key, each in own if key[0] & kinds.KIND_MASK <= kinds.NETWORK
            }
        return found | {"footholds": router.externals._footholds}

    before = outcome()
    router._own_links.changed()
    router.calculation.review_own_links()
    require_equal("incremental", f"{node}'s own links and those from scratch", before, outcome())


class MoveWatch:
    """Prefixes that move at once must land right. The table would hide a slip a few slices later."""

    def __init__(self):
        self._judged = {}

    def __call__(self, node):
        router = node.router
        moved = {group: group.next_hops for group in router.table.groups.moved}
        fresh = {group for group, next_hops in moved.items() if self._judged.get(group) != next_hops}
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
    for interface in area.interfaces:  # while a LAN's DR changes, a link to any DR's network will do
        for each in interface.bridged:
            body = area.routes.graph.routers.get(each.router_id, RouterBody(0, ()))
            if any((link.type, link.data) == (LINK_TRANSIT, each.address) for link in body.links):
                claims[kinds.ROUTER, each.router_id].add(root)
    joined = [root]
    for near in joined:
        joined += [far for far in claims[near] if far not in joined and near in claims[far]]
    return joined


def databases(router):
    areas = [(area.settings, list(area.scope.database.lsas.values())) for area in router.areas.values()]
    return areas, [lsa for scope in router.as_scopes.values() for lsa in scope.database.lsas.values()]


def _with_its_settings(root, router):
    return root._replace(
        aggregates=frozenset(router.table.aggregates),
        rfc1583_compatibility=router.settings.rfc1583_compatibility,
        merges_externals=router.settings.merge_external,
    )


def _from_scratch(router):
    """By the plain §16. Its links are given as they are now, since its own LSAs may lag behind them."""
    internal = router.table.internal
    links = {area.id: (area.first_hops, area.own_prefixes) for area in internal.areas.values()}
    roles = internal.is_border_router, internal.has_backbone_neighbor
    root = Root(router.id, links, *roles, router.host.addresses)
    return routing_table(_with_its_settings(root, router), *databases(router))


def check_table_as_others_see_it(node):
    """At rest, a router's LSAs are enough to tell how it forwards."""
    router, nodes = node.router, node.network.nodes.values()
    if router.is_calculating:
        return
    owners = {own.local: each for each in nodes for link in each.links.values() for own in link.addresses}
    areas, as_wide = databases(router)
    root = _with_its_settings(root_of(router.id, areas), router)
    for area in router.areas.values() if router.is_stub_router else ():  # its LSAs hide what its LANs cost
        root.links[area.id][1].update(area.routes.own_prefixes)
    seen = routing_table(root, areas, as_wide)

    def ways(routes):
        return {
            prefix: (
                route.type,
                route.cost,
                {owners.get(hop.address, hop.address) for hop in route.next_hops},
            )
            for prefix, route in routes.items()
        }

    require_equal("any root", f"{node}'s table and its LSAs'", ways(router.table.routes), ways(seen))
