"""The host's own routes, as its kernel has them. They do not name their prefix, so many can share one."""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

MAIN_TABLE = 254
LOCAL_TABLE = 255

# The numbers of /etc/iproute2/rt_protos and rt_scopes.
PROTOCOL_REDIRECT = 1
PROTOCOL_KERNEL = 2  # made for an address
PROTOCOL_BOOT = 3  # `ip route add` with no `proto`
SCOPE_GLOBAL = 0
SCOPE_LINK = 253


class RouteType(IntEnum):
    """With the kernel's numbers."""

    OTHER = 0  # broadcast, multicast and the like
    UNICAST = 1
    LOCAL = 2
    BLACKHOLE = 6
    UNREACHABLE = 7
    PROHIBIT = 8
    THROW = 9  # ends the search of this table


DISCARDING = frozenset({RouteType.BLACKHOLE, RouteType.UNREACHABLE, RouteType.PROHIBIT})


class HostHop(NamedTuple):
    ifindex: int = 0  # 0 if unknown
    gateway: int = 0  # 0 for none, or for one that is not IPv4
    via: bytes = b""  # an IPv6 gateway
    encapsulation: bytes = b""  # a lightweight tunnel, such as MPLS labels, as the kernel encodes it
    weight: int = 1
    onlink: bool = False
    link_down: bool = False  # no carrier. The kernel goes on using the hop, unless it is also dead
    dead: bool = False

    @property
    def works(self) -> bool:
        return not (self.link_down or self.dead)

    @property
    def is_direct(self) -> bool:
        """The destination is on the link itself."""
        return not (self.gateway or self.via or self.encapsulation)


class HostRoute(NamedTuple):
    hops: tuple[HostHop, ...] = ()  # those of a next-hop object too
    type: RouteType = RouteType.UNICAST
    table: int = MAIN_TABLE
    protocol: int = PROTOCOL_BOOT
    metric: int = 0
    tos: int = 0  # if not 0, it serves only such packets
    scope: int = SCOPE_GLOBAL
    source: int | None = None
    next_hop_id: int = 0
    extras: bytes = b""  # MTU, realm and so on, undecoded: two routes may differ in nothing else

    @property
    def is_candidate(self) -> bool:
        """The kernel's lookup can end at it, for an ordinary packet."""
        return not self.tos and not (self.hops and all(hop.dead for hop in self.hops))

    @property
    def works(self) -> bool:
        """It forwards packets, or discards them on purpose."""
        return self.type in DISCARDING or (
            self.type is RouteType.UNICAST and any(hop.works for hop in self.hops)
        )

    @property
    def sole_hop(self) -> HostHop | None:
        return self.hops[0] if len(self.hops) == 1 else None

    @property
    def identity(self) -> "HostRoute":
        """Without what can change while it stays the same route."""
        hops = () if self.next_hop_id else self.hops
        return self._replace(hops=tuple(hop._replace(link_down=False, dead=False) for hop in hops))


# All the routes to one prefix. Those of a table are in the order in which the kernel tries them.
HostRoutes = tuple[HostRoute, ...]


@lru_cache(maxsize=4096)
def offered(routes: HostRoutes) -> HostRoutes:
    """The routes that could be redistributed, the best of each table first."""
    found, ended = [], set()
    for route in routes:
        if not route.is_candidate or route.table in ended:
            continue
        if route.type is RouteType.THROW or (route.hops and not route.works):  # the search ends there
            ended.add(route.table)
        elif route.works and route.protocol not in (PROTOCOL_KERNEL, PROTOCOL_REDIRECT):
            found.append(route)
    return tuple(found)


def in_use(routes: HostRoutes, table: int) -> HostRoute | None:
    """Where the kernel's search of that table ends."""
    return next((route for route in routes if route.table == table and route.is_candidate), None)
