"""Whether to answer a challenge. An answer is large, and a stranger's challenge cannot be verified."""

from ospfsigd.common.timers import Clock, TokenBucket

STRANGERS_BYTES_PER_SECOND = 400_000
STRANGERS_BYTES_AT_ONCE = 2_000_000  # a full LAN of routers with ML-DSA keys
_SLOWEST_LINK = 1200  # bytes a second
_REMEMBERED = 512


class AnswerBudget:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._strangers = TokenBucket(clock, STRANGERS_BYTES_PER_SECOND, STRANGERS_BYTES_AT_ONCE)
        self._under_way: dict[bytes, float] = {}  # by nonce: until when our answer may be

    def is_under_way(self, nonce: bytes) -> bool:
        return self._clock.now < self._under_way.get(nonce, self._clock.now)

    def was_answered(self, nonce: bytes) -> bool:
        return nonce in self._under_way

    def take(self, nonce: bytes, size: int, is_verified: bool) -> bool:
        if not is_verified:
            if not self._strangers.available():
                return False
            self._strangers.spend(size)
        if len(self._under_way) >= _REMEMBERED:
            del self._under_way[next(iter(self._under_way))]
        self._under_way[nonce] = self._clock.now + size / _SLOWEST_LINK
        return True
