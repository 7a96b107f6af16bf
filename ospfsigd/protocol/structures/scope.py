"""A flooding scope: one link, one area or the AS (RFC 5250 §3), with its database."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Final

from ospfsigd.common.timers import Calendar
from ospfsigd.lsdb.database import Database
from ospfsigd.lsdb.flushes import Flushes
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.lsdb.security import Security
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.queues.departed_lsas import Departed
from ospfsigd.protocol.queues.early_lsas import EarlyLsas
from ospfsigd.protocol.queues.flood_queue import STRAGGLER_TIME
from ospfsigd.protocol.queues.window import PROMPT_ANSWER
from ospfsigd.wire.lsa import MAX_AGE_DIFF, MIN_LS_ARRIVAL, PKLSA_TYPE, LsaKey, make_key

if TYPE_CHECKING:
    from ospfsigd.protocol.structures.area import Area
    from ospfsigd.protocol.structures.interface import Interface
    from ospfsigd.protocol.structures.neighbor import Neighbor

RECHECK_INTERVAL = 1.0
_MARGIN: Final = 0.04
# After an instance, when the next will be taken: by a prompt neighbor, and by one that was busy.
_TAKEN_AFTER: Final = [MIN_LS_ARRIVAL + _MARGIN, 2 * MIN_LS_ARRIVAL]


def pklsa_key(router_id: int) -> LsaKey:
    return make_key(PKLSA_TYPE, router_id, router_id)


class Scope:
    def __init__(
        self,
        context: Context,
        security: Security,
        departed: Departed,
        expired: Callable[[Scope, Lsa], None],
        flush_waited: Callable[[Scope, LsaKey], None],
    ) -> None:
        self.context = context
        self.security = security
        self.trial: Security | None = None  # while it is staged: as it would be signed
        self.keeps_summaries = False  # ours, while our other areas switch to signed or back
        self.area: Area | None = None  # None for the AS
        self.interfaces: list[Interface] = []
        self.database = Database(context.clock, partial(expired, self))
        self.departed = departed
        self.flushes = Flushes()
        self.fallbacks: dict[LsaKey, Lsa] = {}
        self._flushed: Calendar[LsaKey] = Calendar(context.clock, partial(flush_waited, self))
        self.early = EarlyLsas(context)
        self._repeats: Calendar[LsaKey] = Calendar(context.clock, self._repeat, tick=0.02)
        self._doubts: Calendar[tuple[Neighbor, LsaKey, float]] = Calendar(
            context.clock, self._repeat_to, 0.02
        )

    def key(self, kind: int, ls_id: int, router_id: int) -> LsaKey:
        return make_key(kind | self.security.type_bit, ls_id, router_id)

    @property
    def needs_grace(self) -> bool:
        """Our grace-LSA must stay on this link."""
        return self.context.phase.needs_grace or any(each.carried for each in self.neighbors())

    def neighbors(self) -> Iterator[Neighbor]:
        for interface in self.interfaces:
            yield from interface.neighbors.values()

    def latest(self, key: LsaKey) -> Lsa | None:
        """The stored instance, or else the one that has lately left."""
        return self.database.lsas.get(key) or self.departed.lsas.get(key)

    def note_gone(self, lsa: Lsa) -> None:
        self.departed.add(lsa)
        self.flushes.note_gone(lsa)

    def note_replaced(self, old: Lsa, new: Lsa) -> None:
        """Age is not signed, so a relay can replace a healthy instance with one that is about to expire.

        Keep the healthy one to fall back on.
        """
        if self.security.anyone_may_flush:
            return
        healthy = self.fallbacks.pop(old.key, old)
        if healthy.born < old.born:
            healthy = old
        if not new.max_aged and new.born < healthy.born - MAX_AGE_DIFF:
            self.fallbacks[new.key] = healthy

    def repeat_if_early(self, former: Lsa) -> None:
        """Most routers discard an instance within MinLSArrival of the former one (§13 (5a)).

        So whichever instance is unacknowledged when that is over is sent again.
        """
        for delay in _TAKEN_AFTER:
            if former.shared_at + delay > self.context.clock.now:
                self._repeats.add(former.key, former.shared_at + delay)

    def _repeat(self, key: LsaKey) -> None:
        """One that has yet to be sent will come late enough, and one that has only just left may have."""
        now = self.context.clock.now
        for neighbor in self.neighbors():
            sent_at = neighbor.retransmissions.sent_at(key)
            if sent_at < now - _MARGIN and not neighbor.interface.is_among_many:
                neighbor.retransmissions.hurry(key)
            elif sent_at < now:
                self._repeat_to((neighbor, key, sent_at))

    def _repeat_to(self, doubt: tuple[Neighbor, LsaKey, float]) -> None:
        """Unless the neighbor has it after all, and its acknowledgement is on its way or unread."""
        neighbor, key, sent_at = doubt
        if neighbor.retransmissions.sent_at(key) != sent_at:
            return
        interface, now = neighbor.interface, self.context.clock.now
        patience = STRAGGLER_TIME if interface.area.in_storm else neighbor.retransmissions.window.patience
        if now < sent_at + patience or (interface.is_among_many and neighbor.inbox):
            self._doubts.add(doubt, now + PROMPT_ANSWER / 4)
        else:
            neighbor.retransmissions.hurry(key)

    def await_acknowledgement(self, flush: Lsa) -> None:
        if not flush.is_kept_as_flush:
            self._flushed.add(flush.key, self.context.clock.now + RECHECK_INTERVAL)

    def close(self) -> None:
        self.database.close()
        self.departed.close()
        self._flushed.clear()
        self.early.close()
        self._repeats.clear()
        self._doubts.clear()
