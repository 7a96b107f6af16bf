"""Routers' names as text. Each is its router's own claim, so none may pass for an ID or for other text."""

import re
from collections.abc import Callable

LONGEST_NAME = 63
NAME_CHARACTERS = "A-Za-z0-9._@/+-"

_DOTTED = r"[0-9]{1,3}(?:\.[0-9]{1,3}){3}"
_ANY_DOTTED = re.compile(_DOTTED)
_NO_PREFIX = re.compile(rf"{_DOTTED}(?![0-9/])")
_NUMERIC = re.compile(r"[0-9./]*")
_FOREIGN = re.compile(rf"[^\\{NAME_CHARACTERS}]")
# What has the form of an ID and is none: an area, an address, a prefix, a Link State ID, part of a path.
_BEFORE_NO_ID = (
    "[Aa]reas?|via|address|endpoint|network|gateway|mask|data|b?dr|route to|traffic for|delivers"
    "|LAN at|packets for"
)
_MENTION = re.compile(
    rf"`[^`]*`|\b(?:{_BEFORE_NO_ID}):? [0-9.]+(?:, [0-9.]+)*"
    rf"|(?<![\w./\\@+-])(?<! > )({_DOTTED})(?![\w/-]|[.:]\w| of [0-9]| >)"
)


def looks_like_an_id(text: str) -> bool:
    """Or like an address, or a mistyped one."""
    return bool(_NUMERIC.fullmatch(text) or _ANY_DOTTED.search(text))


def as_word(text: str) -> str:
    """A name or a version from the network, as one short word of ASCII. A second pass changes nothing."""
    word = _FOREIGN.sub(lambda found: _escape(found[0]), text[: LONGEST_NAME + 1])
    return word if len(word) <= LONGEST_NAME else f"{word[: LONGEST_NAME - 3]}..."


def as_name(text: str) -> str:
    word = as_word(text)
    return as_word(word.replace(".", _escape("."))) if looks_like_an_id(word) else word


def _escape(character: str) -> str:
    return f"\\x{ord(character):02x}" if character.isascii() else ascii(character)[1:-1]


def names_in(text: str, name_of: Callable[[str], str | None]) -> dict[str, str]:
    """By ID, of the routers that it may mention."""
    return {each: name for each in dict.fromkeys(_NO_PREFIX.findall(text)) if (name := name_of(each))}


def by_names(text: str, label: Callable[[str], str]) -> str:
    """With a label in place of each router's ID."""
    return _MENTION.sub(lambda found: label(found[1]) if found[1] else found[0], text)


def with_names(text: str, name_of: Callable[[str], str | None]) -> str:
    """`10.255.0.2 (r2)`, where the text first mentions each router."""
    named = set()

    def add_name(found: re.Match[str]) -> str:
        router_id = found[1]
        if not router_id or router_id in named or not (name := name_of(router_id)):
            return found[0]
        named.add(router_id)
        return router_id if text.startswith(f" ({name})", found.end()) else f"{router_id} ({name})"

    return _MENTION.sub(add_name, text)
