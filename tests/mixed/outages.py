"""Timing what the judge sees: for how long packets between two places looped or were dropped."""

import select
import socket
import statistics
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from itertools import pairwise, product
from typing import NamedTuple

from tests.mixed.judge import Snapshot, ask_kernel

RESOLUTION = 0.05
# Links, addresses, routes, rules, settings and next-hop objects: all that can change a kernel's answer.
_NETLINK_GROUPS = sum(1 << group - 1 for group in (1, 5, 7, 8, 24, 32))

# Seconds, from the lab's Hellos and the slowest peer's timers.
_REACT = 2  # BIRD originates on one tick, and calculates on the next
_NEWS = _REACT + 5 + 2  # MinLSInterval, and a retransmission
_DEAD = 4
_ADJACENCY = 4 + 1 + 2  # the wait before an election, a Hello, and a retransmission
_HITLESS = "drain", "undrain", "graceful restart"
EXPLAINED = {
    **dict.fromkeys(_HITLESS, _REACT),  # loops, until the slowest has calculated
    "route": _NEWS,
    "cut": _DEAD + _NEWS,  # across a switch, the others keep their carrier
    "silence": _DEAD + _NEWS,
    "stop": _DEAD + _NEWS,
    "crash": _DEAD + _NEWS,
    "repair": _ADJACENCY + _NEWS,
    "flap": _ADJACENCY + _NEWS,
    "stop and start": _ADJACENCY + _NEWS,
    "crash and start": _ADJACENCY + _NEWS,
}
FAR_BEYOND = 2  # times what is explained


class Event(NamedTuple):
    kind: str
    began: float
    ended: float  # when its commands had been given

    @property
    def limit(self):
        """While the commands of the other kinds run, something may really be down."""
        down_for = 0 if self.kind in _HITLESS else self.ended - self.began
        return down_for + FAR_BEYOND * EXPLAINED[self.kind]


class Outage(NamedTuple):
    kind: str  # of the event
    is_alone: bool  # in its round
    seconds: float
    limit: float
    pair: tuple | None  # the source and the address that were apart for longest

    def __str__(self):
        return f"{self.seconds:.2f} s from {' to '.join(self.pair)}" if self.pair else "none"


class Stopwatch:
    """Follows every pair while it is open. It asks a kernel again only when that announces a change."""

    def __init__(self, net, sources, addresses, silent):
        """`silent` is a set that its owner keeps up to date."""
        self.net, self.sources, self.addresses, self.silent = net, sources, list(addresses), silent
        self.looks = []  # (when, the pairs that were apart)
        self._closing = threading.Event()

    def __enter__(self):
        with ExitStack() as self._cleanup:
            self._routers = {self._listen(router): router for router in self.net}
            self._snapshot = Snapshot(self.net, self.addresses, set(self.silent))
            self._note(time.monotonic())
            self._watching = self._cleanup.enter_context(ThreadPoolExecutor(1)).submit(self._watch)
            self._cleanup = self._cleanup.pop_all()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._cleanup.close()
        self._watching.result()

    def _listen(self, router):
        with router.namespace.entered():
            listener = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
        self._cleanup.enter_context(listener).bind((0, _NETLINK_GROUPS))
        return listener

    def _watch(self):
        is_last = False
        while not is_last:
            is_last = self._closing.wait(RESOLUTION)
            now, changed, silent = (
                time.monotonic(),
                select.select(self._routers, [], [], 0)[0],
                set(self.silent),
            )
            for listener in changed:
                with suppress(OSError):  # none is left, or too many came
                    while listener.recv(1):
                        pass
                router = self._routers[listener]
                self._snapshot.kernels[router.name] = ask_kernel(router, self.addresses)
            if changed or silent != self._snapshot.silent:
                self._snapshot.silent = silent
                self._note(now)

    def _note(self, when):
        pairs = product(self.sources, self.addresses)
        self.looks.append((when, {pair for pair in pairs if not self._snapshot.delivers(*pair)}))


def outages(looks, events, sources, addresses):
    """One for each event of a round, among the pairs that work at the first look and at the last.

    An interruption belongs to the last event before its start. The events overlap, so they share a limit.
    """
    wanted = set(product(sources, addresses)) - looks[0][1] - looks[-1][1]
    totals, blamed = [Counter() for _ in events], {}
    for (when, apart), (until, _) in pairwise(looks):
        latest = sum(event.began <= when for event in events[1:])
        blamed = {pair: blamed.get(pair, latest) for pair in apart & wanted}
        for pair, index in blamed.items():
            totals[index][pair] += until - when
    limit = sum(event.limit for event in events)
    for event, total in zip(events, totals, strict=True):
        pair = max(sorted(total), key=total.get, default=None)
        yield Outage(event.kind, len(events) == 1, total[pair], limit, pair)


def distribution(found):
    """The lines of a table of seconds, by kind of event."""
    for title, is_alone in ("outage after one event, s", True), ("after one of two in a row", False):
        by_kind = defaultdict(list)
        for outage in found:
            if outage.is_alone == is_alone:
                by_kind[outage.kind].append(outage.seconds)
        if by_kind:
            yield f"{title:26}" + "".join(
                f"{each:>8}" for each in ("events", "none", "median", "90%", "worst")
            )
        for kind in filter(by_kind.__contains__, EXPLAINED):
            times = sorted(by_kind[kind])
            figures = statistics.median(times), times[len(times) * 9 // 10], times[-1]
            yield f"  {kind:24}{len(times):8}{times.count(0):8}" + "".join(f"{each:8.2f}" for each in figures)
