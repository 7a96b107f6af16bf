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
from ospfsigd.protocol.base.port import LEAST_FAR_MTU, NARROW_MTU, Port
from ospfsigd.protocol.certified.answering import AnswerBudget
from ospfsigd.protocol.certified.challenge import Challenge, Origin
from ospfsigd.protocol.certified.proofs import Proof, Proofs, index_of
from ospfsigd.signing.refusals import Refused
from ospfsigd.wire.certified import Answer, Handshake
from ospfsigd.wire.packets import ALL_SPF_ROUTERS, HANDSHAKE, HELLO, PACKET_HEADER_SIZE, Packet

# Challenges to new addresses, for each origin.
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
        self._clock = port.context.clock
        self.proofs = Proofs(port)
        self._challenges: dict[int, Challenge] = {}  # by where they go
        self._budgets = {
            each: TokenBucket(self._clock, PER_SECOND, AT_ONCE) for each in (Origin.ANYWHERE, Origin.THE_LINK)
        }
        self._answers = AnswerBudget(self._clock)

    def clear(self) -> None:
        for challenge in self._challenges.values():
            challenge.close()
        self._challenges.clear()
        self.proofs.clear()

    def stranger_heard(self, packet: Packet, arrival: Arrival) -> None:
        """A neighbor with a new certificate is a stranger for a round trip, so its packets are kept."""
        is_neighbor = self._is_proved_at(packet.router_id, arrival.source)
        if is_neighbor or packet.type == HELLO:
            challenge = self._open(packet, arrival, is_neighbor)
            if is_neighbor:
                challenge.hold(index_of(packet), arrival)

    def receive(self, packet: Packet, arrival: Arrival) -> list[Arrival] | None:
        """Gives the packets that were kept for this answer. None if the handshake is of no use to us."""
        theirs, way_back = Handshake.decode(packet.body), self._listener.way_back(arrival.source)
        challenge, answer = self._challenges.get(way_back), theirs.answer
        key, index = self._signer.current(self._port.address.local)
        is_asked = index in theirs.indexes and not self._answers.is_under_way(theirs.nonce)
        is_answer = answer and challenge and challenge.awaits(answer.nonce, packet.router_id)
        if not (is_asked or is_answer) or (answer and answer.packet_key == key.key.public.encoded):
            return None
        is_first_asked = is_asked and not self._answers.was_answered(theirs.nonce)
        held: list[Arrival] = []
        known = proof = self.proofs.of_packet(packet)
        if known:
            known.check(packet, arrival.data, arrival.destination, self._clock.now)
        try:
            if not known and is_answer and answer and challenge:
                challenge.stop_asking()  # if it is refused, so would the next be
                proof = self._verify(packet, arrival, theirs, answer)
                held = self._admit(packet, proof, challenge)
        finally:  # even if refused, so that it can name the cause too. And with our latest certificate
            if is_asked:
                asks_back = proof is None and answer is None  # or two that refuse each other never end
                self._answer(theirs, packet, arrival, proof is not None, asks_back)
        if is_answer and challenge:
            challenge.note_answered(packet.router_id)
        # If our answer is to prove us in turn, its Hello comes next. Ours can then list it, as it would
        # on any other link, and does not end an adjacency that it has kept through our restart.
        if proof is not known and not is_first_asked:
            self._proved(arrival.source)
        return held

    # Challenging.

    def _open(self, packet: Packet, arrival: Arrival, is_neighbor: bool) -> Challenge:
        context, way_back = self._port.context, self._listener.way_back(arrival.source)
        challenges = self._challenges
        if way_back not in challenges:
            if len(challenges) >= 2 * context.settings.limits.neighbors_per_interface:
                from_afar = (each for each in challenges if challenges[each].origin is Origin.ANYWHERE)
                challenges.pop(next(from_afar, next(iter(challenges)))).close()
            challenges[way_back] = Challenge(context, way_back, self._send_challenge, self._challenge_ended)
        challenge = challenges[way_back]
        challenge.source, challenge.router_id = arrival.source, packet.router_id
        if is_neighbor or way_back == ALL_SPF_ROUTERS or way_back in self._listener.unicast_targets():
            challenge.origin = Origin.A_NEIGHBOR
        elif not arrival.is_unicast:
            challenge.origin = max(challenge.origin, Origin.THE_LINK)
        challenge.include(index_of(packet))
        return challenge

    def _is_proved_at(self, router_id: int, source: int) -> bool:
        way_back = self._listener.way_back
        proofs = self.proofs.of_router(router_id).values()
        return any(way_back(each.address) == way_back(source) for each in proofs)

    def _send_challenge(self, challenge: Challenge) -> None:
        budget = self._budgets.get(challenge.origin)
        if budget is None or budget.take():
            self._port.send(
                HANDSHAKE, self._handshake(challenge, None), challenge.destination, mtu=NARROW_MTU
            )
        if challenge.is_overdue and not self._is_proved_at(challenge.router_id, challenge.source):
            detail = "it does not answer our challenge, so its packets do not count"
            problem = Dropped("neighbor_unproven", detail)
            self._listener.report(challenge.source, challenge.router_id, problem, "warnings")

    def _challenge_ended(self, challenge: Challenge) -> None:
        del self._challenges[challenge.destination]

    # Taking an answer.

    def _verify(self, packet: Packet, arrival: Arrival, theirs: Handshake, answer: Answer) -> Proof:
        security, address = self._signer.security, theirs.address
        if address != arrival.source and not self._may_be_rewritten(address, arrival.source):
            raise Dropped(
                "authentication_failed", f"it signs as {dotted(address)}: does NAT rewrite protocol 89?"
            )
        try:
            te_key, key = security.keyring.verify_answer(packet.router_id, answer)
        except Refused as refusal:
            raise Dropped(refusal.reason.value, refusal.detail, theirs=refusal.theirs) from None
        proof = Proof(answer.certificate, te_key.public_key.fingerprint, key, address, theirs.prefix_length)
        proof.verify(packet, arrival.data, arrival.destination)
        if not security.keyring.objection(proof.certificate):
            security.note_te_key_in_use(te_key)
        proof.refusal = security.keyring.standing_of(proof.certificate, proof.te_fingerprint)
        return proof

    def _may_be_rewritten(self, address: int, source: int) -> bool:
        """By NAT. The address becomes a next hop, and the kernel has checked only the source."""
        ours, way_back = self._port.address, self._listener.way_back
        subnet = ours.subnet
        host = address - subnet.network
        is_a_hosts = subnet.length >= 31 or 0 < host < (1 << 32 - subnet.length) - 1
        is_far_end = subnet.holds(address) and is_a_hosts and address != ours.local
        return way_back(address) == way_back(source) and (is_far_end or self._port.virtual)

    def _admit(self, packet: Packet, proof: Proof, challenge: Challenge) -> list[Arrival]:
        held = challenge.take_held(index_of(packet))
        # An interface has one index at a time, so all under a new one is younger than what we last took.
        if self.proofs.add(index_of(packet), proof) and held:
            return held
        proof.note(packet, self._clock.now)
        return []

    # Answering.

    def _answer(
        self, theirs: Handshake, packet: Packet, arrival: Arrival, is_verified: bool, asks_back: bool
    ) -> None:
        answer = self._signer.current(self._port.address.local)[0].answer(theirs.nonce)
        body = self._handshake(None, answer)
        if not self._answers.take(theirs.nonce, PACKET_HEADER_SIZE + len(body), is_verified):
            raise Dropped("handshake_limit", "more challenges arrive than any honest link sends")
        if asks_back:
            challenge = self._open(packet, arrival, self._is_proved_at(packet.router_id, arrival.source))
            challenge.note_sent()
            body = self._handshake(challenge, answer)
        # An answer may be large, and comes before anything is known of the path.
        mtu = min(max(theirs.mtu or NARROW_MTU, LEAST_FAR_MTU), NARROW_MTU)
        way_back = self._listener.way_back(arrival.source)
        self._port.send(HANDSHAKE, body, way_back, mtu=mtu)

    def _handshake(self, challenge: Challenge | None, answer: Answer | None) -> bytes:
        address = self._port.address
        if challenge is None:
            return Handshake(address.local, address.length, answer=answer).encode()
        mtu = self._port.link.mtu if self._port.link.mtu < NARROW_MTU else 0
        return Handshake(
            address.local, address.length, challenge.nonce, [*challenge.indexes], answer, mtu
        ).encode()
