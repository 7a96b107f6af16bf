"""What differs between two sets of settings, which is what a reload has to apply."""

from collections import Counter
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

from ospfsigd.config.section import Section
from ospfsigd.config.settings import Settings

# The lists whose entries are compared one by one, each with the key that tells them apart.
KEYED = {"areas": "id", "interfaces": "name", "named_interfaces": "name", "static_routes": "prefix"}


class Difference(NamedTuple):
    """A value may differ only in that one file gives it, since a default does not always mean the same."""

    path: tuple[Any, ...]  # as ("areas", 0, "interfaces", "eth0", "cost"). A list's own: its order differs
    old: object  # None for an entry that is new
    new: object


def differences(old: Settings, new: Settings) -> list[Difference]:
    return list(_of_sections((), old, new))


def _of_sections(path: tuple[Hashable, ...], old: Section, new: Section) -> Iterator[Difference]:
    were_given, are_given = old.model_fields_set, new.model_fields_set
    for key in sorted(were_given | are_given):
        was, now = getattr(old, key), getattr(new, key)
        if isinstance(was, Section) and isinstance(now, Section):
            yield from _of_sections((*path, key), was, now)
        elif key in KEYED and all(isinstance(each, Section) for each in (*was, *now)):
            yield from _of_entries((*path, key), was, now, KEYED[key])
        elif (key in were_given) != (key in are_given) or not _is_same(was, now):
            yield Difference((*path, key), was, now)


def _of_entries(
    path: tuple[Hashable, ...], old: tuple[Section, ...], new: tuple[Section, ...], key: str
) -> Iterator[Difference]:
    """Where several have one name, the first is compared with the first, and so on."""
    before, after = _by_name(old, key), _by_name(new, key)
    for name in before | after:
        was, now = before.get(name), after.get(name)
        if was and now:
            yield from _of_sections((*path, name[0]), was, now)
        else:
            yield Difference((*path, name[0]), was, now)
    if [name for name in before if name in after] != [name for name in after if name in before]:
        yield Difference(path, old, new)


def _by_name(entries: tuple[Section, ...], key: str) -> dict[tuple[Hashable, int], Section]:
    seen: Counter[Hashable] = Counter()
    found = {}
    for entry in entries:
        name = getattr(entry, key)
        found[name, seen[name]] = entry
        seen[name] += 1
    return found


def _is_same(old: object, new: object) -> bool:
    if isinstance(old, Section) and isinstance(new, Section):
        return not any(_of_sections((), old, new))
    if type(old) is tuple and type(new) is tuple and old and isinstance(old[0], Section):
        return len(old) == len(new) and all(map(_is_same, old, new))
    return old == new
