"""Which PKLSAs a border router carries from one signed area to another (RFC 2154 §4.3)."""

from collections.abc import Mapping

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.flooding.install import Flooding
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.scope import pklsa_key
from ospfsigd.signing.refusals import Refused
from ospfsigd.wire.certificate import ROLE_ASBR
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
                if pklsa and target is not source and not pklsa.condemned and self._belongs_in(target, pklsa):
                    self._offer(target, pklsa)

    def inherit_records(self, new: Area) -> None:
        """An ASBR's dead key must stay dead in a new area, even if no PKLSA is left to pass there."""
        keyring = self._areas[new].keyring
        for security in self._areas.values() if new.as_scope else ():
            for router_id, record in list(security.keyring.records.items()):
                usable, known = record.under(keyring.credentials.trusted), keyring.records.get(router_id)
                if not usable or not usable.certificate.role & ROLE_ASBR or router_id == self._context.id:
                    continue
                if is_list(usable.certificate):  # revocations.py floods those
                    continue
                if known is None or usable.outranks(known.certificate, known.flush is not None):
                    keyring.store(usable)

    def _belongs_in(self, target: Area, pklsa: Lsa) -> bool:
        certificate, security = pklsa.signer, self._areas[target]
        assert certificate is not None
        if pklsa.router == self._context.id and certificate == security.identity.certificate:
            return True
        if is_list(certificate):
            return security.keyring.te_key(certificate) is not None
        if target.as_scope is None:
            return False
        # An ASBR's key must go wherever its externals do, and so must whatever replaces that key.
        known = security.keyring.records.get(pklsa.router)
        return bool(certificate.role & ROLE_ASBR or (known and known.certificate.role & ROLE_ASBR))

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
        if stored_pklsa(target, pklsa.router) is stored:  # judging can switch TE keys, which passes keys too
            self._flooding.install(target.scope, copy)
