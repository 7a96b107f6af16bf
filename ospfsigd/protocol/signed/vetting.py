"""Holding what neighbors say in Hellos, which are not signed, against what they have signed.

Each check only notes a doubt, since LSAs take a moment to follow. A doubt that lasts is acted on.
"""

from collections.abc import Callable, Iterator, Mapping
from logging import ERROR

from ospfsigd.common.addresses import dotted
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.states import InterfaceEvent, NeighborEvent, NeighborState
from ospfsigd.protocol.origination.pacing import USUAL
from ospfsigd.protocol.signed.link_proof import Proof, proof_of
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.wire.lsa import MIN_LS_INTERVAL

RETRANSMISSIONS = 3
LONGEST_LOADING = 6  # times the usual patience, for a neighbor that is busy with a large database

Doubt = tuple[Neighbor, Callable[[Neighbor], None]]  # with what to do if it lasts


class Vetting:
    def __init__(
        self, context: Context, areas: Mapping[Area, SignedSecurity], losing: Callable[[Neighbor, str], None]
    ) -> None:
        """`losing` hears of a neighbor that is about to be killed, and why."""
        self._context = context
        self._losing = losing
        self._areas = areas
        self._timer = context.clock.timer(self._review)
        self._doubted_since: dict[Doubt, float] = {}

    def review_soon(self) -> None:
        """After a change to an interface, a neighbor, a key, or an LSA of one of Area.witnesses."""
        if self._areas:
            self._timer.fire_within(0)

    def _review(self) -> None:
        if self._context.phase.parting:
            return
        interfaces = [each for area in self._areas for each in area.interfaces if each.speaks]
        for interface in interfaces:
            self._follow_revocations(interface)
        if self._context.phase.restart:  # until it ends, the LSAs are meant to differ from the Hellos
            return
        now = self._context.clock.now
        doubts = [doubt for each in interfaces for doubt in self._doubts(each) if not doubt[0].helped]
        self._doubted_since = {doubt: self._doubted_since.get(doubt, now) for doubt in doubts}
        for (neighbor, act), since in self._doubted_since.items():
            due = self._end_of_patience(neighbor, since)
            if now < due:
                self._timer.fire_by(due)
            else:
                act(neighbor)

    def _follow_revocations(self, interface: Interface) -> None:
        revocation_of, barred = interface.security.revocation_of, interface.barred_until
        for neighbor in [each for each in interface.neighbors.values() if each.state and each.is_revoked]:
            if neighbor.router_id not in barred or revocation_of(neighbor.router_id) == "all":
                self._dismiss(neighbor)
        for router_id in [each for each in barred if revocation_of(each) == "none"]:
            del barred[router_id]
            for neighbor in list(interface.neighbors.values()):
                if neighbor.router_id == router_id and neighbor.state >= NeighborState.EXCHANGE:
                    neighbor.held_lsas.settings_changed()  # for what it sent before that certificate
            interface.handle(InterfaceEvent.NEIGHBOR_CHANGE)

    def _dismiss(self, neighbor: Neighbor) -> None:
        self._losing(neighbor, "its certificate is revoked")
        neighbor.handle(NeighborEvent.KILL, "its certificate is revoked")

    def _doubts(self, interface: Interface) -> Iterator[Doubt]:
        routers = interface.area.routes.graph.routers
        for neighbor in interface.neighbors.values():
            if neighbor.is_revoked:
                if neighbor.state > NeighborState.EXSTART:
                    yield neighbor, self._dismiss
            elif not interface.elects:
                known = neighbor.state is NeighborState.FULL and neighbor.router_id in routers
                if known and proof_of(neighbor) is not Proof.CONFIRMED:
                    yield neighbor, self._report_link
                else:
                    neighbor.unconfirmed = False

    def _end_of_patience(self, neighbor: Neighbor, since: float) -> float:
        retransmit = neighbor.interface.settings.retransmit_interval
        # The neighbor's interval may be longer than ours, or it may be backing off.
        patience = max(self._context.min_ls_interval, MIN_LS_INTERVAL) + RETRANSMISSIONS * retransmit
        patience = max(patience, USUAL.longest_wait + retransmit)
        if neighbor.is_revoked:  # keys come first in an exchange
            busy_until = since
        elif neighbor.state is NeighborState.FULL:
            busy_until = max(neighbor.state_since, neighbor.requested_at)
        else:
            busy_until = self._context.clock.now if neighbor.state > NeighborState.EXSTART else since
        return min(max(since, busy_until), since + LONGEST_LOADING * patience) + patience

    def _report_link(self, neighbor: Neighbor) -> None:
        if not neighbor.unconfirmed:
            neighbor.unconfirmed = True
            why = f"it has signed no link to us from {dotted(neighbor.address)}, so this link is not used"
            self._alarm(neighbor, "link_unconfirmed", why)

    def _alarm(self, neighbor: Neighbor, reason: str, message: str) -> None:
        subject = (neighbor.interface.name, neighbor.router_id)
        self._context.journal.fault("alarms", reason, f"neighbor {neighbor}: {message}", subject, ERROR)
