"""A finding, and the catalog of every kind of problem that one can have."""

from collections.abc import Iterator, Sequence
from enum import Enum
from typing import Any, NamedTuple

from ospfsigd.common.addresses import dotted
from ospfsigd.protocol.structures.area import Area

CATALOG: dict[str, "Problem"] = {}  # by the name that `diagnose --json` gives


class Problem(Enum):
    """Each subclass stands beside its checks, and is a table in docs/diagnosing.md under its docstring.

    A member's text is its meaning, then "Remedy:" and what to do. tests/diagnose/manual.py renews the page.
    """

    def __init__(self, text: str) -> None:
        self.meaning, self.remedy = " ".join(text.split()).split(" Remedy: ")
        CATALOG[self.name] = self


class Finding(NamedTuple):
    problem: Problem
    subject: str
    message: str
    ours: object = None
    theirs: object = None
    interface: str | None = None  # set on a symptom whose cause another check may find there
    explains: Sequence[tuple[Problem, str | None]] = ()  # such symptoms, each with its interface

    def row(self) -> dict[str, Any]:
        words = {"problem": self.problem.name, "subject": self.subject, "message": self.message}
        return words | {"ours": self.ours, "theirs": self.theirs}


# The router may run at a None, so a check that yields one walks over copies.
Checking = Iterator[Finding | None]


def area_name(area: Area) -> str:
    return f"area {dotted(area.id)}"


def first_few(names: Sequence[object], most: int = 5) -> str:
    return ", ".join(map(str, names[:most])) + " and others" * (len(names) > most)


def and_more(example: object, count: int) -> str:
    return f"{example} and {count - 1} more" if count > 1 else str(example)
