"""What the router and the host that drives it say to each other."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from ospfsigd.common.addresses import Prefix
from ospfsigd.config.host_settings import is_listed
from ospfsigd.wire.packets import ALL_D_ROUTERS, ALL_SPF_ROUTERS

HIGHEST_TTL = 255  # a packet that arrives with it has passed no router (RFC 5082)

Key = TypeVar("Key")


class Arrival(NamedTuple):
    """A packet as it was received."""

    ifindex: int
    source: int
    destination: int
    data: bytes
    ttl: int

    @property
    def is_unicast(self) -> bool:
        return self.destination not in (ALL_SPF_ROUTERS, ALL_D_ROUTERS)


class LinkAddress(NamedTuple):
    local: int
    length: int
    peer: int | None = None

    @property
    def subnet(self) -> Prefix:
        """What the kernel takes to be on the link."""
        return Prefix.around(self.local if self.peer is None else self.peer, self.length)

    @property
    def is_host(self) -> bool:
        """It names no network and no far end."""
        return self.length == 32 and self.peer is None


class AddressDetails(NamedTuple):
    """What can change about an address while it stays the same one."""

    scope: int = 0  # the kernel's number: 0 is global
    secondary: bool = False
    no_prefix_route: bool = False  # the kernel makes no route to its subnet
    metric: int = 0  # of that route


_PLAIN = AddressDetails()


@dataclass(frozen=True)
class Link:
    """A network interface as the kernel has it."""

    index: int
    name: str
    up: bool = True  # administratively, and with a carrier
    mtu: int = 1500
    addresses: tuple[LinkAddress, ...] = ()  # in the kernel's order: primaries first
    loopback: bool = False
    point_to_point: bool = False
    multicast: bool = True
    details: Mapping[LinkAddress, AddressDetails] = field(default_factory=dict, hash=False)
    unrouted: frozenset[LinkAddress] = frozenset()  # with no route to their subnet; the router finds these
    speed_mbps: int | None = None  # needed only for `cost: auto`; 0 if the driver says "unknown"
    vrf: int = 0  # the index of the VRF that it is, or is in
    vrf_table: int = 0
    altnames: tuple[str, ...] = ()
    lacks_carrier: bool = False  # though it is up administratively

    @property
    def names(self) -> tuple[str, ...]:
        return self.name, *self.altnames

    def is_among(self, patterns: tuple[str, ...] | frozenset[str]) -> bool:
        """Globs see only its name: udev gives most ports altnames that `en*` was never meant to match."""
        return is_listed(self.name, patterns) or any(name in patterns for name in self.altnames)

    def details_of(self, address: LinkAddress) -> AddressDetails:
        return self.details.get(address, _PLAIN)

    def network_of(self, address: LinkAddress) -> Prefix:
        """What the host can deliver to, thanks to this address."""
        return Prefix(address.local, 32) if address in self.unrouted else address.subnet

    def is_on_link(self, gateway: int) -> bool:
        """Whether the kernel takes it for a gateway here without being told to."""
        return any(own.subnet.holds(gateway) and own not in self.unrouted for own in self.addresses)


class HostLinks:
    """All of the host's links in our VRF, whether or not OSPF runs on them. Its dicts change in place."""

    def __init__(self) -> None:
        self.by_index: dict[int, Link] = {}
        self.foreign: dict[int, Link] = {}  # the others, which serve only to be named
        self.lacks_table = False  # our VRF is missing, so no route can be installed
        # The indexes of the links that have each.
        self.addresses: dict[int, set[int]] = {}
        self.subnets: dict[Prefix, set[int]] = {}
        self.names: dict[str, set[int]] = {}
        self.loopbacks: set[int] = set()
        self._former: dict[int, Link | None] = {}

    def get(self, index: int) -> Link | None:
        """Ours or foreign."""
        return self.by_index.get(index) or self.foreign.get(index)

    def put(self, index: int, link: Link | None, is_ours: bool = True) -> None:
        """None for one that has gone."""
        ours, foreign = (link, None) if is_ours else (None, link)
        former = self.by_index.get(index)
        if (ours, foreign) == (former, self.foreign.get(index)):
            return
        self._former.setdefault(index, self.get(index))
        for links, new in (self.by_index, ours), (self.foreign, foreign):
            if new:
                links[index] = new
            else:
                links.pop(index, None)
        if former:
            self._list(former, False)
        if ours:
            self._list(ours, True)

    def take_changes(self) -> dict[int, Link | None]:
        """The links that have changed, each as it was before."""
        former, self._former = self._former, {}
        return former

    def _list(self, link: Link, present: bool) -> None:
        _note(self.addresses, (each.local for each in link.addresses), link.index, present)
        _note(self.subnets, (each.subnet for each in link.addresses), link.index, present)
        _note(self.names, link.names, link.index, present)
        if link.loopback:
            (self.loopbacks.add if present else self.loopbacks.discard)(link.index)


def _note(owners: dict[Key, set[int]], keys: Iterable[Key], index: int, present: bool) -> None:
    for key in set(keys):
        if present:
            owners.setdefault(key, set()).add(index)
        elif len(owners[key]) > 1:
            owners[key].remove(index)
        else:
            del owners[key]


class Datagram(NamedTuple):
    """An OSPF packet to send. The source address is always pinned."""

    ifindex: int
    source: int
    destination: int
    payload: bytes
    routed: bool = False  # a virtual link's: the kernel routes it, with a TTL above 1
    ttl: int = 1  # of one that is not routed
    fragment_size: int = 0  # if the path needs smaller IP fragments than the kernel would make


class SocketNeed(NamedTuple):
    """An interface on which the router speaks OSPF."""

    name: str
    groups: frozenset[int]  # multicast groups to be in
