"""Keys and certificates as PEM files, however they were saved, mailed or pasted."""

import base64
import hashlib
import os
import re
from collections.abc import Iterable
from pathlib import Path

from ospfsigd.common.files import cause_of, decode_text
from ospfsigd.common.sources import read_source
from ospfsigd.signing.algorithms import PrivateKey, PublicKey, UnusableKeyError
from ospfsigd.wire.certificate import Certificate
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.revocation import MAX_LIST_SIZE, split_list

MAX_PEM_SIZE = 1 << 16
PBKDF2_ROUNDS = 600_000

_CERTIFICATE = "OSPF ROUTER CERTIFICATE"
_LIST, _A_LIST = "OSPF REVOCATION LIST", "a revocation list"
_ENCRYPTED = "ENCRYPTED PRIVATE KEY"
_A_PRIVATE_KEY, _A_PUBLIC_KEY, _A_CERTIFICATE = "a private key", "a public key", "a router certificate"
_KINDS = {
    "PRIVATE KEY": _A_PRIVATE_KEY,
    "RSA PRIVATE KEY": _A_PRIVATE_KEY,
    "EC PRIVATE KEY": _A_PRIVATE_KEY,
    _ENCRYPTED: _A_PRIVATE_KEY,
    "PUBLIC KEY": _A_PUBLIC_KEY,
    "RSA PUBLIC KEY": _A_PUBLIC_KEY,
    _CERTIFICATE: _A_CERTIFICATE,
    _LIST: _A_LIST,
    "CERTIFICATE": "an X.509 certificate",
    "CERTIFICATE REQUEST": "an X.509 certificate request",
    "OPENSSH PRIVATE KEY": "an OpenSSH key",
}
_BEGIN = re.compile(r"-----BEGIN ([A-Z0-9 ]{1,40})-----")

_INTEGER, _OCTET_STRING, _NULL, _OBJECT_ID, _SEQUENCE = 0x02, 0x04, 0x05, 0x06, 0x30
_PBES2 = bytes.fromhex("2a864886f70d01050d")
_PBKDF2 = bytes.fromhex("2a864886f70d01050c")
_HMAC_SHA256 = bytes.fromhex("2a864886f70d0209")
_AES_256_CBC = bytes.fromhex("60864801650304012a")


class PemError(ValueError):
    """A file that does not hold what was asked of it. The text names the file and the cause."""


def read_certificate(path: Path) -> Certificate:
    _, der = _read_block(path, _A_CERTIFICATE)
    try:
        return Certificate.decode(der)
    except WireError as error:
        raise PemError(f"{path} is damaged: {error}") from None


def read_revocation_list(path: Path) -> list[bytes]:
    """The flushes that carry its parts."""
    _, data = _read_block(path, _A_LIST, MAX_LIST_SIZE)
    try:
        return split_list(data)
    except WireError as error:
        raise PemError(f"{path} is damaged: {error}") from None


def read_public_key(path: Path, algorithm: str | None = None, rsa_default: str | None = None) -> PublicKey:
    """`algorithm` is what the key must be. `rsa_default` is what an RSA key is if that is not given."""
    from cryptography.hazmat.primitives import serialization

    _, der = _read_block(path, _A_PUBLIC_KEY)
    try:
        native = serialization.load_der_public_key(der)
    except _key_errors():
        raise PemError(f"{path} is damaged, or its key is of an unknown type") from None
    try:
        return PublicKey(native, algorithm or (rsa_default if _is_rsa(native) else None))
    except UnusableKeyError as error:
        hint = "; add `algorithm`" if _is_rsa(native) and not (algorithm or rsa_default) else ""
        raise PemError(f"{path}: {error}{hint}") from None


def read_private_key(
    path: Path, rsa_default: str = "rsa-sha256", passphrase: bytes | None = None
) -> PrivateKey:
    from cryptography.hazmat.primitives import serialization

    label, der = _read_block(path, _A_PRIVATE_KEY)
    if label == _ENCRYPTED and not passphrase:
        raise PemError(f"{path} is locked with a passphrase; `openssl pkey` writes an unlocked copy")
    try:
        native = serialization.load_der_private_key(der, passphrase if label == _ENCRYPTED else None)
    except _key_errors():
        if label == _ENCRYPTED:
            raise PemError(f"the passphrase does not unlock {path}") from None
        raise PemError(f"{path} is damaged, or its key is of an unknown type") from None
    try:
        return PrivateKey(native, rsa_default if _is_rsa(native) else None)
    except UnusableKeyError as error:
        raise PemError(f"{path}: {error}") from None


def is_encrypted(path: Path) -> bool:
    return _read_block(path, _A_PRIVATE_KEY)[0] == _ENCRYPTED


def rsa_algorithm(wanted: str | None) -> str:
    """An RSA key's file does not say which hash it is for."""
    return "rsa-md5" if wanted == "rsa-md5" else "rsa-sha256"


