"""Writing the state file at a cost that follows the change.

A change is appended, in blocks of its own, so that a torn write cannot harm what was stored before. The file
is replaced by a single document if it is small, if half of it is outdated, or if it is not as we left it.
"""

import os
from pathlib import Path

from ospfsigd.common.files import append_durably, read_bounded, write_atomically
from ospfsigd.daemon.state_format import (
    END_OF_DOCUMENT,
    State,
    decode_file,
    encode_change,
    encode_state,
    snapshot,
)
from ospfsigd.protocol.base.memory import Memory

LARGEST_STATE = 1 << 30
BLOCK = 4096
SMALL = 4 * BLOCK


class StateFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.has_changes = False
        self._entries = 0
        self._stored: tuple[Memory, os.stat_result] | None = None  # unless its end is in doubt

    def read(self) -> State | None:
        """None if there is no file. Raises OSError, CorruptState or NewerState."""
        try:
            status = self._path.lstat()
            data = read_bounded(self._path, LARGEST_STATE)
        except FileNotFoundError:
            return None
        state = decode_file(data)
        self._entries, self.has_changes = state.entries, state.has_changes
        if END_OF_DOCUMENT in data and not state.is_torn:
            self._stored = snapshot(state.memory), status
        return state

    def write(self, memory: Memory, whole: bool = False) -> None:
        """The memory must not change afterwards. Raises OSError."""
        stored, self._stored = self._stored, None
        keys = sum(map(len, memory.keys.values()))
        if stored and not whole and self._entries <= 2 * keys and self._takes_a_change(stored[1]):
            line, entries = encode_change(stored[0], memory, stored[1].st_size)
            self.has_changes = True
            append_durably(self._path, _in_blocks(line))
            self._entries += entries
        else:
            data = encode_state(memory)
            data = _in_blocks(data) if len(data) > SMALL else data
            write_atomically(self._path, data, as_folders_owner=True)
            self._entries, self.has_changes = keys, False
        self._stored = memory, self._path.lstat()

    def _takes_a_change(self, then: os.stat_result) -> bool:
        """Not if it is a link, or has a second name, as in a backup."""
        try:
            now = self._path.lstat()
        except FileNotFoundError:
            return False
        return (
            (now.st_ino, now.st_size, now.st_mtime_ns) == (then.st_ino, then.st_size, then.st_mtime_ns)
            and now.st_size > SMALL
            and now.st_size % BLOCK == 0
            and now.st_nlink == 1
            and os.access(self._path, os.W_OK)
        )


def _in_blocks(text: bytes) -> bytes:
    return text + b" " * (-(len(text) + 1) % BLOCK) + b"\n"
