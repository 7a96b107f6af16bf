"""What one interface adds to our LSAs (RFC 2328 §12.4.1, §12.4.2), and to the root of SPF."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix, is_routable, masked
from ospfsigd.protocol.base.states import InterfaceState
from ospfsigd.protocol.origination.gateways import gateway_of, is_borne_out, is_guessed
from ospfsigd.protocol.origination.readiness import LinkId
from ospfsigd.protocol.origination.stub_links import hosts_without_carrier, is_last_resort, stubs_of
from ospfsigd.protocol.signed.link_evidence import is_confirmed
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.routing.route import NO_HOPS, NextHops
from ospfsigd.routing.spf import FirstHop
from ospfsigd.signing.refusals import Reason, Refused
from ospfsigd.wire import bodies
from ospfsigd.wire.bodies import NetworkBody, RouterLink


class OwnLink(NamedTuple):
    link: RouterLink
    label: str  # its interface's
    refusal: tuple[Reason, str] | None  # why our certificate does not allow it
    # Of a link that can carry transit traffic. A LAN's ID stays the same when its DR changes.
    id: LinkId | None = None
    first_hops: tuple[FirstHop, ...] = ()
    # The network that it attaches us to.
    prefix: Prefix | None = None
    next_hops: NextHops = NO_HOPS

    def at_max_metric(self) -> "OwnLink":
        return self._replace(link=self.link._replace(metric=bodies.MAX_LINK_METRIC))


class InterfaceLinks(NamedTuple):
    state: InterfaceState
    links: list[OwnLink]
    network: bytes | None  # the body of our network-LSA


def describe(interface: Interface, is_stub_router: bool, areas: Iterable[Area]) -> InterfaceLinks:
    is_transit = interface.elects and _has_designated_router(interface)
    links = list(_links_of(interface, is_transit, is_stub_router, areas))
    if not (is_transit and interface.state is InterfaceState.DR):
        return InterfaceLinks(interface.state, links, None)
    adjacent = sorted(each.router_id for each in interface.neighbors.values() if each.is_advertised)
    network = NetworkBody(interface.network_mask, (interface.context.id, *adjacent))
    return InterfaceLinks(interface.state, links, network.encode())


def witnesses(interface: Interface) -> set[int]:
    """The Link State IDs of the LSAs that bear out its neighbors' Hellos, or that may hide its LAN."""
    found, neighbors = {interface.dr} - {0}, interface.neighbors.values()
    if interface.security.signed:
        vetted = [each for each in neighbors if each.should_be_adjacent or each.passed_over]
        found.update(each.router_id for each in vetted)
        found.update(each.address for each in vetted if interface.elects)
    elif not interface.elects:
        found.update(each.router_id for each in neighbors if each.is_advertised and not is_borne_out(each))
    return found


def rests_on_others(interface: Interface, is_stub_router: bool) -> bool:
    """Its links may change with other interfaces and their neighbors, or with other routers' networks."""
    if interface.elects or not interface.speaks:
        return is_stub_router
    adjacent = [each for each in interface.neighbors.values() if each.is_advertised and each.proof is None]
    is_confirmed_by_others = interface.security.signed and interface.is_unnumbered  # link_evidence.py
    return any(is_confirmed_by_others or is_guessed(each) for each in adjacent)


def stub_link(area: Area, label: str, prefix: Prefix, cost: int, next_hops: NextHops) -> OwnLink:
    link = RouterLink(bodies.LINK_STUB, prefix.network, prefix.mask, cost)
    return OwnLink(link, label, _refusal(area, link), None, (), masked(link.id, link.data), next_hops)


