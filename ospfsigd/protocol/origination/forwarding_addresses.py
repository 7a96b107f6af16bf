"""The addresses in an area that our external LSAs may name as their forwarding address."""

from collections.abc import Collection, Iterator, Mapping
from enum import IntEnum, auto
from functools import cached_property
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix, is_routable
from ospfsigd.common.host_routes import HostHop
from ospfsigd.common.prefix_index import PrefixIndex, by_prefix
from ospfsigd.config.settings import AreaType, Settings
from ospfsigd.protocol.base.host import LinkAddress
from ospfsigd.protocol.base.states import InterfaceState
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.routing.forwarding import may_be_behind
from ospfsigd.routing.graph import ROUTER_VERTEX


class Networks(frozenset[tuple[int, Prefix]]):
    """Each with its ifindex."""

    @cached_property
    def _links(self) -> PrefixIndex[int]:
        return by_prefix((network, ifindex) for ifindex, network in self)

    def hold(self, hop: HostHop) -> bool:
        return any(hop.ifindex in (0, each) for each in self._links.matching(Prefix(hop.gateway, 32)))


class Foothold(NamedTuple):
    """What our external LSAs depend on in an area that we are attached to."""

    shared_networks: Networks  # where others reach a gateway without us
    networks: Networks  # those, and the ones that others reach only through us
    own_address: int  # an NSSA's forwarding address

    def shares(self, hop: HostHop) -> bool:
        """RFC 2328 §12.4.4.1."""
        return self.shared_networks.hold(hop)

    def advertises(self, hop: HostHop) -> bool:
        return self.networks.hold(hop)


_NOWHERE = Foothold(Networks(), Networks(), 0)


class _Rank(IntEnum):
    """Best first. RFC 3101 §2.3 starts with any loopback's address, but that is where anycast addresses
    live, and a router in another area that has the same one cannot be seen from here.
    """

    ROUTER_ID = auto()
    ON_OUR_OWN_STUB_NETWORK = auto()
    SPOKEN_FROM = auto()
    HOST_ADDRESS = auto()
    ON_A_SHARED_NETWORK = auto()


def foothold(area: Area) -> Foothold:
    active = [each for each in area.interfaces if each.state is not InterfaceState.DOWN]
    shared = Networks(
        (each.link.index, subnet)
        for each in active
        if each.elects and each.speaks
        if is_routable(subnet := each.address.subnet) and subnet in area.routes.own_prefixes
    )
    settings = area.context.settings
    needs_all = any(
        each and each.forwarding_address == "gateway"
        for each in (*settings.redistribute, settings.originate_default)
    )
    networks = Networks(
        (each.link.index, address.subnet)
        for each in (active if needs_all else ())
        for address in each.addresses
        if is_routable(address.subnet) and address.subnet in area.routes.own_prefixes
    )
    if area.type is not AreaType.NSSA:
        return Foothold(shared, networks, 0)
    link_ends = {each.address.local for each in active if each.neighbors}
    link_ends.update(own.local for each in area.interfaces for own in each.addresses if own.peer)
    ranked = [found for each in active for found in _candidates(area, each, link_ends)]
    return Foothold(shared, networks, min(ranked)[1] if ranked else 0)


def networks_that_differ(old: Mapping[Area, Foothold], new: Mapping[Area, Foothold]) -> list[Prefix]:
    found: list[Prefix] = []
    for area in {**old, **new}:
        was, now = old.get(area, _NOWHERE), new.get(area, _NOWHERE)
        if was != now:
            shared = set(was.shared_networks) ^ set(now.shared_networks)
            found += [network for _, network in shared | (set(was.networks) ^ set(now.networks))]
    return found


def gateways_elsewhere(settings: Settings, areas: Collection[Area]) -> frozenset[Prefix]:
    """Those that a rule names on none of our interfaces' networks, if signed areas would seek them here."""
    named = {rule.forwarding_address for source in settings.redistribute for rule in source.rules}
    certificates = [area.security.certificate for area in areas if area.security.signed]
    return frozenset(
        Prefix(address, 32)
        for address in named
        if address and any(may_be_behind(each, address) for each in certificates)
        if not any(_is_attached(area, address) for area in areas)
    )


def _is_attached(area: Area, address: int) -> bool:
    around = map(area.routes.own_prefixes.get, Prefix(address, 32).supernets(shortest=1))
    return any(own and own.next_hops for own in around)


def _candidates(area: Area, interface: Interface, link_ends: set[int]) -> Iterator[tuple[_Rank, int]]:
    """Addresses that the area has a route to, and that lead to this router alone."""
    for address in interface.addresses:
        local = address.local
        around = Prefix(local, 32).supernets()
        ours = next((prefix for prefix in around if prefix in area.routes.own_prefixes), None)
        advertised = ours or (around[0] if address.peer and _is_anothers(area, around[0]) else None)
        if advertised is None or not is_routable(around[0]) or interface.hides(address):  # RFC 6860 §4.1
            continue
        # Another router's host route, or longer prefix, would take the traffic there. But a neighbor
        # may advertise our end of its link (RFC 2328 §12.4.1.1).
        rivals = [each for each in around if each.length > advertised.length or each.length == 32]
        if local in link_ends or not any(_is_anothers(area, prefix) for prefix in rivals):
            yield _rank(area, interface, address, advertised), local


def _rank(area: Area, interface: Interface, address: LinkAddress, advertised: Prefix) -> _Rank:
    if address.local == area.context.id:
        return _Rank.ROUTER_ID
    if interface.speaks and address == interface.address and not interface.is_unnumbered:
        return _Rank.SPOKEN_FROM
    if advertised.length == 32:
        return _Rank.HOST_ADDRESS
    on_own_stub = not interface.speaks and not _is_anothers(area, advertised)
    return _Rank.ON_OUR_OWN_STUB_NETWORK if on_own_stub else _Rank.ON_A_SHARED_NETWORK


def _is_anothers(area: Area, prefix: Prefix) -> bool:
    ourselves = area.context.id | ROUTER_VERTEX
    return any(vertex != ourselves for vertex in area.routes.graph.owners.get(prefix, ()))
