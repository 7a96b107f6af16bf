"""Log lines on stderr. A thread writes them, so a reader that stalls or leaves cannot hold up routing."""

import logging
import os
import select
import threading
import time
from queue import SimpleQueue

from ospfsigd.common.text import printable

STDERR = 2
UNWRITTEN_LINES = 10_000
CLOSING_PATIENCE = 1.0

LEVELS = {"debug": logging.DEBUG, "info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}
_SYSLOG_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}


def format_lines(level: int, message: str, wall_time: float, for_journal: bool) -> str:
    if for_journal:  # sd-daemon(3); the journal adds the time
        prefix = f"<{_SYSLOG_PRIORITIES.get(level, 2)}>"
    else:
        moment = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(wall_time))
        prefix = f"{moment}.{int(wall_time % 1 * 1000):03} {logging.getLevelName(level).lower():<7} "
    return "".join(f"{prefix}{printable(line)}\n" for line in message.split("\n"))


def _is_the_journal(descriptor: int) -> bool:
    """systemd.exec(5): the variable is inherited even where stderr is not, so it names a device and inode."""
    stream = os.fstat(descriptor)
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


class Log:
    def __init__(self, descriptor: int = STDERR) -> None:
        self.level = logging.INFO
        self._descriptor = descriptor
        self._for_journal = _is_the_journal(descriptor)
        self._entries: SimpleQueue[tuple[int, str, float] | None] = SimpleQueue()
        self._overflowed = 0
        self._unwritable = 0
        self._thread = threading.Thread(target=self._write_all, name="log", daemon=True)
        self._thread.start()

    @property
    def dropped(self) -> int:
        return self._overflowed + self._unwritable

    def write(self, level: int, message: str) -> None:
        if level < self.level:
            return
        if self._entries.qsize() < UNWRITTEN_LINES:
            self._entries.put((level, message, time.time()))
        else:
            self._overflowed += 1

    def close(self) -> None:
        self._entries.put(None)
        self._thread.join(CLOSING_PATIENCE)

    def _write_all(self) -> None:
        reported = 0
        while entry := self._entries.get():
            self._write(*entry)
            if self._overflowed > reported and self._entries.empty():
                lost = self._overflowed - reported
                reported += lost
                self._write(
                    logging.WARNING, f"dropped {lost} log lines while stderr was blocked", time.time()
                )

    def _write(self, level: int, message: str, wall_time: float) -> None:
        data = format_lines(level, message, wall_time, self._for_journal).encode()
        while data:
            try:
                data = data[os.write(self._descriptor, data) :]
            except BlockingIOError:
                select.select((), (self._descriptor,), ())
            except OSError:
                self._unwritable += 1
                return
