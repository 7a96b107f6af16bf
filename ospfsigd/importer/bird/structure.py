"""The shape that all of BIRD's configuration has: statements, each of some words and perhaps a block.

Filters are parsed further only if OSPF uses them, so what BGP's filters hold cannot stop an import.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import lark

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
    semicolons: int = 1  # after it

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
        what = f"`{error.token.text}`" if error.token.kind == "SIGN" else "a word"
        reason = f"{what} is out of place; is a semicolon or a bracket missing before it?"
        if error.at_end:
            reason = "the file ends in the middle of a statement or a block"
        raise RefusedError(Place(error.token.path, error.token.line), reason) from None


def _statements(trees: list[Any], tokens: list[Token]) -> list[Statement]:
    statements: list[Statement] = []
    for tree in trees:
        start = _position(tree, 0)
        whole = tokens[start : _position(tree, -1) + 1]
        if tree.data == "list":  # as in `debug { states, events }`, with no semicolon
            statements.append(Statement(whole, whole, None, 0))
            continue
        ending = tree.children[-1]
        head = tokens[start : _position(ending, 0)]
        body = None if isinstance(ending, lark.Token) else _statements(ending.children[1:-1], tokens)
        if head or body is not None:
            statements.append(Statement(head, whole, body, int(body is None)))
        elif statements:
            statements[-1].semicolons += 1
    return statements


def _position(tree: Any, side: int) -> int:
    """Of its first token with 0, and of its last with -1."""
    while not isinstance(tree, lark.Token):
        tree = tree.children[side]
    return tree.start_pos or 0
