"""The examples in bound-vectors.json, against the codec, the scapy layers and the decoder."""

import json
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from scapy.contrib import ospf

from ospfsigd.capture.layers import SIGNED_LAYERS
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.signing.algorithms import PrivateKey
from ospfsigd.signing.credentials import Credentials, Identity, TrustedKey
from ospfsigd.signing.jobs import JobBoard
from ospfsigd.signing.keyring import Keyring
from ospfsigd.signing.pem import public_key_pem
from ospfsigd.signing.refusals import Refused
from ospfsigd.wire.certificate import Certificate
from tests.capture.captures import decoded, update, write_pcap
from tests.wire.vectors import SIGNED_EXAMPLES

_FIELDS = json.loads(Path(__file__).with_name("bound-vectors.json").read_text())
BOUND = {name: bytes.fromhex(value) for name, value in _FIELDS.items() if name != "about"}
TE_KEY, ROUTER_KEY = (
    PrivateKey(Ed25519PrivateKey.from_private_bytes(BOUND[name])) for name in ("te_seed", "router_seed")
)
CERTIFICATE = Certificate.decode(BOUND["certificate"])


def security_in(area_id):
    credentials = Credentials(Identity(ROUTER_KEY, CERTIFICATE), (TrustedKey(3, 2, TE_KEY.public),))
    keyring = Keyring(credentials, {}, lambda: None, area_id, JobBoard())
    keyring.accept(CERTIFICATE, None)
    return SignedSecurity(keyring, lambda _: None)


@pytest.mark.parametrize("name", SIGNED_EXAMPLES)
def test_the_daemon_and_scapy_each_give_the_vectors_byte_for_byte(name):
    raw, lsa = BOUND[name], Lsa(BOUND[name], 0)
    assert security_in(7).seal(lsa.key, lsa.options, lsa.sequence, lsa.body, lsa.age(0), 0).raw == raw
    assert bytes(SIGNED_LAYERS[raw[3]](raw).sign(ROUTER_KEY.sign, area="0.0.0.7")) == raw


@pytest.mark.parametrize("name", SIGNED_EXAMPLES)
def test_only_what_crosses_areas_verifies_in_another(name):
    security_in(7).judge(Lsa(BOUND[name], 0), None)
    if name in ("pklsa", "external_lsa"):
        security_in(0).judge(Lsa(BOUND[name], 0), None)
    else:
        with pytest.raises(Refused, match="is for another area"):
            security_in(0).judge(Lsa(BOUND[name], 0), None)


def test_the_decoder_judges_by_the_area_of_the_packet(tmp_path):
    home, abroad = (update(*(BOUND[name] for name in SIGNED_EXAMPLES)) for _ in range(2))
    abroad[ospf.OSPF_Hdr].area = "0.0.0.8"
    (tmp_path / "te.pub").write_bytes(public_key_pem(TE_KEY.public))
    packets, text = decoded(write_pcap(tmp_path / "capture.pcap", [home, abroad]), [tmp_path / "te.pub"])
    assert [[lsa["signature"] for lsa in packet["lsas"]] for packet in packets] == [
        ["valid"] * 4,
        ["valid", "invalid", "invalid", "valid"],
    ]
    assert "algorithm ed25519, bound True" in text
    assert "did not sign these bytes for area 0.0.0.8" in text
