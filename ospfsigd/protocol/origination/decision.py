"""What is to be done about one of our own LSAs now (RFC 2328 §12.4, §13.4, §14.1). Nothing here acts."""

import math
from enum import Enum, auto
from typing import Final

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.lsdb.security import same_series
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.wire.lsa import EXTERNAL, MAX_SEQUENCE, NSSA_EXTERNAL, OPAQUE_LINK, PUBLIC_KEY, SUMMARY

_PREFIX_KINDS: Final = {SUMMARY, EXTERNAL, NSSA_EXTERNAL}
_ARRIVAL_MARGIN: Final = 1.1
_FLUSH_RECHECK: Final = 0.5
_ROUNDING: Final = 1e-6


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


class Action(Enum):
    NONE = auto()
    ISSUE = auto()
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
    if kind == OPAQUE_LINK and scope.context.phase.needs_grace:  # our grace-LSA
        return Action.NONE, []
    if stored and not stored.max_aged:  # §14.1: withdrawn; §13.4: left from before a restart
        return _to_flush(scope, own)
    if own.body is None:
        return _after(scope.context.min_ls_interval, scope, own, Action.FORGET)
    return Action.NONE, []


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
            action, later = _to_flush(scope, own)
            return action, [*later, again]
        if any(stored.key in neighbor.retransmissions.lsas for neighbor in scope.neighbors()):
            return Action.NONE, [again]
    decision = _after(0 if has_new_key else scope.context.min_ls_interval, scope, own, Action.ISSUE)
    wraps = (
        stored and stored.sequence == MAX_SEQUENCE and same_series(stored.kind, certificate, stored.signer)
    )
    if not (stored and wraps and decision[0] is Action.ISSUE):
        return decision
    if stored.kind == PUBLIC_KEY:
        return Action.GIVE_UP, []
    # §12.1.6: flush it, and start from the lowest number when the flush has left the database.
    return (Action.NONE, []) if stored.max_aged else _to_flush(scope, own)


def _is_current(scope: Scope, own: Own, stored: Lsa) -> bool:
    return (
        stored is own.issued  # §13.4: not replaced by another's
        and not stored.max_aged
        and scope.context.clock.now < own.refresh_at  # §12.4 (1)
        and (
            stored.kind == PUBLIC_KEY or (stored.options, stored.body) == (own.options, own.body)
        )  # (2) to (10)
    )


def _to_flush(scope: Scope, own: Own) -> Decision:
    """§14.1. MinLSInterval does not bind a flush, but neighbors would drop one within MinLSArrival."""
    context = scope.context
    return _after(
        0 if context.phase.parting else context.min_ls_arrival * _ARRIVAL_MARGIN, scope, own, Action.FLUSH
    )


def _after(interval: float, scope: Scope, own: Own, action: Action) -> Decision:
    """The action, once so long has passed since the last instance."""
    earliest = own.issued_at + interval
    return (action, []) if scope.context.clock.now >= earliest - _ROUNDING else (Action.NONE, [earliest])


def masks_differ(lsa: Lsa, body: bytes) -> bool:
    return lsa.kind in _PREFIX_KINDS and lsa.body[:4] != body[:4]
