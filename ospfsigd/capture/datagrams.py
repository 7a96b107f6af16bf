"""The OSPF datagrams in a run of frames, with IP fragments put together again (RFC 791)."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ospfsigd.capture.files import CaptureError, Frame
from ospfsigd.capture.tunnels import CARRIERS, Load, by_version, unwrap
from ospfsigd.common.addresses import dotted
from ospfsigd.wire.packets import IP_HEADER_SIZE, IP_PROTOCOL

_MOST_TUNNELS = 32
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


def _load(frame: Frame) -> Load:
    data = frame.data
    link = frame.interface.to_bytes(4) + data[_COOKED_ORIGINS.get(frame.link_type, slice(0))]
    if frame.link_type in _UNTYPED_LINKS:
        packet = data[_UNTYPED_LINKS[frame.link_type] :]
        return Load(by_version(packet), packet, link)
    type_at, start = _TYPED_LINKS[frame.link_type]
    return Load(int.from_bytes(data[type_at : type_at + 2]), data[start:], link)


@dataclass(frozen=True)
class Datagram:
    """An OSPF packet's bytes, or the reason that there are none."""

    frame: int  # counted from 1; of the last fragment to arrive
    time: float | None = None
    source: int | None = None
    destination: int | None = None
    payload: bytes = b""
    fragments: tuple[int, ...] = ()  # their frames
    tunnels: tuple[str, ...] = ()  # the headers around it, from the outside in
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
            error = f"incomplete: no IP fragment holds byte {self._first_gap()}"
            return replace(datagram, payload=self.pieces.get(0, b""), error=error)
        whole = bytearray()
        for offset, piece in sorted(self.pieces.items()):
            if not piece.startswith(whole[offset : offset + len(piece)]):
                return replace(datagram, error="its IP fragments overlap and disagree")
            whole[offset : offset + len(piece)] = piece
        return replace(datagram, payload=bytes(whole[: self.size]))


class _Flow(NamedTuple):
    """What the fragments of one datagram share."""

    link: bytes  # with the datagram's addresses
    protocol: int
    ip_id: int


class _Collector:
    def __init__(self) -> None:
        self._pending: dict[_Flow, _Reassembly] = {}
        self._unknown_link_types: set[int] = set()

    def add(self, number: int, frame: Frame) -> Iterator[Datagram]:
        if frame.link_type in _TYPED_LINKS or frame.link_type in _UNTYPED_LINKS:
            yield from self._open(Datagram(number, frame.time), _load(frame))
        elif frame.link_type not in self._unknown_link_types:
            self._unknown_link_types.add(frame.link_type)
            error = f"link type {frame.link_type} is not supported, so its frames are skipped"
            yield Datagram(number, frame.time, error=error)

    def leftovers(self) -> Iterator[Datagram]:
        while self._pending:
            flow = next(iter(self._pending))
            yield from self._deliver(flow, self._pending.pop(flow).result())

    def _open(self, outer: Datagram, load: Load) -> Iterator[Datagram]:
        found = unwrap(load)
        if found is None or len(found.data) < 10 or len(found.tunnels) > _MOST_TUNNELS:
            return
        datagram = Datagram(outer.frame, outer.time, fragments=outer.fragments, tunnels=found.tunnels)
        protocol = found.data[9]
        if len(found.data) >= IP_HEADER_SIZE and (protocol == IP_PROTOCOL or protocol in CARRIERS):
            yield from self._add_packet(datagram, found.link, found.data)
        elif protocol == IP_PROTOCOL:
            yield replace(datagram, error="the capture holds only part of the IP header")

    def _deliver(self, flow: _Flow, datagram: Datagram) -> Iterator[Datagram]:
        """Damage to a tunnel's packet is shown only where it reaches an OSPF packet inside."""
        if flow.protocol == IP_PROTOCOL:
            yield datagram
        else:
            ends = f"{dotted(datagram.source or 0)} > {dotted(datagram.destination or 0)}"
            load = Load(CARRIERS[flow.protocol], datagram.payload, flow.link, (*datagram.tunnels, ends))
            yield from self._open(datagram, load)

    def _add_packet(self, datagram: Datagram, link: bytes, packet: bytes) -> Iterator[Datagram]:
        first, size, ip_id, fragmentation, source, destination = _IP_HEADER.unpack_from(packet)
        start, flow = 4 * (first & 0x0F), _Flow(link + packet[12:20], packet[9], ip_id)
        datagram = replace(datagram, source=source, destination=destination, payload=packet[start:size])
        if first >> 4 != 4 or not IP_HEADER_SIZE <= start <= size:
            datagram = replace(datagram, payload=b"", error="the IP header is damaged")
        elif len(packet) < size:
            datagram = replace(datagram, error=f"the capture holds only {len(packet)} of its {size} bytes")
        elif fragmentation & (_MORE_FRAGMENTS | _OFFSET_MASK):
            yield from self._add_fragment(flow, datagram, fragmentation)
            return
        if flow.protocol == IP_PROTOCOL or not fragmentation & _OFFSET_MASK:
            yield from self._deliver(flow, datagram)

    def _add_fragment(self, flow: _Flow, fragment: Datagram, fragmentation: int) -> Iterator[Datagram]:
        offset = 8 * (fragmentation & _OFFSET_MASK)
        if flow in self._pending and not self._pending[flow].is_continued_by(fragment, offset):
            yield from self._deliver(flow, self._pending.pop(flow).result())
        reassembly = self._pending.setdefault(flow, _Reassembly(fragment))
        reassembly.add(fragment, offset, is_final=not fragmentation & _MORE_FRAGMENTS)
        if reassembly.complete:
            yield from self._deliver(flow, self._pending.pop(flow).result())


def ospf_datagrams(frames: Iterator[Frame]) -> Iterator[Datagram]:
    collector = _Collector()
    number = 0
    try:
        for number, frame in enumerate(frames, 1):
            yield from collector.add(number, frame)
    except CaptureError as error:
        yield Datagram(number + 1, error=str(error))
    yield from collector.leftovers()
