"""Long jobs share the loop with Hellos and BFD, so they run a few milliseconds at a time."""

from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from time import monotonic
from typing import Generic, Self, TypeVar

import trio

SLICE = 0.004

Item = TypeVar("Item")


class Slice:
    def __init__(self) -> None:
        self._end = monotonic() + SLICE

    def spent(self) -> bool:
        return monotonic() >= self._end

    async def next(self) -> None:
        """Give every other task a turn."""
        await trio.lowlevel.checkpoint()
        self._end = monotonic() + SLICE


class Paced(Generic[Item]):
    """For `async for`: between two items it gives the other tasks a turn, whenever a slice is spent."""

    def __init__(self, items: Iterable[Item], before_pause: Callable[[], None] = lambda: None) -> None:
        self._items = iter(items)
        self._before_pause = before_pause
        self._pace = Slice()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Item:
        if self._pace.spent():
            self._before_pause()
            await self._pace.next()
        for item in self._items:
            return item
        raise StopAsyncIteration


class SpareTime:
    """A lock whose next holder waits, `rests` times as long as the last one held it."""

    def __init__(self, rests: int) -> None:
        self._rests = rests
        self._lock = trio.Lock()
        self._rested_at = 0.0

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        async with self._lock:
            await trio.sleep_until(self._rested_at)
            began = trio.current_time()
            try:
                yield
            finally:
                now = trio.current_time()
                self._rested_at = now + self._rests * (now - began)


class Flag:
    """An event that can happen again. However often it is raised, one `wait` returns."""

    def __init__(self) -> None:
        self._event = trio.Event()

    def set(self) -> None:
        self._event.set()

    async def wait(self) -> None:
        await self._event.wait()
        self._event = trio.Event()
