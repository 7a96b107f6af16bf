"""Looking through a large table in steps. A None among the results is a place where the caller may pause."""

import heapq
from collections.abc import Callable, Iterator
from typing import TypeVar

STEP = 2048

Item = TypeVar("Item")
Rank = TypeVar("Rank", int, bytes)


def in_order(
    items: list[Item], wanted: Callable[[Item], bool], key: Callable[[Item], Rank]
) -> Iterator[Item | None]:
    runs: list[list[Item]] = []
    for start in range(0, len(items), STEP):
        if runs:
            yield None
        runs.append(sorted(filter(wanted, items[start : start + STEP]), key=key))
    yield from heapq.merge(*runs, key=key)
