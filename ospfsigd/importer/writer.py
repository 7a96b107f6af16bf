"""A draft as YAML for people: one line for a short entry, and comments. Text from the input stays text."""

import re
from collections import Counter
from collections.abc import Iterator
from textwrap import wrap
from typing import Any

import yaml

from ospfsigd.common.files import UNDECODABLE
from ospfsigd.importer.draft import Block, Draft

WIDTH = 110

_SAFE = re.compile(r"[A-Za-z0-9][\w./-]*", re.ASCII)
_RESOLVER: Any = yaml.resolver.Resolver()  # only some releases of the stubs type it


def write(draft: Draft, heading: str) -> str:
    lines = [*_comment(heading)]
    if remarks := [f"# {remark}" for remark in draft.remarks]:
        lines += ["#", *(each.replace(UNDECODABLE, "?") for each in remarks)]
    return "\n".join([*lines, "", *_Writer(draft.root).mapping(draft.root, "")]) + "\n"


def _comment(text: str, indent: str = "") -> list[str]:
    printable = "".join(each if each.isprintable() and each != UNDECODABLE else "?" for each in text)
    return [f"{indent}# {line}" for line in wrap(printable, WIDTH - len(indent) - 2, break_on_hyphens=False)]


def _scalar(value: object) -> str:
    if isinstance(value, int):
        return str(value).lower()
    text = str(value)
    tag = _RESOLVER.resolve(yaml.ScalarNode, text, (True, False))
    if _SAFE.fullmatch(text) and tag.endswith(":str"):
        return text
    return "'" + text.replace("'", "''") + "'"


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], Block)


def _lists_of_scalars(value: Any) -> Iterator[list[Any]]:
    if isinstance(value, list) and len(value) > 1 and not _is_table(value):
        yield value
    elif isinstance(value, Block | list):
        for child in value.values() if isinstance(value, Block) else value:
            yield from _lists_of_scalars(child)


class _Writer:
    """A list that the draft uses in several places is written once, with an anchor."""

    def __init__(self, root: Block) -> None:
        self._uses = Counter(map(id, _lists_of_scalars(root)))
        self._anchors: dict[int, str] = {}

    def mapping(self, block: Block, indent: str) -> Iterator[str]:
        for key, value in block.items():
            yield from _comment(block.comments.get(key, ""), indent)
            if not _is_table(value) and (line := self._one_line(f"{indent}{key}: ", value)):
                yield line
            elif isinstance(value, Block):
                yield f"{indent}{key}:"
                yield from self.mapping(value, indent + "  ")
            else:
                yield f"{indent}{key}: {self._anchor(key, value)}".rstrip()
                for item in value:
                    yield from self._item(item, indent + "  ")

    def _item(self, item: Any, indent: str) -> Iterator[str]:
        has_table = isinstance(item, Block) and any(map(_is_table, item.values()))
        if not has_table and (line := self._one_line(f"{indent}- ", item)):
            yield line
        else:
            first, *rest = self.mapping(item, indent + "  ")
            yield from (f"{indent}- {first.lstrip()}", *rest)

    def _one_line(self, start: str, value: Any) -> str | None:
        before = dict(self._anchors)
        line = start + self._flow(start.strip(" :"), value)
        is_divisible = isinstance(value, Block | list) and value and id(value) not in before
        if is_divisible and (len(line) > WIDTH or (isinstance(value, Block) and value.comments)):
            self._anchors = before
            return None
        return line

    def _flow(self, key: str, value: Any) -> str:
        if isinstance(value, Block):
            return "{" + ", ".join(f"{name}: {self._flow(name, each)}" for name, each in value.items()) + "}"
        if not isinstance(value, list):
            return _scalar(value)
        if id(value) in self._anchors:
            return f"*{self._anchors[id(value)]}"
        return f"{self._anchor(key, value)}[{', '.join(self._flow(key, item) for item in value)}]"

    def _anchor(self, key: str, value: list[Any]) -> str:
        if self._uses[id(value)] < 2:
            return ""
        name = self._anchors[id(value)] = f"{key}{len(self._anchors) + 1}"
        return f"&{name} "
