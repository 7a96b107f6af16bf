"""The signed side of the seam (RFC 2154 §3)."""

from collections.abc import Callable
from random import Random
from typing import Literal

from ospfsigd.lsdb.age_limit import AgeLimit
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.lsdb.security import Security, check_form, same_series
from ospfsigd.signing import permissions
from ospfsigd.signing.credentials import Identity, TrustedKey
from ospfsigd.signing.jobs import Key, Task, checking, signing
from ospfsigd.signing.keyring import Keyring
from ospfsigd.signing.packet_key import SEED_SIZE, PacketKey
from ospfsigd.signing.refusals import Reason, Refused
from ospfsigd.wire.bodies import LINK_VIRTUAL, RouterLink
from ospfsigd.wire.certificate import ROLE_ABR, Certificate
from ospfsigd.wire.lsa import (
    AS_WIDE_KINDS,
    INSTANCE_BYTES,
    KIND_MASK,
    MAX_AGE,
    NETWORK,
    NSSA_EXTERNAL,
    OPTION_P,
    PUBLIC_KEY,
    SIGNED,
    LsaKey,
    word_at,
)
from ospfsigd.wire.revocation import is_list
from ospfsigd.wire.signed import (
    SignedParts,
    certificate_in,
    encode_signed,
    message_to_sign,
    pklsa_contents,
    scoped,
    signature_and_message,
    split_signed,
)

LARGEST_LSA = 65535 - 20 - 28 - 64  # an IP packet, less its headers and the longest digest
# What an owner adds to outnumber replays: the sequence numbers of 64 runs, or of three years' refreshes.
LEAP = 1 << 16
_MAX_AGE_BYTES = MAX_AGE.to_bytes(2)


class NoIdentity(Security):
    """Stands in for the signed AS-wide scope while no signed area takes AS-wide LSAs."""

    signed = True
    type_bit = SIGNED
    anyone_may_flush = False
    can_originate = False


