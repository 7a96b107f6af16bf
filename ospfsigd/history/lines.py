"""The history's lines, within a bound that no one router or neighbor can take from the others."""

import json
import sys
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ospfsigd.history.change import Change

MOST_BYTES = 640 << 10
OVERHEAD = 200  # of a line in memory
AFTER_WEEDING = MOST_BYTES * 15 // 16
_ROUTERS_TO_A_NEIGHBOR = 8  # a neighbor's lines weigh so much less than those about one router
_SMALL_STEP = 1.0

_to_json = json.JSONEncoder(separators=(",", ":")).encode


class Line(NamedTuple):
    time: float
    about: str  # a router, or else the line's kind
    via: int
    text: bytes  # the row, in JSON


class Lines:
    """A run dates its lines by the wall clock as it began. If that is stepped, they all move with it."""

    def __init__(self) -> None:
        self.lines: dict[int, Line] = {}  # by number
        self.steps: dict[int, float] = {}  # for each run, by the number of its first line
        self.size = 0
        self._run = self._next = 0
        # For the host to store, and to clear.
        self.unstored: dict[int, None] = {}  # the lines that are new, or have changed or been folded away
        self.has_stepped = self.has_news = False

    def begin_run(self) -> None:
        """After the stored lines have been put back."""
        self._run = self._next = max([self._next, *self.steps])
        runs = sorted(self.steps)
        in_use = {runs[place - 1] for number in self.lines if (place := bisect_right(runs, number))}
        self.steps = {run: self.steps[run] for run in sorted(in_use)} | {self._run: 0.0}
        self.unstored, self.has_stepped = {}, True

    def last_state(self) -> object:
        """Of the daemon."""
        for number, line in reversed(self.lines.items()):
            if line.about == "daemon" and (change := self.get(number)):
                return change.new
        return None

    def set_step(self, step: float) -> None:
        if abs(step - self.steps[self._run]) > _SMALL_STEP:
            self.steps[self._run] = round(step, 3)
            self.has_stepped = self.has_news = True

    def get(self, number: int) -> Change | None:
        line = self.lines.get(number)
        return Change(**json.loads(line.text)) if line else None

    def put(self, change: Change, number: int | None = None, instead_of: Iterable[int] = ()) -> int:
        """Gives its number."""
        number = self._next if number is None else number
        self._next = max(self._next, number + 1)
        for other in instead_of:
            self.remove(other)
            self.unstored[other] = None
        about = change.router if change.router and change.kind != "daemon" else change.kind
        line = Line(change.time, sys.intern(about), change.via, _to_json(change.as_row()).encode())
        former = self.lines.get(number)
        self.size += len(line.text) + (-len(former.text) if former else OVERHEAD)
        self.lines[number], self.unstored[number] = line, None
        self.has_news = True
        if self.size > MOST_BYTES:
            self._weed()
        return number

    def remove(self, number: int) -> None:
        if line := self.lines.pop(number, None):
            self.size -= len(line.text) + OVERHEAD

    def _weed(self) -> None:
        """A line weighs as much as the later ones about its router, and some of its neighbor's."""
        by_router: Counter[str] = Counter()
        by_neighbor: Counter[int] = Counter()
        weights = []
        for number, (_, router, via, text) in reversed(self.lines.items()):
            weights.append((by_router[router] * _ROUTERS_TO_A_NEIGHBOR + by_neighbor[via], number))
            by_router[router] += len(text) + OVERHEAD
            by_neighbor[via] += len(text) + OVERHEAD
        weights.sort(key=lambda each: (each[0], -each[1]))
        while self.size > AFTER_WEEDING:
            number = weights.pop()[1]
            self.remove(number)
            self.unstored.pop(number, None)
        if len(self.unstored) > 2 * MOST_BYTES // OVERHEAD:  # nobody stores them
            self.unstored = {number: None for number in self.unstored if number in self.lines}

    def rows(self) -> Iterator[dict[str, Any]]:
        """Oldest first, whatever the clock said."""
        runs = sorted(self.steps)
        dated = sorted(
            (bisect_right(runs, number), line.time, number, line.text) for number, line in self.lines.items()
        )
        steps = [0.0, *(self.steps[run] for run in runs)]
        for place, _, _, text in dated:
            row = json.loads(text)
            row.pop("via", None)
            yield row | {
                name: round(row[name] + steps[place], 3) for name in ("time", "until") if name in row
            }
