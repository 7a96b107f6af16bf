"""What the router and the host that drives it say to each other."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix


class LinkAddress(NamedTuple):
    local: int
    length: int
    peer: int | None = None

    @property
    def subnet(self) -> Prefix:
        """What the kernel takes to be on the link."""
        return Prefix.around(self.local if self.peer is None else self.peer, self.length)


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


class HostLinks:
    """All of the host's links, whether or not OSPF runs on them."""

    def __init__(self) -> None:
        self.by_index: dict[int, Link] = {}
        self.addresses: frozenset[int] = frozenset()

    def replace(self, links: Iterable[Link]) -> None:
        self.by_index = {link.index: link for link in links}
        self.addresses = frozenset(each.local for link in self.by_index.values() for each in link.addresses)


class Datagram(NamedTuple):
    """An OSPF packet to send. The source address is always pinned."""

    ifindex: int
    source: int
    destination: int
    payload: bytes
    routed: bool = False  # a virtual link's: the kernel routes it, with a TTL above 1


class SocketNeed(NamedTuple):
    """An interface on which the router speaks OSPF."""

    name: str
    groups: frozenset[int]  # multicast groups to be in
