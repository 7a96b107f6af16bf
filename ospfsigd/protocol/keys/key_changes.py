"""What a key's arrival, replacement or loss does to the databases (RFC 2154 §3.2, §4.4)."""

from collections import deque
from collections.abc import Callable
from functools import partial
from logging import ERROR

from ospfsigd.common.addresses import dotted
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.lsdb.signed_security import NoIdentity, SignedSecurity
from ospfsigd.protocol.area import Area
from ospfsigd.protocol.calculation import Calculation
from ospfsigd.protocol.context import Context
from ospfsigd.protocol.errors import Rejected
from ospfsigd.protocol.flooding.ageing import Ageing
from ospfsigd.protocol.flooding.install import Flooding, flood_again
from ospfsigd.protocol.flooding.refusal_log import RefusalLog
from ospfsigd.protocol.keys.key_scope import KeyScope, stored_pklsa
from ospfsigd.protocol.keys.revocations import Revocations
from ospfsigd.protocol.keys.rollover import Rollovers
from ospfsigd.protocol.memory import Memory
from ospfsigd.protocol.origination.originators import Originators
from ospfsigd.protocol.scope import Scope, pklsa_key
from ospfsigd.protocol.states import NeighborState
from ospfsigd.protocol.structures import Structures
from ospfsigd.trust.credentials import Credentials
from ospfsigd.trust.keyring import Keyring
from ospfsigd.wire.certificate import Certificate, fingerprint
from ospfsigd.wire.lsa import INITIAL_SEQUENCE, MAX_AGE, PUBLIC_KEY, ROUTER, LsaKey
from ospfsigd.wire.revocation import ListPart, is_list

