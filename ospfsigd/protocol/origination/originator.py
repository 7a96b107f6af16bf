"""Keeping our own LSAs in one scope's database as we want them (RFC 2328 §12.4, §13.4, §14.1).

Other modules say what they want advertised. `_settle` compares that with what is stored, and issues,
refreshes or flushes, so MinLSInterval, sequence wrap and our LSAs coming back are handled once.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from logging import ERROR

from ospfsigd.common.timers import Calendar
from ospfsigd.common.work import WorkQueue
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.flooding.install import Flooding
from ospfsigd.protocol.prefetch.signing_ahead import SigningAhead
from ospfsigd.protocol.signed.replays import Replays, unreachable
from ospfsigd.protocol.signed.sequence_floor import SequenceFloor
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.signing.jobs import Key, Task
from ospfsigd.signing.refusals import Refused
from ospfsigd.wire.lsa import (
    EXTERNAL,
    INITIAL_SEQUENCE,
    KIND_MASK,
    LS_REFRESH_TIME,
    MAX_AGE,
    MAX_SEQUENCE,
    NETWORK,
    NSSA_EXTERNAL,
    OPAQUE_LINK,
    PUBLIC_KEY,
    ROUTER,
    ROUTING_KINDS,
    SUMMARY,
    LsaKey,
    describe_key,
    split_key,
)

EARLIEST_REFRESH = 0.75 * LS_REFRESH_TIME  # at random from here on, so that refreshes spread out
_URGENT_KINDS = {PUBLIC_KEY, ROUTER, NETWORK, OPAQUE_LINK}
_PREFIX_KINDS = {SUMMARY, EXTERNAL, NSSA_EXTERNAL}
_ARRIVAL_MARGIN = 1.1
_FLUSH_RECHECK = 0.5


def _masks_differ(lsa: Lsa, body: bytes) -> bool:
    return lsa.kind in _PREFIX_KINDS and lsa.body[:4] != body[:4]


class Own:
    """One LSA of ours. It outlives its flush until MinLSInterval is over."""

    __slots__ = ("body", "holds_place", "issued", "issued_at", "options", "refresh_at")

    def __init__(self) -> None:
        self.options = 0
        self.body: bytes | None = None  # None once withdrawn
        self.holds_place = False  # it is withdrawn, and the body is there only to outrank a replay
        self.issued: Lsa | None = None  # the instance that says this, if there is one
        self.issued_at = -math.inf
        self.refresh_at = 0.0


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
        self._replays = Replays(self._clock)
        self._urgent: WorkQueue[LsaKey] = WorkQueue()
        self._queue: WorkQueue[LsaKey] = WorkQueue()
        self._ahead = SigningAhead(scope.context, lambda: has_work(self))
        self._deferred: Calendar[LsaKey] = Calendar(self._clock, self.review, tick=0.01)
        self._refreshes: Calendar[LsaKey] = Calendar(self._clock, self.review)

    @property
    def busy(self) -> bool:
        return bool(self._urgent or (self._queue and self._ahead.room) or self._ahead.busy)

    @property
    def awaits_signatures(self) -> bool:
        return bool(self._ahead.keys)

    def want(self, kind: int, ls_id: int, options: int, body: bytes | None) -> None:
        """Advertise this from now on; with no body, withdraw it."""
        key = self._scope.key(kind, ls_id, self._context.id)
        own = self._own.get(key)
        if own is None and body is not None:
            own = self._own[key] = Own()
        if own is None or (own.holds_place and body is None):
            return
        if (own.options, own.body) != (options, body):
            own.options, own.body, own.holds_place = options, body, False
            self.review(key)

    def wanted(self, kind: int, ls_id: int) -> tuple[int, bytes]:
        own = self._own[self._scope.key(kind, ls_id, self._context.id)]
        assert own.body is not None
        return own.options, own.body

    def last_named_another(self, kind: int, ls_id: int, body: bytes) -> bool:
        """Whether this ID has lately stood for another prefix, so that using it again means a wait."""
        key = self._scope.key(kind, ls_id, self._context.id)
        own = self._own.get(key)
        last = self._scope.database.lsas.get(key) or (own.issued if own else None)
        return last is not None and _masks_differ(last, body)

    def review(self, key: LsaKey) -> None:
        (self._urgent if key[0] & KIND_MASK in _URGENT_KINDS else self._queue).add(key)
        self._has_work(self)

    def review_all(self) -> None:
        for keys in self._own, self._scope.database.keys_of(self._context.id):
            self._urgent.extend([key for key in keys if key[0] & KIND_MASK in _URGENT_KINDS])
            self._queue.extend(keys)
        self._has_work(self)

    def refresh(self, key: LsaKey) -> None:
        if own := self._own.get(key):
            self._refreshes.discard(key, own.refresh_at)
            own.refresh_at = self._clock.now
            self.review(key)

    def note_returned(self, lsa: Lsa) -> None:
        own = self._own.get(lsa.key)
        if lsa.signer and (not lsa.max_aged or (own and own.body)):  # a flush that we agree with is no harm
            self._replays.note(lsa.key)

    def issued(self, lsa: Lsa) -> bool:
        own = self._own.get(lsa.key)
        return own is not None and own.issued is lsa

    def close(self) -> None:
        while self._own:
            self._forget(self._own.popitem()[1])
        self._urgent, self._queue = WorkQueue(), WorkQueue()
        self._ahead.clear()
        self._deferred.clear()
        self._refreshes.clear()

    def work(self) -> None:
        batch = self._scope.security.sealing_batch
        for key in sorted(self._urgent.take(batch), key=lambda key: key[0] & KIND_MASK != PUBLIC_KEY):
            self._settle(key)
        has_help = self._context.jobs.enabled and self._scope.security.seals_ahead
        if self._ahead.keys or (has_help and len(self._queue) > batch):
            self._ahead.extend(self._queue.take(self._ahead.room), self._foresee if has_help else None)
            self._ahead.work(batch, self._settle)
        else:
            for key in self._queue.take(batch):
                self._settle(key)

    def _foresee(self, key: LsaKey) -> tuple[Task, Key] | None:
        """The signature that `_settle` will need in the usual cases, if nothing changes until then."""
        security, phase = self._scope.security, self._context.phase
        stored, own = self._scope.database.lsas.get(key), self._own.get(key)
        if not security.can_originate or phase.needs_grace:
            return None
        waited = self._clock.now - own.issued_at if own else math.inf
        if own is None or own.body is None or phase.withdrawing:
            if not stored or stored.max_aged or not (phase.parting or waited >= self._context.min_ls_arrival):
                return None
            return security.foresee_seal(key, stored.options, stored.sequence, stored.body, MAX_AGE)
        too_soon = waited < self._context.min_ls_interval and not self._new_key(own)
        if too_soon or self._is_current(own, stored):
            return None
        try:
            security.check_own(key[0] & KIND_MASK, split_key(key)[1], own.body)
        except Refused:
            return None
        sequence = self._next_sequence(key, own, stored)
        return None if sequence is None else security.foresee_seal(key, own.options, sequence, own.body, 0)

    def _settle(self, key: LsaKey) -> None:
        kind, security = key[0] & KIND_MASK, self._scope.security
        if not security.can_originate or (kind in ROUTING_KINDS and self._context.phase.needs_grace):
            return
        stored = self._scope.database.lsas.get(key)
        own = self._own.get(key)
        if own and own.holds_place and not self._replays.is_persistent(key):
            own.body, own.holds_place = None, False
        elif stored and not stored.max_aged and not (own and own.body) and self._replays.is_persistent(key):
            own = self._hold_place(stored)
        if own and self._may_advertise(key, own):
            if not self._is_current(own, stored):  # §12.4: changed or due; §13.4: replaced by another's
                self._reissue(key, own, stored)
        elif kind == PUBLIC_KEY:
            return  # to flush a key is to retire it, which is the operator's act
        elif kind == OPAQUE_LINK and self._context.phase.needs_grace:
            return  # our grace-LSA
        elif stored and not stored.max_aged:  # §14.1: withdrawn; §13.4: left from before a restart
            self._flush(key, own or self._own.setdefault(key, Own()), stored)
        elif own and own.body is None and self._has_waited(key, own, self._context.min_ls_interval):
            self._refreshes.discard(key, own.refresh_at)
            self._forget(self._own.pop(key))

    def _hold_place(self, replayed: Lsa) -> Own:
        own = self._own.setdefault(replayed.key, Own())
        own.options, own.body = replayed.options, unreachable(replayed)
        own.holds_place = own.body is not None
        message = f"{describe_key(replayed.key)} was withdrawn, and another router keeps replaying it"
        self._context.journal.fault("alarms", "own_lsa_replayed", message, replayed.key, ERROR)
        return own

    def _may_advertise(self, key: LsaKey, own: Own) -> bool:
        ls_type, ls_id, _ = split_key(key)
        self.withheld.pop(key, None)
        if own.body is None or (self._context.phase.withdrawing and ls_type & KIND_MASK != PUBLIC_KEY):
            return False
        try:
            self._scope.security.check_own(ls_type & KIND_MASK, ls_id, own.body)
        except Refused as refusal:
            self.withheld[key] = refusal.detail
            message = f"not advertising {describe_key(key)}: {refusal}"
            self._context.journal.fault("own_lsas_withheld", refusal.reason.value, message, key, ERROR)
            return False
        return True

    def _is_current(self, own: Own, stored: Lsa | None) -> bool:
        return (
            stored is not None
            and stored is own.issued
            and not stored.max_aged
            and self._clock.now < own.refresh_at
            and self._scope.security.is_sealed_as_now(stored)
            and (stored.kind == PUBLIC_KEY or (stored.options, stored.body) == (own.options, own.body))
        )

    def _reissue(self, key: LsaKey, own: Own, stored: Lsa | None) -> None:
        security = self._scope.security
        assert own.body is not None
        if stored and _masks_differ(stored, own.body) and not self._has_been_withdrawn(key, own, stored):
            return
        if not self._new_key(own) and not self._has_waited(key, own, self._context.min_ls_interval):
            return
        sequence = self._next_sequence(key, own, stored)
        if sequence is None:
            assert stored is not None
            self._wrap(key, own, stored)
            return
        self._refreshes.discard(key, own.refresh_at)
        own.refresh_at = self._clock.now + self._context.rng.uniform(EARLIEST_REFRESH, LS_REFRESH_TIME - 1)
        self._refreshes.add(key, own.refresh_at)
        self._issue(own, security.seal(key, own.options, sequence, own.body, 0, self._clock.now))

    def _new_key(self, own: Own) -> bool:
        """RFC 2154 §4.4: with a new key, everything is signed again at once."""
        return own.issued is not None and not self._scope.security.is_sealed_as_now(own.issued)

    def _has_been_withdrawn(self, key: LsaKey, own: Own, stored: Lsa) -> bool:
        """If an LSA's mask changes with no flush between, FRR keeps its route to the former prefix."""
        if not stored.max_aged:
            self._flush(key, own, stored)
        elif not any(key in neighbor.retransmissions.lsas for neighbor in self._scope.neighbors()):
            return True
        self._deferred.add(key, self._clock.now + _FLUSH_RECHECK)
        return False

    def _next_sequence(self, key: LsaKey, own: Own, stored: Lsa | None) -> int | None:
        """None if the stored instance has the highest number, and so must be flushed first."""
        security = self._scope.security
        previous = stored or self._scope.departed.lsas.get(key) or own.issued
        self._never_go_back(own, previous)
        lowest = self._floor.lowest_unused if security.signed else INITIAL_SEQUENCE
        if previous is None:
            return lowest
        must_beat = security.shares_sequence_space(previous)
        if previous.sequence == MAX_SEQUENCE:
            return None if stored and must_beat else lowest
        step = self._replays.step_past(stored) if stored and stored is not own.issued else 1
        # A PKLSA cannot wrap, so a new certificate does not inherit what a thief has run up.
        return max(previous.sequence + step, lowest) if must_beat or previous.kind != PUBLIC_KEY else lowest

    def _wrap(self, key: LsaKey, own: Own, stored: Lsa) -> None:
        """§12.1.6: flush it, and start from the lowest number when the flush has left the database."""
        if stored.kind == PUBLIC_KEY:
            message = (
                "our PKLSA is at the highest sequence number, so our key may be stolen: install a new one"
            )
            self._context.journal.fault("alarms", "key_sequence_exhausted", message, level=ERROR)
        elif not stored.max_aged:
            self._flush(key, own, stored)

    def _flush(self, key: LsaKey, own: Own, stored: Lsa) -> None:
        """§14.1. MinLSInterval does not bind a flush, but neighbors would drop one within MinLSArrival."""
        if self._context.phase.parting or self._has_waited(
            key, own, self._context.min_ls_arrival * _ARRIVAL_MARGIN
        ):
            self._never_go_back(own, stored)
            seal = self._scope.security.seal
            self._issue(
                own, seal(key, stored.options, stored.sequence, stored.body, MAX_AGE, self._clock.now)
            )

    def _has_waited(self, key: LsaKey, own: Own, interval: float) -> bool:
        """If not, the key comes up again when it has."""
        earliest = own.issued_at + interval
        if self._clock.now >= earliest - 1e-6:
            return True
        self._deferred.add(key, earliest)
        return False

    def _issue(self, own: Own, lsa: Lsa) -> None:
        own.issued, own.issued_at = lsa, self._clock.now
        if lsa.signer:
            self._floor.note_issued(lsa.sequence)
        self._context.journal.count("lsas_flushed" if lsa.max_aged else "lsas_originated")
        self._flooding.install(self._scope, lsa)

    def _never_go_back(self, own: Own, found: Lsa | None) -> None:
        """Once our flush has left the database, a replay can put an earlier number in its place."""
        if found and own.issued and found.sequence < own.issued.sequence and found.kind != PUBLIC_KEY:
            self._forget(own)

    def _forget(self, own: Own) -> None:
        if own.issued and own.issued.signer:
            self._floor.note_forgotten(own.issued.sequence)
