"""Our router-LSAs and network-LSAs (RFC 2328 §12.4.1, §12.4.2), and the same facts as SPF's root."""

from collections.abc import Callable, Iterable, Iterator
from logging import ERROR
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix, dotted, is_routable, masked
from ospfsigd.config.settings import AreaType
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.protocol.base.states import InterfaceState
from ospfsigd.protocol.origination.gateways import gateway_of, is_borne_out
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.origination.probation import Probation
from ospfsigd.protocol.origination.readiness import LinkId, Readiness
from ospfsigd.protocol.origination.stub_links import hosts_without_carrier, is_last_resort, stubs_of
from ospfsigd.protocol.signed.link_evidence import is_confirmed
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface, VirtualLink
from ospfsigd.protocol.structures.top_level import Structures
from ospfsigd.routing.graph import ROUTER_VERTEX, far_end
from ospfsigd.routing.incremental.internal import InternalRoutes
from ospfsigd.routing.route import NO_HOPS
from ospfsigd.routing.spf import FirstHop, OwnPrefix
from ospfsigd.signing.refusals import Refused
from ospfsigd.wire import bodies
from ospfsigd.wire.bodies import NetworkBody, RouterBody, RouterLink
from ospfsigd.wire.information import INFORMATION_LS_ID, RouterInformation
from ospfsigd.wire.lsa import NETWORK, OPAQUE_AREA, OPTION_O, ROUTER

MOST_LINKS = 5200  # what fits one IP packet beside the longest signature and digest


class OwnLink(NamedTuple):
    link: RouterLink
    interface: Interface | None  # None for one of the area's `stub_networks` that the host lacks
    neighbor_address: int = 0

    @property
    def id(self) -> LinkId | None:
        """Of a link that can carry transit traffic. A LAN's stays the same when its DR changes."""
        if self.interface is None or self.link.type in (bodies.LINK_STUB, bodies.LINK_DR_NAMED):
            return None
        return self.interface.label, 0 if self.link.type == bodies.LINK_TRANSIT else self.link.id

    def at_max_metric(self) -> "OwnLink":
        return self._replace(link=self.link._replace(metric=bodies.MAX_LINK_METRIC))


