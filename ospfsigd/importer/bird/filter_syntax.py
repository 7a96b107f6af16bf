"""The grammar of BIRD's filter language."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from lark import Tree

from ospfsigd.importer.bird.parsing import MisplacedError, Parser
from ospfsigd.importer.bird.tokens import Token, place_of
from ospfsigd.importer.remarks import Place, UntranslatableError

Node = Any  # a lark Tree, or one of its tokens

_PARSER = Parser(
    r"""
    block: "{" _command* "}"
    _command: block | if | case | verdict | return | assign | declare | invoke | print | empty
    !if: "if" expression "then" _command ("else" _command)?
    case: "case" expression "{" (label | otherwise | _command)* "}"
    label: item ("," item)* ":"
    otherwise: "else:"
    !verdict: ("accept" | "reject") [expression ("," expression)*] ";"
    !return: "return" expression ";"
    assign: NAME "=" expression ";"
    declare: NAME NAME [NAME] ["=" expression] ";"
    invoke: NAME ("." NAME)* "(" _arguments? ")" ";"
    print: ("print" | "printn") _arguments? ";"
    empty: ";"

    ?expression: logic
    !?logic: comparison (("&&" | "||") comparison)*
    !?comparison: sum (("=" | "!=" | "<" | "<=" | ">" | ">=" | "~" | "!~") sum)?
    !?sum: product (("+" | "-") product)*
    !?product: negation (("*" | "/") negation)*
    ?negation: postfix | "!" negation -> not
    ?postfix: atom | postfix "." NAME ["(" _arguments? ")"] -> member
    ?atom: _literal
        | NAME "(" _arguments? ")" -> call
        | "(" expression ")"
        | "(" expression ("," expression)+ ")" -> tuple
        | "[" [item ("," item)* ","?] "]" -> set
    !item: _bound ["+" | "-" | "{" NUMBER "," NUMBER "}" | ".." _bound]
    _bound: _literal | parenthesized
    parenthesized: "(" expression ")"
    _literal: OTHER | PREFIX | ADDRESS | NUMBER | NAME | STRING
    _arguments: expression ("," expression)*
    %declare OTHER PREFIX ADDRESS NUMBER NAME STRING
    """,
    ["block", "expression"],
)


def _without_bgp_literals(tokens: Sequence[Token]) -> Iterator[Token]:
    """A path mask or a set of communities becomes an undefined name, so it matters only if it is reached."""
    inside: list[Token] = []
    depth = 0
    for token in tokens:
        depth += token.text == "["
        if not depth:
            yield token
            continue
        inside.append(token)
        depth -= token.text == "]"
        if not depth:
            words = "".join(each.text for each in inside)
            is_bgps = words.startswith("[=") or re.match(r"\[\([^()]*,", words)
            yield from [inside[0]._replace(kind="NAME", text="[]")] if is_bgps else inside
            inside = []
    yield from inside


class Code:
    """A parsed block or expression, which can say where each of its parts stands."""

    def __init__(self, tokens: Sequence[Token], start: str) -> None:
        if not tokens:
            raise UntranslatableError("a value is missing")
        self._tokens = tokens = list(_without_bgp_literals(tokens))
        try:
            self.tree: Node = _PARSER.parse(tokens, start)
        except MisplacedError as error:
            index = next(index for index, token in enumerate(tokens) if token is error.token)
            raise UntranslatableError("the importer cannot read this", self._line_of(index)) from None

    def place(self, node: Node) -> Place | None:
        while isinstance(node, Tree):
            node = next((child for child in node.children if child is not None), None)
        return None if node is None else self._line_of(node.start_pos)

    def _line_of(self, index: int) -> Place:
        """From the start of the command that has this token."""
        start = end = index
        while start and index - start < 20 and self._tokens[start - 1].text not in (";", "{", "}"):
            start -= 1
        while (
            end + 1 < len(self._tokens) and end - index < 20 and self._tokens[end].text not in (";", "then")
        ):
            end += 1
        return place_of(list(self._tokens[start : end + 1]))
