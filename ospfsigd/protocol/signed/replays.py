"""Keeping our signed LSAs ahead of replays. A signature does not age, so anyone can replay one for ever.

RFC 2328 §13.4's answers then fail. One more than the replayed sequence number loses to the next recorded
instance, and a flush leaves the database and makes room for the replay again.
"""

from logging import ERROR

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.lsdb.signed_security import LEAP
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.protocol.origination.decision import Own
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.wire.bodies import ExternalBody, SummaryBody
from ospfsigd.wire.lsa import (
    ASBR_SUMMARY,
    EXTERNAL,
    LS_INFINITY,
    MAX_AGE,
    NSSA_EXTERNAL,
    PUBLIC_KEY,
    SUMMARY,
    LsaKey,
    describe_key,
)

REMEMBERED = 100_000
BLOCK = 1024  # sequence numbers are reserved in state_dir this many at a time
_CEILING = 0x40000000  # only a thief gets this far, and must not drag all our LSAs to the wrap


class SequenceFloor:
    """A sequence number is never used twice for one LSA under one key.

    If we started again from the lowest, after a flush or a restart, an old instance would outrank the
    current one; and replayed at age 3599, it would replace it and expire without ever reaching us.
    """

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self.lowest_unused = memory.lsa_sequence

    def note_issued(self, sequence: int) -> None:
        if self._memory.lsa_sequence - BLOCK // 2 < sequence < _CEILING:
            self._memory.lsa_sequence = sequence + BLOCK
            self._memory.changed()

    def above(self, forgotten: Lsa | None) -> int:
        """The floor, once nothing else remembers this instance."""
        if forgotten and forgotten.signer and self.lowest_unused <= forgotten.sequence < _CEILING:
            return forgotten.sequence + 1
        return self.lowest_unused

    def note_forgotten(self, instance: Lsa | None) -> None:
        self.lowest_unused = self.above(instance)


class Replays:
    """Those of our LSAs in one scope. In an unsigned one there are none, and nothing here has any effect."""

    def __init__(self, scope: Scope, floor: SequenceFloor) -> None:
        self._scope = scope
        self._floor = floor
        self._clock = scope.context.clock
        self._returns: dict[LsaKey, tuple[int, float]] = {}  # how often, and when last; least recent first

    def note_returned(self, lsa: Lsa, own: Own | None) -> None:
        if lsa.signer is None or (lsa.max_aged and not (own and own.body)):  # a flush that we agree with
            return
        count = self._count(lsa.key, within=2 * MAX_AGE)
        self._returns.pop(lsa.key, None)
        if len(self._returns) >= REMEMBERED:
            del self._returns[next(iter(self._returns))]
        self._returns[lsa.key] = (count + 1, self._clock.now)

    def note_issued(self, lsa: Lsa, own: Own, previous: Lsa | None) -> None:
        self._floor.note_forgotten(_set_back(own, previous))
        if lsa.signer:
            self._floor.note_issued(lsa.sequence)

    def safe_sequence(self, usual: int, own: Own, previous: Lsa | None, stored: Lsa | None) -> int:
        """RFC 2328's number, or a higher one that no replay can beat."""
        if not self._scope.security.signed:
            return usual
        # One return is usual after a restart. The upper half of the numbers is never spent in leaps.
        is_replay = stored is not None and stored is not own.issued and self._count(stored.key) > 1
        leaps = stored is not None and is_replay and usual == stored.sequence + 1 <= -LEAP
        return max(usual - 1 + LEAP if leaps else usual, self._floor.above(_set_back(own, previous)))

    def hold_place(self, key: LsaKey, own: Own, stored: Lsa | None) -> None:
        """While a withdrawn LSA keeps being replayed, it is advertised as unreachable and not flushed."""
        if own.holds_place and self._count(key) <= 2:
            own.body, own.holds_place = None, False
        elif stored and not stored.max_aged and not own.body and self._count(key) > 2:
            own.options, own.body = stored.options, _unreachable(stored)
            own.holds_place = own.body is not None
            message = f"{describe_key(key)} was withdrawn, and another router keeps replaying it"
            self._scope.context.journal.fault("alarms", "own_lsa_replayed", message, key, ERROR)

    def _count(self, key: LsaKey, within: int = MAX_AGE) -> int:
        count, last = self._returns.get(key, (0, 0.0))
        return count if self._clock.now - last < within else 0


def _set_back(own: Own, found: Lsa | None) -> Lsa | None:
    """Our last instance, if a replay has put an earlier number in its place since our flush left."""
    is_earlier = found and own.issued and found.sequence < own.issued.sequence and found.kind != PUBLIC_KEY
    return own.issued if is_earlier else None


def _unreachable(lsa: Lsa) -> bytes | None:
    """A body that holds this LSA's place and gives no route. The other kinds need a link back to matter."""
    mask = int.from_bytes(lsa.body[:4])
    if lsa.kind in (SUMMARY, ASBR_SUMMARY):
        return SummaryBody(mask, LS_INFINITY).encode()
    return ExternalBody(mask, LS_INFINITY).encode() if lsa.kind in (EXTERNAL, NSSA_EXTERNAL) else None
