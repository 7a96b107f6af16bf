"""Reading the values of options, which may be constants or expressions."""

from typing import NamedTuple, TypeVar

from ospfsigd.common.addresses import ALL_ONES, Prefix
from ospfsigd.importer.bird.filter_evaluation import Evaluator
from ospfsigd.importer.bird.structure import Statement
from ospfsigd.importer.bird.tokens import Token
from ospfsigd.importer.bird.values import Ip
from ospfsigd.importer.remarks import UntranslatableError

T = TypeVar("T")

NO_EQUIVALENT = "ospfsigd has no equivalent, or the importer does not know this option"

_SWITCHES = {"": True, "yes": True, "on": True, "no": False, "off": False}
_NAMES = {int: "a number", str: "text", Ip: "an IPv4 address", Prefix: "an IPv4 prefix"}


class Pattern(NamedTuple):
    """One of the comma-separated parts after `interface`."""

    is_negated: bool
    name: str
    prefix: Prefix | None


class Values:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator

    def of(self, kind: type[T], tokens: list[Token]) -> T:
        if kind is int and len(tokens) > 1 and (tokens[0].text, tokens[-1].text) != ("(", ")"):
            raise UntranslatableError("BIRD takes one number here, or an expression in brackets")
        value = self._evaluator.constant(tokens)
        if type(value) is not kind:
            raise UntranslatableError(f"this needs {_NAMES[kind]}")
        return value

    def number(self, option: Statement, after: int) -> int:
        """The value that follows so many words."""
        return self.of(int, option.head[after:])

    def at_least(self, least: int, option: Statement, after: int) -> int:
        if (number := self.number(option, after)) < least:
            raise UntranslatableError(f"BIRD refuses less than {least} here")
        return number

    def switch(self, tokens: list[Token]) -> bool:
        word = " ".join(token.text for token in tokens)
        return _SWITCHES[word] if word in _SWITCHES else bool(self.of(int, tokens))

    def identifier(self, tokens: list[Token]) -> int:
        """Of a router or an area."""
        value = self._evaluator.constant(tokens)
        number = value.number if isinstance(value, Ip) else value
        if type(number) is not int or number > ALL_ONES:
            raise UntranslatableError("this needs a number or an IPv4 address")
        return number

    def patterns(self, tokens: list[Token]) -> list[Pattern]:
        parts: list[list[Token]] = [[]]
        for token in tokens:
            if token.text == ",":
                parts.append([])
            else:
                parts[-1].append(token)
        return [self._pattern(part) for part in parts]

    def _pattern(self, tokens: list[Token]) -> Pattern:
        is_negated = bool(tokens) and tokens[0].text == "-"
        tokens = tokens[is_negated:]
        first = self._evaluator.constant(tokens[:1])
        name, rest = (first, tokens[1:]) if isinstance(first, str) else ("*", tokens)
        if not rest:
            return Pattern(is_negated, name, None)
        value = self._evaluator.constant(rest)
        prefix = Prefix(value.number, 32) if isinstance(value, Ip) else self.of(Prefix, rest)
        return Pattern(is_negated, name, prefix)
