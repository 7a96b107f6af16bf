"""Many prefixes in little room, so that a line for 50,000 routes can still be found by one of them."""

import base64
import struct
import zlib
from collections.abc import Iterator
from itertools import accumulate

from ospfsigd.common.addresses import ALL_ONES, Prefix, masked

Code = bytes  # an address and its mask, as an LSA has them
_CODE = struct.Struct("!II")


def code_of(prefix: Prefix) -> Code:
    return _CODE.pack(prefix.network, prefix.mask)


def pack(codes: list[Code]) -> str:
    """The differences between them in order, compressed. Evenly spaced prefixes take next to nothing."""
    data = b"".join(sorted(codes))
    whole = int.from_bytes(data)
    return compress((whole - (whole >> 8 * _CODE.size)).to_bytes(len(data)))


def unpack(packed: str) -> Iterator[Prefix]:
    for code in accumulate(step for (step,) in struct.iter_unpack("!Q", decompress(packed))):
        if prefix := masked(code >> 32, code & ALL_ONES):
            yield prefix


def span_of(codes: list[Code]) -> list[int]:
    """The lowest address and the highest."""
    (first, first_mask), (last, last_mask) = _CODE.unpack(min(codes)), _CODE.unpack(max(codes))
    return [first & first_mask, last | last_mask ^ ALL_ONES]


def compress(data: bytes) -> str:
    packer = zlib.compressobj(3, wbits=-12, memLevel=5)  # the defaults take 256 kB each time
    return base64.b64encode(packer.compress(data) + packer.flush()).decode()


def decompress(text: str) -> bytes:
    return zlib.decompress(base64.b64decode(text), wbits=-12)
