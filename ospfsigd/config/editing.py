"""Changing single keys in a YAML text, while its comments and layout stay."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import yaml

from ospfsigd.config.section import Location
from ospfsigd.config.settings import Settings
from ospfsigd.config.syntax import UnreadableError, parse_yaml
from ospfsigd.config.values import read_area_id

_STEP = r"(\w+)(?:\[([^\]]+)\])?"
_ASSIGNMENT = re.compile(rf"(?P<key>(?:{_STEP}\.)*\w+)=(?P<value>.*)", re.DOTALL)


class EditError(Exception):
    """No message quotes a value, which may be a secret."""


def edited(text: str, assignment: str) -> str:
    """With `KEY=VALUE` applied to a text that is valid YAML. An empty value takes the key out."""
    if not (match := _ASSIGNMENT.fullmatch(assignment)):
        raise EditError("write each change as KEY=VALUE, such as `areas[0].signed=staged`")
    key = match["key"]
    try:
        value, *others = _plain(f"name: {match['value']}").values()
    except UnreadableError as error:
        raise EditError(f"the value of {key}: {error.faults[0][1]}") from None
    if others or (value == "" and match["value"].lstrip().startswith("#")):  # that would take the key out
        raise EditError(f"the value of {key} is not one YAML value; put it in quotes")
    wanted = _plain(text)
    for location in list(_locations(wanted, re.findall(_STEP, key), ())):
        with suppress(UnreadableError, LookupError, yaml.YAMLError):
            longer = _spelled_out(text, location) if _has_a_bare_value(wanted, location) else text
            tree = wanted if longer is text else _plain(longer)
            if not _assign(tree, location, value):
                continue
            text, wanted = _rewritten(longer, location, value), tree
            if _plain(text) == wanted:
                continue
        raise EditError(f"{key} cannot be changed alone, as with a YAML alias; edit the file by hand")
    return text


def _plain(text: str) -> Any:
    return parse_yaml(text)[0].plain()


def _locations(tree: Any, steps: list[tuple[str, str]], at: Location) -> Iterator[Location]:
    (key, chosen), *rest = steps
    if isinstance(tree, str) and (shorthand := _shorthand_at(at)):
        tree = {shorthand: tree}
    if not isinstance(tree, dict):
        raise EditError(f"{key} cannot be set, since what leads to it is not a mapping")
    if not rest:
        yield (*at, key)
    elif not chosen:
        yield from _locations(tree.get(key) or {}, rest, (*at, key))
    else:
        items = tree[key] if isinstance(tree.get(key), list) else []
        if not (found := [index for index, item in enumerate(items) if _is_called(item, chosen)]):
            raise EditError(f"no entry of {key} has the id or name {chosen}")
        for index in found:
            yield from _locations(items[index], rest, (*at, key, index))


def _shorthand_at(location: Location) -> str | None:
    """The key that a bare value there stands for, as in `- eth0`."""
    kind = dict(Settings.kinds()).get(tuple(step for step in location if isinstance(step, str)))
    return kind.shorthand if kind else None


def _has_a_bare_value(tree: Any, location: Location) -> bool:
    for step in location[:-1]:
        tree = tree[step] if isinstance(step, int) else tree.get(step) or {}
        if isinstance(tree, str):
            return True
    return False


def _spelled_out(text: str, location: Location) -> str:
    """With a mapping in place of the bare value on the way there."""
    node: Any = yaml.compose(text, yaml.BaseLoader)
    depth = 0
    while not isinstance(node, yaml.ScalarNode):
        step, depth = location[depth], depth + 1
        node = (
            node.value[step] if isinstance(step, int) else {key.value: each for key, each in node.value}[step]
        )
    mapping = _flow({_shorthand_at(location[:depth]): node.value})
    return text[: node.start_mark.index] + mapping + text[_end(text, node) :]


def _is_called(item: Any, chosen: str) -> bool:
    fields = item if isinstance(item, dict) else {"name": item}
    with suppress(ValueError):
        return read_area_id(fields.get("id")) == read_area_id(chosen)
    return chosen in ("*", fields.get("name"))


def _assign(tree: Any, location: Location, value: object) -> bool:
    """False if it is so already."""
    *steps, key = location
    for step in steps:
        if isinstance(step, str) and not tree.get(step):
            if value == "":
                return False
            tree[step] = {}
        tree = tree[step]
    if value == "":
        return bool(tree.pop(key, "") != "")
    former, tree[key] = tree.get(key), value
    return bool(former != value)


def _rewritten(text: str, location: Location, value: object) -> str:
    node: Any = yaml.compose(text, yaml.BaseLoader)
    step, *rest = location
    while True:
        entries = {key.value: (key, child) for key, child in node.value} if isinstance(step, str) else {}
        child = node.value[step] if isinstance(step, int) else entries.get(step, (None, None))[1]
        if not (rest and child and child.value):
            break
        node, (step, *rest) = child, rest
    if (
        value == ""
        and len(node.value) == 1
        and not node.flow_style
        and location[:-1]
        and isinstance(location[-2], str)
    ):
        return _rewritten(text, location[:-1], {})  # which may mean more than its absence, as for `bfd`
    if value == "":
        return _without(text, node, *entries[step])
    for key in reversed(rest):
        value = {key: value}
    margin = None if node.flow_style else " " * node.value[0][0].start_mark.column
    entry = _entry(str(step), value, margin)
    if child:
        return text[: entries[step][0].start_mark.index] + entry + text[_end(text, child) :]
    if margin is None:
        return f"{text[: (at := _end(text, node.value[-1][1]))]}, {entry}{text[at:]}"
    last = node.value[0][1]
    for _, each in node.value:  # after the leading scalars, where it is seen
        if not isinstance(each, yaml.ScalarNode):
            break
        last = each
    return f"{text[: (at := _end_of_line(text, last))]}\n{margin}{entry}{text[at:]}"


def _without(text: str, mapping: yaml.MappingNode, key: yaml.Node, child: yaml.Node) -> str:
    start: int = key.start_mark.index
    if mapping.flow_style:
        before, after = text[:start], text[_end(text, child) :]
        if after.lstrip().startswith(","):
            return before + after.lstrip()[1:].lstrip(" ")
        return before.rstrip(" ").removesuffix(",") + after
    line, after = start - key.start_mark.column, text[_end_of_line(text, child) + 1 :]
    has_a_dash = text[line:start].strip()
    return text[:start] + after.lstrip(" ") if has_a_dash else text[:line] + after


def _end(text: str, node: Any) -> int:
    """A block's own end lies beyond the comments that follow it."""
    while isinstance(node, yaml.CollectionNode) and not node.flow_style:
        node = node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]
    end: int = node.end_mark.index
    return len(text[:end].rstrip()) if isinstance(node, yaml.ScalarNode) and node.style in ("|", ">") else end


def _end_of_line(text: str, node: yaml.Node) -> int:
    return f"{text}\n".index("\n", _end(text, node))


def _entry(key: str, value: object, margin: str | None) -> str:
    """In block style if it has a margin."""
    inner = f"{margin}  "
    if margin is not None and value and isinstance(value, dict):
        return f"{key}:" + "".join(f"\n{inner}{_entry(*each, inner)}" for each in value.items())
    if margin is not None and value and isinstance(value, list) and isinstance(value[0], dict):
        return f"{key}:" + "".join(f"\n{inner}- {_flow(each)}" for each in value)
    return f"{key}: {_flow(value)}"


class _Untyped(yaml.SafeDumper):
    """Every scalar is text to us, so `true` and `1` need no quotes."""

    yaml_implicit_resolvers = {}  # noqa: RUF012


def _flow(value: object) -> str:
    text = yaml.dump([value], Dumper=_Untyped, default_flow_style=True, sort_keys=False, width=1 << 30)
    return text.strip()[1:-1]
