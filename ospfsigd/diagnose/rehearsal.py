"""What would follow from a reload. A copy of the router really reloads, with no network and its own time.

The router that is given here is spoilt. Its neighbors are held in place as if they restarted gracefully, so
they need no packet, and far_ends.py says which of them would go.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix, dotted, masked
from ospfsigd.common.host_routes import HostRoutes
from ospfsigd.config.settings import Settings
from ospfsigd.diagnose.convergence import own_work
from ospfsigd.diagnose.far_ends import FarEnd
from ospfsigd.diagnose.rows import Row
from ospfsigd.protocol.base.states import InterfaceEvent, NeighborEvent, NeighborState
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.interface import Interface, VirtualLink
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.routing.route import NextHopGroup
from ospfsigd.signing.credentials import Credentials
from ospfsigd.wire.lsa import EXTERNAL, KIND_NAMES, NSSA_EXTERNAL, SUMMARY, word_at

LONGEST_SETTLING = 120.0  # on the copy's clock
STEP = 0.25
MARGIN = 5.0

_ASSUMED = (
    "Other routers are taken to stay as they are, and each neighbor to have only the settings and keys that "
    "it uses now. What they make of our new LSAs is not known."
)


class Advertised(NamedTuple):
    prefix: Prefix
    type: str
    area: str  # empty for the AS


def advertised(router: Router) -> set[Advertised]:
    found = set()
    for area in router.areas.values():
        found |= {Advertised(prefix, "network", dotted(area.id)) for prefix in area.routes.own_prefixes}
    for scope in *(area.scope for area in router.areas.values()), *router.as_scopes.values():
        place = dotted(scope.area.id) if scope.area else ""
        for lsa in map(scope.database.lsas.__getitem__, scope.database.keys_of(router.id)):
            is_live = lsa.kind in (SUMMARY, EXTERNAL, NSSA_EXTERNAL) and not lsa.max_aged
            if is_live and (prefix := masked(lsa.ls_id, word_at(lsa.body, 0))):
                found.add(Advertised(prefix, KIND_NAMES[lsa.kind], place))
    return found


def ways(router: Router) -> dict[Prefix, frozenset[tuple[int, int]]]:
    """Of the routes that go to the kernel."""
    return {
        prefix: frozenset(
            (hop.ifindex, hop.address) for hop in (way.next_hops if isinstance(way, NextHopGroup) else way)
        )
        for prefix, way in router.export.routes.items()
    }


def rehearse(
    router: Router,
    settings: Settings,
    credentials: dict[int, Credentials],
    host_routes: Mapping[Prefix, HostRoutes],
) -> Iterator[tuple[str, Row | str]]:
    """Gives each finding with the part of the preview that it belongs to. Raises Rejected as a reload does.

    `host_routes` are those that the new settings would have the daemon read.
    """
    is_in_flux = router.phase.holds_routes
    far_ends = _hold_neighbors(router)
    _settle(router)
    was_advertised, had_ways = advertised(router), ways(router)
    spoke = {each.label for each in router.interfaces() if each.speaks}
    refused = {each.label for each in router.interfaces() if each.current_problems()}
    former = router.keys.rollovers.configured

    router.reconfigure(settings, credentials, router.clock.now)
    router.update_host_routes(host_routes, router.clock.now)
    while router.attachments.busy:
        router.attachments.work()
    reasons = {each: why for each in far_ends if not each.interface.virtual and (why := _meet(router, each))}
    # LSAs that have lost their key are used until they have aged out.
    changed = [new for area, new in credentials.items() if area in former and not new.is_same(former[area])]
    _settle(router, max((each.max_transit_delay + MARGIN for each in changed), default=0))
    for each in far_ends:  # virtual links rest on the routes
        if each not in reasons and (why := _meet(router, each) if each.interface.virtual else _loss(each)):
            reasons[each] = why
    _settle(router)

    for each in far_ends:
        if each in reasons:
            yield "neighbors_lost", _neighbor_row(each, reasons[each])
        elif why := each.futility():
            yield "neighbors_useless", _neighbor_row(each, why)
        elif each.neighbor.interface is not each.interface:
            yield "neighbors_reset", _neighbor_row(each, "its interface is made anew")
        elif why := each.mtu_objection():
            yield "neighbors_at_risk", _neighbor_row(each, why)
    is_advertised, has_ways = advertised(router), ways(router)
    for part, prefixes in (
        ("withdrawn", was_advertised - is_advertised),
        ("advertised", is_advertised - was_advertised),
    ):
        for prefix, kind, area in sorted(prefixes):
            yield part, {"prefix": str(prefix), "type": kind, "area": area or None}
    for part, routes in (
        ("routes_lost", had_ways.keys() - has_ways.keys()),
        ("routes_gained", has_ways.keys() - had_ways.keys()),
        ("routes_moved", {each for each, way in had_ways.items() if has_ways.get(each, way) != way}),
    ):
        yield from ((part, str(prefix)) for prefix in sorted(routes))

    yield "unknown", _ASSUMED
    met = {each.interface.label for each in far_ends if each in reasons}
    speaking = {each.label for each in router.interfaces() if each.speaks}
    if open_links := sorted((speaking - spoke) | (speaking & refused - met)):
        yield "unknown", f"New neighbors may come on {', '.join(open_links)}, and bring routes."
    if is_in_flux:
        yield "unknown", "A graceful restart or a signing switch is under way, so the routes may differ."


def _hold_neighbors(router: Router) -> list[FarEnd]:
    router.set_tap(None)
    router.fib_is_behind = False
    far_ends = []
    for neighbor in [each for interface in router.interfaces() for each in interface.neighbors.values()]:
        if neighbor.is_advertised or (neighbor.is_bidirectional and not neighbor.should_be_adjacent):
            far_ends.append(FarEnd(neighbor))
            _hold(neighbor)
        elif neighbor.state > NeighborState.ATTEMPT:
            neighbor.handle(NeighborEvent.KILL)
    return far_ends


def _hold(neighbor: Neighbor) -> None:
    neighbor.helped = True
    neighbor.inbox.clear()
    neighbor.handle(NeighborEvent.HELLO_RECEIVED)
    neighbor.handle(NeighborEvent.ONE_WAY_RECEIVED)


def _settle(router: Router, at_least: float = 0.0) -> None:
    now = router.clock.now
    earliest, latest = now + at_least, now + at_least + LONGEST_SETTLING
    while now < latest:
        router.advance(now)
        router.take_datagrams()
        router.take_route_changes()
        if router.next_deadline() <= now:
            continue
        if any(own_work(router)):
            now += STEP
        elif now < earliest:
            now += MARGIN
        else:
            return


def _meet(router: Router, far_end: FarEnd) -> str | None:
    """Keeps the neighbor, or drops it and says why."""
    neighbor, interface = far_end.neighbor, _successor(router, far_end)
    if interface is None:
        return f"OSPF no longer runs on {far_end.interface.name}"
    why = far_end.objection(interface)
    if not why and neighbor.state is NeighborState.DOWN:
        far_end.neighbor = neighbor = router.add_neighbor(interface, neighbor.router_id, neighbor.address)
        neighbor.priority, neighbor.dr, neighbor.bdr = far_end.declared
        neighbor.proof = far_end.proof
        _hold(neighbor)
        why = far_end.mtu_objection()
    if why:
        if neighbor.state is not NeighborState.DOWN:
            neighbor.handle(NeighborEvent.KILL)
            interface.handle(InterfaceEvent.NEIGHBOR_CHANGE)
        return why
    _, dr, _ = far_end.election
    has_its_dr = dr == interface.address.local or dr in interface.neighbors
    if interface.elects and has_its_dr:  # no other would have a network-LSA in the copy
        interface.wait_timer.stop()
        interface.state, interface.dr, interface.bdr = far_end.election
    return None


def _successor(router: Router, far_end: FarEnd) -> Interface | None:
    former = far_end.interface
    if isinstance(former, VirtualLink):
        return router.virtual_links.links.get((former.transit_area.id, former.peer_id))
    on_link = router.attachments.interfaces.get(former.link.index, [])
    address = far_end.neighbor.address
    near = [each for each in on_link if each is former or each.address.subnet.holds(address)]
    return next(iter(near or [each for each in on_link if not each.elects or not each.speaks]), None)


def _loss(far_end: FarEnd) -> str | None:
    if far_end.neighbor.state is not NeighborState.DOWN:
        return None
    return far_end.objection(far_end.neighbor.interface) or "its certificate is revoked"


def _neighbor_row(far_end: FarEnd, why: str) -> Row:
    neighbor, interface = far_end.neighbor, far_end.interface
    information = interface.area.information_of(neighbor.router_id)
    return {
        "router_id": dotted(neighbor.router_id),
        "name": (information and information.name) or None,
        "address": dotted(neighbor.address),
        "interface": interface.name,
        "why": why,
    }
