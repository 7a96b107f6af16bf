"""The senders on one link that have proved who they are, and the check of their packets."""

from collections.abc import Iterator
from typing import Final

from ospfsigd.common.addresses import Prefix
from ospfsigd.protocol.base.auth_sequences import AuthHistory
from ospfsigd.protocol.base.errors import Dropped
from ospfsigd.protocol.base.port import Port
from ospfsigd.signing.algorithms import PublicKey
from ospfsigd.wire.certificate import Certificate
from ospfsigd.wire.certified import INDEX_AND_COUNTER, SIGNATURE_SIZE, packet_message
from ospfsigd.wire.packets import Packet

ADDRESSES_PER_ROUTER: Final = 8  # or one certificate could fill a LAN's table of neighbors


class Proof:
    def __init__(
        self, certificate: Certificate, te_fingerprint: str, key: PublicKey, address: int, length: int
    ) -> None:
        self.certificate = certificate
        self.te_fingerprint = te_fingerprint
        self.address = address
        self.subnet = Prefix.around(address, length)
        self.heard_at = 0.0
        self.refusal = ""  # why its certificate no longer counts
        self.doubted_since: float | None = None  # until that is a refusal, it may show its next one
        self._key = key
        self._history = AuthHistory()

    def verify(self, packet: Packet, data: bytes, destination: int) -> None:
        length = packet.length
        message = packet_message(self.address, destination, data[:length])
        if not self._key.verifies(data[length : length + SIGNATURE_SIZE], message):
            raise Dropped("authentication_failed", "the packet's signature is false")

    def check(self, packet: Packet, data: bytes, destination: int, now: float) -> bool:
        """Take a packet once. True if a later one has overtaken it."""
        counter = INDEX_AND_COUNTER.unpack(packet.auth_data)[1]
        late: bool = counter <= self._history.sequence
        if late:
            self._history.check_late(counter, packet.auth_data, now)
        self.verify(packet, data, destination)
        self.note(packet, now, late)
        return late

    def note(self, packet: Packet, now: float, late: bool = False) -> None:
        self._history.note(INDEX_AND_COUNTER.unpack(packet.auth_data)[1], packet.auth_data, now, late)
        self.heard_at = now


class Proofs:
    """A proof lapses after a dead interval of silence. Its counter goes too, so it must be made anew."""

    def __init__(self, port: Port) -> None:
        self._port = port
        self._by_router: dict[int, dict[int, Proof]] = {}  # and then by index

    def __iter__(self) -> Iterator[Proof]:
        return iter([proof for proofs in self._by_router.values() for proof in proofs.values()])

    def is_live(self, proof: Proof) -> bool:
        return self._port.context.clock.now - proof.heard_at <= self._port.settings.router_dead_interval

    def of_packet(self, packet: Packet) -> Proof | None:
        proofs = self._by_router.get(packet.router_id)
        proof = proofs.get(index_of(packet)) if proofs else None
        return proof if proof and self.is_live(proof) else None

    def of_router(self, router_id: int) -> dict[int, Proof]:
        return {
            index: each for index, each in self._by_router.get(router_id, {}).items() if self.is_live(each)
        }

    def add(self, index: int, proof: Proof) -> bool:
        """True if it takes over from a live proof at the same address, or on a virtual link at any."""
        router_id, port = proof.certificate.router_id, self._port
        known = self.of_router(router_id)
        kept = {at: each for at, each in known.items() if each.address != proof.address and not port.virtual}
        if proof.refusal and any(not known[each].refusal for each in known.keys() - kept.keys()):
            raise Dropped("revoked_neighbor", proof.refusal)  # or a thief could unseat the owner
        if sum(each.certificate == proof.certificate for each in kept.values()) >= ADDRESSES_PER_ROUTER:
            raise Dropped("neighbor_limit", f"it speaks from {ADDRESSES_PER_ROUTER} addresses here already")
        # Twice, since routers that are refused or wrongly set up have proofs too.
        if not known and len(self._by_router) >= (
            limit := 2 * port.context.settings.limits.neighbors_per_interface
        ):
            self._by_router = {each: live for each in self._by_router if (live := self.of_router(each))}
            if len(self._by_router) >= limit:
                raise Dropped(
                    "neighbor_limit", f"{limit} routers speak here (limits.neighbors_per_interface)"
                )
        proof.heard_at = port.context.clock.now
        self._by_router[router_id] = kept | {index: proof}
        return len(kept) < len(known)

    def clear(self) -> None:
        self._by_router.clear()


def index_of(packet: Packet) -> int:
    return int.from_bytes(packet.auth_data[:4])
