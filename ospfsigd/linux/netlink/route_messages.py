"""Route messages. Most routes differ only in their prefix, so each shape is worked out once."""

import socket
import struct
from functools import lru_cache
from typing import Any, Final, NamedTuple

from pyroute2.netlink import NLM_F_APPEND, NLM_F_CREATE, NLM_F_REPLACE, NLM_F_REQUEST
from pyroute2.netlink.rtnl import RTM_DELROUTE, RTM_NEWROUTE, rt_type
from pyroute2.netlink.rtnl.rtmsg import (
    RT_SCOPE_LINK,
    RT_SCOPE_NOWHERE,
    RT_SCOPE_UNIVERSE,
    RTNH_F_ONLINK,
    rtmsg,
)

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.common.host_routes import HostRoute, HostRoutes
from ospfsigd.linux.netlink.route_decoding import decode_route
from ospfsigd.linux.netlink.sockets import HEADER, encode
from ospfsigd.routing.route import NO_HOPS, PROHIBIT, UNREACHABLE, NextHops

CACHED_SHAPES: Final = 4096
LAST_METRIC: Final = 0xFFFFFFFF

UNSPECIFIED: int = rt_type["unspec"]
UNICAST: int = rt_type["unicast"]
_DISCARD_TYPES = {
    NO_HOPS: rt_type["blackhole"],
    UNREACHABLE: rt_type["unreachable"],
    PROHIBIT: rt_type["prohibit"],
}

_LENGTH_AT = HEADER.size + 1  # rtm_dst_len
# The kernel puts RTA_TABLE first, and then RTA_DST.
_KERNEL_LAYOUT = struct.Struct(f"!{_LENGTH_AT}xB18x4sI")
_RTA_DST = struct.pack("=HH", 8, 1)
_RTA_NH_ID = struct.pack("=HH", 8, 30)
_ADDRESS_AT = _KERNEL_LAYOUT.size - 4


class Place(NamedTuple):
    """With the prefix, all that is needed to delete a route."""

    table: int
    protocol: int
    metric: int
    tos: int = 0


class Hop(NamedTuple):
    ifindex: int
    gateway: int  # 0 for none
    onlink: bool


class Shape(NamedTuple):
    """A route without its prefix."""

    place: Place
    type: int = UNSPECIFIED  # as such it stands for any route in that place
    hops: tuple[Hop, ...] = ()
    source: int | None = None
    group: int = 0  # the ID of a next-hop object, in place of hops


class KernelRoute(NamedTuple):
    shape: Shape
    alone: HostRoutes  # the whole of it, as a prefix's only route: one tuple serves every such prefix

    @property
    def whole(self) -> HostRoute:
        return self.alone[0]


def at_most(count: int, next_hops: NextHops) -> NextHops:
    """A route that outgrows a page ends other programs' dumps. Names outlast a reboot; indexes do not."""
    if len(next_hops) <= count:
        return next_hops
    by_way = {(hop.address, hop.interface): hop for hop in next_hops}  # two areas may share one
    return frozenset(by_way[way] for way in sorted(by_way)[:count])


def backstop_in(place: Place) -> Shape:
    """See fib/backstops.py."""
    return Shape(place._replace(metric=LAST_METRIC), _DISCARD_TYPES[NO_HOPS])


def shape_of(next_hops: NextHops, place: Place, source: int | None) -> Shape:
    if next_hops in _DISCARD_TYPES:
        return Shape(place, _DISCARD_TYPES[next_hops])
    return Shape(place, UNICAST, hops_of(next_hops), source)


def hops_of(next_hops: NextHops) -> tuple[Hop, ...]:
    return tuple(
        sorted({Hop(hop.ifindex, hop.address, hop.onlink and hop.address != 0) for hop in next_hops})
    )


