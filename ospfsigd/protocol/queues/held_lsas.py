"""LSAs from one neighbor that wait for a key (RFC 2154 §3.1), and those to fetch again when it comes.

Each neighbor has its own, so that one's junk cannot displace another's copy.
"""

import math
from collections.abc import Callable, Set

from ospfsigd.common.addresses import dotted
from ospfsigd.common.indexes import take_out
from ospfsigd.lsdb.lsa import Lsa, compare_headers
from ospfsigd.protocol.base.context import MEGABYTE, Context
from ospfsigd.protocol.queues.receive_queue import ReceiveQueue
from ospfsigd.protocol.queues.request_list import RequestList
from ospfsigd.wire.lsa import INSTANCE_BYTES, MAX_AGE, PKLSA_TYPE, LsaKey, key_router, make_key

REMEMBERED_KEYS = 100_000
# Past that, as many again are kept for routers with under this share, so that one cannot crowd out the rest.
_FAIR_SHARE = 0.01
_REMEMBERED_ROUTERS = 10_000
_EXPIRY_BATCH = 500


class HeldLsas:
    def __init__(
        self,
        context: Context,
        inbox: ReceiveQueue,
        requests: RequestList,
        waited_in_vain: Callable[[Lsa], None],
        start_again: Callable[[str], None],
    ) -> None:
        self._context = context
        self._inbox = inbox
        self._requests = requests
        self._waited_in_vain = waited_in_vain
        self._start_again = start_again
        self._clock = context.clock
        self._timer = self._clock.timer(self._expire)
        self.clear()

    def clear(self) -> None:
        self._timer.stop()
        self.held: dict[LsaKey, tuple[Lsa, float]] = {}  # with when its time is up, soonest first
        self._held_size = 0
        # Refused or held, by router; with when the neighbor's copy expires.
        self.missed: dict[int, dict[LsaKey, float]] = {}
        self._missed_count = 0
        self._passed_over: set[LsaKey] = set()  # looked older than ours, but might be under a newer key
        self._lost_track_of: set[int] = set()  # routers with more missed LSAs than are remembered

    def hold(self, lsa: Lsa, seconds: int) -> bool:
        """False if there is no room."""
        limits = self._context.settings.limits
        former = self.held.get(lsa.key)
        if former is not None and compare_headers(former[0].raw, lsa.raw) > 0:
            # They may have changed places on the way, and the newer has been acknowledged.
            self.note_passed_over(lsa.raw, former[0])
            lsa = former[0]
        self._take(lsa.key)
        if (
            len(self.held) >= limits.held_lsas
            or self._held_size + len(lsa.raw) > limits.held_megabytes * MEGABYTE
        ):
            return False
        deadline = self._clock.now + seconds
        self.held[lsa.key] = (lsa, deadline)
        self._held_size += len(lsa.raw)
        self._timer.fire_by(deadline)
        return True

    def ask_for_key(self, router: int) -> None:
        """The neighbor has it, but might not send it before RxmtInterval is over."""
        key = make_key(PKLSA_TYPE, router, router)
        if key not in self.missed.get(router, ()):
            self._requests.fetch(key)

    def note_missed(self, lsa: Lsa) -> None:
        self.strike(lsa)
        if lsa.max_aged and lsa.key[0] != PKLSA_TYPE:
            return  # the neighbor will not have it for long
        modest = len(self.missed.get(lsa.router, ())) + 1 < REMEMBERED_KEYS * _FAIR_SHARE
        if self._missed_count + len(self._requests.refetching) < REMEMBERED_KEYS * (2 if modest else 1):
            born = lsa.born if lsa.true_birth is None else lsa.true_birth
            expiry = math.inf if lsa.max_aged else born + MAX_AGE  # a key's flush stays
            self.missed.setdefault(lsa.router, {})[lsa.key] = expiry
            self._missed_count += 1
        elif len(self._lost_track_of) < _REMEMBERED_ROUTERS:
            self._lost_track_of.add(lsa.router)

    def strike(self, lsa: Lsa) -> None:
        """It need not be fetched again."""
        self._take_missed(lsa.router, lsa.key)

    def note_passed_over(self, header: bytes, stored: Lsa) -> None:
        if header[INSTANCE_BYTES] != stored.raw[INSTANCE_BYTES] and len(self._passed_over) < REMEMBERED_KEYS:
            self._passed_over.add(stored.key)

    def keys_arrived(self, routers: Set[int], has_key: Callable[[Lsa], bool]) -> None:
        """These routers have a new key or certificate. That is their doing, so it ends no adjacency."""
        for router in sorted(self._lost_track_of & routers):
            self._lost_track_of.discard(router)
            message = (
                f"too many LSAs of {dotted(router)} came before its key: the rest come with their refresh"
            )
            self._context.journal.fault("warnings", "refetch_limit", message, router)
        ready = [lsa for lsa, _ in self.held.values() if lsa.router in routers and has_key(lsa)]
        for lsa in ready:
            self._take(lsa.key)
            self.strike(lsa)
        self._inbox.release([lsa for lsa in ready if lsa.born + MAX_AGE > self._clock.now or lsa.max_aged])
        passed_over = [key for key in self._passed_over if key_router(key) in routers]
        self._passed_over.difference_update(passed_over)
        missed = [
            key for router in sorted(routers) for key in self.missed.get(router, ()) if key[0] != PKLSA_TYPE
        ]
        self._refetch(missed, sorted(passed_over))

    def settings_changed(self) -> None:
        """The configuration has changed, so anything refused may now pass."""
        if self._lost_track_of:
            self._start_again("too many of its LSAs were dropped for want of a key")
        else:
            self._refetch([key for keys in self.missed.values() for key in keys if key not in self.held], [])

    def _refetch(self, missed: list[LsaKey], others: list[LsaKey]) -> None:
        alive = [key for key in missed if self._take_missed(key_router(key), key) > self._clock.now]
        self._requests.refetch(alive + others)

    def _take_missed(self, router: int, key: LsaKey) -> float:
        expiry = take_out(self.missed, router, key)
        if expiry is None:
            return -math.inf
        self._missed_count -= 1
        return expiry

    def _take(self, key: LsaKey) -> None:
        if entry := self.held.pop(key, None):
            self._held_size -= len(entry[0].raw)

    def _expire(self) -> None:
        expired: list[Lsa] = []
        for lsa, deadline in self.held.values():
            if deadline > self._clock.now or len(expired) == _EXPIRY_BATCH:
                self._timer.start_at(max(deadline, self._clock.now + 0.001))
                break
            expired.append(lsa)
        for lsa in expired:
            self._take(lsa.key)
            self._waited_in_vain(lsa)
