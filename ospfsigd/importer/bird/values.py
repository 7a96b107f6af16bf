"""The values of the filter language, and what its operators make of them."""

import operator
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from enum import Enum, auto
from fnmatch import fnmatchcase
from typing import Any

from ospfsigd.common.addresses import ALL_ONES, DEFAULT_ROUTE, MASK_LENGTHS, Prefix, parse_address
from ospfsigd.importer.policy import Cases, Match, always, any_of, exactly, inside, starting_in
from ospfsigd.importer.remarks import UntranslatableError

Value = Hashable

_ORDERINGS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_ARITHMETIC: dict[str, Callable[[int, int], int]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.floordiv,
}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_SYNONYMS = {"RTD_MULTIPATH": "RTD_ROUTER"}  # BIRD 1's


@dataclass(frozen=True, order=True)
class Ip:
    number: int


@dataclass(frozen=True)
class Constant:
    """One of an enumeration, such as RTS_STATIC; or an IPv6 value, which no IPv4 one equals."""

    name: str

    @classmethod
    def named(cls, name: str) -> "Constant":
        return cls(_SYNONYMS.get(name, name))


@dataclass(frozen=True)
class Span:
    first: Any
    last: Any


@dataclass(frozen=True, eq=False)  # by identity, since a set may be long
class Set:
    items: tuple[Value, ...]  # a prefix pattern is a Match


class Unknown(Enum):
    """What differs from route to route, and our rules can ask about."""

    NET = auto()
    LENGTH = auto()
    FIRST_ADDRESS = auto()
    INTERFACE = auto()
    PROTOCOL = auto()
    METRIC = auto()


def literal(kind: str, text: str) -> Value:
    try:
        match kind:
            case "NUMBER" if len(text) < 20:
                return int(text, 16 if text.startswith("0x") else 10)
            case "ADDRESS":
                return Ip(parse_address(text))
            case "PREFIX":
                return Prefix.parse(text.replace(":", "/"))
            case "STRING":
                return text[1:-1]
            case "OTHER":
                return Constant(text)
    except ValueError:
        pass
    raise UntranslatableError(f"this has no valid {kind.lower()}")


def pattern(prefix: Prefix, shortest: int, longest: int) -> list[Match]:
    """In BIRD a pattern also matches the prefixes around its own, if their length is in range."""
    lengths = range(shortest, min(longest + 1, prefix.length))
    return [
        *(exactly(Prefix.around(prefix.network, each)) for each in lengths),
        *inside(prefix, shortest, longest),
    ]


def calculate(left: Value, sign: str, right: Value) -> Value:
    if type(left) is int and type(right) is int and (right or sign != "/"):
        return _ARITHMETIC[sign](left, right) & ALL_ONES
    length = MASK_LENGTHS.get(right.number) if isinstance(right, Ip) else right
    if sign == "/" and isinstance(left, Ip) and type(length) is int and length <= 32:
        return Prefix.around(left.number, length)
    if sign == "/" and isinstance(left, Constant):
        return left
    raise UntranslatableError("the importer cannot work this out")


def compare(left: Value, sign: str, right: Value) -> Cases[bool]:
    """For `=`, `~` and the orderings."""
    if isinstance(right, Unknown) and sign != "~":
        left, sign, right = right, _MIRRORED.get(sign, sign), left
    if isinstance(right, Unknown):
        raise UntranslatableError("our rules cannot ask this of a route")
    if left is Unknown.LENGTH:
        return any_of(_runs([length for length in range(33) if _holds(length, sign, right)]))
    if isinstance(left, Unknown):
        items = right.items if isinstance(right, Set) and sign == "~" else (right,)
        return any_of(match for item in items for match in _matches(left, sign, item))
    return always(_holds(left, sign, right))


def _runs(lengths: list[int]) -> list[Match]:
    firsts = [length for length in lengths if length - 1 not in lengths]
    lasts = [length for length in lengths if length + 1 not in lengths]
    return [Match(DEFAULT_ROUTE, first, last) for first, last in zip(firsts, lasts, strict=True)]


def _matches(unknown: Unknown, sign: str, item: Value) -> list[Match]:
    match unknown, sign, item:
        case Unknown.NET | Unknown.FIRST_ADDRESS, "=" | "~", Constant():
            return []
        case Unknown.NET, "~", Match() as pattern:
            return [pattern]
        case Unknown.NET, "~", Prefix() as prefix:
            return inside(prefix)
        case Unknown.NET, "=", Prefix() as prefix:
            return [exactly(prefix)]
        case Unknown.FIRST_ADDRESS, "~", Prefix() as prefix:
            return starting_in(prefix)
        case Unknown.FIRST_ADDRESS, "=" | "~", Ip(number):
            return starting_in(Prefix(number, 32))
        case Unknown.INTERFACE, "=" | "~", str(name):
            return [Match(interface=name)] if name else []
        case Unknown.PROTOCOL, "=" | "~", int(number):
            return [Match(protocol=number)]
        case Unknown.METRIC, "=" | "~", int(number):
            return [Match(metric=number)]
    raise UntranslatableError("our rules cannot ask this of a route")


def _holds(left: Value, sign: str, right: Value) -> bool:
    match left, sign, right:
        case _, "~", Set(items):
            return any(_is_in(left, item) for item in items)
        case str(), "~", str():
            return fnmatchcase(left, right)
        case Ip(number), "~", Prefix() as prefix:
            return prefix.holds(number)
        case Prefix() as inner, "~", Prefix() as prefix:
            return prefix.covers(inner)
        case Prefix() | Ip(), "=" | "~", Constant():
            return False
    if type(left) is type(right) and (sign == "=" or (sign != "~" and isinstance(left, int | Ip))):
        return _ORDERINGS[sign](left, right)
    raise UntranslatableError("the importer cannot compare these")


def _is_in(value: Value, item: Value) -> bool:
    if isinstance(item, Span):
        return _holds(value, ">=", item.first) and _holds(value, "<=", item.last)
    if isinstance(item, Match):
        if not isinstance(value, Prefix):
            raise UntranslatableError("the importer cannot compare these")
        return item.covers(exactly(value))
    return _holds(value, "=", item)
