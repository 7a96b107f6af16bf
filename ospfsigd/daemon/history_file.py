"""The file `history` in the state folder: a heading with the format's number, and then records.

Each record is a line of JSON after its checksum, so damage costs only the lines that it touches. A later
record for a line's number takes the place of an earlier one.
"""

import errno
import json
import os
import re
import struct
import zlib
from collections.abc import Iterator
from logging import WARNING
from pathlib import Path
from typing import NamedTuple

from ospfsigd.common.files import append_durably, cause_of, read_bounded, write_atomically
from ospfsigd.daemon.log import Log
from ospfsigd.history.change import Change
from ospfsigd.history.lines import MOST_BYTES, Line, Lines
from ospfsigd.history.prefixes import compress, decompress
from ospfsigd.history.recorder import Picture

FILE_NAME = "history"
FORMAT = 1
LARGEST = 3 * MOST_BYTES // 2  # beyond this it is written anew
LARGEST_PICTURE = 1 << 18  # before it is compressed

_HEADING = b"ospfsigd history %d\n" % FORMAT
_ANY_HEADING = re.compile(rb"ospfsigd history (\d{1,9})\n")
_FRAME = 36  # of a record, around its row
_BODY = struct.Struct("!IIH")  # area, router and length


class Entry(NamedTuple):
    lines: dict[int, Line | None]  # None for one that was folded into another
    steps: dict[int, float] | None
    picture: Picture | None
    is_whole: bool  # and not to be appended

    @property
    def size(self) -> int:
        """About."""
        return sum(_FRAME + len(line.text if line else b"") for line in self.lines.values())


def _record(**fields: bytes) -> bytes:
    text = b"{%s}" % b",".join(b'"%s":%s' % (name.encode(), value) for name, value in fields.items())
    return b"%08x %s\n" % (zlib.crc32(text), text)


class HistoryFile:
    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self.is_untouchable = False  # it may be sound, though we cannot read it
        self._size: int | None = None  # as we left it, if more can be appended

    def recall(self, log: Log) -> tuple[Lines, Picture]:
        """No fault of the file stops routing."""
        lines, picture, damaged = Lines(), dict[int, dict[int, bytes]](), 0
        data = self._read(log)
        for record in data.split(b"\n")[data.startswith(_HEADING) : -1]:
            try:
                picture = _put_back(record, lines)
            except (ValueError, TypeError, LookupError, AttributeError, struct.error, zlib.error):
                damaged += 1
        if data and not data.startswith(_HEADING):
            damaged = max(damaged, 1)
        if damaged:
            log.write(WARNING, f"{self.path} is damaged in {damaged} of its lines; the others are kept")
        elif data.startswith(_HEADING) and data.endswith(b"\n"):
            self._size = len(data)
        return lines, picture

    def _read(self, log: Log) -> bytes:
        try:
            data = read_bounded(self.path, 4 * LARGEST)
        except (FileNotFoundError, NotADirectoryError):
            return b""
        except OSError as error:
            cause = f"it cannot be read: {cause_of(error)}"
            self.is_untouchable = error.errno not in (errno.EFBIG, errno.EINVAL)
        else:
            heading = _ANY_HEADING.match(data)
            if heading is None or int(heading[1]) <= FORMAT:
                return data
            cause, self.is_untouchable = "it is from a newer version", True
        outcome = (
            "is left as it is, and this run's history is not stored" if self.is_untouchable else "begins anew"
        )
        log.write(WARNING, f"{self.path} {outcome}, since {cause}")
        return b""

    def take(self, lines: Lines, picture: Picture | None = None) -> Entry:
        """What is to be written, in a form that later changes leave alone."""
        news = {number: lines.lines.get(number) for number in lines.unstored}
        steps = dict(lines.steps) if lines.has_stepped else None
        lines.unstored, lines.has_stepped = {}, False
        entry = Entry(news, steps, picture, is_whole=False)
        if self._size is not None and self._size + entry.size <= LARGEST:
            return entry
        return Entry({**lines.lines}, dict(lines.steps), picture, is_whole=True)

    def write(self, entry: Entry) -> None:
        """Raises OSError, and then the next entry is the whole history."""
        data, size, self._size = b"".join(_records(entry)), self._size, None
        if entry.is_whole:
            write_atomically(self.path, _HEADING + data, as_folders_owner=True)
            size = len(_HEADING)
        elif size is not None and os.lstat(self.path).st_size == size:
            append_durably(self.path, data)
        else:
            raise OSError(errno.ESTALE, "Another program has changed it")
        self._size = size + len(data)


def _records(entry: Entry) -> Iterator[bytes]:
    if entry.steps is not None:
        yield _record(steps=json.dumps(entry.steps).encode())
    for number, line in entry.lines.items():
        yield _record(number=b"%d" % number, row=line.text if line else b"null")
    if entry.picture:
        yield _record(picture=_encode(entry.picture))


def _put_back(record: bytes, lines: Lines) -> Picture:
    """A picture counts only as the last record."""
    checksum, _, text = record.partition(b" ")
    if int(checksum, 16) != zlib.crc32(text):
        raise ValueError(checksum)
    fields = json.loads(text)
    if "picture" in fields:
        return _decode(fields["picture"])
    if "steps" in fields:
        lines.steps = {int(run): float(step) for run, step in fields["steps"].items()}
    elif fields["row"] is None:
        lines.remove(fields["number"])
    else:
        lines.put(Change(**fields["row"]), int(fields["number"]))
    return {}


def _encode(picture: Picture) -> bytes:
    """Of the areas that fit."""
    data = b""
    for area, bodies in picture.items():
        part = b"".join(_BODY.pack(area, router, len(body)) + body for router, body in bodies.items())
        data += part if len(data) + len(part) <= LARGEST_PICTURE else b""
    return b'"%s"' % compress(data).encode()


def _decode(text: str) -> Picture:
    data, start = decompress(text), 0
    picture: Picture = {}
    while start < len(data):
        area, router, length = _BODY.unpack_from(data, start)
        start += _BODY.size + length
        picture.setdefault(area, {})[router] = data[start - length : start]
    return picture
