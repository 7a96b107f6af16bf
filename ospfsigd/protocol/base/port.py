"""Sending a packet (RFC 2328 §8.1): all that a queue or a list needs to know of its interface."""

from ospfsigd.config.settings import InterfaceSettings
from ospfsigd.lsdb.security import Security
from ospfsigd.protocol.base.authentication import Authenticator
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.host import HIGHEST_TTL, Datagram, Link, LinkAddress
from ospfsigd.wire.packets import IP_HEADER_SIZE, PACKET_HEADER_SIZE, PACKET_NAMES, Packet

_LARGEST_IP_PACKET = 65535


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

    @property
    def room(self) -> int:
        """The bytes left for a packet's body. Whatever the MTU, a packet takes one entry at least."""
        overhead = IP_HEADER_SIZE + PACKET_HEADER_SIZE + self.authenticator.trailer_size
        return min(self.link.mtu, _LARGEST_IP_PACKET) - overhead

    def send(self, packet_type: int, body: bytes, destination: int) -> None:
        context = self.context
        ttl = 1 if self.settings.ttl_security == "off" else HIGHEST_TTL
        for payload in self.authenticator.seal(Packet(packet_type, context.id, self.area_id, body)):
            context.journal.count("packets_sent", PACKET_NAMES[packet_type])
            context.outbox.append(
                Datagram(self.link.index, self.address.local, destination, payload, self.virtual, ttl)
            )
            if context.tap is not None:
                context.tap.sent(self.link.index, self.link.name, self.address.local, destination, payload)
