"""Reasoning about all routes at once, which turns a route-map or a filter into a flat list of rules.

`Cases` is a list in which the first case that matches a route gives its value, and the last matches every
route. A condition is Cases of bool, and a whole policy is Cases of what becomes of the route.
"""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from functools import cache, partial
from glob import has_magic
from typing import Any, Generic, NamedTuple, TypeVar

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from ospfsigd.importer.remarks import UntranslatableError

MOST_STEPS = 500_000
_STEPS_FOR_A_ROUTE = 100
_MOST_CASES_TO_COMPARE = 200  # each with each
_FEW = 16


class Match(NamedTuple):
    """What one of our rules can ask of a route. `shortest` is never below the prefix's own length."""

    prefix: Prefix = DEFAULT_ROUTE
    shortest: int = 0
    longest: int = 32
    interface: str | None = None  # a name or a glob
    protocol: int | None = None  # these two are the kernel's
    metric: int | None = None

    def covers(self, other: "Match") -> bool:
        return (
            self.shortest <= other.shortest
            and self.longest >= other.longest
            and self.prefix.covers(other.prefix)
            and self.protocol in (None, other.protocol)
            and self.metric in (None, other.metric)
            and glob_covers(self.interface, other.interface)
        )

    def may_overlap(self, other: "Match") -> bool:
        return (
            (self.prefix.covers(other.prefix) or other.prefix.covers(self.prefix))
            and max(self.shortest, other.shortest) <= min(self.longest, other.longest)
            and len({self.protocol, other.protocol} - {None}) < 2
            and len({self.metric, other.metric} - {None}) < 2
            and globs_may_overlap(self.interface or "*", other.interface or "*")
        )

    def intersection(self, other: "Match") -> "Match | None":
        if not self.may_overlap(other):
            return None
        if glob_covers(self.interface, other.interface):
            interface = other.interface
        elif glob_covers(other.interface, self.interface):
            interface = self.interface
        else:
            raise UntranslatableError(f"no one pattern is both {self.interface} and {other.interface}")
        return Match(
            max(self.prefix, other.prefix, key=lambda prefix: prefix.length),
            max(self.shortest, other.shortest),
            min(self.longest, other.longest),
            interface,
            other.protocol if self.protocol is None else self.protocol,
            other.metric if self.metric is None else self.metric,
        )


ANY = Match()

T = TypeVar("T", bound=Hashable)
U = TypeVar("U", bound=Hashable)
Cases = list[tuple[Match, T]]


def glob_covers(wide: str | None, narrow: str | None) -> bool:
    if wide in (None, "*", narrow):
        return True
    if wide is None or narrow is None:
        return False
    if has_magic(narrow):
        return wide.endswith("*") and not has_magic(wide[:-1]) and narrow.startswith(wide[:-1])
    return fnmatchcase(narrow, wide)


def globs_may_overlap(one: str, other: str) -> bool:
    if not (has_magic(one) and has_magic(other)):
        return glob_covers(one, other) or glob_covers(other, one)
    shorter, longer = sorted((re.split(r"[*?\[]", each)[0] for each in (one, other)), key=len)
    return longer.startswith(shorter)


def inside(prefix: Prefix, shortest: int = 0, longest: int = 32) -> list[Match]:
    """The prefixes of those lengths in this one: one match, or none."""
    shortest, longest = max(shortest, prefix.length), min(longest, 32)
    return [Match(prefix, shortest, longest)] if shortest <= longest else []


def exactly(prefix: Prefix) -> Match:
    return Match(prefix, prefix.length, prefix.length)


def starting_in(prefix: Prefix) -> list[Match]:
    """The prefixes whose first address is in this one, whatever their length."""
    around = (Prefix.around(prefix.network, length) for length in range(prefix.length))
    return [*inside(prefix), *(exactly(each) for each in around if each.network == prefix.network)]


def always(value: T) -> Cases[T]:
    return [(ANY, value)]


def any_of(matches: Iterable[Match]) -> Cases[bool]:
    return [*((match, True) for match in matches), (ANY, False)]


def has_any(cases: Cases[T]) -> bool:
    """Whether some route may come to a value that is not None or False."""
    return any(value is not None and value is not False for _, value in cases)


class _Index(Generic[T]):
    """Finds the cases whose prefix lies around or inside a given one."""

    def __init__(self, cases: Cases[T]) -> None:
        self.cases = cases
        self._sorted = sorted((*match.prefix, position) for position, (match, _) in enumerate(cases))
        self._lengths = {match.prefix.length for match, _ in cases}

    def near(self, match: Match) -> Cases[T]:
        prefix, entries = match.prefix, self._sorted
        spans = [((*prefix, 0), (prefix.last, 33, 0))]
        for around in (Prefix.around(prefix.network, each) for each in self._lengths if each < prefix.length):
            spans.append(((*around, 0), (*around, len(entries))))
        found = (entries[bisect_left(entries, low) : bisect_right(entries, high)] for low, high in spans)
        return [self.cases[position] for position in sorted(each[2] for part in found for each in part)]


