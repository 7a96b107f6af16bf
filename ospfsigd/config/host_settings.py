"""The blocks of the file that concern the host: its links, its addresses and its static routes."""

from fnmatch import fnmatchcase
from functools import lru_cache
from glob import has_magic
from typing import Annotated, Literal

from pydantic import Field

from ospfsigd.config.section import Section
from ospfsigd.config.values import Address, AnyCase, LengthOrNever, Network

OSPF_DISTANCE = 110
_HIGHEST_COST = 65535


def is_listed(name: str, patterns: tuple[str, ...] | frozenset[str]) -> bool:
    """Whether an interface is among names and globs. A long list is quickest as a set."""
    return bool(patterns) and (name in patterns or any(fnmatchcase(name, each) for each in _globs(patterns)))


@lru_cache(maxsize=32)
def _globs(patterns: tuple[str, ...] | frozenset[str]) -> list[str]:
    return list(filter(has_magic, patterns))


class AutoCost(Section):
    reference_mbps: Annotated[int, Field(ge=1, le=4_294_967)] = 100_000
    """The speed that costs 1. A link half as fast costs 2."""
    unknown_speed_cost: Annotated[int, Field(ge=1, le=_HIGHEST_COST)] = 10
    """The cost of a link that reports no speed."""
    indefinite_speed_cost: Annotated[int, Field(ge=1, le=_HIGHEST_COST)] | None = None
    """Replaces that where `ethtool` shows `Unknown!`, as on a bridge, VXLAN or virtio link."""

    def cost_at(self, speed_mbps: int | None) -> int:
        if speed_mbps == 0 and self.indefinite_speed_cost:
            return self.indefinite_speed_cost
        if not speed_mbps:
            return self.unknown_speed_cost
        nearest = (2 * self.reference_mbps + speed_mbps) // (2 * speed_mbps)
        return max(1, min(nearest, _HIGHEST_COST))


class AutoRouterId(Section):
    prefer: Annotated[Literal["highest", "lowest"], AnyCase] = "highest"
    """`highest`: a loopback's highest address, or else the host's. `lowest`: the host's lowest."""
    interfaces: tuple[str, ...] = ()
    """Names or globs of the interfaces whose addresses count. By default, all."""


class StaticRoute(Section):
    prefix: Network
    """The destination."""
    gateway: Address | None = None
    """The next router. The entry is usable while that is on a subnet of a link that is up."""
    interface: str | None = None
    """The link to send on. The entry is usable while it is up."""
    discard: Annotated[Literal["blackhole", "unreachable", "prohibit"], AnyCase] | None = None
    """Drop the packets instead: silently, or with that ICMP error."""
    onlink: bool = False
    """The gateway is on `interface`, though in none of its subnets."""
    recursive: bool = False
    """A gateway that is on no link is reached as OSPF reaches it, but never by a default route."""
    distance: Annotated[int, Field(ge=1, le=255)] = 1
    """The lowest wins among a prefix's usable entries. Above 110, OSPF's own route wins."""
    install: bool = True
    """With false it can be redistributed, but the kernel gets no route to the prefix."""


class Subnets(Section):
    each: bool = False
    """Run OSPF on each subnet of an interface, unless it has `address` or `unnumbered`."""
    point_to_point_from: LengthOrNever = 32
    """Without a `type`, an address at least this long makes a point-to-point network."""
    advertise_peers: bool = True
    """With false, a /32 peer address is advertised only on a passive interface."""
    host_cost: Annotated[int, Field(ge=0, le=_HIGHEST_COST)] | None = None
    """Makes each /32 without a peer a service address: passive, and advertised at this cost."""
    loopback_subnets: bool = False
    """Advertise a loopback's address that is shorter than /32 as its subnet."""
    without_carrier: bool = False
    """While a link lacks its carrier, advertise each of its addresses as a /32."""
