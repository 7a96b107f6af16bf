"""How far a signed LSA's age is believed, since any relay can change it (RFC 2154 §3.3).

An LSA that arrives about to expire cannot be flooded on. Only one router then holds it, and its owner
never hears of it: a replayed instance goes unanswered, and a key reaches nobody else.
"""

import math

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.wire.lsa import LS_REFRESH_TIME, MAX_AGE

# A new instance that is no older than this outlasts the wait for its owner's next refresh.
OLDEST_REPLACEMENT = MAX_AGE - LS_REFRESH_TIME - 300
_MOMENT = 1.0  # a departed router's LSAs come together


class AgeLimit:
    def __init__(self) -> None:
        self._believed_at: dict[int, float] = {}  # by router; a TE bounds how many there are

    def apply(self, lsa: Lsa, stored: Lsa | None, now: float, trip: float) -> bool:
        """Make a verified LSA young enough for a trip of so many seconds. True if it was not."""
        age = now - lsa.born
        nearly_expired = age > MAX_AGE - trip
        # That is natural when its router has gone, so it is believed once in a while.
        if nearly_expired and now - self._believed_at.get(lsa.router, -math.inf) > MAX_AGE:
            self._believed_at[lsa.router] = now
        if nearly_expired and now - self._believed_at[lsa.router] < _MOMENT:
            return False
        replaces = stored is not None and stored.raw[2:] != lsa.raw[2:]
        oldest = max(0, min(OLDEST_REPLACEMENT if replaces else MAX_AGE, MAX_AGE - trip))
        lsa.born = max(lsa.born, now - oldest)
        return age > oldest
