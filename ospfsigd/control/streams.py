"""The streams behind `ospfsigctl events` and `trace`. The client decodes packets, so routing does not pay."""

import time
from base64 import b64encode
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime
from itertools import islice
from logging import INFO, getLevelName
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.common.journal import Event
from ospfsigd.diagnose.rows import Row
from ospfsigd.linux.pacing import Flag
from ospfsigd.protocol.base.host import Datagram
from ospfsigd.protocol.base.tap import SENT, Fate, Passage, Tap
from ospfsigd.protocol.router import Router
from ospfsigd.routing.route import DISCARDS, NextHops
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.packets import AUTH_CERTIFIED, AUTH_CRYPTOGRAPHIC, PACKET_HEADER_SIZE, Packet

UNREAD_EVENTS = 200_000  # for each reader; a change of every route must fit
UNREAD_BYTES = 8 << 20  # for each reader
LONGEST_WAIT = 10.0  # for a packet's fate, while those behind it are held back

_OVERHEAD = 700  # what Python spends on keeping a packet
_AUTHENTICATION_START = 16
_VERSION_TYPE_AND_LENGTH = 4
_RECENT = 1000

RouteChanges = Mapping[Prefix, NextHops | None]


def _moment(wall_time: float) -> str:
    return datetime.fromtimestamp(wall_time, UTC).isoformat(timespec="milliseconds")


def _event_row(wall_time: float, event: Event) -> Row:
    level = getLevelName(event.level).lower()
    row = {"time": _moment(wall_time), "event": event.name, "level": level, "message": event.message}
    return row | {name: value for name, value in event.fields.items() if name not in row}


def _route_event(prefix: Prefix, next_hops: NextHops | None) -> Event:
    if next_hops is None:
        return Event(INFO, "route_removed", f"no route to {prefix}", {"prefix": str(prefix)})
    ways = [] if next_hops in DISCARDS else sorted({(hop.interface, hop.address) for hop in next_hops})
    hops = [{"address": dotted(address) if address else None, "interface": name} for name, address in ways]
    words = ", ".join(f"{dotted(address)} on {name}" if address else name for name, address in ways)
    message = f"route to {prefix} via {words}" if ways else f"discard route for {prefix}"
    return Event(INFO, "route_changed", message, {"prefix": str(prefix), "next_hops": hops})


class Subscription:
    """Route changes wait as the router gave them, and become rows only as they are read."""

    def __init__(self) -> None:
        self.news = Flag()
        self.overflowed = False
        self._entries: deque[tuple[float, Event | RouteChanges]] = deque()
        self._unread = 0

    def add(self, entry: Event | RouteChanges) -> None:
        self._unread += 1 if isinstance(entry, Event) else len(entry)
        self.overflowed |= self._unread > UNREAD_EVENTS
        if not self.overflowed:
            self._entries.append((time.time(), entry))
        self.news.set()

    def rows(self) -> Iterator[Row]:
        while self._entries:
            wall_time, entry = self._entries.popleft()
            for event in (entry,) if isinstance(entry, Event) else map(_route_event, entry, entry.values()):
                self._unread -= 1
                yield _event_row(wall_time, event)


class EventStream:
    def __init__(self) -> None:
        self._subscriptions: set[Subscription] = set()

    @property
    def has_readers(self) -> bool:
        return bool(self._subscriptions)

    def publish(self, entry: Event | RouteChanges) -> None:
        for subscription in self._subscriptions:
            subscription.add(entry)

    @contextmanager
    def subscribe(self) -> Iterator[Subscription]:
        subscription = Subscription()
        self._subscriptions.add(subscription)
        try:
            yield subscription
        finally:
            self._subscriptions.remove(subscription)


