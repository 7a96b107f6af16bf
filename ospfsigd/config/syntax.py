"""YAML text to a tree that knows its lines.

No scalar is interpreted here: `no`, `100` and `012345` stay the text that was typed, and the setting's
type decides what they mean. No message quotes the file, since any piece of it may be a secret.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import yaml

from ospfsigd.common.files import UNDECODABLE

MAX_DEPTH = 20
MAX_VALUES = 100_000  # these two count what aliases expand to
MAX_CHARACTERS = 4_000_000

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = {"~", "null", "Null", "NULL"}
TEXT_KEYS = {"name", "secret", "password"}  # where even `null` is only a word
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "bool", "seq", "map")}
_FORBIDDEN = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
WRONG_SPACES = {
    "a tab in the indentation; YAML takes only spaces there": re.compile(r"[ -]*\t"),
    "a no-break space, as web pages have; type a plain one": re.compile(r"[ \t-]*\xa0|[^#'\"]*[:,]\xa0"),
}
_QUOTE_IT = "put the value in single quotes"
_EXPLANATIONS = {  # by words in the parser's own message
    "nesting": f"this is nested more than {MAX_DEPTH} levels deep",
    "mapping values are not allowed": (
        "a colon is out of place; check the indentation, and that the line above has `: ` after its key"
    ),
    "simple key": "a key needs a colon and a space after it",
    "escape": f"a backslash in double quotes starts an escape; {_QUOTE_IT}",
    "quoted scalar": "a quote is never closed",
    "flow sequence": "a [ is not closed, or a comma is missing",
    "flow mapping": "a { is not closed, or a comma is missing",
    "flow node": "a [ or { is not closed, or a value is missing",
    "alias": f"a value that starts with * is an alias to YAML; {_QUOTE_IT}",
    "anchor": f"a value that starts with & is an anchor to YAML; {_QUOTE_IT}",
    "tag": f"a value that starts with ! is a tag to YAML; {_QUOTE_IT}",
    "cannot start any token": f"a value cannot start with this character; {_QUOTE_IT}",
    "block scalar": f"a value that starts with | or > is a block of text to YAML; {_QUOTE_IT}",
    "block": "this does not line up with the lines above; check the indentation, dashes and quotes",
}

Fault = tuple[int, str]  # a line and a cause


class UnreadableError(Exception):
    """Faults after which the rest of the text means nothing."""

    def __init__(self, *faults: Fault) -> None:
        self.faults = faults


@dataclass(slots=True)
class Node:
    line: int  # in a mapping, the key's
    value: "str | list[Node] | dict[str, Node] | None"
    dropped: set[str] = field(default_factory=set)  # keys whose values were wrong, and were taken out

    def child(self, step: str | int) -> "Node | None":
        if isinstance(step, str):
            return self.value.get(step) if isinstance(self.value, dict) else None
        return self.value[step] if isinstance(self.value, list) and step < len(self.value) else None

    def children(self) -> "list[Node]":
        if isinstance(self.value, dict):
            return list(self.value.values())
        return self.value if isinstance(self.value, list) else []

    def plain(self) -> object:
        if isinstance(self.value, dict):
            return {key: child.plain() for key, child in self.value.items()}
        if isinstance(self.value, list):
            return [child.plain() for child in self.value]
        return self.value


def parse_yaml(text: str) -> tuple[Node, list[Fault]]:
    """The tree, and the faults that did not stop the reading. Raises UnreadableError."""
    if found := _FORBIDDEN.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise UnreadableError((line, "a control character; save the file as plain text in UTF-8"))
    if text.lstrip().startswith("```"):
        raise UnreadableError(
            (text.count("\n", 0, text.index("`")) + 1, "remove the ``` lines; they are Markdown")
        )
    text = re.sub(r"^[ \t\xa0]+(?=#|$)", "", text, flags=re.MULTILINE)
    misspaced = [
        (number, cause)
        for number, line in enumerate(text.split("\n"), 1)
        for cause, pattern in WRONG_SPACES.items()
        if pattern.match(line)
    ]
    if not misspaced:
        return _Composer(text).compose()
    if "\xa0" not in text:
        with suppress(UnreadableError):
            return _Composer(text).compose()  # tabs are fine inside brackets
    return _compose_with_spaces(text, misspaced)


def _compose_with_spaces(text: str, misspaced: list[Fault]) -> tuple[Node, list[Fault]]:
    """Read on as the editor probably showed it, so that the other errors are found in the same run."""
    for width in (2, 4, 8):
        with suppress(UnreadableError):
            root, faults = _Composer(text.replace("\xa0", " ").expandtabs(width)).compose()
            return root, misspaced + faults
    raise UnreadableError(*misspaced)


class _Composer:
    def __init__(self, text: str) -> None:
        self._events: Iterator[yaml.Event] = yaml.parse(text, _LOADER)
        self._last_line = text.rstrip().count("\n") + 1
        self._line = 1
        self._anchors: dict[str, Node] = {}
        self._faults: list[Fault] = []
        self._values = self._characters = 0

    def compose(self) -> tuple[Node, list[Fault]]:
        root = Node(1, "")
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent):
                document = self._node(event, 0)
                if root.value == "":
                    root = document
                elif document.value != "":
                    raise UnreadableError((document.line, "a second YAML document; remove the --- above"))
        return root, self._faults

    def _next(self) -> yaml.Event:
        try:
            event = next(self._events)
        except yaml.MarkedYAMLError as error:
            raise UnreadableError(self._explain(error)) from None
        except (yaml.YAMLError, ValueError, OverflowError):  # the parser lets the last two slip
            raise UnreadableError((self._line, "this is not valid YAML")) from None
        if event.start_mark:
            self._line = min(event.start_mark.line + 1, self._last_line)
        return event

    def _explain(self, error: yaml.MarkedYAMLError) -> Fault:
        message = f"{error.context} {error.problem}"
        words = next((words for words in _EXPLANATIONS if words in message), "")
        # What was left open is noticed only later, so point at where it began.
        left_open = words in ("simple key", "quoted scalar", "flow sequence", "flow mapping")
        mark = error.context_mark if left_open else error.problem_mark
        line = min(mark.line + 1, self._last_line) if mark else self._line
        return line, _EXPLANATIONS.get(words, "this is not valid YAML")

    def _node(self, event: yaml.Event, depth: int, is_text: bool = False) -> Node:
        line = self._line
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise UnreadableError(
                    (line, f"this alias has no anchor above it; if it is text, {_QUOTE_IT}")
                )
            return Node(line, self._copy(self._anchors[event.anchor], depth).value)
        if getattr(event, "tag", None) not in (None, *_PLAIN_TAGS):
            raise UnreadableError((line, _EXPLANATIONS["tag"]))
        self._count(getattr(event, "value", None), depth)
        if isinstance(event, yaml.ScalarEvent):
            node = Node(line, self._scalar(event, is_text))
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Node(line, [self._node(item, depth + 1) for item in self._until(yaml.SequenceEndEvent)])
        else:
            node = Node(line, self._mapping(depth + 1))
        if anchor := getattr(event, "anchor", None):
            self._anchors[anchor] = node
        return node

    def _until(self, end: type[yaml.Event]) -> Iterator[yaml.Event]:
        while not isinstance(event := self._next(), end):
            yield event

    def _scalar(self, event: yaml.ScalarEvent, is_text: bool) -> str | None:
        if UNDECODABLE in event.value:
            self._faults.append((self._line, "this is not UTF-8; save the file as UTF-8"))
        if _FORBIDDEN.search(event.value):
            raise UnreadableError((self._line, f"an escape here makes a control character; {_QUOTE_IT}"))
        return None if event.value in _NULLS and not (event.style or event.tag or is_text) else event.value

    def _mapping(self, depth: int) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        for event in self._until(yaml.MappingEndEvent):
            key = self._node(event, depth, is_text=True)
            if not isinstance(key.value, str):
                raise UnreadableError((key.line, f"a key must be a word; if this is a value, {_QUOTE_IT}"))
            node = self._node(self._next(), depth, key.value in TEXT_KEYS)
            node.line = key.line
            if key.value == "<<":
                merged = self._merged(node) | merged
            elif key.value in entries:
                self._faults.append((key.line, _duplicate(key.value, entries[key.value], node)))
            else:
                entries[key.value] = node
        return merged | entries

    def _merged(self, node: Node) -> dict[str, Node]:
        merged: dict[str, Node] = {}
        for source in node.value if isinstance(node.value, list) else [node]:
            if not isinstance(source.value, dict):
                raise UnreadableError((node.line, "<< takes an alias of a mapping, or a list of them"))
            merged = source.value | merged
        return merged

    def _copy(self, node: Node, depth: int) -> Node:
        self._count(node.value, depth)
        if isinstance(node.value, dict):
            self._count("".join(node.value), depth)
            return Node(node.line, {key: self._copy(child, depth + 1) for key, child in node.value.items()})
        if isinstance(node.value, list):
            return Node(node.line, [self._copy(child, depth + 1) for child in node.value])
        return Node(node.line, node.value)

    def _count(self, value: object, depth: int) -> None:
        self._values += 1
        self._characters += len(value) if isinstance(value, str) else 0
        if depth > MAX_DEPTH:
            raise UnreadableError((self._line, _EXPLANATIONS["nesting"]))
        if self._values > MAX_VALUES or self._characters > MAX_CHARACTERS:
            limits = f"{MAX_VALUES:,} keys and values or {MAX_CHARACTERS:,} characters"
            raise UnreadableError((self._line, f"with its aliases expanded, the file has over {limits}"))


def _duplicate(key: str, first: Node, second: Node) -> str:
    # A key with no value may be a piece of a secret that a comma cut off.
    name = f"`{key}`" if second.value and re.fullmatch(r"\w{1,40}", key) else "key"
    return (
        f"duplicate {name}, first set on line {first.line}; "
        "remove one, or put a dash before the first key of a new list item"
    )
