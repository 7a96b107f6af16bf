"""BIRD's files as one run of tokens, with each `include` replaced by what it names."""

import re
from collections.abc import Iterator
from glob import has_magic
from pathlib import Path
from typing import NamedTuple

from lark import Lark, UnexpectedCharacters

from ospfsigd.common.files import cause_of
from ospfsigd.importer.bird.keywords import quoted
from ospfsigd.importer.files import Files
from ospfsigd.importer.remarks import Place, RefusedError, Remarks

MOST_TOKENS = 200_000
MOST_NESTED_INCLUDES = 8
MOST_NESTED_BRACKETS = 40

_LEXER = Lark(
    r"""
    start: (COMMENT | OTHER | PREFIX | ADDRESS | NUMBER | NAME | STRING | SIGN)*
    COMMENT.5: /#[^\n]*/ | /\/\*[\s\S]*?(\*\/|\Z)/
    OTHER.4: /[0-9a-fA-F]{0,4}(:[0-9a-fA-F]{0,4}){2,}(\.[0-9.]+)?(\/[0-9]+)?/ | /hex:[0-9a-fA-F:.-]*/
        | /[0-9a-fA-F]{32,}(?!\w)/  // a key
    PREFIX.3: /[0-9]{1,3}(\.[0-9]{1,3}){3}\/[0-9]{1,3}(?![0-9]|\.[0-9])/
        | /[0-9]{1,3}(\.[0-9]{1,3}){3}:[0-9]{1,3}(\.[0-9]{1,3}){3}/  // BIRD 1's, with a mask
    ADDRESS.2: /[0-9]{1,3}(\.[0-9]{1,3}){3}/
    NUMBER: /0x[0-9a-fA-F]+|[0-9]+/
    NAME: /else:|[A-Za-z_][A-Za-z0-9_]*|'[^'\n]+'/
    STRING: /"[^"\n]*"/
    SIGN: /&&|\|\||!=|!~|<=|>=|\.\.|->|[-{}()\[\];,.:=<>~!+*\/%?&|]/
    %ignore /[\s\ufeff\u200b]+/
    """,
    parser="lalr",
    lexer="basic",
)
# What a terminal shows before the file, when that is copied with it.
_SHELL_PROMPT = re.compile(r"^(\[?[\w.-]{1,100}@[^#$\n;]{1,200}[#$]|\$ |```).*", re.MULTILINE)


class Token(NamedTuple):
    kind: str
    text: str
    path: Path
    line: int


def place_of(tokens: list[Token]) -> Place:
    return Place(tokens[0].path, tokens[0].line, quoted(token.text for token in tokens[:12]))


class Tokenizer:
    def __init__(self, files: Files, remarks: Remarks) -> None:
        self._files = files
        self._remarks = remarks

    def read(self, path: Path) -> list[Token]:
        tokens, depth = [], 0
        for token in self._expanded(self._files.read_or_refuse(path), path, 0):
            tokens.append(token)
            if len(tokens) > MOST_TOKENS:
                raise RefusedError(
                    Place(path), f"the configuration has more than {MOST_TOKENS:,} words and signs"
                )
            depth += (token.text in ("{", "(", "[")) - (token.text in ("}", ")", "]"))
            if depth > MOST_NESTED_BRACKETS:
                reason = f"this is nested more than {MOST_NESTED_BRACKETS} levels deep"
                raise RefusedError(Place(token.path, token.line), reason)
        return tokens

    def _expanded(self, text: str, path: Path, depth: int) -> Iterator[Token]:
        tokens = _tokens(text, path)
        for token in tokens:
            if token.text != "include":
                yield token
                continue
            name, end = next(tokens, token), next(tokens, token)
            if (name.kind, end.text) != ("STRING", ";"):
                raise RefusedError(Place(path, token.line), 'this should read: include "FILE";')
            if depth == MOST_NESTED_INCLUDES:
                reason = (
                    f"includes are nested more than {MOST_NESTED_INCLUDES} deep; does a file include itself?"
                )
                raise RefusedError(Place(path, token.line), reason)
            yield from self._included(name.text[1:-1], place_of([token, name]), depth + 1)

    def _included(self, name: str, place: Place, depth: int) -> Iterator[Token]:
        folder = place.path.parent
        paths = self._files.matching(folder, name) if has_magic(name) else [folder / name]
        if not paths:
            self._remarks.note(place, "no file matches this here")
        for path in paths:
            try:
                text = self._files.read(path)
            except OSError as error:
                self._remarks.lost(place, f"cannot read {path}: {cause_of(error)}")
            else:
                yield from self._expanded(text, path, depth)


def _tokens(text: str, path: Path) -> Iterator[Token]:
    try:
        for token in _LEXER.lex(_SHELL_PROMPT.sub("", text)):
            if token.type != "COMMENT":
                yield Token(token.type, token.value, path, token.line or 1)
            elif token.startswith("/") and not token[2:].endswith("*/"):
                raise RefusedError(Place(path, token.line), "this comment is never closed")
    except UnexpectedCharacters as error:
        reason = (
            "a quote is never closed"
            if error.char == '"'
            else f"BIRD's language has no such character as in column {error.column}"
        )
        raise RefusedError(Place(path, error.line), reason) from None
