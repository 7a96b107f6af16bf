"""Asking the kernel for routes: by a dump that it filters, or by a lookup for one address."""

import errno
import socket
import struct
from collections.abc import Container, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from pyroute2.netlink.rtnl import RTM_GETROUTE
from pyroute2.netlink.rtnl.rtmsg import rtmsg

from ospfsigd.common.addresses import ALL_ONES, Prefix, dotted
from ospfsigd.common.host_routes import HostHop, HostRoute, HostRoutes, RouteType
from ospfsigd.common.journal import Journal, report_bug
from ospfsigd.linux.netlink.next_hop_messages import read_object
from ospfsigd.linux.netlink.route_messages import CACHED_SHAPES, KernelRoute, Shape, read_route
from ospfsigd.linux.netlink.sockets import Message, NetlinkSocket, encode

_RTM_F_LOOKUP_TABLE = 0x1000
_RTM_F_FIB_MATCH = 0x2000
_ADDRESS = struct.Struct("!I")

Entry = tuple[Prefix, KernelRoute]


class Flow(NamedTuple):
    """All that a lookup depends on but the destination. By default, a packet of this host's own."""

    source: int = 0
    arrives_on: int = 0  # ifindexes
    bound_to: int = 0
    mark: int = 0


class Match(NamedTuple):
    prefix: Prefix
    route: HostRoute

    def leaves_by(self, ifindex: int) -> bool:
        return self.route.type is RouteType.UNICAST and any(
            hop.ifindex == ifindex and not hop.dead for hop in self.route.hops
        )


def look_up(kernel: NetlinkSocket, flow: Flow, destination: int) -> Match | None:
    """As `ip route get fibmatch`. None if the packet would be dropped: the kernel does not say by what."""
    answer = kernel.ask(_request(flow) + _ADDRESS.pack(destination))
    return answer and _match(answer)


@lru_cache(maxsize=64)
def _request(flow: Flow) -> bytes:
    """Without its last four bytes, which are the destination."""
    given = {
        "RTA_SRC": flow.source and dotted(flow.source),
        "RTA_IIF": flow.arrives_on,
        "RTA_OIF": flow.bound_to,
        "RTA_MARK": flow.mark,
        "RTA_DST": "0.0.0.0",
    }
    return encode(
        rtmsg(),
        RTM_GETROUTE,
        0,
        family=socket.AF_INET,
        dst_len=32,
        src_len=32 if flow.source else 0,
        flags=_RTM_F_FIB_MATCH | _RTM_F_LOOKUP_TABLE,
        attrs=[(name, value) for name, value in given.items() if value],
    )[: -_ADDRESS.size]


def _match(message: Message) -> Match | None:
    prefix, route = read_route(message.data)
    return Match(prefix, route.whole) if route else None


class Query(NamedTuple):
    """0 stands for any."""

    table: int = 0
    protocol: int = 0
    ifindex: int = 0
    type: int = 0


def dump_routes(kernel: NetlinkSocket, query: Query) -> Iterator[Message]:
    """An old kernel filters nothing."""
    given = [
        (name, value) for name, value in (("RTA_TABLE", query.table), ("RTA_OIF", query.ifindex)) if value
    ]
    return kernel.dump(
        rtmsg(), RTM_GETROUTE, family=socket.AF_INET, proto=query.protocol, type=query.type, attrs=given
    )


def shapes_of_protocol(kernel: NetlinkSocket, table: int, protocol: int) -> list[tuple[Prefix, Shape]]:
    routes = (read_route(message.data) for message in dump_routes(kernel, Query(table, protocol)))
    found = ((prefix, route.shape) for prefix, route in routes if route)
    return [
        (prefix, each)
        for prefix, each in found
        if (each.place.table, each.place.protocol) == (table, protocol)
    ]


def routes_of_type(kernel: NetlinkSocket, route_type: RouteType, ifindex: int = 0) -> Iterator[Match | None]:
    """In every table. An old kernel sends the others too: each gives None, so that a caller can pause."""
    for message in dump_routes(kernel, Query(ifindex=ifindex, type=route_type)):
        match = _match(message)
        wanted = match and match.route.type is route_type and (not ifindex or match.leaves_by(ifindex))
        yield match if wanted else None


class RouteReader:
    def __init__(self, journal: Journal) -> None:
        self._hops = lru_cache(CACHED_SHAPES)(self._ask_for_hops)
        self._filled_in = lru_cache(CACHED_SHAPES)(self._fill_in)
        self._journal = journal
        self._kernel = NetlinkSocket()

    def close(self) -> None:
        self._kernel.close()

    def await_changes_in_progress(self) -> None:
        self._kernel.await_changes_in_progress()

    def forget_objects(self) -> None:
        self._hops.cache_clear()
        self._filled_in.cache_clear()

    def read(self, message: Message, tables: Container[int]) -> Entry | None:
        try:
            prefix, route = read_route(message.data)
            if route is None or route.shape.place.table not in tables:
                return None
            if _hides_hops(route.alone[0]):
                route = route._replace(alone=self._filled_in(route.alone[0]))
        except Exception as error:
            report_bug(self._journal, "route_message", error)
            return None
        return prefix, route

    def dump(self, query: Query, last_network: int = ALL_ONES) -> Iterator[Entry | None]:
        """In the order of addresses. An old kernel filters nothing; None lets a caller pause meanwhile."""
        only = (query.table,)
        with NetlinkSocket() as kernel:  # its own, since the dump may be left unfinished
            kernel.await_changes_in_progress()  # a first read also makes room for routes with many hops
            try:
                for message in dump_routes(kernel, query):
                    entry = self.read(message, only)
                    if entry and entry[0].network > last_network:
                        return
                    yield entry
            except OSError as error:
                if error.errno != errno.ENODEV:  # a link that has gone has no routes
                    raise

    def in_use(self, prefix: Prefix, ifindex: int = 0) -> HostRoute | None:
        """The route to the prefix that packets take, or those bound to that link. None proves nothing."""
        for address in _addresses_to_try(prefix):
            match = look_up(self._kernel, Flow(bound_to=ifindex), address)
            if match and match.prefix == prefix and match.route.type is RouteType.UNICAST:
                return self._filled_in(match.route)[0] if _hides_hops(match.route) else match.route
        return None

    def _fill_in(self, route: HostRoute) -> HostRoutes:
        """With nexthop_compat_mode=0 a route's message names its object and no more, so we ask for that."""
        return (route._replace(hops=self._hops(route.next_hop_id)),)

    def _ask_for_hops(self, object_id: int) -> tuple[HostHop, ...]:
        """No hops if it has gone meanwhile."""
        found = read_object(self._kernel, object_id)
        if found is None:
            return ()
        if found.hop:
            return (found.hop,)
        members = found.members
        return tuple(hop._replace(weight=weight) for each, weight in members for hop in self._hops(each))


def _addresses_to_try(prefix: Prefix) -> Iterable[int]:
    """Any one may be the host's own, a broadcast address, or under a longer prefix."""
    near_the_ends = prefix.network, prefix.network + 1, prefix.last - 1, prefix.last
    return dict.fromkeys(each for each in near_the_ends if prefix.network <= each <= prefix.last)


def _hides_hops(route: HostRoute) -> bool:
    return bool(route.next_hop_id) and not route.hops and route.type is RouteType.UNICAST
