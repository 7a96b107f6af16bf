"""Keeps the router's memory on disk. The disk is touched only in a thread, so it cannot hold up routing."""

import threading
from logging import ERROR
from pathlib import Path

import trio

from ospfsigd.common.files import cause_of, read_bounded, write_atomically
from ospfsigd.common.journal import error_name
from ospfsigd.daemon.engine import Engine
from ospfsigd.daemon.state_format import CorruptState, NewerState, decode_state, encode_state, snapshot
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.base.memory import Memory

STATE_FILE = "state.json"
LARGEST_STATE = 1 << 30
PAUSE = 0.2  # after a write, so that a burst of changes makes few
RETRY_INTERVAL = 2.0
PATIENCE = 10.0  # with a disk that does not answer

_COST_OF_FORGETTING = "this router then forgets which keys were superseded or retired"


def read_memory(folder: Path) -> Memory | None:
    """None on a first start."""
    path = folder / STATE_FILE
    try:
        return decode_state(read_bounded(path, LARGEST_STATE))
    except FileNotFoundError:
        return None
    except OSError as error:
        raise Rejected(
            f"cannot read {path}: {cause_of(error)}. It must belong to the daemon's user"
        ) from None
    except NewerState as error:
        remedy = f"Run the newer version again, or remove the file: {_COST_OF_FORGETTING}"
        raise Rejected(f"cannot use {path}: {error}. {remedy}") from None
    except CorruptState as error:
        remedy = f"Restore it from a backup, or remove it: {_COST_OF_FORGETTING}"
        raise Rejected(f"{path} is corrupt: {error}. {remedy}") from None


class StateStore:
    def __init__(self, folder: Path, engine: Engine) -> None:
        self._path = folder / STATE_FILE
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

    async def follow(self) -> None:
        while True:
            if self.current:
                await self._engine.memory_changed.wait()
            else:
                await trio.sleep(PAUSE if await self._write() else RETRY_INTERVAL)

    async def store(self) -> bool:
        """Write now, and say whether it worked. If not, `trouble` says why."""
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
                write_atomically(self._path, data, as_folders_owner=True)

    def _failed(self, reason: str, cause: str) -> None:
        self.trouble = f"cannot write {self._path}: {cause}"
        self._engine.fault("state_errors", reason, f"{self.trouble}; routing goes on, will try again", ERROR)
        self._engine.memory_changed.set()
