"""The one thread that serves a rig's sockets, so that the caller is free to run commands and to wait."""

import os
import select
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from time import monotonic, thread_time
from typing import Protocol

from netlab.errors import LabError

_LONGEST_SLEEP = 1.0
_NICENESS = -10


class Part(Protocol):
    listening: bool  # whether to wake when its socket is readable

    def fileno(self) -> int: ...

    def step(self) -> float:
        """Do a little of what is waiting, without blocking. Gives the time to be called by."""


class Pump:
    def __init__(self, parts: Sequence[Part]) -> None:
        self.cpu_seconds = 0.0
        self._parts = parts
        self._lock = threading.Lock()
        self._bell = os.eventfd(0)
        self._running = True
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For another thread to touch the parts."""
        with self._lock:
            yield
        os.eventfd_write(self._bell, 1)

    def check_health(self) -> None:
        if self._failure:
            raise LabError(f"an instrument has failed: {self._failure!r}") from self._failure

    def hurry(self) -> None:
        """Take precedence where that is allowed, to stand for many routers with a processor each."""
        assert self._thread.native_id
        with suppress(PermissionError):
            os.setpriority(os.PRIO_PROCESS, self._thread.native_id, _NICENESS)

    def close(self) -> None:
        with self.paused():
            self._running = False
        self._thread.join()
        os.close(self._bell)

    def _run(self) -> None:
        try:
            while self._running:
                self._turn()
        except Exception as error:
            self._failure = error

    def _turn(self) -> None:
        with self._lock:
            deadline = min(part.step() for part in self._parts)
            self.cpu_seconds = thread_time()
        heard = [self._bell, *(part.fileno() for part in self._parts if part.listening)]
        timeout = min(max(0.0, deadline - monotonic()), _LONGEST_SLEEP)
        if self._bell in select.select(heard, [], [], timeout)[0]:
            os.eventfd_read(self._bell)
