"""LSAs that have lately left one database, kept for a neighbor that may still ask for them."""

from collections.abc import Callable

from ospfsigd.common.timers import Calendar
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.context import MEGABYTE, Context
from ospfsigd.wire.lsa import LsaKey

_SHARE = 10  # they may take this fraction of the database's limit on top


class Departed:
    def __init__(self, context: Context, seconds: float, still_wanted: Callable[[], bool]) -> None:
        self._context = context
        self._seconds = seconds
        self._still_wanted = still_wanted
        self.lsas: dict[LsaKey, Lsa] = {}
        self._size = 0
        self._calendar: Calendar[LsaKey] = Calendar(context.clock, self._forget)
        self._forget_at: dict[LsaKey, float] = {}

    def add(self, lsa: Lsa) -> None:
        self.discard(lsa.key)
        limits = self._context.settings.limits
        room = limits.database_megabytes * MEGABYTE // _SHARE
        if len(self.lsas) < limits.lsas // _SHARE + 1 and self._size < room:
            self.lsas[lsa.key] = lsa
            self._size += len(lsa.raw)
            self._forget_later(lsa.key)

    def discard(self, key: LsaKey) -> None:
        if lsa := self.lsas.pop(key, None):
            self._size -= len(lsa.raw)
            self._calendar.discard(key, self._forget_at.pop(key))
            if not self.lsas:
                self.lsas.clear()
                self._forget_at.clear()

    def has_flush_of(self, lsa: Lsa) -> bool:
        """Whether its own flush came before it."""
        flush = self.lsas.get(lsa.key)
        return flush is not None and flush.max_aged and not lsa.max_aged and lsa.sequence <= flush.sequence

    def close(self) -> None:
        self._calendar.clear()

    def _forget_later(self, key: LsaKey) -> None:
        self._forget_at[key] = self._context.clock.now + self._seconds
        self._calendar.add(key, self._forget_at[key])

    def _forget(self, key: LsaKey) -> None:
        if self._still_wanted():
            self._forget_later(key)
        else:
            self.discard(key)
