"""IP fragments of our own making (RFC 791), for a path that is narrower than the kernel thinks."""

import random
import struct

from ospfsigd.linux.sockets.options import INTERNETWORK_CONTROL
from ospfsigd.protocol.base.host import Datagram
from ospfsigd.wire.packets import IP_HEADER_SIZE, IP_PROTOCOL

_HEADER = struct.Struct("!BB2xHHBB2xII")  # the kernel fills in the length and the checksum
_MORE_FRAGMENTS = 0x2000


def fragments(datagram: Datagram, ttl: int) -> list[bytes]:
    payload, step = datagram.payload, (datagram.fragment_size - IP_HEADER_SIZE) // 8 * 8
    identification, pieces = random.randint(1, 0xFFFF), []
    for start in range(0, len(payload), step):
        offset = start // 8 | (_MORE_FRAGMENTS if start + step < len(payload) else 0)
        fields = identification, offset, ttl, IP_PROTOCOL, datagram.source, datagram.destination
        pieces.append(_HEADER.pack(0x45, INTERNETWORK_CONTROL, *fields) + payload[start : start + step])
    return pieces
