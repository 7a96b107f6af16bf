"""The Order packet, which switches a staged area to signed or back (docs/wire-format.md)."""

import struct
from typing import Final, NamedTuple

from ospfsigd.wire.certificate import Certificate, padding
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.information import decode_text, encode_text

LAST_NUMBER: Final = 0xFFFFFFFE  # even, so that nobody can make going back impossible
MOST_EXCUSED: Final = 64

_FINAL: Final = 1
_FIXED: Final = struct.Struct("!IIBBH")
_LENGTHS: Final = struct.Struct("!HH")
_DOMAIN: Final = b"OSPF switch order\0"  # like an endorsement's, it begins no LSA


class Order(NamedTuple):
    number: int  # the highest one counts
    issuer: int
    excused: tuple[int, ...] = ()  # routers that need not follow
    is_final: bool = False  # its issuer cannot go back, so nobody should
    why: str = ""  # it was given, if no operator did

    @property
    def signs(self) -> bool:
        return self.number % 2 == 1

    def encode(self) -> bytes:
        count, why = len(self.excused), encode_text(self.why)
        fixed = _FIXED.pack(self.number, self.issuer, _FINAL if self.is_final else 0, len(why), count)
        return fixed + struct.pack(f"!{count}I", *self.excused) + why

    def message(self, area_id: int) -> bytes:
        """What each router that passes it on signs."""
        return _DOMAIN + area_id.to_bytes(4) + self.encode()


class SignedOrder(NamedTuple):
    order: Order
    certificate: Certificate
    signature: bytes

    def encode(self) -> bytes:
        certificate = self.certificate.encode()
        lengths = _LENGTHS.pack(len(certificate), len(self.signature))
        body = self.order.encode() + lengths + certificate + self.signature
        return body + padding(len(body))

    @classmethod
    def decode(cls, body: bytes) -> "SignedOrder":
        if len(body) < _FIXED.size:
            raise WireError(f"an order cannot have a body of {len(body)} bytes")
        number, issuer, flags, why_length, count = _FIXED.unpack_from(body)
        why_at = _FIXED.size + 4 * count
        start = why_at + why_length + _LENGTHS.size
        if count > MOST_EXCUSED or start > len(body):
            raise WireError(f"an order of {len(body)} bytes cannot excuse {count} routers")
        if number > LAST_NUMBER or flags & ~_FINAL:
            raise WireError(f"an order cannot have the number {number} and the flags {flags:#x}")
        certificate_length, signature_length = _LENGTHS.unpack_from(body, start - _LENGTHS.size)
        middle = start + certificate_length
        end = middle + signature_length
        if end > len(body) or body[end:] != padding(end):
            raise WireError("an order's certificate, signature and pad do not fill it")
        excused = struct.unpack_from(f"!{count}I", body, _FIXED.size)
        order = Order(number, issuer, excused, bool(flags), decode_text(body[why_at : why_at + why_length]))
        return cls(order, Certificate.decode(body[start:middle]), body[middle:end])
