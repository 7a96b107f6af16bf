"""The withdrawn LSAs that one neighbor has sent us, to tell a replayer from one that was out of date.

An honest neighbor sends such an LSA until our answer reaches it, and a last copy may be slow on the way.
"""

from typing import Final

from ospfsigd.lsdb.lsa import Lsa

_PACKET_LIFETIME: Final = 10.0  # so what comes within this time is one occasion
_AFTER_ACKNOWLEDGING: Final = 2  # occasions that make a replay
_IN_ALL: Final = 12
_MOST_RECORDS: Final = 100
_KEPT_FOR: Final = 600.0  # at least, however many others come


class _Record:
    def __init__(self, now: float) -> None:
        self.since = self.last_at = now
        self.repeats = 0
        self.after_acknowledging = 0


class StaleOffers:
    def __init__(self) -> None:
        self._records: dict[bytes, _Record] = {}  # by the flush; least recent first

    def is_replay(self, flush: Lsa, acknowledged: bool, adjacent_since: float, now: float) -> bool:
        """Note that it has flooded what this flush has withdrawn. True each time that the proof is whole."""
        name = flush.raw[3:18]
        record = self._records.get(name)
        if record is None or record.since < adjacent_since:  # it may have restarted
            self._begin(name, now)
            return False
        if now < record.last_at + _PACKET_LIFETIME:
            return False
        del self._records[name]
        record.last_at = now
        record.repeats += 1
        record.after_acknowledging += int(acknowledged)
        if record.after_acknowledging >= _AFTER_ACKNOWLEDGING or record.repeats >= _IN_ALL:
            return True
        self._records[name] = record
        return False

    def _begin(self, name: bytes, now: float) -> None:
        self._records.pop(name, None)
        if len(self._records) >= _MOST_RECORDS:
            oldest = next(iter(self._records))
            if now < self._records[oldest].last_at + _KEPT_FOR:
                return
            del self._records[oldest]
        self._records[name] = _Record(now)
