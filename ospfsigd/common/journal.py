"""Counters and log events, as data. The daemon prints and streams them."""

import errno
import traceback
from collections import Counter, deque
from collections.abc import Hashable
from logging import ERROR, INFO, WARNING
from typing import NamedTuple

from ospfsigd.common.timers import Clock, TokenBucket

REPEAT_INTERVAL = 30.0
REMEMBERED_FAULTS = 4096
FAULT_LINES_PER_SECOND = 1
FAULT_LINES_AT_ONCE = 20
UNREAD_EVENTS = 10_000


class Event(NamedTuple):
    level: int  # a level of the logging module
    name: str
    message: str
    fields: dict[str, object]


class Journal:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.counters: Counter[tuple[str, str]] = Counter()  # by (name, reason); the reason may be ""
        self._events: deque[Event] = deque(maxlen=UNREAD_EVENTS)
        self._quiet_until: dict[Hashable, float] = {}
        # One budget for each kind of fault, so that a flood of one kind cannot hide another.
        self._line_budgets: dict[tuple[str, str], TokenBucket] = {}

    def count(self, name: str, reason: str = "", amount: int = 1) -> None:
        self.counters[name, reason] += amount

    def record(self, name: str, message: str, level: int = INFO, **fields: object) -> None:
        self._events.append(Event(level, name, message, fields))

    def should_log(self, name: str, reason: str, subject: Hashable = None) -> bool:
        """Count a fault, and say whether it is time for another line about it."""
        kind = (name, reason)
        self.counters[kind] += 1
        now = self._clock.now
        if now < self._quiet_until.get((kind, subject), now):
            return False
        budget = self._line_budgets.get(kind)
        if budget is None:
            budget = TokenBucket(self._clock, FAULT_LINES_PER_SECOND, FAULT_LINES_AT_ONCE)
            self._line_budgets[kind] = budget
        if not budget.take():
            return False
        if len(self._quiet_until) >= REMEMBERED_FAULTS:
            self._quiet_until.clear()
        self._quiet_until[kind, subject] = now + REPEAT_INTERVAL
        return True

    def fault(
        self,
        name: str,
        reason: str,
        message: str,
        subject: Hashable = None,
        level: int = WARNING,
        **fields: object,
    ) -> None:
        """Count a fault always, and log it at most once in REPEAT_INTERVAL for each subject."""
        if self.should_log(name, reason, subject):
            self.record(name, message, level, reason=reason, **fields)

    def take_events(self) -> list[Event]:
        events = list(self._events)
        self._events.clear()
        return events


def error_name(code: int | None) -> str:
    """As the reason of a counter: `ENETDOWN`."""
    return errno.errorcode.get(code or 0, "unknown")


def report_bug(journal: Journal, activity: str, error: Exception) -> None:
    """One input must never stop the router, even if it meets a mistake of ours."""
    if journal.should_log("internal_errors", activity, type(error).__name__):
        trace = "".join(traceback.format_exception(error)).rstrip()
        message = f"internal error ({activity}); routing goes on, please report it:\n{trace}"
        journal.record("internal_errors", message, ERROR, reason=activity)
