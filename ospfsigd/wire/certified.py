"""The bytes of certified neighbors: what a packet key signs, and the Handshake (docs/wire-format.md)."""

import struct
from collections.abc import Sequence
from typing import Final, NamedTuple

from ospfsigd.wire.certificate import Certificate, padding
from ospfsigd.wire.errors import WireError

SIGNATURE_SIZE: Final = 64  # it follows the packet, where a digest would
NONCE_SIZE: Final = 16
NO_NONCE: Final = bytes(NONCE_SIZE)
MOST_INDEXES: Final = 256
MTU_UNIT: Final = 8
LAST_COUNTER: Final = 0xFFFFFFFF
INDEX_AND_COUNTER: Final = struct.Struct("!II")  # the header's Authentication field

_ADDRESSES: Final = struct.Struct("!II")
_FIXED: Final = struct.Struct("!IBBH16s16s")
_ANSWER: Final = struct.Struct("!32sHH")
# No LSA's signed bytes begin so: their second byte is an LS type with 0x80, a flush's age, or a scope's.
_ENDORSEMENT_DOMAIN: Final = b"OSPF packet key\0"


def packet_message(source: int, destination: int, packet: bytes) -> bytes:
    return _ADDRESSES.pack(source, destination) + packet


def endorsement_message(router_id: int, packet_key: bytes) -> bytes:
    return _ENDORSEMENT_DOMAIN + router_id.to_bytes(4) + packet_key


class Answer(NamedTuple):
    nonce: bytes
    packet_key: bytes
    certificate: Certificate
    endorsement: bytes  # of the packet key, by the certified key


class Handshake(NamedTuple):
    """A challenge to whoever has one of `indexes`, an answer to one, or both."""

    address: int  # the sender's, which its signatures cover
    prefix_length: int
    nonce: bytes = NO_NONCE
    indexes: Sequence[int] = ()
    answer: Answer | None = None
    mtu: int = 0  # the sender's, if an answer has to be cut smaller than usual

    def encode(self) -> bytes:
        answer, count = self.answer, len(self.indexes)
        answered = answer.nonce if answer else NO_NONCE
        body = _FIXED.pack(
            self.address, self.prefix_length, self.mtu // MTU_UNIT, count, self.nonce, answered
        )
        body += struct.pack(f"!{count}I", *self.indexes)
        if answer:
            certificate = answer.certificate.encode()
            body += _ANSWER.pack(answer.packet_key, len(certificate), len(answer.endorsement))
            body += certificate + answer.endorsement
        return body + padding(len(body))

    @classmethod
    def decode(cls, body: bytes) -> "Handshake":
        if len(body) < _FIXED.size:
            raise WireError(f"a handshake cannot have a body of {len(body)} bytes")
        address, prefix_length, mtu, count, nonce, answered = _FIXED.unpack_from(body)
        end = _FIXED.size + 4 * count
        if prefix_length > 32:
            raise WireError(f"a handshake gives a prefix length of {prefix_length}")
        if count > MOST_INDEXES or end > len(body):
            raise WireError(f"a handshake of {len(body)} bytes cannot name {count} indexes")
        if (nonce == NO_NONCE) != (count == 0):
            raise WireError("a handshake has a nonce and no index, or the reverse")
        if answered == NO_NONCE and end != len(body):
            raise WireError("a handshake that answers nothing goes on after its indexes")
        indexes = struct.unpack_from(f"!{count}I", body, _FIXED.size)
        answer = None if answered == NO_NONCE else _decode_answer(answered, body[end:])
        return cls(address, prefix_length, nonce, indexes, answer, mtu * MTU_UNIT)


def _decode_answer(nonce: bytes, data: bytes) -> Answer:
    if len(data) < _ANSWER.size:
        raise WireError("a handshake ends before its packet key")
    packet_key, certificate_length, endorsement_length = _ANSWER.unpack_from(data)
    middle = _ANSWER.size + certificate_length
    end = middle + endorsement_length
    if end > len(data) or data[end:] != padding(end):
        raise WireError("a handshake's certificate, endorsement and pad do not fill it")
    return Answer(nonce, packet_key, Certificate.decode(data[_ANSWER.size : middle]), data[middle:end])
