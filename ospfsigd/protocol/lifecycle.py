"""The two ends of a run: knowing when the first routes can be trusted, and taking leave."""

from collections.abc import Callable

from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.base.states import InterfaceEvent, InterfaceState, NeighborState
from ospfsigd.protocol.graceful_restart.preparing import Preparation
from ospfsigd.protocol.graceful_restart.restarting import Restart
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.structures.top_level import Structures
from ospfsigd.routing.backoff import SpfBackoff
from ospfsigd.wire.lsa import PUBLIC_KEY

PARTING_TIME = 2.8  # so that the daemon is gone within 3 s
LONGEST_SETTLING = 60.0  # after the dead interval, in a network that never falls quiet
_PARTING_POLL = 0.02
_SETTLING_POLL = 0.5


class Lifecycle:
    def __init__(
        self,
        context: Context,
        structures: Structures,
        originators: Originators,
        restart: Restart,
        preparation: Preparation,
        backoff: SpfBackoff,
        is_calculating: Callable[[], bool],
        settled: Callable[[], None],
    ) -> None:
        self._context = context
        self._structures = structures
        self._originators = originators
        self._restart = restart
        self._preparation = preparation
        self._backoff = backoff
        self._is_calculating = is_calculating
        self._settled = settled
        self._phase = context.phase
        self._clock = context.clock
        self._leave_by = 0.0
        self._settling_timer = self._clock.timer(self._check_settled)
        self._parting_timer = self._clock.timer(self._check_parted)
        self._settling_timer.start(_SETTLING_POLL)

    def _check_settled(self) -> None:
        """Every neighbor has had time to appear, and the LSAs held back by MinLSInterval have come."""
        now = self._clock.now
        if self._phase.settled:
            return
        speaking = [interface for interface in self._structures.interfaces() if interface.speaks]
        dead_interval = max((interface.settings.router_dead_interval for interface in speaking), default=0)
        forming = any(
            interface.state is InterfaceState.WAITING
            or any(
                NeighborState.EXSTART <= each.state < NeighborState.FULL
                for each in interface.neighbors.values()
            )
            for interface in speaking
        )
        calm = now - self._backoff.last_change > self._context.min_ls_interval + 1
        overtime = now - self._context.started_at - dead_interval
        ready = overtime > LONGEST_SETTLING or (
            overtime > 0 and calm and not forming and not self._is_calculating()
        )
        if ready and not self._phase.holds_routes:
            self._phase.settled = True
            self._settled()
        else:
            self._settling_timer.start(_SETTLING_POLL)

    def shut_down(self) -> None:
        """Flush our LSAs, but never our PKLSA: that would retire the key."""
        if self._phase.parting:
            return
        self._restart.abandon()
        self._phase.withdrawing = True
        for interface in self._structures.interfaces():
            # Or the others would have no network-LSA from our flush until our last Hello.
            if interface.state is InterfaceState.DR and interface.bdr and len(interface.neighbors) > 1:
                interface.has_resigned = True
                interface.handle(InterfaceEvent.NEIGHBOR_CHANGE)
        self._originators.review_all(self._structures.scopes())
        self._part()

    def restart_gracefully(self, first: Callable[[], None] = lambda: None) -> None:
        period = self._context.settings.graceful_restart.period
        if period is None:
            raise Rejected("graceful_restart.period is not configured")
        if self._phase.parting or self._preparation.begun:
            raise Rejected("the daemon is stopping")
        if self._restart.active:
            raise Rejected("the last graceful restart has not ended")
        if self._phase.switch is not None:
            raise Rejected("the network is switching between signed and unsigned")
        if not all(area.security.can_originate for area in self._structures.areas.values()):
            raise Rejected("our key is not usable, so no neighbor would accept the request")
        first()
        self._preparation.begin(lambda: self._announce_restart(period))

    def _announce_restart(self, period: int) -> None:
        self._part()
        self._restart.announce(period)

    def _part(self) -> None:
        self._phase.parting = True
        self._leave_by = self._clock.now + PARTING_TIME
        self._parting_timer.start(_PARTING_POLL)

    def _check_parted(self) -> None:
        unacknowledged = any(
            lsa.router == self._context.id and lsa.kind != PUBLIC_KEY
            for interface in self._structures.interfaces()
            if not (interface.virtual and self._phase.withdrawing)  # our flushes in its transit area end it
            for neighbor in interface.neighbors.values()
            for lsa in neighbor.retransmissions.lsas.values()
        )
        if (unacknowledged or self._originators.unfinished) and self._clock.now < self._leave_by:
            self._parting_timer.start(_PARTING_POLL)
            return
        if unacknowledged:
            message = "leaving, though a neighbor has not acknowledged our last LSAs"
            self._context.journal.fault("warnings", "parting_unacknowledged", message)
        for interface in self._structures.interfaces():
            interface.acknowledgements.send()
            if self._phase.withdrawing:
                interface.hellos.say_goodbye()
        self._phase.finished = True