class SignedSecurity(Security):
    signed = True
    type_bit = SIGNED
    anyone_may_flush = False  # §3.3
    headers_decide = False  # they show neither the key nor its Create Time
    judging_batch = 60

    def __init__(self, keyring: Keyring, staged_key_seen: Callable[[TrustedKey], None]) -> None:
        self.keyring = keyring
        self.as_keyrings: list[Keyring] = []  # of every signed area that takes AS-wide LSAs
        self.is_stub = False  # or an NSSA
        self._staged_key_seen = staged_key_seen
        self._age_limit = AgeLimit()
        self._packet_key: PacketKey | None = None
        self.review_identity()

    @property
    def identity(self) -> Identity:
        return self.keyring.credentials.identity

    @property
    def certificate(self) -> Certificate:
        return self.identity.certificate

    @property
    def signature_checks(self) -> int:
        return self.keyring.checks

    def packet_key(self, rng: Random) -> PacketKey:
        """Each certificate has its own, so that one stolen with an old key dies with it."""
        key, certificate = self._packet_key, self.certificate
        if key is None or (key.certificate is not certificate and key.certificate != certificate):
            key = self._packet_key = PacketKey(self.identity, rng.randbytes(SEED_SIZE))
        return key

    def note_te_key_in_use(self, te_key: TrustedKey) -> None:
        """§4.5 (5). A neighbor that has switched refuses our old certificate, so its PKLSA cannot come."""
        if te_key.replaces is not None:
            self._staged_key_seen(te_key)

    def review_identity(self) -> None:
        self.can_originate = self.identity_problem() is None
        # Ed25519 signs in little more time than it takes to ask a worker.
        self.seals_ahead: bool = self.identity.key.algorithm != "ed25519"
        self.sealing_batch = 10 if self.seals_ahead else 100

    def identity_problem(self) -> str | None:
        """Why other routers refuse what we sign, if they do."""
        certificate = self.certificate
        if objection := self.keyring.objection(certificate):
            return objection.detail
        if not self.keyring.is_outranked(certificate):
            return None
        if self.keyring.records[certificate.router_id].certificate == certificate:
            return "its certificate was retired"
        return "a newer certificate for its router ID is in use"

    def seal(self, key: LsaKey, options: int, sequence: int, body: bytes, age: int, now: float) -> Lsa:
        private_key, certificate = self.identity.key, self.certificate
        label = certificate.key_ids
        if key[0] & KIND_MASK == PUBLIC_KEY:
            body, label = pklsa_contents(certificate)

        def sign(message: bytes) -> bytes:
            return self.keyring.jobs.sign(private_key, scoped(message, certificate, self.keyring.area_id))

        length = private_key.public.signature_length
        lsa = Lsa(encode_signed(key, options, sequence, body, label, length, sign, age), now)
        lsa.signer = certificate
        return lsa

    def foresee_seal(
        self, key: LsaKey, options: int, sequence: int, body: bytes, age: int
    ) -> tuple[Task, Key] | None:
        if key[0] & KIND_MASK == PUBLIC_KEY:
            return None
        private_key, certificate = self.identity.key, self.certificate
        length = private_key.public.signature_length
        message = message_to_sign(key, options, sequence, body, certificate.key_ids, length, age)
        return signing(private_key, scoped(message, certificate, self.keyring.area_id)), private_key

    def foresee_check(self, raw: bytes, stored: Lsa | None) -> tuple[Task, Key] | None:
        live = self.keyring.live.get(word_at(raw, 8))
        if live is None or raw[3] & KIND_MASK == PUBLIC_KEY or (stored and raw[2:] == stored.raw[2:]):
            return None
        certificate, key = live
        signature, message = signature_and_message(raw)
        if raw[-4:-2] != certificate.key_ids or len(signature) != key.signature_length:
            return None
        return checking(key, signature, scoped(message, certificate, self.keyring.area_id)), key

    def judge(self, lsa: Lsa, stored: Lsa | None) -> None:
        if stored is not None and self._is_verified_copy(lsa, stored):
            lsa.signer = stored.signer
            return
        if lsa.kind == PUBLIC_KEY:
            lsa.signer = self._judge_pklsa(lsa)
            return
        parts = _intact_parts(lsa)
        check_form(lsa, parts.data)
        if lsa.max_aged and stored is not None and self._ends_a_former_keys(parts, stored):
            lsa.signer = stored.signer
            return
        signer = lsa.signer = self.keyring.verify_lsa(lsa.router, parts)
        if not lsa.max_aged:  # a router may always take back what it said
            strict = self.keyring.credentials.strict_ranges
            permissions.check_lsa(signer, lsa.kind, lsa.ls_id, parts.data, strict, self._stays_in_stub(lsa))
        if stored and stored.signer and not signer.same_key(stored.signer):
            # An AS-wide LSA can come through an area that has not taken its router's newer key.
            newer = self.voucher(stored)
            if newer and newer.rank > signer.rank:
                raise Refused(Reason.FORMER_KEY, "it is signed with a key that was replaced")

    def _stays_in_stub(self, lsa: Lsa) -> bool:
        return self.is_stub and not (lsa.kind == NSSA_EXTERNAL and lsa.options & OPTION_P)

    def _ends_a_former_keys(self, flush: SignedParts, stored: Lsa) -> bool:
        """A key that is dead may still take back what it signed. Its flush may have been on the way."""
        signer = stored.signer
        if signer is None or stored.max_aged or self.keyring.successor(signer) is not None:
            return False
        return self.keyring.was_signed_under(signer, flush)

    def _is_verified_copy(self, lsa: Lsa, stored: Lsa) -> bool:
        return (
            lsa.raw[2:] == stored.raw[2:]
            and lsa.max_aged == stored.max_aged
            and lsa.raw[:2] <= _MAX_AGE_BYTES
            and stored.signer is not None
            and not stored.condemned
            and self.keyring.successor(stored.signer) == stored.signer
        )

    def verify_pklsa(self, lsa: Lsa) -> Certificate:
        """Whether it is genuine and allowed, though perhaps not the latest. This changes nothing."""
        parts = _intact_parts(lsa)
        certificate = certificate_in(parts)
        if not lsa.ls_id == lsa.router == certificate.router_id:
            raise Refused(Reason.ID_MISMATCH, "its IDs and its certificate's Router Id differ")
        if is_list(certificate) and not lsa.max_aged:
            raise Refused(Reason.ID_MISMATCH, "it offers a revocation list as a router's key")
        return self.keyring.verify_pklsa(certificate, parts)

    def _judge_pklsa(self, lsa: Lsa) -> Certificate:
        certificate = self.verify_pklsa(lsa)
        te_key = self.keyring.te_key(certificate)
        if te_key and not is_list(certificate):
            self.note_te_key_in_use(te_key)
        if self.keyring.is_outranked(certificate, lsa.max_aged):
            self.keyring.note_outranked(certificate)
            refusal = Refused(Reason.OUTRANKED_CERTIFICATE, "its certificate was replaced or retired")
            refusal.overtaken = is_list(certificate)  # any router that was away brings an earlier one
            raise refusal
        return certificate

    def voucher(self, stored: Lsa) -> Certificate | None:
        """The certificate that stands behind a stored LSA today, if one does."""
        assert stored.signer is not None
        for keyring in self.as_keyrings if stored.kind in AS_WIDE_KINDS else [self.keyring]:
            certificate = keyring.successor(stored.signer)
            if certificate is None:
                continue
            try:
                strict = keyring.credentials.strict_ranges
                in_stub = self._stays_in_stub(stored)
                permissions.check_lsa(certificate, stored.kind, stored.ls_id, stored.body, strict, in_stub)
            except Refused:
                continue
            return certificate
        return None

    def order(self, lsa: Lsa, stored: Lsa, now: float) -> int:
        # `judge` passes only what is under the current key, so that wins against any other.
        if not same_series(lsa.kind, lsa.signer, stored.signer):
            return 1
        if lsa.kind == PUBLIC_KEY and lsa.max_aged != stored.max_aged:
            return 1 if lsa.max_aged else -1
        if lsa.raw[INSTANCE_BYTES] == stored.raw[INSTANCE_BYTES] and lsa.body != stored.body:
            # A checksum is easily matched. All routers must still come to hold the same one.
            return 1 if (lsa.max_aged, lsa.body) > (stored.max_aged, stored.body) else -1
        return super().order(lsa, stored, now)

    def limit_age(self, lsa: Lsa, stored: Lsa | None, now: float, transmit_delay: int) -> bool:
        trip = self.keyring.credentials.max_transit_delay + transmit_delay
        return not lsa.max_aged and self._age_limit.apply(lsa, stored, now, trip)

    def is_rival(self, lsa: Lsa, stored: Lsa) -> bool:
        # Age is not signed, so a relay can pass on a fresh LSA at age 3599. An honest, younger copy of
        # the same bytes must not be kept waiting; nor must a new key, nor an owner's answer to a
        # stream of replays.
        follows = lsa.raw[2:] != stored.raw[2:] and lsa.sequence - stored.sequence < LEAP // 2
        return follows and same_series(lsa.kind, lsa.signer, stored.signer)

    def is_worth_requesting(self, header: bytes, stored: Lsa, now: float) -> bool:
        differs = header[INSTANCE_BYTES] != stored.raw[INSTANCE_BYTES]
        if differs and (stored.kind == PUBLIC_KEY or stored.condemned):
            return True
        return super().is_worth_requesting(header, stored, now)

    def check_own(self, kind: int, ls_id: int, body: bytes, options: int = 0) -> None:
        strict = self.keyring.credentials.strict_ranges
        in_stub = self.is_stub and not (kind == NSSA_EXTERNAL and options & OPTION_P)
        permissions.check_lsa(self.certificate, kind, ls_id, body, strict, in_stub)

    def check_own_link(self, link: RouterLink) -> None:
        permissions.check_link(self.certificate, link)
        if (
            link.type == LINK_VIRTUAL and not self.certificate.role & ROLE_ABR
        ):  # nobody would believe our V bit
            raise Refused(Reason.MISSING_ROLE, "a virtual link needs the role abr")

    def revocation_of(self, router_id: int) -> Literal["none", "revoked", "unknown"]:
        return self.keyring.revocation_of(router_id)

    def can_be_dr(self, address: int, mask: int) -> bool:
        try:
            self.check_own(NETWORK, address, mask.to_bytes(4))
        except Refused:
            return False
        return self.can_originate


def _intact_parts(lsa: Lsa) -> SignedParts:
    if len(lsa.raw) > LARGEST_LSA:
        raise Refused(Reason.TOO_LARGE, f"at {len(lsa.raw)} bytes it could not cross an authenticated link")
    parts = split_signed(lsa.raw)
    if not parts.checksum_is_valid:
        raise Refused(Reason.BAD_CHECKSUM, "its checksum is wrong")
    return parts
