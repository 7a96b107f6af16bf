"""Ordered FIB updates (RFC 6976): following a planned change without a microloop.

While routers change their routes at slightly different moments, two of them can send a packet to each other.
When a cost changes, the old paths still work, so each router can wait its turn: the nearest goes first if the
cost falls, and the farthest if it rises. A failure never waits.
"""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.structures.area import Area
from ospfsigd.routing.graph import ROUTER_VERTEX, Vertex
from ospfsigd.routing.ranks import ranks
from ospfsigd.wire.bodies import MAX_LINK_METRIC, RouterInformation
from ospfsigd.wire.errors import WireError

TURN = 0.05  # for one router to flood, calculate and write its routes
LONGEST_WAIT = 1.0
# Routers that keep no order are given this long to leave a link that we drain. BIRD calculates once a second.
UNORDERED_WAIT = 1.2
PEERS_MIN_LS_ARRIVAL = 1.0


class _Change(NamedTuple):
    """Of an edge's cost, or with no far end, of the metrics of a router's prefixes."""

    area: Area
    near: Vertex
    rises: bool
    far: Vertex = 0
    wait_if_unordered: float = 0.0


class OrderedFib:
    def __init__(self, context: Context, areas: Mapping[int, Area]) -> None:
        self._context = context
        self._areas = areas
        self._root = context.id | ROUTER_VERTEX
        self._timer = context.clock.timer(lambda: None)
        self._waiting_since = -math.inf
        self._changes: dict[_Change, None] = {}  # since the last SPF, the latest last
        self._metrics_seen: dict[tuple[int, bool], float] = {}
        self.repairing = False  # the FIB has yet to follow a failure. The router clears this

    @property
    def waiting(self) -> bool:
        return self._timer.running

    def failure(self) -> None:
        self.repairing = True
        self._changes.clear()
        self._timer.stop()

    def information_changed(self, area: Area, router: int, lsa: Lsa | None) -> None:
        area.ordering_routers.discard(router)
        with suppress(WireError):
            if lsa and RouterInformation.decode(lsa.body).orders_fib:
                area.ordering_routers.add(router)

    def vertex_changed(
        self, area: Area, vertex: Vertex, before: dict[Vertex, int], stubs: dict[Prefix, int], old: Lsa | None
    ) -> bool:
        """From these edges and stub networks. The tree has yet to follow the graph. True for a failure."""
        edges, costs = area.routes.graph.edges, area.routes.tree.cost
        after = edges.get(vertex, {})
        if any(far not in after and vertex in edges.get(far, ()) for far in before):
            self.failure()
            return True
        if vertex >= ROUTER_VERTEX and vertex ^ ROUTER_VERTEX not in area.ordering_routers:
            return False
        if after == before and vertex >= ROUTER_VERTEX:
            for prefix, cost in area.routes.graph.prefixes.get(vertex, {}).items():
                if cost != stubs.get(prefix, cost):
                    self.metrics_changed(vertex ^ ROUTER_VERTEX, cost > stubs[prefix])
        for far, cost in after.items():
            former = before.get(far)
            if former == cost or vertex not in edges.get(far, ()) or not {vertex, far} <= costs.keys():
                continue
            if former is None:  # §16.1 (2b): the way back comes with it
                self._note(_Change(area, far, False, vertex))
            if former is None or cost < former:
                self._note(_Change(area, vertex, False, far))
            elif vertex == self._root and cost == MAX_LINK_METRIC and old:
                ignored_for = max(0.0, old.born + PEERS_MIN_LS_ARRIVAL - self._context.clock.now)
                self._note(_Change(area, vertex, True, far, UNORDERED_WAIT + ignored_for))
            elif self._is_on_our_paths(area, vertex, far, former):
                self._note(_Change(area, vertex, True, far))
        return False

    def _is_on_our_paths(self, area: Area, near: Vertex, far: Vertex, metric: int | None) -> bool:
        """An edge that takes us to a LAN and no farther must not upset the order of a change that does."""
        costs = area.routes.tree.cost
        if metric is None or near not in costs or costs[near] + metric != costs.get(far):
            return False
        if far >= ROUTER_VERTEX or not (self.waiting or self._changes):
            return True
        return any(costs.get(beyond) == costs[far] for beyond in area.routes.graph.edges.get(far, ()))

    def _note(self, change: _Change) -> None:
        self._changes.pop(change, None)
        self._changes[change] = None

    def trees_calculated(self) -> None:
        """The latest change that bears on our paths sets our turn, as it does for the routers along them."""
        latest: dict[Area, _Change] = {}
        changes, self._changes = self._changes, {}
        for change in changes:
            metric = change.area.routes.graph.edges.get(change.near, {}).get(change.far)
            if change.rises or self._is_on_our_paths(change.area, change.near, change.far, metric):
                latest[change.area] = change
        self._wait_for(latest.values())

    def metrics_changed(self, router: int, rises: bool) -> None:
        """Of a router's external routes or stub networks. The first of many stands for them all."""
        now = self._context.clock.now
        if self.waiting or now < self._metrics_seen.get((router, rises), now):
            return
        if areas := [area for area in self._areas.values() if router in area.ordering_routers]:
            self._metrics_seen = {each: until for each, until in self._metrics_seen.items() if until > now}
            self._metrics_seen[router, rises] = now + LONGEST_WAIT
            self._wait_for(_Change(area, router | ROUTER_VERTEX, rises) for area in areas)

    def _wait_for(self, changes: Iterable[_Change]) -> None:
        if not self.waiting:
            self._waiting_since = self._context.clock.now
        turns = [] if self.repairing else [self._our_turn(change) for change in changes]
        if known := [turn for turn in turns if turn is not None]:
            self._timer.start_at(max(known))

    def _our_turn(self, change: _Change) -> float | None:
        """Beside a router that keeps no order, waiting could only make a loop last longer."""
        area, now = change.area, self._context.clock.now
        found = ranks(area.routes.graph, change.near, self._context.id)
        if found.routers <= area.ordering_routers:
            turns = found.upstream if change.rises else found.downstream
            return min(now + turns * TURN, self._waiting_since + LONGEST_WAIT)
        # But at the change itself it is always safe to go last (RFC 8333).
        return now + change.wait_if_unordered if change.wait_if_unordered else None
