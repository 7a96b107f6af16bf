"""The LSAs of one flooding scope (RFC 2328 §12.2), and when each of them expires (§14)."""

from collections.abc import Callable
from typing import Final

from ospfsigd.common.timers import Calendar, Clock
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.wire.lsa import EXTERNAL, MAX_AGE, LsaKey

_DEFAULT_ID: Final = bytes(4)


class Database:
    def __init__(self, clock: Clock, expired: Callable[[Lsa], None]) -> None:
        self._clock = clock
        self.lsas: dict[LsaKey, Lsa] = {}
        self.by_router: dict[int, dict[LsaKey, Lsa]] = {}
        self.size = 0  # in bytes
        self.size_by_router: dict[int, int] = {}
        self.external_count = 0  # without defaults, as RFC 1765 counts
        self._expiry = Calendar(clock, expired)

    def install(self, lsa: Lsa) -> Lsa | None:
        """Store an instance, and give back the one that it replaces."""
        old = self.lsas.get(lsa.key)
        self.lsas[lsa.key] = lsa
        of_router = self.by_router.get(lsa.router)
        if of_router is None:
            of_router = self.by_router[lsa.router] = {}
            self.size_by_router[lsa.router] = 0
        of_router[lsa.key] = lsa
        growth = len(lsa.raw)
        if old is None:
            self.external_count += is_limited_external(lsa)
        else:
            growth -= len(old.raw)
            self._expiry.discard(old, old.born + MAX_AGE)
        self.size += growth
        self.size_by_router[lsa.router] += growth
        if not lsa.max_aged:
            self._expiry.add(lsa, lsa.born + MAX_AGE)
        return old

    def remove(self, lsa: Lsa) -> None:
        del self.lsas[lsa.key]
        del self.by_router[lsa.router][lsa.key]
        self.external_count -= is_limited_external(lsa)
        self.size -= len(lsa.raw)
        self.size_by_router[lsa.router] -= len(lsa.raw)
        if not self.by_router[lsa.router]:
            del self.by_router[lsa.router], self.size_by_router[lsa.router]
        self._expiry.discard(lsa, lsa.born + MAX_AGE)

    def condemn(self, lsa: Lsa, time_left: float) -> None:
        """RFC 2154 §3.2: age it to MaxAge - MAX_TRANSIT_DELAY, unless it is older already."""
        if lsa.true_birth is None:
            lsa.true_birth = lsa.born
            self._set_birth(lsa, min(lsa.born, self._clock.now + time_left - MAX_AGE))

    def pardon(self, lsa: Lsa) -> None:
        """Its key is vouched for again, as after a change of TE key."""
        if lsa.true_birth is not None:
            self._set_birth(lsa, lsa.true_birth)
            lsa.true_birth = None

    def close(self) -> None:
        self._expiry.clear()

    def _set_birth(self, lsa: Lsa, born: float) -> None:
        if not lsa.max_aged:
            self._expiry.discard(lsa, lsa.born + MAX_AGE)
            lsa.born = born
            self._expiry.add(lsa, born + MAX_AGE)


def is_limited_external(lsa: Lsa) -> bool:
    return lsa.kind == EXTERNAL and lsa.raw[4:8] != _DEFAULT_ID
