"""Whether the certified packets of a capture are genuine, judged by the answers in the same capture.

Only signatures are judged. Nonces and counters are not, so a replay is as valid as its original.
"""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

from ospfsigd.capture.datagrams import Datagram
from ospfsigd.capture.signatures import UNCHECKED, UNTRUSTED, certified_key, describe_key, verdict
from ospfsigd.common.addresses import dotted
from ospfsigd.signing.algorithms import PublicKey
from ospfsigd.wire.certified import SIGNATURE_SIZE, Handshake, endorsement_message, packet_message
from ospfsigd.wire.describe import Fields
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.packets import AUTH_CERTIFIED, HANDSHAKE, Packet


class _Sender(NamedTuple):
    address: int  # which NAT may have rewritten in the IP header
    packet_key: bytes
    endorser: str

    def has_signed(self, packet: Packet, datagram: Datagram) -> bool:
        data, length = datagram.payload, packet.length
        message = packet_message(self.address, datagram.destination or 0, data[:length])
        key = PublicKey.decode("ed25519", self.packet_key)
        return key.verifies(data[length : length + SIGNATURE_SIZE], message)


_FALSE = verdict("invalid", "the router's packet key did not sign these bytes and addresses")


class CapturedSenders:
    def __init__(self, te_keys: list[PublicKey], datagrams: Iterable[Datagram]) -> None:
        self._te_keys = te_keys
        self._certified_key = cache(partial(certified_key, te_keys))
        self._senders: dict[tuple[int, bytes], set[_Sender]] = {}  # by router ID and index
        self._untrusted: set[tuple[int, bytes]] = set()
        for datagram in datagrams:
            if packet := _certified(datagram):
                self._read_answer(packet, datagram)

    def judge(self, datagram: Datagram) -> Fields:
        """Empty unless the packet is certified."""
        packet = _certified(datagram)
        if packet is None:
            return {}
        if not self._te_keys:
            return UNCHECKED
        if refusal := self._read_answer(packet, datagram):
            return refusal
        senders = self._senders.get(_name(packet), ())
        for sender in senders:
            if sender.has_signed(packet, datagram):
                return verdict("valid", f"packet key of {sender.endorser}")
        if senders:
            return _FALSE
        if _name(packet) in self._untrusted:
            return UNTRUSTED
        return verdict("no-key", "the capture has no answer under this index")

    def _read_answer(self, packet: Packet, datagram: Datagram) -> Fields | None:
        """Learn from it, or give the verdict against it. A false one says nothing of other packets."""
        handshake = None
        if packet.type == HANDSHAKE:
            with suppress(WireError):
                handshake = Handshake.decode(packet.body)
        if handshake is None or handshake.answer is None:
            return None
        _, packet_key, certificate, endorsement = handshake.answer
        if certificate.router_id != packet.router_id:
            return verdict("invalid", f"the certificate is for {dotted(certificate.router_id)}")
        key = self._certified_key(certificate)
        if key is None:
            self._untrusted.add(_name(packet))
            return UNTRUSTED
        if not key.verifies(endorsement, endorsement_message(packet.router_id, packet_key)):
            return verdict("invalid", "the router's certified key did not endorse this packet key")
        sender = _Sender(handshake.address, packet_key, describe_key(key, certificate))
        if not sender.has_signed(packet, datagram):
            return _FALSE
        self._senders.setdefault(_name(packet), set()).add(sender)
        return None


def _certified(datagram: Datagram) -> Packet | None:
    try:
        packet = Packet.decode(datagram.payload)
    except WireError:
        return None
    return packet if packet.auth_type == AUTH_CERTIFIED and datagram.error is None else None


def _name(packet: Packet) -> tuple[int, bytes]:
    return packet.router_id, packet.auth_data[:4]
