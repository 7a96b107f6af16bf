"""A link that has just failed is likely to fail again, and each failure loses the packets on their way.

So while there is another way to its far end, it waits a while before it carries traffic again.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ospfsigd.protocol.origination.readiness import LinkId
from ospfsigd.protocol.structures.area import Area
from ospfsigd.routing.graph import Vertex

HOLD_DOWN = 2.5  # from the failure
# From its return, by how many failures in a row came before this one. The last entry goes for any more.
PROBATIONS = 0.0, 0.0, 2.0, 4.0, 8.0
STEADY = 10.0  # in use for so long, a link starts afresh
REMEMBERED_FOR = 60.0


class _Record(NamedTuple):
    at: float  # when it failed; or, of a link that is up, when it may be used
    failures: int


class Probation:
    """Of one area's links."""

    def __init__(self, area: Area, ended: Callable[[], None]) -> None:
        self._area = area
        self._clock = area.context.clock
        self._timer = self._clock.timer(ended)
        self._up: dict[LinkId, _Record] = {}
        self._down: dict[LinkId, _Record] = {}

    def review(self, links: Mapping[LinkId, Vertex]) -> set[LinkId]:
        """From the far end of every link that is up. Gives those that are on probation."""
        now = self._clock.now
        self._down = {link: down for link, down in self._down.items() if now - down.at < REMEMBERED_FOR}
        for link in self._up.keys() - links.keys():
            up = self._up.pop(link)
            self._down[link] = _Record(now, up.failures + 1 if now - up.at < STEADY else 1)
        for link in links.keys() - self._up.keys():
            failed_at, failures = self._down.pop(link, (now, 0))
            usable_at = now
            if failures and links[link] in self._area.routes.tree.cost:
                usable_at = max(failed_at + HOLD_DOWN, now + PROBATIONS[:failures][-1])
            self._up[link] = _Record(usable_at, failures)
        ends = {link: up.at for link, up in self._up.items() if up.at > now}
        if ends:
            self._timer.start_at(min(ends.values()))
        return set(ends)
