"""Signed flushes that have left one database. Each is its owner's proof that earlier instances are dead.

A signature does not age, so without them a withdrawn LSA could be replayed into the gap for ever.
"""

from itertools import islice
from typing import Final

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.wire.certificate import Certificate
from ospfsigd.wire.lsa import MAX_SEQUENCE, OPAQUE_LINK, PUBLIC_KEY, LsaKey

ROOM: Final = 32 << 20  # bytes
_OVERHEAD: Final = 250  # of an entry, beside its LSA
_FORGOTTEN_AT_ONCE: Final = 500


def is_lasting_flush(lsa: Lsa) -> bool:
    """Not if the numbers are about to wrap, and not a grace-LSA's, whose owner cannot answer in time."""
    if not lsa.max_aged or lsa.signer is None:
        return False
    return lsa.kind != PUBLIC_KEY and lsa.kind != OPAQUE_LINK and lsa.sequence != MAX_SEQUENCE


class _Share:
    def __init__(self) -> None:
        self.flushes: dict[LsaKey, tuple[bytes, Certificate | None]] = {}  # least recent first
        self.size = 0


class Flushes:
    def __init__(self) -> None:
        self.room: int = ROOM
        self.size = 0
        self._by_router: dict[int, _Share] = {}

    def of(self, lsa: Lsa, now: float) -> Lsa | None:
        """The flush of any instance of this LSA."""
        share = self._by_router.get(lsa.router)
        entry = None if share is None else share.flushes.get(lsa.key)
        if entry is None:
            return None
        flush = Lsa(entry[0], now)
        flush.signer = entry[1]
        return flush

    def note_gone(self, lsa: Lsa) -> None:
        """It is the latest instance that we know of, and is not in the database."""
        if self.size:
            self.forget(lsa.router, lsa.key)
        if not is_lasting_flush(lsa):
            return
        share = self._by_router.get(lsa.router)
        if share is None:
            share = self._by_router[lsa.router] = _Share()
        share.flushes[lsa.key] = lsa.raw, lsa.signer
        self._resize(share, len(lsa.raw) + _OVERHEAD)
        while self.size > self.room:
            self._make_room()

    def forget(self, router: int, key: LsaKey) -> None:
        share = self._by_router.get(router)
        if share is not None and key in share.flushes:
            self._resize(share, -len(share.flushes.pop(key)[0]) - _OVERHEAD)
            if not share.flushes:
                del self._by_router[router]

    def _make_room(self) -> None:
        """At the cost of the router that has most, so that none can crowd out another's."""
        router = max([(share.size, router) for router, share in self._by_router.items()])[1]
        flushes = self._by_router[router].flushes
        for key in list(islice(flushes, min(_FORGOTTEN_AT_ONCE, len(flushes) // 10 + 1))):
            self.forget(router, key)

    def _resize(self, share: _Share, growth: int) -> None:
        share.size += growth
        self.size += growth
