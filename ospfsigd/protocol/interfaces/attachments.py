"""Matching the configured interfaces to the host's links, as both change."""

from collections.abc import Callable
from fnmatch import fnmatchcase

from ospfsigd.common.addresses import LINK_LOCAL_NETWORK, LOOPBACK_NETWORK
from ospfsigd.common.host_routes import SCOPE_LINK
from ospfsigd.config.settings import InterfaceSettings, NetworkType
from ospfsigd.protocol.area import Area
from ospfsigd.protocol.context import Context
from ospfsigd.protocol.host import HostLinks, Link, LinkAddress
from ospfsigd.protocol.interfaces.interface import Interface
from ospfsigd.protocol.interfaces.wiring import Wiring
from ospfsigd.protocol.states import InterfaceEvent
from ospfsigd.protocol.structures import Structures

NO_ADDRESS = LinkAddress(0, 0)


def usable_addresses(link: Link) -> list[LinkAddress]:
    return [address for address in link.addresses if not LOOPBACK_NETWORK.holds(address.local)]


class Attachments:
    def __init__(
        self,
        context: Context,
        structures: Structures,
        host: HostLinks,
        wiring: Wiring,
        changed: Callable[[], None],
    ) -> None:
        self._context = context
        self._areas = structures.areas
        self._host = host
        self._wiring = wiring
        self._changed = changed
        self.interfaces = structures.attached

    @property
    def links(self) -> dict[int, Link]:
        return self._host.by_index

    @property
    def own_addresses(self) -> frozenset[int]:
        return self._host.addresses

    def reconcile(self) -> None:
        for index in self.interfaces.keys() - self.links.keys():
            self._wiring.detach(self.interfaces.pop(index))
        for link in self.links.values():
            self._reconcile(link)
        self._changed()

    def _reconcile(self, link: Link) -> None:
        interface = self.interfaces.get(link.index)
        configured = self._settings_for(link.name)
        if configured is None:
            if interface:
                self._replace(interface, link)
            return
        area, settings = configured
        address = self._choose_address(link, settings, interface.address if interface else NO_ADDRESS)
        network_type = settings.type or _natural_type(link, address)
        if interface:
            fixed = (
                interface.area,
                interface.name,
                interface.address,
                interface.type,
                interface.settings.passive,
            )
            if fixed == (area, link.name, address, network_type, settings.passive):
                interface.link = link
                self._wiring.apply_settings(interface, settings)
            else:
                self._replace(interface, link)
                interface = None
        if interface is None:
            interface = self._wiring.attach(Interface, area, settings, link, address, network_type)
            self.interfaces[link.index] = interface
        usable = link.up and (address != NO_ADDRESS or link.loopback)
        interface.handle(InterfaceEvent.UP if usable else InterfaceEvent.DOWN)

    def _replace(self, interface: Interface, link: Link) -> None:
        if link.up and interface.address.local in self.own_addresses:
            interface.hellos.say_goodbye()
        self._wiring.detach(self.interfaces.pop(link.index))

    def _settings_for(self, name: str) -> tuple[Area, InterfaceSettings] | None:
        listed = [(area, settings) for area in self._areas.values() for settings in area.settings.interfaces]
        exact = [entry for entry in listed if entry[1].name == name]
        return next(iter(exact or [entry for entry in listed if fnmatchcase(name, entry[1].name)]), None)

    def _choose_address(self, link: Link, settings: InterfaceSettings, current: LinkAddress) -> LinkAddress:
        """Keep the present address while it is as good as any, so that others come and go without a flap."""
        if link.loopback:
            return NO_ADDRESS
        addresses = usable_addresses(link)
        if settings.address is not None:
            addresses = [address for address in addresses if address.local == settings.address]
        if settings.unnumbered:
            addresses = [
                address for address in addresses if not _names_a_network(address)
            ] or self._borrowable(settings)
        ranks = {address: _rank(link, address) for address in addresses}
        best_rank = min(ranks.values(), default=None)
        best = [address for address, rank in ranks.items() if rank == best_rank]
        return current if current in best else next(iter(best), NO_ADDRESS)

    def _borrowable(self, settings: InterfaceSettings) -> list[LinkAddress]:
        loopbacks = [link for link in self.links.values() if link.loopback]
        addresses = [address.local for link in loopbacks for address in usable_addresses(link)]
        addresses.sort(key=lambda address: address != self._context.id)
        return [LinkAddress(address, 32) for address in addresses if settings.address in (None, address)]


def _rank(link: Link, address: LinkAddress) -> tuple[bool, bool]:
    """Lower is better. A link-local address is a stopgap, unless it numbers a link with just two ends."""
    is_local = LINK_LOCAL_NETWORK.holds(address.local) or link.details_of(address).scope >= SCOPE_LINK
    has_two_ends = address.length in (30, 31) or address.peer is not None
    return not _names_a_network(address), is_local and not has_two_ends


def _names_a_network(address: LinkAddress) -> bool:
    return address.length < 32 or address.peer is not None


def _natural_type(link: Link, address: LinkAddress) -> NetworkType:
    single_far_end = link.point_to_point or address.length == 32 or address.peer is not None
    return NetworkType.POINT_TO_POINT if single_far_end else NetworkType.BROADCAST