class Template:
    """Requests for routes of one shape. The destination is the last attribute, and is patched in."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        data = _encode(shape)
        if shape.group:  # pyroute2 does not know the attribute
            data = data[:-8] + _RTA_NH_ID + struct.pack("=I", shape.group) + data[-8:]
        self._body = data[_LENGTH_AT + 1 : -4]
        self._pack = struct.Struct(f"!{_LENGTH_AT}sB{len(self._body)}sI").pack

        def head(message_type: int, flags: int) -> bytes:
            return HEADER.pack(len(data), message_type, NLM_F_REQUEST | flags) + bytes([socket.AF_INET])

        self._append = head(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_APPEND)
        self._replace = head(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_REPLACE)
        self._delete = head(RTM_DELROUTE, 0)

    def append(self, prefix: Prefix) -> bytes:
        """Add it behind any routes with the same prefix and metric."""
        return self._pack(self._append, prefix.length, self._body, prefix.network)

    def replace(self, prefix: Prefix) -> bytes:
        """Overwrite the first route with the same prefix and metric, whoever made it."""
        return self._pack(self._replace, prefix.length, self._body, prefix.network)

    def delete(self, prefix: Prefix) -> bytes:
        """Delete the first route that matches."""
        return self._pack(self._delete, prefix.length, self._body, prefix.network)


@lru_cache(maxsize=64)
def any_route_in(place: Place) -> Template:
    return Template(Shape(place))


def requested(request: bytes) -> tuple[Prefix, bool]:
    """The prefix of a template's message, and whether it asks for a deletion."""
    prefix = Prefix(int.from_bytes(request[-4:]), request[_LENGTH_AT])
    return prefix, HEADER.unpack_from(request)[1] == RTM_DELROUTE


def _encode(shape: Shape) -> bytes:
    place = shape.place
    attributes: list[tuple[str, object]] = [("RTA_TABLE", place.table), ("RTA_PRIORITY", place.metric)]
    if shape.source is not None:
        attributes.append(("RTA_PREFSRC", dotted(shape.source)))
    hops = [_encode_hop(hop) for hop in shape.hops]
    if len(hops) == 1:
        attributes += [("RTA_OIF", hops[0]["oif"]), *hops[0]["attrs"]]
    elif hops:
        attributes.append(("RTA_MULTIPATH", hops))
    return encode(
        rtmsg(),
        RTM_NEWROUTE,
        0,
        family=socket.AF_INET,
        tos=place.tos,
        proto=place.protocol,
        scope=_scope(shape),
        type=shape.type,
        attrs=[*attributes, ("RTA_DST", "0.0.0.0")],
        flags=hops[0]["flags"] if len(hops) == 1 else 0,
    )


def _encode_hop(hop: Hop) -> dict[str, Any]:
    gateway = [("RTA_GATEWAY", dotted(hop.gateway))] if hop.gateway else []
    return {"oif": hop.ifindex, "flags": RTNH_F_ONLINK if hop.onlink else 0, "attrs": gateway}


def _scope(shape: Shape) -> int:
    if shape.type == UNSPECIFIED:
        return int(RT_SCOPE_NOWHERE)  # in a deletion: any scope
    on_the_link = shape.hops and not any(hop.gateway for hop in shape.hops)
    return int(RT_SCOPE_LINK if on_the_link else RT_SCOPE_UNIVERSE)


def read_route(data: bytes) -> tuple[Prefix, KernelRoute | None]:
    """A message from the kernel. None stands for an entry of its route cache."""
    if len(data) >= _KERNEL_LAYOUT.size:
        length, attribute, network = _KERNEL_LAYOUT.unpack_from(data)
        if attribute == _RTA_DST:
            return Prefix(network, length), _read_shape(
                data[_LENGTH_AT + 1 : _ADDRESS_AT], data[_ADDRESS_AT + 4 :]
            )
    network, length, route = decode_route(data[HEADER.size :])
    return Prefix(network, length), route and _kernel_route(route)


@lru_cache(maxsize=CACHED_SHAPES)
def _read_shape(before_address: bytes, after_address: bytes) -> KernelRoute | None:
    _, _, route = decode_route(bytes([socket.AF_INET, 0]) + before_address + bytes(4) + after_address)
    return route and _kernel_route(route)


def _kernel_route(route: HostRoute) -> KernelRoute:
    place = Place(route.table, route.protocol, route.metric, route.tos)
    group = route.next_hop_id
    hops = () if group else tuple(Hop(hop.ifindex, hop.gateway, hop.onlink) for hop in route.hops)
    shape = Shape(place, int(route.type), hops, route.source if hops or group else None, group)
    return KernelRoute(shape, (route,))
