"""The lines that hold commands, in a file or in what was copied from a terminal, and how to quote them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ospfsigd.importer.frr.commands import GRAMMARS
from ospfsigd.importer.frr.syntax import UNREAD, Command
from ospfsigd.importer.remarks import Place
from ospfsigd.importer.secrets import HIDDEN

_CONFIGURING = re.compile(r"[^\s#!(]{1,100}\((config|conf)[\w-]{0,40}\)#")
_NOT_A_COMMAND = re.compile(
    r"""[!#]
    | [\w.-]{1,100}[#>](\s|$|sh|wr|conf|en)  # vtysh's own prompt
    | \[?[\w.-]{1,100}@[^#$]{1,200}[#$] | \$\s | ```  # a shell's, or a fence
    | Building\ configuration | Current\ configuration | Hello,\ this\ is | Copyright\ \d | \[OK\]
    | \w{1,100}=  # /etc/frr/daemons""",
    re.VERBOSE,
)


class Line(NamedTuple):
    words: list[str]  # after any `no`
    is_negated: bool
    is_indented: bool
    is_typed: bool  # at a prompt
    path: Path
    number: int

    def place(self, command: Command | None) -> Place:
        """Any word that is not understood may be a secret, so the quote ends before the first."""
        if command is None:
            shown = self.words[: max(grammar.leading_keywords(self.words) for grammar in GRAMMARS)]
        else:
            read = zip(command.keys, self.words, strict=False)
            shown = [HIDDEN if key == "secret" else word for key, word in read if key != UNREAD]
        rest = [UNREAD] if 0 < len(shown) < len(self.words) else []
        return Place(
            self.path, self.number, " ".join(["no"] * (self.is_negated and bool(shown)) + shown + rest)
        )


def lines_of(text: str, path: Path) -> Iterator[Line]:
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole.replace("\N{BYTE ORDER MARK}", "").replace("\N{ZERO WIDTH SPACE}", "").strip()
        if prompt := _CONFIGURING.match(line):
            line = line[prompt.end() :].strip()
        if line and not _NOT_A_COMMAND.match(line):
            words = line.split()
            is_negated = words[0] == "no"
            yield Line(words[is_negated:], is_negated, whole[0].isspace(), bool(prompt), path, number)
