"""The queue behind every long job, so that it can be done a slice at a time."""

from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from itertools import chain
from typing import Final, Generic, TypeVar

Item = TypeVar("Item", bound=Hashable)

_INTAKE: Final = 5000  # items admitted at a time: even queueing 50,000 at once would be a long job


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
