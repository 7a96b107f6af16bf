"""Timers on a clock that the caller moves: real time in the daemon, virtual time in tests."""

import heapq
import itertools
import math
from collections.abc import Callable, Hashable
from typing import Final, Generic, TypeVar

Item = TypeVar("Item", bound=Hashable)


class Clock:
    def __init__(self, now: float) -> None:
        self.now = now
        self._alarms: list[tuple[float, int, Timer]] = []
        self._arrival_order = itertools.count()
        self.items_done = 0  # by all its Calendars together, in this `run_due`

    def timer(self, action: Callable[[], object]) -> "Timer":
        return Timer(self, action)

    def next_deadline(self) -> float:
        """When to call `run_due` next. It may turn out that nothing is due then."""
        return self._alarms[0][0] if self._alarms else math.inf

    def next_firing(self) -> float:
        """As `next_deadline`, but never the alarm of a timer that has been postponed or stopped."""
        while self._alarms and self._alarms[0][0] != self._alarms[0][2].deadline:
            when, _, timer = heapq.heappop(self._alarms)
            timer.renew(when)
        return self.next_deadline()

    def run_due(self, most: float = math.inf) -> None:
        """Beyond `most` alarms, the others stay due."""
        self.items_done = 0
        while most > 0 and self._alarms and self._alarms[0][0] <= self.now:
            when, _, timer = heapq.heappop(self._alarms)
            timer.ring(when)
            most -= 1

    def set_alarm(self, when: float, timer: "Timer") -> None:
        heapq.heappush(self._alarms, (when, next(self._arrival_order), timer))


class Timer:
    """Fires once. Postponing it adds no alarm: the old one rings early and is set again."""

    __slots__ = ("_action", "_alarm", "_clock", "deadline")

    def __init__(self, clock: Clock, action: Callable[[], object]) -> None:
        self._clock = clock
        self._action = action
        self._alarm = math.inf
        self.deadline = math.inf

    @property
    def running(self) -> bool:
        return self.deadline != math.inf

    def start(self, delay: float) -> None:
        self.start_at(self._clock.now + delay)

    def start_at(self, deadline: float) -> None:
        self.deadline = deadline
        if deadline < self._alarm:
            self._alarm = deadline
            self._clock.set_alarm(deadline, self)

    def fire_within(self, delay: float) -> None:
        """Start the timer, unless it is due sooner already."""
        self.fire_by(self._clock.now + delay)

    def fire_by(self, deadline: float) -> None:
        if deadline < self.deadline:
            self.start_at(deadline)

    def stop(self) -> None:
        self.deadline = math.inf

    def renew(self, alarm: float) -> None:
        """That alarm is off the clock, and has not rung."""
        if alarm == self._alarm:
            self._alarm = math.inf
            self.start_at(self.deadline)

    def ring(self, alarm: float) -> None:
        if alarm != self._alarm:
            return
        self._alarm = math.inf
        if self.deadline <= self._clock.now:
            self.deadline = math.inf
            self._action()
        else:
            self.start_at(self.deadline)


class Calendar(Generic[Item]):
    """Many items' deadlines behind one timer, each rounded up to a whole tick."""

    BATCH: Final = 500  # for all of a clock's calendars that are due together
    LEAST: Final = 10  # for each, so that a few items do not wait behind another calendar's thousands
    PAUSE: Final = 0.001  # between batches, so that other timers and packets get their turn

    def __init__(self, clock: Clock, action: Callable[[Item], object], tick: float = 1.0) -> None:
        self._clock = clock
        self._action = action
        self._tick = tick
        self._due: dict[int, dict[Item, None]] = {}
        self._ticks: list[int] = []
        self._timer = clock.timer(self._run)

    def add(self, item: Item, when: float) -> None:
        tick = math.ceil(when / self._tick)
        items = self._due.get(tick)
        if items is None:
            items = self._due[tick] = {}
            heapq.heappush(self._ticks, tick)
            self._timer.fire_by(tick * self._tick)
        items[item] = None

    def discard(self, item: Item, when: float) -> None:
        items = self._due.get(math.ceil(when / self._tick))
        if items:
            items.pop(item, None)
            if not items:
                items.clear()  # a dict keeps its table until it is cleared

    def clear(self) -> None:
        self._due.clear()
        self._ticks.clear()
        self._timer.stop()

    def _run(self) -> None:
        budget = max(self.BATCH - self._clock.items_done, self.LEAST)
        while self._ticks and self._ticks[0] * self._tick <= self._clock.now:
            items = self._due[self._ticks[0]]
            if not items:
                del self._due[heapq.heappop(self._ticks)]
            elif budget:
                budget -= 1
                self._clock.items_done += 1
                self._action(items.popitem()[0])
            else:
                self._timer.start(self.PAUSE)
                return
        if self._ticks:
            self._timer.start_at(self._ticks[0] * self._tick)


class TokenBucket:
    """Allows `rate` units a second, and `burst` at once."""

    def __init__(self, clock: Clock, rate: float, burst: float) -> None:
        self._clock = clock
        self._rate = rate
        self._burst = burst
        self._tokens = burst
        self._filled_at = clock.now

    def available(self) -> int:
        now = self._clock.now
        self._tokens = min(self._burst, self._tokens + (now - self._filled_at) * self._rate)
        self._filled_at = now
        return max(0, int(self._tokens))

    def take(self) -> bool:
        """Spend one unit, if there is one."""
        has_one = self.available() > 0
        self._tokens -= has_one
        return has_one

    def spend(self, units: int = 1) -> None:
        self._tokens -= units
