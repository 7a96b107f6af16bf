"""Who is at the other end of a Unix socket, as the kernel noted it. This needs neither /proc nor NSS."""

import ctypes
import errno
import os
import socket
import struct
from typing import NamedTuple

import trio

_SO_PEERGROUPS = 59  # since Linux 4.13
_CREDENTIALS = struct.Struct("=iII")  # process, user, group
_USUAL_GROUPS = 64


class Peer(NamedTuple):
    user: int
    groups: frozenset[int]  # the supplementary ones too


def credentials_of(sock: socket.socket | trio.socket.SocketType) -> tuple[int, ...]:
    """The process, user and group. Raises OSError."""
    return _CREDENTIALS.unpack(sock.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size))


def peer_of(sock: socket.socket) -> Peer:
    """Raises OSError."""
    _, user, group = credentials_of(sock)
    return Peer(user, frozenset((group, *_supplementary_groups(sock))))


def _supplementary_groups(sock: socket.socket) -> list[int]:
    """Python's own `getsockopt` has room for 256, and a user from a directory may be in more."""
    getsockopt, each = ctypes.CDLL(None, use_errno=True).getsockopt, ctypes.sizeof(ctypes.c_uint32)
    size = ctypes.c_uint32(_USUAL_GROUPS * each)
    while True:
        groups = (ctypes.c_uint32 * (size.value // each))()
        if getsockopt(sock.fileno(), socket.SOL_SOCKET, _SO_PEERGROUPS, groups, ctypes.byref(size)) == 0:
            return list(groups[: size.value // each])
        if (code := ctypes.get_errno()) != errno.ERANGE:  # with which `size` has become what is needed
            raise OSError(code, os.strerror(code))
