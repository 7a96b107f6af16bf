"""Sockets inside a lab's router."""

import socket
import struct
from collections.abc import Iterator
from contextlib import suppress

from netlab.plan import Port
from netlab.routers.base import Router
from ospfsigd.linux import options
from ospfsigd.linux.ospf_sockets import raw_socket
from ospfsigd.wire.packets import ALL_SPF_ROUTERS

_RECEIVE_BUFFER = 512 << 20  # holds a notification for each of a million routes
_SEND_BUFFER = 4 << 20


def ospf_socket(router: Router, port: Port) -> socket.socket:
    with router.namespace.entered():
        sock, index = raw_socket(), socket.if_nametoindex(port.name)
    options.bind_to_device(sock, index)
    options.enlarge_buffers(sock, _RECEIVE_BUFFER, _SEND_BUFFER)
    membership = struct.pack("=4s4xi", ALL_SPF_ROUTERS.to_bytes(4), index)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
    sock.setsockopt(socket.IPPROTO_IP, options.IP_MTU_DISCOVER, options.IP_PMTUDISC_DONT)
    return sock


def netlink_socket(router: Router, family: int, groups: int) -> socket.socket:
    with router.namespace.entered():
        sock = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK, family)
    options.enlarge_buffers(sock, _RECEIVE_BUFFER, _SEND_BUFFER)
    sock.bind((0, groups))
    return sock


def waiting(sock: socket.socket, most: int) -> Iterator[bytes]:
    with suppress(BlockingIOError):
        for _ in range(most):
            yield sock.recv(1 << 16)