def _links_of(
    interface: Interface, is_transit: bool, is_stub_router: bool, areas: Iterable[Area]
) -> Iterator[OwnLink]:
    area, address = interface.area, interface.address
    if interface.state is InterfaceState.DOWN:
        for prefix in hosts_without_carrier(interface):
            yield stub_link(area, interface.label, prefix, 0, NO_HOPS)
        return
    # RFC 6987: a stub router is reachable at the usual cost, but a last resort for passing through.
    is_raised = is_stub_router or interface.context.settings.stub_router.always
    transit_cost = bodies.MAX_LINK_METRIC if is_raised else interface.cost
    if is_transit:  # §12.4.1.2
        yield _to_lan(interface, bodies.MAX_LINK_METRIC if interface.is_drained() else transit_cost)
        yield from _name_the_dr(interface)
    elif not interface.elects:  # §12.4.1.1, §12.4.1.3, §12.4.1.4
        link_type = bodies.LINK_VIRTUAL if interface.virtual else bodies.LINK_POINT_TO_POINT
        data = interface.link.index if interface.is_unnumbered and not interface.virtual else address.local
        adjacent = [each for each in interface.neighbors.values() if each.is_advertised]
        for neighbor in sorted(adjacent, key=lambda each: (each.router_id, each.address)):
            is_usable = is_confirmed(neighbor) and not interface.is_drained(neighbor)
            cost = transit_cost if is_usable else bodies.MAX_LINK_METRIC
            link = RouterLink(link_type, neighbor.router_id, data, cost)
            yield _to_router(interface, link, gateway_of(neighbor))
    for each in interface.neighbors.values():
        if each.linked_directly and each.is_advertised:  # as a last resort, so that it moves no other traffic
            link = RouterLink(
                bodies.LINK_POINT_TO_POINT, each.router_id, address.local, bodies.MAX_LINK_METRIC
            )
            yield _to_router(interface, link, each.address)
    for prefix, cost in stubs_of(interface, is_transit, areas):
        if is_routable(prefix):
            metric = bodies.MAX_LINK_METRIC if is_last_resort(prefix, interface, is_stub_router) else cost
            yield stub_link(area, interface.label, prefix, metric, interface.next_hops())


def _to_router(interface: Interface, link: RouterLink, gateway: int) -> OwnLink:
    first, label = (
        FirstHop(link.id | ROUTER_VERTEX, link.metric, interface.next_hops(gateway)),
        interface.label,
    )
    return OwnLink(link, label, _refusal(interface.area, link), (label, link.id), (first,))


def _to_lan(interface: Interface, cost: int) -> OwnLink:
    link, label = (
        RouterLink(bodies.LINK_TRANSIT, interface.dr, interface.address.local, cost),
        interface.label,
    )
    lost = frozenset(hop for address in interface.lost for hop in interface.next_hops(address))
    bridged = (
        FirstHop(each.router_id | ROUTER_VERTEX, cost, interface.next_hops(each.address), bridged=True)
        for each in interface.bridged
        if each.is_bidirectional and not each.is_revoked
    )
    first_hops = FirstHop(link.id, cost, interface.next_hops(), lost), *bridged
    prefix = None if interface.is_hidden else interface.address.subnet
    refusal = _refusal(interface.area, link)
    return OwnLink(link, label, refusal, (label, 0), first_hops, prefix, interface.next_hops())


def _name_the_dr(interface: Interface) -> Iterator[OwnLink]:
    """Say whose network-LSA we mean. We go on saying it, or a rival could come and go to keep us guessing."""
    if interface.security.signed and interface.dr in interface.area.routes.graph.contested:
        interface.names_its_dr = True
    if interface.names_its_dr and (dr := interface.neighbors.get(interface.dr)):
        link = RouterLink(bodies.LINK_DR_NAMED, interface.dr, dr.router_id, 0)
        yield OwnLink(link, interface.label, _refusal(interface.area, link))


def _refusal(area: Area, link: RouterLink) -> tuple[Reason, str] | None:
    try:
        area.security.check_own_link(link)
    except Refused as refusal:
        return refusal.reason, refusal.detail
    return None


def _has_designated_router(interface: Interface) -> bool:
    if interface.state is InterfaceState.DR:
        return any(each.is_advertised for each in interface.neighbors.values())
    dr = interface.neighbors.get(interface.dr)
    return interface.state is not InterfaceState.WAITING and dr is not None and dr.is_advertised
