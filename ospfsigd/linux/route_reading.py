"""The kernel's routes and next-hop objects, read whole. pyroute2 knows no next-hop objects."""

import socket
import struct
from collections.abc import Iterator
from functools import lru_cache

from pyroute2.netlink import NLM_F_REQUEST
from pyroute2.netlink.rtnl.rtmsg import RTNH_F_DEAD, RTNH_F_LINKDOWN, RTNH_F_ONLINK

from ospfsigd.common.host_routes import HostHop, HostRoute, HostRoutes, RouteType
from ospfsigd.linux.netlink import HEADER, NetlinkSocket, attributes

CACHED_SHAPES = 4096
RTM_NEWNEXTHOP, RTM_DELNEXTHOP, RTM_GETNEXTHOP = 104, 105, 106

_ROUTE = struct.Struct("=xBxBBBBBI")  # rtmsg: prefix length, TOS, table, protocol, scope, type, flags
_HOP = struct.Struct("=HBBI")  # rtnexthop: length, flags, weight less one, ifindex
_OBJECT = struct.Struct("=4xI")  # nhmsg: flags
_OBJECT_REQUEST = struct.Struct("=8xHHI")  # nhmsg, and one attribute
_MEMBER = struct.Struct("=IBB2x")  # nexthop_grp: ID, and the low and high byte of its weight less one
_NUMBER = struct.Struct("=I")

_DST, _OIF, _GATEWAY, _PRIORITY, _PREFSRC, _METRICS, _MULTIPATH = 1, 4, 5, 6, 7, 8, 9
_FLOW, _TABLE, _VIA, _ENCAP, _NH_ID = 11, 15, 18, 22, 30
_NHA_ID, _NHA_GROUP, _NHA_OIF, _NHA_GATEWAY, _NHA_ENCAP = 1, 2, 5, 6, 8
_RTM_F_CLONED = 0x200
_TYPES = {each.value: each for each in RouteType}


def decode_route(payload: bytes) -> tuple[int, int, HostRoute | None]:
    """The network, its length and the route. None stands for an entry of the route cache."""
    length, tos, table, protocol, scope, number, flags = _ROUTE.unpack_from(payload)
    found = attributes(payload[_ROUTE.size :])
    network = int.from_bytes(found.get(_DST, b""))
    if flags & _RTM_F_CLONED:
        return network, length, None
    route_type = _TYPES.get(number, RouteType.OTHER)
    hops: tuple[HostHop, ...] = ()
    if route_type is RouteType.UNICAST and _MULTIPATH in found:
        hops = tuple(_multipath(found[_MULTIPATH]))
    elif route_type is RouteType.UNICAST and _OIF in found:
        hops = (_hop(_number(found, _OIF), flags, 1, found),)
    route = HostRoute(
        hops,
        route_type,
        table=_number(found, _TABLE) or table,
        protocol=protocol,
        metric=_number(found, _PRIORITY),
        tos=tos,
        scope=scope,
        source=int.from_bytes(found[_PREFSRC]) if _PREFSRC in found else None,
        next_hop_id=_number(found, _NH_ID),
        extras=found.get(_METRICS, b"") + found.get(_FLOW, b""),
    )
    return network, length, route


def _number(found: dict[int, bytes], attribute: int) -> int:
    return int(_NUMBER.unpack(found[attribute])[0]) if attribute in found else 0


def _multipath(data: bytes) -> Iterator[HostHop]:
    offset = 0
    while offset < len(data):
        length, flags, weight, ifindex = _HOP.unpack_from(data, offset)
        yield _hop(ifindex, flags, weight + 1, attributes(data[offset + _HOP.size : offset + length]))
        offset += max(length, _HOP.size)


def _hop(ifindex: int, flags: int, weight: int, found: dict[int, bytes]) -> HostHop:
    return HostHop(
        ifindex,
        gateway=int.from_bytes(found.get(_GATEWAY, b"")),
        via=found.get(_VIA, b"")[2:],  # after its address family
        encapsulation=found.get(_ENCAP, b""),
        weight=weight,
        onlink=bool(flags & RTNH_F_ONLINK),
        link_down=bool(flags & RTNH_F_LINKDOWN),
        dead=bool(flags & RTNH_F_DEAD),
    )


class NextHopObjects:
    """With nexthop_compat_mode=0 a route's message names its object and no more, so we ask for that."""

    def __init__(self) -> None:
        self._hops = lru_cache(CACHED_SHAPES)(self._ask)
        self.filled_in = lru_cache(CACHED_SHAPES)(self._fill_in)

    def forget(self) -> None:
        self._hops.cache_clear()
        self.filled_in.cache_clear()

    def _fill_in(self, route: HostRoute) -> HostRoutes:
        return (route._replace(hops=self._hops(route.next_hop_id)),)

    def _ask(self, object_id: int) -> tuple[HostHop, ...]:
        """No hops if it has gone meanwhile."""
        request = _OBJECT_REQUEST.pack(8, _NHA_ID, object_id)
        with NetlinkSocket() as kernel:
            reply = kernel.ask(
                HEADER.pack(HEADER.size + len(request), RTM_GETNEXTHOP, NLM_F_REQUEST) + request
            )
        if reply is None:
            return ()
        found = attributes(reply.data[HEADER.size + _OBJECT.size :])
        if _NHA_GROUP in found:
            return tuple(
                hop._replace(weight=(high << 8 | low) + 1)
                for member, low, high in _MEMBER.iter_unpack(found[_NHA_GROUP])
                for hop in self._hops(member)
            )
        as_in_a_route = {_ENCAP: found.get(_NHA_ENCAP, b"")}
        gateway = found.get(_NHA_GATEWAY, b"")
        if len(gateway) > 4:
            as_in_a_route[_VIA] = struct.pack("=H", socket.AF_INET6) + gateway
        else:
            as_in_a_route[_GATEWAY] = gateway
        flags = _OBJECT.unpack_from(reply.data, HEADER.size)[0]
        return (_hop(_number(found, _NHA_OIF), flags, 1, as_in_a_route),)