def _key_errors() -> tuple[type[Exception], ...]:
    from cryptography.exceptions import InternalError, UnsupportedAlgorithm

    return ValueError, TypeError, UnsupportedAlgorithm, InternalError


def _is_rsa(native: object) -> bool:
    from cryptography.hazmat.primitives.asymmetric import rsa

    return isinstance(native, rsa.RSAPublicKey | rsa.RSAPrivateKey)


def certificate_pem(certificate: Certificate) -> bytes:
    return _armour(_CERTIFICATE, certificate.encode())


def revocation_list_pem(flushes: Iterable[bytes]) -> bytes:
    return _armour(_LIST, b"".join(flushes))


def public_key_pem(key: PublicKey) -> bytes:
    from cryptography.hazmat.primitives import serialization

    return key.native.public_bytes(
        serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
    )


def private_key_der(key: PrivateKey) -> bytes:
    from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

    return key.native.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption())


def private_key_pem(key: PrivateKey, passphrase: bytes | None = None) -> bytes:
    der = private_key_der(key)
    return _armour(_ENCRYPTED, _encrypt_pkcs8(der, passphrase)) if passphrase else _armour("PRIVATE KEY", der)


def _armour(label: str, der: bytes) -> bytes:
    text = base64.b64encode(der).decode()
    lines = [text[start : start + 64] for start in range(0, len(text), 64)]
    return "\n".join((f"-----BEGIN {label}-----", *lines, f"-----END {label}-----\n")).encode()


def _read_block(path: Path, kind: str, largest: int = MAX_PEM_SIZE) -> tuple[str, bytes]:
    """The label and the bytes of the file's one block of that kind. Anything around it is ignored."""
    try:
        text = decode_text(read_source(path, largest))
    except OSError as error:
        raise PemError(f"cannot read {path}: {cause_of(error)}") from None
    text = re.sub(r"\s+", " ", text)
    begins = list(_BEGIN.finditer(text))
    if not begins:
        what = "has no -----BEGIN line" if text.strip() else "is empty"
        raise PemError(f"{path} {what}; it should be {kind} in PEM form")
    blocks = {_decode(path, begin) for begin in begins if _KINDS.get(begin[1]) == kind}
    if not blocks:
        found = _KINDS.get(begins[0][1], f"a PEM block labelled {begins[0][1]}")
        raise PemError(f"{path} holds {found}, but {kind} is needed here")
    if len(blocks) > 1:
        raise PemError(f"{path} holds {kind} more than once; keep only the right one")
    return blocks.pop()


def _decode(path: Path, begin: re.Match[str]) -> tuple[str, bytes]:
    label = begin[1]
    body, end, _ = begin.string[begin.end() :].partition(f"-----END {label}-----")
    if not end:
        raise PemError(f"{path} is cut short: it has no -----END {label}----- line")
    if "Proc-Type:" in body:
        raise PemError(f"{path} is encrypted in an obsolete form; `openssl pkey` converts it")
    try:
        return label, base64.b64decode(body.replace(" ", ""), validate=True)
    except ValueError:
        raise PemError(f"{path} is damaged: the text between BEGIN and END is not base64") from None


def _encrypt_pkcs8(private_key_info: bytes, passphrase: bytes) -> bytes:
    """The DER of an EncryptedPrivateKeyInfo (RFC 5958 §3) with PBES2 (RFC 8018), which `openssl` reads.

    The cryptography package reads this form too, but writes it with only 2,048 rounds of PBKDF2.
    """
    from cryptography.hazmat.primitives import padding
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    salt, vector = os.urandom(16), os.urandom(16)
    key = hashlib.pbkdf2_hmac("sha256", passphrase, salt, PBKDF2_ROUNDS)
    padder = padding.PKCS7(128).padder()
    encryptor = Cipher(algorithms.AES(key), modes.CBC(vector)).encryptor()
    encrypted = encryptor.update(padder.update(private_key_info) + padder.finalize()) + encryptor.finalize()

    rounds = _der(_INTEGER, PBKDF2_ROUNDS.to_bytes(PBKDF2_ROUNDS.bit_length() // 8 + 1))
    derivation = _der(_SEQUENCE, _der(_OCTET_STRING, salt), rounds, _algorithm(_HMAC_SHA256, _der(_NULL)))
    cipher = _algorithm(_AES_256_CBC, _der(_OCTET_STRING, vector))
    scheme = _algorithm(_PBES2, _der(_SEQUENCE, _algorithm(_PBKDF2, derivation), cipher))
    return _der(_SEQUENCE, scheme, _der(_OCTET_STRING, encrypted))


def _algorithm(object_id: bytes, parameters: bytes) -> bytes:
    return _der(_SEQUENCE, _der(_OBJECT_ID, object_id), parameters)


def _der(tag: int, *parts: bytes) -> bytes:
    content = b"".join(parts)
    if len(content) < 0x80:
        return bytes((tag, len(content))) + content
    length = len(content).to_bytes((len(content).bit_length() + 7) // 8)
    return bytes((tag, 0x80 | len(length))) + length + content