class Reasoner:
    """Combines cases. It counts its steps, since a short filter can have very many outcomes."""

    def __init__(self) -> None:
        self._steps = 0
        self._indexes: dict[int, _Index[Any]] = {}  # by the id of a list, which the index keeps alive

    def allow_for_a_route(self) -> None:
        """Static routes are judged one by one, and there may be thousands."""
        self._steps -= _STEPS_FOR_A_ROUTE

    def spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MOST_STEPS:
            raise UntranslatableError("the filters are too intricate to be written as a list of rules")

    def then(self, cases: Cases[T], step: Callable[[T], Cases[U]]) -> Cases[U]:
        """For each route, what the step gives it after the value that it has so far."""
        self.spend(1)
        if len(cases) == 1:
            return step(cases[0][1])
        outcomes = {value: step(value) for value in dict.fromkeys(value for _, value in cases)}
        combined: Cases[U] = []
        for match, value in cases:
            near = self._near(match, outcomes[value])
            self.spend(3 * len(near))
            combined += (
                (both, outcome) for further, outcome in near if (both := match.intersection(further))
            )
        return self.simplified(combined)

    def in_turn(self, start: T, steps: Sequence[Callable[[T], Cases[T]]]) -> Cases[T]:
        """By halves, since going over all cases after each step would take the square of their number."""

        @cache
        def run(first: int, end: int, value: T) -> Cases[T]:
            self.spend(1)
            if end - first == 1:
                return steps[first](value)
            middle = (first + end) // 2
            return self.then(run(first, middle, value), partial(run, middle, end))

        return run(0, len(steps), start) if steps else always(start)

    def _near(self, match: Match, cases: Cases[T]) -> Cases[T]:
        if len(cases) <= _FEW or not match.prefix.length:
            return cases
        if id(cases) not in self._indexes:
            self.spend(len(cases) // 4)
            self._indexes[id(cases)] = _Index(cases)
        return self._indexes[id(cases)].near(match)

    def mapped(self, cases: Cases[T], change: Callable[[T], U]) -> Cases[U]:
        return self.then(cases, lambda value: always(change(value)))

    def choose(self, condition: Cases[T], if_so: Cases[U], if_not: Cases[U]) -> Cases[U]:
        return self.then(condition, lambda holds: if_so if holds else if_not)

    def both(self, one: Cases[bool], other: Cases[bool]) -> Cases[bool]:
        return self.choose(one, other, always(False))

    def either(self, one: Cases[bool], other: Cases[bool]) -> Cases[bool]:
        return self.choose(one, always(True), other)

    def exceeds(self, one: Cases[bool], other: Cases[bool]) -> bool:
        """Whether the one may hold for a route for which the other does not."""
        return one != other and has_any(self.choose(other, always(False), one))

    def first_of(self, one: Cases[T | None], other: Cases[T | None]) -> Cases[T | None]:
        return self.then(one, lambda value: other if value is None else always(value))

    def given(self, known: Match, cases: Cases[T]) -> Cases[T]:
        """The cases for routes that are known to match this. A known prefix is one that `exactly` gives."""
        cases = self._near(known, cases)
        self.spend(len(cases) // 8)
        remaining: Cases[T] = []
        for match, value in cases:
            if match.covers(known):
                return self.simplified([*remaining, (ANY, value)])
            if match.may_overlap(known):
                remaining.append((match, value))
        return remaining

    def simplified(self, cases: Iterable[tuple[Match, T]]) -> Cases[T]:
        *leading, last = _reachable(cases)
        while leading and leading[-1][1] == last[1]:
            leading.pop()
        if len(leading) > _MOST_CASES_TO_COMPARE:
            return [*leading, last]
        self.spend(len(leading) ** 2 // 16)
        kept = [last]
        for case in reversed(leading):
            if not _is_redundant(case, kept):
                kept.insert(0, case)
        return kept


def _reachable(cases: Iterable[tuple[Match, T]]) -> Iterator[tuple[Match, T]]:
    earlier: dict[tuple[Prefix, str | None], list[Match]] = {}
    lengths: set[int] = set()
    globs: set[str | None] = {None}
    for match, value in cases:
        network, length = match.prefix
        rivals = (
            rival
            for each in lengths
            if each <= length
            for interface in {*globs, match.interface}
            for rival in earlier.get((Prefix.around(network, each), interface), ())[:_MOST_CASES_TO_COMPARE]
        )
        if not any(rival.covers(match) for rival in rivals):
            earlier.setdefault((match.prefix, match.interface), []).append(match)
            lengths.add(length)
            if len(globs) < 16 and has_magic(match.interface or ""):
                globs.add(match.interface)
            yield match, value


def _is_redundant(case: tuple[Match, T], later: Cases[T]) -> bool:
    """Without it, its routes would come to the same value."""
    match, value = case
    for other, other_value in later:
        if other_value != value and other.may_overlap(match):
            return False
        if other.covers(match):
            break
    return True
