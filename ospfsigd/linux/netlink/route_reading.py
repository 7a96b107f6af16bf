"""The kernel's routes, read whole."""

import struct
from collections.abc import Iterator
from functools import lru_cache

from pyroute2.netlink.rtnl.rtmsg import RTNH_F_DEAD, RTNH_F_LINKDOWN, RTNH_F_ONLINK

from ospfsigd.common.host_routes import HostHop, HostRoute, HostRoutes, RouteType
from ospfsigd.linux.netlink.next_hop_messages import read_object
from ospfsigd.linux.netlink.sockets import NetlinkSocket, attributes

CACHED_SHAPES = 4096

_ROUTE = struct.Struct("=xBxBBBBBI")  # rtmsg: prefix length, TOS, table, protocol, scope, type, flags
_HOP = struct.Struct("=HBBI")  # rtnexthop: length, flags, weight less one, ifindex
_NUMBER = struct.Struct("=I")

_DST, _OIF, _GATEWAY, _PRIORITY, _PREFSRC, _METRICS, _MULTIPATH = 1, 4, 5, 6, 7, 8, 9
_FLOW, _TABLE, _VIA, _ENCAP, _NH_ID = 11, 15, 18, 22, 30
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
        with NetlinkSocket() as kernel:
            found = read_object(kernel, object_id)
        if found is None:
            return ()
        if found.hop:
            return (found.hop,)
        return tuple(
            hop._replace(weight=weight) for each, weight in found.members for hop in self._hops(each)
        )
