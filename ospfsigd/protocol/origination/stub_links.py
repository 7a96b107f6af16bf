"""The stub networks that an interface's addresses add to our router-LSA (RFC 2328 §12.4.1)."""

from collections.abc import Iterable, Iterator

from ospfsigd.common.addresses import Prefix, is_routable
from ospfsigd.config.settings import NetworkType
from ospfsigd.protocol.base.host import LinkAddress
from ospfsigd.protocol.base.states import InterfaceState
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.wire.bodies import MAX_LINK_METRIC


def stubs_of(interface: Interface, is_transit: bool, areas: Iterable[Area]) -> Iterator[tuple[Prefix, int]]:
    """Each with its cost."""
    subnets = interface.context.settings.subnets
    for address in interface.addresses:
        if interface.suppresses_prefix and address.subnet == interface.address.subnet:
            continue  # RFC 6860
        is_primary = address == interface.address and interface.speaks
        network = interface.link.network_of(address)
        if is_primary and interface.neighbors and not interface.link.details_of(address).no_prefix_route:
            network = address.subnet  # without its route nothing works here, and `diagnose` says so
        if address.is_host and subnets.host_cost is not None and not is_primary:
            yield network, subnets.host_cost
        elif interface.state is InterfaceState.LOOPBACK:
            yield _of_loopback(interface, address)
        elif is_primary and interface.type is NetworkType.POINT_TO_MULTIPOINT:
            yield Prefix(address.local, 32), 0
        elif is_primary and interface.is_unnumbered:
            if interface.may_hold_a_service and not _is_on_a_loopback(address.local, areas):
                yield network, interface.cost
        elif address.peer and address.length == 32 and interface.speaks and not subnets.advertise_peers:
            continue
        elif address.peer and network == address.subnet and interface.peer_is_silent:
            if not interface.had_adjacency:  # it may be a host that speaks no OSPF, and has no other way
                yield network, MAX_LINK_METRIC
        elif network != interface.address.subnet or (address == interface.address and not is_transit):
            yield network, interface.cost


def hosts_without_carrier(interface: Interface) -> Iterable[Prefix]:
    """As in the state Loopback (RFC 2328 §9.1): the host still answers on these addresses."""
    is_wanted = interface.context.settings.subnets.without_carrier and interface.link.lacks_carrier
    addresses = interface.addresses if is_wanted and not interface.virtual else ()
    return filter(is_routable, (Prefix(address.local, 32) for address in addresses))


def has_rival(prefix: Prefix, area: Area) -> bool:
    """Another router within reach serves it too: a shared LAN, or an anycast address."""
    ourselves, routes = area.context.id | ROUTER_VERTEX, area.routes
    return any(each != ourselves and each in routes.tree.cost for each in routes.graph.owners.get(prefix, ()))


def is_last_resort(prefix: Prefix, interface: Interface, is_stub_router: bool) -> bool:
    """RFC 6987 leaves stub networks alone, so that the router stays reachable. But a shared one can move."""
    if interface.speaks and not interface.elects:  # the addresses of a link's two ends
        return False
    is_our_id = prefix == Prefix(interface.context.id, 32)
    return interface.drained or (is_stub_router and not is_our_id and has_rival(prefix, interface.area))


def _of_loopback(interface: Interface, address: LinkAddress) -> tuple[Prefix, int]:
    if address.length == 32 or not interface.context.settings.subnets.loopback_subnets:
        return Prefix(address.local, 32), interface.cost
    cost = interface.settings.cost
    return address.subnet, interface.cost if cost == "auto" else cost


def _is_on_a_loopback(address: int, areas: Iterable[Area]) -> bool:
    """Then it is only lent to the link, and that loopback's entry says where it is advertised."""
    return any(
        own.local == address
        for area in areas
        for interface in area.interfaces
        if interface.state is InterfaceState.LOOPBACK
        for own in interface.addresses
    )
