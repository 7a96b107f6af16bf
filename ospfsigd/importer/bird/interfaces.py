"""Interface patterns. In BIRD the first that matches wins; for us an exact name wins over any glob."""

from glob import has_magic

from ospfsigd.importer.bird.definitions import Protocol
from ospfsigd.importer.bird.links import Links
from ospfsigd.importer.bird.options import NO_EQUIVALENT, Pattern, Values
from ospfsigd.importer.bird.structure import Statement
from ospfsigd.importer.draft import Block
from ospfsigd.importer.policy import glob_covers, globs_may_overlap
from ospfsigd.importer.remarks import RefusedError, Remarks, UntranslatableError

MOST_PATTERNS = 1000

_MILLISECONDS = {"s": 1000.0, "ms": 1.0, "us": 0.001}


class Interfaces:
    """It must be given the areas' `interface` statements in the order of the file."""

    def __init__(self, bfd: list[Protocol], values: Values, remarks: Remarks, loopback: str) -> None:
        self._loopback = loopback
        self._bfd = bfd
        self._values = values
        self._remarks = remarks
        self._links = Links(values, remarks)
        self._earlier: list[tuple[Pattern, list[str]]] = []  # each with what it excludes
        self._count = 0
        self.uses_bfd = False

    @property
    def names(self) -> list[str]:
        """Of the interfaces that OSPF may run on, with globs."""
        return list(dict.fromkeys(pattern.name for pattern, _ in self._earlier))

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
        if not has_magic(name) and any(has_magic(each.name) for each in rivals):
            name = f"{name[:-1]}[{name[-1]}]"  # as a glob, it waits its turn
        networks = [str(pattern.prefix)] if pattern.prefix else None
        return Block(name=name, networks=networks, exclude=[*excluded] if has_magic(pattern.name) else None)

    def _with_settings(self, entry: Block, name: str, settings: Block) -> Block:
        if name == self._loopback:  # nothing else means anything there
            return entry.absorb(Block(cost=settings.get("cost")))
        entry.absorb(settings)
        if entry.pop("bfd", False) and not entry.get("passive") and self._bfd:
            with self._remarks.translating(settings.places["bfd"], "the interface has no BFD"):
                entry["bfd"] = self._bfd_settings(name)
                self.uses_bfd = True
        return entry

    def _bfd_settings(self, name: str) -> Block:
        """The timers that `protocol bfd` gives the interface."""
        timers = {"rx": 10, "tx": 100, "multiplier": 5}
        if statement := self._bfd_block(name):
            for option in statement.options:
                with self._remarks.translating(option.place):
                    timers |= _bfd_timers(option, self._values)
        if timers["rx"] != timers["tx"]:
            place = (statement or self._bfd[0]).place
            self._remarks.note(place, "BFD has one interval for both directions: the longer one")
        return Block(interval_ms=max(timers["rx"], timers["tx"]), multiplier=timers["multiplier"])

    def _bfd_block(self, name: str) -> Statement | None:
        for statement in (each for protocol in self._bfd for each in protocol.named("interface")):
            for pattern in self._values.patterns(statement.head[1:]):
                if glob_covers(pattern.name, name) and not pattern.prefix:
                    if pattern.is_negated:
                        break
                    return statement
                if globs_may_overlap(pattern.name, name):
                    reason = f"this is for only some of what OSPF lists as {name}"
                    raise UntranslatableError(reason, statement.place)
        return None


def _bfd_timers(option: Statement, values: Values) -> dict[str, int]:
    def duration(after: int) -> int:
        return round(values.of(int, option.head[after:-1]) * _MILLISECONDS[option.words[-1]])

    match option.words:
        case ["interval", *_, unit] if unit in _MILLISECONDS:
            return {"rx": duration(1), "tx": duration(1)}
        case ["min", "rx" | "tx" as direction, "interval", *_, unit] if unit in _MILLISECONDS:
            return {direction: duration(3)}
        case ["multiplier", *_]:
            return {"multiplier": values.number(option, 1)}
        case ["idle", "tx", "interval", *_] | ["authentication", "none"] | ["passive", "no" | "off"]:
            return {}
    raise UntranslatableError(NO_EQUIVALENT)
