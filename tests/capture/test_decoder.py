"""What the decoder says of OSPF packets, their checksums and their signatures."""

import pytest
from scapy.packet import Raw

from ospfsigd.capture.files import CaptureError
from ospfsigd.capture.layers import OSPF_PKLSA, OSPF_Signed_Router_LSA
from ospfsigd.signing.algorithms import PrivateKey, PublicKey
from ospfsigd.signing.pem import public_key_pem
from ospfsigd.wire.lsa import with_age
from tests.capture.captures import datagram, decoded, hello, unsigned_exchange, update, write_pcap
from tests.wire.vectors import ED25519, ROUTER_KEY, SIGNED_EXAMPLES, TE_KEY, VECTORS


@pytest.fixture
def decode(tmp_path):
    def decode(packets, *te_keys):
        paths = [tmp_path / f"te{number}.pub" for number in range(len(te_keys))]
        for path, key in zip(paths, te_keys, strict=True):
            path.write_bytes(public_key_pem(key))
        return decoded(write_pcap(tmp_path / "capture.pcap", packets), paths)

    return decode


def verdicts(packets):
    return [lsa["signature"] for packet in packets for lsa in packet["lsas"]]


def test_the_text_of_a_signed_update(decode):
    _, text = decode([update(ED25519.pklsa, ED25519.router_lsa)], TE_KEY.public)
    signature = f"        key id 7, te id 3, signature valid: ed25519 key {ROUTER_KEY.public.fingerprint}"
    assert text.splitlines() == [
        "#1 2023-11-14T22:13:20.500000Z 10.1.0.1 > 224.0.0.5 "
        "update from 10.255.0.1, area 0.0.0.7, length 360",
        "    signed public-key LSA 10.255.0.1 of 10.255.0.1, "
        "sequence 0x80000001, age 1, options E, checksum 0x8f8c, length 216",
        "        router id 10.255.0.1, te id 3, te key id 2, key id 7, algorithm ed25519, "
        "created 2023-11-14T22:13:20Z, role asbr, ranges 10.1.0.0/16 10.255.0.1/32, "
        f"fingerprint {ROUTER_KEY.public.fingerprint}",
        signature,
        "    signed router LSA 10.255.0.1 of 10.255.0.1, "
        "sequence 0x80000001, age 1, options E, checksum 0xc227, length 116",
        "        flags E",
        "        link type point-to-point, id 10.255.0.2, data 10.1.0.1, metric 10",
        "        link type stub, id 10.1.0.0, data 255.255.255.252, metric 10",
        signature,
    ]


def test_every_packet_type(decode):
    packets, text = decode(unsigned_exchange())
    assert [p["type"] for p in packets] == ["hello", "description", "request", "update", "acknowledgement"]
    assert all(item["checksum_valid"] for item in packets + packets[3]["lsas"])
    for line in (
        "priority 5, dr 10.1.0.2, bdr 0.0.0.0, neighbors 10.255.0.2 10.255.0.3\n",
        "mtu 9000, options E O, flags MS M, sequence 99\n",
        "    network LSA 10.1.0.2 of 1.1.1.1\n",
        "prefix 192.168.0.0/24, metric 20, metric type 2, forwarding address 10.1.0.9, tag 42\n",
        "grace period 120",
        "TLV type 1, value 80000000\n",
    ):
        assert line in text


@pytest.mark.parametrize("vector", VECTORS.values(), ids=VECTORS.keys())
def test_a_pklsa_serves_the_lsas_before_it_too(decode, vector):
    te_key = PublicKey.decode(vector.algorithm, vector.te_public_key)
    updates = [update(getattr(vector, name)) for name in reversed(SIGNED_EXAMPLES)]
    assert verdicts(decode(updates, PrivateKey.generate().public, te_key)[0]) == ["valid"] * 4


