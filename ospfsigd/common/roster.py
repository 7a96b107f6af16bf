"""A large set that is seldom read, in a fifth of a set's room."""

from collections.abc import Callable, Hashable
from typing import Final, Generic, TypeVar

Item = TypeVar("Item", bound=Hashable)

_SLACK: Final = 16


class Roster(Generic[Item]):
    """Whoever leaves stays on the list until it is weeded. Only its owner can tell who still belongs."""

    __slots__ = ("count", "listed")

    def __init__(self) -> None:
        self.count = 0
        self.listed: list[Item] = []  # with former members, and repeats of those that came back

    def add(self, newcomer: Item) -> None:
        self.count += 1
        self.listed.append(newcomer)

    def note_one_gone(self) -> bool:
        """True if it is time to weed."""
        self.count -= 1
        return not self.count or len(self.listed) > 2 * self.count + _SLACK

    def weed(self, belongs: Callable[[Item], bool]) -> list[Item]:
        """Gives the members, in the list that it goes on using."""
        if len(self.listed) != self.count:
            self.listed = [item for item in self.listed if belongs(item)]
        if len(self.listed) != self.count:
            self.listed = list(dict.fromkeys(self.listed))
        return self.listed
