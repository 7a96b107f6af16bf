"""A YAML file being read: its tree, and everything found wrong with it so far."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, TypeVar

from pydantic import ValidationError

from ospfsigd.common.files import cause_of, decode_text
from ospfsigd.common.sources import read_source
from ospfsigd.config.errors import MAX_PROBLEMS, ConfigError, Problem, in_order
from ospfsigd.config.messages import describe, meant_key
from ospfsigd.config.section import Location, Section
from ospfsigd.config.syntax import WRONG_SPACES, Node, UnreadableError, parse_yaml

MAX_FILE_SIZE = 1 << 20

Model = TypeVar("Model", bound=Section)


class Conflict(NamedTuple):
    """Settings that are each well formed, but wrong together."""

    location: Location
    cause: str
    rests_on: tuple[str, ...] = ()  # keys beside or above it: if one was wrong, this may be just its echo
    first: Location | None = None  # what it repeats


class Document:
    def __init__(self, data: bytes, path: Path) -> None:
        """Raises ConfigError if this is not YAML at all."""
        self.path = path
        if len(data) > MAX_FILE_SIZE:
            raise ConfigError([Problem(path, 1, f"the file is larger than {MAX_FILE_SIZE:,} bytes")])
        try:
            self._root, faults = parse_yaml(decode_text(data))
        except UnreadableError as error:
            raise ConfigError(Problem(path, *fault) for fault in error.faults) from None
        self.problems = [Problem(path, *fault) for fault in faults]
        self._misspaced = {line for line, cause in faults if cause in WRONG_SPACES}

    @classmethod
    def read(cls, path: Path) -> "Document":
        try:
            return cls(read_source(path, MAX_FILE_SIZE), path)
        except OSError as error:
            raise ConfigError([Problem(path, None, f"cannot read the file: {cause_of(error)}")]) from None

    def convert(self, model: type[Model], stand_ins: dict[str, object]) -> Model:
        """As much of the file as is right, so that later checks can add their findings in the same run.

        What is wrong is noted and dropped. `stand_ins` replace the top-level keys that must be there.
        """
        if self._root.value == "":
            raise ConfigError(
                [Problem(self.path, 1, f"the file is empty; it needs {' and '.join(stand_ins)}")]
            )
        data = self._root.plain()
        first_pass = True
        while True:
            try:
                return model.model_validate(data, context=self.path.absolute().parent)
            except ValidationError as failure:
                errors = failure.errors(include_url=False)
            if first_pass:
                for error in errors[: MAX_PROBLEMS + 1]:
                    self.problems += self._unless_said(error["loc"], describe(model, error))
            if len(errors) > MAX_PROBLEMS or not isinstance(self._root.value, dict):
                raise ConfigError(self.problems)
            self._drop([(error["loc"], meant_key(model, error)) for error in errors])
            data = stand_ins | {key: node.plain() for key, node in self._root.value.items()}
            first_pass = False

    def warnings(self, found: Iterable[tuple[Location, str]]) -> list[str]:
        """Each as "FILE:LINE: cause", in the order of the file."""
        return list(map(str, in_order(self._problem(*each) for each in found)))

    def report(self, *conflicts: Conflict) -> None:
        for location, cause, rests_on, first in conflicts:
            if all(node.dropped.isdisjoint(rests_on) for node in self._trail(location[:-1])):
                where = f" (first on line {self._trail(first)[-1].line})" if first else ""
                self.problems += self._unless_said(location, cause + where)

    def is_intact(self, location: Location) -> bool:
        """Whether nothing was dropped at or below a key."""
        if location[-1] in self._trail(location[:-1])[-1].dropped:
            return False
        trail = self._trail(location)
        return len(trail) <= len(location) or not _has_losses(trail[-1])

    def raise_problems(self) -> None:
        if self.problems:
            raise ConfigError(self.problems)

    def _problem(self, location: Location, cause: str) -> Problem:
        return Problem(self.path, self._trail(location)[-1].line, cause)

    def _unless_said(self, location: Location, cause: str) -> list[Problem]:
        """Nothing for an empty cause, or for a line whose indentation we had to guess."""
        problem = self._problem(location, cause)
        return [problem] if cause and problem.line not in self._misspaced else []

    def _trail(self, location: Location) -> list[Node]:
        """The nodes from the root towards a location, as far as the file has them."""
        trail = [self._root]
        for step in location:
            if (child := trail[-1].child(step)) is None:
                break
            trail.append(child)
        return trail

    def _drop(self, faults: list[tuple[Location, str | None]]) -> None:
        """Take out the node at each location; for a missing key, that is the mapping that lacks it."""
        doomed = set()
        for location, meant in faults:
            trail = self._trail(location)
            doomed.add(id(trail[-1]))
            # The key that it hung from, perhaps through a list, no longer says what was typed.
            for node, step in reversed(list(zip(trail[:-1] or trail, location, strict=False))):
                if isinstance(step, str):
                    node.dropped.add(meant or step)
                    break
        _prune(self._root, doomed)


def _prune(node: Node, doomed: set[int]) -> None:
    if isinstance(node.value, dict):
        node.value = {key: child for key, child in node.value.items() if id(child) not in doomed}
    elif isinstance(node.value, list):
        node.value = [child for child in node.value if id(child) not in doomed]
    for child in node.children():
        _prune(child, doomed)


def _has_losses(node: Node) -> bool:
    return bool(node.dropped) or any(map(_has_losses, node.children()))
