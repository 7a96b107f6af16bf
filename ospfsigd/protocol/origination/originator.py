"""Keeping our own LSAs in one scope's database as we want them (RFC 2328 §12.4, §13.4, §14.1).

Other modules say what they want advertised. decision.py compares that with what is stored, and here it is
issued, refreshed or flushed. So pacing, sequence wrap and our LSAs coming back are handled once.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from logging import ERROR

from ospfsigd.common.timers import Calendar
from ospfsigd.common.work import WorkQueue
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.lsdb.security import Security
from ospfsigd.protocol.flooding.install import Flooding
from ospfsigd.protocol.origination.changes import adds_a_link
from ospfsigd.protocol.origination.decision import (
    Action,
    Own,
    decide,
    is_cut_off,
    masks_differ,
    time_to_forget,
)
from ospfsigd.protocol.prefetch.signing_ahead import Instance, SigningAhead
from ospfsigd.protocol.signed.replays import SequenceFloor
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.signing.refusals import Refused
from ospfsigd.wire.lsa import (
    ASBR_SUMMARY,
    INITIAL_SEQUENCE,
    KIND_MASK,
    LS_REFRESH_TIME,
    MAX_AGE,
    MAX_SEQUENCE,
    NETWORK,
    NSSA_EXTERNAL,
    OPAQUE_AREA,
    OPAQUE_LINK,
    PUBLIC_KEY,
    ROUTER,
    ROUTING_KINDS,
    SUMMARY,
    LsaKey,
    describe_key,
    with_age,
    word_at,
)

EARLIEST_REFRESH = 0.75 * LS_REFRESH_TIME  # at random from here on, so that refreshes spread out
_TICK = 0.01
_URGENT_KINDS = {PUBLIC_KEY, ROUTER, NETWORK, OPAQUE_LINK, OPAQUE_AREA}
_FROM_OTHER_AREAS = {SUMMARY, ASBR_SUMMARY, NSSA_EXTERNAL}


class Originator:
    def __init__(
        self, scope: Scope, flooding: Flooding, floor: SequenceFloor, has_work: Callable[[Originator], None]
    ) -> None:
        self._scope = scope
        self._flooding = flooding
        self._floor = floor
        self._has_work = has_work
        self._context = scope.context
        self._clock = scope.context.clock
        self._own: dict[LsaKey, Own] = {}
        self.withheld: dict[LsaKey, str] = {}  # with why our certificate does not allow it
        self.uncertified: dict[LsaKey, str] = {}  # those that would be withheld, in a staged area
        self._held_until = 0.0
        self._urgent: WorkQueue[LsaKey] = WorkQueue()
        self._queue: WorkQueue[LsaKey] = WorkQueue()
        self._ahead = SigningAhead(scope, self._foresee, self._settle, lambda: has_work(self))
        self._deferred: Calendar[LsaKey] = Calendar(self._clock, self.review, tick=_TICK)
        self._refreshes: Calendar[LsaKey] = Calendar(self._clock, self.review)

    @property
    def busy(self) -> bool:
        return bool(self._urgent or (self._queue and self._ahead.room) or self._ahead.busy)

    @property
    def awaits_signatures(self) -> bool:
        return bool(self._ahead.keys)

    @property
    def holds_back(self) -> bool:
        """An instance or a flush waits for its turn."""
        return self._clock.now < self._held_until

    def want(self, kind: int, ls_id: int, options: int, body: bytes | None) -> None:
        """Advertise this from now on; with no body, withdraw it."""
        key = self._scope.key(kind, ls_id, self._context.id)
        own = self._own.get(key)
        if own is None and body is not None:
            own = self._own[key] = Own()
        if own is not None and (own.options, own.body) != (options, body):
            own.options, own.body = options, body
            if body is None and kind == SUMMARY and is_cut_off(self._scope) and not self._is_frozen(kind):
                self._forget(key, own)
                self.uncertified.pop(key, None)
                self._flooding.drop(self._scope, key)
            else:
                self.review(key)

    def flush_unless_wanted(self, key: LsaKey, body: bytes) -> bool:
        """For one that is not in our database. False if there is nothing new to do."""
        own = self._own.setdefault(key, Own())
        if own.body is not None or own.orphan is not None:
            return False
        own.orphan = body
        self.review(key)
        return True

    def wanted(self, kind: int, ls_id: int) -> tuple[int, bytes]:
        own = self._own[self._scope.key(kind, ls_id, self._context.id)]
        assert own.body is not None
        return own.options, own.body

    def last_named_another(self, kind: int, ls_id: int, body: bytes) -> bool:
        """Whether this ID has lately stood for another prefix, so that using it again means a wait."""
        key = self._scope.key(kind, ls_id, self._context.id)
        own = self._own.get(key)
        last = self._scope.database.lsas.get(key) or (own.issued if own else None)
        return last is not None and masks_differ(last, body)

    def review(self, key: LsaKey) -> None:
        (self._urgent if key[0] & KIND_MASK in _URGENT_KINDS else self._queue).add(key)
        self._has_work(self)

    def note_removed(self, key: LsaKey) -> None:
        """From the database. Mostly it is our flush, and all that is left is to forget it in time."""
        own = self._own.get(key)
        if (
            own is None
            or own.body is not None
            or own.orphan is not None
            or key[0] & KIND_MASK in _URGENT_KINDS
        ):
            self.review(key)
        elif (moment := time_to_forget(self._scope, own)) > self._clock.now:
            self._deferred.add(key, moment)
        else:
            self._forget(key, own)

    def _forget(self, key: LsaKey, own: Own) -> None:
        self._refreshes.discard(key, own.refresh_at)
        self._floor.note_forgotten(self._own.pop(key, own).issued)

    def review_all(self) -> None:
        for keys in self._own, self._scope.database.keys_of(self._context.id):
            self._urgent.extend([key for key in keys if key[0] & KIND_MASK in _URGENT_KINDS])
            self._queue.extend(keys)
        self._has_work(self)

    def try_out(self, trial: Security | None) -> None:
        """Find what could not be advertised if this scope were signed."""
        self._scope.trial = trial
        self.uncertified.clear()
        if trial:
            self.review_all()

    def last_issued(self, key: LsaKey) -> Lsa | None:
        own = self._own.get(key)
        return None if own is None else own.issued

    def close(self) -> None:
        while self._own:
            self._floor.note_forgotten(self._own.popitem()[1].issued)
        self._urgent, self._queue = WorkQueue(), WorkQueue()
        self._ahead.clear()
        self._deferred.clear()
        self._refreshes.clear()

    def work_urgently(self) -> None:
        keys = self._urgent.take(self._scope.security.sealing_batch) if self._urgent else []
        for key in sorted(keys, key=lambda key: key[0] & KIND_MASK != PUBLIC_KEY):
            self._settle(key)

    def work(self) -> float:
        """On all but the urgent. Gives the share of a slice that it has taken."""
        if self._ahead.takes_over(self._queue):
            return 1.0
        batch = self._scope.security.sealing_batch
        keys = self._queue.take(batch)
        for key in keys:
            self._settle(key)
        return len(keys) / batch

    def _settle(self, key: LsaKey) -> None:
        kind = key[0] & KIND_MASK
        if self._is_frozen(kind):
            return
        own, stored = self._look_up(key)
        refusal = self._objection(key, own, self._scope.security)
        self._note_withheld(key, refusal)
        if trial := self._scope.trial:
            self.uncertified.pop(key, None)
            if objection := self._objection(key, own, trial):
                self.uncertified[key] = objection.detail
        action, again_at = decide(self._scope, kind, own, stored, self._is_wanted(kind, own) and not refusal)
        if action is Action.ISSUE or action is Action.ISSUE_LOSSES:
            self._refreshes.discard(key, own.refresh_at)
            lifetime = self._context.rng.uniform(EARLIEST_REFRESH, LS_REFRESH_TIME - 1)
            own.refresh_at = self._clock.now + lifetime
            self._refreshes.add(key, own.refresh_at)
        if action is Action.FLUSH and stored and self._scope.security.anyone_may_flush:  # §14.1
            self._issue(key, own, Lsa(with_age(stored.raw, MAX_AGE), self._clock.now), stored)
        elif instance := self._instance(action, key, own, stored):
            self._issue(key, own, self._scope.security.seal(key, *instance, self._clock.now), stored)
            if action is Action.ISSUE_LOSSES:
                self.review(key)  # for the rest
        elif action is Action.FORGET:
            self._forget(key, own)
        elif action is Action.GIVE_UP:
            message = (
                "our PKLSA is at the highest sequence number, so our key may be stolen: install a new one"
            )
            self._context.journal.fault("alarms", "key_sequence_exhausted", message, level=ERROR)
        for moment in again_at:
            self._deferred.add(key, moment)
            if own.body is not None or (stored is not None and not stored.max_aged):
                self._held_until = max(self._held_until, moment + _TICK)

    def _foresee(self, key: LsaKey) -> Instance | None:
        """What `_settle` would seal now."""
        kind = key[0] & KIND_MASK
        if self._is_frozen(kind):
            return None
        own, stored = self._look_up(key)
        wanted = self._is_wanted(kind, own) and not self._objection(key, own, self._scope.security)
        return self._instance(decide(self._scope, kind, own, stored, wanted)[0], key, own, stored)

    def _look_up(self, key: LsaKey) -> tuple[Own, Lsa | None]:
        own = self._own.get(key) or Own()
        if own.issued is not None and self._floor.is_outdated(own.issued):
            self._refreshes.discard(key, own.refresh_at)
            own.refresh_at = self._clock.now
        return own, self._scope.database.lsas.get(key)

    def _is_frozen(self, kind: int) -> bool:
        """Our LSAs stay as they are through a graceful restart (RFC 3623 §2), and while we cannot sign."""
        is_restarting = (kind in ROUTING_KINDS or kind == OPAQUE_AREA) and self._context.phase.needs_grace
        is_kept = self._scope.keeps_summaries and kind in _FROM_OTHER_AREAS
        return is_restarting or is_kept or not self._scope.security.can_originate

    def _is_wanted(self, kind: int, own: Own) -> bool:
        return own.body is not None and (kind == PUBLIC_KEY or not self._context.phase.withdrawing)

    def _objection(self, key: LsaKey, own: Own, security: Security) -> Refused | None:
        """Why other routers would refuse what we want to advertise."""
        kind = key[0] & KIND_MASK
        try:
            if own.body is not None and self._is_wanted(kind, own):
                security.check_own(kind, word_at(key, 1), own.body, own.options)
        except Refused as refusal:
            return refusal
        return None

    def _note_withheld(self, key: LsaKey, refusal: Refused | None) -> None:
        self.withheld.pop(key, None)
        if refusal:
            self.withheld[key] = refusal.detail
            message = f"not advertising {describe_key(key)}: {refusal}"
            self._context.journal.fault("own_lsas_withheld", refusal.reason.value, message, key, ERROR)

    def _instance(self, action: Action, key: LsaKey, own: Own, stored: Lsa | None) -> Instance | None:
        if action is Action.FLUSH and stored:  # §14.1
            return stored.options, self._floor.for_flush(stored, own.issued), stored.body, MAX_AGE
        body = own.losses() if action is Action.ISSUE_LOSSES else own.body if action is Action.ISSUE else None
        if action is Action.FLUSH:
            body = own.orphan
        if body is None:
            return None
        previous = self._previous(key, own, stored)
        # §12.1.6. A PKLSA cannot wrap, so a new certificate does not inherit what a thief has run up.
        starts_afresh = (
            previous is None
            or previous.sequence == MAX_SEQUENCE
            or (previous.kind == PUBLIC_KEY and previous.signer != self._scope.security.certificate)
        )
        sequence = INITIAL_SEQUENCE if previous is None or starts_afresh else previous.sequence + 1
        if self._scope.security.signed:
            sequence = self._floor.for_instance(sequence, key[0] & KIND_MASK, body, own.issued, previous)
        return own.options, sequence, body, MAX_AGE if action is Action.FLUSH else 0

    def _previous(self, key: LsaKey, own: Own, stored: Lsa | None) -> Lsa | None:
        return stored or self._scope.departed.lsas.get(key) or own.issued

    def _issue(self, key: LsaKey, own: Own, lsa: Lsa, stored: Lsa | None) -> None:
        lsa.key = key  # the same bytes, which are then kept only once
        if lsa.signer is not None:
            self._floor.note_replacing(own.issued, self._previous(lsa.key, own, stored))
            self._floor.note_issued(lsa.sequence)
        if own.is_growing and (self._context.phase.settled or lsa.max_aged or own.losses() is not None):
            own.is_growing = False
        # That adjacencies form as a router starts is no churn.
        joins = own.is_growing and stored is not None and stored is own.issued and adds_a_link(stored, lsa)
        own.note_issued(lsa, self._clock.now, is_churn=not joins)
        self._own[lsa.key] = own
        self._context.journal.count("lsas_flushed" if lsa.max_aged else "lsas_originated")
        self._flooding.install(self._scope, lsa)


class Originators:
    def __init__(self, flooding: Flooding, floor: SequenceFloor) -> None:
        self._flooding = flooding
        self._floor = floor
        self._by_scope: dict[Scope, Originator] = {}
        self._waiting: WorkQueue[Originator] = WorkQueue()

    @property
    def busy(self) -> bool:
        return bool(self._waiting)

    @property
    def unfinished(self) -> bool:
        """Busy, or waiting for signatures."""
        return self.busy or any(each.awaits_signatures for each in self._by_scope.values())

    @property
    def holds_back(self) -> bool:
        return any(each.holds_back for each in self._by_scope.values())

    def of(self, scope: Scope) -> Originator:
        originator = self._by_scope.get(scope)
        if originator is None:
            originator = Originator(scope, self._flooding, self._floor, self._waiting.add)
            self._by_scope[scope] = originator
        return originator

    def review_all(self, scopes: Iterable[Scope]) -> None:
        for scope in scopes:
            self.of(scope).review_all()

    def note_returned(self, scope: Scope, lsa: Lsa) -> bool:
        """True if it shows that our sequence numbers were lost."""
        return self._floor.note_returned(lsa, self.of(scope).last_issued(lsa.key))

    def renumber(self) -> None:
        if self._floor.outdate_all():
            self.review_all([each for each in self._by_scope if each.security.signed])

    def close(self, scope: Scope) -> None:
        if originator := self._by_scope.pop(scope, None):
            originator.close()

    def work(self) -> None:
        """The scopes share one slice, and take turns."""
        spent = 0.0
        served: list[Originator] = []
        for originator in self._waiting.take(len(self._waiting)):
            originator.work_urgently()
            if spent < 1:
                spent += originator.work()
                served.append(originator)
            elif originator.busy:
                self._waiting.add(originator)
        for originator in served:
            if originator.busy:
                self._waiting.add(originator)
