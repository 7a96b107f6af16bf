"""The differences between two configurations, in the file's own words. No secret leaves here."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import SecretStr

from ospfsigd.common.addresses import dotted
from ospfsigd.config.differences import KEYED, Difference
from ospfsigd.config.in_force import as_typed
from ospfsigd.config.section import Section
from ospfsigd.config.settings import Settings

LONGEST_VALUE = 200  # in a line of text


class Change(NamedTuple):
    setting: str  # as `areas[0.0.0.0].interfaces[eth0].cost`, or a file's path
    old: object
    new: object
    what: str
    mark: str  # the same for the same change. It is a digest of secrets too, and so is never shown

    def __str__(self) -> str:
        return f"{self.setting}: {self.what}"

    def row(self) -> dict[str, object]:
        return {"setting": self.setting, "old": self.old, "new": self.new, "message": str(self)}


def in_settings(differences: Iterable[Difference]) -> Iterator[Change]:
    for path, old, new in differences:
        setting, kind, key = _place(path)
        if type(old) is tuple and type(new) is tuple and kind.subsection(key):
            yield from _in_list(setting, kind, key, old, new)
        else:
            yield _change(setting, kind, key, old, new)


def in_files(old: Mapping[Path, bytes], new: Mapping[Path, bytes], but: Path) -> Iterator[Change]:
    """Keys, certificates and secrets that have changed under the same name."""
    for path, contents in new.items():
        if path != but.absolute() and old.get(path, contents) != contents:
            yield Change(str(path), None, None, "its contents have changed", _mark(path, contents))


def _place(path: tuple[Any, ...]) -> tuple[str, type[Section], str]:
    """Its name, and the kind of mapping and the key that hold it."""
    kind: type[Section] = Settings
    key, name, is_entry = "", "", False
    for step in path:
        if is_entry:
            name, is_entry = f"{name}[{dotted(step) if key == 'areas' else step}]", False
        else:
            kind, key, is_entry = kind.subsection(key) or kind, step, step in KEYED
            name = f"{name}.{key}" if name else key
    return name, kind, key


def _in_list(
    setting: str, kind: type[Section], key: str, old: tuple[Section, ...], new: tuple[Section, ...]
) -> Iterator[Change]:
    before, after = (set(), set()) if key in KEYED else (set(old), set(new))  # those come one by one
    if before == after:
        yield Change(setting, None, None, "its entries are written or ordered otherwise", _mark(setting, new))
        return
    # An entry that reads the same in both has another secret.
    gone = {repr(as_typed(kind, key, each)): each for each in old if each not in after}
    come = [(gone.pop(repr(as_typed(kind, key, each)), None), each) for each in new if each not in before]
    yield from (_change(setting, kind, key, each, None) for each in gone.values())
    yield from (_change(setting, kind, key, *pair) for pair in come)


def _change(setting: str, kind: type[Section], key: str, old: object, new: object) -> Change:
    was, now = as_typed(kind, key, old), as_typed(kind, key, new)
    if old is None and new is not None:
        what = f"added {_text(now)}"
    elif new is None and old is not None:
        what = f"removed {_text(was)}"
    elif old == new:
        what = f"{_text(now)} in both, but only one file spells it out"
    else:
        what = f"another secret in {_text(now)}" if was == now else f"{_text(was)} -> {_text(now)}"
    return Change(setting, was, now, what, _mark(setting, old, new))


def _text(value: object) -> str:
    match value:
        case dict():
            text = "{" + ", ".join(f"{key}: {_text(each)}" for key, each in value.items()) + "}"
        case list():
            text = f"[{', '.join(map(_text, value))}]"
        case bool():
            text = str(value).lower()
        case _:
            text = "null" if value is None else str(value)
    return text if len(text) <= LONGEST_VALUE else f"{text[:LONGEST_VALUE]}..."


def _mark(*values: object) -> str:
    return hashlib.sha256(repr(_revealed(values)).encode()).hexdigest()


def _revealed(value: object) -> object:
    match value:
        case SecretStr():
            return value.get_secret_value()
        case Section():
            return [(key, _revealed(getattr(value, key))) for key in sorted(value.model_fields_set)]
        case tuple():
            return [*map(_revealed, value)]
    return value
