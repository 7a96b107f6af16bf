"""Messages about the kernel's next-hop objects, which pyroute2 does not know."""

import socket
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pyroute2.netlink import NLM_F_CREATE, NLM_F_DUMP, NLM_F_EXCL, NLM_F_REPLACE, NLM_F_REQUEST
from pyroute2.netlink.rtnl.rtmsg import RTNH_F_DEAD, RTNH_F_LINKDOWN, RTNH_F_ONLINK

from ospfsigd.common.host_routes import PROTOCOL_KERNEL, HostHop
from ospfsigd.linux.netlink.sockets import (
    HEADER,
    Message,
    NetlinkSocket,
    attributes,
    encode_attribute,
    number,
)

RTM_NEWNEXTHOP, RTM_DELNEXTHOP, RTM_GETNEXTHOP = 104, 105, 106
RTMGRP_NEXTHOP = 1 << 31
# systemd-networkd deletes the objects of every other protocol, and before version 256 cannot be told not to.
OUR_PROTOCOL = PROTOCOL_KERNEL

_OBJECT = struct.Struct("=BxBxI")  # nhmsg: family, protocol, flags
_NO_OBJECT = bytes(_OBJECT.size)  # where a request has nothing to say in it
_MEMBER = struct.Struct("=IBB2x")  # nexthop_grp: ID, and the low and high byte of its weight less one
_NUMBER = struct.Struct("=I")
_ID, _GROUP, _OIF, _GATEWAY, _ENCAP = 1, 2, 5, 6, 8

Members = tuple[tuple[int, int], ...]  # the ID and the weight of each


class KernelObject(NamedTuple):
    id: int
    protocol: int
    hop: HostHop | None  # None for a group
    members: Members = ()


def decode_object(message: Message) -> KernelObject:
    _, protocol, flags = _OBJECT.unpack_from(message.data, HEADER.size)
    found = attributes(message.data[HEADER.size + _OBJECT.size :])
    object_id = number(found, _ID)
    if _GROUP in found:
        members = _MEMBER.iter_unpack(found[_GROUP])
        weighted = tuple((member, (high << 8 | low) + 1) for member, low, high in members)
        return KernelObject(object_id, protocol, None, weighted)
    gateway = found.get(_GATEWAY, b"")
    is_ipv6 = len(gateway) > 4
    hop = HostHop(
        number(found, _OIF),
        gateway=0 if is_ipv6 else int.from_bytes(gateway),
        via=gateway if is_ipv6 else b"",
        encapsulation=found.get(_ENCAP, b""),
        onlink=bool(flags & RTNH_F_ONLINK),
        link_down=bool(flags & RTNH_F_LINKDOWN),
        dead=bool(flags & RTNH_F_DEAD),
    )
    return KernelObject(object_id, protocol, hop)


def read_object(kernel: NetlinkSocket, object_id: int) -> KernelObject | None:
    reply = kernel.ask(_message(RTM_GETNEXTHOP, 0, _NO_OBJECT + _encode_number(_ID, object_id)))
    return decode_object(reply) if reply else None


def dump_objects(kernel: NetlinkSocket) -> Iterator[KernelObject]:
    return map(decode_object, kernel.dump_encoded(_message(RTM_GETNEXTHOP, NLM_F_DUMP, _NO_OBJECT)))


def create_single(object_id: int, hop: HostHop) -> bytes:
    """The kernel refuses it if the ID is taken."""
    head = _head(object_id, socket.AF_INET, RTNH_F_ONLINK if hop.onlink else 0)
    way = _encode_number(_OIF, hop.ifindex) + encode_attribute(_GATEWAY, hop.gateway.to_bytes(4))
    return _message(RTM_NEWNEXTHOP, NLM_F_CREATE | NLM_F_EXCL, head + way)


def create_group(object_id: int, members: Iterable[int]) -> bytes:
    """The kernel refuses it if the ID is taken."""
    return _message(RTM_NEWNEXTHOP, NLM_F_CREATE | NLM_F_EXCL, _group(object_id, members))


def replace_group(object_id: int, members: Iterable[int]) -> bytes:
    """The kernel refuses it if the group has gone, as its routes have then."""
    return _message(RTM_NEWNEXTHOP, NLM_F_REPLACE, _group(object_id, members))


def delete_object(object_id: int) -> bytes:
    """The routes that use it go too."""
    return _message(RTM_DELNEXTHOP, 0, _NO_OBJECT + _encode_number(_ID, object_id))


def _group(object_id: int, members: Iterable[int]) -> bytes:
    listed = b"".join(_MEMBER.pack(member, 0, 0) for member in members)
    return _head(object_id, socket.AF_UNSPEC, 0) + encode_attribute(_GROUP, listed)


def _head(object_id: int, family: int, flags: int) -> bytes:
    return _OBJECT.pack(family, OUR_PROTOCOL, flags) + _encode_number(_ID, object_id)


def _message(message_type: int, flags: int, body: bytes) -> bytes:
    return HEADER.pack(HEADER.size + len(body), message_type, NLM_F_REQUEST | flags) + body


def _encode_number(attribute: int, value: int) -> bytes:
    return encode_attribute(attribute, _NUMBER.pack(value))
