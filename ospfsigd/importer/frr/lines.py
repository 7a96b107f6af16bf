"""The lines that hold commands, in a file or in what was copied from a terminal."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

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
# Wide enough for a line that is abbreviated or mistyped.
_SECRET = re.compile(
    r"\b(md5?|authentication-\w*|\w*-key|mes[\w-]*(?=\s+\d)|key-\w*|pass\w*d|secret)\s.*", re.I
)


class Line(NamedTuple):
    words: list[str]
    place: Place
    is_indented: bool


def lines_of(text: str, path: Path) -> Iterator[Line]:
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole.replace("\N{BYTE ORDER MARK}", "").replace("\N{ZERO WIDTH SPACE}", "").strip()
        if prompt := _CONFIGURING.match(line):
            line = line[prompt.end() :].strip()
        if line and not _NOT_A_COMMAND.match(line):
            words = line.split()
            shown = _SECRET.sub(rf"\1 {HIDDEN}", " ".join(words)[:300])
            yield Line(words, Place(path, number, shown), whole[0].isspace())
