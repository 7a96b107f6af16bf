"""When periodic packets leave. A wake-up costs as much as dozens of packets, so sessions share them.

RFC 5880 §6.8.7 gives each packet a window, and wants a random time in it. One draw serves a whole batch.
"""

from collections.abc import Callable
from random import Random

from ospfsigd.common.timers import Clock

BATCH = 64  # a millisecond's work, and a quarter of what a peer's socket holds by default


class Batch:
    def __init__(self, time: float) -> None:
        self.time = time
        self.senders: dict[Callable[[], None], None] = {}


class Timetable:
    def __init__(self, clock: Clock, rng: Random) -> None:
        self._clock = clock
        self._rng = rng
        self._batches: list[Batch] = []

    def book(self, send: Callable[[], None], earliest: float, latest: float) -> Batch:
        """To cancel, take `send` out of the batch's senders."""
        for batch in reversed(self._batches):  # the latest one nearly always fits
            if earliest <= batch.time <= latest and len(batch.senders) < BATCH:
                break
        else:
            batch = self._add_batch(self._rng.uniform(earliest, latest))
        batch.senders[send] = None
        return batch

    def _add_batch(self, time: float) -> Batch:
        batch = Batch(time)
        self._batches.append(batch)
        self._clock.timer(lambda: self._send(batch)).start_at(time)
        return batch

    def _send(self, batch: Batch) -> None:
        self._batches.remove(batch)
        for send in list(batch.senders):
            send()
