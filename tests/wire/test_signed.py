"""The vectors, and each encoding rule of docs/wire-format.md."""

import base64
from dataclasses import replace

import pytest

from ospfsigd.common.addresses import Prefix, parse_address
from ospfsigd.signing.algorithms import PublicKey
from ospfsigd.wire import lsa, packets
from ospfsigd.wire.bodies import ExternalBody
from ospfsigd.wire.certificate import ALGORITHM_NAMES, ROLE_ASBR, Certificate
from ospfsigd.wire.checksums import fletcher
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.signed import certificate_in, data_end, encode_signed, pklsa_contents, split_signed
from tests.wire.vectors import ED25519, ROUTER_KEY, SIGNED_EXAMPLES, TE_KEY, VECTORS

ROUTER_ID = parse_address("10.255.0.1")
RANGES = (Prefix.parse("10.1.0.0/16"), Prefix.parse("10.255.0.1/32"))
CERTIFICATE = Certificate.decode(ED25519.certificate)

each_vector = pytest.mark.parametrize("vector", VECTORS.values(), ids=VECTORS.keys())


def router_key(vector):
    return PublicKey.decode(vector.algorithm, Certificate.decode(vector.certificate).public_key)


def verifies(raw, key=ROUTER_KEY.public):
    parts = split_signed(raw)
    return key.verifies(parts.signature, parts.message)


def patched(data, offset, new):
    offset %= len(data)
    return data[:offset] + new + data[offset + len(new) :]


def seal(kind, data, label=b"\7\3", ls_id=ROUTER_ID, age=1, sequence=lsa.INITIAL_SEQUENCE, signature=None):
    key = lsa.make_key(kind | lsa.SIGNED, ls_id, ROUTER_ID)
    length, sign = (len(signature), lambda _: signature) if signature else (64, ROUTER_KEY.sign)
    return encode_signed(key, lsa.OPTION_E, sequence, data, label, length, sign, age)


@each_vector
def test_the_certificate_decodes_and_verifies(vector):
    certificate = Certificate.decode(vector.certificate)
    number = {"rsa-md5": 1, "rsa-sha256": 8, "ed25519": 15, "ml-dsa-44": 44}[vector.algorithm]
    expected = Certificate(ROUTER_ID, 3, 2, 7, number, 1_700_000_000, ROLE_ASBR, RANGES, b"")
    assert replace(certificate, public_key=b"", certification=b"") == expected
    assert ALGORITHM_NAMES[number] == ALGORITHM_NAMES[number] == vector.algorithm
    assert certificate.encode() == vector.certificate
    assert certificate_in(split_signed(vector.pklsa)) == certificate
    assert router_key(vector).encoded == certificate.public_key
    te_key = PublicKey.decode(vector.algorithm, vector.te_public_key)
    assert te_key.verifies(certificate.certification, certificate.certified)


@each_vector
@pytest.mark.parametrize("example", SIGNED_EXAMPLES)
def test_each_lsa_verifies_and_is_rebuilt_around_its_signature(vector, example):
    raw = getattr(vector, example)
    header, parts = lsa.LsaHeader.decode(raw), split_signed(raw)
    assert parts.checksum_is_valid
    assert verifies(raw, router_key(vector))
    assert (
        seal(header.type, parts.data, parts.label, header.ls_id, header.age, signature=parts.signature) == raw
    )


def test_ed25519_gives_the_vectors_byte_for_byte():
    draft = Certificate(ROUTER_ID, 3, 2, 7, 15, 1_700_000_000, ROLE_ASBR, RANGES, ROUTER_KEY.public.encoded)
    certificate = draft.with_certification(TE_KEY.sign(draft.certified))
    links = ED25519.unsigned_router_lsa[20:]
    external = ExternalBody(0xFFFFFF00, 20).encode()
    key = lsa.make_key(lsa.ROUTER, ROUTER_ID, ROUTER_ID)

    assert certificate.encode() == ED25519.certificate
    assert seal(lsa.PUBLIC_KEY, *pklsa_contents(certificate)) == ED25519.pklsa
    assert seal(lsa.ROUTER, links) == ED25519.router_lsa
    assert seal(lsa.ROUTER, links, age=3600) == ED25519.router_lsa_flush
    assert seal(lsa.EXTERNAL, external, ls_id=parse_address("198.51.100.0")) == ED25519.external_lsa
    assert lsa.encode_lsa(key, lsa.OPTION_E, lsa.INITIAL_SEQUENCE, links, 1) == ED25519.unsigned_router_lsa


def test_the_certificate_file_is_the_certificate_in_armour():
    first, *lines, _ = ED25519.certificate_file.splitlines()
    assert first == "-----BEGIN OSPF ROUTER CERTIFICATE-----"
    assert base64.b64decode("".join(lines)) == CERTIFICATE.encode()


def test_a_request_carries_the_signed_bit():
    assert packets.encode_request([ED25519.pklsa[lsa.KEY_BYTES]]).hex() == "000000900aff00010aff0001"


