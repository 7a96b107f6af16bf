"""The LSA header (RFC 2328 A.4.1), and the constants of Appendix B that go with it."""

import struct
from typing import Final, NamedTuple

from ospfsigd.common.addresses import dotted
from ospfsigd.wire.checksums import fletcher
from ospfsigd.wire.errors import WireError

MAX_AGE: Final = 3600
MAX_AGE_DIFF: Final = 900
LS_REFRESH_TIME: Final = 1800
MIN_LS_INTERVAL: Final = 5.0
MIN_LS_ARRIVAL: Final = 1.0
LS_INFINITY: Final = 0xFFFFFF
INITIAL_SEQUENCE: Final = -0x7FFFFFFF  # sequence numbers are signed: this is 0x80000001
MAX_SEQUENCE: Final = 0x7FFFFFFF

# A "kind" is an LS type without the SIGNED bit.
ROUTER: Final = 1
NETWORK: Final = 2
SUMMARY: Final = 3
ASBR_SUMMARY: Final = 4
EXTERNAL: Final = 5
NSSA_EXTERNAL: Final = 7  # RFC 3101
OPAQUE_LINK: Final = 9  # RFC 5250
OPAQUE_AREA: Final = 10
OPAQUE_AS: Final = 11
PUBLIC_KEY: Final = 16  # RFC 2154
SIGNED: Final = 0x80
KIND_MASK: Final = 0x7F
PKLSA_TYPE: Final = SIGNED | PUBLIC_KEY

OPAQUE_KINDS: Final = frozenset({OPAQUE_LINK, OPAQUE_AREA, OPAQUE_AS})
ROUTING_KINDS: Final = frozenset({ROUTER, NETWORK, SUMMARY, ASBR_SUMMARY, EXTERNAL, NSSA_EXTERNAL})
AS_WIDE_KINDS: Final = frozenset({EXTERNAL, OPAQUE_AS})
KIND_NAMES: Final = {
    ROUTER: "router",
    NETWORK: "network",
    SUMMARY: "summary",
    ASBR_SUMMARY: "asbr-summary",
    EXTERNAL: "external",
    NSSA_EXTERNAL: "nssa",
    OPAQUE_LINK: "opaque-link",
    OPAQUE_AREA: "opaque-area",
    OPAQUE_AS: "opaque-as",
    PUBLIC_KEY: "public-key",
}

# The Options field (A.2).
OPTION_E: Final = 0x02  # the area takes AS-external-LSAs
OPTION_N: Final = 0x08  # in a Hello: the area is an NSSA
OPTION_P: Final = 0x08  # in a type 7 LSA: translate it
OPTION_O: Final = 0x40  # the router takes opaque LSAs

HEADER: Final = struct.Struct("!HBBIIiHH")
HEADER_SIZE: Final = 20

# What names an LSA (§12.1): LS type, Link State ID and Advertising Router. They are adjacent in the
# header, so those nine bytes serve as they are.
LsaKey = bytes
KEY_BYTES: Final = slice(3, 12)
INSTANCE_BYTES: Final = slice(12, 18)  # sequence number and checksum
_KEY: Final = struct.Struct("!BII")


class LsaHeader(NamedTuple):
    age: int
    options: int
    type: int
    ls_id: int
    router: int
    sequence: int
    checksum: int
    length: int

    @classmethod
    def decode(cls, data: bytes) -> "LsaHeader":
        if len(data) < HEADER_SIZE:
            raise WireError(f"{len(data)} bytes are too few for an LSA header")
        return cls._make(HEADER.unpack_from(data))


def word_at(data: bytes, start: int) -> int:
    """Four bytes as a number. Compiled, this makes no call and no object."""
    return data[start] << 24 | data[start + 1] << 16 | data[start + 2] << 8 | data[start + 3]


def make_key(ls_type: int, ls_id: int, router: int) -> LsaKey:
    return _KEY.pack(ls_type, ls_id, router)


def split_key(key: bytes) -> tuple[int, int, int]:
    return _KEY.unpack(key)


def key_router(key: bytes) -> int:
    return int.from_bytes(key[5:])


def describe_key(key: bytes) -> str:
    ls_type, ls_id, router = split_key(key)
    name = KIND_NAMES.get(ls_type & KIND_MASK, f"type {ls_type}")
    return f"{name} LSA {dotted(ls_id)} of {dotted(router)}"


def encode_header(key: bytes, options: int, sequence: int, length: int, age: int) -> bytes:
    """A header whose checksum is still zero."""
    return struct.pack("!HB9siHH", age, options, key, sequence, 0, length)


def encode_lsa(key: bytes, options: int, sequence: int, body: bytes, age: int = 0) -> bytes:
    """An unsigned LSA."""
    draft = encode_header(key, options, sequence, HEADER_SIZE + len(body), age) + body
    return draft[:16] + fletcher(draft[2:]) + draft[18:]


def with_age(data: bytes, age: int) -> bytes:
    return b"".join((age.to_bytes(2), data[2:]))
