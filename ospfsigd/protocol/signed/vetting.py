"""Neighbors whose certificates no longer count, and links that stay in doubt."""

from collections.abc import Callable, Iterator, Mapping
from logging import ERROR

from ospfsigd.common.addresses import dotted
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.states import InterfaceEvent, NeighborEvent, NeighborState
from ospfsigd.protocol.certified.proofs import Proof
from ospfsigd.protocol.origination.pacing import USUAL
from ospfsigd.protocol.signed.link_evidence import is_confirmed
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.signing.keyring import Keyring

RETRANSMISSIONS = 3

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
        self._revoked: set[Neighbor] = set()

    def review_soon(self) -> None:
        """After a change to an interface, a neighbor, a key, or an LSA of one of Area.witnesses."""
        if self._areas:
            self._timer.fire_within(0)

    def _review(self) -> None:
        if self._context.phase.parting:
            return
        interfaces = [each for area in self._areas for each in area.interfaces if each.speaks]
        for interface in interfaces:
            proofs = [*(interface.handshakes.proofs if interface.handshakes else ())]
            for proof in {*proofs, *(each.proof for each in interface.neighbors.values() if each.proof)}:
                self._judge(proof, self._areas[interface.area].keyring)
            _lift_bars(interface)
        self._follow_revocations(interfaces)
        now = self._context.clock.now
        doubts = [doubt for each in interfaces for doubt in self._doubts(each)]
        self._doubted_since = {doubt: self._doubted_since.get(doubt, now) for doubt in doubts}
        for (neighbor, act), since in self._doubted_since.items():
            retransmit = neighbor.interface.settings.retransmit_interval
            held_back = max(self._context.min_ls_interval, USUAL.longest_wait)
            due = max(since, neighbor.requested_at if act == self._report_link else since)
            due += held_back + RETRANSMISSIONS * retransmit
            if now < due:
                self._timer.fire_by(due)
            else:
                act(neighbor)

    def _judge(self, proof: Proof, keyring: Keyring) -> None:
        """A list counts at once. Otherwise the next certificate has as long to come as its LSAs live."""
        now, objection = self._context.clock.now, keyring.standing_of(proof.certificate, proof.te_fingerprint)
        if not objection or proof.refusal or keyring.lists.revokes(proof.certificate):
            proof.refusal, proof.doubted_since = objection, None
            return
        if proof.doubted_since is None:
            proof.doubted_since = now
        due = proof.doubted_since + keyring.credentials.max_transit_delay
        if now < due:
            self._timer.fire_by(due)
        else:
            proof.refusal = objection

    def _follow_revocations(self, interfaces: list[Interface]) -> None:
        heard = [each for interface in interfaces for each in interface.neighbors.values() if each.state]
        before, self._revoked = self._revoked, {each for each in heard if each.is_revoked}
        for neighbor in heard:
            if neighbor in self._revoked and (neighbor.is_advertised or neighbor.helped):
                self._dismiss(neighbor)
            elif (neighbor in before) != (neighbor in self._revoked):
                if neighbor in before and neighbor.state >= NeighborState.EXCHANGE:
                    neighbor.held_lsas.settings_changed()  # for what it sent while it was revoked
                neighbor.interface.handle(InterfaceEvent.NEIGHBOR_CHANGE)
                neighbor.handle(NeighborEvent.ADJACENCY_OK)

    def _dismiss(self, neighbor: Neighbor) -> None:
        why = neighbor.proof.refusal if neighbor.proof else "its certificate is revoked"
        neighbor.interface.bar(neighbor.router_id)
        self._losing(neighbor, why)
        neighbor.handle(NeighborEvent.KILL, why)

    def _doubts(self, interface: Interface) -> Iterator[Doubt]:
        routers = interface.area.routes.graph.routers
        for neighbor in interface.neighbors.values():
            known = neighbor.state is NeighborState.FULL and neighbor.router_id in routers
            if neighbor in self._revoked and neighbor.state:
                yield neighbor, self._dismiss
            elif interface.elects or not known or is_confirmed(neighbor):
                neighbor.unconfirmed = False
            elif not (self._context.phase.restart or neighbor.helped):  # LSAs then differ from the Hellos
                yield neighbor, self._report_link

    def _report_link(self, neighbor: Neighbor) -> None:
        if not neighbor.unconfirmed:
            neighbor.unconfirmed = True
            message = (
                f"neighbor {neighbor}: nothing shows that {dotted(neighbor.address)} is its address on "
                "this link, so the link is a last resort"
            )
            subject = (neighbor.interface.name, neighbor.router_id)
            self._context.journal.fault("alarms", "link_unconfirmed", message, subject, ERROR)


def _lift_bars(interface: Interface) -> None:
    for router_id in list(interface.barred_until):
        proofs = interface.handshakes.proofs.of_router(router_id).values() if interface.handshakes else ()
        if not any(interface.is_revoked(router_id, each) for each in proofs or [None]):
            del interface.barred_until[router_id]
            interface.hellos.send_promptly()
