"""The two checksums of OSPF, each computed on one big integer instead of byte by byte."""

import zlib
from typing import Final

_CHECKSUM_OFFSET: Final = 14  # of the LS checksum, counted from Options
_SHORT: Final = 256  # up to here, Adler-32's low half is one more than the sum of the bytes, and far quicker


def internet_checksum(data: bytes) -> int:
    """The one's complement sum of RFC 1071. Data that includes a correct one gives 0."""
    if len(data) % 2:
        data += b"\0"
    # 2**16 is 1 modulo 0xFFFF, so the remainder is the sum of the 16-bit words.
    return -int.from_bytes(data) % 0xFFFF


def _fletcher_sums(data: bytes) -> tuple[int, int]:
    """The sum of the bytes, and their sum weighted by distance from the end, modulo 255."""
    # 256**k is 1 + 255k modulo 255², so the remainder is plain + 255 * weighted.
    plain = (zlib.adler32(data) & 0xFFFF) - 1 if len(data) <= _SHORT else sum(data)
    return plain % 255, (int.from_bytes(data) - plain) % 65025 // 255


def fletcher_is_valid(data: bytes) -> bool:
    """RFC 2328 §12.1.7, for an LSA from Options on. Accepts 00 and FF alike."""
    plain, weighted = _fletcher_sums(data)
    return plain == 0 and weighted == 0


def fletcher(data: bytes) -> bytes:
    """The checksum for an LSA from Options on, whose checksum field is zero."""
    plain, weighted = _fletcher_sums(data)
    second = (weighted - (len(data) - 1 - _CHECKSUM_OFFSET) * plain) % 255
    first = (-plain - second) % 255
    return bytes((first or 255, second or 255))
