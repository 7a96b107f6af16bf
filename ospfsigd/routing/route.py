"""Routing table entries (RFC 2328 §11). They do not name their prefix, so many can share one."""

from enum import IntEnum
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix


class NextHop(NamedTuple):
    address: int  # 0 where the destination is on the link itself
    ifindex: int
    interface: str
    area: int
    onlink: bool = False  # the address is in none of the interface's subnets


NextHops = frozenset[NextHop]
NO_HOPS: NextHops = frozenset()
# For the kernel, no hops make a silent discard route, and these one that answers with an ICMP error.
UNREACHABLE: NextHops = frozenset((NextHop(0, 0, "unreachable", 0),))
PROHIBIT: NextHops = frozenset((NextHop(0, 0, "prohibit", 0),))
DISCARDS = frozenset((NO_HOPS, UNREACHABLE, PROHIBIT))


class NextHopGroup:
    """The next hops of prefixes that move as one. They are never those of a discard route."""

    __slots__ = ("next_hops",)

    def __init__(self, next_hops: NextHops) -> None:
        self.next_hops = next_hops


class RouteChanges(NamedTuple):
    """A prefix follows its NextHopGroup until a later change names it. Apply `routes` before `moved`."""

    routes: dict[Prefix, NextHops | NextHopGroup | None]
    moved: list[NextHopGroup]  # these have new next hops, and so have all their prefixes


class PathType(IntEnum):
    """In order of preference."""

    INTRA_AREA = 1
    DISCARD = 2  # for a range that we advertise (§11.1); it has no next hops
    INTER_AREA = 3
    EXTERNAL_1 = 4
    EXTERNAL_2 = 5


class Route(NamedTuple):
    type: PathType
    cost: int  # of a type 2 external route, the part inside the AS
    next_hops: NextHops
    area: int | None
    signed: bool
    origins: frozenset[int]  # the routers that advertise the destination
    type_2_cost: int = 0
    tag: int = 0

    @property
    def metric(self) -> int:
        return self.type_2_cost if self.type is PathType.EXTERNAL_2 else self.cost

    def merged(self, other: "Route") -> "Route":
        """With the paths of an equally good route added (§16.8)."""
        return self._replace(
            next_hops=self.next_hops | other.next_hops,
            signed=self.signed and other.signed,
            origins=self.origins | other.origins,
            tag=max(self.tag, other.tag),  # or the order of arrival would decide
        )


def cheaper(best: Route | None, route: Route) -> Route:
    """The cheaper of two routes of one type, or both if they cost the same."""
    if best is None or route.cost < best.cost:
        return route
    return best.merged(route) if route.cost == best.cost else best
