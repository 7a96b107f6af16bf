import textwrap
from pathlib import Path

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from ospfsigd.signing import pem
from tests.trust.command import ISSUE, te

READERS = {
    "router.key": lambda path: pem.read_private_key(path).public.encoded,
    "router.cert": pem.read_certificate,
    "te.pub": lambda path: pem.read_public_key(path).encoded,
}


@pytest.fixture(autouse=True)
def issued(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    te("init te --id 1")
    te(f"{ISSUE} --out .")


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.replace("\n", " \r\n\r\n").encode(),
        lambda text: text.replace("\n", " ").encode(),
        lambda text: text.replace("\n", "").encode(),
        lambda text: textwrap.indent(text, "\t \xa0").encode(),
        lambda text: f"Voilà, from the TE:\n\n{text}\n-- \nRegards".encode("cp1252"),
        lambda text: (text + text).encode(),
        lambda _: b"".join(Path(name).read_bytes() for name in READERS),
    ],
)
def test_however_it_was_saved(save):
    for name, read in READERS.items():
        Path("copy").write_bytes(save(Path(name).read_text()))
        assert read(Path("copy")) == read(Path(name))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: "", "is empty"),
        (lambda text: text.split("\n")[1], "no -----BEGIN"),
        (lambda text: text[:60], "cut short"),
        (lambda text: text.replace("-\n", "-\n?", 1), "not base64"),
        (lambda text: "\nAAAA\n".join(text.split("\n")[index] for index in (0, -2)), "damaged"),
        (lambda text: text + text.replace("-\n", "-\nAAAA", 1), "more than once"),
        (lambda text: "-----BEGIN CERTIFICATE-----", "holds an X.509 certificate"),
        (lambda text: text * 1000, "larger than"),
    ],
)
def test_damage_is_named(damage, words):
    for name, read in READERS.items():
        Path("copy").write_text(damage(Path(name).read_text()))
        with pytest.raises(pem.PemError, match=f"copy.*{words}"):
            read(Path("copy"))


def test_the_wrong_kind_is_named():
    with pytest.raises(pem.PemError, match="holds a router certificate, but a private key is needed"):
        pem.read_private_key(Path("router.cert"))
    with pytest.raises(pem.PemError, match="holds a private key, but a public key is needed"):
        pem.read_public_key(Path("router.key"))


@pytest.mark.parametrize(
    ("encryption", "words"),
    [
        (serialization.NoEncryption(), "not Ed25519"),
        (serialization.BestAvailableEncryption(b"a"), "passphrase"),
    ],
)
def test_keys_that_a_router_cannot_use(encryption, words):
    key = ec.generate_private_key(ec.SECP256R1())
    Path("copy").write_bytes(
        key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, encryption)
    )
    with pytest.raises(pem.PemError, match=words):
        pem.read_private_key(Path("copy"))
