"""A route of ours that gives way to OSPF's, and how several routers that float one prefix settle on one."""

from collections.abc import Callable, Iterable

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.timers import Timer
from ospfsigd.protocol.base.context import Context
from ospfsigd.routing.incremental.table import RoutingTable
from ospfsigd.routing.route import PathType

CONTEST = 2.0  # seconds for a rival to hear of our floating route, and to withdraw its own
_SWITCH_POLL = 0.1


class Floating:
    def __init__(
        self, context: Context, table: RoutingTable, stale: Callable[[Iterable[Prefix]], None]
    ) -> None:
        self._context = context
        self._table = table
        self._stale = stale
        self._offered_at: dict[Prefix, float] = {}
        self._collided_at: dict[Prefix, float] = {}
        self.holding_back: dict[Prefix, Timer] = {}
        self._put_off: dict[Prefix, None] = {}
        self._put_off_timer = context.clock.timer(self._catch_up)

    def has_rival(self, prefix: Prefix) -> bool:
        route = self._table.routes.get(prefix)
        return route is not None and bool(route.next_hops)

    def gives_way(self, prefix: Prefix) -> bool:
        """Decides it. The caller then tells `note_offer` what came of it."""
        if self._puts_off(prefix):
            return prefix not in self._offered_at
        if not self.has_rival(prefix) or self._stands_firm(prefix):
            return False
        self._avoid_collision(prefix)
        return True

    def note_offer(self, prefix: Prefix, is_offered: bool) -> None:
        if is_offered:
            self._offered_at.setdefault(prefix, self._context.clock.now)
        elif prefix in self._offered_at and not self._puts_off(prefix):
            del self._offered_at[prefix]

    def _puts_off(self, prefix: Prefix) -> bool:
        """While the areas switch to signed or back, a rival that is not in the table has not gone."""
        if self._context.phase.switch is None:
            return False
        self._put_off[prefix] = None
        self._put_off_timer.fire_within(_SWITCH_POLL)
        return True

    def _catch_up(self) -> None:
        if self._context.phase.switch is None:
            prefixes, self._put_off = self._put_off, {}
            self._stale(prefixes)
        else:
            self._put_off_timer.start(_SWITCH_POLL)

    def _stands_firm(self, prefix: Prefix) -> bool:
        """Routers that float one prefix advertise it together. All but the highest router ID withdraw."""
        clock, route, began = self._context.clock, self._table.routes[prefix], self._offered_at.get(prefix)
        if began is None or clock.now >= began + CONTEST:
            return False
        if route.type < PathType.EXTERNAL_1 or max(route.origins) > self._context.id:
            return False
        clock.timer(lambda: self._stale((prefix,))).start_at(began + CONTEST)
        return True

    def _avoid_collision(self, prefix: Prefix) -> None:
        """A rival that knows no such rule could advertise and withdraw together with us for ever.

        So if we give way twice just after beginning, we wait for a random time before we advertise again.
        """
        context, began = self._context, self._offered_at.get(prefix)
        now, there_and_back = context.clock.now, 2 * context.min_ls_interval + 1
        is_external = self._table.routes[prefix].type >= PathType.EXTERNAL_1
        if not is_external or began is None or now - began >= there_and_back:
            return
        former, self._collided_at[prefix] = self._collided_at.get(prefix), now
        if former is not None and now - former < 4 * there_and_back:
            timer = self.holding_back[prefix] = context.clock.timer(lambda: self._release(prefix))
            timer.start(there_and_back * (1 + context.rng.random()))

    def _release(self, prefix: Prefix) -> None:
        del self.holding_back[prefix]
        self._stale((prefix,))