def test_covered_bytes_keep_the_wire_length_and_the_certifications_pad():
    certificate = CERTIFICATE.with_certification(b"odd")
    raw = seal(lsa.PUBLIC_KEY, *pklsa_contents(certificate), signature=b"12345")
    tail = certificate.certified + b"odd\0"
    assert raw[20:] == tail + b"12345\0\0\0" + b"\0\3\0\5"
    covered = raw[2:16] + b"\0\0" + len(raw).to_bytes(2) + tail + b"\0\3\0\5"
    assert (split_signed(raw).message, raw[16:18]) == (covered, fletcher(covered))


def test_the_certification_covers_the_public_keys_pad():
    assert replace(CERTIFICATE, public_key=b"k").certified.endswith(b"k\0\0\0")


@pytest.mark.parametrize("raw", [ED25519.router_lsa, ED25519.pklsa], ids=["router", "pklsa"])
def test_the_signature_covers_all_but_age_and_checksum(raw):
    def survives(offset):
        try:
            return verifies(patched(raw, offset, bytes([raw[offset] ^ 1])))
        except WireError:
            return False

    assert [offset for offset in range(len(raw)) if survives(offset)] == [0, 1, 16, 17]


@each_vector
def test_the_age_is_signed_if_and_only_if_it_is_max_age(vector):
    key = router_key(vector)
    assert verifies(lsa.with_age(vector.router_lsa, 3599), key)
    assert not verifies(lsa.with_age(vector.router_lsa, 3600), key)
    assert not verifies(lsa.with_age(vector.router_lsa_flush, 3599), key)


def test_the_checksum_leaves_out_the_signature_and_nothing_else():
    raw = ED25519.router_lsa
    assert split_signed(patched(raw, data_end(raw), b"other")).checksum_is_valid
    assert not split_signed(patched(raw, data_end(raw) - 1, b"\1")).checksum_is_valid
    assert not split_signed(patched(raw, -3, b"\1")).checksum_is_valid


@pytest.mark.parametrize("offset", [16, 17])
def test_a_signed_checksum_has_only_one_spelling(offset):
    candidates = (seal(lsa.ROUTER, bytes(4), sequence=n, signature=b"s") for n in range(1000))
    raw = next(raw for raw in candidates if raw[offset] == 255)
    assert split_signed(raw).checksum_is_valid
    assert not split_signed(patched(raw, offset, b"\0")).checksum_is_valid


@each_vector
def test_key_and_signature_sizes(vector):
    key = router_key(vector)
    if vector.algorithm.startswith("rsa"):
        assert key.encoded[:4] == b"\3\1\0\1"
        sizes = (len(key.encoded), len(key.encoded) - 4)  # a signature is as long as the modulus
    else:
        sizes = {"ed25519": (32, 64), "ml-dsa-44": (1312, 2420)}[vector.algorithm]
    assert (len(key.encoded), len(split_signed(vector.router_lsa).signature)) == sizes


ODD_PKLSA = seal(lsa.PUBLIC_KEY, *pklsa_contents(CERTIFICATE.with_certification(b"odd")), signature=b"s")


@pytest.mark.parametrize(
    ("cause", "raw"),
    [
        ("above MaxAge", lsa.with_age(ODD_PKLSA, 3601)),
        ("above MaxAge", lsa.with_age(ODD_PKLSA, 0x8001)),
        ("cannot be 20 bytes", ODD_PKLSA[:20]),
        ("cannot be 97 bytes", ODD_PKLSA + b"\0"),
        ("Sign Length of 0", patched(ODD_PKLSA, -2, b"\0\0")),
        ("Sign Length of 73", patched(ODD_PKLSA, -1, bytes([73]))),
        ("pad after a signature", patched(ODD_PKLSA, -5, b"\1")),
        ("pad after a signature", patched(ODD_PKLSA, -7, b"\1")),
        ("pad after a certification", patched(ODD_PKLSA, -9, b"\1")),
        ("Cert Length of 7", patched(ODD_PKLSA, -3, b"\7")),
        ("Cert Length of 0", patched(ODD_PKLSA, -3, b"\0")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_signed_lsa(cause, raw):
    with pytest.raises(WireError, match=cause):
        certificate_in(split_signed(raw))


@pytest.mark.parametrize(
    ("cause", "data"),
    [
        ("too few", ED25519.certificate[:15]),
        ("ends before its certification", CERTIFICATE.certified),
        ("ends before its certification", patched(ED25519.certificate, 15, b"\xff")),
        ("pad after a certificate's public key", patched(ED25519.certificate, 13, b"\x1f")),
        ("TE Id is 0", patched(ED25519.certificate, 4, b"\0")),
        ("TE Key Id is 251", patched(ED25519.certificate, 5, b"\xfb")),
        ("Rtr Key Id is 0", patched(ED25519.certificate, 6, b"\0")),
        ("role is 3", patched(ED25519.certificate, 14, b"\3")),
        ("not a prefix", patched(ED25519.certificate, 19, b"\1")),
        ("not a prefix", patched(ED25519.certificate, 23, b"\1")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_certificate(cause, data):
    with pytest.raises(WireError, match=cause):
        Certificate.decode(data)
