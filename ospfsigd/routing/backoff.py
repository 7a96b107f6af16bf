"""When to run SPF: at once after a quiet spell, and less often under churn (RFC 8405 §5)."""

import math
from collections.abc import Callable
from typing import Final

from ospfsigd.common.timers import Clock, TokenBucket
from ospfsigd.config.settings import Spf

# Unless the file gives timers, this many calculations skip their delay. Only a failure may use the reserve.
_PROMPT_RUNS: Final = 30
_PROMPT_RUNS_PER_SECOND: Final = 2
_RESERVE: Final = 15


class SpfBackoff:
    """The RFC's LEARN_TIMER and HOLDDOWN_TIMER only change its state, so two moments stand in for them."""

    def __init__(self, clock: Clock, settings: Spf, run: Callable[[], None]) -> None:
        self.settings = settings
        self.timer = clock.timer(run)
        self.last_change = -math.inf  # an event or not
        self._clock = clock
        self._first_event = self._last_event = -math.inf
        self._is_urgent = False  # the timer runs for an event
        self._prompt_runs = TokenBucket(clock, _PROMPT_RUNS_PER_SECOND, _PROMPT_RUNS)

    def topology_changed(self, is_failure: bool = False) -> None:
        now, settings = self._clock.now, self.settings
        if (now - self._last_event) * 1000 >= settings.holddown_ms:  # QUIET
            self._first_event = now
            delay_ms = settings.initial_delay_ms
        elif (now - self._first_event) * 1000 < settings.time_to_learn_ms:  # SHORT_WAIT
            delay_ms = settings.short_delay_ms
        else:  # LONG_WAIT
            delay_ms = settings.long_delay_ms
        self.last_change = self._last_event = now
        is_scheduled = self.timer.running and self._is_urgent
        waits = self.timer.deadline > now if is_scheduled else delay_ms > 0
        if waits and self._may_skip_delay(is_failure):
            self._prompt_runs.spend()
            self.run_now()
        elif not is_scheduled:
            self._start(delay_ms, urgent=True)

    def _may_skip_delay(self, is_failure: bool) -> bool:
        left = self._prompt_runs.available()
        return left > (0 if is_failure else _RESERVE) and not self.settings.model_fields_set

    def changed_out_of_reach(self) -> None:
        """It moves no route, so it is no IGP event, and must not delay the change that connects it."""
        self.last_change = self._clock.now
        if not self.timer.running:
            self._start(self.settings.long_delay_ms, urgent=False)

    def run_now(self) -> None:
        """For a next hop of our own that has failed: traffic is being lost while we wait."""
        self._start(0, urgent=True)

    def _start(self, delay_ms: int, urgent: bool) -> None:
        self._is_urgent = urgent
        self.timer.start(delay_ms / 1000)