class OwnLinks:
    def __init__(
        self,
        context: Context,
        memory: Memory,
        structures: Structures,
        internal: InternalRoutes,
        originators: Originators,
        information: Callable[[Area], RouterInformation],
    ) -> None:
        self._information = information
        self._context = context
        self._memory = memory
        self._structures = structures
        self._internal = internal
        self._originators = originators
        self.stale = False  # an interface or a neighbor has changed since the areas were described
        self._stopping = False
        self._is_succeeded = False
        self._readiness: dict[Area, Readiness] = {}
        self._probation: dict[Area, Probation] = {}
        self._startup_timer = context.clock.timer(self.changed)
        if (seconds := context.settings.stub_router.on_startup) and memory.restart is None:
            self._startup_timer.start(seconds)

    @property
    def is_stub_router(self) -> bool:
        settings = self._context.settings.stub_router
        by_setting = (settings.always and not settings.links_only) or self._startup_timer.running
        return by_setting or self._memory.drained or self._stopping

    @property
    def stops_at_once(self) -> bool:
        return self._stopping and not self._context.settings.stub_router.on_shutdown

    @property
    def has_flooded_max_metric(self) -> bool:
        root = self._context.id | ROUTER_VERTEX
        graphs = (area.routes.graph for area in self._structures.areas.values())
        return all(
            cost == bodies.MAX_LINK_METRIC for each in graphs for cost in each.edges.get(root, {}).values()
        )

    def changed(self) -> None:
        self.stale = True

    def withdraw_information(self) -> None:
        """What it says of us will not be true of the daemon that follows."""
        self._is_succeeded = True
        self.changed()

    def skip_startup(self) -> None:
        self._startup_timer.stop()

    def announce_stop(self) -> None:
        self._stopping = True
        self.changed()

    def set_drained(self, drained: bool) -> None:
        self._memory.drained = drained
        self._memory.changed()
        self._startup_timer.stop()
        self.changed()
        message = "drained" if drained else "taking transit traffic"
        self._context.journal.record("drained", message, drained=drained)

    def has_links_to_release(self, fib_is_current: Callable[[], bool]) -> bool:
        return any(each.waiting and each.due(fib_is_current()) for each in self._readiness.values())

    def release_links(self, fib_is_current: bool) -> None:
        for readiness in self._readiness.values():
            readiness.release(readiness.due(fib_is_current))
        self.changed()

    def describe(self, area: Area) -> None:
        areas = self._structures.areas.values()
        links = [
            own for interface in area.interfaces for own in _links_of(interface, self.is_stub_router, areas)
        ]
        if area not in self._readiness:
            self._readiness = {each: self._readiness.get(each) or Readiness(each) for each in areas}
            self._probation = {
                each: self._probation.get(each) or Probation(each, self.changed) for each in areas
            }
        links = _allowed(area, _with_stub_networks(area, links))
        if doubted := self._probation[area].review({own.id: far_end(own.link) for own in links if own.id}):
            links = [own.at_max_metric() if own.id in doubted else own for own in links]
        advertised = dict.fromkeys(self._as_far_as_ready(area, links))
        body = RouterBody(self._flags(area), tuple(advertised)).encode() if area.routes.attached else None
        originator = self._originators.of(area.scope)
        originator.want(ROUTER, self._context.id, area.lsa_options, body)
        told = self._information(area).encode() if body and not self._is_succeeded else None
        originator.want(OPAQUE_AREA, INFORMATION_LS_ID, area.lsa_options | OPTION_O, told)
        self._describe_networks(area)
        area.witnesses = _witnesses(area)
        flooded = area.routes.graph.routers.get(self._context.id)
        area.routes.set_own_links(frozenset(_first_hops(links, flooded)), _own_prefixes(links))

    def _as_far_as_ready(self, area: Area, links: list[OwnLink]) -> list[RouterLink]:
        readiness = self._readiness[area]
        costs = readiness.advertised_costs(
            {own.id: (own.link.metric, far_end(own.link)) for own in links if own.id}
        )
        expects_links = not self._context.phase.settled and any(each.speaks for each in area.interfaces)
        area.routes.is_joining = (expects_links or bool(costs)) and not readiness.has_ready_link
        return [own.link._replace(metric=costs[own.id]) if own.id else own.link for own in links]

    def _flags(self, area: Area) -> int:
        is_border = self._internal.is_border_router
        # RFC 3101 §3.1: every NSSA border router is a possible translator, and so an ASBR.
        borders_nssa = is_border and any(
            each.type is AreaType.NSSA for each in self._structures.areas.values()
        )
        flags = bodies.FLAG_B if is_border else 0
        if area.type is not AreaType.STUB and (self._context.settings.imports_routes or borders_nssa):
            flags |= bodies.FLAG_E
        if area.type is AreaType.NSSA and is_border and area.settings.nssa.translator == "always":
            flags |= bodies.FLAG_NT
        for link in self._structures.virtual_links.values():
            if link.transit_area is area and any(
                neighbor.is_advertised for neighbor in link.neighbors.values()
            ):
                flags |= bodies.FLAG_V
        return flags

    def _describe_networks(self, area: Area) -> None:
        networks = {}
        for interface in area.interfaces:
            if interface.state is InterfaceState.DR and _has_designated_router(interface):
                adjacent = sorted(
                    each.router_id for each in interface.neighbors.values() if each.is_advertised
                )
                body = NetworkBody(interface.network_mask, (self._context.id, *adjacent))
                networks[interface.address.local] = body.encode()
        for ls_id in sorted(area.own_networks | networks.keys()):
            self._originators.of(area.scope).want(NETWORK, ls_id, area.lsa_options, networks.get(ls_id))
        area.own_networks = set(networks)


