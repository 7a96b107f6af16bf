"""A reload that waits to be confirmed. The caller holds the reload's lock around each change."""

import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import trio

from ospfsigd.common.files import cause_of
from ospfsigd.daemon.engine import Engine
from ospfsigd.daemon.undo import FILE, Undo, forget, marks_of
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.signing.loading import Configuration


class Trial:
    def __init__(self, path: Path, engine: Engine, undo: Undo | None) -> None:
        """`undo` is what this run has started from."""
        self._path = path
        self._engine = engine
        self._folder = engine.router.settings.state_dir
        self._undo = undo
        self._fallback: Configuration | None = None
        self._deadline = math.inf
        self._waiting = trio.CancelScope()

    @property
    def time_left(self) -> int | None:
        return max(math.ceil(self._deadline - trio.current_time()), 0) if self._fallback else None

    @property
    def has_gone_back(self) -> bool:
        return self._undo is not None and self._undo.is_done

    def due(self) -> Configuration | None:
        """What to go back to now."""
        return self._fallback if self.time_left == 0 else None

    async def expiry(self) -> None:
        while not self.due():
            with trio.move_on_at(self._deadline) as self._waiting:
                await trio.sleep_forever()

    async def note_start(self) -> None:
        await self._store_or_warn(self._undo)

    @asynccontextmanager
    async def around(
        self, old: Configuration, new: Configuration, within: int | None
    ) -> AsyncIterator[list[str]]:
        """The block applies the new one. It is given warnings. A second trial keeps the first's fallback."""
        before, fallback = self._undo, self._fallback or old
        undo, warnings = None, []
        if within or before:
            tried = await trio.to_thread.run_sync(marks_of, fallback, new, self._path)
            undo = Undo(fallback.sources.contents, tried) if within else None
            if before and before.is_done and before.tried <= tried:
                warnings.append("this has all the changes that were undone, since nobody confirmed them")
        if before or undo:
            await self._store(undo, "a restart would bring back another configuration")
        former, self._undo = (self._fallback, self._deadline), undo
        if within:  # already, so that even a reload that breaks off half way is undone
            self._begin(fallback, trio.current_time() + within)
        try:
            yield warnings
        except Rejected:
            self._undo = before
            self._begin(*former)
            if before or undo:
                await self._store_or_warn(before)
            raise

    async def confirm(self) -> None:
        if self._fallback is None:
            late = "it is too late: the reload was undone" if self.has_gone_back else None
            raise Rejected(late or "no reload is waiting to be confirmed")
        await self._store(None, "the reload is not confirmed")
        self._undo = None
        self._begin(None, math.inf)

    async def note_gone_back(self, on_disk: frozenset[str] | None) -> None:
        """`on_disk` are the marks of the file's changes. With none, a start may use the file."""
        assert self._undo is not None
        self._undo = None if on_disk == frozenset() else self._undo.done(on_disk)
        self._begin(None, math.inf)
        await self._store_or_warn(self._undo)

    def _begin(self, fallback: Configuration | None, deadline: float) -> None:
        self._fallback, self._deadline = fallback, deadline
        self._engine.router.set_on_trial(fallback is not None, self._engine.wake())
        self._waiting.cancel()

    async def _store(self, undo: Undo | None, consequence: str) -> None:
        try:
            await trio.to_thread.run_sync(undo.store if undo else forget, self._folder)
        except OSError as error:
            raise Rejected(f"{consequence}: cannot write {self._folder / FILE}: {cause_of(error)}") from None

    async def _store_or_warn(self, undo: Undo | None) -> None:
        try:
            await self._store(undo, "the next start may not use the file")
        except Rejected as error:
            self._engine.fault("warnings", "undo_not_stored", str(error))
