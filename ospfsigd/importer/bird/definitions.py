"""The top level of the configuration: constants, filters, functions, templates and protocols."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

from ospfsigd.importer.bird.filter_syntax import Code
from ospfsigd.importer.bird.structure import Statement
from ospfsigd.importer.remarks import Place, RefusedError, Remarks

MOST_PROTOCOLS = 2000

_MOST_INHERITED = 500_000  # statements, over all protocols
_IDLE = {"log", "debug", "timeformat", "watchdog", "listen", "mrtdump", "hostname", "graceful", "attribute"}
_IDLE |= {"eval", "threads", "thread", "cli", "memory", "mpls", "table", "roa"}
_CHANNELS = ("ipv4", "ipv6")

DEFAULT_VRF = "default"
# Any protocol may have these. Those that matter are read with its channel.
COMMON_OPTIONS = {"ipv4", "table", "preference", "debug", "description", "disabled", "mrtdump", "vrf"}


@dataclass
class Routine:
    """A filter or a function."""

    parameters: list[str]
    end: Statement  # the one with the block

    @cached_property
    def code(self) -> Code:
        return Code(self.end.block, "block")


@dataclass(eq=False)
class Protocol:
    kind: str
    name: str
    place: Place
    is_versioned: bool
    options: list[Statement]  # its template's first

    def named(self, *words: str) -> list[Statement]:
        return [option for option in self.options if tuple(option.words[: len(words)]) == words]


@dataclass
class Definitions:
    constants: dict[str, Statement] = field(default_factory=dict)
    filters: dict[str, Routine] = field(default_factory=dict)
    functions: dict[str, Routine] = field(default_factory=dict)
    protocols: list[Protocol] = field(default_factory=list)
    router_id: Statement | None = None
    has_channels: bool = False  # as from BIRD 2 on


def definitions_in(statements: list[Statement], remarks: Remarks) -> Definitions:
    found = Definitions()
    models: dict[str, Protocol] = {}
    unnamed: Counter[str] = Counter()
    inherited = 0
    remaining = iter(statements)
    for statement in remaining:
        match statement.words:
            case ["define", name, "=", _, *_]:
                found.constants[name] = statement
            case ["filter", name, *_]:
                found.filters[name] = Routine([], _end_of(statement, remaining))
            case ["function", name, "(", *rest] if ")" in rest:
                signs = [
                    index for index, word in enumerate(rest[: rest.index(")") + 1]) if word in (",", ";", ")")
                ]
                parameters = [rest[index - 1] for index in signs if index]
                found.functions[name] = Routine(parameters, _end_of(statement, remaining))
            case ["protocol" | "template" as word, _, *_]:
                protocol = _protocol(statement, models, unnamed, remarks)
                models[protocol.name] = protocol
                found.protocols += [protocol] * (word == "protocol")
                found.has_channels |= protocol.is_versioned or any(map(protocol.named, _CHANNELS))
                inherited += len(protocol.options)
                if len(models) > MOST_PROTOCOLS or inherited > _MOST_INHERITED:
                    raise RefusedError(statement.place, "there are too many protocols, or too large ones")
            case ["router", "id", _, *_]:
                found.router_id = statement
            case [_, "table", *_] | [_, "sadr", "table", *_]:
                found.has_channels |= statement.words[0] != "roa"
            case [word, *_] if word in _IDLE:
                pass
            case _:
                remarks.lost(statement.place, "this is no statement of BIRD's that the importer knows")
    return found


def _end_of(start: Statement, remaining: Iterator[Statement]) -> Statement:
    """Declarations of variables may stand between the name and the block."""
    end = next((each for each in chain([start], remaining) if each.body is not None), None)
    if end is None:
        raise RefusedError(start.place, "this has no block")
    return end


def _protocol(
    statement: Statement, models: dict[str, Protocol], unnamed: Counter[str], remarks: Remarks
) -> Protocol:
    _, kind, *rest = statement.words
    version = rest.pop(0) if rest[:1] in (["v2"], ["v3"], ["ng"]) else ""
    inherited: list[Statement] = []
    if rest[-2:-1] == ["from"]:
        if rest[-1] in models:
            inherited = models[rest[-1]].options
        else:
            remarks.lost(statement.place, "these files do not define that template")
        del rest[-2:]
    if not rest:
        unnamed[kind] += 1
    name = rest[0].strip("'") if rest else f"{kind}{unnamed[kind]}"
    kind = "ospf3" if (kind, version) == ("ospf", "v3") else "ospf" if kind == "ospf2" else kind
    return Protocol(kind, name, statement.place, bool(version), [*inherited, *statement.options])


def vrf_of(protocol: Protocol) -> str:
    stated = [option.words[-1].strip("'\"") for option in protocol.named("vrf")]
    return [DEFAULT_VRF, *stated][-1]


def serves(protocol: Protocol, vrf: str) -> bool:
    """One that names no VRF sees the interfaces of all."""
    return not protocol.named("vrf") or vrf_of(protocol) == vrf
