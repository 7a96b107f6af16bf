"""The top level of the configuration: constants, filters, functions, templates and protocols."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

from ospfsigd.importer.bird.filter_syntax import Code
from ospfsigd.importer.bird.structure import Statement
from ospfsigd.importer.bird.tokens import Token
from ospfsigd.importer.remarks import Place, RefusedError, Remarks

MOST_PROTOCOLS = 2000

_MOST_INHERITED = 500_000  # statements, over all protocols
_IDLE = {"log", "debug", "timeformat", "watchdog", "listen", "mrtdump", "hostname", "graceful", "attribute"}
_IDLE |= {"eval", "threads", "thread", "cli", "memory", "mpls"}
_CHANNELS = ("ipv4", "ipv6")
_STARTS = {"protocol", "template", "define", "filter", "function", "router"}

DEFAULT_VRF = "default"
TAKEN_OVER = ("device", "direct", "kernel", "static", "pipe", "bfd")
ROUTING = ("bgp", "rip", "babel", "ospf", "ospf3")
WITHOUT_ROUTES = ("device", "bfd", "radv", "rpki", "mrt", "bmp")
KINDS = {*TAKEN_OVER, *ROUTING, *WITHOUT_ROUTES}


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
    options: list[Statement]  # its template's first
    inherited: int  # how many of them

    def named(self, *words: str) -> list[Statement]:
        return [option for option in self.options if tuple(option.words[: len(words)]) == words]


@dataclass
class Definitions:
    constants: dict[str, Statement] = field(default_factory=dict)
    filters: dict[str, Routine] = field(default_factory=dict)
    functions: dict[str, Routine] = field(default_factory=dict)
    protocols: list[Protocol] = field(default_factory=list)
    tables: set[str] = field(default_factory=set)
    router_id: Statement | None = None
    has_channels: bool = False  # as from BIRD 2 on


def definitions_in(statements: list[Statement], remarks: Remarks) -> Definitions:
    found = Definitions()
    models: dict[str, Protocol] = {}
    unnamed: Counter[str] = Counter()
    inherited = 0
    is_versioned = has_bare_filters = False
    symbols = _Symbols(remarks)
    remaining = iter(statements)
    for statement in remaining:
        match statement.words:
            case ["define" | "filter" | "function", name, *_] if not symbols.define(name, statement):
                if statement.words[0] != "define":
                    _end_of(statement, remaining)
            case ["define", name, "=", _, *_]:
                found.constants[name] = statement
                symbols.use(statement.head[3:])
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
                if not symbols.define(protocol.name, statement):
                    continue
                symbols.use(statement.block)
                models[protocol.name] = protocol
                found.protocols += [protocol] * (word == "protocol")
                found.has_channels |= any(map(protocol.named, _CHANNELS))
                is_versioned |= not {"v2", "v3", "ng"}.isdisjoint(statement.words[2:3])
                has_bare_filters |= protocol.kind != "pipe" and any(map(protocol.named, ("import", "export")))
                inherited += len(protocol.options)
                if len(models) > MOST_PROTOCOLS or inherited > _MOST_INHERITED:
                    raise RefusedError(statement.place, "there are too many protocols, or too large ones")
            case ["router", "id", _, *_]:
                stated = found.router_id  # an ID that is stated wins over a choice, wherever it stands
                if not stated or statement.words[2] != "from" or stated.words[2] == "from":
                    found.router_id = statement
                symbols.use(statement.head[2:])
            case ["table", name, *rest] | [_, "table", name, *rest] | [_, _, "table", name, *rest] if (
                rest
                in (
                    [],
                    ["sorted"],
                )
            ):
                found.has_channels |= statement.words[0] not in ("roa", "table")
                found.tables.add(name)
                if not name.startswith("master"):
                    symbols.define(name, statement)
            case [word, *rest] if word in _IDLE and _STARTS.isdisjoint(rest[word == "timeformat" :]):
                pass
            case _:
                remarks.lost(statement.place, "this is no statement of BIRD's that the importer knows")
    found.has_channels |= is_versioned and not has_bare_filters  # BIRD 1 takes `v2` for a name
    return found


class _Symbols:
    """BIRD wants each name defined once, and before it is used."""

    def __init__(self, remarks: Remarks) -> None:
        self._remarks = remarks
        self._defined: set[str] = set()
        self._first_use: dict[str, Token] = {}

    def define(self, name: str, statement: Statement) -> bool:
        if name in self._defined:
            self._remarks.lost(statement.place, "BIRD refuses this, since its name is taken")
            return False
        use = self._first_use.get(name)
        if use and statement.words[0] not in ("protocol", "template"):
            self._remarks.lost(Place(use.path, use.line), "BIRD refuses a name that is defined only later")
        self._defined.add(name)
        return True

    def use(self, tokens: list[Token]) -> None:
        for token in tokens:
            if token.kind == "NAME":
                self._first_use.setdefault(token.text, token)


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
    is_well_formed = (
        len(rest) < 2 and statement.body is not None and all(each.kind == "NAME" for each in statement.head)
    )
    if not is_well_formed:
        remarks.lost(statement.place, "BIRD refuses this: it should read protocol KIND NAME { ... }")
    if not rest:
        unnamed[kind] += 1
    name = rest[0].strip("'") if rest else f"{kind}{unnamed[kind]}"
    kind = "ospf3" if (kind, version) == ("ospf", "v3") else "ospf" if kind == "ospf2" else kind
    place = statement.place
    if is_well_formed and kind in KINDS:
        place = place._replace(text=" ".join(statement.words))
    return Protocol(kind, name, place, [*inherited, *statement.options], len(inherited))


def vrf_of(protocol: Protocol) -> str:
    stated = [option.words[-1].strip("'\"") for option in protocol.named("vrf")]
    return [DEFAULT_VRF, *stated][-1]


def serves(protocol: Protocol, vrf: str) -> bool:
    """One that names no VRF sees the interfaces of all."""
    return not protocol.named("vrf") or vrf_of(protocol) == vrf
