"""The shape that all of BIRD's configuration has: statements, each of some words and perhaps a block.

Filters are parsed further only if OSPF uses them, so what BGP's filters hold cannot stop an import.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ospfsigd.importer.bird.parsing import MisplacedError, Parser
from ospfsigd.importer.bird.tokens import Token, place_of
from ospfsigd.importer.remarks import Place, RefusedError

_PARSER = Parser(
    r"""
    file: statement*
    !statement: _part* (";" | block)
    !block: "{" statement* list? "}"
    list: _part+
    _part: _word | group
    !group: "(" _inner* ")" | "[" _inner* "]"
    !_inner: _part | ";" | "{" _inner* "}"
    _word: OTHER | PREFIX | ADDRESS | NUMBER | NAME | STRING | SIGN
    %declare OTHER PREFIX ADDRESS NUMBER NAME STRING SIGN
    """,
    ["file"],
)


@dataclass
class Statement:
    head: list[Token]  # up to the semicolon or the block
    whole: list[Token]
    body: list["Statement"] | None

    @cached_property
    def words(self) -> list[str]:
        return [token.text for token in self.head]

    @property
    def place(self) -> Place:
        return place_of(self.head or self.whole)

    @property
    def block(self) -> list[Token]:
        """With its braces."""
        return self.whole[len(self.head) :]

    @property
    def options(self) -> list["Statement"]:
        return self.body or []


def statements_in(tokens: list[Token]) -> list[Statement]:
    try:
        return _statements(_PARSER.parse(tokens, "file").children, tokens) if tokens else []
    except MisplacedError as error:
        reason = f"`{error.token.text}` is out of place; is a semicolon or a bracket missing before it?"
        if error.at_end:
            reason = "the file ends in the middle of a statement or a block"
        raise RefusedError(Place(error.token.path, error.token.line), reason) from None


def _statements(trees: list[Any], tokens: list[Token]) -> list[Statement]:
    statements = []
    for tree in trees:
        if tree.data == "list":  # as in `debug { states, events }`, with no semicolon
            words = tokens[_first(tree).start_pos : _last(tree).start_pos + 1]
            statements.append(Statement(words, words, None))
            continue
        ending = tree.children[-1]
        has_block = not isinstance(ending, str)
        start, middle = _first(tree).start_pos, _first(ending).start_pos
        end = _last(ending).start_pos + 1
        body = _statements(ending.children[1:-1], tokens) if has_block else None
        if has_block or middle > start:
            statements.append(Statement(tokens[start:middle], tokens[start:end], body))
    return statements


def _last(tree: Any) -> Any:
    while not isinstance(tree, str):
        tree = tree.children[-1]
    return tree


def _first(tree: Any) -> Any:
    while not isinstance(tree, str):
        tree = tree.children[0]
    return tree
