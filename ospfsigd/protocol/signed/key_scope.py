"""Which PKLSAs a border router carries from one signed area to another (RFC 2154 §4.3)."""

from collections.abc import Mapping

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.flooding.install import Flooding
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.scope import pklsa_key
from ospfsigd.signing.refusals import Refused
from ospfsigd.signing.revocation import KeyRecord
from ospfsigd.wire.certificate import ROLE_ASBR, Certificate
from ospfsigd.wire.lsa import MAX_AGE
from ospfsigd.wire.revocation import is_list


def stored_pklsa(area: Area, router_id: int) -> Lsa | None:
    return area.scope.database.lsas.get(pklsa_key(router_id))


class KeyScope:
    def __init__(self, context: Context, areas: Mapping[Area, SignedSecurity], flooding: Flooding) -> None:
        self._context = context
        self._areas = areas
        self._flooding = flooding

    def pass_between_areas(self, router_id: int) -> None:
        areas = list(self._areas)
        for source in areas:
            for target in areas:
                pklsa = stored_pklsa(source, router_id)
                if pklsa is None or pklsa.condemned or target is source:
                    continue
                if self._belongs_in(target, source, pklsa):
                    self._offer(target, pklsa)

    def inherit_records(self, new: Area) -> None:
        """A dead key must stay dead in a new area, even if no PKLSA is left to pass there."""
        keyring = self._areas[new].keyring
        for security in self._areas.values():
            for router_id, record in list(security.keyring.records.items()):
                usable, known = record.under(keyring.credentials.trusted), keyring.records.get(router_id)
                if not usable or router_id == self._context.id or not self._is_needed_in(new, usable):
                    continue
                if is_list(usable.certificate):  # revocations.py floods those
                    continue
                if known is None or usable.outranks(known.certificate, known.flush is not None):
                    keyring.store(usable)

    def _belongs_in(self, target: Area, source: Area, pklsa: Lsa) -> bool:
        certificate, security = pklsa.signer, self._areas[target]
        assert certificate is not None
        if pklsa.router == self._context.id:
            return certificate == security.identity.certificate or self._is_asbrs(target, certificate)
        if is_list(certificate):
            return security.keyring.te_key(certificate) is not None
        if self._has_switched_alone(source, certificate, security):
            return True
        record = self._areas[source].keyring.records.get(pklsa.router)
        return record is not None and self._is_needed_in(target, record)

    @staticmethod
    def _has_switched_alone(source: Area, certificate: Certificate, target: SignedSecurity) -> bool:
        """To a staged TE key, by §4.5. We wait for the others of its kind, and only its PKLSA moves them."""
        te_key = target.keyring.te_key(certificate)
        if te_key is None or te_key.replaces is None or target.keyring.te_key(target.certificate) is te_key:
            return False
        information = source.information_of(certificate.router_id)
        return not (information and information.version)

    def _is_needed_in(self, target: Area, record: KeyRecord) -> bool:
        """A key that may have replaced another goes everywhere, or the former would live on there.

        The next border router has not seen the former one, so the certificate must show it. A TE numbers
        each router's keys from 1, but the former key can be another TE's.
        """
        certificate, keyring = record.certificate, self._areas[target].keyring
        if self._is_asbrs(target, certificate):
            return True
        te_ids = {key.te_id for key in keyring.credentials.trusted}
        is_first = certificate.key_id == 1 and len(te_ids) == 1 and not record.former_ids
        return certificate.te_id in te_ids and (not is_first or certificate.router_id in keyring.records)

    @staticmethod
    def _is_asbrs(target: Area, certificate: Certificate) -> bool:
        """An ASBR's key must go wherever its externals do."""
        return target.as_scope is not None and bool(certificate.role & ROLE_ASBR)

    def _offer(self, target: Area, pklsa: Lsa) -> None:
        """The target area has its own Trusted Entities, so it judges the PKLSA for itself."""
        security, now = self._areas[target], self._context.clock.now
        assert pklsa.signer is not None
        if not pklsa.max_aged and pklsa.born + MAX_AGE <= now:  # about to leave its own area
            return
        if security.keyring.is_outranked(pklsa.signer, pklsa.max_aged):
            return
        stored = stored_pklsa(target, pklsa.router)
        if stored and security.order(pklsa, stored, now) <= 0:
            return
        copy = Lsa(pklsa.raw, now)
        copy.born = pklsa.born
        try:
            security.judge(copy, None)
        except Refused as refusal:
            self._context.journal.count("keys_not_passed", refusal.reason.value)
            return
        self._flooding.install(target.scope, copy)
