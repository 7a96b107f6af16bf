"""Work that grows with the number of neighbors: done at once for a lone change, and gathered in a storm.

When each of 300 neighbors causes work for all 300, it pays to let their changes pile up for a moment. So each
round spends some seconds of credit, which time pays back. Without credit, the next round waits.
"""

import math
from collections.abc import Callable

from ospfsigd.common.timers import Clock

FEW = 16  # a round for no more than these is free
CREDIT = 2.0
# What a round costs, and so the time between two in a storm.
SHORTEST_GAP = 0.1
LONGEST_GAP = 0.5


class Gathering:
    def __init__(self, clock: Clock, per_second: int, begin_round: Callable[[], object]) -> None:
        """`per_second` is how many neighbors or links the rounds of a storm may visit."""
        self._clock = clock
        self._per_second = per_second
        self._timer = clock.timer(begin_round)
        self._free_at = -math.inf
        self._reserve_free_at = -math.inf  # failures have credit of their own
        self._failed_at = -math.inf
        self._held_until = -math.inf

    @property
    def in_storm(self) -> bool:
        """A round has lately had to wait."""
        return self._clock.now < self._held_until + CREDIT

    @property
    def next_round(self) -> float:
        is_urgent = self._clock.now - self._failed_at < SHORTEST_GAP
        return min(self._free_at, self._reserve_free_at) if is_urgent else self._free_at

    def ask(self) -> None:
        if not self._timer.running:
            if self._free_at > self._clock.now:
                self._held_until = self._free_at
            self._timer.start_at(max(self._clock.now, self.next_round))

    def note_failure(self) -> None:
        """Traffic is being lost, so what is asked for now need not wait behind good news."""
        self._failed_at = self._clock.now
        if self._timer.running:
            self._timer.fire_by(max(self._clock.now, self.next_round))

    def note_round(self, size: int) -> None:
        self._timer.stop()
        if size <= FEW:
            return
        now, cost = self._clock.now, min(max(size / self._per_second, SHORTEST_GAP), LONGEST_GAP)
        if self._free_at <= now:
            self._free_at = max(self._free_at, now - CREDIT) + cost
        elif self.next_round <= now:
            self._reserve_free_at = max(self._reserve_free_at, now - CREDIT) + cost
