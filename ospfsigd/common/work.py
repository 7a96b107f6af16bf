"""The queues behind every long job, so that it can be done a slice at a time."""

from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from itertools import chain
from typing import Final, Generic, TypeVar

Item = TypeVar("Item", bound=Hashable)
Owner = TypeVar("Owner", bound=Hashable)

_INTAKE: Final = 5000  # items admitted at a time: even queueing 50,000 at once would be a long job
_RUN: Final = 32  # of neighbors that a Sweep keeps together, as they are in memory


class WorkQueue(Generic[Item]):
    """First in, first out; an item that is already waiting keeps its place."""

    def __init__(self) -> None:
        self._order: deque[Item] = deque()
        self._waiting: set[Item] = set()
        self._backlog: deque[Item] = deque()  # not yet checked for repeats

    def __len__(self) -> int:
        return len(self._order) + len(self._backlog)

    def __iter__(self) -> Iterator[Item]:
        return chain(self._order, self._backlog)

    def add(self, item: Item) -> None:
        if item not in self._waiting:
            self._waiting.add(item)
            self._order.append(item)

    def append(self, item: Item) -> None:
        """As `extend`: quicker than `add`, but a repeat takes room until its turn comes."""
        self._backlog.append(item)

    def extend(self, items: Iterable[Item]) -> None:
        self._backlog.extend(items)

    def take(self, most: int) -> list[Item]:
        if not self._order and len(self._backlog) <= most:
            return list(dict.fromkeys(take_first(self._backlog, most)))
        if self._backlog:
            fresh = [
                item
                for item in dict.fromkeys(take_first(self._backlog, _INTAKE))
                if item not in self._waiting
            ]
            self._waiting.update(fresh)
            self._order.extend(fresh)
        items = take_first(self._order, most)
        if self._order:
            self._waiting.difference_update(items)
        else:
            self._waiting.clear()
        return items


def take_first(queue: deque[Item], most: int) -> list[Item]:
    if len(queue) > most:
        take = queue.popleft
        return [take() for _ in range(most)]
    items = list(queue)
    queue.clear()
    return items


class Sweep(Generic[Item]):
    """Gives out a list in slices that each span all of it.

    The kernel takes scattered routes faster than a dense run, on which it stalls to rebuild its trie.
    """

    def __init__(self, items: list[Item], slice_size: int, former: "Sweep[Item] | None") -> None:
        """It goes on from where a former one was, so that restarts cannot keep an item waiting."""
        self._items = items
        self._run = min(_RUN, slice_size)
        self._slices = self.slices_left = max(1, -(-len(items) // slice_size))
        self._next: int = 0 if former is None else former._next % self._slices

    def take(self) -> list[Item]:
        taken: list[Item] = []
        for start in range(self._next * self._run, len(self._items), self._slices * self._run):
            taken += self._items[start : start + self._run]
        self._next = (self._next + 1) % self._slices
        self.slices_left -= 1
        return taken


class Sweeps(Generic[Owner, Item]):
    """A sweep for each owner. They take turns."""

    def __init__(self, slice_size: int) -> None:
        self.slice_size = slice_size
        self._sweeps: dict[Owner, Sweep[Item]] = {}
        self._turns: deque[Owner] = deque()

    def __len__(self) -> int:
        return len(self._turns)

    def start(self, owner: Owner, items: list[Item]) -> None:
        """In place of what is left of its last one."""
        former = self._sweeps.get(owner)
        self._sweeps[owner] = Sweep(items, self.slice_size, former)
        if former is None:
            self._turns.append(owner)

    def take(self) -> list[Item]:
        taken: list[Item] = []
        while self._turns and 2 * len(taken) < self.slice_size:
            owner = self._turns.popleft()
            sweep = self._sweeps[owner]
            taken += sweep.take()
            if sweep.slices_left:
                self._turns.append(owner)
            else:
                del self._sweeps[owner]
        return taken
