"""A process that did not get to run for so long that its neighbors may have given it up."""

import math
from collections.abc import Iterator

from ospfsigd.diagnose.catalog import Finding, Problem
from ospfsigd.protocol.router import Router

SHORTEST = 0.5
ALWAYS_TOO_LONG = 5.0  # for so long, no failure elsewhere was routed around
DEAD_INTERVALS_SHOWN = 8
SHOWN_FOR = 30.0, 300.0  # at least and at most


class Process(Problem):
    """The process"""

    process_stalled = """The daemon did not run for 5 s, or for long enough to miss a dead interval or BFD's
        detection time. The finding lasts eight dead intervals, from 30 s to 5 minutes. Also logged.
        Remedy: Look for swapping, a CPU quota, a paused virtual machine, a debugger or an overloaded host."""


class Stalls:
    def __init__(self, router: Router) -> None:
        self._router = router
        self._due = math.inf
        self._ended_at = self._shown_until = -math.inf
        self._length = 0.0

    def turn_taken(self, now: float, wait: float) -> None:
        """The loop has run, and wants to run again after `wait`."""
        late, self._due = now - self._due, now + max(wait, 0)
        if late < SHORTEST:
            return
        links = [each.settings for each in self._router.interfaces() if each.speaks]
        margins = [each.router_dead_interval - each.hello_period for each in links]
        margins += [each.bfd.interval_ms * (each.bfd.multiplier - 1) / 1000 for each in links if each.bfd]
        if links and late >= min(ALWAYS_TOO_LONG, *margins):
            shown_for = DEAD_INTERVALS_SHOWN * max(each.router_dead_interval for each in links)
            self._length, self._ended_at = late, now
            self._shown_until = now + min(max(shown_for, SHOWN_FOR[0]), SHOWN_FOR[1])
            message = f"the process was stalled for at least {late:.1f} s"
            self._router.journal.fault("host_faults", Process.process_stalled.name, message)

    def findings(self) -> Iterator[Finding]:
        now = self._router.clock.now
        if now < self._shown_until:
            ago = now - self._ended_at
            message = (
                f"the process was stalled for at least {self._length:.1f} s, {ago:.0f} s ago, "
                "so neighbors may have given it up: look for swapping, a CPU quota or a paused machine"
            )
            yield Finding(Process.process_stalled, "ospfsigd", message)