def without_secrets(data: bytes) -> bytes:
    """Zeros take the place of a password or a digest, and of all that might be one in a broken packet."""
    try:
        packet = Packet.decode(data)
    except WireError:
        return data[:_VERSION_TYPE_AND_LENGTH].ljust(len(data), b"\0")
    if packet.auth_type == AUTH_CERTIFIED:
        return data
    header = data[: PACKET_HEADER_SIZE if packet.auth_type == AUTH_CRYPTOGRAPHIC else _AUTHENTICATION_START]
    return (header.ljust(PACKET_HEADER_SIZE, b"\0") + packet.body).ljust(len(data), b"\0")


class _Entry(NamedTuple):
    passage: Passage
    wall_time: float
    deadline: float
    skipped_before: int


def _packet_row(passage: Passage, wall_time: float) -> Row:
    row: Row = {"time": _moment(wall_time), "kind": passage.kind, "interface": passage.interface}
    if passage.kind == "change":
        return row | {"changes": passage.changes}
    row |= {
        "direction": "out" if passage.outgoing else "in",
        "source": dotted(passage.source),
        "fate": passage.fate,
    }
    if passage.kind == "lsa":
        return row | {"lsa": b64encode(passage.data).decode()}
    return row | {
        "destination": dotted(passage.destination),
        "changes": passage.changes,
        "lsa_fates": passage.lsa_fates,
        "packet": b64encode(without_secrets(passage.data)).decode(),
    }


class Trace:
    """One reader's packets, in the order in which they came and went."""

    def __init__(self, interface: str | None) -> None:
        self.interface = interface
        self.news = Flag()
        self._entries: deque[_Entry] = deque()
        self._size = 0
        self._skipped = 0

    @property
    def awaits_a_fate(self) -> bool:
        return bool(self._entries)

    def add(self, passage: Passage) -> None:
        if self._size >= UNREAD_BYTES:
            self._skipped += 1
            return
        self._entries.append(_Entry(passage, time.time(), time.monotonic() + LONGEST_WAIT, self._skipped))
        self._size += len(passage.data) + _OVERHEAD
        self._skipped = 0
        self.news.set()

    def amend(self, data: bytes, fate: Fate) -> bool:
        """False if that packet has been read already."""
        for entry in islice(reversed(self._entries), _RECENT):
            if entry.passage.data is data:
                entry.passage.fate = fate
                return True
        return False

    def rows(self) -> Iterator[Row]:
        entries = self._entries
        while entries and (entries[0].passage.settled or entries[0].deadline < time.monotonic()):
            passage, wall_time, _, skipped = entries.popleft()
            self._size -= len(passage.data) + _OVERHEAD
            if skipped:
                yield {"kind": "skipped", "skipped": skipped}
            yield _packet_row(passage, wall_time)
        if self._skipped and not entries:
            skipped, self._skipped = self._skipped, 0
            yield {"kind": "skipped", "skipped": skipped}


class Tracer:
    def __init__(self, router: Router) -> None:
        self._router = router
        self._traces: list[Trace] = []

    @contextmanager
    def subscribe(self, interface: str | None) -> Iterator[Trace]:
        trace = Trace(interface)
        if not self._traces:
            self._router.set_tap(Tap(self._tell))
        self._traces.append(trace)
        try:
            yield trace
        finally:
            self._traces.remove(trace)
            if not self._traces:
                self._router.set_tap(None)

    def not_sent(self, datagram: Datagram, reason: str, cause: str) -> None:
        """The kernel has refused a packet."""
        ifindex, source, destination, data = datagram[:4]
        fate = Fate("unsent", reason, cause)
        for trace in self._traces:
            if not trace.amend(data, fate) and trace.interface in (None, name := self._link_name(ifindex)):
                passage = Passage(ifindex, name, source, destination, data, SENT)
                passage.fate = fate
                trace.add(passage)

    def _tell(self, passage: Passage) -> None:
        """A virtual link's packets belong to the link that carries them too."""
        for trace in self._traces:
            if trace.interface in (None, passage.interface, self._link_name(passage.ifindex)):
                trace.add(passage)

    def _link_name(self, ifindex: int) -> str:
        attached = self._router.attachments.interfaces.get(ifindex)
        return attached[0].name if attached else str(ifindex)


Stream = AbstractContextManager[Subscription | Trace]
