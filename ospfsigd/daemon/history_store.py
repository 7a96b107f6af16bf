"""When the history is written: soon after news, seldom under churn, and never at rest."""

import trio

from ospfsigd.common.files import cause_of
from ospfsigd.common.journal import error_name, report_bug
from ospfsigd.common.timers import TokenBucket
from ospfsigd.daemon.engine import Engine
from ospfsigd.daemon.history_file import Entry, HistoryFile
from ospfsigd.history.recorder import Picture

DELAY = 1.0  # so that what belongs together is one write
WRITES_AT_ONCE = 10
WRITE_INTERVAL = 60.0  # once those are used up
WRITE_SIZE = 1 << 14  # a longer write counts as several, up to WRITES_AT_ONCE
LONGEST_RETRY = 600.0
PATIENCE = 2.0  # at a stop, with a disk that does not answer


class HistoryStore:
    def __init__(self, file: HistoryFile, engine: Engine) -> None:
        self._file = file
        self._engine = engine
        self._allowance = TokenBucket(engine.router.clock, 1 / WRITE_INTERVAL, WRITES_AT_ONCE)
        self._picture: Picture | None = None
        self._is_stopped = False
        self._idle = trio.Event()  # no thread is writing
        self._idle.set()
        self._trouble: str | None = None

    async def follow(self) -> None:
        delay = DELAY
        while not self._file.is_untouchable:
            await self._engine.history_changed.wait()
            await trio.sleep(delay)
            while not self._allowance.take():
                await trio.sleep(WRITE_INTERVAL / 4)
                self._engine.wake()
            if not self._is_stopped:
                delay = DELAY if await self._write() else min(2 * delay, LONGEST_RETRY)

    def stop(self, is_restart: bool) -> None:
        if self._is_stopped:
            return
        self._is_stopped = True
        try:
            self._picture = self._engine.history.stop(is_restart, self._engine.wake())
        except Exception as error:
            report_bug(self._engine.journal, "history", error)

    async def close(self) -> None:
        with trio.move_on_after(PATIENCE):
            await self._idle.wait()
            if not self._file.is_untouchable and not await self._write(self._picture):
                await self._write(self._picture)  # the whole, where an append has failed

    async def _write(self, picture: Picture | None = None) -> bool:
        lines = self._engine.history.lines
        if not (lines.unstored or lines.has_stepped or self._trouble):
            return True
        entry = self._file.take(lines, picture)
        self._allowance.spend(min(entry.size // WRITE_SIZE, WRITES_AT_ONCE))
        self._idle = trio.Event()
        try:
            await trio.to_thread.run_sync(
                self._write_file,
                entry,
                trio.lowlevel.current_trio_token(),
                abandon_on_cancel=True,
            )
        except OSError as error:
            self._failed(error)
            return False
        self._trouble = None
        self._engine.journal.count("history_writes")
        return True

    def _write_file(self, entry: Entry, token: trio.lowlevel.TrioToken) -> None:
        """A write that was given up on goes on in its thread, and the next must wait for it."""
        try:
            self._file.write(entry)
        finally:
            token.run_sync_soon(self._idle.set)

    def _failed(self, error: OSError) -> None:
        """The lines are still in memory. It is logged once, and tried again and again."""
        journal, trouble = (
            self._engine.journal,
            f"the history is not stored in {self._file.path}: {cause_of(error)}",
        )
        if trouble == self._trouble:
            journal.count("history_errors", error_name(error.errno))
        else:
            self._engine.fault("history_errors", error_name(error.errno), trouble)
        self._trouble = trouble
        self._engine.history_changed.set()
