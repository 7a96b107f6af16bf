"""Keeps the router's memory on disk. The disk is touched only in a thread, so it cannot hold up routing."""

import os
import threading
from contextlib import suppress
from dataclasses import replace
from logging import ERROR, INFO, WARNING
from pathlib import Path
from typing import NamedTuple

import trio

from ospfsigd.common.files import cause_of, set_aside
from ospfsigd.common.journal import error_name
from ospfsigd.daemon import router_id
from ospfsigd.daemon.engine import Engine
from ospfsigd.daemon.log import Log
from ospfsigd.daemon.state_file import StateFile
from ospfsigd.daemon.state_format import CorruptState, NewerState, snapshot
from ospfsigd.protocol.base.memory import ANY_LINK, Memory

STATE_FILE = "state.json"
PAUSE = 0.2  # after a write, so that a burst of changes makes few
RETRY_INTERVAL = 2.0
PATIENCE = 10.0  # with a disk that does not answer

_WITHOUT_IT = "Starting without it: this router knows of no drain, and of no superseded or retired key"
_WITH_PART_OF_IT = "Starting with what was stored before that: later drains and changes of key are not known"


def read_memory(folder: Path) -> Memory | None:
    """None on a first start. Raises OSError, CorruptState or NewerState."""
    state = StateFile(folder / STATE_FILE).read()
    return state.memory if state else None


class Recalled(NamedTuple):
    memory: Memory
    file: StateFile
    damaged: bool = False  # the file is to be set aside
    untouchable: str | None = None  # why the file, which may be sound, must not be replaced


def _in_doubt(memory: Memory | None = None) -> Memory:
    """Any link may have had a key, so none may go without authentication."""
    return replace(memory or Memory(), protected_links=frozenset({ANY_LINK}), restart=None)


def recall(folder: Path, log: Log) -> Recalled:
    """No fault of the file stops routing. Neighbors send their keys again, and correct our LSAs' numbers."""
    path = folder / STATE_FILE
    file = StateFile(path)
    try:
        state = file.read()
    except CorruptState as error:
        outcome = _WITH_PART_OF_IT if error.sound_part else _WITHOUT_IT
        log.write(ERROR, f"{path} is damaged: {error}. {outcome}")
        return Recalled(_in_doubt(error.sound_part), file, damaged=True)
    except NewerState as error:
        cause = f"{error}. Run the newer version again, or remove the file and restart"
    except OSError as error:
        cause = (
            f"it cannot be read: {cause_of(error)}. Give it to the daemon's user, or remove it, and restart"
        )
    else:
        if state is None:
            log.write(INFO, f"{folder} holds no state yet: no former keys are known")
        elif state.is_torn:
            log.write(WARNING, f"{path} ends in a write that was not finished; all before it is in use")
        return Recalled(state.memory if state else Memory(), file)
    log.write(ERROR, f"{path} is left as it is, since {cause}. {_WITHOUT_IT}")
    return Recalled(_in_doubt(), file, untouchable=cause)


class StateStore:
    def __init__(
        self, folder: Path, engine: Engine, recalled: Recalled | None = None, auto_id: int | None = None
    ) -> None:
        """`auto_id` is the router ID, if that is to be remembered too."""
        self._path = folder / STATE_FILE
        self._file = recalled.file if recalled else StateFile(self._path)
        self._damaged = bool(recalled and recalled.damaged)
        self._untouchable = recalled and recalled.untouchable
        self._auto_id = auto_id
        self._set_aside: list[Path] = []
        self._engine = engine
        self._memory = engine.router.memory
        self._stored_revision: int | None = None
        self._lock = trio.Lock()
        self._threads_lock = threading.Lock()
        self._written_revision = 0  # by any thread
        self.trouble: str | None = None

    @property
    def current(self) -> bool:
        return self._stored_revision == self._memory.revision and not self.trouble

    @property
    def damaged_files(self) -> list[Path]:
        """Those set aside, by this run or an earlier one, until the operator removes them."""
        return [path for path in self._set_aside if os.path.lexists(path)]

    async def follow(self) -> None:
        while not self._untouchable:
            if self.current:
                await self._engine.memory_changed.wait()
            else:
                await trio.sleep(PAUSE if await self._write() else RETRY_INTERVAL)

    async def fold(self) -> None:
        """Leave a single JSON document, which is all that 0.2.0 reads."""
        if self._file.has_changes:
            await self.store(whole=True)

    async def store(self, whole: bool = False) -> bool:
        """Write now, and say whether it worked. If not, `trouble` says why."""
        if self._untouchable:
            self._failed("untouchable", self._untouchable)
            return False
        with trio.move_on_after(PATIENCE):
            return await self._write(whole)
        self._failed("timeout", f"no answer from the disk in {PATIENCE:g} s")
        return False

    async def _write(self, whole: bool = False) -> bool:
        async with self._lock:
            memory = snapshot(self._memory)
            try:
                await trio.to_thread.run_sync(self._write_file, memory, whole, abandon_on_cancel=True)
            except OSError as error:
                self._failed(error_name(error.errno), cause_of(error))
                return False
            self._stored_revision = memory.revision
            self._engine.journal.count("state_writes")
            if self.trouble:
                self.trouble = None
                self._engine.record("state_stored", f"{self._path} can be written again")
            return True

    def _write_file(self, memory: Memory, whole: bool) -> None:
        """A write that was given up on goes on in its thread, and must not land on top of a later one."""
        with self._threads_lock:
            if memory.revision >= self._written_revision:
                self._written_revision = memory.revision
                if self._stored_revision is None:
                    self._prepare_folder()
                self._file.write(memory, whole)

    def _prepare_folder(self) -> None:
        """Before each write until one has worked."""
        folder = self._path.parent
        folder.mkdir(0o700, parents=True, exist_ok=True)
        if self._damaged:
            with suppress(FileNotFoundError):
                set_aside(self._path)
            self._damaged = False
        try:
            if self._auto_id:
                router_id.remember(folder, self._auto_id)
        finally:
            self._set_aside = sorted(folder.glob("*.damaged*"))

    def _failed(self, reason: str, cause: str) -> None:
        self.trouble = f"cannot write {self._path}: {cause}"
        self._engine.fault("state_errors", reason, f"{self.trouble}; routing goes on", ERROR)
        self._engine.memory_changed.set()
