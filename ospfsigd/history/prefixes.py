"""Many prefixes in little room, so that a line for 50,000 routes can still be found by one of them."""

import base64
import struct
import zlib
from collections.abc import Iterator
from itertools import accumulate

from ospfsigd.common.addresses import ALL_ONES, Prefix, masked

Code = int  # an address, and then its mask
SIZE = 8


def code_of(prefix: Prefix) -> Code:
    return prefix.network << 32 | prefix.mask


def pack(codes: list[Code]) -> str:
    """They are in order. Their differences are kept, column by column, so even steps take no room."""
    whole = int.from_bytes(struct.pack(f"!{len(codes)}Q", *codes))
    steps = (whole - (whole >> 8 * SIZE)).to_bytes(SIZE * len(codes))
    return compress(b"".join(steps[column::SIZE] for column in range(SIZE)))


def unpack(packed: str) -> Iterator[Prefix]:
    columns = decompress(packed)
    count = len(columns) // SIZE
    for code in accumulate(int.from_bytes(columns[row::count]) for row in range(count)):
        if prefix := masked(code >> 32, code & ALL_ONES):
            yield prefix


def span_of(codes: list[Code]) -> list[int]:
    """No address of theirs lies outside it. They are in order, but a wide one may reach past later ones."""
    widest = min([code & ALL_ONES for code in codes])
    return [codes[0] >> 32 & widest, codes[-1] >> 32 | ~widest & ALL_ONES]


def compress(data: bytes) -> str:
    packer = zlib.compressobj(2, wbits=-12, memLevel=5)  # the defaults take 256 kB each time
    return base64.b64encode(packer.compress(data) + packer.flush()).decode()


def decompress(text: str) -> bytes:
    return zlib.decompress(base64.b64decode(text), wbits=-12)
