"""Routing netlink sockets, and the framing around the messages that pyroute2 encodes and decodes."""

import errno
import os
import socket
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import trio
from pyroute2.netlink import NLM_F_DUMP, NLM_F_DUMP_INTR, NLM_F_REQUEST, NLMSG_DONE, NLMSG_ERROR
from pyroute2.netlink.rtnl import RTM_GETLINK
from pyroute2.netlink.rtnl.ifinfmsg import ifinfmsg

from ospfsigd.linux.sockets.bpf import attach_program
from ospfsigd.linux.sockets.options import SO_ATTACH_FILTER, enlarge_buffers

HEADER = struct.Struct("=IHH8x")  # length, type, flags
RECEIVE_BUFFER = 8 << 20
SEND_BUFFER = 128 << 10
LONGEST_READ = 1 << 16

_SOL_NETLINK = 270
_NETLINK_EXT_ACK = 11
_NETLINK_GET_STRICT_CHK = 12
_ERROR_CODE = struct.Struct("=i")
_ATTRIBUTE = struct.Struct("=HH")  # length, type
_ATTRIBUTE_TYPE_MASK = 0x3FFF
_NLMSGERR_ATTR_MSG = 1
_LOOPBACK_INDEX = 1


class Message(NamedTuple):
    type: int
    flags: int
    data: bytes  # with its header


class Refusal(NamedTuple):
    code: int
    explanation: str
    request: bytes


class Overrun(Exception):
    """The kernel had more to tell than the socket could hold, or a dump changed under its reader."""


def encode(message: Any, message_type: int, flags: int, /, **fields: object) -> bytes:
    message.update(fields)
    message["header"].update(type=message_type, flags=NLM_F_REQUEST | flags)
    message.encode()
    return bytes(message.data)


_READ_THE_LOOPBACK = encode(ifinfmsg(), RTM_GETLINK, 0, index=_LOOPBACK_INDEX)


def decode(message_class: Any, data: bytes) -> Any:
    message = message_class(data)
    message.decode()
    return message


def split(chunk: bytes) -> Iterator[Message]:
    offset = 0
    while offset + HEADER.size <= len(chunk):
        length, message_type, flags = HEADER.unpack_from(chunk, offset)
        yield Message(message_type, flags, chunk[offset : offset + length])
        offset += max(HEADER.size, length + -length % 4)


def attributes(data: bytes) -> dict[int, bytes]:
    """Undecoded, by type."""
    return dict(each_attribute(data))


def number(found: dict[int, bytes], attribute: int) -> int:
    """0 if the attribute is missing."""
    return int.from_bytes(found.get(attribute, b""), sys.byteorder)


def each_attribute(data: bytes) -> Iterator[tuple[int, bytes]]:
    offset = 0
    while offset + _ATTRIBUTE.size <= len(data):
        length, attribute = _ATTRIBUTE.unpack_from(data, offset)
        yield attribute & _ATTRIBUTE_TYPE_MASK, data[offset + _ATTRIBUTE.size : offset + length]
        offset += max(_ATTRIBUTE.size, length + -length % 4)


def encode_attribute(attribute: int, value: bytes) -> bytes:
    """The value must fill whole words."""
    return _ATTRIBUTE.pack(_ATTRIBUTE.size + len(value), attribute) + value


def _error_code(message: Message) -> int:
    return -int(_ERROR_CODE.unpack_from(message.data, HEADER.size)[0])


def _refusal(message: Message) -> Refusal:
    """An error message holds a code, the request, and perhaps the kernel's own words."""
    code = _error_code(message)
    rest = message.data[HEADER.size + _ERROR_CODE.size :]
    request_length = HEADER.unpack_from(rest)[0]
    words = attributes(rest[request_length:]).get(_NLMSGERR_ATTR_MSG, b"")
    explanation = words.rstrip(b"\0").decode(errors="replace") or os.strerror(code)
    return Refusal(code, explanation, rest[:request_length])


class NetlinkSocket:
    def __init__(self, groups: int = 0, family: int = socket.NETLINK_ROUTE) -> None:
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK, family)
        enlarge_buffers(self._socket, RECEIVE_BUFFER, SEND_BUFFER)
        for option in _NETLINK_EXT_ACK, _NETLINK_GET_STRICT_CHK:
            with suppress(OSError):  # without them errors say less, and dumps say more
                self._socket.setsockopt(_SOL_NETLINK, option, 1)
        self._socket.bind((0, groups))
        self.port: int = self._socket.getsockname()[0]

    def __enter__(self) -> "NetlinkSocket":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._socket.close()

    def set_filter(self, instructions: bytes) -> None:
        """Raises OSError if the kernel finds it too long, and the former filter stays."""
        attach_program(self._socket, SO_ATTACH_FILTER, instructions)

    async def wait(self) -> None:
        await trio.lowlevel.wait_readable(self._socket)

    def fileno(self) -> int:
        return self._socket.fileno()

    def unread(self) -> Iterator[Message]:
        """Raises Overrun if some were lost."""
        while True:
            try:
                chunk = self._socket.recv(LONGEST_READ)
            except BlockingIOError:
                return
            except OSError as error:
                if error.errno == errno.ENOBUFS:
                    raise Overrun from error
                raise
            yield from split(chunk)

    def request(self, messages: bytes) -> list[Refusal]:
        """The kernel has done the work when `send` returns, and answers only what it refuses."""
        self._socket.send(messages)
        return [_refusal(reply) for reply in self.unread() if reply.type == NLMSG_ERROR]

    def ask(self, message: bytes) -> Message | None:
        """The one answer, or None if the kernel refuses."""
        self._socket.send(message)
        return next((reply for reply in self.unread() if reply.type != NLMSG_ERROR), None)

    def await_changes_in_progress(self) -> None:
        """The kernel announces a dead link before it drops its routes, under a lock that this waits for."""
        self.request(_READ_THE_LOOPBACK)

    def dump(self, request: Any, request_type: int, **fields: object) -> Iterator[Message]:
        return self.dump_encoded(encode(request, request_type, NLM_F_DUMP, **fields))

    def dump_encoded(self, request: bytes) -> Iterator[Message]:
        """Never blocks: the kernel makes each part as the one before is read."""
        self._socket.send(request)
        for message in self.unread():
            if message.flags & NLM_F_DUMP_INTR:
                raise Overrun
            if message.type in (NLMSG_DONE, NLMSG_ERROR):
                code = _error_code(message)
                if code not in (0, errno.ENOENT):  # a routing table exists only once it has a route
                    raise OSError(code, os.strerror(code))
                return
            yield message
        raise Overrun
