"""LSAs that came before their time, kept until it comes. RFC 2328 §13 (5a) would discard them.

They are not acknowledged meanwhile, so one that finds no room here still comes again.
"""

from collections.abc import Callable

from ospfsigd.common.timers import Calendar
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.context import MEGABYTE, Context
from ospfsigd.wire.lsa import LsaKey


class EarlyLsas:
    """Those of one scope, and one instance of each."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.lsas: dict[LsaKey, Lsa] = {}
        self._offers: dict[LsaKey, Callable[[Lsa], None]] = {}
        self._size = 0
        self._calendar: Calendar[LsaKey] = Calendar(context.clock, self._release, tick=0.01)

    def keep(self, lsa: Lsa, until: float, offer_again: Callable[[Lsa], None]) -> bool:
        """In place of any other instance. False if there is no room."""
        limits, former = self._context.settings.limits, self.lsas.get(lsa.key)
        size = self._size + len(lsa.raw) - (len(former.raw) if former else 0)
        if size > limits.held_megabytes * MEGABYTE or (former is None and len(self.lsas) >= limits.held_lsas):
            return False
        self.lsas[lsa.key], self._offers[lsa.key], self._size = lsa, offer_again, size
        if former is None:
            self._calendar.add(lsa.key, until)
        return True

    def close(self) -> None:
        self._calendar.clear()

    def _release(self, key: LsaKey) -> None:
        lsa = self.lsas.pop(key)
        self._size -= len(lsa.raw)
        self._offers.pop(key)(lsa)
