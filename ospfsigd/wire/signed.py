"""Signed LSAs and PKLSAs (RFC 2154 §7.1, §7.3).

    signed LSA   header | data        | signature, pad | Rtr Key Id, TE Id, Sign Length
    PKLSA        header | certificate | signature, pad | Cert Length, Sign Length

The "covered bytes" are the LSA with the signature and its pad cut out and the checksum zero.
"""

from collections.abc import Callable
from typing import Final, NamedTuple

from ospfsigd.wire.certificate import Certificate, padding
from ospfsigd.wire.checksums import fletcher
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.lsa import AS_WIDE_KINDS, HEADER_SIZE, KIND_MASK, MAX_AGE, PUBLIC_KEY, encode_header

TRAILER_SIZE: Final = 4
_FLUSH_AGE: Final = MAX_AGE.to_bytes(2)
_CROSSES_AREAS: Final = AS_WIDE_KINDS | {PUBLIC_KEY}


class SignedParts(NamedTuple):
    data: bytes  # the LSA's body, or the padded certificate
    signature: bytes
    label: bytes  # Rtr Key Id and TE Id, or Cert Length
    message: bytes  # what a plain key's signature is over
    checksum_is_valid: bool


def _message(covered: bytes) -> bytes:
    """§3.3: the age is signed if and only if it is MaxAge, so only the owner can flush."""
    return covered if covered[:2] == _FLUSH_AGE else covered[2:]


def is_tied_to_area(message: bytes, signer: Certificate) -> bool:
    ls_type = message[3] if message[:2] == _FLUSH_AGE else message[1]
    return signer.bound and ls_type & KIND_MASK not in _CROSSES_AREAS


def scoped(message: bytes, signer: Certificate, area_id: int) -> bytes:
    """What this certificate's key signs. A bound key puts the LSA's scope before a plain key's message."""
    if not signer.bound:
        return message
    scope = b"area" + area_id.to_bytes(4) if is_tied_to_area(message, signer) else b"wide\0\0\0\0"
    return scope + message


def data_end(raw: bytes) -> int:
    """Where the signature starts."""
    return len(raw) - TRAILER_SIZE - (_signature_length(raw) + 3 & ~3)


def _signature_length(raw: bytes) -> int:
    return raw[-2] << 8 | raw[-1]


def _covered(raw: bytes, signature_start: int) -> bytes:
    return raw[:16] + b"\0\0" + raw[18:signature_start] + raw[-TRAILER_SIZE:]


def split_signed(raw: bytes) -> SignedParts:
    if len(raw) < HEADER_SIZE + TRAILER_SIZE or len(raw) % 4:
        raise WireError(f"a signed LSA cannot be {len(raw)} bytes long")
    if (age := raw[0] << 8 | raw[1]) > MAX_AGE:
        raise WireError(f"a signed LSA's age is {age}, above MaxAge")
    start = data_end(raw)
    end = start + _signature_length(raw)
    if start < HEADER_SIZE or start == end:
        raise WireError(f"a Sign Length of {end - start} does not fit its LSA")
    if end < len(raw) - TRAILER_SIZE and any(raw[end:-TRAILER_SIZE]):
        raise WireError("the pad after a signature is not zero")
    covered = _covered(raw, start)
    # The signature does not protect the checksum, so only one of its two spellings will do.
    checksum_is_valid = fletcher(covered[2:]) == raw[16:18]
    return SignedParts(
        raw[HEADER_SIZE:start], raw[start:end], raw[-4:-2], _message(covered), checksum_is_valid
    )


def signature_and_message(raw: bytes) -> tuple[bytes, bytes]:
    """What `split_signed` would give, if the LSA is well formed. This does not look."""
    start = data_end(raw)
    return raw[start : start + _signature_length(raw)], _message(_covered(raw, start))


def certificate_in(pklsa: SignedParts) -> Certificate:
    certification_length = int.from_bytes(pklsa.label)
    end = len(pklsa.data) - len(padding(certification_length))
    certificate = Certificate.decode(pklsa.data[:end])
    if len(certificate.certification) != certification_length:
        raise WireError(f"a Cert Length of {certification_length} does not fit its PKLSA")
    if any(pklsa.data[end:]):
        raise WireError("the pad after a certification is not zero")
    return certificate


def pklsa_contents(certificate: Certificate) -> tuple[bytes, bytes]:
    """The data and the label of the PKLSA that carries this certificate."""
    length = len(certificate.certification)
    return certificate.encode() + padding(length), length.to_bytes(2)


def message_to_sign(
    key: bytes, options: int, sequence: int, data: bytes, label: bytes, signature_length: int, age: int
) -> bytes:
    """What `encode_signed` will have signed."""
    header, trailer = _frame(key, options, sequence, data, label, signature_length, age)
    return _message(header + data + trailer)


def _frame(
    key: bytes, options: int, sequence: int, data: bytes, label: bytes, signature_length: int, age: int
) -> tuple[bytes, bytes]:
    length = HEADER_SIZE + len(data) + (signature_length + 3 & ~3) + TRAILER_SIZE
    return encode_header(key, options, sequence, length, age), label + signature_length.to_bytes(2)


def encode_signed(
    key: bytes,
    options: int,
    sequence: int,
    data: bytes,
    label: bytes,
    signature_length: int,
    sign: Callable[[bytes], bytes],
    age: int = 0,
) -> bytes:
    pad = padding(signature_length)
    header, trailer = _frame(key, options, sequence, data, label, signature_length, age)
    covered = header + data + trailer
    signature = sign(_message(covered))
    return b"".join((header[:16], fletcher(covered[2:]), header[18:], data, signature, pad, trailer))
