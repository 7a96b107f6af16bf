"""A socket filter, with which the kernel drops notifications of routes that would only cost us time.

It is classic BPF, which loads numbers as big-endian and can jump only forwards.
"""

import socket
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from pyroute2.netlink import NLM_F_REPLACE
from pyroute2.netlink.rtnl import RTM_NEWROUTE
from pyroute2.netlink.rtnl.rtmsg import RTNH_F_LINKDOWN

from ospfsigd.common.addresses import ALL_ONES, MASKS, Prefix
from ospfsigd.common.host_routes import PROTOCOL_KERNEL
from ospfsigd.linux.host_routes.foreign_routes import Clause, ImportFilter, Interest
from ospfsigd.linux.netlink.next_hop_messages import RTM_DELNEXTHOP, RTM_NEWNEXTHOP
from ospfsigd.linux.sockets.bpf import (
    AND,
    INSTRUCTION,
    JUMP,
    JUMP_IF_EQUAL,
    LOAD_BYTE,
    LOAD_HALF,
    LOAD_WORD,
    RETURN,
)

Program = list[bytes]

_KEEP, _DROP = INSTRUCTION.pack(RETURN, 0, 0, ALL_ONES), INSTRUCTION.pack(RETURN, 0, 0, 0)
_MOST_FOR_RULES = 3500  # instructions. The kernel takes 4,096 in all
_VALUES_IN_A_TEST = 200  # a conditional jump reaches 255 instructions

# The fields of a route's message. A load beyond its end drops it.
_TYPE, _FLAGS, _SENDER = (LOAD_HALF, 4), (LOAD_HALF, 6), (LOAD_WORD, 12)
_LENGTH, _PROTOCOL, _ROUTE_FLAGS = (LOAD_BYTE, 17), (LOAD_BYTE, 21), (LOAD_WORD, 24)
_TABLE = (LOAD_WORD, 32)
_NETWORK = (LOAD_WORD, 40)  # but not of a default route
_METRIC = (LOAD_WORD, 48)  # unless it is 0


class Watched(NamedTuple):
    """Prefixes that we always hear of. Where they are too many, their surroundings stand for them."""

    mask: int
    networks: frozenset[int]

    def covers(self, prefix: Prefix) -> bool:
        return prefix.network & self.mask in self.networks


def watch(prefixes: Iterable[Prefix], most: int) -> Watched:
    networks, length = frozenset(prefix.network for prefix in prefixes), 32
    while len(networks) > most:
        length -= 4
        networks = frozenset(network & MASKS[length] for network in networks)
    return Watched(MASKS[length], networks)


def wide_filter(own_ports: Iterable[int], tables: Iterable[int]) -> bytes:
    """Keeps what others do to those tables, and to next-hop objects."""
    return b"".join([*_first_tests(own_ports, tables), _KEEP])


def narrow_filter(
    own_ports: Iterable[int], interest: Interest, watched: Watched, dead_links: bool, replacements: bool
) -> bytes:
    """For a large table. The flags add new routes with no carrier, and any that may replace ours."""
    place, networks = interest.place, sorted(watched.networks)
    program = _first_tests(own_ports, interest.tables)
    program += _if([_Test(_PROTOCOL, (place.protocol, PROTOCOL_KERNEL))], _KEEP)
    program += _if([_Test(_LENGTH, (0,))], _KEEP)
    for start in range(0, len(networks), _VALUES_IN_A_TEST):
        program += _if([_Test(_NETWORK, networks[start : start + _VALUES_IN_A_TEST], watched.mask)], _KEEP)
    for imported in interest.imports:
        program += _keep_wanted(imported)
    if dead_links:
        flag = socket.ntohl(RTNH_F_LINKDOWN)
        program += _if(
            [_Test(_TYPE, (socket.ntohs(RTM_NEWROUTE),)), _Test(_ROUTE_FLAGS, (flag,), flag)], _KEEP
        )
    if replacements:
        flag = socket.ntohs(NLM_F_REPLACE)
        same_metric = [_Test(_METRIC, (socket.ntohl(place.metric),))] if place.metric else []
        program += _if([_Test(_FLAGS, (flag,), flag), *same_metric], _KEEP)
    return b"".join([*program, _DROP])


class _Test(NamedTuple):
    """True if the field, masked, has one of the values."""

    field: tuple[int, int]
    values: Collection[int]
    mask: int = ALL_ONES


def _first_tests(own_ports: Iterable[int], tables: Iterable[int]) -> Program:
    return [
        *_if([_Test(_SENDER, [socket.ntohl(port) for port in own_ports])], _DROP),
        *_if([_Test(_TYPE, [socket.ntohs(each) for each in (RTM_NEWNEXTHOP, RTM_DELNEXTHOP)])], _KEEP),
        *_if([_Test(_TABLE, [socket.ntohl(table) for table in tables])], _skip(1)),
        _DROP,
    ]


def _keep_wanted(imported: ImportFilter) -> Program:
    program: Program = []
    for clause in reversed(imported.clauses):
        program[:0] = _if(_tests_of(clause), _KEEP if clause.permits else _skip(len(program)))
        if len(program) > _MOST_FOR_RULES:
            program = _if(_tests_of(imported.widest), _KEEP)
            break
    return [*_if([_Test(_TABLE, (socket.ntohl(imported.table),))], _skip(1)), _skip(len(program)), *program]


def _tests_of(clause: Clause) -> list[_Test]:
    tests = [_Test(_PROTOCOL, clause.protocols)] if clause.protocols else []
    if clause.inside.length:
        tests.append(_Test(_NETWORK, (clause.inside.network,), clause.inside.mask))
    lengths = range(max(clause.shortest, clause.inside.length), clause.longest + 1)
    return [*tests, _Test(_LENGTH, lengths)]


def _if(tests: Sequence[_Test], action: bytes) -> Program:
    """Goes on to what follows it unless all the tests are true."""
    program = [action]
    for (load, offset), values, mask in reversed(tests):
        steps = [INSTRUCTION.pack(load, 0, 0, offset), INSTRUCTION.pack(AND, 0, 0, mask)]
        steps += [
            INSTRUCTION.pack(JUMP_IF_EQUAL, len(values) - at, 0, each) for at, each in enumerate(values)
        ]
        program = [*steps, _skip(len(program)), *program]
    return program


def _skip(instructions: int) -> bytes:
    return INSTRUCTION.pack(JUMP, 0, 0, instructions)
