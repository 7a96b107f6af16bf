"""Holding a LAN's DR to its network-LSA.

A DR that leaves a router out may be faulty, or that router may be, and nobody can tell which. So a DR is
replaced only if it serves nobody. The others that it leaves out are reached through the Backup.

A check only notes a doubt, since LSAs take a moment to follow. A doubt that lasts is acted on.
"""

from collections.abc import Callable, Iterator, Sequence
from logging import ERROR
from typing import NamedTuple

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.base.states import InterfaceEvent, InterfaceState, NeighborState
from ospfsigd.protocol.origination.pacing import USUAL
from ospfsigd.protocol.signed.review import RETRANSMISSIONS, InterfaceReview
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.wire.bodies import NetworkBody
from ospfsigd.wire.lsa import MAX_AGE, MIN_LS_INTERVAL, NETWORK

BACKUP_LEAD = 2  # it is adjacent to all already, so it is the one to take over
LONGEST_LOADING = 6  # times the usual patience, for a neighbor that is busy with a large database
FADING = 0.25  # seconds of a past doubt that each second forgives
LEAST_PATIENCE = 1.0  # however much is unforgiven


class Doubt(NamedTuple):
    neighbor: Neighbor
    act: Callable[[Neighbor], None]  # if it lasts
    fades: bool = True  # slowly, or a DR could end it by delivering for a moment


class _Spell(NamedTuple):
    since: float
    earlier: float  # the unforgiven seconds of those before it


