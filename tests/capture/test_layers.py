import subprocess
import sys
from pathlib import Path

import pytest
from scapy.contrib import ospf
from scapy.layers.inet import IP
from scapy.packet import Raw

from ospfsigd.capture import layers
from ospfsigd.capture.layers import OSPF_PKLSA, OSPF_Certificate, OSPF_Net_Range, signed_copy
from ospfsigd.signing.algorithms import PublicKey
from ospfsigd.wire.signed import split_signed
from tests.wire.vectors import ED25519, ROUTER_KEY, SIGNED_EXAMPLES, TE_KEY, VECTORS

UNSIGNED = [
    ospf.OSPF_Router_LSA(linklist=[ospf.OSPF_Link(), ospf.OSPF_Link(metric=3)]),
    ospf.OSPF_Network_LSA(routerlist=["1.1.1.1", "2.2.2.2"]),
    ospf.OSPF_SummaryIP_LSA(metric=7),
    ospf.OSPF_SummaryASBR_LSA(),
    ospf.OSPF_External_LSA(tag=9),
    ospf.OSPF_NSSA_External_LSA(),
    ospf.OSPF_Link_Scope_Opaque_LSA(data=b"12345678"),
    ospf.OSPF_Area_Scope_Opaque_LSA(),
    ospf.OSPF_AS_Scope_Opaque_LSA(),
]


def in_update(*lsas):
    """The packet as scapy dissects it."""
    packet = IP(src="10.1.0.1", dst="224.0.0.5") / ospf.OSPF_Hdr() / ospf.OSPF_LSUpd(lsalist=list(lsas))
    return IP(bytes(packet))


@pytest.mark.parametrize("algorithm", VECTORS)
def test_the_vectors_dissect_verify_and_rebuild(algorithm):
    vector = VECTORS[algorithm]
    raws = [getattr(vector, name) for name in SIGNED_EXAMPLES]
    lsas = in_update(*map(Raw, raws), Raw(vector.unsigned_router_lsa)).lsalist
    pklsa, router, flush, external, unsigned = lsas
    certificate = pklsa.certificate

    assert bytes(certificate) == vector.certificate
    assert certificate.sprintf("%algorithm% %role% %create_time%") == f"{algorithm} asbr 1700000000"
    assert (router.key_id, router.te_id, router.linklist) == (7, 3, unsigned.linklist)
    assert (flush.age, external.metric) == (3600, 20)
    te_key = PublicKey.decode(algorithm, vector.te_public_key)
    assert te_key.verifies(certificate.certification, certificate.signed_bytes())
    key = PublicKey.decode(algorithm, certificate.public_key)
    for lsa, raw in zip(lsas, raws, strict=False):
        assert key.verifies(lsa.signature, lsa.signed_bytes())
        assert bytes(lsa) == raw
        assert bytes(lsa.recompute()) == raw


def test_building_from_fields_gives_the_ed25519_vectors():
    ranges = [("10.1.0.0", "255.255.0.0"), ("10.255.0.1", "255.255.255.255")]
    certificate = OSPF_Certificate(
        router_id="10.255.0.1",
        te_id=3,
        te_key_id=2,
        key_id=7,
        create_time=1_700_000_000,
        role="asbr",
        ranges=[OSPF_Net_Range(address=address, mask=mask) for address, mask in ranges],
        public_key=ROUTER_KEY.public.encoded,
    ).certify(TE_KEY.sign)
    pklsa = OSPF_PKLSA(options="E", id="10.255.0.1", adrouter="10.255.0.1", certificate=certificate)
    router = signed_copy(ospf.OSPF_Router_LSA(ED25519.unsigned_router_lsa), key_id=7, te_id=3)

    assert bytes(certificate) == ED25519.certificate
    assert bytes(pklsa.sign(ROUTER_KEY.sign)) == ED25519.pklsa
    assert bytes(router.sign(ROUTER_KEY.sign)) == ED25519.router_lsa
    router.age = 3600
    assert bytes(router.sign(ROUTER_KEY.sign)) == ED25519.router_lsa_flush


@pytest.mark.parametrize("unsigned", UNSIGNED, ids=lambda lsa: type(lsa).__name__)
def test_every_kind_of_lsa_has_a_signed_layer(unsigned):
    built = signed_copy(unsigned, key_id=7, te_id=3).sign(ROUTER_KEY.sign)
    first, second = in_update(built, built).lsalist
    parts = split_signed(bytes(built))

    assert type(first) is type(second) is type(built)
    assert (first.type, first.extra, bytes(second)) == (unsigned.type | 0x80, b"", bytes(built))
    assert (parts.data, parts.label, parts.checksum_is_valid) == (bytes(unsigned)[20:], b"\7\3", True)
    assert ROUTER_KEY.public.verifies(parts.signature, parts.message)


def test_a_change_to_a_dissected_lsa_reaches_the_wire():
    packet = in_update(Raw(ED25519.router_lsa))
    packet.lsalist[0].linklist[0].metric = 1
    assert not split_signed(bytes(packet.lsalist[0])).checksum_is_valid

    packet.lsalist[0].recompute()
    parts = split_signed(bytes(packet)[48:])
    assert parts.checksum_is_valid
    assert not ROUTER_KEY.public.verifies(parts.signature, parts.message)


def test_a_link_added_before_signing_is_counted():
    lsa = layers.OSPF_Signed_Router_LSA(ED25519.router_lsa)
    lsa.linklist.append(ospf.OSPF_Link())
    (read,) = in_update(lsa.sign(ROUTER_KEY.sign)).lsalist
    assert (read.linkcount, read.len) == (3, len(ED25519.router_lsa) + 12)
    assert ROUTER_KEY.public.verifies(read.signature, read.signed_bytes())


def test_values_that_are_given_go_out_as_they_are():
    lsa = layers.OSPF_Signed_SummaryIP_LSA(signature=b"sig", sign_pad=b"!", sign_len=9, chksum=1, len=2)
    assert bytes(lsa)[16:20] == b"\0\1\0\2"
    assert bytes(lsa).endswith(b"sig!\1\1\0\x09")


def test_an_impossible_sign_length_leaves_raw_bytes():
    damaged = ED25519.router_lsa[:-2] + b"\xff\xff"
    assert in_update(Raw(damaged)).lsalist == [Raw(damaged)]


def test_headers_and_requests_name_the_signed_types():
    assert ospf.OSPF_LSA_Hdr(ED25519.pklsa[:20]).sprintf("%type%") == "signed-publicKey"
    assert ospf.OSPF_LSReq_Item(type="signed-router").type == 0x81


def test_the_layers_share_no_code_with_the_daemons_codec():
    script = "import sys, ospfsigd.capture.layers; sys.exit('ospfsigd.wire' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_the_example_in_the_manual_runs():
    page = (Path(__file__).parents[2] / "docs/wire-format.md").read_text()
    names = {}
    for example in page.split("```python")[1:]:
        exec(example.split("```")[0], names)
    assert names["lsa"].linklist[0].metric == 1
    assert split_signed(bytes(names["lsa"])).checksum_is_valid
