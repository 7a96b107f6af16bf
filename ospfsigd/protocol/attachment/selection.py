"""Which OSPF interfaces the settings ask for on one of the host's links.

An entry takes either a whole link, with one address to speak from and the rest as stub networks, or each
subnet that it matches as an interface of its own. Every address goes to the first entry that matches it.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ospfsigd.common.addresses import LINK_LOCAL_NETWORK, LOOPBACK_NETWORK, Prefix
from ospfsigd.common.host_routes import SCOPE_LINK
from ospfsigd.config.host_settings import Subnets
from ospfsigd.config.settings import InterfaceSettings, NetworkType
from ospfsigd.protocol.attachment.entries import Entry
from ospfsigd.protocol.base.host import Link, LinkAddress
from ospfsigd.protocol.structures.area import Area

NO_ADDRESS = LinkAddress(0, 0)


class Plan(NamedTuple):
    """An interface that there should be."""

    area: Area
    settings: InterfaceSettings
    address: LinkAddress  # to speak from
    type: NetworkType
    addresses: tuple[LinkAddress, ...]  # those of the link that are this interface's to advertise
    subnet: Prefix | None  # None if it is not for one subnet alone


def usable_addresses(link: Link) -> list[LinkAddress]:
    return [address for address in link.addresses if not LOOPBACK_NETWORK.holds(address.local)]


class Selection:
    def __init__(
        self,
        link: Link,
        entries: list[Entry],
        subnets: Subnets,
        in_use: Iterable[LinkAddress],
        borrowable: Callable[[], list[LinkAddress]],
    ) -> None:
        """`in_use` are the addresses spoken from now. `borrowable` gives those for an unnumbered link."""
        self._link = link
        self._entries = entries
        self._subnets = subnets
        self._in_use = frozenset(in_use)
        self._borrowable = borrowable
        self._addresses = usable_addresses(link)
        self._has_network = any(not address.is_host for address in self._addresses)

    def plans(self) -> list[Plan]:
        whole = next((entry for entry in self._entries if self._takes_whole_link(entry.settings)), None)
        matched = [(entry, address) for address in self._addresses if (entry := self._entry_for(address))]
        if self._link.loopback:
            return list(self._of_loopback(matched, whole))
        by_subnet: dict[Prefix, list[tuple[Entry, LinkAddress]]] = {}
        for entry, address in matched:
            if entry is not whole:
                by_subnet.setdefault(address.subnet, []).append((entry, address))
        in_subnet: dict[Prefix, list[LinkAddress]] = {}
        for address in self._addresses if by_subnet else ():
            in_subnet.setdefault(address.subnet, []).append(address)
        plans = [self._of_subnet(members, in_subnet[subnet]) for subnet, members in by_subnet.items()]
        rest = [address for _, address in matched if address.subnet not in by_subnet]
        if whole and (rest or not plans or whole.settings.unnumbered):
            plans.append(self._plan(whole, self._speaking_address(whole.settings, rest), rest))
        return plans

    def _takes_whole_link(self, settings: InterfaceSettings) -> bool:
        names_its_address = settings.address is not None or settings.unnumbered
        return not settings.networks and (names_its_address or not self._subnets.each)

    def _entry_for(self, address: LinkAddress) -> Entry | None:
        return next((entry for entry in self._entries if entry.matches(address)), None)

    def _of_loopback(self, matched: list[tuple[Entry, LinkAddress]], whole: Entry | None) -> Iterator[Plan]:
        """It speaks from no address, so one interface serves all that an entry matches."""
        for entry in self._entries:
            addresses = [address for owner, address in matched if owner is entry]
            if addresses or (entry is whole and not matched):
                yield self._plan(entry, NO_ADDRESS, addresses)

    def _of_subnet(self, members: list[tuple[Entry, LinkAddress]], addresses: list[LinkAddress]) -> Plan:
        """`members` are those of the subnet's addresses that an entry matches. The first decides."""
        entry, subnet = members[0][0], addresses[0].subnet
        address = self._best([address for owner, address in members if owner is entry])
        plan = self._plan(entry, address, addresses, subnet)
        settings = plan.settings
        if address.is_host and self._has_network and settings.type is None:
            # Beside a subnet, a /32 is a service's address and no unnumbered link.
            settings = settings.model_copy(update={"passive": True})
        elif settings.neighbors and plan.type is not NetworkType.POINT_TO_POINT and subnet.length < 32:
            near = tuple(each for each in settings.neighbors if subnet.holds(each.address))
            settings = settings.model_copy(update={"neighbors": near})
        return plan._replace(settings=settings)

    def _plan(
        self, entry: Entry, address: LinkAddress, addresses: list[LinkAddress], subnet: Prefix | None = None
    ) -> Plan:
        area, settings = entry.area, entry.settings
        if address.is_host and self._subnets.host_cost is not None and not settings.unnumbered:
            settings = settings.model_copy(update={"passive": True})
        network_type = settings.type or self._natural_type(settings, address)
        return Plan(area, settings, address, network_type, tuple(addresses), subnet)

    def _speaking_address(self, settings: InterfaceSettings, addresses: list[LinkAddress]) -> LinkAddress:
        if settings.unnumbered:
            own = [each for each in addresses if each.is_host and settings.address in (None, each.local)]
            addresses = own or self._borrowable()
        return self._best([each for each in addresses if settings.address in (None, each.local)])

    def _best(self, addresses: list[LinkAddress]) -> LinkAddress:
        """Keep the present address while it is as good as any, so that others come and go without a flap."""

        def rank(address: LinkAddress) -> tuple[bool, bool, bool]:
            # A link-local address is a stopgap, unless it numbers a link with just two ends.
            scope = self._link.details_of(address).scope
            is_local = LINK_LOCAL_NETWORK.holds(address.local) or scope >= SCOPE_LINK
            has_two_ends = address.length in (30, 31) or address.peer is not None
            return address.is_host, is_local and not has_two_ends, address not in self._in_use

        return min(addresses, key=rank, default=NO_ADDRESS)

    def _natural_type(self, settings: InterfaceSettings, address: LinkAddress) -> NetworkType:
        shortest = self._subnets.point_to_point_from
        is_long = (shortest != "never" and address.length >= shortest) or (
            settings.unnumbered and address.is_host
        )
        single_far_end = self._link.point_to_point or address.peer is not None or is_long
        return NetworkType.POINT_TO_POINT if single_far_end else NetworkType.BROADCAST
