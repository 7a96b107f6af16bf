"""Socket options that Python's socket module does not name on every version."""

import errno
import os
import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# A few architectures have numbers of their own, in their asm/socket.h.
_USUAL_NUMBERS = 26, 32, 33, 35, 51, 55, 62
_OTHER_NUMBERS = {
    "alpha": (26, 0x100A, 0x100B, 35, 51, 55, 62),
    "mips": (26, 31, 33, 35, 51, 55, 62),
    "parisc": (0x401A, 0x100A, 0x100B, 0x4013, 0x402C, 0x4030, 0x4037),
    "sparc": (26, 0x100A, 0x100B, 0x21, 0x35, 0x39, 0x41),
}
(
    SO_ATTACH_FILTER,
    SO_SNDBUFFORCE,
    SO_RCVBUFFORCE,
    SO_TIMESTAMPNS,
    SO_ATTACH_REUSEPORT_CBPF,
    SO_MEMINFO,
    SO_BINDTOIFINDEX,
) = _OTHER_NUMBERS.get(os.uname().machine.removesuffix("64"), _USUAL_NUMBERS)
IP_PKTINFO = 8
IP_MTU_DISCOVER = 10
IP_RECVTTL = 12
IP_FREEBIND = 15
IP_MULTICAST_ALL = 49
IP_PMTUDISC_DONT = 0

INTERNETWORK_CONTROL = 0xC0
CONTROL_QUEUE = 7  # TC_PRIO_CONTROL

_MEMINFO_DROPS = struct.Struct("=32xI")


def enlarge_buffers(sock: socket.socket, receive: int, send: int) -> None:
    """In a user namespace the sysctl limits cannot be overridden, so take what they allow."""
    for forced, limited, size in (
        (SO_RCVBUFFORCE, socket.SO_RCVBUF, receive),
        (SO_SNDBUFFORCE, socket.SO_SNDBUF, send),
    ):
        try:
            sock.setsockopt(socket.SOL_SOCKET, forced, size)
        except PermissionError:
            sock.setsockopt(socket.SOL_SOCKET, limited, size)


@contextmanager
def bound_to_device(sock: socket.socket, ifindex: int) -> Iterator[socket.socket]:
    """For setting up a new socket, which is closed again if that fails."""
    try:
        bind_to_device(sock, ifindex)
        yield sock
    except OSError:
        sock.close()
        raise


def bind_to_device(sock: socket.socket, ifindex: int) -> None:
    try:
        sock.setsockopt(socket.SOL_SOCKET, SO_BINDTOIFINDEX, ifindex)
    except OSError as error:
        if error.errno != errno.ENOPROTOOPT:  # before Linux 5.0
            raise
        name = socket.if_indextoname(ifindex).encode(errors="surrogateescape")
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, name)


def mark_as_routing_traffic(sock: socket.socket) -> None:
    """RFC 2328 A.1, and the first place in the interface's queues."""
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, INTERNETWORK_CONTROL)
    with suppress(PermissionError):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, CONTROL_QUEUE)


def packets_dropped(sock: socket.socket) -> int:
    """How many the kernel has dropped, since the socket was made, for want of buffer."""
    (drops,) = _MEMINFO_DROPS.unpack(sock.getsockopt(socket.SOL_SOCKET, SO_MEMINFO, _MEMINFO_DROPS.size))
    return int(drops)
