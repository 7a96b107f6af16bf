"""Whether nftables surely drops what is forwarded from one interface to another.

Only the interfaces and the connection's state are known. A rule that asks for more, such as an address
or a port, may or may not match, so a firewall that accepts anything between the two is left in peace.
"""

import errno
import struct
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

from ospfsigd.linux.netlink import nftables
from ospfsigd.linux.netlink.nftables import (
    ACCEPT,
    CONTINUE,
    DROP,
    GOTO,
    JUMP,
    RETURN,
    BaseChain,
    Expression,
    Fields,
    Table,
    integer,
    text,
    value,
    verdict,
)
from ospfsigd.linux.netlink.sockets import NetlinkSocket

MOST_RULES_TRIED = 100_000
_ESTABLISHED, _NEW = 2, 8
_META_PROTOCOL, _META_FAMILY = 1, 15
_META_IN, _META_OUT = (4, 6), (5, 7)  # the index and the name
_CT_STATE = 0
_CONNTRACK_MATCH = struct.Struct("=146xHHH")  # xt_conntrack: what is matched, what is inverted, the states
_NEVER_FAIL = ("counter", "log", "flow_offload")


class Port(NamedTuple):
    ifindex: int  # 0 if the firewall sees another device in its place
    name: str


class Blockage(NamedTuple):
    chain: BaseChain
    ends: tuple[Port, Port]


class _Packet(NamedTuple):
    ingress: Port
    egress: Port
    state: int


class _TooIntricate(Exception):
    pass


def find_blockage(pairs: Iterable[tuple[Port, Port]]) -> Blockage | None:
    """The first pair between which no connection can be made, from either side. It is for a thread."""
    try:
        netlink = NetlinkSocket(family=nftables.NETLINK_NETFILTER)
    except OSError as error:
        if error.errno == errno.EPROTONOSUPPORT:
            return None
        raise
    with netlink, suppress(_TooIntricate):
        ruleset, chains = _Ruleset(netlink), nftables.forward_chains(netlink)
        for pair in pairs:
            for chain in chains:
                if not (ruleset.may_connect(chain, *pair) or ruleset.may_connect(chain, *pair[::-1])):
                    return Blockage(chain, pair)
    return None


class _Ruleset:
    def __init__(self, netlink: NetlinkSocket) -> None:
        self._rules = cache(lambda table, chain: list(nftables.rules(netlink, table, chain)))
        self._elements = cache(lambda table, name: list(nftables.elements(netlink, table, name)))
        self._rules_tried = 0

    def may_connect(self, chain: BaseChain, client: Port, server: Port) -> bool:
        passing = {ACCEPT, RETURN} if chain.policy == ACCEPT else {ACCEPT}
        packets = _Packet(client, server, _NEW), _Packet(server, client, _ESTABLISHED)
        return all(self._outcomes(chain.table, chain.name, each) & passing for each in packets)

    def _outcomes(self, table: Table, chain: bytes, packet: _Packet) -> set[int]:
        """Those that are possible, of ACCEPT, DROP and RETURN. The kernel allows no loops of chains."""
        found: set[int] = set()
        for rule in self._rules(table, chain):
            self._rules_tried += 1
            if self._rules_tried > MOST_RULES_TRIED:
                raise _TooIntricate
            trial = _Trial(packet, partial(self._elements, table))
            code, target = trial.run(rule)
            outcomes = self._outcomes(table, target, packet) if code in (JUMP, GOTO) else {code}
            if code == JUMP and RETURN in outcomes:
                outcomes = outcomes - {RETURN} | {CONTINUE}
            found |= outcomes - {CONTINUE}
            if ACCEPT in found or (trial.is_sure and CONTINUE not in outcomes):
                return found
        return found | {RETURN}


