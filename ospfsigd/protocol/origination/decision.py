"""What is to be done about one of our own LSAs now (RFC 2328 §12.4, §13.4, §14.1). Nothing here acts."""

import math
from enum import Enum, auto
from typing import Final

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.lsdb.security import same_series
from ospfsigd.protocol.origination.changes import bad_news
from ospfsigd.protocol.origination.pacing import BIG, FASTEST, USUAL, after_a_big_one
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.wire.lsa import EXTERNAL, MAX_SEQUENCE, NSSA_EXTERNAL, OPAQUE_LINK, PUBLIC_KEY, SUMMARY

_PREFIX_KINDS: Final = {SUMMARY, EXTERNAL, NSSA_EXTERNAL}
_ARRIVAL_MARGIN: Final = 1.1
_FLUSH_RECHECK: Final = 0.5
_ROUNDING: Final = 1e-6
_NEVER: Final = -math.inf


class Own:
    """One LSA of ours. It outlives its flush until it has cooled."""

    __slots__ = (
        "big_turn_at",
        "body",
        "calm_at",
        "cool_at",
        "is_growing",
        "issued",
        "issued_at",
        "options",
        "orphan",
        "refresh_at",
        "turn_at",
    )

    def __init__(self) -> None:
        self.options = 0
        self.body: bytes | None = None  # None once withdrawn
        self.orphan: bytes | None = None  # the body for a flush of what only others hold (orphans.py)
        self.is_growing = True  # the router is starting, and this has lost nothing yet
        self.issued: Lsa | None = None  # the instance that says this, if there is one
        self.issued_at = _NEVER
        self.refresh_at = 0.0
        self.cool_at = self.calm_at = _NEVER  # its heat by the usual pace, and by the fastest
        self.turn_at = _NEVER  # when an instance last went out in its turn, as bad news need not
        self.big_turn_at = _NEVER

    @property
    def next_turn(self) -> float:
        wait = USUAL.wait(self.cool_at, self.issued_at)
        return max(min(self.issued_at + wait, self.turn_at + USUAL.longest_wait), self.soonest)

    @property
    def soonest(self) -> float:
        return self.issued_at + FASTEST.wait(self.calm_at, self.issued_at)

    def note_issued(self, lsa: Lsa, now: float, is_churn: bool) -> None:
        if now >= self.next_turn - _ROUNDING:
            self.turn_at = now
        if is_churn:
            self.cool_at = USUAL.heated(self.cool_at, now)
        self.calm_at = FASTEST.heated(self.calm_at, now)
        if len(lsa.raw) > BIG:
            self.big_turn_at = after_a_big_one(self.big_turn_at, now)
        self.issued, self.issued_at, self.orphan = lsa, now, None

    def losses(self) -> bytes | None:
        """A body that tells only what has been lost since the last instance, if anything has."""
        issued = self.issued
        if issued is None or issued.max_aged or self.body is None:
            return None
        return bad_news(issued.kind, issued.body, self.body)


class Action(Enum):
    NONE = auto()
    ISSUE = auto()
    ISSUE_LOSSES = auto()  # ahead of its turn
    FLUSH = auto()
    FORGET = auto()
    GIVE_UP = auto()  # a PKLSA cannot wrap, since to flush a key is to retire it


Decision = tuple[Action, list[float]]  # and when to decide again, if no other change will prompt that


def decide(scope: Scope, kind: int, own: Own, stored: Lsa | None, wanted: bool) -> Decision:
    """`stored` is the instance in the database, whoever put it there. `wanted` says to advertise `own`."""
    if wanted:
        return _to_advertise(scope, own, stored)
    if kind == PUBLIC_KEY:  # to retire a key is the operator's act
        return Action.NONE, []
    if kind == OPAQUE_LINK and scope.needs_grace:  # our grace-LSA
        return Action.NONE, []
    if stored and not stored.max_aged:  # §14.1: withdrawn; §13.4: left from before a restart
        return _to_flush(scope, own, stored)
    if own.orphan is not None and stored is None:
        return _at(own.soonest, scope, Action.FLUSH)
    if own.body is None:
        return _at(time_to_forget(scope, own), scope, Action.FORGET)
    return Action.NONE, []


