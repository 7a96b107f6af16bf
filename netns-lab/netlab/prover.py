"""The sending half of certified neighbors, for the lab's own speakers. It challenges nobody."""

import random
from itertools import count

from netlab.plan import Port
from ospfsigd.signing.credentials import Identity
from ospfsigd.signing.packet_key import SEED_SIZE, PacketKey
from ospfsigd.wire.certified import INDEX_AND_COUNTER, Handshake, packet_message
from ospfsigd.wire.packets import ALL_SPF_ROUTERS, AUTH_CERTIFIED, HANDSHAKE, PACKET_HEADER_SIZE, Packet

_CHECKSUM_AT = 12
_CHECKSUM_AND_TYPE = bytes(2) + AUTH_CERTIFIED.to_bytes(2)


class Prover:
    def __init__(self, identity: Identity, port: Port, destination: int = ALL_SPF_ROUTERS) -> None:
        """Every packet goes from `port` to `destination`."""
        self._destination = destination
        self._key = PacketKey(identity, random.randbytes(SEED_SIZE))
        self._address = int(port.assigned.ip)
        self._prefix_length = port.assigned.network.prefixlen
        self._index = random.getrandbits(32)
        self._counters = count(1)

    def seal(self, packet: bytes) -> bytes:
        """Packets must leave in the order in which they were sealed."""
        freshness = INDEX_AND_COUNTER.pack(self._index, next(self._counters))
        data = b"".join((packet[:_CHECKSUM_AT], _CHECKSUM_AND_TYPE, freshness, packet[PACKET_HEADER_SIZE:]))
        return data + self._key.key.sign(packet_message(self._address, self._destination, data))

    def answer(self, challenge: Packet) -> bytes | None:
        """Not yet sealed. None if that handshake asks nothing of us."""
        theirs = Handshake.decode(challenge.body)
        if self._index not in theirs.indexes:
            return None
        body = Handshake(self._address, self._prefix_length, answer=self._key.answer(theirs.nonce)).encode()
        return Packet(HANDSHAKE, self._key.certificate.router_id, challenge.area_id, body).encode()
