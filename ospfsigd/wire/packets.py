"""The OSPF packet header and the five packet types (RFC 2328 A.3)."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import Final, NamedTuple

from ospfsigd.wire.checksums import internet_checksum
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.lsa import HEADER_SIZE, LsaKey

IP_PROTOCOL: Final = 89
ALL_SPF_ROUTERS: Final = 0xE0000005
ALL_D_ROUTERS: Final = 0xE0000006
IP_HEADER_SIZE: Final = 20
VERSION: Final = 2

HELLO: Final = 1
DESCRIPTION: Final = 2
REQUEST: Final = 3
UPDATE: Final = 4
ACKNOWLEDGEMENT: Final = 5
ORDER: Final = 253  # to switch a staged area; see order.py
HANDSHAKE: Final = 254  # of certified neighbors; see certified.py
PACKET_NAMES: Final = {
    HELLO: "hello",
    DESCRIPTION: "description",
    REQUEST: "request",
    UPDATE: "update",
    ACKNOWLEDGEMENT: "acknowledgement",
    ORDER: "order",
    HANDSHAKE: "handshake",
}

AUTH_NONE: Final = 0
AUTH_PASSWORD: Final = 1
AUTH_CRYPTOGRAPHIC: Final = 2
AUTH_CERTIFIED: Final = 254
AUTH_NAMES: Final = {
    AUTH_NONE: "none",
    AUTH_PASSWORD: "password",
    AUTH_CRYPTOGRAPHIC: "cryptographic",
    AUTH_CERTIFIED: "certified",
}

# Database Description flags.
DD_MASTER: Final = 0x01
DD_MORE: Final = 0x02
DD_INIT: Final = 0x04

_HEADER: Final = struct.Struct("!BBHIIHH8s")
_HELLO: Final = struct.Struct("!IHBBIII")
_DESCRIPTION: Final = struct.Struct("!HBBI")
PACKET_HEADER_SIZE: Final = 24
DESCRIPTION_FIXED_SIZE: Final = _DESCRIPTION.size
REQUEST_ENTRY_SIZE: Final = 12
UPDATE_FIXED_SIZE: Final = 4


class Packet(NamedTuple):
    type: int
    router_id: int
    area_id: int
    body: bytes
    auth_type: int = AUTH_NONE
    auth_data: bytes = bytes(8)

    @property
    def length(self) -> int:
        return PACKET_HEADER_SIZE + len(self.body)

    @property
    def has_checksum(self) -> bool:
        """D.4.3: a digest takes its place, and so does a signature."""
        return self.auth_type != AUTH_CRYPTOGRAPHIC and self.auth_type != AUTH_CERTIFIED

    def encode(self) -> bytes:
        start = struct.pack("!BBHII", VERSION, self.type, self.length, self.router_id, self.area_id)
        auth_type, body = self.auth_type.to_bytes(2), self.body
        checksum = internet_checksum(start + auth_type + body) if self.has_checksum else 0
        return start + checksum.to_bytes(2) + auth_type + self.auth_data + body

    @classmethod
    def decode(cls, data: bytes) -> "Packet":
        """Bytes after the OSPF length (a digest, an LLS block) are left to the caller."""
        if len(data) < PACKET_HEADER_SIZE:
            raise WireError(f"{len(data)} bytes are too few for an OSPF header")
        version, packet_type, length, router_id, area_id, _, auth_type, auth_data = _HEADER.unpack_from(data)
        if version != VERSION:
            raise WireError(f"OSPF version {version} is not 2")
        if packet_type not in PACKET_NAMES:
            raise WireError(f"packet type {packet_type} is unknown")
        if not PACKET_HEADER_SIZE <= length <= len(data):
            raise WireError(f"the length field says {length}, and {len(data)} bytes arrived")
        if packet_type == HANDSHAKE and auth_type != AUTH_CERTIFIED:
            raise WireError(f"a handshake has authentication type {auth_type}")
        body = data[PACKET_HEADER_SIZE:length]
        return cls(packet_type, router_id, area_id, body, auth_type, auth_data)


def packet_checksum_is_valid(packet: Packet, data: bytes) -> bool:
    return not packet.has_checksum or not internet_checksum(b"".join((data[:16], packet.body)))


class Hello(NamedTuple):
    mask: int
    hello_interval: int
    options: int
    priority: int
    dead_interval: int
    dr: int
    bdr: int
    neighbors: Sequence[int]

    def encode(self) -> bytes:
        return _HELLO.pack(*self[:-1]) + struct.pack(f"!{len(self.neighbors)}I", *self.neighbors)

    @classmethod
    def decode(cls, body: bytes) -> "Hello":
        if len(body) < _HELLO.size or len(body) % 4:
            raise WireError(f"a Hello cannot have a body of {len(body)} bytes")
        neighbors = struct.unpack_from(f"!{(len(body) - _HELLO.size) // 4}I", body, _HELLO.size)
        return cls._make((*_HELLO.unpack_from(body), neighbors))


class Description(NamedTuple):
    mtu: int
    options: int
    flags: int
    sequence: int
    headers: Sequence[bytes]

    def encode(self) -> bytes:
        return _DESCRIPTION.pack(*self[:-1]) + b"".join(self.headers)

    @classmethod
    def decode(cls, body: bytes) -> "Description":
        if len(body) < _DESCRIPTION.size:
            raise WireError(f"a database description cannot have a body of {len(body)} bytes")
        mtu, options, flags, sequence = _DESCRIPTION.unpack_from(body)
        return cls(mtu, options, flags, sequence, decode_headers(body[_DESCRIPTION.size :]))


def decode_headers(body: bytes) -> list[bytes]:
    """A run of LSA headers, such as the body of an acknowledgement."""
    if len(body) % HEADER_SIZE:
        raise WireError(f"{len(body)} bytes are not a whole number of LSA headers")
    return [body[start : start + HEADER_SIZE] for start in range(0, len(body), HEADER_SIZE)]


def encode_request(keys: Iterable[bytes]) -> bytes:
    return b"\0\0\0".join([b"", *keys])


def decode_request(body: bytes) -> list[LsaKey]:
    if len(body) % REQUEST_ENTRY_SIZE:
        raise WireError(f"{len(body)} bytes are not a whole number of requests")
    if any(body[0::12]) or any(body[1::12]) or any(body[2::12]):
        raise WireError("a request names an LS type above 255")
    return [body[start + 3 : start + 12] for start in range(0, len(body), REQUEST_ENTRY_SIZE)]


def encode_update(lsas: Sequence[bytes]) -> bytes:
    return len(lsas).to_bytes(UPDATE_FIXED_SIZE) + b"".join(lsas)


def decode_update(body: bytes) -> Iterator[bytes]:
    """Each LSA in turn. Those before a damaged one are given before WireError is raised."""
    size = len(body)
    if size < UPDATE_FIXED_SIZE:
        raise WireError("an update has no LSA count")
    start = UPDATE_FIXED_SIZE
    for _ in range(int.from_bytes(body[:UPDATE_FIXED_SIZE])):
        if start + HEADER_SIZE > size:
            raise WireError("an update holds fewer LSAs than it counts")
        end = start + (body[start + 18] << 8 | body[start + 19])
        if not start + HEADER_SIZE <= end <= size:
            raise WireError(f"an LSA's length of {end - start} does not fit its update")
        yield body[start:end]
        start = end
