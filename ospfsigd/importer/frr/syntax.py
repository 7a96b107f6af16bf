"""Matching a line to the forms of FRR's commands, abbreviated or not.

A form has keywords, `<one|of these>`, `[optional parts]`, `{parts|in any order}` and `field:KIND`.
A kind may be a range of numbers, as in `cost:1-65535`.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from ipaddress import IPv4Interface
from typing import Any, NamedTuple

from ospfsigd.common.addresses import ALL_ONES, Prefix, parse_address

UNREAD = "..."

_MOST_WORDS = 40  # only a description has more, and its words are not looked at
_UNREAD, _ABBREVIATED, _ANY_WORD, _VALUE, _EXACT = range(5)  # how well a word fits
_CLOSING = {"<": ">", "[": "]", "{": "}"}


def _number(word: str) -> int:
    if not re.fullmatch(r"[0-9]{1,10}", word) or int(word) > ALL_ONES:
        raise ValueError(word)
    return int(word)


def _prefix(word: str) -> Prefix:
    address, _, length = word.partition("/")
    if _number(length) > 32:
        raise ValueError(word)
    return Prefix.around(parse_address(address), int(length))


def _with_length(word: str) -> IPv4Interface:
    _prefix(word)
    return IPv4Interface(word)


def _name(word: str) -> str:
    """Not a mistyped address."""
    if re.fullmatch(r"[0-9]+\.[0-9]+\.[0-9./]*", word):
        raise ValueError(word)
    return word


_KINDS: dict[str, Callable[[str], object]] = {
    "NUMBER": _number,
    "ADDRESS": parse_address,
    "AREA": lambda word: parse_address(word) if "." in word else _number(word),
    "PREFIX": _prefix,  # FRR clears the host bits
    "ASSIGNED": _with_length,
    "NAME": _name,
    "WORD": str,
}


class _Group(NamedTuple):
    bracket: str
    choices: tuple["_Parts", ...]


_Parts = tuple[str | _Group, ...]


class _Word(NamedTuple):
    fit: int
    part: str
    value: object

    @property
    def key(self) -> str:
        return self.part.partition(":")[0]


class Command(NamedTuple):
    name: str
    fields: dict[str, Any]  # each field's value, and True for each keyword
    fit: list[int]  # for each word; the greater list is the better reading
    keys: tuple[str, ...]  # for each word, its keyword or field


def _compile(tokens: Iterator[str], closing: str = "") -> tuple[_Parts, ...]:
    choices: list[_Parts] = [()]
    for token in tokens:
        if token == closing:
            break
        if token == "|":
            choices.append(())
        else:
            choices[-1] += (_Group(token, _compile(tokens, _CLOSING[token])) if token in _CLOSING else token,)
    return tuple(choices)


@lru_cache(maxsize=4096)
def _fit(part: str, word: str) -> _Word | None:
    _, _, kind = part.partition(":")
    if "-" in kind:
        lowest, highest = map(int, kind.split("-"))
        with suppress(ValueError):
            return _Word(_VALUE, part, int(word)) if lowest <= _number(word) <= highest else None
    elif kind:
        with suppress(ValueError):
            return _Word(_ANY_WORD if kind in ("NAME", "WORD") else _VALUE, part, _KINDS[kind](word))
    elif part == word or (len(part) > 2 and part.startswith(word)):
        return _Word(_EXACT if len(word) == len(part) else _ABBREVIATED, part, True)
    return None


class _Search:
    """All the ways in which forms can be read into one line."""

    def __init__(self, words: Sequence[str], may_stop: bool, keywords: Iterable[int] = ()) -> None:
        self._words = words[:_MOST_WORDS]
        self._may_stop = may_stop
        self.keywords = set(keywords)  # where the line has a whole keyword

    def readings(self, parts: _Parts, at: int = 0) -> Iterator[tuple[_Word, ...]]:
        words = self._words[at:]
        if not words and (self._may_stop or not parts):
            yield ()
        elif not parts:
            return
        elif isinstance(part := parts[0], _Group):
            for index, choice in enumerate(part.choices):
                others = part.choices[:index] + part.choices[index + 1 :]
                again = (_Group("{", others),) if part.bracket == "{" else ()
                yield from self.readings((*choice, *again, *parts[1:]), at)
            if part.bracket != "<":
                yield from self.readings(parts[1:], at)
        elif part == UNREAD:
            yield tuple(_Word(_UNREAD, part, tuple(words)) for _ in words)
        elif words and (word := _fit(part, words[0])):
            if word.fit == _EXACT:
                self.keywords.add(at)
            yield from ((word, *rest) for rest in self.readings(parts[1:], at + 1))

    def stretches_a_keyword(self, reading: tuple[_Word, ...]) -> bool:
        """`ip` is never short for `ipv6`, even if the rest of the line then makes no sense."""
        return any(word.fit == _ABBREVIATED and at in self.keywords for at, word in enumerate(reading))


class Grammar:
    def __init__(self, forms: Mapping[str, str]) -> None:
        """`forms` has each command's name and form. `...` in a form takes the rest of the line."""
        self._by_first_letter: dict[str, list[tuple[str, _Parts]]] = {}
        for name, form in forms.items():
            for parts in _compile(iter(re.findall(r"[<>\[\]{}|]|[^\s<>\[\]{}|]+", form))):
                for letter in dict.fromkeys(_first_letters(parts)):
                    self._by_first_letter.setdefault(letter, []).append((name, parts))
        self._by_shape: dict[tuple[object, ...], tuple[str, tuple[_Word, ...]]] = {}
        self._starting_with = lru_cache(maxsize=256)(self._forms_for)

    def _forms_for(self, *words: str) -> tuple[list[tuple[str, _Parts]], set[int]]:
        """Those that begin with these words, and which of the words are whole keywords."""
        search = _Search(words, may_stop=True)
        forms = self._by_first_letter.get(words[0][0], ()) if words else ()
        return [(name, parts) for name, parts in forms if [*search.readings(parts)]], search.keywords

    def match(self, words: Sequence[str], may_stop: bool = False) -> Command | None:
        """The reading that fits best, unless two fit equally. With `may_stop`, its end may be missing."""
        # A long list's lines differ only in their numbers, so the reading of the last one is tried first.
        shape = (may_stop, *(word.count(".") if word[0].isdigit() else word for word in words))
        name, reading = self._by_shape.get(shape, ("", ()))
        fitted = [_fit(each.part, word) for each, word in zip(reading, words, strict=False)]
        if fitted and all(fitted):
            return _command(name, [*filter(None, fitted)])
        if not (found := self._search(words, may_stop)):
            return None
        if len(words) <= _MOST_WORDS and all(
            each.fit == _VALUE if word[0].isdigit() else each.fit != _UNREAD
            for each, word in zip(found[1], words, strict=True)
        ):
            self._by_shape = {shape: found}
        return _command(*found)

    def _search(self, words: Sequence[str], may_stop: bool) -> tuple[str, tuple[_Word, ...]] | None:
        forms, keywords = self._starting_with(*words[:2])
        search = _Search(words, may_stop, keywords)
        found = [(name, reading) for name, parts in forms for reading in search.readings(parts)]
        found = [(name, reading) for name, reading in found if not search.stretches_a_keyword(reading)]
        best_fit = max(([word.fit for word in reading] for _, reading in found), default=[])
        best = {
            (name, tuple(word.key for word in reading)): reading
            for name, reading in found
            if [word.fit for word in reading] == best_fit
        }
        if len({keys if may_stop else (name, keys) for name, keys in best}) != 1:
            return None
        (name, _), reading = next(iter(best.items()))
        return name, reading

    def leading_keywords(self, words: Sequence[str]) -> int:
        """How many of the first words begin some command, and are whole keywords of it."""
        forms = self._by_first_letter.get(words[0][0], ()) if words else ()
        for count in range(1, min(len(words), _MOST_WORDS) + 1):
            search = _Search(words[:count], may_stop=True)
            readings = (reading for _, parts in forms for reading in search.readings(parts))
            if not any(all(word.fit == _EXACT for word in reading) for reading in readings):
                return count - 1
        return min(len(words), _MOST_WORDS)


def _command(name: str, reading: Sequence[_Word]) -> Command:
    """A field may have the name of the keyword before it, and then takes its place."""
    keys = tuple(word.key for word in reading)
    fields = {key: word.value for key, word in zip(keys, reading, strict=True)}
    return Command(name, fields, [word.fit for word in reading], keys)


def _first_letters(parts: _Parts) -> Iterator[str]:
    first = parts[0]
    if isinstance(first, str):
        yield first[0]
        return
    for choice in first.choices:
        yield from _first_letters(choice)
    if first.bracket != "<":
        yield from _first_letters(parts[1:])