REVIEW_BATCH = 500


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
    ) -> None:
        self._context = context
        self._memory = memory
        self._structures = structures
        self._flooding = flooding
        self._ageing = ageing
        self._originators = originators
        self._refusals = refusals
        self._calculation = calculation
        self._own_links_changed = own_links_changed
        self.areas: dict[Area, SignedSecurity] = {}
        self.rollovers = Rollovers(context, memory, self._apply_credentials)
        self._key_scope = KeyScope(context, self.areas, flooding)
        self.revocations = Revocations(context, memory, self.areas, flooding)
        # LSAs whose router's key has changed, with the Security that speaks for their scope.
        self._under_review: deque[tuple[Scope, SignedSecurity, list[LsaKey]]] = deque()
        self._arrivals: dict[Area, set[int]] = {}
        self._trust_changed: set[Area] = set()

    @property
    def busy(self) -> bool:
        return bool(self._under_review or self._arrivals or self._trust_changed)

    def max_transit_delay(self, area: Area) -> int:
        return self.areas[area].keyring.credentials.max_transit_delay

    def _has_key_for(self, area: Area, lsa: Lsa) -> bool:
        key = self.areas[area].keyring.live.get(lsa.router)
        return key is not None and key.certificate.key_ids == lsa.raw[-4:-2]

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
        keyring = Keyring(
            self.rollovers.in_effect(configured), memory.keys.setdefault(area_id, {}), memory.changed, area_id
        )
        return SignedSecurity(keyring, self.rollovers.switch_to)

    def configure(self, configured: dict[int, Credentials]) -> None:
        known = set(self.areas)
        self.areas.clear()
        for area in self._structures.areas.values():
            if isinstance(area.security, SignedSecurity):
                self.areas[area] = area.security
        as_wide = [security for area, security in self.areas.items() if area.as_scope]
        for security in self.areas.values():
            security.as_keyrings = [security.keyring for security in as_wide]
        # They all sign alike, wherever this router has anything AS-wide to sign (§6).
        self._structures.as_scopes[True].security = as_wide[0] if as_wide else NoIdentity()
        for area in [area for area in self.areas if area not in known]:
            self._key_scope.inherit_records(area)
            self._restore_retirements(area)
        self.rollovers.configure(configured)
        self._apply_credentials()

    def _apply_credentials(self) -> None:
        """After a reload, or a change of TE key (§4.5)."""
        changed = []
        for area, security in self.areas.items():
            credentials = self.rollovers.in_effect(self.rollovers.configured[area.id])
            if credentials.policy != security.keyring.credentials.policy:
                changed.append(area)
            security.keyring.configure(credentials)
        for area in changed:
            self._trust_changed.add(area)
            self._own_links_changed()
            as_routers = area.as_scope.database.by_router if area.as_scope else {}
            for router_id in sorted({*area.scope.database.by_router, *as_routers}):
                self._review(area, router_id)
        self.revocations.trust_changed()
        self._announce()
        for router_id in sorted(
            {router_id for security in self.areas.values() for router_id in security.keyring.records}
        ):
            self._key_scope.pass_between_areas(router_id)

    def _restore_retirements(self, area: Area) -> None:
        for record in self.areas[area].keyring.records.values():
            if record.flush:
                flush = Lsa(record.flush, self._context.clock.now)
                flush.signer = record.certificate
                area.scope.database.install(flush)

    def _announce(self) -> None:
        """One area issues each certificate's PKLSA, and key_scope.py copies it to the others.

        So an ASBR has one instance and one sequence counter, however many areas it is in.
        """
        announced: list[Certificate] = []
        for area, security in self.areas.items():
            self._review_identity(area)
            certificate = security.identity.certificate
            issues_it = security.can_originate and certificate not in announced
            if issues_it:
                announced.append(certificate)
            body = certificate.encode() if issues_it else None
            self._originators.of(area.scope).want(PUBLIC_KEY, self._context.id, area.lsa_options, body)
        for scope in self._structures.scopes():
            if scope.security.signed and any(area in self._trust_changed for area in self.areas):
                self._originators.of(scope).review_all()

    def _review_identity(self, area: Area) -> None:
        security = self.areas[area]
        security.review_identity()
        if problem := security.identity_problem():
            message = f"area {dotted(area.id)}: this router advertises nothing, because {problem}"
            self._context.journal.fault("alarms", "own_key_unusable", message, (area.id, problem), ERROR)

    def pklsa_installed(self, area: Area, lsa: Lsa) -> None:
        assert lsa.signer is not None
        keyring = self.areas[area].keyring
        # A key that only aged out took no LSA with it, so its return changes no verdict on one.
        has_returned = not lsa.max_aged and keyring.successor(lsa.signer) == lsa.signer
        if is_list(lsa.signer):
            self._list_installed(area, lsa.signer, lsa.raw)
        elif keyring.accept(lsa.signer, lsa.raw if lsa.max_aged else None):
            self._record(area, lsa.signer, "retired" if lsa.max_aged else "accepted")
            self._refusals.note_key_accepted(area.id, lsa.router)
            self._arrivals.setdefault(area, set()).add(lsa.router)
            if not has_returned:
                self._review(area, lsa.router)
            self._own_links_changed()
            if lsa.router == self._context.id:
                self._review_identity(area)  # a newer certificate in our name is not to be fought
        self._key_scope.pass_between_areas(lsa.router)

    def _list_installed(self, area: Area, certificate: Certificate, flush: bytes) -> None:
        keyring, part = self.areas[area].keyring, ListPart.decode(certificate)
        before = keyring.lists
        keyring.accept(certificate, flush)
        self.revocations.note(certificate, flush)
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
            self._review(area, router_id)
        if changed:
            self._trust_changed.add(area)  # if an entry is undone, what was refused is fetched again
            self._own_links_changed()
            self._announce()

    def pklsa_removed(self, area: Area, lsa: Lsa) -> None:
        """One that merely ages out takes no other LSA with it."""
        self.areas[area].keyring.live.pop(lsa.router, None)

    def lsa_expired(self, scope: Scope, lsa: Lsa, fallback: Lsa | None) -> None:
        security = self.areas[scope.area] if scope.area else scope.security
        if lsa.condemned:  # should the verdict on its key be reversed, we will want it back
            for neighbor in scope.neighbors():
                if neighbor.state >= NeighborState.EXCHANGE:
                    neighbor.waiting_room.note_missed(lsa)
        elif (
            fallback and fallback.born + MAX_AGE > self._context.clock.now and lsa.router != self._context.id
        ):
            assert isinstance(security, SignedSecurity)
            if not fallback.condemned and security.voucher(fallback) == fallback.signer:
                self._flooding.install(scope, fallback)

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

    def _review(self, area: Area, router_id: int) -> None:
        security = self.areas[area]
        if pklsa := stored_pklsa(area, router_id):
            self._review_pklsa(area, pklsa)
        scopes = [area.scope, *(interface.scope for interface in area.interfaces)]
        for scope in [*scopes, area.as_scope] if area.as_scope else scopes:
            if keys := list(scope.database.by_router.get(router_id, ())):
                self._under_review.append((scope, security, keys))

    def _review_pklsa(self, area: Area, pklsa: Lsa) -> None:
        keyring = self.areas[area].keyring
        assert pklsa.signer is not None
        if pklsa.max_aged:
            record = keyring.records.get(pklsa.router)
            if record is None or record.certificate != pklsa.signer:
                self._flooding.remove(area.scope, pklsa)
        elif keyring.successor(pklsa.signer) != pklsa.signer:
            area.scope.database.condemn(pklsa, self.max_transit_delay(area))
        elif pklsa.condemned:
            _pardon(area.scope, pklsa)
            self.pklsa_installed(area, pklsa)

    def work(self) -> None:
        budget = REVIEW_BATCH
        while self._under_review and budget:
            scope, security, keys = self._under_review[0]
            if not keys:
                self._under_review.popleft()
                continue
            budget -= 1
            lsa = scope.database.lsas.get(keys.pop())
            if lsa and lsa.kind != PUBLIC_KEY:
                self._review_lsa(scope, security, lsa)
        self._tell_waiting_rooms()

    def _review_lsa(self, scope: Scope, security: SignedSecurity, lsa: Lsa) -> None:
        certificate = security.voucher(lsa)
        if certificate is None:
            if not lsa.condemned:
                self._context.journal.count("lsas_aged_by_force")
            scope.database.condemn(lsa, _time_left(security.keyring, lsa))
            return
        _pardon(scope, lsa)
        if certificate != lsa.signer and lsa.router != self._context.id:
            lsa.signer = certificate
            if lsa.kind == ROUTER:  # its role, and so its flags, may be different now
                self._calculation.lsa_changed(scope, None, lsa)

    def _tell_waiting_rooms(self) -> None:
        arrivals, self._arrivals = self._arrivals, {}
        trust_changed, self._trust_changed = self._trust_changed, set()
        for area in self.areas:
            for neighbor in list(area.scope.neighbors()):
                if area in arrivals and neighbor.state >= NeighborState.EXCHANGE:
                    neighbor.waiting_room.keys_arrived(arrivals[area], partial(self._has_key_for, area))
                if area in trust_changed and neighbor.state >= NeighborState.EXCHANGE:
                    neighbor.waiting_room.settings_changed()

    def retire(self, area_id: int | None) -> None:
        """§3.2: flush our PKLSA. That certificate can never be used again."""
        areas = [area for area in self._select(area_id) if self.areas[area].can_originate]
        if not areas:
            raise Rejected("there is no key in use to retire")
        for area in areas:
            security, stored = self.areas[area], stored_pklsa(area, self._context.id)
            if security.can_originate:  # unless the flush for an earlier area has come here too
                sequence = stored.sequence if stored else INITIAL_SEQUENCE
                key, now = pklsa_key(self._context.id), self._context.clock.now
                self._flooding.install(
                    area.scope, security.seal(key, area.lsa_options, sequence, b"", MAX_AGE, now)
                )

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
                        neighbor.waiting_room.note_missed(pklsa)
            self._review(area, router_id)
            self._trust_changed.add(area)
        self._announce()

    def _select(self, area_id: int | None) -> list[Area]:
        areas = [area for area in self.areas if area_id in (None, area.id)]
        if not areas:
            raise Rejected(
                "no area is signed" if area_id is None else f"there is no signed area {dotted(area_id)}"
            )
        return areas


def _time_left(keyring: Keyring, lsa: Lsa) -> int:
    """A replaced key's LSAs serve until the new ones come. For a router on a list, none are coming."""
    assert lsa.signer is not None
    is_shut_out = keyring.lists.revokes(lsa.signer) and lsa.router not in keyring.live
    return 0 if is_shut_out else keyring.credentials.max_transit_delay


def _pardon(scope: Scope, lsa: Lsa) -> None:
    scope.database.pardon(lsa)
    if lsa.sent_condemned:  # that neighbor's copy is about to expire, and this younger one replaces it
        lsa.sent_condemned = False
        flood_again(scope, lsa)
