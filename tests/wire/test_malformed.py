"""Unsigned packets and LSAs: what is refused, with which cause, and what is tolerated."""

import pytest

from ospfsigd.wire import bodies, lsa, packets
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.link_attributes import ExtendedLink, LinkLocal
from tests.wire.vectors import ED25519

PACKET = packets.Packet(packets.HELLO, 1, 0, bytes(20)).encode()
LSA = ED25519.unsigned_router_lsa


def whole_update(body):
    return list(packets.decode_update(body))


@pytest.mark.parametrize(
    ("cause", "decode", "data"),
    [
        ("too few for an OSPF header", packets.Packet.decode, PACKET[:23]),
        ("version 3", packets.Packet.decode, b"\3" + PACKET[1:]),
        ("type 6", packets.Packet.decode, b"\2\6" + PACKET[2:]),
        ("says 44, and 43", packets.Packet.decode, PACKET[:-1]),
        ("says 23", packets.Packet.decode, b"\2\1\0\x17" + PACKET[4:]),
        ("Hello cannot", packets.Hello.decode, bytes(16)),
        ("Hello cannot", packets.Hello.decode, bytes(22)),
        ("description cannot", packets.Description.decode, bytes(7)),
        ("whole number of LSA headers", packets.Description.decode, bytes(27)),
        ("whole number of requests", packets.decode_request, bytes(13)),
        ("above 255", packets.decode_request, bytes(14) + b"\1" + bytes(9)),
        ("no LSA count", whole_update, bytes(3)),
        ("fewer LSAs", whole_update, b"\xff\xff\xff\xff" + LSA),
        ("length of 0", whole_update, packets.encode_update([bytes(20)])),
        ("length of 48", whole_update, packets.encode_update([LSA[:-1]])),
        ("too few for an LSA header", lsa.LsaHeader.decode, LSA[:19]),
        ("no link count", bodies.RouterBody.decode, bytes(3)),
        ("fewer links", bodies.RouterBody.decode, LSA[20:-1]),
        ("do not end", bodies.RouterBody.decode, LSA[20:] + bytes(4)),
        ("type 2 LSA cannot", bodies.NetworkBody.decode, bytes(4)),
        ("type 3 LSA cannot", bodies.SummaryBody.decode, bytes(10)),
        ("type 5 LSA cannot", bodies.ExternalBody.decode, bytes(20)),
        ("no grace period", bodies.GraceBody.decode, b""),
        ("wrong length", bodies.GraceBody.decode, bytes.fromhex("0001 0002 0000 0000")),
        ("names no link", ExtendedLink.decode, bytes.fromhex("0001 0004 01000000")),
        ("sub-TLV 8", ExtendedLink.decode, bytes.fromhex("0001 0010" + "00" * 12 + "0008 0000")),
        ("names no interface", LinkLocal.decode, bytes.fromhex("0004 0000")),
        ("past the end", bodies.GraceBody.decode, bytes.fromhex("0001 0004 0000")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_their_cause(cause, decode, data):
    with pytest.raises(WireError, match=cause):
        decode(data)


def test_the_lsas_before_a_damaged_one_are_given():
    lsas = packets.decode_update(packets.encode_update([LSA, LSA[:-1]]))
    assert next(lsas) == LSA
    with pytest.raises(WireError):
        next(lsas)


def test_the_packet_checksum_covers_all_but_the_authentication_field():
    def is_noticed(offset):
        data = PACKET[:offset] + bytes([PACKET[offset] ^ 0x40]) + PACKET[offset + 1 :]
        return not packets.packet_checksum_is_valid(packets.Packet.decode(data), data)

    assert [offset for offset in range(4, len(PACKET)) if not is_noticed(offset)] == [*range(16, 24)]


def test_tos_metrics_and_unknown_tlvs_are_skipped():
    router = bytes.fromhex("0000 0002  00000001 00000002 0301 000a 0800 0063  00000003 00000004 0100 0014")
    assert bodies.RouterBody.decode(router).links == ((3, 1, 2, 10), (1, 3, 4, 20))
    assert bodies.SummaryBody.decode(bytes.fromhex("ffff0000 00000005 08000063")) == (0xFFFF0000, 5)
    external = bodies.ExternalBody(1, 2, 1, 3, 4)
    assert bodies.ExternalBody.decode(external.encode() + b"\x88" * 12) == external
    assert bodies.GraceBody.decode(bytes.fromhex("0009 0001 ff000000  0001 0004 00000078")) == (120, 0, None)


def test_an_extended_link_as_rfc_8379_draws_it():
    link = "0001 0024 01000000 0aff0002 00000003  0007 0000  0008 0004 0aff0002  0009 0008 00000003 00000005"
    fields = ExtendedLink(1, 0x0AFF0002, 3, True, 0x0AFF0002, (3, 5))
    assert fields.encode() == bytes.fromhex(link)
    assert ExtendedLink.decode(bytes.fromhex(f"0063 0001 ff000000 {link} 0001 0000")) == fields
