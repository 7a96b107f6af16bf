"""The fuzz targets. Each hands bytes to a parser and lets through any error but the parser's own."""

import json
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from random import Random

from ospfsigd.bfd.peer import BfdPeer
from ospfsigd.bfd.sessions import Sessions
from ospfsigd.capture.contents import describe_packet, lsas_in
from ospfsigd.capture.decoder import decode_capture
from ospfsigd.capture.files import CaptureError
from ospfsigd.capture.signatures import CapturedKeys
from ospfsigd.capture.text import format_packet
from ospfsigd.common.addresses import Prefix
from ospfsigd.common.journal import Journal
from ospfsigd.common.timers import Clock
from ospfsigd.config.errors import ConfigError
from ospfsigd.config.loader import parse_settings
from ospfsigd.control.commands import parse_request
from ospfsigd.diagnose.neighbors import bfd_findings
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.signing.algorithms import PublicKey, UnusableKeyError
from ospfsigd.trust.revocation_list import SignedList
from ospfsigd.wire import bodies, lsa
from ospfsigd.wire.bfd import ControlPacket
from ospfsigd.wire.certificate import ALGORITHM_NAMES, Certificate
from ospfsigd.wire.describe import describe_certificate, describe_lsa
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.information import RouterInformation
from ospfsigd.wire.markers import REVOCATION_LIST
from ospfsigd.wire.order import SignedOrder
from ospfsigd.wire.packets import Packet
from ospfsigd.wire.revocation import ListPart, list_id, split_list
from ospfsigd.wire.roster import decode_page, encode_page
from ospfsigd.wire.signed import certificate_in, encode_signed, pklsa_contents, split_signed
from tests.fuzz import certified, importer
from tests.wire.vectors import TE_KEY

BFD_PEER = BfdPeer(2, 1, "eth0", 2, interval_ms=50, multiplier=3)
BFD_DISCRIMINATOR = Random(0).getrandbits(32)
BFD_STEP_SIZE = 26  # a pause, an action and a packet


def packets(data):
    """describe_packet calls the decoder of each packet type, and catches only WireError."""
    json.dumps(describe_packet(data, CapturedKeys([TE_KEY.public], lsas_in(data)).judge))
    with suppress(WireError):
        packet = Packet.decode(data)
        encoded = packet.encode()
        assert encoded[:12] + encoded[14:] == data[:12] + data[14 : packet.length]


def lsas(data):
    with suppress(WireError):
        json.dumps(describe_lsa(data))
        header = lsa.LsaHeader.decode(data)
        body = _signed_body(header, data) if header.type & lsa.SIGNED else data[lsa.HEADER_SIZE :]
        bodies.check_body(header.type & lsa.KIND_MASK, body)
        # What check_body passes is stored, and is decoded later with nobody to catch an error.
        assert "error" not in describe_lsa(data)


def _signed_body(header, data):
    """A signed LSA has one spelling: what is accepted encodes to the same bytes."""
    parts = split_signed(data)
    if header.type == lsa.PKLSA_TYPE:
        assert pklsa_contents(certificate_in(parts)) == (parts.data, parts.label)
    if header.length == len(data):
        contents = (parts.data, parts.label, len(parts.signature), lambda _: parts.signature)
        again = encode_signed(data[lsa.KEY_BYTES], header.options, header.sequence, *contents, header.age)
        assert (again == data) == parts.checksum_is_valid
    return parts.data


def certificates(data):
    with suppress(WireError, UnusableKeyError):
        certificate = Certificate.decode(data)
        assert certificate.encode() == data
        json.dumps(describe_certificate(certificate))
        if certificate.algorithm_name in ALGORITHM_NAMES.values():
            key = PublicKey.decode(certificate.algorithm_name, certificate.public_key)
            key.verifies(certificate.certification.ljust(key.signature_length)[: key.signature_length], data)