class _Trial:
    """One rule, run on what is known of a packet."""

    def __init__(self, packet: _Packet, elements: Callable[[bytes], list[nftables.Element]]) -> None:
        self._packet = packet
        self._elements = elements
        self._words: dict[int, bytes] = {}  # the registers, as far as they are known
        self.is_sure = True

    def run(self, rule: list[Expression]) -> tuple[int, bytes]:
        """Its verdict, if it can match."""
        for name, fields in rule:
            holds: bool | None = True
            match name:
                case "immediate" if integer(fields, 1) == 0:
                    return verdict(fields[2])
                case "lookup" if 3 in fields and integer(fields, 3) == 0:
                    found = self._look_up(fields)
                    return (ACCEPT, b"") if found is None else verdict(found[0]) if found else (CONTINUE, b"")
                case "reject" | "queue" | "target":
                    action = text(fields[1]) if name == "target" else name.upper()
                    return {"REJECT": DROP, "QUEUE": ACCEPT, "NFQUEUE": ACCEPT}.get(action, CONTINUE), b""
                case "meta" | "ct" if 1 in fields:
                    self._store(integer(fields, 1), self._load(name, integer(fields, 2)))
                case "bitwise":
                    self._store(integer(fields, 2), self._mask(fields))
                case "cmp":
                    holds = self._compare(fields)
                case "lookup" if 3 not in fields:
                    found = self._look_up(fields)
                    holds = None if found is None else bool(found) != bool(integer(fields, 5))
                case "match":
                    holds = self._extension(text(fields[1]), integer(fields, 2), fields[3])
                case _ if name not in _NEVER_FAIL:
                    self._words.clear()
                    holds = None
            if holds is False:
                break
            self.is_sure = self.is_sure and holds is not None
        return CONTINUE, b""

    def _load(self, source: str, key: int) -> bytes | None:
        packet = self._packet
        if source == "ct":
            return packet.state.to_bytes(4, sys.byteorder) if key == _CT_STATE else None
        for (index, name), port in (_META_IN, packet.ingress), (_META_OUT, packet.egress):
            if port.ifindex and key == index:
                return port.ifindex.to_bytes(4, sys.byteorder)
            if port.ifindex and key == name and port.name.isascii() and "\\" not in port.name:
                return port.name.encode().ljust(16, b"\0")
        return {_META_PROTOCOL: b"\x08\x00", _META_FAMILY: b"\x02"}.get(key)

    def _store(self, register: int, data: bytes | None) -> None:
        if data is None:
            self._words.clear()
            return
        for offset in range(0, len(data), 4):
            self._words[_first_word(register) + offset // 4] = data[offset : offset + 4].ljust(4, b"\0")

    def _read(self, register: int, size: int) -> bytes | None:
        words = [self._words.get(_first_word(register) + offset // 4) for offset in range(0, size, 4)]
        return None if None in words or not words else b"".join(filter(None, words))[:size]

    def _mask(self, fields: Fields) -> bytes | None:
        mask, flips = value(fields.get(4, b"")), value(fields.get(5, b""))
        data = self._read(integer(fields, 1), len(mask))
        return data and bytes(byte & keep ^ flip for byte, keep, flip in zip(data, mask, flips, strict=False))

    def _compare(self, fields: Fields) -> bool | None:
        operator, wanted = integer(fields, 2), value(fields[3])
        data = self._read(integer(fields, 1), len(wanted))
        return None if data is None or operator > 1 else (data == wanted) == (operator == 0)

    def _look_up(self, fields: Fields) -> list[bytes] | None:
        """The data of the element that matches, if one does. None if that is not known."""
        register = integer(fields, 2)
        if self._read(register, 1) is None:
            return None
        elements = self._elements(fields[1])
        if not elements:
            return []
        key = self._read(register, len(elements[0].key))
        if key is None or not all(each.is_plain for each in elements):
            return None
        return [each.data for each in elements if each.key == key]

    def _extension(self, name: str, revision: int, settings: bytes) -> bool | None:
        """A match of iptables."""
        if name == "conntrack" and revision > 1:
            matched, inverted, states = _CONNTRACK_MATCH.unpack_from(settings)
            if matched & 1 and bool(states & self._packet.state) == bool(inverted & 1):
                return False
            return True if matched == 1 else None
        return True if name == "comment" else None


def _first_word(register: int) -> int:
    """Registers 1 to 4 have 16 bytes. Those from 8 on are the same memory, 4 bytes at a time."""
    return register - 8 if register >= 8 else 4 * (register - 1)
