"""Neighbors whose certificates no longer count, and links that stay in doubt."""

from collections.abc import Callable, Iterator
from logging import ERROR

from ospfsigd.common.addresses import dotted
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.base.states import InterfaceEvent, NeighborEvent, NeighborState
from ospfsigd.protocol.certified.proofs import Proof
from ospfsigd.protocol.origination.pacing import USUAL
from ospfsigd.protocol.signed.link_evidence import is_confirmed
from ospfsigd.protocol.signed.review import RETRANSMISSIONS, InterfaceReview
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.signing.keyring import Keyring

Doubt = tuple[Neighbor, Callable[[Neighbor], None]]  # with what to do if it lasts


class Vetting(InterfaceReview):
    def __init__(
        self, interface: Interface, security: SignedSecurity, losing: Callable[[Neighbor, str], None]
    ) -> None:
        """`losing` hears of a neighbor that is about to be killed, and why."""
        super().__init__(interface, security)
        self._losing = losing
        self._doubted_since: dict[Doubt, float] = {}
        self._revoked: set[Neighbor] = set()

    def _review(self) -> None:
        interface, now = self._interface, self._context.clock.now
        proofs = [*(interface.handshakes.proofs if interface.handshakes else ())]
        for proof in {*proofs, *(each.proof for each in interface.neighbors.values() if each.proof)}:
            self._judge(proof, self._security.keyring)
        _lift_bars(interface)
        self._follow_revocations()
        self._doubted_since = {
            doubt: self._doubted_since.get(doubt, now) for doubt in self._doubts(interface)
        }
        held_back = max(self._context.min_ls_interval, USUAL.longest_wait)
        patience = held_back + RETRANSMISSIONS * interface.settings.retransmit_interval
        for (neighbor, act), since in self._doubted_since.items():
            if self._has_come(
                max(since, neighbor.requested_at if act == self._report_link else since) + patience
            ):
                act(neighbor)

    def _judge(self, proof: Proof, keyring: Keyring) -> None:
        """A list counts at once. Otherwise the next certificate has as long to come as its LSAs live."""
        now, objection = self._context.clock.now, keyring.standing_of(proof.certificate, proof.te_fingerprint)
        if not objection or proof.refusal or keyring.lists.revokes(proof.certificate):
            proof.refusal, proof.doubted_since = objection, None
            return
        if proof.doubted_since is None:
            proof.doubted_since = now
        if self._has_come(proof.doubted_since + keyring.credentials.max_transit_delay):
            proof.refusal = objection

    def _follow_revocations(self) -> None:
        heard = [each for each in self._interface.neighbors.values() if each.state]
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