def revocation_lists(data):
    """The bytes as a file's, and then as the ranges of a list's certificate, which is hard to hit on."""
    with suppress(WireError):
        flushes = split_list(data)
        assert b"".join(flushes) == data
        SignedList(flushes).next_parts({1: 2, 3: None})
        json.dumps([describe_lsa(flush) for flush in flushes])
    words = [Prefix(int.from_bytes(data[start : start + 4]), 32) for start in range(0, len(data[:1000]), 4)]
    certificate = Certificate(list_id(0, 1, 1), 1, 1, 1, 15, 0, 4, (REVOCATION_LIST, *words), b"")
    json.dumps(describe_certificate(certificate))
    with suppress(WireError):
        part = ListPart.decode(certificate)
        assert ListPart.decode(replace(certificate, ranges=part.encode())) == part


def orders(data):
    with suppress(WireError):
        signed = SignedOrder.decode(data)
        again = SignedOrder.decode(signed.encode())
        assert again.order._replace(why="") == signed.order._replace(why="")
        assert again[1:] == signed[1:] and signed.order.message(0)


def router_information(data):
    """A border router passes holdouts on, so what is decoded must encode."""
    with suppress(WireError):
        information = RouterInformation.decode(data)
        json.dumps([information.name, information.version, *(each.why for each in information.holdouts)])
        again = RouterInformation.decode(information.encode())
        assert [each[:2] for each in again.holdouts] == [each[:2] for each in information.holdouts]
        assert again.stage is information.stage


def roster(data):
    """An entry is passed on as it was read, and shown."""
    with suppress(WireError):
        entries = decode_page(data)
        assert all(text.isascii() and text.isprintable() for each in entries for text in each[-3:])
        body = encode_page(each.encode() for each in entries)
        try:
            assert decode_page(body) == entries
        except WireError as error:
            raise AssertionError(error) from None


def bfd(data):
    """The bytes as one packet, and then as a conversation with a live session."""
    with suppress(WireError):
        assert ControlPacket.decode(data).encode()[4:] == data[4:24]
    clock = Clock(0.0)
    sessions = Sessions(clock, Journal(clock), Random(0))
    sessions.watch(frozenset({BFD_PEER}))
    for start in range(0, len(data) - 1, BFD_STEP_SIZE):
        pause, action = data[start : start + 2]
        clock.now += pause / 50
        clock.run_due()
        if action == 1:
            sessions.watch(frozenset())
        elif action:
            sessions.watch(frozenset({BFD_PEER._replace(interval_ms=10 * action)}))
        sessions.receive(BFD_PEER.ifindex, BFD_PEER.address, 255, data[start + 2 : start + BFD_STEP_SIZE])
    json.dumps([sessions.rows(), [each.row() for each in bfd_findings(sessions)]])
    for _, payload in sessions.take_datagrams():
        ControlPacket.decode(payload)


def captures(data):
    with open(os.memfd_create("capture"), "wb", buffering=0) as file, suppress(CaptureError):
        file.write(data)
        for packet in decode_capture(Path(f"/proc/self/fd/{file.fileno()}"), []):
            json.dumps(packet)
            format_packet(packet)


def configuration(data):
    try:
        parse_settings(data, Path("/etc/ospfsigd/ospfsigd.yaml"))
    except ConfigError as error:
        lines = str(error).splitlines()
        assert lines
        assert all(line.startswith("/etc/ospfsigd/ospfsigd.yaml:") for line in lines)


def requests(data):
    try:
        request = parse_request(data)
    except Rejected as error:
        assert str(error).isprintable()
    else:
        assert all(0 <= each < 2**32 for each in request.fields.values() if isinstance(each, int))


TARGETS = (
    {
        target.__name__: target
        for target in (packets, lsas, certificates, revocation_lists, bfd, captures, configuration, requests)
    }
    | {"orders": orders, "router_information": router_information, "roster": roster}
    | {"frr": importer.frr, "bird": importer.bird}
    | certified.TARGETS
)
