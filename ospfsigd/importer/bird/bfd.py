"""The timers that `protocol bfd` gives an interface."""

from ospfsigd.importer.bird.definitions import Protocol
from ospfsigd.importer.bird.options import NO_EQUIVALENT, Values
from ospfsigd.importer.bird.structure import Statement
from ospfsigd.importer.draft import Block
from ospfsigd.importer.policy import glob_covers, globs_may_overlap
from ospfsigd.importer.remarks import Remarks, UntranslatableError

_MILLISECONDS = {"s": 1000.0, "ms": 1.0, "us": 0.001}


def bfd_settings(name: str, protocols: list[Protocol], values: Values, remarks: Remarks) -> Block | None:
    """None if BIRD has no BFD protocol to ask."""
    if not protocols:
        return None
    timers = {"rx": 10, "tx": 100, "multiplier": 5}
    if statement := _block_for(name, protocols, values):
        for option in statement.options:
            with remarks.translating(option.place):
                timers |= _timers(option, values)
    if timers["rx"] != timers["tx"]:
        place = (statement or protocols[0].statement).place
        remarks.note(place, "BFD has one interval for both directions: the longer one")
    return Block(interval_ms=max(timers["rx"], timers["tx"]), multiplier=timers["multiplier"])


def _block_for(name: str, protocols: list[Protocol], values: Values) -> Statement | None:
    for statement in (each for protocol in protocols for each in protocol.named("interface")):
        for pattern in values.patterns(statement.head[1:]):
            if glob_covers(pattern.name, name) and not pattern.prefix:
                if pattern.is_negated:
                    break
                return statement
            if globs_may_overlap(pattern.name, name):
                raise UntranslatableError(
                    f"this is for only some of what OSPF lists as {name}", statement.place
                )
    return None


def _timers(option: Statement, values: Values) -> dict[str, int]:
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
