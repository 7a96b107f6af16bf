"""Bringing revocation lists into the areas other than by flooding: from the operator, and from memory."""

from collections.abc import Mapping
from contextlib import suppress
from enum import StrEnum
from typing import NamedTuple

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.protocol.flooding.install import Flooding
from ospfsigd.protocol.structures.area import Area
from ospfsigd.signing.credentials import te_key_name
from ospfsigd.signing.refusals import Refused
from ospfsigd.signing.revocation import KeyRecord
from ospfsigd.wire.certificate import Certificate
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.revocation import ListPart, is_list, list_certificate, split_list


class Fate(StrEnum):
    FLOODED = "flooded"
    KNOWN = "known"
    OUTDATED = "outdated"
    UNTRUSTED = "untrusted"


class Outcome(NamedTuple):
    area_id: int
    certificate: Certificate
    fate: Fate
    refusal: Refused | None = None  # by an area that has a TE key with those ids


class Revocations:
    def __init__(
        self, context: Context, memory: Memory, areas: Mapping[Area, SignedSecurity], flooding: Flooding
    ) -> None:
        self._context = context
        self._memory = memory
        self._areas = areas
        self._flooding = flooding
        # A list is never refreshed, so one that a reload made lapse would not come back by itself.
        self._seen: dict[tuple[int, str], bytes] = {}  # by router ID and TE key's fingerprint
        records = [record for area in memory.keys.values() for record in area.values()]
        for record in sorted(records, key=lambda each: each.certificate.create_time):
            self.note(record)

    def note(self, record: KeyRecord) -> None:
        if record.flush and is_list(record.certificate):
            self._seen[record.certificate.router_id, record.te_fingerprint] = record.flush

    def submit(self, data: bytes, forces_switch: bool = False) -> list[Outcome]:
        """The operator's file. Nothing of it is taken unless all that can be verified is genuine."""
        if not self._areas:
            raise Rejected("no area is signed")
        try:
            flushes = dict.fromkeys(split_list(data))
            outcomes = [outcome for flush in flushes for outcome in self._judge_everywhere(flush)]
        except (WireError, Refused) as error:
            raise Rejected(f"the revocation list is refused: {error}") from None
        if any(ListPart.decode(each.certificate).forces_switch != forces_switch for each in outcomes):
            raise Rejected(
                "this is a revocation list; `ospfsig-te force-switch` writes the file that forces a switch"
                if forces_switch
                else "this is no revocation list, but the file for `ospfsigctl switch-te-key --force`"
            )
        _check_is_of_use(outcomes)
        for flush in flushes:
            self._offer(flush)
        return outcomes

    def trust_changed(self) -> None:
        """There may be a new area, or a TE key may have come back or taken over."""
        for flush in *self._seen.values(), *self._memory.staged_lists.values():
            with suppress(WireError):
                self._offer(flush)
        if self._memory.staged_lists:
            self._memory.staged_lists = {}
            self._memory.changed()

    def _offer(self, flush: bytes) -> None:
        for area in self._areas:
            _, certificate, fate, _ = self._judge(area, flush)
            if fate is Fate.FLOODED:
                lsa = Lsa(flush, self._context.clock.now)
                lsa.signer = certificate
                self._flooding.install(area.scope, lsa)

    def _judge_everywhere(self, flush: bytes) -> list[Outcome]:
        """Two areas' TEs may have the same ids, so it is false only if no area finds it genuine."""
        outcomes = [self._judge(area, flush) for area in self._areas]
        refusals = [each.refusal for each in outcomes if each.refusal]
        if refusals and all(each.fate is Fate.UNTRUSTED for each in outcomes):
            raise refusals[0]
        return outcomes

    def _judge(self, area: Area, flush: bytes) -> Outcome:
        security, certificate = self._areas[area], list_certificate(flush)
        keyring = security.keyring
        te_key, record = keyring.te_key(certificate), keyring.records.get(certificate.router_id)
        if te_key is None:
            return Outcome(area.id, certificate, Fate.UNTRUSTED)
        if record and record.flush == flush:
            return Outcome(area.id, certificate, Fate.KNOWN)
        try:
            security.verify_pklsa(Lsa(flush, self._context.clock.now))
        except Refused as refusal:
            return Outcome(area.id, certificate, Fate.UNTRUSTED, refusal)
        if record and ListPart.decode(certificate).forces_switch and keyring.is_forced(te_key):
            return Outcome(area.id, certificate, Fate.KNOWN)
        return Outcome(
            area.id, certificate, Fate.OUTDATED if keyring.is_outranked(certificate, True) else Fate.FLOODED
        )


def _check_is_of_use(outcomes: list[Outcome]) -> None:
    fates = {outcome.fate for outcome in outcomes}
    if fates == {Fate.UNTRUSTED}:
        names = {te_key_name(each.certificate.te_id, each.certificate.te_key_id) for each in outcomes}
        raise Rejected(f"the list is signed by {' and '.join(sorted(names))}, which no area here trusts")
    if fates <= {Fate.UNTRUSTED, Fate.OUTDATED}:
        number = ListPart.decode(outcomes[0].certificate).number
        raise Rejected(f"this is list {number}, and a later one is known; see `show revocations`")
