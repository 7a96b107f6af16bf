"""Whether the signed LSAs of a capture are genuine, judged by the PKLSAs in the same capture.

Only signatures are judged. Ranges, roles, revocation and the order of keys are a router's policy.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress

from ospfsigd.common.addresses import dotted
from ospfsigd.signing.algorithms import PublicKey, UnusableKeyError
from ospfsigd.wire.certificate import ALGORITHM_NAMES, Certificate
from ospfsigd.wire.describe import Fields
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.lsa import PKLSA_TYPE, LsaHeader
from ospfsigd.wire.signed import SignedParts, certificate_in, is_tied_to_area, scoped, split_signed


def verdict(word: str, detail: str) -> Fields:
    return {"signature": word, "signature_detail": detail}


UNCHECKED = verdict("unchecked", "no TE key was given")
UNTRUSTED = verdict("untrusted", "none of the given TE keys certifies a usable key for it")


def certified_key(te_keys: list[PublicKey], certificate: Certificate) -> PublicKey | None:
    certified = any(te.verifies(certificate.certification, certificate.certified) for te in te_keys)
    if certified and certificate.algorithm_name in ALGORITHM_NAMES.values():
        with suppress(UnusableKeyError):
            return PublicKey.decode(certificate.algorithm_name, certificate.public_key)
    return None


def describe_key(key: PublicKey, certificate: Certificate) -> str:
    return f"{key.algorithm} key {key.fingerprint}{', bound' if certificate.bound else ''}"


class CapturedKeys:
    def __init__(self, te_keys: list[PublicKey], lsas: Iterable[bytes]) -> None:
        self._te_keys = te_keys
        # By router and key ids, which may be used again. None stands for a key that is of no use.
        self._keys: dict[tuple[int, bytes], dict[Certificate, PublicKey | None]] = {}
        for raw in lsas:
            if LsaHeader.decode(raw).type == PKLSA_TYPE:
                with suppress(WireError):
                    self._learn(certificate_in(split_signed(raw)))

    def judge(self, raw: bytes, area_id: int = 0) -> Fields:
        """`area_id` is that of the packet which carried the LSA."""
        if not self._te_keys:
            return UNCHECKED
        header, parts = LsaHeader.decode(raw), split_signed(raw)
        if header.type == PKLSA_TYPE:
            certificate = certificate_in(parts)
            if not header.ls_id == header.router == certificate.router_id:
                return verdict("invalid", f"the certificate is for {dotted(certificate.router_id)}")
            key = self._keys[header.router, certificate.key_ids][certificate]
            return _judge(parts, {certificate: key}, area_id)
        keys = self._keys.get((header.router, parts.label))
        if keys is None:
            return verdict("no-key", "the capture has no PKLSA for this key")
        return _judge(parts, keys, area_id)

    def _learn(self, certificate: Certificate) -> None:
        keys = self._keys.setdefault((certificate.router_id, certificate.key_ids), {})
        if certificate not in keys:
            keys[certificate] = certified_key(self._te_keys, certificate)


def _judge(parts: SignedParts, keys: Mapping[Certificate, PublicKey | None], area_id: int) -> Fields:
    certified = {certificate: key for certificate, key in keys.items() if key is not None}
    if not certified:
        return UNTRUSTED
    place = ""
    for certificate, key in certified.items():
        if key.verifies(parts.signature, scoped(parts.message, certificate, area_id)):
            return verdict("valid", describe_key(key, certificate))
        if is_tied_to_area(parts.message, certificate):
            place = f" for area {dotted(area_id)}"
    return verdict("invalid", f"the router's certified key did not sign these bytes{place}")
