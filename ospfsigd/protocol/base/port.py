"""Sending a packet (RFC 2328 §8.1): all that a queue or a list needs to know of its interface."""

from typing import Final

from ospfsigd.config.settings import InterfaceSettings
from ospfsigd.lsdb.security import Security
from ospfsigd.protocol.base.authentication import Authenticator
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.host import HIGHEST_TTL, Datagram, Link, LinkAddress
from ospfsigd.wire.packets import IP_HEADER_SIZE, PACKET_HEADER_SIZE, PACKET_NAMES, Packet

_LARGEST_IP_PACKET: Final = 65535
NARROW_MTU: Final = 1280  # what tunnels leave whole
NARROWEST_MTU: Final = 576  # RFC 791
LEAST_FAR_MTU: Final = 256  # or a neighbor could ask for hundreds of fragments


class Port:
    virtual = False

    def __init__(
        self,
        context: Context,
        area_id: int,
        security: Security,
        settings: InterfaceSettings,
        link: Link,
        address: LinkAddress,
        authenticator: Authenticator,
    ) -> None:
        self.context = context
        self.area_id = area_id
        self.security = security
        self.settings = settings
        self.link = link
        self.address = address  # 0.0.0.0 while the link has none
        self.authenticator = authenticator
        self._limits: dict[object, int] = {}
        self._limit = _LARGEST_IP_PACKET

    def limit_packets(self, path: object, size: int) -> None:
        """All keep to the narrowest path, since a flood goes to all. A size of 0 lifts that path's limit."""
        self._limits.pop(path, None)
        if size:
            self._limits[path] = size
        self._limit = min(self._limits.values(), default=_LARGEST_IP_PACKET)

    @property
    def is_among_many(self) -> bool:
        """So many neighbors get each LSA that a needless repeat to each would be dear."""
        return False

    @property
    def may_be_behind(self) -> bool:
        """We are busy reading the area's packets, so an answer that seems late may only be unread."""
        return False

    @property
    def room(self) -> int:
        """The bytes left for a packet's body. Whatever the MTU, a packet takes one entry at least."""
        return self.room_within(_LARGEST_IP_PACKET)

    def room_within(self, size: int) -> int:
        overhead = IP_HEADER_SIZE + PACKET_HEADER_SIZE + self.authenticator.trailer_size
        return min(self.link.mtu, self._limit, size) - overhead

    def send(
        self, packet_type: int, body: bytes, destination: int, padded: bool = False, mtu: int = 0
    ) -> None:
        """Padding fills our MTU, beyond the OSPF length, where it is ignored. `mtu` is the path's."""
        length = min(self.link.mtu, _LARGEST_IP_PACKET) - IP_HEADER_SIZE if padded else 0
        limit = min(self._limit, self.link.mtu, mtu) if mtu else self._limit
        packet = Packet(packet_type, self.context.id, self.area_id, body)
        for sealed in self.authenticator.seal(packet, self.address.local, destination):
            payload = sealed.ljust(length, b"\0")
            split = limit if len(payload) + IP_HEADER_SIZE > limit and not padded else 0
            self._transmit(packet_type, payload, destination, split)

    def send_unsealed(self, packet_type: int, body: bytes, destination: int) -> None:
        """For a body that proves itself."""
        payload = Packet(packet_type, self.context.id, self.area_id, body).encode()
        split = self._limit if len(payload) + IP_HEADER_SIZE > self._limit else 0
        self._transmit(packet_type, payload, destination, split)

    def _transmit(self, packet_type: int, payload: bytes, destination: int, split: int) -> None:
        context, source = self.context, self.address.local
        ttl = 1 if self.settings.ttl_security == "off" else HIGHEST_TTL
        context.journal.count("packets_sent", PACKET_NAMES[packet_type])
        context.outbox.append(
            Datagram(self.link.index, source, destination, payload, self.virtual, ttl, split)
        )
        if context.tap is not None:
            context.tap.sent(self.link.index, self.link.name, source, destination, payload)
