"""Asking the kernel where it would send a packet, as `ip route get fibmatch` does. Nothing is sent."""

import socket
import struct
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from pyroute2.netlink.rtnl import RTM_GETROUTE
from pyroute2.netlink.rtnl.rtmsg import rtmsg

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.common.host_routes import HostRoute, RouteType
from ospfsigd.linux.netlink.route_messages import read_route
from ospfsigd.linux.netlink.sockets import Message, NetlinkSocket, encode

_RTM_F_LOOKUP_TABLE = 0x1000
_RTM_F_FIB_MATCH = 0x2000
_ADDRESS = struct.Struct("!I")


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
    """None if the packet would be dropped. The kernel does not say by which route or rule."""
    answer = kernel.ask(_request(flow) + _ADDRESS.pack(destination))
    return answer and _match(answer)


def routes_of_type(kernel: NetlinkSocket, route_type: RouteType, ifindex: int = 0) -> Iterator[Match | None]:
    """In every table. An old kernel sends the others too: each gives None, so that a caller can pause."""
    through = [("RTA_OIF", ifindex)] if ifindex else []
    for message in kernel.dump(rtmsg(), RTM_GETROUTE, family=socket.AF_INET, type=route_type, attrs=through):
        match = _match(message)
        wanted = match and match.route.type is route_type and (not ifindex or match.leaves_by(ifindex))
        yield match if wanted else None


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
