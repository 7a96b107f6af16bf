"""Keeps each signed area's keyring in step with the configuration and the PKLSAs (RFC 2154 §3.2, §4.4)."""

from collections.abc import Callable

from ospfsigd.common.addresses import dotted
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.lsdb.security import Security
from ospfsigd.lsdb.signed_security import NoIdentity, SignedSecurity
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.protocol.calculation import Calculation
from ospfsigd.protocol.flooding.ageing import Ageing
from ospfsigd.protocol.flooding.install import Flooding
from ospfsigd.protocol.flooding.refusing import RefusalLog
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.signed.key_scope import KeyScope, stored_pklsa
from ospfsigd.protocol.signed.own_key import OwnKey
from ospfsigd.protocol.signed.reverifying import Reverifier
from ospfsigd.protocol.signed.revocations import Revocations
from ospfsigd.protocol.signed.rollover import Rollovers
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.protocol.structures.top_level import Structures
from ospfsigd.signing.credentials import Credentials
from ospfsigd.signing.keyring import Keyring
from ospfsigd.wire.certificate import Certificate, fingerprint
from ospfsigd.wire.revocation import ListPart, is_list


class Keys:
    def __init__(
        self,
        context: Context,
        memory: Memory,
        structures: Structures,
        flooding: Flooding,
        ageing: Ageing,
        originators: Originators,
        refusals: RefusalLog,
        calculation: Calculation,
        own_links_changed: Callable[[], None],
        key_changed: Callable[[Area, int], None],
        rollover_changed: Callable[[], None],
    ) -> None:
        self._context = context
        self._memory = memory
        self._structures = structures
        self._ageing = ageing
        self._originators = originators
        self._refusals = refusals
        self._own_links_changed = own_links_changed
        self._key_changed = key_changed
        self._rollover_changed = rollover_changed
        self.areas: dict[Area, SignedSecurity] = {}
        self.rollovers = Rollovers(context, memory, rollover_changed, self._apply_credentials)
        self._key_scope = KeyScope(context, self.areas, flooding)
        self.revocations = Revocations(context, memory, self.areas, flooding)
        self._reverifier = Reverifier(context, self.areas, flooding, calculation, self.pklsa_installed)
        self._own_key = OwnKey(context, self.areas, flooding, originators)

    @property
    def busy(self) -> bool:
        return self._reverifier.busy

    def work(self) -> None:
        self._reverifier.work()

    def lsa_expired(self, scope: Scope, lsa: Lsa, fallback: Lsa | None) -> None:
        self._reverifier.lsa_expired(scope, lsa, fallback)

    def max_transit_delay(self, area: Area) -> int:
        return self.areas[area].keyring.credentials.max_transit_delay

    def check_usable(self, configured: dict[int, Credentials]) -> None:
        """A reload must not swap a working certificate for one that the network has moved past."""
        for area, security in self.areas.items():
            if area.id not in configured:
                continue
            credentials = self.rollovers.in_effect(configured[area.id])
            certificate, record = (
                credentials.identity.certificate,
                security.keyring.records.get(self._context.id),
            )
            is_new = certificate != security.identity.certificate
            record = record and record.under(credentials.trusted)
            if is_new and record and record.outranks(certificate):
                raise Rejected(
                    f"area {dotted(area.id)}: the certificate is retired, or older than one that was in use; "
                    "have a new one issued"
                )

    def make_security(self, area_id: int, configured: Credentials) -> SignedSecurity:
        memory = self._memory
        credentials, records = self.rollovers.in_effect(configured), memory.keys.setdefault(area_id, {})
        keyring = Keyring(credentials, records, memory.changed, area_id, self._context.jobs)
        return SignedSecurity(keyring, self.rollovers.call)

    def configure(self, configured: dict[int, Credentials]) -> None:
        known = set(self.areas)
        self.areas.clear()
        for area in self._structures.areas.values():
            if isinstance(area.security, SignedSecurity):
                self.areas[area] = area.security
        as_wide = [security for area, security in self.areas.items() if area.as_scope]
        for area, security in self.areas.items():
            security.is_stub = area.as_scope is None
            security.as_keyrings = [security.keyring for security in as_wide]
        # They all sign alike, wherever this router has anything AS-wide to sign (§6).
        self._structures.as_scopes[True].security = as_wide[0] if as_wide else NoIdentity()
        for area in [area for area in self.areas if area not in known]:
            self._key_scope.inherit_records(area)
            self._restore_retirements(area)
        self.rollovers.configure(configured)
        self._apply_credentials()

    def _try_out_staged_areas(self) -> None:
        """An unsigned area has credentials only if it is staged."""
        trials: dict[Scope, SignedSecurity | None] = {self._structures.as_scopes[False]: None}
        for area in self._structures.areas.values():
            configured = None if area.security.signed else self.rollovers.configured.get(area.id)
            trial = trials[area.scope] = self.make_security(area.id, configured) if configured else None
            if trial and area.as_scope:
                trials[area.as_scope] = trial
            elif trial:
                trial.is_stub = True
        for scope, trial in trials.items():
            if _policy(trial) != _policy(scope.trial):
                self._originators.of(scope).try_out(trial)
                self._own_links_changed()

    def _apply_credentials(self) -> None:
        """After a reload, or a change of TE key (§4.5)."""
        self._try_out_staged_areas()
        changed, revoked = [], {}
        for area, security in self.areas.items():
            credentials = self.rollovers.in_effect(self.rollovers.configured[area.id])
            if routers := credentials.revoked_otherwise(security.keyring.credentials):
                revoked[area] = routers
                security.keyring.reconsider(credentials, routers)
                continue
            if credentials.policy != security.keyring.credentials.policy:
                changed.append(area)
            security.keyring.configure(credentials)
        for area in changed:
            self._reverifier.trust_changed(area)
            self._own_links_changed()
            as_routers = area.as_scope.database.by_router if area.as_scope else {}
            for router_id in sorted({*area.scope.database.by_router, *as_routers}):
                self._reverifier.start(area, router_id)
        self.revocations.trust_changed()
        self._announce()
        for area, routers in revoked.items():  # only now, since our own LSAs need no review for this
            self._reverifier.trust_changed(area)
            self._own_links_changed()
            for router_id in routers:
                self._reverifier.start(area, router_id)
        keyrings = [security.keyring for security in self.areas.values()] if len(self.areas) > 1 else []
        for router_id in sorted({router_id for keyring in keyrings for router_id in keyring.records}):
            self._key_scope.pass_between_areas(router_id)
        self._rollover_changed()

    def _restore_retirements(self, area: Area) -> None:
        for record in self.areas[area].keyring.records.values():
            if record.flush:
                flush = Lsa(record.flush, self._context.clock.now)
                flush.signer = record.certificate
                area.scope.database.install(flush)

    def _announce(self) -> None:
        self._own_key.announce()
        for scope in self._structures.scopes():
            if scope.security.signed and self._reverifier.has_trust_changed:
                self._originators.of(scope).review_all()

    def pklsa_installed(self, area: Area, lsa: Lsa) -> None:
        assert lsa.signer is not None
        keyring = self.areas[area].keyring
        # A key that only aged out took no LSA with it, so its return changes no verdict on one.
        has_returned = not lsa.max_aged and keyring.successor(lsa.signer) == lsa.signer
        if is_list(lsa.signer):
            self._list_installed(area, lsa.signer, lsa.raw)
        elif keyring.accept(lsa.signer, lsa.raw if lsa.max_aged else None):
            self._record(area, lsa.signer, "retired" if lsa.max_aged else "accepted")
            area.revision += 1
            self._refusals.note_key_accepted(area.id, lsa.router)
            self._reverifier.key_arrived(area, lsa.router)
            if not has_returned:
                self._reverifier.start(area, lsa.router)
            self._key_changed(area, lsa.router)
            if lsa.router == self._context.id:
                self._own_key.review_identity(area)  # a newer certificate in our name is not to be fought
        self._key_scope.pass_between_areas(lsa.router)

    def _list_installed(self, area: Area, certificate: Certificate, flush: bytes) -> None:
        keyring, part = self.areas[area].keyring, ListPart.decode(certificate)
        before = keyring.lists
        keyring.accept(certificate, flush)
        self.revocations.note(keyring.records[certificate.router_id])
        if part.forces_switch:
            self._rollover_changed()
            return
        changed = keyring.lists.differences(before)
        self._context.record_change(
            "revocation_list",
            f"area {dotted(area.id)}: revocation list {part.number} of TE {certificate.te_id} accepted",
            area=dotted(area.id),
            te_id=certificate.te_id,
            number=part.number,
            changed=[*map(dotted, changed)],
        )
        for router_id in changed:
            self._reverifier.start(area, router_id)
        names_us = self._context.id in changed
        if names_us or before.spared_by(keyring.lists):
            self._reverifier.trust_changed(area)  # if an entry is undone, what was refused is fetched again
        if changed:
            self._own_links_changed()
        if names_us:
            self._announce()

    def pklsa_removed(self, area: Area, lsa: Lsa) -> None:
        """One that merely ages out takes no other LSA with it."""
        self.areas[area].keyring.live.pop(lsa.router, None)

    def _record(self, area: Area, certificate: Certificate, verb: str) -> None:
        self._context.record_change(
            "key_changed",
            f"area {dotted(area.id)}: key {certificate.key_id} of {dotted(certificate.router_id)} "
            f"from TE {certificate.te_id} {verb}",
            area=dotted(area.id),
            router_id=dotted(certificate.router_id),
            key_id=certificate.key_id,
            fingerprint=fingerprint(certificate.public_key),
            change=verb,
        )

    def retire(self, area_id: int | None) -> None:
        self._own_key.retire(self._select(area_id))

    def forget(self, router_id: int, area_id: int | None) -> None:
        """Drop what is remembered of a router's key, so that an older certificate can be accepted."""
        areas = [area for area in self._select(area_id) if router_id in self.areas[area].keyring.records]
        if not areas:
            raise Rejected(f"no key of {dotted(router_id)} is on record")
        if any(is_list(self.areas[area].keyring.records[router_id].certificate) for area in areas):
            raise Rejected(f"{dotted(router_id)} is a revocation list, which only a later list can undo")
        for area in areas:
            self.areas[area].keyring.forget(router_id)
            if pklsa := stored_pklsa(area, router_id):
                self._ageing.erase(area.scope, pklsa)
                for neighbor in area.scope.neighbors():  # if that key is still the current one, it returns
                    if neighbor.state >= NeighborState.EXCHANGE:
                        neighbor.held_lsas.note_missed(pklsa)
            self._reverifier.start(area, router_id)
            self._reverifier.trust_changed(area)
        self._own_links_changed()
        self._announce()

    def _select(self, area_id: int | None) -> list[Area]:
        areas = [area for area in self.areas if area_id in (None, area.id)]
        if not areas:
            raise Rejected(
                "no area is signed" if area_id is None else f"there is no signed area {dotted(area_id)}"
            )
        return areas


def _policy(security: Security | None) -> object:
    return security.keyring.credentials.policy if isinstance(security, SignedSecurity) else None