def _links_of(interface: Interface, is_stub_router: bool, areas: Iterable[Area]) -> Iterator[OwnLink]:
    if interface.state is InterfaceState.DOWN:
        yield from (OwnLink(_stub_link(prefix, 0), None) for prefix in hosts_without_carrier(interface))
        return
    address = interface.address
    # RFC 6987: a stub router is reachable at the usual cost, but a last resort for passing through.
    is_raised = is_stub_router or interface.context.settings.stub_router.always
    transit_cost = bodies.MAX_LINK_METRIC if is_raised else interface.cost
    is_transit = interface.elects and _has_designated_router(interface)
    if is_transit:  # §12.4.1.2
        cost = bodies.MAX_LINK_METRIC if interface.is_drained() else transit_cost
        yield OwnLink(RouterLink(bodies.LINK_TRANSIT, interface.dr, address.local, cost), interface)
        yield from _name_the_dr(interface)
    elif not interface.elects:  # §12.4.1.1, §12.4.1.3, §12.4.1.4
        link_type = bodies.LINK_VIRTUAL if interface.virtual else bodies.LINK_POINT_TO_POINT
        data = interface.link.index if interface.is_unnumbered and not interface.virtual else address.local
        adjacent = [each for each in interface.neighbors.values() if each.is_advertised]
        for neighbor in sorted(adjacent, key=lambda each: (each.router_id, each.address)):
            is_usable = is_confirmed(neighbor) and not interface.is_drained(neighbor)
            cost = transit_cost if is_usable else bodies.MAX_LINK_METRIC
            yield OwnLink(
                RouterLink(link_type, neighbor.router_id, data, cost), interface, gateway_of(neighbor)
            )
    for each in interface.neighbors.values():
        if each.linked_directly and each.is_advertised:  # as a last resort, so that it moves no other traffic
            link = RouterLink(
                bodies.LINK_POINT_TO_POINT, each.router_id, address.local, bodies.MAX_LINK_METRIC
            )
            yield OwnLink(link, interface, each.address)
    for prefix, cost in stubs_of(interface, is_transit, areas):
        if is_routable(prefix):
            metric = bodies.MAX_LINK_METRIC if is_last_resort(prefix, interface, is_stub_router) else cost
            yield OwnLink(_stub_link(prefix, metric), interface)


def _stub_link(prefix: Prefix, cost: int) -> RouterLink:
    return RouterLink(bodies.LINK_STUB, prefix.network, prefix.mask, cost)


def configured_stubs(area: Area) -> dict[Prefix, RouterLink]:
    advertised = (each for each in area.settings.stub_networks if each.advertise)
    return {each.prefix: _stub_link(each.prefix, each.cost) for each in advertised}


def _is_replaced(prefix: Prefix, area: Area) -> bool:
    return any(each.replaces(prefix) for each in area.settings.stub_networks)


def _with_stub_networks(area: Area, links: list[OwnLink]) -> list[OwnLink]:
    if not area.settings.stub_networks or not area.routes.attached:
        return links
    kept, replaced = [], {}
    for own in links:
        prefix = masked(own.link.id, own.link.data) if own.link.type == bodies.LINK_STUB else None
        if prefix and _is_replaced(prefix, area):
            replaced[prefix] = own.interface
        else:
            kept.append(own)
    return kept + [OwnLink(link, replaced.get(prefix)) for prefix, link in configured_stubs(area).items()]


def _name_the_dr(interface: Interface) -> Iterator[OwnLink]:
    """Say whose network-LSA we mean. We go on saying it, or a rival could come and go to keep us guessing."""
    if interface.security.signed and interface.dr in interface.area.routes.graph.contested:
        interface.names_its_dr = True
    if interface.names_its_dr and (dr := interface.neighbors.get(interface.dr)):
        yield OwnLink(RouterLink(bodies.LINK_DR_NAMED, interface.dr, dr.router_id, 0), interface)


def _witnesses(area: Area) -> set[int]:
    if not area.security.signed:
        adjacent = (
            each for each in area.scope.neighbors() if each.is_advertised and not each.interface.elects
        )
        return {each.router_id for each in adjacent if not is_borne_out(each)}
    return {
        ls_id
        for neighbor in area.scope.neighbors()
        if neighbor.should_be_adjacent or neighbor.passed_over
        for ls_id in (neighbor.router_id, neighbor.address)
    }


