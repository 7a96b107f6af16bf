"""Graceful restart: helping a neighbor through one (RFC 3623 §3)."""

from collections.abc import Callable

from ospfsigd.common.addresses import dotted
from ospfsigd.common.timers import Timer
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.states import InterfaceEvent, NeighborEvent, NeighborState
from ospfsigd.protocol.graceful_restart.freshness import sign_of_replay
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.wire.bodies import GRACE_LS_ID, GraceBody
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.lsa import LS_REFRESH_TIME, OPAQUE_LINK, ROUTING_KINDS, describe_key


class Helper:
    def __init__(self, context: Context, changed: Callable[[Interface], None]) -> None:
        self._context = context
        self._changed = changed
        self.helping: dict[Neighbor, Timer] = {}
        # Ending the help can end the adjacency, which must not happen in the middle of flooding.
        self._leaving: dict[Neighbor, str] = {}
        self._leave_timer = context.clock.timer(self._leave)

    def link_lsa_installed(self, scope: Scope, lsa: Lsa, sender: Neighbor) -> None:
        """In a signed area it has been verified, so nobody can ask for grace in another's name."""
        if lsa.kind != OPAQUE_LINK or lsa.ls_id != GRACE_LS_ID:
            return
        # The RFC finds the neighbor by the address in the LSA, which its signer could choose freely.
        for neighbor in [each for each in scope.neighbors() if each.router_id == lsa.router]:
            if lsa.max_aged:
                neighbor.grace_seen = None
                self._stop_soon(neighbor, "its restart is complete")  # §3.2 (1)
            else:
                self._consider(neighbor, lsa, sender)

    def topology_changed(self, scope: Scope, lsa: Lsa, sender: Neighbor | None) -> None:
        """§3.2 (3): the restarting router cannot follow a change, so its routes may now loop."""
        if lsa.kind in ROUTING_KINDS:
            for neighbor in self.helping:
                if neighbor is not sender and scope in neighbor.interface.scopes.values():
                    self._stop_soon(neighbor, f"{describe_key(lsa.key)} changed")

    def stop_helping(self, neighbor: Neighbor, why: str) -> None:
        self._leaving.pop(neighbor, None)
        timer = self.helping.pop(neighbor, None)
        if timer is None:
            return
        timer.stop()
        neighbor.helped = False
        self._record(neighbor, f"no longer helping {neighbor}: {why}", helping=False)
        self._changed(neighbor.interface)
        if not neighbor.inactivity_timer.running:
            neighbor.handle(NeighborEvent.INACTIVITY_TIMER, why)
        if neighbor.state < NeighborState.TWO_WAY:
            neighbor.interface.handle(InterfaceEvent.NEIGHBOR_CHANGE)

    def _consider(self, neighbor: Neighbor, lsa: Lsa, sender: Neighbor) -> None:
        """§3.1."""
        try:
            grace = GraceBody.decode(lsa.body)
        except WireError as error:
            self._decline(neighbor, str(error))
            return
        if grace.address not in (None, neighbor.address) and neighbor.interface.elects:
            return  # it is for another of that router's interfaces on this network
        if replay := sign_of_replay(neighbor, lsa, grace, sender):
            self._decline(neighbor, replay)
            return
        now = self._context.clock.now
        if neighbor.grace_seen is None or neighbor.grace_seen[0] != lsa.sequence:
            neighbor.grace_seen = lsa.sequence, now
        age = max(lsa.age(now), int(now - neighbor.grace_seen[1]))  # a copy can claim any age
        time_left = min(grace.period, LS_REFRESH_TIME) - age
        if neighbor not in self.helping:
            if objection := self._objection(neighbor, time_left):
                self._decline(neighbor, objection)
                return
            neighbor.helped = True
            self.helping[neighbor] = self._context.clock.timer(
                lambda: self._stop_soon(neighbor, "its grace period is over")
            )
            self._record(neighbor, f"helping {neighbor} restart, for {time_left} s at most", helping=True)
        self.helping[neighbor].start(max(time_left, 0))

    def _objection(self, neighbor: Neighbor, time_left: int) -> str | None:
        # Beyond the RFC, one DROther helps another: or we would take it for lost, and go round it.
        if neighbor.state is not (
            NeighborState.FULL if neighbor.should_be_adjacent else NeighborState.TWO_WAY
        ):
            return f"it is in state {neighbor.state.label}"
        if any(
            lsa.kind in ROUTING_KINDS and not lsa.is_refresh for lsa in neighbor.retransmissions.lsas.values()
        ):
            return "it has not acknowledged the latest change"
        if time_left <= 0:
            return "its grace period is over"
        if not self._context.settings.graceful_restart.helper:
            return "graceful_restart.helper is off"
        return "we are restarting too" if self._context.phase.restart else None

    def _decline(self, neighbor: Neighbor, why: str) -> None:
        message = f"not helping {neighbor} restart: {why}"
        self._context.journal.fault("warnings", "grace_declined", message, neighbor.router_id)

    def _stop_soon(self, neighbor: Neighbor, why: str) -> None:
        if neighbor in self.helping:
            self._leaving.setdefault(neighbor, why)
            self._leave_timer.start(0)

    def _leave(self) -> None:
        for neighbor, why in list(self._leaving.items()):
            self.stop_helping(neighbor, why)

    def _record(self, neighbor: Neighbor, message: str, helping: bool) -> None:
        fields = {"router_id": dotted(neighbor.router_id), "interface": neighbor.interface.name}
        self._context.record_change("restart_helper", message, helping=helping, notable=True, **fields)
