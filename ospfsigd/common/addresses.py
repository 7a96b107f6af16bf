"""IPv4 addresses and router IDs are ints; a prefix is a pair of them."""

from ipaddress import IPv4Address, IPv4Network
from socket import inet_ntoa
from typing import Final, NamedTuple

ALL_ONES: Final = 0xFFFFFFFF
MASKS: Final = tuple(ALL_ONES ^ (ALL_ONES >> length) for length in range(33))
MASK_LENGTHS: Final = {mask: length for length, mask in enumerate(MASKS)}


def parse_address(text: str) -> int:
    return int(IPv4Address(text))


def dotted(address: int) -> str:
    return inet_ntoa(address.to_bytes(4))


class Prefix(NamedTuple):
    network: int
    length: int

    @classmethod
    def parse(cls, text: str) -> "Prefix":
        parsed = IPv4Network(text)
        return cls(int(parsed.network_address), parsed.prefixlen)

    @classmethod
    def around(cls, address: int, length: int) -> "Prefix":
        return cls(address & MASKS[length], length)

    @property
    def mask(self) -> int:
        return MASKS[self.length]

    @property
    def last(self) -> int:
        return self.network | (ALL_ONES >> self.length)

    def holds(self, address: int) -> bool:
        return address & MASKS[self.length] == self.network

    def covers(self, other: "Prefix") -> bool:
        return self.length <= other.length and self.holds(other.network)

    def supernets(self, shortest: int = 0) -> list["Prefix"]:
        """Itself and those that cover it, in the order of a longest match."""
        return [Prefix.around(self.network, length) for length in range(self.length, shortest - 1, -1)]

    def __str__(self) -> str:
        return f"{dotted(self.network)}/{self.length}"


DEFAULT_ROUTE: Final = Prefix(0, 0)
LOOPBACK_NETWORK: Final = Prefix(0x7F000000, 8)
LINK_LOCAL_NETWORK: Final = Prefix(0xA9FE0000, 16)
# RFC 1812 §5.3.7, RFC 3927 §7. Linux, FRR and BIRD all route 240.0.0.0/4, so that is not among them.
_UNROUTABLE: Final = (
    Prefix(0, 8),
    LOOPBACK_NETWORK,
    LINK_LOCAL_NETWORK,
    Prefix(0xE0000000, 4),
    Prefix(ALL_ONES, 32),
)
_SUSPECT_FIRST_BYTES: Final = frozenset(
    first for each in _UNROUTABLE for first in range(each.network >> 24, (each.last >> 24) + 1)
)


def is_routable(prefix: Prefix) -> bool:
    """False inside "this network", loopback, link-local and multicast, and for the broadcast address."""
    return prefix[0] >> 24 not in _SUSPECT_FIRST_BYTES or not any(each.covers(prefix) for each in _UNROUTABLE)


_new_tuple: Final = tuple.__new__


def masked(address: int, mask: int) -> Prefix | None:
    """The prefix that an address and a mask name, or None if the mask has holes."""
    length = MASK_LENGTHS.get(mask)
    # As Prefix(...), in a third of the time. This runs for every prefix of every LSA.
    return None if length is None else _new_tuple(Prefix, (address & mask, length))
