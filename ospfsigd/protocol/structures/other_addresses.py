"""A point-to-point neighbor that speaks from more than one address.

RFC 2328 §10.5 knows such a neighbor by its router ID alone. But FRR runs an OSPF interface on each
address of a link, and only one of them hears us: the Hellos of the rest would end the adjacency.
"""

from typing import NamedTuple

from ospfsigd.common.timers import Clock

MOST_ADDRESSES = 64


class _Heard(NamedTuple):
    lists_us: bool
    until: float


class OtherAddresses:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._heard: dict[int, _Heard] = {}

    def __contains__(self, address: int) -> bool:
        return address in self._heard and self._heard[address].until > self._clock.now

    def note(self, address: int, lists_us: bool, dead_interval: int) -> bool:
        """True if this is news: the address is new, or has changed its mind about us."""
        self._heard = {each: heard for each, heard in self._heard.items() if each in self}
        before = self._heard.get(address)
        if before is None and len(self._heard) >= MOST_ADDRESSES:
            return False
        self._heard[address] = _Heard(lists_us, self._clock.now + dead_interval)
        return before is None or before.lists_us != lists_us
