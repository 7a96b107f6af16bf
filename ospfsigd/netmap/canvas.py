"""Which parts of a picture are taken. A box gets only free cells, so no two can overlap."""

import cmath
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import count, product
from math import floor, tau
from typing import NamedTuple

CELL = 6  # pixels
Cell = tuple[int, int]


class Box(NamedTuple):
    centre: complex
    size: complex

    def cells(self) -> Iterator[Cell]:
        low, high = cell_of(self.centre - self.size / 2), cell_of(self.centre + self.size / 2)
        return product(range(low[0], high[0] + 1), range(low[1], high[1] + 1))

    def grown(self, by: complex) -> "Box":
        return Box(self.centre, self.size + 2 * by)


class Curve(NamedTuple):
    """A quadratic Bézier curve."""

    start: complex
    control: complex
    end: complex

    def at(self, share: float) -> complex:
        rest = 1 - share
        return rest * rest * self.start + 2 * rest * share * self.control + share * share * self.end

    def cells(self, step: float = CELL) -> set[Cell]:
        steps = int(abs(self.end - self.start) / step) + 2
        return {cell_of(self.at(number / steps)) for number in range(steps)}


def cell_of(point: complex) -> Cell:
    return floor(point.real / CELL), floor(point.imag / CELL)


def around(point: complex, step: float) -> Iterator[complex]:
    """The point, and then ever wider rings about it."""
    yield point
    for ring in count(1):
        places = min(8 * ring, 32)
        radius = step * ring * (1 + ring / 20)
        yield from (point + cmath.rect(radius, tau * place / places) for place in range(places))


class Canvas:
    def __init__(self) -> None:
        self._owners: dict[Cell, str] = {}
        self._lines: Counter[Cell] = Counter()

    def is_free(self, box: Box) -> bool:
        return cell_of(box.centre) not in self._owners and self._owners.keys().isdisjoint(box.cells())

    def take(self, box: Box, owner: str = "") -> Box:
        self._owners.update(dict.fromkeys(box.cells(), owner))
        return box

    def nearest_free(self, box: Box, gap: complex = 0j) -> Box:
        boxes = (Box(whole(point), box.size) for point in around(box.centre, 2 * CELL))
        return next(each for each in boxes if self.is_free(each.grown(gap)))

    def owners_of(self, cells: Iterable[Cell]) -> set[str]:
        return {self._owners[cell] for cell in self._owners.keys() & cells}

    def draw(self, curve: Curve) -> None:
        self._lines.update(curve.cells())

    def lines_under(self, box: Box) -> int:
        """Their length, in cells."""
        return sum(self._lines.get(cell, 0) for cell in box.cells())


def whole(point: complex) -> complex:
    return complex(round(point.real), round(point.imag))
