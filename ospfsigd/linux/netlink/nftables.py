"""Reading nftables' ruleset, which holds that of iptables-nft too (linux/netfilter/nf_tables.h)."""

import errno
import struct
from collections.abc import Iterator
from typing import NamedTuple

from pyroute2.netlink import NLM_F_DUMP, NLM_F_REQUEST

from ospfsigd.linux.netlink.sockets import HEADER, NetlinkSocket, attributes, each_attribute

NETLINK_NETFILTER = 12
FAMILIES = {1: "inet", 2: "ip"}  # those that see routed IPv4 packets
DROP, ACCEPT, CONTINUE, JUMP, GOTO, RETURN = 0, 1, -1, -3, -4, -5

_SUBSYSTEM = 10 << 8
_GET_TABLE, _GET_CHAIN, _GET_RULE, _GET_ELEMENTS = 1, 4, 7, 13
_FAMILY = struct.Struct("B3x")
_FORWARD_HOOK = 2
_DORMANT = 1
_INTERVAL_END = 1

Fields = dict[int, bytes]  # attributes, by the numbers of the kernel's header


class Table(NamedTuple):
    family: int
    name: bytes


class BaseChain(NamedTuple):
    table: Table
    name: bytes
    policy: int

    def __str__(self) -> str:
        return f"{FAMILIES[self.table.family]} {text(self.table.name)} {text(self.name)}"


class Expression(NamedTuple):
    name: str
    fields: Fields


class Element(NamedTuple):
    key: bytes
    is_plain: bool  # neither a range's end nor a catch-all
    data: bytes


def text(attribute: bytes) -> str:
    return attribute.rstrip(b"\0").decode(errors="backslashreplace")


def integer(fields: Fields, attribute: int) -> int:
    return int.from_bytes(fields.get(attribute, b""), signed=True)


def value(data: bytes) -> bytes:
    return attributes(data).get(1, b"")


def verdict(data: bytes) -> tuple[int, bytes]:
    """Its code, and the chain that it goes to."""
    fields = attributes(attributes(data).get(2, b""))
    return integer(fields, 1), fields.get(2, b"")


def forward_chains(netlink: NetlinkSocket) -> list[BaseChain]:
    try:
        tables = list(_dump(netlink, _GET_TABLE, 0))
    except OSError as error:
        if error.errno in (errno.EINVAL, errno.EOPNOTSUPP):  # a kernel without nftables
            return []
        raise
    awake = {Table(family, each[1]) for family, each in tables if not integer(each, 2) & _DORMANT}
    return [
        BaseChain(Table(family, each[1]), each[3], integer(each, 5))
        for family, each in _dump(netlink, _GET_CHAIN, 0)
        if family in FAMILIES and Table(family, each[1]) in awake
        if integer(attributes(each.get(4, b"")), 1) == _FORWARD_HOOK
    ]


def rules(netlink: NetlinkSocket, table: Table, chain: bytes) -> Iterator[list[Expression]]:
    for _, rule in _dump(netlink, _GET_RULE, table.family, table.name, chain):
        expressions = (attributes(data) for _, data in each_attribute(rule.get(4, b"")))
        yield [Expression(text(each[1]), attributes(each.get(2, b""))) for each in expressions]


def elements(netlink: NetlinkSocket, table: Table, name: bytes) -> Iterator[Element]:
    for _, part in _dump(netlink, _GET_ELEMENTS, table.family, table.name, name):
        for _, data in each_attribute(part.get(3, b"")):
            fields = attributes(data)
            is_plain = 1 in fields and 10 not in fields and not integer(fields, 3) & _INTERVAL_END
            yield Element(value(fields.get(1, b"")), is_plain, fields.get(2, b""))


def _dump(netlink: NetlinkSocket, kind: int, family: int, *names: bytes) -> Iterator[tuple[int, Fields]]:
    """The names are attributes 1 and 2: a table, and a chain or a set in it."""
    body = _FAMILY.pack(family)
    for attribute, name in enumerate(names, 1):
        body += struct.pack("=HH", 4 + len(name), attribute) + name + bytes(-len(name) % 4)
    request = HEADER.pack(HEADER.size + len(body), _SUBSYSTEM | kind, NLM_F_REQUEST | NLM_F_DUMP) + body
    for message in netlink.dump_encoded(request):
        yield message.data[HEADER.size], attributes(message.data[HEADER.size + _FAMILY.size :])