def is_cut_off(scope: Scope) -> bool:
    """In an area where all our interfaces are Down, a flush reaches nobody. A signed one is kept as proof."""
    if scope.area is None or scope.area.routes.attached or not scope.security.anyone_may_flush:
        return False
    return scope.area.neighbor_count == 0


def time_to_forget(scope: Scope, own: Own) -> float:
    return max(own.issued_at + scope.context.min_ls_interval, own.cool_at)


def _to_advertise(scope: Scope, own: Own, stored: Lsa | None) -> Decision:
    assert own.body is not None
    certificate = scope.security.certificate
    # RFC 2154 §4.4: with a new key, everything is signed again at once.
    has_new_key = own.issued is not None and own.issued.signer != certificate
    if stored and not has_new_key and _is_current(scope, own, stored):
        return Action.NONE, []
    if stored and masks_differ(stored, own.body):  # with no flush between, FRR keeps the former route
        again = scope.context.clock.now + _FLUSH_RECHECK
        if not stored.max_aged:
            action, later = _to_flush(scope, own, stored)
            return action, [*later, again]
        if any(stored.key in neighbor.retransmissions.lsas for neighbor in scope.neighbors()):
            return Action.NONE, [again]
    decision: Decision = (Action.ISSUE, []) if has_new_key else _to_issue(scope, own)
    wraps = (
        stored and stored.sequence == MAX_SEQUENCE and same_series(stored.kind, certificate, stored.signer)
    )
    if not (stored and wraps and decision[0] is not Action.NONE):
        return decision
    if stored.kind == PUBLIC_KEY:
        return Action.GIVE_UP, []
    # §12.1.6: flush it, and start from the lowest number when the flush has left the database.
    return (Action.NONE, []) if stored.max_aged else _to_flush(scope, own, stored)


def _is_current(scope: Scope, own: Own, stored: Lsa) -> bool:
    return (
        stored is own.issued  # §13.4: not replaced by another's
        and not stored.max_aged
        and scope.context.clock.now < own.refresh_at  # §12.4 (1)
        and (
            stored.kind == PUBLIC_KEY or (stored.options, stored.body) == (own.options, own.body)
        )  # (2) to (10)
    )


def _to_issue(scope: Scope, own: Own) -> Decision:
    context = scope.context
    if context.fixed_interval:
        return _at(own.issued_at + context.min_ls_interval, scope, Action.ISSUE)
    turn = own.next_turn
    if scope.area is not None and scope.area.has_many_neighbors:
        turn = max(turn, own.big_turn_at)
    decision = _at(turn, scope, Action.ISSUE)
    if decision[0] is Action.NONE and own.losses() is not None:
        return _at(own.soonest, scope, Action.ISSUE_LOSSES)
    return decision


def _to_flush(scope: Scope, own: Own, stored: Lsa) -> Decision:
    """§14.1. A flush is bad news. But an LSA that others keep bringing back must not set the pace."""
    context = scope.context
    if context.phase.parting:
        return Action.FLUSH, []
    if stored is own.issued and not context.fixed_arrival:
        return _at(own.soonest, scope, Action.FLUSH)
    return _at(own.issued_at + context.min_ls_arrival * _ARRIVAL_MARGIN, scope, Action.FLUSH)


def _at(earliest: float, scope: Scope, action: Action) -> Decision:
    return (action, []) if scope.context.clock.now >= earliest - _ROUNDING else (Action.NONE, [earliest])


def masks_differ(lsa: Lsa, body: bytes) -> bool:
    return lsa.kind in _PREFIX_KINDS and lsa.body[:4] != body[:4]
