"""The stream behind `ospfsigctl events`."""

import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from logging import INFO
from typing import Any

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.common.journal import Event
from ospfsigd.daemon.log import level_name
from ospfsigd.linux.pacing import Flag
from ospfsigd.routing.route import DISCARDS, NextHops

UNREAD_EVENTS = 200_000  # for each reader; a change of every route must fit

Row = dict[str, Any]
RouteChanges = Mapping[Prefix, NextHops | None]


def _row(wall_time: float, event: Event) -> Row:
    moment = datetime.fromtimestamp(wall_time, UTC).isoformat(timespec="milliseconds")
    row = {"time": moment, "event": event.name, "level": level_name(event.level), "message": event.message}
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
                yield _row(wall_time, event)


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