class DrVetting(InterfaceReview):
    def __init__(
        self, interface: Interface, security: SignedSecurity, changed: Callable[[Interface], None]
    ) -> None:
        super().__init__(interface, security)
        self._changed = changed
        self._spells: dict[Doubt, _Spell] = {}
        self._forgiven_at: dict[Doubt, float] = {}
        self._priority = interface.priority

    def _review(self) -> None:
        self._follow_own_standing(self._interface)
        if self._context.phase.restart:  # until it ends, the LSAs are meant to differ from the Hellos
            return
        self._note(list(self._doubts(self._interface)))
        for doubt, spell in self._spells.items():
            due = self._end_of_patience(doubt.neighbor, spell.since - spell.earlier)
            if self._has_come(max(due, spell.since + LEAST_PATIENCE)):
                doubt.act(doubt.neighbor)

    def _note(self, doubts: list[Doubt]) -> None:
        now, before = self._context.clock.now, self._spells
        self._forgiven_at = {doubt: at for doubt, at in self._forgiven_at.items() if at > now}
        self._spells = {
            doubt: before.get(doubt) or _Spell(now, (self._forgiven_at.pop(doubt, now) - now) * FADING)
            for doubt in doubts
        }
        for doubt, (since, earlier) in before.items():
            if doubt.fades and doubt not in self._spells:
                lasted = min(now - since + earlier, (LONGEST_LOADING + 1) * self._patience())
                self._forgiven_at[doubt] = now + lasted / FADING

    def _follow_own_standing(self, interface: Interface) -> None:
        """A new certificate can let us stand for DR, or stop us."""
        if not any(neighbor.passed_over for neighbor in interface.neighbors.values()):
            interface.added_priority = 0
        before, self._priority = self._priority, interface.priority
        if before != self._priority:
            interface.handle(InterfaceEvent.NEIGHBOR_CHANGE)
            interface.hellos.send_promptly()

    def _doubts(self, interface: Interface) -> Iterator[Doubt]:
        us, dr = self._context.id, interface.neighbors.get(interface.dr)
        # A router of priority 0 does not wait, and elects one that is still Waiting.
        if dr and not dr.dr and not self._has_come(dr.created_at + interface.settings.wait_time):
            return
        edges = interface.area.routes.graph.edges
        listed = self._listed(interface, dr.router_id if dr else us, interface.dr)
        served = {each for each in listed if interface.dr in edges.get(each | ROUTER_VERTEX, ())}
        for neighbor in interface.neighbors.values():
            if neighbor.is_revoked:
                continue
            if neighbor is dr and not (us in listed and dr.is_advertised):
                if not dr.passed_over:
                    yield Doubt(dr, self._pass_over)
                if served <= {dr.router_id} and interface.priority and self._could_serve(interface, dr):
                    yield Doubt(dr, self._take_over)
            elif neighbor.passed_over and us in self._listed(interface, neighbor.router_id, neighbor.address):
                yield Doubt(neighbor, self._take_back, fades=False)
            if not neighbor.is_advertised:
                neighbor.linked_directly = False
            elif served >= {us, neighbor.router_id}:
                if neighbor.linked_directly:
                    yield Doubt(neighbor, self._unlink, fades=False)
            elif dr and not (neighbor.linked_directly or neighbor.dr == neighbor.address):
                yield Doubt(neighbor, self._link)

    def _patience(self) -> float:
        retransmit = self._interface.settings.retransmit_interval
        # The neighbor's interval may be longer than ours, or it may be backing off.
        patience = max(self._context.min_ls_interval, MIN_LS_INTERVAL) + RETRANSMISSIONS * retransmit
        patience = max(patience, USUAL.longest_wait + retransmit)
        return patience + (BACKUP_LEAD if self._interface.state is InterfaceState.DR_OTHER else 0)

    def _end_of_patience(self, neighbor: Neighbor, since: float) -> float:
        patience = self._patience()
        if neighbor.state is NeighborState.FULL:
            busy_until = max(neighbor.state_since, neighbor.requested_at)
        else:
            busy_until = self._context.clock.now if neighbor.state > NeighborState.EXSTART else since
        return min(max(since, busy_until), since + LONGEST_LOADING * patience) + patience

    def _listed(self, interface: Interface, dr: int, address: int) -> Sequence[int]:
        """The routers in a network-LSA that the DR's own key has signed."""
        area = interface.area
        lsa = area.scope.database.lsas.get(area.scope.key(NETWORK, address, dr))
        if lsa is None or lsa.max_aged or not self._still_serves(lsa):
            return ()
        is_its_address = address in area.routes.graph.addresses_on(dr, address)
        return NetworkBody.decode(lsa.body).routers if is_its_address else ()

    def _still_serves(self, lsa: Lsa) -> bool:
        """A new key can outrun its LSAs. But there must be time to act before the old ones expire."""
        if self._security.voucher(lsa) is not None:
            return True
        lead = self._patience() + self._interface.settings.retransmit_interval
        is_replaced = lsa.condemned and lsa.router in self._security.keyring.live
        return is_replaced and not self._has_come(lsa.born + MAX_AGE - lead)

    def _could_serve(self, interface: Interface, dr: Neighbor) -> bool:
        """If not, the fault is likely ours, and our database cannot show whom the DR serves."""
        neighbors = [each for each in interface.neighbors.values() if each.is_bidirectional]
        live = self._security.keyring.live
        if dr.router_id not in live and interface.state is InterfaceState.DR_OTHER:
            return False  # the others may accept its key. If not, the Backup takes over
        witnesses = {each.dr for each in neighbors if each is not dr and not each.is_revoked}
        if dr.dr != dr.address and witnesses != {dr.address}:
            return False  # they have a DR that we do not hear
        return any(each.state is NeighborState.FULL for each in neighbors) and any(
            each.router_id in live for each in neighbors
        )

    def _pass_over(self, dr: Neighbor) -> None:
        if not dr.passed_over:
            dr.passed_over = True
            message = f"neighbor {dr}: it is the DR, but gives no valid network-LSA that joins us to it"
            subject = (dr.interface.name, dr.router_id)
            self._context.journal.fault("alarms", "dr_cannot_sign", message, subject, ERROR)
            dr.interface.handle(InterfaceEvent.NEIGHBOR_CHANGE)
            self._changed(dr.interface)

    def _take_over(self, dr: Neighbor) -> None:
        self._pass_over(dr)
        if dr.interface.dr == dr.address:
            dr.interface.handle(InterfaceEvent.TAKE_OVER)

    def _take_back(self, neighbor: Neighbor) -> None:
        neighbor.passed_over = False
        neighbor.interface.handle(InterfaceEvent.NEIGHBOR_CHANGE)
        self.review_soon()

    def _link(self, neighbor: Neighbor) -> None:
        neighbor.linked_directly = True
        self._changed(neighbor.interface)

    def _unlink(self, neighbor: Neighbor) -> None:
        neighbor.linked_directly = False
        self._changed(neighbor.interface)
