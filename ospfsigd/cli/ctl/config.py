"""`ospfsigctl show config`."""

import json
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import click

from ospfsigd.cli.ctl.client import ask
from ospfsigd.cli.output import Row, json_option, print_verbatim

_HEADING = "# The settings in force. A key in a comment is unset, follows from others, or is a secret."


class _Leaf(NamedTuple):
    value: Any
    implied: bool


@click.command()
@json_option
@click.pass_obj
def config(socket: str, as_json: bool) -> None:
    """The settings in force, with defaults and no secrets.

    The YAML loads again, once any secret that was not in a file of its own is filled in.
    """
    rows = ask(socket, "show", what="config")
    if as_json:
        print_verbatim([json.dumps(nested(rows, lambda row: row["value"]), indent=2)])
    else:
        print_verbatim(as_yaml(rows))


def nested(rows: list[Row], leaf: Callable[[Row], object]) -> Row:
    """Each row has a value, and the keys and list positions that lead to it."""
    root: Row = {}
    for row in rows:
        node: Any = root
        for step, following in zip(row["at"], row["at"][1:], strict=False):
            if isinstance(step, str):
                node.setdefault(step, [] if isinstance(following, int) else {})
            elif step == len(node):
                node.append({})
            node = node[step]
        node[row["at"][-1]] = leaf(row)
    return root


def as_yaml(rows: list[Row]) -> Iterator[str]:
    yield _HEADING
    for indent, text, implied in _block(nested(rows, lambda row: _Leaf(row["value"], row["implied"]))):
        yield f"{' ' * indent}{'# ' * implied}{text}".rstrip()


def _block(mapping: Row) -> Iterator[tuple[int, str, bool]]:
    """Each line's indentation, its text, and whether it is a comment."""
    for key, node in mapping.items():
        if isinstance(node, _Leaf):
            text = "null" if node.value is None and not node.implied else _flow(node.value)
            yield 0, f"{key}: {text}", node.implied
            continue
        lines = [*_block(node)] if isinstance(node, dict) else [line for item in node for line in _item(item)]
        yield 0, f"{key}:", all(implied for *_, implied in lines)
        yield from ((indent + 2, text, implied) for indent, text, implied in lines)


def _item(mapping: Row) -> Iterator[tuple[int, str, bool]]:
    (_, first, implied), *rest = _block(mapping)
    yield 0, f"- {first}", implied
    yield from ((indent + 2, text, implied) for indent, text, implied in rest)


def _flow(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, str):
        return _text(value)
    return "" if value is None else str(value).lower()


@lru_cache
def _text(text: str) -> str:
    import yaml

    return yaml.safe_dump([text], default_flow_style=True, width=1 << 30).strip()[1:-1]
