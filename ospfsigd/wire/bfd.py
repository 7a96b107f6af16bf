"""The BFD control packet (RFC 5880 §4.1)."""

import struct
from enum import IntEnum
from typing import NamedTuple

from ospfsigd.wire.errors import WireError

VERSION = 1
# RFC 5881 §4 and §5.
CONTROL_PORT = 3784
SOURCE_PORTS = range(49152, 65536)
TTL = 255

POLL = 0x20
FINAL = 0x10
CONTROL_PLANE_INDEPENDENT = 0x08
AUTHENTICATED = 0x04
DEMAND = 0x02
MULTIPOINT = 0x01

NO_DIAGNOSTIC = 0
DETECTION_TIME_EXPIRED = 1
NEIGHBOR_SIGNALED_DOWN = 3
ADMINISTRATIVELY_DOWN = 7
_DIAGNOSTICS = (
    "none",
    "detection time expired",
    "echo function failed",
    "neighbor signaled session down",
    "forwarding plane reset",
    "path down",
    "concatenated path down",
    "administratively down",
    "reverse concatenated path down",
)

_PACKET = struct.Struct("!BBBBIIIII")
_SHORTEST_AUTHENTICATION = 2


class State(IntEnum):
    AdminDown = 0
    Down = 1
    Init = 2
    Up = 3


class BfdError(WireError):
    """A packet to discard. `reason` names the check that it failed, for the counters."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason


def diagnostic_name(code: int) -> str:
    return _DIAGNOSTICS[code] if code < len(_DIAGNOSTICS) else f"code {code}"


class ControlPacket(NamedTuple):
    state: State
    diagnostic: int
    flags: int
    multiplier: int
    my_discriminator: int
    your_discriminator: int
    desired_min_tx: int  # the three intervals are in microseconds
    required_min_rx: int
    required_min_echo_rx: int = 0

    @property
    def is_routine(self) -> bool:
        """All that a session at rest hears. Such a packet asks for no answer, and reports no failure."""
        return self.state is State.Up and not self.flags & (POLL | FINAL)

    def encode(self) -> bytes:
        first, second = VERSION << 5 | self.diagnostic, self.state << 6 | self.flags
        return _PACKET.pack(first, second, self.multiplier, _PACKET.size, *self[4:])

    @classmethod
    def decode(cls, data: bytes) -> "ControlPacket":
        """With those checks of §6.8.6 that need no session. An authentication section is not read."""
        if len(data) < _PACKET.size:
            raise BfdError("bad_length", f"{len(data)} bytes are too few for a BFD packet")
        first, second, multiplier, length, *words = _PACKET.unpack_from(data)
        packet = cls._make((State(second >> 6), first & 0x1F, second & 0x3F, multiplier, *words))
        if first >> 5 != VERSION:
            raise BfdError("bad_version", f"BFD version {first >> 5} is not 1")
        shortest = _PACKET.size + (_SHORTEST_AUTHENTICATION if packet.flags & AUTHENTICATED else 0)
        if not shortest <= length <= len(data):
            raise BfdError("bad_length", f"the length field says {length}, and {len(data)} bytes arrived")
        if not multiplier:
            raise BfdError("zero_multiplier", "Detect Mult is zero")
        if packet.flags & MULTIPOINT:
            raise BfdError("multipoint", "the Multipoint bit is set")
        if not packet.my_discriminator:
            raise BfdError("zero_discriminator", "My Discriminator is zero")
        return packet
