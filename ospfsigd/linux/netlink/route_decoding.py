"""Decoding the kernel's route messages, with all that tells one route from another."""

import struct
from collections.abc import Iterator

from pyroute2.netlink.rtnl.rtmsg import RTNH_F_DEAD, RTNH_F_LINKDOWN, RTNH_F_ONLINK

from ospfsigd.common.host_routes import HostHop, HostRoute, RouteType
from ospfsigd.linux.netlink.sockets import attributes, number

_ROUTE = struct.Struct("=xBxBBBBBI")  # rtmsg: prefix length, TOS, table, protocol, scope, type, flags
_HOP = struct.Struct("=HBBI")  # rtnexthop: length, flags, weight less one, ifindex

_DST, _OIF, _GATEWAY, _PRIORITY, _PREFSRC, _METRICS, _MULTIPATH = 1, 4, 5, 6, 7, 8, 9
_FLOW, _TABLE, _VIA, _ENCAP, _NH_ID = 11, 15, 18, 22, 30
_RTM_F_CLONED = 0x200
_TYPES = {each.value: each for each in RouteType}


def decode_route(payload: bytes) -> tuple[int, int, HostRoute | None]:
    """The network, its length and the route. None stands for an entry of the route cache."""
    length, tos, table, protocol, scope, kind, flags = _ROUTE.unpack_from(payload)
    found = attributes(payload[_ROUTE.size :])
    network = int.from_bytes(found.get(_DST, b""))
    if flags & _RTM_F_CLONED:
        return network, length, None
    route_type = _TYPES.get(kind, RouteType.OTHER)
    hops: tuple[HostHop, ...] = ()
    if route_type is RouteType.UNICAST and _MULTIPATH in found:
        hops = tuple(_multipath(found[_MULTIPATH]))
    elif route_type is RouteType.UNICAST and _OIF in found:
        hops = (_hop(number(found, _OIF), flags, 1, found),)
    route = HostRoute(
        hops,
        route_type,
        table=number(found, _TABLE) or table,
        protocol=protocol,
        metric=number(found, _PRIORITY),
        tos=tos,
        scope=scope,
        source=int.from_bytes(found[_PREFSRC]) if _PREFSRC in found else None,
        next_hop_id=number(found, _NH_ID),
        extras=found.get(_METRICS, b"") + found.get(_FLOW, b""),
    )
    return network, length, route


def object_of(payload: bytes) -> int:
    """The ID of the next-hop object of a route of any family, or 0."""
    return number(attributes(payload[_ROUTE.size :]), _NH_ID)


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
