"""Reading a part of a table: by a dump that the kernel filters, or by a lookup for one prefix."""

import errno
import socket
from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

from pyroute2.netlink.rtnl import RTM_GETROUTE
from pyroute2.netlink.rtnl.rtmsg import rtmsg

from ospfsigd.common.addresses import ALL_ONES, Prefix
from ospfsigd.common.host_routes import HostRoute, RouteType
from ospfsigd.common.journal import Journal
from ospfsigd.linux.faults import report_bug
from ospfsigd.linux.netlink.lookups import Flow, look_up
from ospfsigd.linux.netlink.route_messages import KernelRoute, read_route
from ospfsigd.linux.netlink.route_reading import NextHopObjects
from ospfsigd.linux.netlink.sockets import Message, NetlinkSocket

Entry = tuple[Prefix, KernelRoute]


class Query(NamedTuple):
    """0 stands for any."""

    table: int
    protocol: int = 0
    ifindex: int = 0
    type: int = 0


class RouteReader:
    def __init__(self, journal: Journal) -> None:
        self.objects = NextHopObjects()
        self._journal = journal
        self._kernel = NetlinkSocket()

    def await_changes_in_progress(self) -> None:
        self._kernel.await_changes_in_progress()

    def read(self, message: Message, tables: Container[int]) -> Entry | None:
        try:
            prefix, route = read_route(message.data)
            if route is None or route.shape.place.table not in tables:
                return None
            if _hides_hops(route.alone[0]):
                route = route._replace(alone=self.objects.filled_in(route.alone[0]))
        except Exception as error:
            report_bug(self._journal, "route_message", error)
            return None
        return prefix, route

    def dump(self, query: Query, last_network: int = ALL_ONES) -> Iterator[Entry | None]:
        """In the order of addresses. An old kernel filters nothing; None lets a caller pause meanwhile."""
        table, protocol, ifindex, route_type = query
        attributes = [("RTA_TABLE", table), *([("RTA_OIF", ifindex)] if ifindex else [])]
        only = (table,)
        with NetlinkSocket() as kernel:  # its own, since the dump may be left unfinished
            kernel.await_changes_in_progress()  # a first read also makes room for routes with many hops
            try:
                for message in kernel.dump(
                    rtmsg(),
                    RTM_GETROUTE,
                    family=socket.AF_INET,
                    proto=protocol,
                    type=route_type,
                    attrs=attributes,
                ):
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
                return self.objects.filled_in(match.route)[0] if _hides_hops(match.route) else match.route
        return None


def _addresses_to_try(prefix: Prefix) -> Iterable[int]:
    """Any one may be the host's own, a broadcast address, or under a longer prefix."""
    near_the_ends = prefix.network, prefix.network + 1, prefix.last - 1, prefix.last
    return dict.fromkeys(each for each in near_the_ends if prefix.network <= each <= prefix.last)


def _hides_hops(route: HostRoute) -> bool:
    return bool(route.next_hop_id) and not route.hops and route.type is RouteType.UNICAST
