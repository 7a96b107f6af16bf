"""Many changes at one moment, and one subject's changes in a row, each become a line."""

import math
from collections.abc import Generator, Hashable
from dataclasses import dataclass, field

from ospfsigd.history.area import JOINING_TIME
from ospfsigd.history.change import CHANGED, DOWN, FLAPPED, UP, Change
from ospfsigd.history.lines import Lines
from ospfsigd.wire.bodies import MAX_LINK_METRIC

FEW = 8  # changes alike at one moment, that get a line each
TRICKLE = 16  # and one after the other, with under PAUSE between them
PAUSE = 10.0
FLAPS = 4  # changes of one subject, with under FLAP_GAP between them
FLAP_GAP = 300.0
LONGEST_LINE = 3600.0  # so that `--since` and the ranking stay about right
MOST_SUBJECTS = 2000


def fold_in_slices(changes: list[Change]) -> Generator[int, None, list[Change]]:
    """Of one moment. Each line for many stands where its first change did."""
    alike: dict[Hashable, list[Change]] = {}
    for change in changes:
        alike.setdefault((change.kind, change.type, change.change, change.while_stopped), []).append(change)
    folded = set()
    for first, *others in alike.values():
        for other in others if len(others) >= FEW else ():
            first.add_alike(other)
            folded.add(other)
            yield 1
    return [change for change in changes if change not in folded]


@dataclass(slots=True)
class _Subject:
    changed_at: float = -math.inf
    lines: list[int] = field(default_factory=list)
    is_joining: bool = False
    singles: int = 0  # of a crowd: the changes in a row that have had lines of their own


class Folding:
    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self._subjects: dict[Hashable, _Subject] = {}  # the least recent first

    def add(self, change: Change) -> None:
        subjects, time = self._subjects, change.time
        while subjects and (
            len(subjects) >= MOST_SUBJECTS or next(iter(subjects.values())).changed_at < time - FLAP_GAP
        ):
            del subjects[next(iter(subjects))]
        if change.kind == "daemon":
            self._lines.put(change)
            return
        if change.subject not in subjects and not change.many:
            crowd, pause = self._touch(change.crowd, time)
            crowd.singles = crowd.singles + 1 if pause < PAUSE else 1
            if crowd.singles > TRICKLE:
                self._write(change.make_many(), crowd, pause)
                return
        self._write(change, *self._touch(change.subject, change.until or time))

    def _touch(self, key: Hashable, time: float) -> tuple[_Subject, float]:
        """Also gives the time since it last changed."""
        subject = self._subjects[key] = self._subjects.pop(key, _Subject())
        pause, subject.changed_at = time - subject.changed_at, time
        return subject, pause

    def _write(self, change: Change, subject: _Subject, pause: float) -> None:
        lines = self._lines
        earlier = {number: line for number in subject.lines if (line := lines.get(number))}
        subject.lines = list(earlier)
        completes = subject.is_joining and change.change == CHANGED and pause < JOINING_TIME
        subject.is_joining = _is_joining(change)
        last = earlier[subject.lines[-1]] if earlier else None
        if last and last.change == FLAPPED and change.time > last.time + LONGEST_LINE:
            subject.lines, last, earlier = [], None, {}
        if last and completes:
            last.add_completion(change)
        elif last and last.change == FLAPPED:
            last.add_repeat(change)
        elif last and change.many and last.change == change.change and pause < PAUSE:
            last.add_alike(change)
        elif len(row := [*earlier.values(), change]) >= (FLAPS if _goes_to_and_fro(row) else 2 * FLAPS):
            first, add = row[0], Change.add_alike if _are_waves(row) else Change.add_repeat
            for other in row[1:]:
                add(first, other)
            lines.put(first, subject.lines[0], instead_of=subject.lines[1:])
            del subject.lines[1:]
            return
        else:
            subject.lines.append(lines.put(change))
            return
        lines.put(last, subject.lines[-1])


def _goes_to_and_fro(changes: list[Change]) -> bool:
    """An operator who tries one cost after another makes no flap."""
    values = {changes[0].old, *(each.new for each in changes if not _is_joining(each))}
    return len(values) <= 2 and not _are_waves(changes)


def _is_joining(change: Change) -> bool:
    """A link that has just come, at the highest cost."""
    return (change.kind, change.change, change.new) == ("link", UP, MAX_LINK_METRIC)


def _are_waves(changes: list[Change]) -> bool:
    """Many that come, and then more, are not the same ones again."""
    return changes[0].many and {each.change for each in changes} in ({UP}, {DOWN})
