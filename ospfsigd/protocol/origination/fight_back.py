"""LSAs that are ours by name but not by making (RFC 2328 §13.4)."""

from collections import deque
from logging import ERROR

from ospfsigd.common.addresses import dotted
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.flooding.ageing import Ageing
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.wire.lsa import NETWORK, ROUTER

# After a restart our router-LSA comes back once or twice. Only a rival keeps it coming.
FIGHT_ROUNDS = 4
FIGHT_WINDOW = 60.0
# Longer than a round, so that a fight with a clone of this router does not spread to all our LSAs.
RENUMBER_AFTER = 30.0


class FightBack:
    def __init__(self, context: Context, originators: Originators, ageing: Ageing) -> None:
        self._context = context
        self._originators = originators
        self._ageing = ageing
        self._rounds: dict[int, deque[float]] = {}  # by area
        self._renumbering = context.clock.timer(originators.renumber)

    @property
    def contested_areas(self) -> list[int]:
        since = self._context.clock.now - FIGHT_WINDOW
        return [
            area for area, times in self._rounds.items() if len(times) == FIGHT_ROUNDS and times[0] > since
        ]

    def own_lsa_changed(self, scope: Scope, lsa: Lsa, removed: bool, sender: Neighbor | None) -> None:
        """The Originator supersedes or flushes it. All that is left to do here is to notice a fight."""
        originator = self._originators.of(scope)
        if removed:
            originator.note_removed(lsa.key)
        elif originator.last_issued(lsa.key) is not lsa:
            originator.review(lsa.key)
        if sender is None:
            return
        self._context.journal.count("own_lsas_received")
        if self._originators.note_returned(scope, lsa):
            self._renumbering.start(RENUMBER_AFTER)
        if lsa.kind != ROUTER or scope.area is None or not scope.security.can_originate:
            return
        self._rounds.setdefault(scope.area.id, deque(maxlen=FIGHT_ROUNDS)).append(self._context.clock.now)
        if scope.area.id in self.contested_areas:
            message = (
                f"area {dotted(scope.area.id)}: our router-LSA keeps being replaced, last through {sender}: "
                f"another router has our ID {dotted(self._context.id)}, or forges our LSAs"
            )
            self._context.journal.fault("alarms", "duplicate_router_id", message, scope.area.id, ERROR)

    def foreign_lsa_installed(self, scope: Scope, lsa: Lsa) -> None:
        """A network-LSA for one of our addresses dates from when we had another router ID, or is a lie."""
        if lsa.kind != NETWORK or lsa.max_aged:
            return
        interface = next(
            (each for each in scope.interfaces if each.speaks and each.address.local == lsa.ls_id), None
        )
        if interface is None:
            return
        if scope.security.anyone_may_flush:
            self._ageing.flush_foreign(scope, lsa)
            return
        # Only its owner can flush it, and SPF tells the two apart (routing/graph.py).
        ours = scope.database.lsas.get(scope.key(NETWORK, lsa.ls_id, self._context.id))
        if ours and (lsa.born >= ours.born - 1 or interface.area.routes.route_to_router(lsa.router)):
            message = (
                f"{interface.name}: {dotted(lsa.router)} claims to be DR at our address {dotted(lsa.ls_id)}"
            )
            self._context.journal.fault("alarms", "dr_address_claimed", message, lsa.key, ERROR)
