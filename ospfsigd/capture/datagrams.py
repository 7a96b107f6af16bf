"""The OSPF datagrams in a run of frames, with IP fragments put together again (RFC 791)."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from ospfsigd.capture.files import CaptureError, Frame
from ospfsigd.wire.packets import IP_HEADER_SIZE, IP_PROTOCOL

_IPV4 = b"\x08\x00"
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_LINUX_COOKED = 113
_LINUX_COOKED_2 = 276

# By link type: where the EtherType is, and where the link's header ends.
_TYPED_LINKS = {
    1: (12, 14),  # Ethernet
    104: (2, 4),  # Cisco HDLC
    _LINUX_COOKED: (14, 16),
    _LINUX_COOKED_2: (0, 20),
}
# By link type: the length of its header. Raw IP has three numbers, and BSD loopback two.
_UNTYPED_LINKS = {12: 0, 101: 0, 228: 0, 0: 4, 108: 4}
# What tells interfaces and directions apart in a capture from `tcpdump -i any`.
_COOKED_ORIGINS = {_LINUX_COOKED: slice(0, 2), _LINUX_COOKED_2: slice(4, 11)}

REASSEMBLY_TIMEOUT = 30.0  # as in Linux; after it, the same IP ID is another datagram's

_IP_HEADER = struct.Struct("!BxHHH4xII")
_MORE_FRAGMENTS = 0x2000
_OFFSET_MASK = 0x1FFF


def _unwrap(frame: Frame) -> tuple[bytes, bytes]:
    """A name for the link that the frame was on, and its IPv4 packet (empty if it has none)."""
    data = frame.data
    link = frame.interface.to_bytes(4) + data[_COOKED_ORIGINS.get(frame.link_type, slice(0))]
    if frame.link_type in _UNTYPED_LINKS:
        start = _UNTYPED_LINKS[frame.link_type]
        is_ipv4 = len(data) > start and data[start] >> 4 == 4
        return link, data[start:] if is_ipv4 else b""
    type_at, start = _TYPED_LINKS[frame.link_type]
    while data[type_at : type_at + 2] in _VLAN_TAGS:
        link += (int.from_bytes(data[start : start + 2]) & 0xFFF).to_bytes(2)
        type_at, start = start + 2, start + 4
    return link, data[start:] if data[type_at : type_at + 2] == _IPV4 else b""


@dataclass(frozen=True)
class Datagram:
    """An OSPF packet's bytes, or the reason that there are none."""

    frame: int  # counted from 1; of the last fragment to arrive
    time: float | None = None
    source: int | None = None
    destination: int | None = None
    payload: bytes = b""
    fragments: tuple[int, ...] = ()  # their frames
    error: str | None = None


@dataclass
class _Reassembly:
    latest: Datagram
    frames: list[int] = field(default_factory=list)
    pieces: dict[int, bytes] = field(default_factory=dict)  # by offset
    size: int | None = None  # known from the final fragment

    def is_continued_by(self, fragment: Datagram, offset: int) -> bool:
        pause = (fragment.time or 0) - (self.latest.time or 0)
        return pause <= REASSEMBLY_TIMEOUT and self.pieces.get(offset, fragment.payload) == fragment.payload

    def add(self, fragment: Datagram, offset: int, is_final: bool) -> None:
        self.latest = fragment
        self.frames.append(fragment.frame)
        self.pieces[offset] = fragment.payload
        if is_final:
            self.size = offset + len(fragment.payload)

    @property
    def complete(self) -> bool:
        return self.size is not None and self._first_gap() >= self.size

    def _first_gap(self) -> int:
        end = 0
        for offset in sorted(self.pieces):
            if offset > end:
                break
            end = max(end, offset + len(self.pieces[offset]))
        return end

    def result(self) -> Datagram:
        datagram = replace(self.latest, payload=b"", fragments=tuple(self.frames))
        if not self.complete:
            return replace(datagram, error=f"incomplete: no IP fragment holds byte {self._first_gap()}")
        whole = bytearray()
        for offset, piece in sorted(self.pieces.items()):
            if not piece.startswith(whole[offset : offset + len(piece)]):
                return replace(datagram, error="its IP fragments overlap and disagree")
            whole[offset : offset + len(piece)] = piece
        return replace(datagram, payload=bytes(whole[: self.size]))


class _Collector:
    def __init__(self) -> None:
        self._pending: dict[tuple[bytes, int, int, int], _Reassembly] = {}
        self._unknown_link_types: set[int] = set()

    def add(self, number: int, frame: Frame) -> Iterator[Datagram]:
        if frame.link_type in _TYPED_LINKS or frame.link_type in _UNTYPED_LINKS:
            link, packet = _unwrap(frame)
            if len(packet) > 9 and packet[9] == IP_PROTOCOL:
                yield from self._add_packet(Datagram(number, frame.time), link, packet)
        elif frame.link_type not in self._unknown_link_types:
            self._unknown_link_types.add(frame.link_type)
            error = f"link type {frame.link_type} is not supported, so its frames are skipped"
            yield Datagram(number, frame.time, error=error)

    def leftovers(self) -> Iterator[Datagram]:
        return (reassembly.result() for reassembly in self._pending.values())

    def _add_packet(self, datagram: Datagram, link: bytes, packet: bytes) -> Iterator[Datagram]:
        if len(packet) < IP_HEADER_SIZE:
            yield replace(datagram, error="the capture holds only part of the IP header")
            return
        first, size, ip_id, fragmentation, source, destination = _IP_HEADER.unpack_from(packet)
        start = 4 * (first & 0x0F)
        datagram = replace(datagram, source=source, destination=destination, payload=packet[start:size])
        if first >> 4 != 4 or not IP_HEADER_SIZE <= start <= size:
            yield replace(datagram, error="the IP header is damaged")
        elif len(packet) < size:
            yield replace(datagram, error=f"the capture holds only {len(packet)} of its {size} bytes")
        elif fragmentation & (_MORE_FRAGMENTS | _OFFSET_MASK):
            yield from self._add_fragment((link, source, destination, ip_id), datagram, fragmentation)
        else:
            yield datagram

    def _add_fragment(
        self, name: tuple[bytes, int, int, int], fragment: Datagram, fragmentation: int
    ) -> Iterator[Datagram]:
        offset = 8 * (fragmentation & _OFFSET_MASK)
        if name in self._pending and not self._pending[name].is_continued_by(fragment, offset):
            yield self._pending.pop(name).result()
        reassembly = self._pending.setdefault(name, _Reassembly(fragment))
        reassembly.add(fragment, offset, is_final=not fragmentation & _MORE_FRAGMENTS)
        if reassembly.complete:
            yield self._pending.pop(name).result()


def ospf_datagrams(frames: Iterator[Frame]) -> Iterator[Datagram]:
    collector = _Collector()
    number = 0
    try:
        for number, frame in enumerate(frames, 1):
            yield from collector.add(number, frame)
    except CaptureError as error:
        yield Datagram(number + 1, error=str(error))
    yield from collector.leftovers()
