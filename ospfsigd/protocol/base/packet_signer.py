"""Signing the packets of one interface, for certified neighbors."""

from random import Random

from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.signing.packet_key import PacketKey
from ospfsigd.wire.certified import INDEX_AND_COUNTER, LAST_COUNTER, packet_message
from ospfsigd.wire.packets import AUTH_CERTIFIED, Packet


class PacketSigner:
    """An index names one key, one address and one run of the counter. A new one makes neighbors ask again."""

    def __init__(self, security: SignedSecurity, rng: Random) -> None:
        self.security = security
        self._rng = rng
        self._key: PacketKey | None = None
        self._source = 0
        self._index = 0
        self._counter = 0

    def current(self, source: int) -> tuple[PacketKey, int]:
        """The key and the index."""
        key = self.security.packet_key(self._rng)
        if key is not self._key or source != self._source or self._counter == LAST_COUNTER:
            self._key, self._source, self._counter = key, source, 0
            self._index = self._rng.getrandbits(32)
        return key, self._index

    def seal(self, packet: Packet, source: int, destination: int) -> bytes:
        key, index = self.current(source)
        self._counter += 1
        auth_data = INDEX_AND_COUNTER.pack(index, self._counter)
        data = Packet(
            packet.type, packet.router_id, packet.area_id, packet.body, AUTH_CERTIFIED, auth_data
        ).encode()
        return data + key.key.sign(packet_message(source, destination, data))
