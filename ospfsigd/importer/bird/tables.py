"""How routes travel inside BIRD: from a protocol into its table, through pipes, and out to another."""

from collections.abc import Iterator
from typing import NamedTuple

from ospfsigd.importer.bird.definitions import Definitions, Protocol
from ospfsigd.importer.bird.filter_evaluation import Assigned, Evaluator, Facts
from ospfsigd.importer.bird.filter_syntax import Code
from ospfsigd.importer.bird.options import Values
from ospfsigd.importer.bird.structure import Statement
from ospfsigd.importer.bird.values import Constant, Unknown
from ospfsigd.importer.policy import Cases, always
from ospfsigd.importer.remarks import Place, Remarks, UntranslatableError

Outcomes = Cases[Assigned | None]

_MAIN_TABLE = ("master", "master4")
_MOST_PIPES_IN_A_ROW = 8


def facts_of(source: str) -> Facts:
    """What a filter can know of any route from this source."""
    return {"source": Constant(source), "net": Unknown.NET, "scope": Constant("SCOPE_UNIVERSE")}


def unicast_facts(source: str) -> Facts:
    return {**facts_of(source), "dest": Constant("RTD_UNICAST"), "ifname": Unknown.INTERFACE}


class Channel(NamedTuple):
    """A protocol's connection to an IPv4 table."""

    protocol: Protocol
    options: list[Statement]

    def last(self, word: str) -> Statement | None:
        """But not `import limit` and the like."""
        named = (each for each in reversed(self.options) if each.words[:1] == [word])
        return next((each for each in named if each.words[1:2] not in (["limit"], ["keep"], ["table"])), None)

    @property
    def export_place(self) -> Place:
        return (self.last("export") or self.protocol).place

    @property
    def table(self) -> str:
        stated = self.last("table")
        return _table_name(stated.words[-1]) if stated else _MAIN_TABLE[0]


class Gate(NamedTuple):
    channel: Channel
    direction: str  # import or export


def _table_name(word: str) -> str:
    return _MAIN_TABLE[0] if word in _MAIN_TABLE else word


class Tables:
    def __init__(self, definitions: Definitions, remarks: Remarks) -> None:
        self._definitions = definitions
        self.has_channels = definitions.has_channels
        self.evaluator = Evaluator(definitions)
        self.values = Values(self.evaluator)
        self.reasoner = self.evaluator.reasoner
        self._codes: dict[int, Code] = {}
        self._ways: dict[tuple[str, str], list[list[Gate]]] = {}
        self.running: list[Protocol] = []
        for protocol in definitions.protocols:
            with remarks.translating(protocol.place):
                switches = [self.values.switch(each.head[1:]) for each in protocol.named("disabled")]
                self.running += [] if switches[-1:] == [True] else [protocol]
        self.channels = [channel for protocol in self.running if (channel := self._channel(protocol))]

    def _channel(self, protocol: Protocol) -> Channel | None:
        if protocol.kind in ("device", "bfd", "radv", "rpki", "mrt", "bmp", "perf"):
            return None
        blocks = [each for each in protocol.options if each.words in (["ipv4"], ["ipv4", "multicast"])]
        if protocol.kind == "pipe" or not self.has_channels:
            return Channel(protocol, protocol.options)
        is_implied = protocol.kind == "ospf" and not protocol.named("ipv6")
        options = [option for block in blocks for option in block.options]
        return Channel(protocol, options) if blocks or is_implied else None

    def of_kind(self, *kinds: str) -> list[Channel]:
        return [channel for channel in self.channels if channel.protocol.kind in kinds]

    def is_closed(self, gate: Gate) -> bool:
        stated = gate.channel.last(gate.direction)
        return stated.words[1:] == ["none"] if stated else gate.direction == "export"

    def travel(
        self, source: Channel, target: Channel, facts: Facts, assigned: Assigned = frozenset()
    ) -> Outcomes:
        """What becomes of the source's routes on their way out to the target."""
        facts = {"proto": source.protocol.name, **facts}
        if self.is_closed(Gate(target, "export")):
            return always(None)
        if (tables := (source.table, target.table)) not in self._ways:
            self._ways[tables] = list(self._pipes_between(*tables, ()))
        outcomes: Outcomes = always(None)
        for pipes in self._ways[tables]:
            passed = self._through([Gate(source, "import"), *pipes, Gate(target, "export")], facts, assigned)
            outcomes = self.reasoner.first_of(outcomes, passed)
        return outcomes

    def _pipes_between(self, start: str, end: str, visited: tuple[str, ...]) -> Iterator[list[Gate]]:
        self.reasoner.spend(len(self.channels))
        if start == end:
            yield []
            return
        for pipe in self.of_kind("pipe") if len(visited) < _MOST_PIPES_IN_A_ROW else ():
            for peer in (_table_name(each.words[-1]) for each in pipe.protocol.named("peer", "table")[-1:]):
                for near, far, direction in (pipe.table, peer, "export"), (peer, pipe.table, "import"):
                    gate = Gate(pipe, direction)
                    if near == start and far not in visited and not self.is_closed(gate):
                        for rest in self._pipes_between(far, end, (*visited, start)):
                            yield [gate, *rest]

    def _through(self, gates: list[Gate], facts: Facts, assigned: Assigned | None) -> Outcomes:
        if not gates or assigned is None:
            return always(assigned)
        outcomes = self._pass(gates[0], facts, assigned)
        return self.reasoner.then(outcomes, lambda got: self._through(gates[1:], facts, got))

    def _pass(self, gate: Gate, facts: Facts, assigned: Assigned) -> Outcomes:
        stated = gate.channel.last(gate.direction)
        if self.is_closed(gate):
            return always(None)
        if stated is None or stated.words[1:] == ["all"]:
            return always(assigned)
        try:
            return self.evaluator.judge(self._code(stated), facts, assigned)
        except UntranslatableError as error:
            error.place = error.place or stated.place
            raise

    def _code(self, stated: Statement) -> Code:
        if id(stated) not in self._codes:
            match stated.words[1:]:
                case ["filter"]:
                    self._codes[id(stated)] = Code(stated.block, "block")
                case ["filter", name] if name in self._definitions.filters:
                    self._codes[id(stated)] = self._definitions.filters[name].code
                case ["filter", _]:
                    raise UntranslatableError("these files do not define that filter")
                case ["where", *_]:
                    self._codes[id(stated)] = Code(stated.head[2:], "expression")
                case _:
                    raise UntranslatableError("the importer cannot read this")
        return self._codes[id(stated)]

    def mentions(self, gate: Gate, starts: tuple[str, ...]) -> bool:
        """Whether the gate's filter, or a routine that it uses, has a word that starts so."""
        routines = self._definitions.filters | self._definitions.functions
        stated = gate.channel.last(gate.direction)
        waiting = [stated] if stated else []
        while waiting:
            words = {token.text for token in waiting.pop().whole}
            if any(word.startswith(starts) for word in words):
                return True
            waiting += [routines.pop(word).end for word in words if word in routines]
        return False
