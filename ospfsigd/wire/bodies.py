"""What follows the header in each kind of LSA (RFC 2328 A.4.2 to A.4.5, RFC 3623 Appendix A).

Metrics for a TOS other than 0 are skipped, as §12.3 says.
"""

import struct
from collections.abc import Iterator, Sequence
from typing import Final, NamedTuple

from ospfsigd.wire.errors import WireError
from ospfsigd.wire.lsa import ASBR_SUMMARY, EXTERNAL, LS_INFINITY, NETWORK, NSSA_EXTERNAL, ROUTER, SUMMARY

# Router-LSA flags.
FLAG_B: Final = 0x01  # area border router
FLAG_E: Final = 0x02  # AS boundary router
FLAG_V: Final = 0x04  # end of a virtual link through this area
FLAG_NT: Final = 0x10  # always an NSSA translator

# Router-LSA link types.
LINK_POINT_TO_POINT: Final = 1
LINK_TRANSIT: Final = 2
LINK_STUB: Final = 3
LINK_VIRTUAL: Final = 4
# This project's, in signed areas only. They are evidence, and no edges of the graph.
LINK_OFFERED: Final = 129  # a point-to-point link that SPF ignores; we read it, and never send it
LINK_DR_NAMED: Final = 130  # a LAN's Link ID, with the router ID of its Designated Router as Link Data

LOWEST_ADDRESS: Final = 1 << 24  # Link Data below this is an unnumbered link's ifindex
MAX_LINK_METRIC: Final = 0xFFFF
GRACE_LS_ID: Final = 3 << 24  # opaque type 3, opaque ID 0

_LINK: Final = struct.Struct("!IIBBH")
_SUMMARY: Final = struct.Struct("!II")
_EXTERNAL: Final = struct.Struct("!IIII")
_TYPE_2_METRIC: Final = 0x80000000


class RouterLink(NamedTuple):
    type: int
    id: int
    data: int
    metric: int


class RouterBody(NamedTuple):
    flags: int
    links: Sequence[RouterLink]

    def encode(self) -> bytes:
        links = (_LINK.pack(link.id, link.data, link.type, 0, link.metric) for link in self.links)
        return struct.pack("!BxH", self.flags, len(self.links)) + b"".join(links)

    @classmethod
    def decode(cls, body: bytes) -> "RouterBody":
        if len(body) < 4:
            raise WireError("a router-LSA has no link count")
        links = []
        offset = 4
        for _ in range(int.from_bytes(body[2:4])):
            if offset + _LINK.size > len(body):
                raise WireError("a router-LSA holds fewer links than it counts")
            link_id, data, link_type, tos_count, metric = _LINK.unpack_from(body, offset)
            links.append(RouterLink(link_type, link_id, data, metric))
            offset += _LINK.size + 4 * tos_count
        if offset != len(body):
            raise WireError("a router-LSA's links do not end where the LSA does")
        return cls(body[0], tuple(links))


class NetworkBody(NamedTuple):
    mask: int
    routers: Sequence[int]

    def encode(self) -> bytes:
        return struct.pack(f"!{1 + len(self.routers)}I", self.mask, *self.routers)

    @classmethod
    def decode(cls, body: bytes) -> "NetworkBody":
        check_body(NETWORK, body)
        words = struct.unpack(f"!{len(body) // 4}I", body)
        return cls(words[0], words[1:])


class SummaryBody(NamedTuple):
    mask: int
    metric: int

    def encode(self) -> bytes:
        return _SUMMARY.pack(self.mask, self.metric)

    @classmethod
    def decode(cls, body: bytes) -> "SummaryBody":
        check_body(SUMMARY, body)
        mask, metric = _SUMMARY.unpack_from(body)
        return cls(mask, metric & LS_INFINITY)


class ExternalBody(NamedTuple):
    """Of an AS-external-LSA or an NSSA's type 7 LSA."""

    mask: int
    metric: int
    metric_type: int = 2
    forwarding: int = 0
    tag: int = 0

    def encode(self) -> bytes:
        type_bit = _TYPE_2_METRIC if self.metric_type == 2 else 0
        return _EXTERNAL.pack(self.mask, type_bit | self.metric, self.forwarding, self.tag)

    @classmethod
    def decode(cls, body: bytes) -> "ExternalBody":
        check_body(EXTERNAL, body)
        mask, metric, forwarding, tag = _EXTERNAL.unpack_from(body)
        return cls(mask, metric & LS_INFINITY, 2 if metric & _TYPE_2_METRIC else 1, forwarding, tag)


# An external LSA with this body gives no route. It disowns its address as a forwarding address.
DISOWNED_HOST: Final = ExternalBody(0xFFFFFFFF, LS_INFINITY).encode()


def decode_tlvs(body: bytes) -> Iterator[tuple[int, bytes]]:
    """The types and values in an opaque body. Each value is padded to a whole word."""
    offset = 0
    while offset + 4 <= len(body):
        tlv_type, length = struct.unpack_from("!HH", body, offset)
        value = body[offset + 4 : offset + 4 + length]
        if len(value) != length:
            raise WireError(f"TLV {tlv_type} runs past the end of its LSA")
        yield tlv_type, value
        offset += 4 + length + -length % 4


class GraceBody(NamedTuple):
    period: int
    reason: int = 0
    address: int | None = None

    def encode(self) -> bytes:
        body = struct.pack("!HHIHHB3x", 1, 4, self.period, 2, 1, self.reason)
        return body if self.address is None else body + struct.pack("!HHI", 3, 4, self.address)

    @classmethod
    def decode(cls, body: bytes) -> "GraceBody":
        values = {}
        for tlv_type, value in decode_tlvs(body):
            if len(value) != {1: 4, 2: 1, 3: 4}.get(tlv_type, len(value)):
                raise WireError(f"a grace-LSA's TLV {tlv_type} has the wrong length")
            values[tlv_type] = int.from_bytes(value)
        if 1 not in values:
            raise WireError("a grace-LSA names no grace period")
        return cls(values[1], values.get(2, 0), values.get(3))


# For each kind: the shortest body, and the size of each further entry.
_SHAPES: Final = {
    NETWORK: (8, 4),
    SUMMARY: (8, 4),
    ASBR_SUMMARY: (8, 4),
    EXTERNAL: (16, 12),
    NSSA_EXTERNAL: (16, 12),
}


def check_body(kind: int, body: bytes) -> None:
    """Raise WireError unless the body can be decoded. Opaque bodies are not looked into."""
    if kind == ROUTER:
        RouterBody.decode(body)
        return
    shortest, step = _SHAPES.get(kind, (0, 4))
    if len(body) < shortest or (len(body) - shortest) % step:
        raise WireError(f"a type {kind} LSA cannot have a body of {len(body)} bytes")
