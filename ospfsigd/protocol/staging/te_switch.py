"""When a staged TE key takes over. RFC 2154 §4.5 calls for the switch, and the census says when it is safe.

It has two steps, and until the second both TE keys are believed. So routers that disagree stay together.
1. Once every router is ready, we use our new certificate.
2. Once every router uses its own, we drop the old TE key.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from ospfsigd.common.addresses import dotted
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.protocol.certified.proofs import Proof
from ospfsigd.protocol.signed.rollover import Rollover, Rollovers
from ospfsigd.protocol.staging.census import REVIEW_INTERVAL, Census, Change
from ospfsigd.protocol.staging.information import digest_of, te_keys
from ospfsigd.protocol.staging.view import View
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.signing.credentials import te_key_name
from ospfsigd.wire.information import Holdout, KeyUse, RouterInformation, TeKey

WITNESSES = 2  # that the network has switched without us, since one router may lie


class TeSwitch:
    """To one staged key."""

    def __init__(
        self, context: Context, rollovers: Rollovers, census: Census, rollover: Rollover, started_at: float
    ) -> None:
        self._context = context
        self._rollovers = rollovers
        self._census = census
        self.rollover = rollover
        key = self._key = rollover.key
        self._name = te_key_name(key.te_id, key.key_id)
        # The census's names for who is not ready, who is unsure of its count, and who has yet to take step 1.
        self._readiness = digest_of(key)
        self._doubts, self._progress = (self._readiness[:7] + bytes([self._readiness[7] ^ n]) for n in (1, 2))
        self._areas: dict[Area, SignedSecurity] = {}
        self._view = View(context, started_at, lambda interface: interface in self._shunned_since)
        self._shunned_since: dict[Interface, float] = {}
        self._revisions: list[int] = []
        self._switched: set[int] = set()  # the routers that say they trust only the new key

    def configure(self, areas: Mapping[Area, SignedSecurity]) -> None:
        key = self._key
        ids = {(key.te_id, key.key_id), (key.te_id, key.replaces)}
        trusted = {area: security.keyring.credentials.trusted for area, security in areas.items()}
        staging = [
            each for each in trusted.values() if any(digest_of(one) == self._readiness for one in each)
        ]
        ours = {digest_of(one) for each in staging for one in each if (one.te_id, one.key_id) in ids}
        self._areas = {
            area: areas[area] for area in areas if not ours.isdisjoint(map(digest_of, trusted[area]))
        }
        concerned, self._revisions = list(self._areas), []
        self._view.watch(self._areas)
        self._census.stage(
            self._readiness, Change(concerned, self._objection_to_tell, self._objection_to, self._told_by)
        )
        self._census.stage(self._doubts, Change(concerned, self._doubt_to_tell, lambda *_: ""))
        if self._uses_old_certificate:  # others can see that, so nothing need be said of those beyond us
            self._census.unstage(self._progress)
        else:
            self._census.stage(self._progress, Change(concerned, str, self._lags, self._told_by))

    def close(self) -> None:
        for name in self._readiness, self._doubts, self._progress:
            self._census.unstage(name)

    @property
    def is_in_signed_area(self) -> bool:
        return bool(self._areas)

    def holdouts(self) -> list[Holdout]:
        """The routers that the switch would harm, until someone mends them."""
        return self._with_own(self._census.holdouts(self._readiness), next(self._lapsing_lists(), ""))

    def delays(self) -> list[Holdout]:
        """What else it waits for."""
        doubts = self._with_own(self._census.holdouts(self._doubts), self._doubt())
        has_begun = self.rollover.is_called and not self._uses_old_certificate
        return doubts or (self._census.holdouts(self._progress) if has_begun else [])

    def review(self) -> None:
        rollover, rollovers = self.rollover, self._rollovers
        self._listen()
        if any(each.keyring.is_forced(self._key) for each in self._areas.values()):
            rollovers.take_over(rollover, "the TE has forced it")
        elif not rollover.is_called:
            return
        elif self._is_next_certificate_out():
            rollovers.begin(rollover)
        elif len(self._switched) >= max(WITNESSES, len(self._census.holdouts(self._readiness))):
            rollovers.take_over(rollover, "other routers have switched")
        elif self._is_silenced():
            rollovers.take_over(rollover, "the old key has silenced this router")
        elif not self.holdouts() and not self.delays():
            (rollovers.begin if self._uses_old_certificate else rollovers.take_over)(rollover)
        elif self._uses_old_certificate and self._is_left_behind():
            rollovers.begin(rollover)

    # Readiness.

    @property
    def _uses_old_certificate(self) -> bool:
        return any(
            self._has_old_certificate(te_keys(each.keyring.credentials)) for each in self._areas.values()
        )

    def _has_old_certificate(self, keys: Sequence[TeKey]) -> bool:
        old = self._key.te_id, self._key.replaces
        return any((each.te_id, each.key_id) == old and each.use & KeyUse.CERTIFIES for each in keys)

    def _use_among(self, keys: Sequence[TeKey]) -> KeyUse | None:
        new = self._key.te_id, self._key.key_id, self._readiness
        return next((each.use for each in keys if (each.te_id, each.key_id, each.digest) == new), None)

    def _unready(self, area: Area, keys: Sequence[TeKey]) -> str:
        use = self._use_among(keys)
        if use is None:
            return f"it has not staged {self._name} in area {dotted(area.id)}"
        if self._has_old_certificate(keys) and not use & KeyUse.CERTIFIES_NEXT:
            return f"it has no certificate under {self._name} in area {dotted(area.id)}"
        return ""

    def _told_by(self, area: Area, router_id: int) -> RouterInformation | None:
        """A router that follows only the RFC says nothing, but has switched if its certificate has."""
        information = area.information_of(router_id)
        if information and information.version:
            return information
        key, record = self._key, self._areas[area].keyring.records.get(router_id)
        if record is None or not record.rests_on((key,)):
            return None
        only_key = TeKey(key.te_id, key.key_id, KeyUse.CERTIFIES, self._readiness)
        return RouterInformation(False, False, te_keys=[only_key])

    def _objection_to(self, area: Area, information: RouterInformation | None) -> str:
        if information is None:
            return "it does not run ospfsigd 0.3.0 or later, and so does not say what it has staged"
        return self._unready(area, information.te_keys)

    def _own_objection(self) -> str:
        for area, security in self._areas.items():
            credentials = security.keyring.credentials
            if why := self._unready(area, te_keys(credentials)):
                return why
            if credentials.next_identity and security.keyring.objection(
                credentials.next_identity.certificate
            ):
                return "its next certificate is revoked"
        return ""

    def _objection_to_tell(self) -> str:
        return self._own_objection() or self._census.reservation

    def _lags(self, area: Area, information: RouterInformation | None) -> str:
        lags = information and self._has_old_certificate(information.te_keys)
        return "it still uses its old certificate" if lags else ""

    def _lapsing_lists(self) -> Iterator[str]:
        """A router that was revoked since the rotation has a certificate under the new key too."""
        key = self._key
        for security in self._areas.values():
            keyring = security.keyring
            ours = (keyring.credentials.next_identity or security.identity).certificate
            if (ours.te_id, ours.te_key_id) != (key.te_id, key.key_id):
                continue
            lasting = keyring.lists_under(key).parts
            for place, (certificate, part) in keyring.lists.parts.items():
                is_new = certificate.te_id == key.te_id and certificate.create_time > ours.create_time
                if is_new and (place not in lasting or lasting[place][1].number < part.number):
                    yield f"revocation list {part.number} would lapse; run `ospfsigctl revoke` with it again"

    def _with_own(self, holdouts: list[Holdout], why: str) -> list[Holdout]:
        context = self._context
        if not why or any(each.router_id == context.id for each in holdouts):
            return holdouts
        return [Holdout(self._readiness, context.id, why), *holdouts]

    # How far the count can be trusted.

    def _doubt(self) -> str:
        return self._view.unsettled() or self._view.cut_off()

    def _doubt_to_tell(self) -> str:
        """Inside an area, the others lose sight of the same routers as we do."""
        return self._doubt() if len(self._areas) > 1 else self._view.starting()

    # What the others have done.

    def _listen(self) -> None:
        now, links = self._context.clock.now, (each for area in self._areas for each in area.interfaces)
        self._shunned_since = {
            each: self._shunned_since.get(each, now) for each in links if self._shuns(each)
        }
        self._view.update()
        before, self._revisions = self._revisions, [area.revision for area in self._areas]
        if before == self._revisions:
            return
        self._switched = set()
        for area in self._areas:
            for router_id in area.reachable_routers() - {self._context.id}:
                information = self._told_by(area, router_id)
                keys = information.te_keys if information else ()
                use = self._use_among(keys)
                if use is None:
                    continue
                if not any(
                    (each.te_id, each.key_id) == (self._key.te_id, self._key.replaces) for each in keys
                ):
                    self._switched.add(router_id)
                if use & KeyUse.CALLED or router_id in self._switched:
                    self._rollovers.call(self._key)

    def _provers(self, interface: Interface) -> list[Proof]:
        """The neighbors that have shown a certificate under the new key."""
        if interface.handshakes is None:
            return []
        proofs, fingerprint = interface.handshakes.proofs, self._key.public_key.fingerprint
        return [each for each in proofs if each.te_fingerprint == fingerprint and proofs.is_live(each)]

    def _shuns(self, interface: Interface) -> bool:
        """One of them does not take our packets, as if it had dropped the old key."""
        provers = {each.certificate.router_id for each in self._provers(interface) if not each.refusal}
        heard = (each for each in interface.neighbors.values() if each.state >= NeighborState.TWO_WAY)
        return bool(provers and provers - {each.router_id for each in heard})

    def _is_left_behind(self) -> bool:
        """Such a neighbor is followed only if it stands between us and the greater part of the network."""
        now = self._context.clock.now
        areas = {
            each.area
            for each, since in self._shunned_since.items()
            if now >= since + each.settings.hello_interval + each.settings.retransmit_interval
        }
        if not areas or self._own_objection() or self._view.unsettled():
            return False
        return bool(self._view.cut_off()) or any(map(self._view.is_outnumbered, areas))

    def _is_next_certificate_out(self) -> bool:
        """We had taken step 1, and have lost our state since."""
        for security in self._areas.values():
            record, upcoming = (
                security.keyring.records.get(self._context.id),
                security.keyring.credentials.next_identity,
            )
            if record and upcoming and record.certificate == upcoming.certificate:
                return self._uses_old_certificate and not self.rollover.has_begun
        return False

    def _is_silenced(self) -> bool:
        """By the old key's thief, perhaps. Nobody counts us then, and only the switch can help."""
        return any(
            not security.can_originate
            and not security.keyring.lists_under(self._key).revokes(security.certificate)
            and any(map(self._provers, area.interfaces))
            for area, security in self._areas.items()
        )


class TeSwitches:
    def __init__(
        self, context: Context, rollovers: Rollovers, areas: Mapping[Area, SignedSecurity], census: Census
    ) -> None:
        self._rollovers = rollovers
        self._areas = areas
        self._make = partial(TeSwitch, context, rollovers, census, started_at=context.clock.now)
        self._timer = context.clock.timer(self._review)
        self.pending: dict[str, TeSwitch] = {}  # by fingerprint

    def configure(self) -> None:
        """The keys, the areas or the state of a switch have changed."""
        former, waiting = self.pending, self._rollovers.pending
        self.pending = {name: each for name, each in former.items() if each.rollover is waiting.get(name)}
        for name in former.keys() - self.pending.keys():
            former[name].close()
        for name, rollover in waiting.items():
            if name not in self.pending:
                self.pending[name] = self._make(rollover)
            self.pending[name].configure(self._areas)
        self._timer.start(0)

    def _review(self) -> None:
        if self.pending:
            self._timer.start(REVIEW_INTERVAL)
        for switch in list(self.pending.values()):
            switch.review()
