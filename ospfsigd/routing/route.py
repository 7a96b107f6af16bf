"""Routing table entries (RFC 2328 §11). They do not name their prefix, so many can share one."""

from enum import IntEnum
from typing import Final, NamedTuple

from ospfsigd.common.addresses import Prefix
from ospfsigd.wire.bodies import ExternalBody

BACKBONE: Final = 0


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


ROUTE_TYPES: Final = {each: each.name.lower().replace("_", "-") for each in PathType}  # such as "intra-area"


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

    def ending_at(self, forwarding: int) -> "Route":
        """Where a forwarding address is on a link of ours, it is the next hop itself."""
        hops = [hop if hop.address else hop._replace(address=forwarding) for hop in self.next_hops]
        return self._replace(next_hops=frozenset(hops))


Rank = tuple[PathType, int, int, int]  # of an external route: §16.4 (6b) to (6d), where lower is better


def merged(routes: list[Route]) -> Route:
    """The first, with the paths of the others, which are equally good (§16.8)."""
    first = routes[0]
    if len(routes) == 1:
        return first
    signed, tag = first.signed, first.tag
    for route in routes:
        signed = signed and route.signed
        tag = max(tag, route.tag)  # or the order of arrival would decide
    next_hops = all_hops([route.next_hops for route in routes])
    origins = first.origins.union(*[route.origins for route in routes])
    return Route(first.type, first.cost, next_hops, first.area, signed, origins, first.type_2_cost, tag)


def all_hops(paths: list[NextHops]) -> NextHops:
    """The first itself if the others add nothing, so that routes go on sharing it."""
    first = paths[0]
    found = first.union(*paths)
    return first if len(found) == len(first) else found


def cheaper(best: Route | None, route: Route) -> Route:
    """The cheaper of two routes of one type, or both if they cost the same."""
    if best is None or route.cost < best.cost:
        return route
    return merged([best, route]) if route.cost == best.cost else best


def preference(path: Route, rfc1583_compatibility: bool) -> int:
    """§16.4.1, among the paths to ASBRs and forwarding addresses. Lower is better."""
    inside_other_area = path.type is PathType.INTRA_AREA and path.area != BACKBONE
    return 0 if inside_other_area or rfc1583_compatibility else 1


def external_route(
    path: Route, asbr: int, body: ExternalBody, rfc1583_compatibility: bool
) -> tuple[Rank, Route]:
    """§16.4 (4), (5)."""
    if body.metric_type == 1:
        path_type, cost, type_2_cost = PathType.EXTERNAL_1, path.cost + body.metric, 0
    else:
        path_type, cost, type_2_cost = PathType.EXTERNAL_2, path.cost, body.metric
    route = Route(
        path_type, cost, path.next_hops, None, path.signed, frozenset((asbr,)), type_2_cost, body.tag
    )
    return (path_type, type_2_cost, preference(path, rfc1583_compatibility), cost), route


def preferred_external(
    best: tuple[Rank, Route] | None, new: tuple[Rank, Route], merges: bool
) -> tuple[Rank, Route]:
    """§16.4 (6). Without `merges`, the highest router ID decides between equally good ASBRs."""
    if best is None or new[0] < best[0]:
        return new
    if new[0] > best[0]:
        return best
    if merges or new[1].origins == best[1].origins:
        return best[0], merged([best[1], new[1]])
    return new if max(new[1].origins) > max(best[1].origins) else best
