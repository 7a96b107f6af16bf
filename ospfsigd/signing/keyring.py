"""One signed area's keys, and the verdict on a signature (RFC 2154 §3.1, §3.2, §4.1.4)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

from ospfsigd.common.addresses import dotted
from ospfsigd.signing.algorithms import PublicKey, UnusableKeyError
from ospfsigd.signing.credentials import Credentials, TrustedKey, te_key_name
from ospfsigd.signing.jobs import JobBoard
from ospfsigd.signing.refusals import Reason, Refused
from ospfsigd.signing.revocation import KeyRecord, ListsInForce
from ospfsigd.wire.certificate import Certificate
from ospfsigd.wire.certified import Answer, endorsement_message
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.revocation import EVERY, FORCED_SWITCH, ListPart, is_list, list_id, reserved_for
from ospfsigd.wire.signed import SignedParts, is_tied_to_area, scoped


class LiveKey(NamedTuple):
    certificate: Certificate
    public_key: PublicKey


class Keyring:
    """A router's *record* names its latest certificate, and outlives the process.

    Its key is *live* while that certificate's PKLSA is in the database and nothing has shut it out.
    Each part of a revocation list is a record too.
    """

    def __init__(
        self,
        credentials: Credentials,
        records: dict[int, KeyRecord],
        records_changed: Callable[[], None],
        area_id: int,
        jobs: JobBoard,
    ) -> None:
        self.jobs = jobs
        self.area_id = area_id
        self.records = records
        self.live: dict[int, LiveKey] = {}
        self.lists = ListsInForce()
        self._list_certificates: dict[int, Certificate] = {}  # of the records that are parts of lists
        # So that a listed router is not taken for revoked between a change of TE key and its new PKLSA.
        self._lapsed: dict[int, KeyRecord] = {}
        self.checks = 0  # signatures verified so far, whatever the outcome
        self._records_changed = records_changed
        self.configure(credentials)

    def configure(self, credentials: Credentials) -> None:
        self.credentials = credentials
        self._trusted = {(key.te_id, key.key_id): key for key in credentials.trusted}
        for router, record in list(self.records.items()):
            if not record.rests_on(credentials.trusted):
                self.live.pop(router, None)
                self._lapsed[router] = record
            remains = record.under(credentials.trusted)
            if remains and not self._misplacement(remains.certificate):
                self.store(remains)
            else:
                self.forget(router)
        self._read_lists()
        self._shut_out(list(self.live))

    def reconsider(self, credentials: Credentials, routers: list[int]) -> None:
        """As `configure`, for a policy that differs only on these routers."""
        self.credentials = credentials
        self._shut_out(routers)

    def _read_lists(self) -> None:
        self.lists = ListsInForce(self._list_certificates.values())

    def lists_under(self, key: TrustedKey) -> ListsInForce:
        lists = self._list_certificates.values()
        return ListsInForce(
            each for each in lists if self.te_key(each) is self._trusted.get((key.te_id, key.key_id))
        )

    def is_forced(self, key: TrustedKey) -> bool:
        """That staged key has signed the word that it takes over at once."""
        record = self.records.get(list_id(FORCED_SWITCH.part, key.te_id, key.key_id))
        return bool(record and record.rests_on((key,)) and ListPart.decode(record.certificate).forces_switch)

    def _shut_out(self, routers: list[int]) -> None:
        for router in routers:
            key = self.live.get(router)
            if key and self.objection(key.certificate):
                del self.live[router]

    def revocation_of(self, router_id: int) -> Literal["none", "revoked", "unknown"]:
        """What the lists say of a router whose packets show no certificate.

        "unknown": they name its older certificates, and we have none of its on record.
        """
        listed = self.lists.of(router_id)
        if not listed:
            return "none"
        if all(listed.get(te_id) == EVERY for te_id, _ in self._trusted):
            return "revoked"
        record = self.records.get(router_id) or self._lapsed.get(router_id)
        if record is None:
            return "unknown"
        return "revoked" if self.lists.revokes(record.certificate) else "none"

    def objection_to(self, router_id: int) -> Refused | None:
        """To its latest certificate, which may have lapsed with its TE key."""
        record = self.records.get(router_id) or self._lapsed.get(router_id)
        return self.objection(record.certificate) if record else None

    def state_of(self, router_id: int) -> str:
        record = self.records.get(router_id)
        if record is None:
            return "missing"
        if record.flush:
            return "retired"
        if objection := self.objection(record.certificate):
            return objection.reason.value
        return "current" if router_id in self.live else "absent"

    def standing_of(self, certificate: Certificate, te_fingerprint: str) -> str:
        """Why a neighbor's certificate, which that TE key has signed, does not count. Empty if it does."""
        te_key = self.te_key(certificate)
        if objection := self.objection(certificate):
            return objection.detail
        if te_key and te_key.public_key.fingerprint != te_fingerprint:
            return "its certificate is from a TE key that is no longer trusted"
        return "its certificate was replaced or retired" if self.is_outranked(certificate) else ""

    def te_key(self, certificate: Certificate) -> TrustedKey | None:
        return self._trusted.get((certificate.te_id, certificate.te_key_id))

    def objection(self, certificate: Certificate) -> Refused | None:
        """What the configuration and the lists have against a certificate, signatures apart."""
        te_key = self.te_key(certificate)
        if te_key is None:
            names = te_key_name(certificate.te_id, certificate.te_key_id)
            return Refused(
                Reason.UNKNOWN_TE, f"its certificate is from {names}, which is not trusted here", names
            )
        for algorithm in te_key.public_key.algorithm, certificate.algorithm_name:
            if algorithm not in self.credentials.algorithms:
                return Refused(
                    Reason.ALGORITHM_NOT_ALLOWED, f"algorithm {algorithm} is not allowed here", algorithm
                )
        if misplacement := self._misplacement(certificate):
            return Refused(Reason.ID_MISMATCH, misplacement)
        if is_list(certificate):  # only a later list ends one
            return None
        if self.lists.revokes(certificate):
            return Refused(
                Reason.REVOKED, f"its certificate is on the revocation list of TE {certificate.te_id}"
            )
        if certificate.router_id in self.credentials.revoked:
            last_refused = self.credentials.revoked[certificate.router_id]
            if last_refused is None or certificate.create_time <= last_refused:
                return Refused(Reason.REVOKED, "its certificate is revoked")
        return None

    def _misplacement(self, certificate: Certificate) -> str | None:
        """A list and a router must not share an ID, or the later certificate would displace the other."""
        if is_list(certificate):
            try:
                ListPart.decode(certificate)
            except WireError as error:
                return str(error)
        elif reserved_for(certificate.router_id) in self._trusted:
            return "its router ID is reserved for a revocation list"
        return None

    def verify_pklsa(self, certificate: Certificate, parts: SignedParts) -> Certificate:
        """§3.2: the TE's certification, then the router's signature. Gives the certificate to keep."""
        if objection := self.objection(certificate):
            objection.overtaken = self._is_overtaken(certificate)
            raise objection
        known = self._certified_key(certificate)
        if not self._has_signed(known, parts):
            raise Refused(Reason.BAD_SIGNATURE, "its signature is false")
        return known.certificate

    def verify_answer(self, router_id: int, answer: Answer) -> tuple[TrustedKey, PublicKey]:
        """Gives the TE key and the packet key. A revoked certificate passes: it may bring a later list."""
        certificate = answer.certificate
        _check_owner(certificate, router_id)
        if (objection := self.objection(certificate)) and objection.reason is not Reason.REVOKED:
            raise objection
        message = endorsement_message(router_id, answer.packet_key)
        if not self._verifies(self._certified_key(certificate).public_key, answer.endorsement, message):
            raise Refused(Reason.BAD_SIGNATURE, "its certified key has not signed its packet key")
        te_key = self._trusted[certificate.te_id, certificate.te_key_id]
        return te_key, PublicKey.decode("ed25519", answer.packet_key)

    def verify_statement(
        self, router_id: int, certificate: Certificate, signature: bytes, message: bytes
    ) -> None:
        """One that comes with its certificate, outside any LSA."""
        _check_owner(certificate, router_id)
        if objection := self.objection(certificate):
            raise objection
        if self.is_outranked(certificate):
            raise Refused(Reason.OUTRANKED_CERTIFICATE, "its certificate was replaced or retired")
        if not self._verifies(self._certified_key(certificate).public_key, signature, message):
            raise Refused(Reason.BAD_SIGNATURE, "its signature is false")

    def _certified_key(self, certificate: Certificate) -> LiveKey:
        known = self.live.get(certificate.router_id)
        if known and known.certificate == certificate:
            return known
        te_key = self._trusted[certificate.te_id, certificate.te_key_id].public_key
        if not self._verifies(te_key, certificate.certification, certificate.certified):
            raise Refused(Reason.BAD_CERTIFICATION, "the TE's signature on its certificate is false")
        return _live_key(certificate)

    def _is_overtaken(self, certificate: Certificate) -> bool:
        if is_list(certificate):
            return any(te == certificate.te_id and key > certificate.te_key_id for te, key in self._trusted)
        known = self.live.get(certificate.router_id)
        return known is not None and known.certificate.create_time > certificate.create_time

    def is_outranked(self, certificate: Certificate, flush: bool = False) -> bool:
        """§4.4: the later Create Time wins, and a flush wins over a live instance of its certificate."""
        record = self.records.get(certificate.router_id)
        return record is not None and record.outranks(certificate, flush)

    def verify_lsa(self, router: int, parts: SignedParts) -> Certificate:
        """§3.1. Gives the certificate of the key that signed."""
        key = self.live.get(router)
        names_live_key = key is not None and key.certificate.key_ids == parts.label
        if key and names_live_key and self._has_signed(key, parts):
            return key.certificate
        record = self.records.get(router)
        if record and parts.label in record.former_ids:
            raise Refused(Reason.FORMER_KEY, "it is signed with a key that was replaced or retired")
        if key and names_live_key:
            doubt = ", or is for another area" if is_tied_to_area(parts.message, key.certificate) else ""
            raise Refused(Reason.BAD_SIGNATURE, f"its signature is false{doubt}")
        names_latest_key = record is not None and record.certificate.key_ids == parts.label
        if record and names_latest_key and (objection := self.objection(record.certificate)):
            raise objection
        if (
            self.credentials.revoked.get(router, 0) is None
            or self.lists.of(router).get(parts.label[1]) == EVERY
        ):
            raise Refused(Reason.REVOKED, "its router is revoked")
        raise Refused(Reason.NO_KEY, f"key {parts.label[0]} from TE {parts.label[1]} is not known")

    def was_signed_under(self, certificate: Certificate, parts: SignedParts) -> bool:
        """Whatever has become of that certificate since it was accepted."""
        return certificate.key_ids == parts.label and self._has_signed(_live_key(certificate), parts)

    def successor(self, signer: Certificate) -> Certificate | None:
        """The certificate that vouches for this signer's key today, if one does."""
        record = self.records.get(signer.router_id)
        if record is None or record.flush or not record.certificate.same_key(signer):
            return None
        return None if self.objection(record.certificate) else record.certificate

    def accept(self, certificate: Certificate, flush: bytes | None) -> bool:
        """Take note of a PKLSA that entered the database. True unless it was only a refresh."""
        router = certificate.router_id
        old, was_live = self.records.get(router), self.live.get(router)
        former_ids = old.former_ids if old else frozenset()
        if old and not old.certificate.same_key(certificate):
            former_ids |= {old.certificate.key_ids}
        if flush:
            former_ids |= {certificate.key_ids}
        te_key = self._trusted[certificate.te_id, certificate.te_key_id].public_key.fingerprint
        earlier = tuple(each for each in old.history() if each.te_fingerprint != te_key) if old else ()
        self.store(KeyRecord(certificate, te_key, flush, former_ids, earlier))
        if is_list(certificate):
            before = self.lists
            self._read_lists()
            self._shut_out(self.lists.differences(before))
        elif flush:
            self.live.pop(router, None)
        elif was_live is None or was_live.certificate != certificate:
            self.live[router] = _live_key(certificate)
        else:
            return False
        return True

    def note_outranked(self, certificate: Certificate) -> None:
        """A genuine but outranked certificate tells us the ids of a former key."""
        record = self.records[certificate.router_id]
        if not record.certificate.same_key(certificate) and not is_list(certificate):
            self.store(replace(record, former_ids=record.former_ids | {certificate.key_ids}))

    def forget(self, router: int) -> None:
        self.live.pop(router, None)
        self._list_certificates.pop(router, None)
        if self.records.pop(router, None):
            self._records_changed()

    def store(self, record: KeyRecord) -> None:
        if is_list(record.certificate):
            self._list_certificates[record.certificate.router_id] = record.certificate
        else:
            self._list_certificates.pop(record.certificate.router_id, None)
        if self.records.get(record.certificate.router_id) != record:
            self.records[record.certificate.router_id] = record
            self._records_changed()

    def _has_signed(self, key: LiveKey, parts: SignedParts) -> bool:
        message = scoped(parts.message, key.certificate, self.area_id)
        return self._verifies(key.public_key, parts.signature, message)

    def _verifies(self, key: PublicKey, signature: bytes, message: bytes) -> bool:
        self.checks += 1
        return self.jobs.verifies(key, signature, message)


def _check_owner(certificate: Certificate, router_id: int) -> None:
    if certificate.router_id != router_id or is_list(certificate):
        raise Refused(Reason.ID_MISMATCH, f"its certificate is for {dotted(certificate.router_id)}")


def _live_key(certificate: Certificate) -> LiveKey:
    try:
        return LiveKey(certificate, PublicKey.decode(certificate.algorithm_name, certificate.public_key))
    except UnusableKeyError as error:
        raise Refused(Reason.BAD_CERTIFICATION, f"its certificate holds {error}") from error