def possible_links(interface: Interface, areas: Iterable[Area]) -> Iterator[RouterLink]:
    """What a certificate has to allow for the interface to serve in any state, as DR too."""
    if isinstance(interface, VirtualLink):
        yield RouterLink(bodies.LINK_VIRTUAL, interface.peer_id, 0, 0)
        return
    if interface.elects and interface.suppresses_prefix and interface.speaks:
        for dr in interface.address.local, *interface.neighbors:
            yield RouterLink(bodies.LINK_TRANSIT, dr, interface.address.local, 0)
    for prefix, cost in stubs_of(interface, False, areas):
        if is_routable(prefix) and not _is_replaced(prefix, interface.area):
            yield _stub_link(prefix, cost)


def _has_designated_router(interface: Interface) -> bool:
    adjacent = [neighbor for neighbor in interface.neighbors.values() if neighbor.is_advertised]
    if interface.state is InterfaceState.DR:
        return bool(adjacent)
    return interface.state is not InterfaceState.WAITING and any(
        each.address == interface.dr for each in adjacent
    )


def _allowed(area: Area, links: list[OwnLink]) -> list[OwnLink]:
    """Leave out a link that our certificate does not allow, or every router would refuse the whole LSA."""
    journal = area.context.journal
    area.withheld.clear()
    allowed = []
    for own in links:
        try:
            area.security.check_own_link(own.link)
            allowed.append(own)
        except Refused as refusal:
            name = own.interface.label if own.interface else "stub_networks"
            area.withheld[name] = refusal.detail
            message = f"{name}: not advertising a link: {refusal}"
            journal.fault("own_links_withheld", refusal.reason.value, message, refusal.detail, ERROR)
    if len(allowed) > MOST_LINKS:
        detail = area.withheld["*"] = f"a router-LSA holds {MOST_LINKS} links, and there are {len(allowed)}"
        journal.fault("own_links_withheld", "too_many", f"area {dotted(area.id)}: {detail}", area.id, ERROR)
        allowed.sort(key=lambda own: own.link.type == bodies.LINK_STUB)
    return allowed[:MOST_LINKS]


def _first_hops(links: list[OwnLink], flooded: RouterBody | None) -> Iterator[FirstHop]:
    """A higher cost counts once it is flooded. Before that, our new next hop might still route through us."""
    costs = {(link.type, link.id, link.data): link.metric for link in flooded.links} if flooded else {}
    for link, interface, neighbor_address in links:
        if interface is None:
            continue
        cost = min(link.metric, costs.get((link.type, link.id, link.data), link.metric))
        if link.type == bodies.LINK_TRANSIT:
            lost = frozenset(hop for address in interface.lost for hop in interface.next_hops(address))
            yield FirstHop(link.id, cost, interface.next_hops(), lost)
            for each in interface.bridged:
                if each.is_bidirectional and not each.is_revoked:
                    hops = interface.next_hops(each.address)
                    yield FirstHop(each.router_id | ROUTER_VERTEX, cost, hops, bridged=True)
        elif link.type in (bodies.LINK_POINT_TO_POINT, bodies.LINK_VIRTUAL):
            yield FirstHop(link.id | ROUTER_VERTEX, cost, interface.next_hops(neighbor_address))


def _own_prefixes(links: list[OwnLink]) -> dict[Prefix, OwnPrefix]:
    prefixes: dict[Prefix, OwnPrefix] = {}
    for link, interface, _ in links:
        if interface and link.type == bodies.LINK_TRANSIT and not interface.is_hidden:
            prefix, cost = interface.address.subnet, link.metric
        elif link.type == bodies.LINK_STUB and (stub := masked(link.id, link.data)):
            prefix, cost = stub, link.metric
        else:
            continue
        known = prefixes.get(prefix)
        if known is None or cost <= known.cost:
            others = known.next_hops if known and known.cost == cost else NO_HOPS
            prefixes[prefix] = OwnPrefix(cost, (interface.next_hops() if interface else NO_HOPS) | others)
    return prefixes