def test_verdicts_without_the_right_key(decode):
    both = [update(ED25519.pklsa, ED25519.router_lsa)]
    assert verdicts(decode(both)[0]) == ["unchecked"] * 2
    assert verdicts(decode(both, PrivateKey.generate().public)[0]) == ["untrusted"] * 2
    assert verdicts(decode([update(ED25519.router_lsa)], TE_KEY.public)[0]) == ["no-key"]


def test_altered_lsas_are_invalid(decode):
    altered = OSPF_Signed_Router_LSA(ED25519.router_lsa)
    altered.linklist[0].metric = 1
    renamed = OSPF_PKLSA(ED25519.pklsa)
    renamed.id = renamed.adrouter = "10.255.0.9"
    lsas = [altered.recompute(), with_age(ED25519.router_lsa, 3600), renamed.sign(ROUTER_KEY.sign)]
    packets, text = decode([update(ED25519.pklsa, *lsas)], TE_KEY.public)
    assert verdicts(packets) == ["valid", "invalid", "invalid", "invalid"]
    assert text.count("signature INVALID") == 3


def test_an_uncertified_key_with_the_same_ids_neither_counts_nor_hides_the_real_one(decode):
    stranger = PrivateKey.generate()
    pklsa = OSPF_PKLSA(ED25519.pklsa)
    pklsa.certificate.public_key = stranger.public.encoded
    theirs = [pklsa.sign(stranger.sign), OSPF_Signed_Router_LSA(ED25519.router_lsa).sign(stranger.sign)]
    packets, _ = decode([update(ED25519.pklsa, *theirs, ED25519.router_lsa)], TE_KEY.public)
    assert verdicts(packets) == ["valid", "untrusted", "invalid", "valid"]


def test_bad_checksums(decode):
    lsas = [raw[:16] + b"\1\1" + raw[18:] for raw in (ED25519.unsigned_router_lsa, ED25519.router_lsa)]
    (first, second), text = decode([hello(chksum=1), update(*lsas)])
    assert [item["checksum_valid"] for item in (first, second, *second["lsas"])] == [
        False,
        True,
        False,
        False,
    ]
    assert text.count("BAD CHECKSUM") == 3


def test_no_password_or_digest_is_shown(decode):
    secret = b"hunter22"
    in_header = [hello(authtype=kind, authdata=int.from_bytes(secret)) for kind in (0, 1, 9)]
    digest = hello(authtype=2, keyid=4, authdatalen=16, seq=77, len=52) / Raw(secret * 2)
    packets, text = decode([*in_header, digest])
    assert [packet["authentication"] for packet in packets] == [
        {"type": "none"},
        {"type": "password"},
        {"type": "unknown-9"},
        {"type": "cryptographic", "key_id": 4, "digest_length": 16, "sequence": 77},
    ]
    assert [packet["checksum_valid"] for packet in packets] == [True, True, True, None]
    for spelling in secret.decode(), secret.hex():
        assert spelling not in text + str(packets)


def test_damage_gets_a_line_and_the_rest_is_still_read(decode):
    malformed = ED25519.router_lsa[:-2] + b"\xff\xff"
    damaged = [hello(version=3), datagram(Raw(b"odd"), type=1), update(malformed, ED25519.pklsa, bytes(20))]
    packets, text = decode([*damaged, hello()], TE_KEY.public)
    assert "ERROR: OSPF version 3 is not 2" in text
    assert "ERROR: a Hello cannot have a body of 3 bytes" in text
    assert "MALFORMED: a Sign Length of 65535 does not fit its LSA" in text
    assert "ERROR: an LSA's length of 0 does not fit its update" in text
    assert (packets[2]["lsas"][1]["signature"], "error" in packets[3]) == ("valid", False)


def test_a_te_key_that_cannot_be_read_is_named(tmp_path):
    (tmp_path / "te.pub").write_text(ED25519.certificate_file)
    with pytest.raises(CaptureError, match=r"te\.pub holds a router certificate"):
        decoded(write_pcap(tmp_path / "capture.pcap", [hello()]), [tmp_path / "te.pub"])
