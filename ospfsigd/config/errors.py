"""What is wrong with a file, and where."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ospfsigd.common.text import printable

MAX_PROBLEMS = 100


class Problem(NamedTuple):
    path: Path
    line: int | None  # None if the file could not be read at all
    cause: str

    def __str__(self) -> str:
        place = self.path if self.line is None else f"{self.path}:{self.line}"
        # A cause may quote the file, and must stay one line that is safe on a terminal.
        return printable(f"{place}: {self.cause}")


def in_order(problems: Iterable[Problem]) -> list[Problem]:
    """By line, and each once: an alias repeats its anchor's faults."""
    return sorted(dict.fromkeys(problems), key=lambda problem: problem.line or 0)


class ConfigError(Exception):
    """Everything that is wrong with a file. As text, one `FILE:LINE: cause` a line."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = in_order(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        shown = self.problems[:MAX_PROBLEMS]
        if len(self.problems) > MAX_PROBLEMS:
            shown.append(self.problems[MAX_PROBLEMS]._replace(cause="more errors follow; mend these first"))
        return "\n".join(map(str, shown))
