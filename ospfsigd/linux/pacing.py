"""Long jobs share the loop with Hellos and BFD, so they run a few milliseconds at a time."""

from time import monotonic

import trio

SLICE = 0.004


class Slice:
    def __init__(self) -> None:
        self._end = monotonic() + SLICE

    def spent(self) -> bool:
        return monotonic() >= self._end

    async def next(self) -> None:
        """Give every other task a turn."""
        await trio.lowlevel.checkpoint()
        self._end = monotonic() + SLICE


class SpareTime:
    """A lock whose next holder waits, `rests` times as long as the last one held it."""

    def __init__(self, rests: int) -> None:
        self._rests = rests
        self._lock = trio.Lock()
        self._taken_at = self._rested_at = 0.0

    async def __aenter__(self) -> None:
        await self._lock.acquire()
        try:
            await trio.sleep_until(self._rested_at)
        except BaseException:
            self._lock.release()
            raise
        self._taken_at = trio.current_time()

    async def __aexit__(self, *details: object) -> None:
        now = trio.current_time()
        self._rested_at = now + self._rests * (now - self._taken_at)
        self._lock.release()


class Flag:
    """An event that can happen again. However often it is raised, one `wait` returns."""

    def __init__(self) -> None:
        self._event = trio.Event()

    def set(self) -> None:
        self._event.set()

    async def wait(self) -> None:
        await self._event.wait()
        self._event = trio.Event()
