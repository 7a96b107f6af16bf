"""What an OSPF packet says, as a JSON-ready dict."""

import struct
from collections.abc import Callable, Iterator
from contextlib import suppress

from ospfsigd.common.addresses import dotted
from ospfsigd.common.text import printable
from ospfsigd.wire import packets
from ospfsigd.wire.certified import INDEX_AND_COUNTER, Handshake
from ospfsigd.wire.checksums import fletcher_is_valid
from ospfsigd.wire.describe import (
    OPTION_NAMES,
    Fields,
    bit_names,
    describe_certificate,
    describe_header,
    describe_lsa,
    describe_lsa_key,
)
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.order import Order, SignedOrder
from ospfsigd.wire.packets import Packet
from ospfsigd.wire.signed import split_signed

# Gives the fields that say whether a well-formed signed LSA is genuine.
SignatureJudge = Callable[[bytes], Fields]

_DESCRIPTION_FLAG_NAMES = ("MS", "M", "I", "R")


def describe_packet(payload: bytes, judge: SignatureJudge) -> Fields:
    """All that can be read. If that is not everything, "error" says why."""
    fields: Fields = {}
    try:
        packet = Packet.decode(payload)
        fields.update(_header(packet, payload))
        if packet.type == packets.UPDATE:
            fields["lsas"] = []
            for raw in packets.decode_update(packet.body):
                fields["lsas"].append(_lsa(raw, judge))
        else:
            fields.update(_body(packet))
    except WireError as error:
        fields["error"] = str(error)
    return fields


def lsas_in(payload: bytes) -> Iterator[bytes]:
    """The LSAs of an update, as far as it can be read."""
    with suppress(WireError):
        packet = Packet.decode(payload)
        if packet.type == packets.UPDATE:
            yield from packets.decode_update(packet.body)


def _header(packet: Packet, payload: bytes) -> Fields:
    has_checksum = packet.has_checksum
    return {
        "type": packets.PACKET_NAMES[packet.type],
        "router_id": dotted(packet.router_id),
        "area": dotted(packet.area_id),
        "length": packet.length,
        "checksum_valid": packets.packet_checksum_is_valid(packet, payload) if has_checksum else None,
        "authentication": _authentication(packet),
        "trailing_bytes": len(payload) - packet.length,
    }


def _authentication(packet: Packet) -> Fields:
    """Never the password, nor a digest that a secret could be guessed from."""
    if packet.auth_type == packets.AUTH_CRYPTOGRAPHIC:
        key_id, digest_length, sequence = struct.unpack("!2xBBI", packet.auth_data)
        return {
            "type": "cryptographic",
            "key_id": key_id,
            "digest_length": digest_length,
            "sequence": sequence,
        }
    if packet.auth_type == packets.AUTH_CERTIFIED:
        index, counter = INDEX_AND_COUNTER.unpack(packet.auth_data)
        return {"type": "certified", "index": _index(index), "counter": counter}
    return {"type": packets.AUTH_NAMES.get(packet.auth_type, f"unknown-{packet.auth_type}")}


def _index(index: int) -> str:
    return f"0x{index:08x}"


def _body(packet: Packet) -> Fields:
    if packet.type == packets.HELLO:
        return {"hello": _hello(packets.Hello.decode(packet.body))}
    if packet.type == packets.HANDSHAKE:
        return {"handshake": _handshake(Handshake.decode(packet.body))}
    if packet.type == packets.ORDER:
        return {"order": _order(SignedOrder.decode(packet.body).order)}
    if packet.type == packets.REQUEST:
        return {"requests": [*map(describe_lsa_key, packets.decode_request(packet.body))]}
    if packet.type == packets.ACKNOWLEDGEMENT:
        return {"headers": [*map(describe_header, packets.decode_headers(packet.body))]}
    mtu, options, flags, sequence, headers = packets.Description.decode(packet.body)
    description = {
        "mtu": mtu,
        "options": bit_names(options, OPTION_NAMES),
        "flags": bit_names(flags, _DESCRIPTION_FLAG_NAMES),
        "sequence": sequence,
    }
    return {"description": description, "headers": [*map(describe_header, headers)]}


def _hello(hello: packets.Hello) -> Fields:
    return {
        "mask": dotted(hello.mask),
        "hello_interval": hello.hello_interval,
        "dead_interval": hello.dead_interval,
        "options": bit_names(hello.options, OPTION_NAMES),
        "priority": hello.priority,
        "dr": dotted(hello.dr),
        "bdr": dotted(hello.bdr),
        "neighbors": [*map(dotted, hello.neighbors)],
    }


def _handshake(handshake: Handshake) -> Fields:
    fields: Fields = {"address": f"{dotted(handshake.address)}/{handshake.prefix_length}"}
    fields["challenge"] = fields["answer"] = None
    if handshake.indexes:
        fields["challenge"] = {"nonce": handshake.nonce.hex(), "indexes": [*map(_index, handshake.indexes)]}
    if handshake.mtu:
        fields["mtu"] = handshake.mtu
    if answer := handshake.answer:
        fields["answer"] = {
            "nonce": answer.nonce.hex(),
            "packet_key": answer.packet_key.hex(),
            "certificate": describe_certificate(answer.certificate),
        }
    return fields


def _order(order: Order) -> Fields:
    return {
        "number": order.number,
        "to": "signed" if order.signs else "unsigned",
        "issuer": dotted(order.issuer),
        "without": [*map(dotted, order.excused)],
        "final": order.is_final,
        "why": printable(order.why),
    }


def _lsa(raw: bytes, judge: SignatureJudge) -> Fields:
    fields = describe_lsa(raw)
    if not fields["signed"]:
        return fields | {"checksum_valid": fletcher_is_valid(raw[2:])}
    if "error" in fields:
        return fields | {"checksum_valid": None}
    return fields | {"checksum_valid": split_signed(raw).checksum_is_valid} | judge(raw)
