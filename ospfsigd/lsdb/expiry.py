"""When each LSA of a database reaches MaxAge (RFC 2328 §14), to the next whole second."""

import math
from collections.abc import Callable
from heapq import heappop, heappush

from ospfsigd.common.indexes import CompactSet
from ospfsigd.common.timers import Calendar, Clock
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.wire.lsa import MAX_AGE, LsaKey


class Expiry:
    """A Calendar that takes less room, since the database can say whether an entry still holds."""

    def __init__(self, clock: Clock, lsas: dict[LsaKey, Lsa], expired: Callable[[Lsa], None]) -> None:
        self._clock = clock
        self._lsas = lsas
        self._expired = expired
        self._due: dict[int, CompactSet[LsaKey]] = {}
        self._seconds: list[int] = []
        self._timer = clock.timer(self._run)

    def move(self, key: LsaKey, former: int | None, second: int | None) -> None:
        """Once the database shows the change. The times are those of `expires_at`."""
        if second == former:
            return
        if second is not None:
            self._due_at(second).add(key)
        if former is not None and (keys := self._due.get(former)) and keys.note_one_gone():
            keys.weed(lambda each: expires_at(self._lsas.get(each)) == former)

    def clear(self) -> None:
        self._due.clear()
        self._seconds.clear()
        self._timer.stop()

    def _due_at(self, second: int) -> CompactSet[LsaKey]:
        keys = self._due.get(second)
        if keys is None:
            keys = self._due[second] = CompactSet()
            heappush(self._seconds, second)
            self._timer.fire_by(float(second))
        return keys

    def _run(self) -> None:
        for _ in range(Calendar.BATCH):
            if not self._seconds or self._seconds[0] > self._clock.now:
                break
            second = self._seconds[0]
            key = self._due[second].take_listed()
            if key is None:
                del self._due[heappop(self._seconds)]
            elif (lsa := self._lsas.get(key)) and expires_at(lsa) == second:
                self._expired(lsa)
        if self._seconds:
            self._timer.start_at(max(float(self._seconds[0]), self._clock.now + Calendar.PAUSE))


def expires_at(lsa: Lsa | None) -> int | None:
    return None if lsa is None or lsa.max_aged else math.ceil(lsa.born + MAX_AGE)
