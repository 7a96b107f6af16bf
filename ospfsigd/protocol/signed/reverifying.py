"""Judging stored LSAs again when their router's key has changed, a slice at a time (RFC 2154 §4.4)."""

from collections import deque
from collections.abc import Callable, Mapping
from functools import partial

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.protocol.calculation import Calculation
from ospfsigd.protocol.flooding.install import Flooding, flood_again
from ospfsigd.protocol.signed.key_scope import stored_pklsa
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.signing.keyring import Keyring
from ospfsigd.wire.lsa import MAX_AGE, PUBLIC_KEY, ROUTER, LsaKey

REVIEW_BATCH = 500


class Reverifier:
    def __init__(
        self,
        context: Context,
        areas: Mapping[Area, SignedSecurity],
        flooding: Flooding,
        calculation: Calculation,
        key_pardoned: Callable[[Area, Lsa], None],
    ) -> None:
        self._context = context
        self._areas = areas
        self._flooding = flooding
        self._calculation = calculation
        self._key_pardoned = key_pardoned
        # LSAs whose router's key has changed, with the Security that speaks for their scope.
        self._under_review: deque[tuple[Scope, SignedSecurity, list[LsaKey]]] = deque()
        # What the neighbors' held LSAs have yet to hear of.
        self._arrivals: dict[Area, set[int]] = {}
        self._trust_changed: set[Area] = set()

    @property
    def busy(self) -> bool:
        return bool(self._under_review or self._arrivals or self._trust_changed)

    @property
    def has_trust_changed(self) -> bool:
        return any(area in self._trust_changed for area in self._areas)

    def key_arrived(self, area: Area, router_id: int) -> None:
        self._arrivals.setdefault(area, set()).add(router_id)

    def trust_changed(self, area: Area) -> None:
        self._trust_changed.add(area)

    def start(self, area: Area, router_id: int) -> None:
        security = self._areas[area]
        if pklsa := stored_pklsa(area, router_id):
            self._review_pklsa(area, pklsa)
        scopes = [area.scope, *(interface.scope for interface in area.interfaces)]
        for scope in [*scopes, area.as_scope] if area.as_scope else scopes:
            if keys := scope.database.keys_of(router_id):
                self._under_review.append((scope, security, keys))

    def _review_pklsa(self, area: Area, pklsa: Lsa) -> None:
        keyring = self._areas[area].keyring
        assert pklsa.signer is not None
        if pklsa.max_aged:
            record = keyring.records.get(pklsa.router)
            if record is None or record.certificate != pklsa.signer:
                self._flooding.remove(area.scope, pklsa)
        elif keyring.successor(pklsa.signer) != pklsa.signer:
            area.scope.database.condemn(pklsa, keyring.credentials.max_transit_delay)
        elif pklsa.condemned:
            _pardon(area.scope, pklsa)
            self._key_pardoned(area, pklsa)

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
        self._release_held_lsas()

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

    def _release_held_lsas(self) -> None:
        arrivals, self._arrivals = self._arrivals, {}
        trust_changed, self._trust_changed = self._trust_changed, set()
        for area in self._areas:
            for neighbor in list(area.scope.neighbors()):
                if area in arrivals and neighbor.state >= NeighborState.EXCHANGE:
                    neighbor.held_lsas.keys_arrived(arrivals[area], partial(self._has_key_for, area))
                if area in trust_changed and neighbor.state >= NeighborState.EXCHANGE:
                    neighbor.held_lsas.settings_changed()

    def _has_key_for(self, area: Area, lsa: Lsa) -> bool:
        key = self._areas[area].keyring.live.get(lsa.router)
        return key is not None and key.certificate.key_ids == lsa.raw[-4:-2]

    def lsa_expired(self, scope: Scope, lsa: Lsa, fallback: Lsa | None) -> None:
        security = self._areas[scope.area] if scope.area else scope.security
        if lsa.condemned:  # should the verdict on its key be reversed, we will want it back
            for neighbor in scope.neighbors():
                if neighbor.state >= NeighborState.EXCHANGE:
                    neighbor.held_lsas.note_missed(lsa)
        elif (
            fallback and fallback.born + MAX_AGE > self._context.clock.now and lsa.router != self._context.id
        ):
            assert isinstance(security, SignedSecurity)
            if not fallback.condemned and security.voucher(fallback) == fallback.signer:
                self._flooding.install(scope, fallback)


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
