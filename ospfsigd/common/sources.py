"""The files that a configuration is loaded from. They are kept as they were read, to be loaded again."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from ospfsigd.common.files import read_bounded

_current: "ContextVar[Sources | None]" = ContextVar("sources", default=None)


class Sources:
    def __init__(self, given: Mapping[Path, bytes] | None = None) -> None:
        """`given` stands in for what the disk has under those absolute paths."""
        self.contents = dict(given or {})
        self._stamps: dict[Path, object] = {}

    @contextmanager
    def in_use(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)

    def read(self, path: Path, limit: int) -> bytes:
        if (name := path.absolute()) not in self.contents:
            self._stamps[name] = _stamp(path)
            self.contents[name] = read_bounded(path, limit)
        return self.contents[name]

    def are_untouched(self) -> bool:
        """On the disk, as far as can be told without opening any."""
        return all(self._stamps.get(path, ()) == _stamp(path) for path in self.contents)


def read_source(path: Path, limit: int) -> bytes:
    """Raises OSError."""
    sources = _current.get()
    return sources.read(path, limit) if sources else read_bounded(path, limit)


def _stamp(path: Path) -> object:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns
