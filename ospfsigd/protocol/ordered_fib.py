"""Ordered FIB updates (RFC 6976): following a planned change without a microloop.

While routers change their routes at slightly different moments, two of them can send a packet to each other.
When a cost changes, the old paths still work, so each router can wait its turn: the nearest goes first if the
cost falls, and the farthest if it rises. A failure of forwarding never waits.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.structures.area import Area
from ospfsigd.routing.graph import ROUTER_VERTEX, Vertex, far_end
from ospfsigd.routing.last_resort import leads_nowhere
from ospfsigd.routing.ranks import ranks
from ospfsigd.wire.bodies import LINK_STUB, MAX_LINK_METRIC, RouterBody
from ospfsigd.wire.lsa import MIN_LS_ARRIVAL, NSSA_EXTERNAL

TURN = 0.05  # for one router to flood, calculate and write its routes
LONGEST_WAIT = 1.0
# Routers that keep no order are given this long to leave a link that we drain. BIRD calculates once a second.
UNORDERED_WAIT = 1.2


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
        self._local_delay = context.clock.timer(lambda: None)
        self._delayed_at = -math.inf
        self._waiting_since = math.inf  # since the host last took the routes
        self._changes: dict[_Change, None] = {}  # since the last SPF, the latest last
        self._metrics_seen: dict[tuple[int, bool], float] = {}
        self._repairing = False  # the FIB has yet to follow a failure

    @property
    def waiting(self) -> bool:
        return self._timer.running or self._local_delay.running

    def failure(self) -> None:
        self._repairing = True
        self._changes.clear()
        self._timer.stop()

    def next_hop_lost(self, area: Area) -> None:
        """An ospfsigd that forgets us with no farewell has crashed and started. Its kernel still forwards."""
        self.failure()
        now = self._context.clock.now
        has_restarted = any(
            now - each.forgot_us_at < TURN and each.router_id in area.ordering_routers
            for each in area.scope.neighbors()
        )
        if has_restarted and now - self._delayed_at > LONGEST_WAIT:  # so we can go last (RFC 8333)
            self._delayed_at = now
            self._local_delay.start(TURN)
        else:
            self._local_delay.stop()

    def next_hop_gained(self) -> None:
        """If it is the restarted router, it is about to change its routes, perhaps toward us."""
        self._local_delay.stop()

    def routes_taken(self, is_calculating: Callable[[], bool]) -> None:
        self._repairing = self._repairing and is_calculating()
        self._waiting_since = math.inf

    def prefix_changed(self, area: Area | None, old: Lsa, live: Lsa | None) -> None:
        """A summary or an external route that was in force."""
        if live is not None and old.body[4:8] == live.body[4:8]:  # the E bit, then the metric
            return
        if live is None or leads_nowhere(live.kind, int.from_bytes(live.body[5:8])):
            self.failure()
        elif area is None or old.kind == NSSA_EXTERNAL or self._is_drained_border(area, old.router):
            self._metrics_changed(old.router, live.body[4:8] > old.body[4:8])

    def _is_drained_border(self, area: Area, router: int) -> bool:
        """Other changes of summaries come from several border routers at once, and have no one order.

        A border router follows few summaries, and must keep its turn in its other areas.
        """
        edges = area.routes.graph.edges.get(router | ROUTER_VERTEX, {})
        return all(cost == MAX_LINK_METRIC for cost in edges.values()) and not any(
            each.routes.attached for each in self._areas.values() if each is not area
        )

    def vertex_changed(
        self, area: Area, vertex: Vertex, before: dict[Vertex, int], stubs: dict[Prefix, int], old: Lsa | None
    ) -> bool:
        """From these edges and stub networks. The tree has yet to follow the graph. True for a failure."""
        edges, costs = area.routes.graph.edges, area.routes.tree.cost
        after = edges.get(vertex, {})
        lost = before.keys() - after.keys() | _lost_beside_dearer_links(area, vertex, before, old)
        if any(vertex in edges.get(far, ()) for far in lost):
            self.failure()
            return True
        if after == before and not stubs.keys() <= area.routes.graph.prefixes.get(vertex, {}).keys():
            self.failure()  # of a stub network, which must not use up SPF's reserve
            return False
        if vertex >= ROUTER_VERTEX and vertex ^ ROUTER_VERTEX not in area.ordering_routers:
            return False
        if after == before and vertex >= ROUTER_VERTEX:
            for prefix, cost in area.routes.graph.prefixes.get(vertex, {}).items():
                if cost != stubs.get(prefix, cost):
                    self._metrics_changed(vertex ^ ROUTER_VERTEX, cost > stubs[prefix])
        for far, cost in after.items():
            former = before.get(far)
            if former == cost or vertex not in edges.get(far, ()) or not {vertex, far} <= costs.keys():
                continue
            if former is None:  # §16.1 (2b): the way back comes with it
                self._note(_Change(area, far, False, vertex))
            if former is None or cost < former:
                self._note(_Change(area, vertex, False, far))
            elif vertex == self._root and cost == MAX_LINK_METRIC and old:
                ignored_for = max(0.0, old.born + MIN_LS_ARRIVAL - self._context.clock.now)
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

    def _metrics_changed(self, router: int, rises: bool) -> None:
        """Of a router's summaries, externals or stub networks. The first of many stands for them all."""
        now = self._context.clock.now
        if self.waiting or now < self._metrics_seen.get((router, rises), now):
            return
        if areas := [area for area in self._areas.values() if router in area.ordering_routers]:
            self._metrics_seen = {each: until for each, until in self._metrics_seen.items() if until > now}
            self._metrics_seen[router, rises] = now + LONGEST_WAIT
            self._wait_for(_Change(area, router | ROUTER_VERTEX, rises) for area in areas)

    def _wait_for(self, changes: Iterable[_Change]) -> None:
        self._waiting_since = min(self._waiting_since, self._context.clock.now)
        turns = [] if self._repairing else [self._our_turn(change) for change in changes]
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


def _lost_beside_dearer_links(
    area: Area, vertex: Vertex, before: dict[Vertex, int], old: Lsa | None
) -> set[Vertex]:
    """The far ends of such links. An edge stands for all parallel links, so it shows only a higher cost."""
    graph = area.routes.graph
    dearer = {far for far, cost in graph.edges.get(vertex, {}).items() if cost > before.get(far, cost)}
    if not dearer or old is None:
        return set()
    kept = {link[:3] for link in graph.routers[old.router].links}
    return dearer & {
        far_end(link)
        for link in RouterBody.decode(old.body).links
        if link.type != LINK_STUB and link[:3] not in kept
    }
