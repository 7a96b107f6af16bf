"""Drawing no traffic before we can forward it.

A new link is advertised at the highest cost, which lets both ends calculate the routes behind it. Its real
cost, like any cost that falls, is advertised once those routes are in the kernel.
"""

import math
from typing import NamedTuple

from ospfsigd.protocol.structures.area import Area
from ospfsigd.routing.graph import ROUTER_VERTEX, Vertex
from ospfsigd.wire.bodies import MAX_LINK_METRIC

LINK_BACK_PATIENCE = 10.0  # for the far end to advertise the link. It may be waiting out MinLSInterval
FIB_PATIENCE = 60.0  # for a FIB that never catches up

LinkId = tuple[str, int]  # the interface, with the neighbor's router ID or 0 for a LAN


class _Waiting(NamedTuple):
    cost: int
    far: Vertex
    since: float


class Readiness:
    """Of one area's links."""

    def __init__(self, area: Area) -> None:
        self._context = area.context
        self._graph = area.routes.graph
        self._costs: dict[LinkId, int] = {}
        self.waiting: dict[LinkId, _Waiting] = {}
        self._oldest = math.inf  # when the longest wait began
        self.has_news = False  # a far end may have linked back since we last looked
        self._timer = area.context.clock.timer(lambda: None)  # the router looks at `due` whenever it wakes

    def advertised_costs(self, links: dict[LinkId, tuple[int, Vertex]]) -> dict[LinkId, int]:
        """From the real cost and the far end of every link."""
        now, former, waited = self._context.clock.now, self._costs, self.waiting
        self._costs, self.waiting = {}, {}
        for link, (cost, far) in links.items():
            is_in_kernel = self._context.phase.holds_routes and link not in waited
            ready = cost if is_in_kernel else former.get(link, MAX_LINK_METRIC)
            self._costs[link] = max(cost, ready)
            if cost < ready:
                self.waiting[link] = _Waiting(cost, far, waited[link].since if link in waited else now)
        began = {each.since for each in self.waiting.values()}
        self._oldest, self.has_news = min(began, default=math.inf), True
        self._timer.stop()
        for since in began:
            if since + LINK_BACK_PATIENCE > now:
                self._timer.fire_by(since + LINK_BACK_PATIENCE)
        return self._costs

    @property
    def has_ready_link(self) -> bool:
        return any(cost < MAX_LINK_METRIC or link not in self.waiting for link, cost in self._costs.items())

    def due(self, fib_is_current: bool) -> list[LinkId]:
        now, patience = self._context.clock.now, LINK_BACK_PATIENCE if fib_is_current else FIB_PATIENCE
        if now < self._oldest + patience and not (fib_is_current and self.has_news):
            return []
        due = [
            link
            for link, (_, far, since) in self.waiting.items()
            if now >= since + patience or (fib_is_current and self._leads_on(far))
        ]
        if fib_is_current and not due:
            self.has_news = False
        return due

    def _leads_on(self, far: Vertex) -> bool:
        """The far end links back, and if it is a LAN, so does another router on it."""
        joined = self._graph.ways_in.get(far, {})
        return self._context.id | ROUTER_VERTEX in joined and (far >= ROUTER_VERTEX or len(joined) > 1)

    def release(self, links: list[LinkId]) -> None:
        for link in links:
            self._costs[link] = self.waiting.pop(link).cost
