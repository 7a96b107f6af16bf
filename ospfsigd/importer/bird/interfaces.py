"""Interface patterns. In BIRD the first that matches wins; for us an exact name wins over any glob."""

from ospfsigd.importer.bird.bfd import bfd_settings
from ospfsigd.importer.bird.definitions import Protocol
from ospfsigd.importer.bird.links import Links
from ospfsigd.importer.bird.options import Pattern, Values
from ospfsigd.importer.bird.structure import Statement
from ospfsigd.importer.draft import Block
from ospfsigd.importer.policy import glob_covers, is_glob
from ospfsigd.importer.remarks import RefusedError, Remarks, UntranslatableError

MOST_PATTERNS = 1000


class Interfaces:
    """It must be given the areas' `interface` statements in the order of the file."""

    def __init__(self, bfd: list[Protocol], values: Values, remarks: Remarks, loopback: str = "lo") -> None:
        self._loopback = loopback
        self._bfd = bfd
        self._values = values
        self._remarks = remarks
        self._links = Links(values, remarks)
        self._earlier: list[tuple[Pattern, list[str]]] = []  # each with what it excludes
        self._count = 0
        self.uses_bfd = False

    def entries(self, statement: Statement) -> list[Block]:
        if "instance" in statement.words:
            raise UntranslatableError("ospfsigd has no instance IDs")
        patterns = self._values.patterns(statement.head[1:])
        self._count += len(patterns)
        if self._count > MOST_PATTERNS:
            raise RefusedError(statement.place, f"there are more than {MOST_PATTERNS:,} interface patterns")
        settings = self._links.settings(statement)
        entries, excluded = [], []
        for pattern in patterns:
            if pattern.is_negated and pattern.prefix:
                raise UntranslatableError("we can exclude an interface by its name, but not by an address")
            if pattern.is_negated:
                excluded.append(pattern.name)
            elif entry := self._entry(pattern, excluded):
                entry.place = statement.place
                entries.append(self._with_settings(entry, pattern.name, settings))
        return entries

    def _entry(self, pattern: Pattern, excluded: list[str]) -> Block | None:
        """None if the pattern never gets to match."""
        name = pattern.name
        if not name or any(glob_covers(each, name) for each in excluded):
            return None
        rivals = [
            earlier
            for earlier, exceptions in self._earlier
            if glob_covers(earlier.name, name)
            and not any(glob_covers(each, name) or glob_covers(name, each) for each in exceptions[:50])
        ]
        if any(not each.prefix or (pattern.prefix and each.prefix.covers(pattern.prefix)) for each in rivals):
            return None
        self._earlier.append((pattern, [*excluded]))
        if not is_glob(name) and any(is_glob(each.name) for each in rivals):
            name = f"{name[:-1]}[{name[-1]}]"  # as a glob, it waits its turn
        networks = [str(pattern.prefix)] if pattern.prefix else None
        return Block(name=name, networks=networks, exclude=[*excluded] if is_glob(pattern.name) else None)

    def _with_settings(self, entry: Block, name: str, settings: Block) -> Block:
        if name == self._loopback:  # nothing else means anything there
            return entry.absorb(Block(cost=settings.get("cost")))
        entry.absorb(settings)
        if entry.pop("bfd", False) and not entry.get("passive"):
            with self._remarks.translating(settings.places["bfd"], "the interface has no BFD"):
                entry.absorb(Block(bfd=bfd_settings(name, self._bfd, self._values, self._remarks)))
                self.uses_bfd |= "bfd" in entry
        return entry
