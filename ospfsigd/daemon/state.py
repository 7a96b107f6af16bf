"""Keeps the router's memory on disk. The disk is touched only in a thread, so it cannot hold up routing."""

import os
import threading
from contextlib import suppress
from logging import ERROR, INFO
from pathlib import Path
from typing import NamedTuple

import trio

from ospfsigd.common.files import cause_of, read_bounded, set_aside, write_atomically
from ospfsigd.common.journal import error_name
from ospfsigd.daemon import router_id
from ospfsigd.daemon.engine import Engine
from ospfsigd.daemon.log import Log
from ospfsigd.daemon.state_format import CorruptState, NewerState, decode_state, encode_state, snapshot
from ospfsigd.protocol.base.memory import ANY_LINK, Memory

STATE_FILE = "state.json"
LARGEST_STATE = 1 << 30
PAUSE = 0.2  # after a write, so that a burst of changes makes few
RETRY_INTERVAL = 2.0
PATIENCE = 10.0  # with a disk that does not answer

_WITHOUT_IT = "Starting without it: this router knows of no drain, and of no superseded or retired key"


def read_memory(folder: Path) -> Memory | None:
    """None on a first start. Raises OSError, CorruptState or NewerState."""
    try:
        return decode_state(read_bounded(folder / STATE_FILE, LARGEST_STATE))
    except FileNotFoundError:
        return None


class Recalled(NamedTuple):
    memory: Memory
    damaged: bool = False  # the file is to be set aside
    untouchable: str | None = None  # why the file, which may be sound, must not be replaced


def _forgotten() -> Memory:
    """Any link may have had a key, so none may go without authentication."""
    return Memory(protected_links=frozenset({ANY_LINK}))


def recall(folder: Path, log: Log) -> Recalled:
    """No fault of the file stops routing. Neighbors send their keys again, and correct our LSAs' numbers."""
    path = folder / STATE_FILE
    try:
        memory = read_memory(folder)
    except CorruptState as error:
        log.write(ERROR, f"{path} is damaged: {error}. {_WITHOUT_IT}")
        return Recalled(_forgotten(), damaged=True)
    except NewerState as error:
        cause = f"{error}. Run the newer version again, or remove the file and restart"
    except OSError as error:
        cause = (
            f"it cannot be read: {cause_of(error)}. Give it to the daemon's user, or remove it, and restart"
        )
    else:
        if memory is None:
            log.write(INFO, f"{folder} holds no state yet: no former keys are known")
        return Recalled(memory or Memory())
    log.write(ERROR, f"{path} is left as it is, since {cause}. {_WITHOUT_IT}")
    return Recalled(_forgotten(), untouchable=cause)


class StateStore:
    def __init__(
        self, folder: Path, engine: Engine, recalled: Recalled | None = None, auto_id: int | None = None
    ) -> None:
        """`auto_id` is the router ID, if that is to be remembered too."""
        self._path = folder / STATE_FILE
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

    async def store(self) -> bool:
        """Write now, and say whether it worked. If not, `trouble` says why."""
        if self._untouchable:
            self._failed("untouchable", self._untouchable)
            return False
        with trio.move_on_after(PATIENCE):
            return await self._write()
        self._failed("timeout", f"no answer from the disk in {PATIENCE:g} s")
        return False

    async def _write(self) -> bool:
        async with self._lock:
            memory = snapshot(self._memory)
            try:
                await trio.to_thread.run_sync(self._write_file, memory, abandon_on_cancel=True)
            except OSError as error:
                self._failed(error_name(error.errno), cause_of(error))
                return False
            self._stored_revision = memory.revision
            self._engine.journal.count("state_writes")
            if self.trouble:
                self.trouble = None
                self._engine.record("state_stored", f"{self._path} can be written again")
            return True

    def _write_file(self, memory: Memory) -> None:
        """A write that was given up on goes on in its thread, and must not land on top of a later one."""
        data = encode_state(memory)
        with self._threads_lock:
            if memory.revision >= self._written_revision:
                self._written_revision = memory.revision
                if self._stored_revision is None:
                    self._prepare_folder()
                write_atomically(self._path, data, as_folders_owner=True)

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
