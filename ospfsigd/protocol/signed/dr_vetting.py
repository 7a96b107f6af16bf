"""Holding a LAN's DR to its network-LSA, and replacing one that gives none.

A check only notes a doubt, since LSAs take a moment to follow. A doubt that lasts is acted on.
"""

from collections.abc import Callable, Iterator, Mapping
from logging import ERROR

from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.states import InterfaceEvent, InterfaceState, NeighborState
from ospfsigd.protocol.origination.pacing import USUAL
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.wire.bodies import NetworkBody
from ospfsigd.wire.lsa import MIN_LS_INTERVAL, NETWORK

RETRANSMISSIONS = 3
BACKUP_LEAD = 2  # it is adjacent to all already, so it is the one to take over
LONGEST_LOADING = 6  # times the usual patience, for a neighbor that is busy with a large database

Doubt = tuple[Neighbor, Callable[[Neighbor], None]]  # with what to do if it lasts


class DrVetting:
    def __init__(self, context: Context, areas: Mapping[Area, SignedSecurity]) -> None:
        self._context = context
        self._areas = areas
        self._timer = context.clock.timer(self._review)
        self._doubted_since: dict[Doubt, float] = {}
        self._priorities: dict[Interface, int] = {}

    def review_soon(self) -> None:
        """After a change to an interface, a neighbor, a key, or an LSA of one of Area.witnesses."""
        if self._areas:
            self._timer.fire_within(0)

    def _review(self) -> None:
        if self._context.phase.parting:
            return
        lans = [each for area in self._areas for each in area.interfaces if each.speaks and each.elects]
        self._follow_own_standing(lans)
        if self._context.phase.restart:  # until it ends, the LSAs are meant to differ from the Hellos
            return
        now = self._context.clock.now
        doubts = [doubt for each in lans for doubt in self._doubts(each) if not doubt[0].helped]
        self._doubted_since = {doubt: self._doubted_since.get(doubt, now) for doubt in doubts}
        for (neighbor, act), since in self._doubted_since.items():
            due = self._end_of_patience(neighbor, since)
            if now < due:
                self._timer.fire_by(due)
            else:
                act(neighbor)

    def _follow_own_standing(self, lans: list[Interface]) -> None:
        """A new certificate can let us stand for DR, or stop us."""
        for interface in lans:
            if not any(neighbor.passed_over for neighbor in interface.neighbors.values()):
                interface.added_priority = 0
        before, self._priorities = self._priorities, {each: each.priority for each in lans}
        for interface, priority in self._priorities.items():
            if before.get(interface, priority) != priority:
                interface.handle(InterfaceEvent.NEIGHBOR_CHANGE)
                interface.hellos.send_promptly()

    def _doubts(self, interface: Interface) -> Iterator[Doubt]:
        for neighbor in interface.neighbors.values():
            if neighbor.is_revoked:
                continue
            if neighbor.passed_over and self._delivers(neighbor):
                yield neighbor, self._take_back
            elif neighbor.address == interface.dr and not self._delivers(neighbor):
                yield neighbor, self._pass_over

    def _end_of_patience(self, neighbor: Neighbor, since: float) -> float:
        retransmit = neighbor.interface.settings.retransmit_interval
        # The neighbor's interval may be longer than ours, or it may be backing off.
        patience = max(self._context.min_ls_interval, MIN_LS_INTERVAL) + RETRANSMISSIONS * retransmit
        patience = max(patience, USUAL.longest_wait + retransmit)
        if neighbor.interface.state is InterfaceState.DR_OTHER:
            patience += BACKUP_LEAD
        if neighbor.state is NeighborState.FULL:
            busy_until = max(neighbor.state_since, neighbor.requested_at)
        else:
            busy_until = self._context.clock.now if neighbor.state > NeighborState.EXSTART else since
        return min(max(since, busy_until), since + LONGEST_LOADING * patience) + patience

    def _delivers(self, dr: Neighbor) -> bool:
        """Its own key, which is still good, has signed a network-LSA that lists us."""
        area = dr.interface.area
        lsa = area.scope.database.lsas.get(area.scope.key(NETWORK, dr.address, dr.router_id))
        return (
            lsa is not None
            and not lsa.max_aged
            and self._areas[area].voucher(lsa) is not None
            and self._context.id in NetworkBody.decode(lsa.body).routers
            and dr.address in area.routes.graph.addresses_on(dr.router_id, dr.address)
        )

    def _pass_over(self, dr: Neighbor) -> None:
        interface = dr.interface
        if not dr.passed_over:
            dr.passed_over = True
            message = f"neighbor {dr}: it is the DR, but gives no valid network-LSA that lists us"
            self._context.journal.fault(
                "alarms", "dr_cannot_sign", message, (interface.name, dr.router_id), ERROR
            )
            interface.handle(InterfaceEvent.NEIGHBOR_CHANGE)
        if interface.dr == dr.address and interface.priority and self._could_serve(interface):
            interface.handle(InterfaceEvent.TAKE_OVER)

    def _could_serve(self, interface: Interface) -> bool:
        """If not, the fault is likely ours, and a LAN that works for the others must be left alone."""
        neighbors = [each for each in interface.neighbors.values() if each.is_bidirectional]
        live = self._areas[interface.area].keyring.live
        return any(each.state is NeighborState.FULL for each in neighbors) and any(
            each.router_id in live for each in neighbors
        )

    def _take_back(self, neighbor: Neighbor) -> None:
        neighbor.passed_over = False
        neighbor.interface.handle(InterfaceEvent.NEIGHBOR_CHANGE)
        self.review_soon()
