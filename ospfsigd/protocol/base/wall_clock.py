"""How far the host's wall clock can be believed. The way to a time server may lead through OSPF."""

import math
from typing import NamedTuple

from ospfsigd.protocol.base.context import Context

DAY = 86400
YEAR = 365 * DAY
EARLIEST = 1_767_225_600  # 2026, when this program was written
_SMALL_STEP = 60


class Reading(NamedTuple):
    time: float  # in doubt, the earliest that it can be
    in_doubt: bool


class WallClock:
    """A clock that has gone back, or over a year ahead, is in doubt until it has stayed so for a day."""

    def __init__(self, context: Context, remembered: float) -> None:
        self._context = context
        self._doubted_since = math.inf
        self._offset = max(remembered, EARLIEST) - context.clock.now
        self._longest_jump = YEAR if remembered else 10 * YEAR

    @property
    def believed(self) -> float:
        """The last time that was not in doubt, and what has passed since."""
        return self._context.clock.now + self._offset

    def read(self) -> Reading:
        now, wall_time = self._context.clock.now, self._context.wall_time
        if wall_time < EARLIEST:
            self._doubted_since = math.inf
            return Reading(self.believed, True)
        plausible = -_SMALL_STEP < wall_time - self.believed < self._longest_jump
        if plausible or now - self._doubted_since > DAY:
            self._doubted_since, self._offset, self._longest_jump = math.inf, wall_time - now, YEAR
            return Reading(wall_time, False)
        self._doubted_since = min(self._doubted_since, now)
        return Reading(min(wall_time, self.believed), True)


def time_left(due: float, wall_time: float, longest: float) -> float:
    """Of a wait that an earlier run began. If either run's clock was far out, the wait begins again."""
    left = due - wall_time
    return longest if left < -YEAR else min(left, longest)
