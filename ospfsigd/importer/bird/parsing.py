"""Running a grammar over our tokens."""

from collections.abc import Sequence
from typing import Any

import lark

from ospfsigd.importer.bird.tokens import Token


class MisplacedError(Exception):
    def __init__(self, token: Token, at_end: bool) -> None:
        self.token = token
        self.at_end = at_end


class Parser:
    """The grammar declares the kinds of token. A token that it spells out is that keyword or sign instead."""

    def __init__(self, grammar: str, starts: list[str]) -> None:
        self._lark = lark.Lark(grammar, parser="lalr", start=starts)
        self._spelt_out = {terminal.pattern.value: terminal.name for terminal in self._lark.terminals}

    def parse(self, tokens: Sequence[Token], start: str) -> Any:
        """A tree. Each leaf's `start_pos` is its index in `tokens`, of which there must be at least one."""
        parser = self._lark.parse_interactive(start=start)
        for index, token in enumerate(tokens):
            try:
                parser.feed_token(lark.Token(self._spelt_out.get(token.text, token.kind), token.text, index))
            except lark.UnexpectedToken:
                raise MisplacedError(token, at_end=False) from None
        try:
            return parser.feed_token(lark.Token("$END", ""))
        except lark.UnexpectedToken:
            raise MisplacedError(tokens[-1], at_end=True) from None
