"""Signed LSAs of ours that keep coming back. A signature does not age, so anyone can replay one for ever.

RFC 2328 §13.4's answers then fail. One more than the replayed sequence number loses to the next recorded
instance, and a flush leaves the database and makes room for the replay again.
"""

from ospfsigd.common.timers import Clock
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.lsdb.signed_security import LEAP
from ospfsigd.wire.bodies import ExternalBody, SummaryBody
from ospfsigd.wire.lsa import ASBR_SUMMARY, EXTERNAL, LS_INFINITY, MAX_AGE, NSSA_EXTERNAL, SUMMARY, LsaKey

REMEMBERED = 100_000


class Replays:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._returns: dict[LsaKey, tuple[int, float]] = {}  # how often, and when last; least recent first

    def note(self, key: LsaKey) -> None:
        count = self._count(key, within=2 * MAX_AGE)
        self._returns.pop(key, None)
        if len(self._returns) >= REMEMBERED:
            del self._returns[next(iter(self._returns))]
        self._returns[key] = (count + 1, self._clock.now)

    def step_past(self, returned: Lsa) -> int:
        """One return is usual after a restart. The upper half of the numbers is never spent in leaps."""
        return LEAP if self._count(returned.key) > 1 and returned.sequence < -LEAP else 1

    def is_persistent(self, key: LsaKey) -> bool:
        return self._count(key) > 2

    def _count(self, key: LsaKey, within: int = MAX_AGE) -> int:
        count, last = self._returns.get(key, (0, 0.0))
        return count if self._clock.now - last < within else 0


def unreachable(lsa: Lsa) -> bytes | None:
    """A body that holds this LSA's place and gives no route. The other kinds need a link back to matter."""
    mask = int.from_bytes(lsa.body[:4])
    if lsa.kind in (SUMMARY, ASBR_SUMMARY):
        return SummaryBody(mask, LS_INFINITY).encode()
    return ExternalBody(mask, LS_INFINITY).encode() if lsa.kind in (EXTERNAL, NSSA_EXTERNAL) else None
