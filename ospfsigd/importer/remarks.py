"""What the importer has to say about the old configuration."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from ospfsigd.config.errors import Problem

MOST_LOST = 1000

_LONGEST_QUOTE = 200


class Place(NamedTuple):
    path: Path
    line: int | None = None
    text: str = ""  # what stands there, with any secret left out


class Kind(StrEnum):
    LOST = "not imported"  # it bears on OSPFv2, so the router will not behave as it did
    STAYS = "stays"  # another protocol's, for which the old daemon must go on running
    NOTE = "note"


class Remark(NamedTuple):
    kind: Kind
    place: Place
    reason: str

    def __str__(self) -> str:
        path, line, text = self.place
        quote = f"`{text[:_LONGEST_QUOTE]}`: " if text else ""
        return str(Problem(path, line, f"{self.kind}: {quote}{self.reason}"))


class RefusedError(Exception):
    """Nothing can be made of the input."""

    def __init__(self, place: Place, reason: str) -> None:
        super().__init__(str(Problem(place.path, place.line, reason)))


class UntranslatableError(Exception):
    """One statement cannot be carried over. `place` is for a cause that lies elsewhere, as in a filter."""

    def __init__(self, reason: str, place: Place | None = None) -> None:
        super().__init__(reason)
        self.place = place


class Remarks:
    def __init__(self) -> None:
        self._found: dict[Remark, None] = {}
        self._lost = 0

    def lost(self, place: Place, reason: str) -> None:
        self._lost += (remark := Remark(Kind.LOST, place, reason)) not in self._found
        self._found[remark] = None
        if self._lost > MOST_LOST:
            raise RefusedError(
                place, f"more than {MOST_LOST:,} statements cannot be imported; here, {reason}"
            )

    def stays(self, place: Place, reason: str) -> None:
        self._found[Remark(Kind.STAYS, place, reason)] = None

    def note(self, place: Place, reason: str) -> None:
        self._found[Remark(Kind.NOTE, place, reason)] = None

    @contextmanager
    def translating(self, place: Place, consequence: str = "") -> Iterator[None]:
        """If the statement at this place proves untranslatable, say so and go on with the next."""
        try:
            yield
        except UntranslatableError as error:
            self.lost(error.place or place, f"{error}; {consequence}" if consequence else str(error))

    def has(self, kind: Kind) -> bool:
        return any(remark.kind is kind for remark in self._found)

    def __iter__(self) -> Iterator[Remark]:
        """The gravest kind first, and each kind by file and line."""
        kinds = list(Kind)
        return iter(
            sorted(self._found, key=lambda it: (kinds.index(it.kind), str(it.place.path), it.place.line or 0))
        )
