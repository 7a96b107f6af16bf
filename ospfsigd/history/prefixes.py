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
    """They are in order. Their differences are kept, column by column, so even steps take no room."""
    data = b"".join(codes)
    whole = int.from_bytes(data)
    steps = (whole - (whole >> 8 * _CODE.size)).to_bytes(len(data))
    return compress(b"".join(steps[column :: _CODE.size] for column in range(_CODE.size)))


def unpack(packed: str) -> Iterator[Prefix]:
    columns = decompress(packed)
    count = len(columns) // _CODE.size
    for code in accumulate(int.from_bytes(columns[row::count]) for row in range(count)):
        if prefix := masked(code >> 32, code & ALL_ONES):
            yield prefix


def span_of(codes: list[Code]) -> list[int]:
    """The lowest address and the highest, of codes that are in order."""
    (first, first_mask), (last, last_mask) = _CODE.unpack(codes[0]), _CODE.unpack(codes[-1])
    return [first & first_mask, last | last_mask ^ ALL_ONES]


def compress(data: bytes) -> str:
    packer = zlib.compressobj(2, wbits=-12, memLevel=5)  # the defaults take 256 kB each time
    return base64.b64encode(packer.compress(data) + packer.flush()).decode()


def decompress(text: str) -> bytes:
    return zlib.decompress(base64.b64decode(text), wbits=-12)
