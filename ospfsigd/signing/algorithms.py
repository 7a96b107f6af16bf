"""The four signature algorithms behind one pair of key types.

The libraries weigh 9 MB, so here and in pem.py they are imported with the first key.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any

from ospfsigd.wire.certificate import ALGORITHM_NAMES, fingerprint

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric import ed25519, mldsa, rsa

    NativePublicKey = rsa.RSAPublicKey | ed25519.Ed25519PublicKey | mldsa.MLDSA44PublicKey
    NativePrivateKey = rsa.RSAPrivateKey | ed25519.Ed25519PrivateKey | mldsa.MLDSA44PrivateKey

NUMBERS = {name: number for number, name in ALGORITHM_NAMES.items()}
DEFAULT_ALGORITHM = "ed25519"

_RSA_BITS = {"rsa-md5": range(2048, 2553), "rsa-sha256": range(2048, 4097)}
_ED25519_SIGNATURE_LENGTH = 64
_ML_DSA_44_SIGNATURE_LENGTH = 2420


class UnusableKeyError(ValueError):
    """A key of a type or size that its algorithm does not allow."""


class PublicKey:
    def __init__(self, native: object, algorithm: str | None = None) -> None:
        """Wrap a key of the cryptography package. An RSA key does not say which hash it is for."""
        from cryptography.hazmat.primitives.asymmetric import ed25519, mldsa, rsa

        if not isinstance(native, rsa.RSAPublicKey | ed25519.Ed25519PublicKey | mldsa.MLDSA44PublicKey):
            raise UnusableKeyError("the key is not Ed25519, ML-DSA-44 or RSA")
        self.native: NativePublicKey = native
        if isinstance(native, rsa.RSAPublicKey):
            self.algorithm = _check_rsa(native, algorithm)
            self.encoded = _encode_rsa(native)
            self.signature_length = (native.key_size + 7) // 8
        else:
            is_ed25519 = isinstance(native, ed25519.Ed25519PublicKey)
            self.algorithm = "ed25519" if is_ed25519 else "ml-dsa-44"
            self.encoded = native.public_bytes_raw()
            self.signature_length = _ED25519_SIGNATURE_LENGTH if is_ed25519 else _ML_DSA_44_SIGNATURE_LENGTH
            if algorithm not in (None, self.algorithm):
                raise UnusableKeyError(f"the key is {self.algorithm}, not {algorithm}")
        self.fingerprint = fingerprint(self.encoded)

    @classmethod
    def decode(cls, algorithm: str, encoded: bytes) -> PublicKey:
        """From the form that a certificate carries."""
        from cryptography.exceptions import UnsupportedAlgorithm
        from cryptography.hazmat.primitives.asymmetric import ed25519, mldsa

        decoders: dict[str, Callable[[bytes], NativePublicKey]] = {
            "ed25519": ed25519.Ed25519PublicKey.from_public_bytes,
            "ml-dsa-44": mldsa.MLDSA44PublicKey.from_public_bytes,
        }
        try:
            return cls(decoders.get(algorithm, _decode_rsa)(encoded), algorithm)
        except (ValueError, UnsupportedAlgorithm) as error:
            raise UnusableKeyError(f"not a usable {algorithm} public key: {error}") from error

    def verifies(self, signature: bytes, message: bytes) -> bool:
        import cryptography.exceptions
        import nacl.bindings
        import nacl.exceptions

        if len(signature) != self.signature_length:
            return False
        try:
            if self.algorithm == "ed25519":  # libsodium takes half the time that OpenSSL does
                nacl.bindings.crypto_sign_open(signature + message, self.encoded)
            else:
                self.native.verify(signature, message, *_arguments(self.algorithm))
        except (cryptography.exceptions.InvalidSignature, nacl.exceptions.BadSignatureError):
            return False
        return True


class PrivateKey:
    def __init__(self, native: object, algorithm: str | None = None) -> None:
        from cryptography.hazmat.primitives.asymmetric import ed25519, mldsa, rsa

        if not isinstance(native, rsa.RSAPrivateKey | ed25519.Ed25519PrivateKey | mldsa.MLDSA44PrivateKey):
            raise UnusableKeyError("the key is not Ed25519, ML-DSA-44 or RSA")
        self.native: NativePrivateKey = native
        self.public = PublicKey(native.public_key(), algorithm)
        self.algorithm = self.public.algorithm
        self._sodium_secret = b""
        if isinstance(native, ed25519.Ed25519PrivateKey):
            self._sodium_secret = native.private_bytes_raw() + self.public.encoded

    @classmethod
    def generate(cls, algorithm: str = DEFAULT_ALGORITHM) -> PrivateKey:
        from cryptography.hazmat.primitives.asymmetric import ed25519, mldsa, rsa

        if algorithm == "ed25519":
            return cls(ed25519.Ed25519PrivateKey.generate())
        if algorithm == "ml-dsa-44":
            return cls(mldsa.MLDSA44PrivateKey.generate())
        return cls(rsa.generate_private_key(65537, 2048), algorithm)

    def sign(self, message: bytes) -> bytes:
        import nacl.bindings

        if self._sodium_secret:
            return nacl.bindings.crypto_sign(message, self._sodium_secret)[:_ED25519_SIGNATURE_LENGTH]
        return self.native.sign(message, *_arguments(self.algorithm))


@cache
def _arguments(algorithm: str) -> tuple[Any, ...]:
    """What the cryptography package takes after the message."""
    from cryptography.hazmat.primitives import hashes
    from cryptography.hazmat.primitives.asymmetric import padding

    digest = {"rsa-md5": hashes.MD5, "rsa-sha256": hashes.SHA256}.get(algorithm)
    return (padding.PKCS1v15(), digest()) if digest else ()


def _check_rsa(key: rsa.RSAPublicKey, algorithm: str | None) -> str:
    if algorithm is None:
        raise UnusableKeyError("an RSA key needs its algorithm named: rsa-sha256 or rsa-md5")
    if algorithm not in _RSA_BITS:
        raise UnusableKeyError(f"the key is RSA, not {algorithm}")
    bits = _RSA_BITS[algorithm]
    if key.key_size not in bits:
        raise UnusableKeyError(
            f"{algorithm} takes {bits[0]} to {bits[-1]} bits, and the key has {key.key_size}"
        )
    return algorithm


def _encode_rsa(key: rsa.RSAPublicKey) -> bytes:
    """RFC 2065 §3.5: the exponent's length (one byte, or a zero and two), the exponent, the modulus."""
    numbers = key.public_numbers()
    exponent, modulus = (value.to_bytes((value.bit_length() + 7) // 8) for value in (numbers.e, numbers.n))
    return len(exponent).to_bytes(1 if len(exponent) < 256 else 3) + exponent + modulus


def _decode_rsa(encoded: bytes) -> rsa.RSAPublicKey:
    from cryptography.hazmat.primitives.asymmetric import rsa

    start = 3 if encoded[:1] == b"\0" else 1
    end = start + int.from_bytes(encoded[:start])
    exponent, modulus = encoded[start:end], encoded[end:]
    if not exponent or not modulus or exponent[0] == 0 or modulus[0] == 0:
        raise ValueError("the exponent or the modulus is missing, or starts with a zero byte")
    if start == 3 and len(exponent) < 256:
        raise ValueError("a short exponent has its length in the long form")
    return rsa.RSAPublicNumbers(int.from_bytes(exponent), int.from_bytes(modulus)).public_key()
