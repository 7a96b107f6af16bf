"""Sockets inside a lab's router."""

import ctypes
import errno
import os
import socket
import struct
from collections.abc import Iterator
from contextlib import suppress

from netlab.plan import Port
from netlab.routers.base import Router
from ospfsigd.linux.sockets import options
from ospfsigd.linux.sockets.ospf import raw_socket
from ospfsigd.wire.packets import ALL_SPF_ROUTERS, Packet

IP_PKTINFO = 8
PACKET_INFO = struct.Struct("=i4s4s")  # the interface, our address, and the packet's destination
SO_TIMESTAMPNS = 35
TIMESPEC = struct.Struct("ll")
_RECEIVE_BUFFER = 512 << 20  # holds a notification for each of a million routes
_SEND_BUFFER = 4 << 20
_VECTOR = struct.Struct("PN")  # iovec
_MESSAGE_HEADER = struct.Struct("PIPNPNi0PI0P")  # mmsghdr


def ospf_socket(router: Router, *ports: Port) -> socket.socket:
    """With one port, it is bound to that."""
    with router.namespace.entered():
        sock, indexes = raw_socket(), [socket.if_nametoindex(port.name) for port in ports]
    if len(indexes) == 1:
        options.bind_to_device(sock, indexes[0])
    options.enlarge_buffers(sock, _RECEIVE_BUFFER, _SEND_BUFFER)
    for index in indexes:
        membership = struct.pack("=4s4xi", ALL_SPF_ROUTERS.to_bytes(4), index)
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
    sock.setsockopt(socket.IPPROTO_IP, options.IP_MTU_DISCOVER, options.IP_PMTUDISC_DONT)
    return sock


def ospf_packet(datagram: bytes) -> Packet:
    return Packet.decode(datagram[(datagram[0] & 0xF) * 4 :])


def netlink_socket(router: Router, family: int, groups: int) -> socket.socket:
    with router.namespace.entered():
        sock = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK, family)
    options.enlarge_buffers(sock, _RECEIVE_BUFFER, _SEND_BUFFER)
    sock.bind((0, groups))
    return sock


class BulkReader:
    """recvmmsg(2). A call for each message cannot keep up with a next-hop group that moves."""

    MOST = 256  # in one call
    ROOM = 256  # for each

    def __init__(self) -> None:
        self._receive = ctypes.CDLL(None, use_errno=True).recvmmsg
        self._slots = ctypes.create_string_buffer(self.MOST * self.ROOM)
        starts = (ctypes.addressof(self._slots) + number * self.ROOM for number in range(self.MOST))
        self._vectors = _array(_VECTOR.pack(start, self.ROOM) for start in starts)
        vectors = (ctypes.addressof(self._vectors) + number * _VECTOR.size for number in range(self.MOST))
        self._headers = _array(_MESSAGE_HEADER.pack(0, 0, vector, 1, 0, 0, 0, 0) for vector in vectors)

    def read(self, sock: socket.socket) -> bytes:
        """The messages that wait, each at the start of its ROOM."""
        count = self._receive(sock.fileno(), self._headers, self.MOST, 0, None)
        if count < 0 and (code := ctypes.get_errno()) != errno.EAGAIN:
            raise OSError(code, os.strerror(code))
        return ctypes.string_at(self._slots, max(0, count) * self.ROOM)


def _array(members: Iterator[bytes]) -> ctypes.Array[ctypes.c_char]:
    return ctypes.create_string_buffer(b"".join(members))


def waiting(sock: socket.socket, most: int) -> Iterator[bytes]:
    with suppress(BlockingIOError):
        for _ in range(most):
            yield sock.recv(1 << 16)
