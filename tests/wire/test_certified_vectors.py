"""certified-vectors.json, rebuilt from the words of docs/wire-format.md. Only the last test uses our code."""

from ipaddress import IPv4Address

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ed25519, mldsa, padding, rsa

from tests.simulator import Network
from tests.simulator.capture import Capture
from tests.wire.vectors import CERTIFIED, TE_KEY

ROUTERS, PACKETS = CERTIFIED["routers"], CERTIFIED["packets"]
A, B = ROUTERS["a"], ROUTERS["b"]
unhex = bytes.fromhex


def quad(text):
    return IPv4Address(text).packed


def key_from(seed):
    return ed25519.Ed25519PrivateKey.from_private_bytes(unhex(seed))


def signed(sender, packet_type, body, destination, counter):
    header = bytes([2, packet_type]) + (24 + len(body)).to_bytes(2) + quad(sender["router_id"])
    header += quad("0.0.0.7") + bytes(2) + (254).to_bytes(2) + unhex(sender["index"]) + counter.to_bytes(4)
    message = quad(sender["address"]) + quad(destination) + header + body
    return header + body + key_from(sender["packet_seed"]).sign(message)


def handshake(sender, other, counter, challenges, answers):
    body = quad(sender["address"]) + bytes([24, 0]) + int(challenges).to_bytes(2)
    body += unhex(sender["nonce"]) if challenges else bytes(16)
    body += unhex(other["nonce"]) if answers else bytes(16)
    body += unhex(other["index"]) if challenges else b""
    if answers:
        certificate, endorsement = unhex(sender["certificate"]), unhex(sender["endorsement"])
        body += unhex(sender["packet_key"]) + len(certificate).to_bytes(2) + len(endorsement).to_bytes(2)
        body += certificate + endorsement
    return signed(sender, 254, body + bytes(-len(body) % 4), other["address"], counter)


def endorsed(router):
    return b"OSPF packet key" + b"\0" + quad(router["router_id"]) + unhex(router["packet_key"])


def certified_key(certificate):
    """The public key field, once the TE's signature has been checked."""
    start = 16 + 8 * certificate[15]
    end = start + int.from_bytes(certificate[12:14])
    padded = end + -end % 4
    te_key = ed25519.Ed25519PublicKey.from_public_bytes(unhex(CERTIFIED["te_public_key"]))
    te_key.verify(certificate[padded:], certificate[:padded])
    return certificate[start:end]


def test_the_packets_byte_for_byte():
    hello = quad("255.255.255.0") + (10).to_bytes(2) + bytes([2, 1]) + (40).to_bytes(4) + bytes(8)
    assert {name: unhex(each["packet"]) for name, each in PACKETS.items()} == {
        "hello": signed(A, 1, hello, "224.0.0.5", 1),
        "challenge": handshake(B, A, 1, challenges=True, answers=False),
        "answer_with_challenge": handshake(A, B, 2, challenges=True, answers=True),
        "answer": handshake(B, A, 2, challenges=False, answers=True),
    }


@pytest.mark.parametrize("router", ROUTERS.values(), ids=["plain", "bound"])
def test_the_keys_and_endorsements_follow_from_the_seeds(router):
    key, certificate = key_from(router["router_seed"]), unhex(router["certificate"])
    assert certified_key(certificate) == key.public_key().public_bytes_raw()
    assert key_from(CERTIFIED["te_seed"]).sign(certificate[:-64]) == certificate[-64:]
    assert key_from(router["packet_seed"]).public_key().public_bytes_raw().hex() == router["packet_key"]
    assert key.sign(endorsed(router)).hex() == router["endorsement"]


@pytest.mark.parametrize("case", CERTIFIED["endorsements"], ids=lambda case: case["algorithm"])
def test_an_endorsement_in_each_algorithm(case):
    certificate, endorsement = unhex(case["certificate"]), unhex(case["endorsement"])
    key, algorithm = certified_key(certificate), certificate[7]
    if algorithm == 15:
        ed25519.Ed25519PublicKey.from_public_bytes(key).verify(endorsement, endorsed(A))
    elif algorithm == 44:
        mldsa.MLDSA44PublicKey.from_public_bytes(key).verify(endorsement, endorsed(A))
    else:
        numbers = rsa.RSAPublicNumbers(int.from_bytes(key[1 : 1 + key[0]]), int.from_bytes(key[1 + key[0] :]))
        digest = {1: hashes.MD5(), 8: hashes.SHA256()}[algorithm]
        numbers.public_key().verify(endorsement, endorsed(A), padding.PKCS1v15(), digest)
    assert unhex(case["packet"]) == handshake(A | case, B, 2, challenges=False, answers=True)


@pytest.mark.parametrize("case", CERTIFIED["endorsements"], ids=lambda case: case["algorithm"])
def test_a_router_meets_a_neighbor_that_is_made_from_the_vectors(case):
    net = Network(signed=True)
    stand_in, b = net.routers("a b", area=7)
    lan = net.lan(stand_in, b, area=7, prefix="10.1.0.0/24")
    net.authority.te_id, net.authority.key_id, net.authority.key = 3, 2, TE_KEY
    b.certify()
    b.signing |= {
        "trusted": (net.authority.trusted(),),
        "algorithms": frozenset({"ed25519", case["algorithm"]}),
    }
    sent = Capture(b)
    b.start()

    def arrive(packet, destination):
        addresses = (int(IPv4Address(each)) for each in (A["address"], destination))
        b.router.receive(b.links[lan.name].index, *addresses, packet, net.now)
        b.run()
        net.run(0.05)

    hello = unhex(PACKETS["hello"]["packet"])
    arrive(hello, "224.0.0.5")
    (challenge,) = sent.packets(254)
    assert challenge.body[:8] + challenge.body[24:] == unhex(PACKETS["challenge"]["packet"])[24:32] + bytes(
        16
    ) + unhex(A["index"])
    asker = B | {"nonce": challenge.body[8:24].hex()}
    arrive(handshake(A | case, asker, 2, challenges=False, answers=True), B["address"])
    assert b.states() == {}
    arrive(signed(A, 1, hello[24:-64], "224.0.0.5", 3), "224.0.0.5")
    assert b.states() == {"a": "Init"}
