"""How long one of our LSAs rests between instances: not at all at first, and seconds under churn.

Each instance adds one to its heat, which leaks away at a steady rate, and the wait doubles with each unit
of heat. Churn thus settles at one instance for each unit that leaks. A heat is kept as the moment at which
it will have gone.
"""

from typing import Final

_FIRST_WAIT: Final = 0.01
BIG: Final = 1000  # bytes
_BIG_INTERVAL: Final = 1.5  # so that instances stay MinLSArrival apart, whichever round of flooding has them
_BIG_AT_ONCE: Final = 4  # a link's loss and its return take three


class Pace:
    def __init__(self, period: float, free: int) -> None:
        """One unit leaks in each `period`. Up to `free` units cause no wait."""
        self._period = period
        self._free = free
        self.longest_wait = 2 * period
        self._hottest = (free + int(self.longest_wait / _FIRST_WAIT).bit_length()) * period

    def heated(self, cool_at: float, now: float) -> float:
        return min(max(cool_at, now) + self._period, now + self._hottest)

    def wait(self, cool_at: float, issued_at: float) -> float:
        if cool_at <= issued_at:
            return 0.0
        excess = (cool_at - issued_at) / self._period - self._free
        return min(_FIRST_WAIT * 2.0**excess, self.longest_wait) if excess > 0 else 0.0


def after_a_big_one(turn_at: float, now: float) -> float:
    """The next turn of an LSA that fills a packet to each of many neighbors, and grows with each of them."""
    return min(max(turn_at, now - (_BIG_AT_ONCE - 1) * _BIG_INTERVAL), now) + _BIG_INTERVAL


# A little slower than RFC 2328's one in 5 s, which pays for the quick start.
USUAL: Final = Pace(period=5.5, free=8)
# Not even bad news comes faster. flooding/arrival.py takes twice as much.
FASTEST: Final = Pace(period=0.5, free=6)
