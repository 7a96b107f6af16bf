"""Certified packets in the decoder and in the scapy layers."""

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from scapy.contrib import ospf
from scapy.layers.inet import IP, fragment
from scapy.packet import Raw

from ospfsigd.capture.layers import OSPF_Certificate, OSPF_Certified_Hdr, OSPF_Handshake
from ospfsigd.common.addresses import dotted
from ospfsigd.signing.algorithms import PrivateKey, PublicKey
from ospfsigd.signing.pem import public_key_pem
from ospfsigd.wire.order import Order, SignedOrder
from ospfsigd.wire.packets import ORDER, Packet
from tests.capture.captures import certified_exchange, decoded, hello, write_pcap
from tests.simulator import Network
from tests.wire.vectors import CERTIFIED, ROUTER_KEY, TE_KEY

A, B = CERTIFIED["routers"].values()
PACKET_KEY = Ed25519PrivateKey.from_private_bytes(bytes.fromhex(A["packet_seed"]))
STRANGER = PrivateKey.generate()
EXCHANGE = certified_exchange()


@pytest.fixture
def decode(tmp_path):
    def decode(packets, te_key=TE_KEY):
        if te_key:
            (tmp_path / "te.pub").write_bytes(public_key_pem(te_key.public))
        path = write_pcap(tmp_path / "capture.pcap", packets)
        found, text = decoded(path, [tmp_path / "te.pub"] if te_key else [])
        return [each.get("signature") for each in found], text

    return decode


def dissected(name):
    packet = IP(bytes(EXCHANGE[name]))
    packet.len = packet.chksum = None
    return packet


@pytest.fixture(scope="module")
def conversation():
    """All that is sent while a LAN's routers meet and one changes to ML-DSA, and their TE's key."""
    net, packets = Network(signed=True), []
    a, b, c = net.routers("a b c")
    net.lan(a, b, c)
    net.watchers.append(
        lambda _, sent: packets.append(
            IP(src=dotted(sent.source), dst=dotted(sent.destination), id=len(packets), proto=89)
            / Raw(sent.payload)
        )
    )
    net.start()
    b.certify(algorithm="ml-dsa-44")
    b.reload()
    net.run(2)
    return packets, net.authority.key


def test_the_text_of_an_answer_with_a_challenge(decode):
    key = ROUTER_KEY.public.fingerprint
    assert decode([EXCHANGE["answer_with_challenge"]])[1].splitlines() == [
        "#1 2023-11-14T22:13:20.500000Z 10.1.0.1 > 10.1.0.2 "
        "handshake from 10.255.0.1, area 0.0.0.7, length 296",
        "    authentication type certified, index 0xa1a2a3a4, counter 2, "
        f"signature valid: packet key of ed25519 key {key}",
        "    address 10.1.0.1/24",
        f"    challenge: nonce {A['nonce']}, indexes 0xb1b2b3b4",
        f"    answer: nonce {B['nonce']}, packet key {A['packet_key']}",
        "    certificate: router id 10.255.0.1, te id 3, te key id 2, key id 7, algorithm ed25519, "
        f"created 2023-11-14T22:13:20Z, role asbr, ranges 10.1.0.0/16 10.255.0.1/32, fingerprint {key}",
    ]


def test_an_answer_serves_the_packets_before_it_too(decode):
    assert decode([*EXCHANGE.values(), hello()])[0] == [*["valid"] * 4, None]


def test_verdicts_without_the_right_key(decode):
    assert decode(EXCHANGE.values(), None)[0] == ["unchecked"] * 4
    assert decode(EXCHANGE.values(), STRANGER)[0] == ["untrusted"] * 4
    assert decode([EXCHANGE["hello"], EXCHANGE["challenge"], EXCHANGE["answer"]])[0] == [
        "no-key",
        "valid",
        "valid",
    ]


def test_a_changed_packet_is_invalid_but_a_source_that_nat_has_changed_is_not(decode):
    body, counter, destination, cut, source = (dissected("hello") for _ in range(5))
    body.prio, counter.counter, destination.dst, source.src = 9, 9, "10.1.0.2", "192.0.2.1"
    cut.signature = cut.signature[:-1]
    verdicts, text = decode([body, counter, destination, cut, source, EXCHANGE["answer_with_challenge"]])
    assert verdicts == [*["invalid"] * 4, "valid", "valid"]
    assert text.count("signature INVALID") == 4


