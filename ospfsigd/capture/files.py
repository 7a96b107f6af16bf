"""Frames from pcap and pcapng files.

scapy's readers take a truncated file for a complete one, and the end of a capture is often what matters.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

LARGEST_RECORD = 1 << 24  # a damaged length must not make us allocate gigabytes

# By magic number: the byte order, and the ticks in a second.
_PCAP_FORMS = {
    b"\xd4\xc3\xb2\xa1": ("<", 10**6),
    b"\xa1\xb2\xc3\xd4": (">", 10**6),
    b"\x4d\x3c\xb2\xa1": ("<", 10**9),
    b"\xa1\xb2\x3c\x4d": (">", 10**9),
}
_GZIP_MAGIC = b"\x1f\x8b"

_SECTION_HEADER = b"\n\r\r\n"
_SECTION_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE_BLOCK = 1
_SIMPLE_PACKET_BLOCK = 3
# The obsolete and the enhanced packet block: interface, time (high and low), captured length.
_PACKET_BLOCKS = {2: "H2xIII4x", 6: "IIII4x"}
_RESOLUTION_OPTION = 9
_OFFSET_OPTION = 14


class CaptureError(Exception):
    """A capture or a TE key that cannot be read. str() names the cause."""


class Frame(NamedTuple):
    time: float | None  # seconds since 1970
    interface: int
    link_type: int
    data: bytes


class _Interface(NamedTuple):
    link_type: int
    ticks: int  # in a second
    offset: int  # seconds to add


def is_capture(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4).startswith((*_PCAP_FORMS, _SECTION_HEADER, _GZIP_MAGIC))


def read_frames(file: BinaryIO) -> Iterator[Frame]:
    """Raises CaptureError at once if this is no capture, and from the iterator where one is damaged."""
    magic = file.read(4)
    if magic in _PCAP_FORMS:
        return _pcap_frames(file, *_PCAP_FORMS[magic])
    if magic == _SECTION_HEADER:
        return _pcapng_frames(file)
    if magic.startswith(_GZIP_MAGIC):
        raise CaptureError("the file is compressed; unpack it with gunzip first")
    raise CaptureError("not a pcap or pcapng file" if magic else "the file is empty")


def _read(file: BinaryIO, size: int) -> bytes:
    if not 0 <= size <= LARGEST_RECORD:
        raise CaptureError("the file is damaged: a record has an impossible length")
    data = file.read(size)
    if len(data) < size:
        raise CaptureError("the file is cut short in the middle of a record")
    return data


def _pcap_frames(file: BinaryIO, order: str, ticks: int) -> Iterator[Frame]:
    link_type = struct.unpack(order + "16xI", _read(file, 20))[0] & 0xFFFF
    while first := file.read(1):
        seconds, fraction, size = struct.unpack(order + "III4x", first + _read(file, 15))
        yield Frame(seconds + fraction / ticks, 0, link_type, _read(file, size))


def _pcapng_blocks(file: BinaryIO) -> Iterator[tuple[str, int, bytes]]:
    """Each block's byte order, type and body. The first one's type has been read already."""
    order = "<"
    first = _SECTION_HEADER
    while first:
        start = first + _read(file, 12 - len(first))
        if start.startswith(_SECTION_HEADER):
            if start[8:] not in _SECTION_ORDERS:
                raise CaptureError("the file is damaged: a section header has no byte-order mark")
            order = _SECTION_ORDERS[start[8:]]
        block_type, size = struct.unpack_from(order + "II", start)
        block = start + _read(file, size - 12)
        if block[-4:] != block[4:8]:
            raise CaptureError("the file is damaged: a block's two lengths differ")
        yield order, block_type, block[8:-4]
        first = file.read(1)


def _pcapng_frames(file: BinaryIO) -> Iterator[Frame]:
    interfaces: list[_Interface] = []
    for order, block_type, body in _pcapng_blocks(file):
        try:
            if block_type.to_bytes(4) == _SECTION_HEADER:
                interfaces = []
            elif block_type == _INTERFACE_BLOCK:
                interfaces.append(_interface(order, body))
            elif block_type == _SIMPLE_PACKET_BLOCK:
                (size,) = struct.unpack_from(order + "I", body)
                yield Frame(None, 0, interfaces[0].link_type, body[4 : 4 + size])
            elif block_type in _PACKET_BLOCKS:
                index, high, low, size = struct.unpack_from(order + _PACKET_BLOCKS[block_type], body)
                link_type, ticks, offset = interfaces[index]
                yield Frame(offset + (high << 32 | low) / ticks, index, link_type, body[20 : 20 + size])
        except struct.error:
            raise CaptureError("the file is damaged: a block is too short for its type") from None
        except IndexError:
            raise CaptureError("the file is damaged: a frame names an unknown interface") from None


def _interface(order: str, body: bytes) -> _Interface:
    (link_type,) = struct.unpack_from(order + "H", body)
    ticks, offset = 10**6, 0
    at = 8
    while at + 4 <= len(body):
        code, size = struct.unpack_from(order + "HH", body, at)
        if code == _RESOLUTION_OPTION:
            (resolution,) = struct.unpack_from("B", body, at + 4)
            ticks = (2 if resolution & 0x80 else 10) ** (resolution & 0x7F)
        elif code == _OFFSET_OPTION:
            (offset,) = struct.unpack_from(order + "q", body, at + 4)
        at += 4 + size + -size % 4
    return _Interface(link_type, ticks, offset)
