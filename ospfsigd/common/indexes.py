"""What large indexes are made of."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable, Hashable
from typing import Final, Generic, TypeVar

Item = TypeVar("Item", bound=Hashable)
Outer = TypeVar("Outer")
Inner = TypeVar("Inner")
Value = TypeVar("Value")

_SLACK: Final = 16
_WEEDED_AT_ONCE: Final = 8


class CompactSet(Generic[Item]):
    """A large set that is seldom read, in a fifth of a set's room.

    Whoever leaves stays on the list until it is weeded. Only its owner can tell who still belongs.
    Weeding starts when half of the list has left, and each further departure takes it a little further.
    """

    __slots__ = ("_items", "_kept", "_unweeded", "count")

    def __init__(self) -> None:
        self.count = 0
        self._items: list[Item] = []
        self._unweeded: list[Item] = []
        self._kept: dict[Item, None] = {}  # by this weeding, since one that came back is listed twice

    def listed(self) -> list[Item]:
        """The members, perhaps with former ones and repeats."""
        return self._unweeded + self._items

    def members(self, belongs: Callable[[Item], bool]) -> list[Item]:
        listed = self.listed()
        return listed if len(listed) == self.count else list(dict.fromkeys(filter(belongs, listed)))

    def take_listed(self) -> Item | None:
        """For going through it a last time."""
        items = self._items or self._unweeded
        return items.pop() if items else None

    def add(self, newcomer: Item) -> None:
        self.count += 1
        self._items.append(newcomer)

    def note_one_gone(self) -> bool:
        """True if `weed` has to follow."""
        self.count -= 1
        if not self.count:
            self._items, self._unweeded, self._kept = [], [], {}
        elif not self._unweeded and len(self._items) > 2 * self.count + _SLACK:
            self._items, self._unweeded, self._kept = [], self._items, {}
        return bool(self._unweeded)

    def weed(self, belongs: Callable[[Item], bool]) -> None:
        for _ in range(min(_WEEDED_AT_ONCE, len(self._unweeded))):
            item = self._unweeded.pop()
            if item not in self._kept and belongs(item):
                self._kept[item] = None
                self._items.append(item)
        if not self._unweeded:
            self._kept.clear()


class ByAddress(Generic[Item]):
    """Items that each have an address, found by a range of addresses."""

    __slots__ = ("_items", "addresses")

    def __init__(self) -> None:
        self._items: dict[int, dict[Item, None]] = {}
        self.addresses: list[int] = []  # in order

    def add(self, address: int, item: Item) -> None:
        if address not in self._items:
            insort(self.addresses, address)
        self._items.setdefault(address, {})[item] = None

    def remove(self, address: int, item: Item) -> None:
        take_out(self._items, address, item)
        if address not in self._items:
            del self.addresses[bisect_left(self.addresses, address)]

    def between(self, first: int, last: int) -> list[Item]:
        addresses = self.addresses[bisect_left(self.addresses, first) : bisect_right(self.addresses, last)]
        return [item for address in addresses for item in self._items[address]]


def take_out(index: dict[Outer, dict[Inner, Value]], outer: Outer, inner: Inner) -> Value | None:
    """From a dict of dicts, which must not keep an empty inner one."""
    entries = index.get(outer)
    if entries is None:
        return None
    value = entries.pop(inner, None)
    if not entries:
        del index[outer]
    return value
