"""Reading the old daemon's files, within bounds that hold for all of them together."""

import errno
import glob
import sys
from itertools import islice
from pathlib import Path

from ospfsigd.common.files import cause_of, decode_text, read_bounded
from ospfsigd.importer.remarks import Place, RefusedError

MOST_BYTES = 2 << 20
MOST_LINES = 50_000
MOST_FILES = 2000
STANDARD_INPUT = Path("-")


class Files:
    def __init__(self) -> None:
        self._bytes = 0
        self._lines = 0
        self._files = 0

    def read(self, path: Path) -> str:
        """Raises OSError if the file cannot be read, and RefusedError if it is beyond a bound or not text."""
        too_large = RefusedError(Place(path), f"the configuration is larger than {MOST_BYTES:,} bytes")
        self._files += 1
        if self._files > MOST_FILES:
            raise RefusedError(Place(path), f"the configuration has more than {MOST_FILES:,} files")
        try:
            data = self.contents(path)
        except OSError as error:
            if error.errno == errno.EFBIG:
                raise too_large from None
            raise
        self._bytes += len(data)
        if self._bytes > MOST_BYTES:
            raise too_large
        text = decode_text(data)
        if "\0" in text:
            raise RefusedError(Place(path), "this is not a text file")
        self._lines += text.count("\n")
        if self._lines > MOST_LINES:
            raise RefusedError(Place(path), f"the configuration has more than {MOST_LINES:,} lines")
        return text

    def read_or_refuse(self, path: Path) -> str:
        try:
            return self.read(path)
        except OSError as error:
            raise RefusedError(Place(path), f"cannot read the file: {cause_of(error)}") from None

    def contents(self, path: Path) -> bytes:
        if path == STANDARD_INPUT:
            return sys.stdin.buffer.read(MOST_BYTES + 1) if sys.stdin else b""
        return read_bounded(path, MOST_BYTES)

    def matching(self, folder: Path, pattern: str) -> list[Path]:
        names = islice(glob.iglob(pattern, root_dir=folder), MOST_FILES + 1)
        return sorted(path for name in names if not (path := folder / name).is_dir())
