"""The LSAs of one flooding scope (RFC 2328 §12.2)."""

from collections.abc import Callable
from typing import Final

from ospfsigd.common.indexes import CompactSet
from ospfsigd.common.timers import Clock
from ospfsigd.lsdb.expiry import Expiry, expires_at
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.wire.lsa import EXTERNAL, MAX_AGE, LsaKey

_DEFAULT_ID: Final = bytes(4)


class Holding:
    """One router's part of a database."""

    __slots__ = ("keys", "size")

    def __init__(self) -> None:
        self.keys: CompactSet[LsaKey] = CompactSet()
        self.size = 0  # in bytes


class Database:
    def __init__(self, clock: Clock, expired: Callable[[Lsa], None]) -> None:
        self._clock = clock
        self.lsas: dict[LsaKey, Lsa] = {}
        self.by_router: dict[int, Holding] = {}
        self.size = 0  # in bytes
        self.external_count = 0  # without defaults, as RFC 1765 counts
        self._expiry = Expiry(clock, self.lsas, expired)

    def keys_of(self, router: int) -> list[LsaKey]:
        holding = self.by_router.get(router)
        return [] if holding is None else holding.keys.members(self.lsas.__contains__)

    def install(self, lsa: Lsa) -> Lsa | None:
        """Store an instance, and give back the one that it replaces."""
        old = self.lsas.get(lsa.key)
        self.lsas[lsa.key] = lsa
        holding = self.by_router.get(lsa.router)
        if holding is None:
            holding = self.by_router[lsa.router] = Holding()
        growth = len(lsa.raw)
        if old is None:
            holding.keys.add(lsa.key)
            self.external_count += is_limited_external(lsa)
        else:
            lsa.key = old.key  # the same bytes, which are then kept only once
            growth -= len(old.raw)
        self.size += growth
        holding.size += growth
        self._expiry.move(lsa.key, expires_at(old), expires_at(lsa))
        return old

    def remove(self, lsa: Lsa) -> None:
        del self.lsas[lsa.key]
        holding = self.by_router[lsa.router]
        self.external_count -= is_limited_external(lsa)
        self.size -= len(lsa.raw)
        holding.size -= len(lsa.raw)
        if holding.keys.note_one_gone():
            holding.keys.weed(self.lsas.__contains__)
        if not holding.keys.count:
            del self.by_router[lsa.router]
        self._expiry.move(lsa.key, expires_at(lsa), None)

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
            former, lsa.born = expires_at(lsa), born
            self._expiry.move(lsa.key, former, expires_at(lsa))


def is_limited_external(lsa: Lsa) -> bool:
    return lsa.kind == EXTERNAL and lsa.raw[4:8] != _DEFAULT_ID