def test_a_false_answer_neither_counts_nor_hides_the_real_one(decode):
    moved, unendorsed, uncertified, borrowed = (dissected("answer_with_challenge") for _ in range(4))
    moved.address = "10.1.0.9"
    unendorsed.packet_key = uncertified.packet_key = STRANGER.public.encoded
    uncertified.certificate.public_key = STRANGER.public.encoded
    uncertified[OSPF_Handshake].endorse(STRANGER.sign)
    borrowed[ospf.OSPF_Hdr].src = "10.255.0.9"
    theirs = dissected("hello")
    for packet in unendorsed, uncertified, theirs:
        packet[OSPF_Certified_Hdr].sign(STRANGER.sign)
    borrowed[OSPF_Certified_Hdr].sign(PACKET_KEY.sign)
    assert decode([moved, unendorsed, borrowed, theirs])[0] == [*["invalid"] * 3, "no-key"]
    packets = [moved, uncertified, theirs, EXCHANGE["hello"], EXCHANGE["answer_with_challenge"]]
    assert decode(packets)[0] == ["invalid", "untrusted", "invalid", "valid", "valid"]


def test_a_malformed_handshake_says_why(decode):
    packet = dissected("challenge")
    packet.index_count = 9
    assert "ERROR: a handshake of 44 bytes cannot name 9 indexes" in decode([packet])[1]


def test_all_that_routers_send_is_valid(decode, conversation):
    packets, te_key = conversation
    verdicts, text = decode([piece for each in packets for piece in fragment(each, 1256)], te_key)
    assert verdicts == ["valid"] * len(packets)
    assert "packet key of ml-dsa-44 key" in text and "ERROR" not in text


def test_all_that_routers_send_is_dissected_and_rebuilt(conversation):
    bodies = set()
    for packet in conversation[0]:
        raw = packet[Raw].load
        header = IP(bytes(packet))[ospf.OSPF_Hdr]
        bodies.add(type(header.payload))
        assert (header.signature, header.extra, header.lastlayer()) == (raw[-64:], b"", header.payload)
        header.clear_cache()
        assert bytes(header) == raw
    assert len(bodies) == 6


def test_the_layers_build_the_vectors():
    def build(body, destination, counter):
        header = OSPF_Certified_Hdr(src=A["router_id"], area="0.0.0.7", index=0xA1A2A3A4, counter=counter)
        packet = IP(src=A["address"], dst=destination) / header / body
        packet[OSPF_Certified_Hdr].sign(PACKET_KEY.sign)
        return bytes(packet)

    answer = OSPF_Handshake(
        address=A["address"],
        prefix_len=24,
        nonce=bytes.fromhex(A["nonce"]),
        indexes=[0xB1B2B3B4],
        answered_nonce=bytes.fromhex(B["nonce"]),
        packet_key=bytes.fromhex(A["packet_key"]),
        certificate=OSPF_Certificate(bytes.fromhex(A["certificate"])),
    ).endorse(ROUTER_KEY.sign)
    assert build(answer, B["address"], 2) == bytes(EXCHANGE["answer_with_challenge"])
    assert build(ospf.OSPF_Hello(options="E"), "224.0.0.5", 1) == bytes(EXCHANGE["hello"])


@pytest.mark.parametrize("case", CERTIFIED["endorsements"], ids=lambda case: case["algorithm"])
def test_the_layers_read_an_answer_in_each_algorithm(case):
    raw = bytes.fromhex(case["packet"])
    header = ospf.OSPF_Hdr(raw + b"padding")
    assert header.sprintf("%type% %authtype% %index% %counter%") == "Handshake Certified 0xa1a2a3a4 2"
    key = PublicKey.decode(case["algorithm"], header.certificate.public_key)
    assert key.verifies(header.endorsement, header.payload.endorsed_bytes())
    PACKET_KEY.public_key().verify(header.signature, header.signed_bytes(destination=B["address"]))
    header.payload.endorse(lambda _: bytes.fromhex(case["endorsement"]))
    assert bytes(header.sign(PACKET_KEY.sign, destination=B["address"])) == raw + b"padding"


def test_signing_needs_the_addresses():
    with pytest.raises(ValueError, match="give the address and the destination"):
        (OSPF_Certified_Hdr() / ospf.OSPF_Hello()).sign(PACKET_KEY.sign)


def test_the_most_indexes_are_dissected():
    challenge = OSPF_Certified_Hdr() / OSPF_Handshake(nonce=b"n" * 16, indexes=list(range(256)))
    assert ospf.OSPF_Hdr(bytes(challenge)).indexes == list(range(256))


def test_the_text_of_an_order(decode):
    order = Order(2, 0x0AFF0002, (0x0AFF0003,), why="\x1b[2J")
    body = SignedOrder(order, Network().add("a").identity.certificate, bytes(64)).encode()
    packet = IP(src="10.1.0.1", dst="224.0.0.5", proto=89) / Raw(Packet(ORDER, 1, 0, body).encode())
    assert decode([packet])[1].splitlines()[1] == (
        "    number 2, to unsigned, issuer 10.255.0.2, without 10.255.0.3, final False, why \\x1b[2J"
    )
