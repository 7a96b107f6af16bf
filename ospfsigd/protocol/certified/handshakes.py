"""Challenging a sender that is not yet proved, and answering others' challenges.

    a                                             b
        ◄── any packet, under an index that a does not know
        challenge: a nonce, and b's index ──►
        ◄── answer: that nonce, b's certificate and packet key; and b's own challenge
        answer ──►

Only a router on the link sees an index or a nonce, so junk from afar costs no signature check.
"""

from collections.abc import Callable
from typing import Protocol

from ospfsigd.common.addresses import dotted
from ospfsigd.common.timers import TokenBucket
from ospfsigd.protocol.base.errors import Dropped
from ospfsigd.protocol.base.host import Arrival
from ospfsigd.protocol.base.packet_signer import PacketSigner
from ospfsigd.protocol.base.port import Port
from ospfsigd.protocol.certified.challenge import Challenge
from ospfsigd.protocol.certified.proofs import Proof, Proofs, index_of
from ospfsigd.signing.refusals import Refused
from ospfsigd.wire.certified import Answer, Handshake
from ospfsigd.wire.packets import ALL_SPF_ROUTERS, HANDSHAKE, HELLO, Packet

PER_SECOND = 200
AT_ONCE = 1000


class Listener(Protocol):
    """The interface."""

    def way_back(self, source: int) -> int: ...
    def unicast_targets(self) -> list[int]: ...
    def report(self, source: int, router_id: int | None, cause: Dropped, counter: str = ...) -> None: ...


class Handshakes:
    def __init__(
        self, port: Port, listener: Listener, signer: PacketSigner, proved: Callable[[int], None]
    ) -> None:
        """`proved` is given the address of a sender whose packets now count."""
        self._port = port
        self._listener = listener
        self._signer = signer
        self._proved = proved
        self.proofs = Proofs(port)
        self._challenges: dict[int, Challenge] = {}  # by where they go
        self._work, self._near, self._far = (
            TokenBucket(port.context.clock, PER_SECOND, AT_ONCE) for _ in range(3)
        )

    def clear(self) -> None:
        for challenge in self._challenges.values():
            challenge.close()
        self._challenges.clear()
        self.proofs.clear()

    def stranger_heard(self, packet: Packet, arrival: Arrival) -> None:
        """A neighbor with a new certificate is a stranger for a round trip, so its packets are kept."""
        is_neighbor = self._is_proved_at(packet.router_id, arrival.source)
        if is_neighbor or packet.type == HELLO:
            challenge = self._open(packet, arrival)
            if is_neighbor:
                challenge.hold(arrival)

    def receive(self, packet: Packet, arrival: Arrival) -> list[Arrival] | None:
        """Gives the packets that were kept for this answer. None if the handshake was not for us."""
        theirs, way_back = Handshake.decode(packet.body), self._listener.way_back(arrival.source)
        challenge, answer = self._challenges.get(way_back), theirs.answer
        is_asked = self._signer.current(self._port.address.local)[1] in theirs.indexes
        if not (answer and challenge and answer.nonce == challenge.nonce):
            challenge = None
        if challenge is None or packet.router_id in challenge.answered_by:
            if is_asked:
                self._spend_work()
                unknown = answer is None and self.proofs.of_packet(packet) is None
                self._answer(theirs.nonce, way_back, self._open(packet, arrival) if unknown else None)
            return [] if is_asked else None
        assert answer is not None
        self._spend_work()
        challenge.stop_asking()
        is_news = self.proofs.of_packet(packet) is None
        try:
            held = self._take_answer(packet, arrival, theirs, answer, challenge) if is_news else []
        finally:  # only now, since its certificate may have switched us to a new TE key
            if is_asked:
                self._answer(theirs.nonce, way_back, None)
        if is_news:
            self._proved(arrival.source)
        return held

    def _take_answer(
        self, packet: Packet, arrival: Arrival, theirs: Handshake, answer: Answer, challenge: Challenge
    ) -> list[Arrival]:
        security, now = self._signer.security, self._port.context.clock.now
        if self._listener.way_back(theirs.address) != self._listener.way_back(arrival.source):
            detail = f"it signs as {dotted(theirs.address)}: does NAT rewrite protocol 89?"
            raise Dropped("authentication_failed", detail)
        try:
            te_key, key = security.keyring.verify_answer(packet.router_id, answer)
            proof = Proof(
                answer.certificate, te_key.public_key.fingerprint, key, theirs.address, theirs.prefix_length
            )
            proof.verify(packet, arrival.data, arrival.destination)
        except Refused as refusal:
            raise Dropped(refusal.reason.value, refusal.detail, theirs=refusal.theirs) from None
        security.note_te_key_in_use(te_key)
        proof.refusal = security.keyring.standing_of(proof.certificate, proof.te_fingerprint)
        challenge.answered_by.add(packet.router_id)
        if self.proofs.add(index_of(packet), proof):
            # It has one index at a time, so all under this one is younger than the last packet that we took.
            return challenge.take_held()
        proof.note(packet, now)
        return []

    def _is_proved_at(self, router_id: int, source: int) -> bool:
        way_back = self._listener.way_back
        proofs = self.proofs.of_router(router_id).values()
        return any(way_back(each.address) == way_back(source) for each in proofs)

    def _open(self, packet: Packet, arrival: Arrival) -> Challenge:
        way_back = self._listener.way_back(arrival.source)
        challenge = self._challenges.get(way_back)
        if challenge is None:
            if len(self._challenges) >= 2 * self._port.context.settings.limits.neighbors_per_interface:
                self._challenges.pop(next(iter(self._challenges))).close()
            challenge = self._challenges[way_back] = Challenge(
                self._port, way_back, self._send_challenge, self._challenge_ended
            )
        challenge.source, challenge.router_id = arrival.source, packet.router_id
        # Junk from new addresses has budgets, and what can be routed here has one to itself.
        is_known = way_back == ALL_SPF_ROUTERS or way_back in self._listener.unicast_targets()
        if is_known or self._is_proved_at(packet.router_id, arrival.source):
            challenge.budget = None
        else:
            challenge.budget = self._far if arrival.is_unicast else self._near
        challenge.include(index_of(packet))
        return challenge

    def _send_challenge(self, challenge: Challenge) -> None:
        if challenge.budget is None or challenge.budget.take():
            self._send(challenge.destination, challenge, None)
        if challenge.is_overdue:
            problem = Dropped(
                "neighbor_unproven", "it does not answer our challenge, so its packets do not count"
            )
            self._listener.report(challenge.source, challenge.router_id, problem, "warnings")

    def _challenge_ended(self, challenge: Challenge) -> None:
        del self._challenges[challenge.destination]

    def _answer(self, nonce: bytes, destination: int, challenge: Challenge | None) -> None:
        if challenge:
            challenge.note_sent()
        self._send(destination, challenge, self._signer.current(self._port.address.local)[0].answer(nonce))

    def _send(self, destination: int, challenge: Challenge | None, answer: Answer | None) -> None:
        address = self._port.address
        ours = Handshake(address.local, address.length, answer=answer)
        if challenge:
            ours = ours._replace(nonce=challenge.nonce, indexes=list(challenge.indexes))
        self._port.send(HANDSHAKE, ours.encode(), destination)

    def _spend_work(self) -> None:
        if not self._work.take():
            raise Dropped("handshake_limit", f"over {PER_SECOND} handshakes a second arrive on this link")
