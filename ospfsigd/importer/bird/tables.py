"""How routes travel inside BIRD: from a protocol into its table, through pipes, and out to another."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix
from ospfsigd.importer.bird.definitions import WITHOUT_ROUTES, Definitions, Protocol
from ospfsigd.importer.bird.filter_evaluation import Assigned, Evaluator, Facts
from ospfsigd.importer.bird.filter_syntax import Code
from ospfsigd.importer.bird.options import Values
from ospfsigd.importer.bird.structure import Statement
from ospfsigd.importer.bird.tokens import Token, place_of
from ospfsigd.importer.bird.values import Constant, Unknown
from ospfsigd.importer.policy import ANY, Cases, Match, always, exactly
from ospfsigd.importer.remarks import Place, Remarks, UntranslatableError

Outcomes = Cases[Assigned | None]

_MAIN_TABLE = ("master", "master4")
_MOST_PIPES_IN_A_ROW = 8
_BEFORE_A_COMMAND = (";", "{", "}", "then", "else", ":", "else:", "do")
_OSPF_SOURCES = ("RTS_OSPF", "RTS_OSPF_IA", "RTS_OSPF_EXT1", "RTS_OSPF_EXT2")


def facts_of(source: str) -> Facts:
    """What a filter can know of any route from this source."""
    return {"source": Constant(source), "net": Unknown.NET, "scope": Constant("SCOPE_UNIVERSE")}


LEARNT: Facts = {
    **facts_of("RTS_INHERIT"),
    "ifname": Unknown.INTERFACE,
    "krt_source": Unknown.PROTOCOL,
    "krt_metric": Unknown.METRIC,
}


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

    @property
    def igp_table(self) -> str:
        """Where recursive next hops are looked up."""
        stated = [
            each for each in (*self.protocol.options, *self.options) if each.words[:2] == ["igp", "table"]
        ]
        names = [_table_name(each.words[-1]) for each in stated]
        return next((name for name in reversed(names) if name != "master6"), self.table)

    def without(self, direction: str) -> "Channel":
        return Channel(self.protocol, [each for each in self.options if each.words[:1] != [direction]])


class Gate(NamedTuple):
    channel: Channel
    direction: str  # import or export


def _table_name(word: str) -> str:
    return _MAIN_TABLE[0] if word in _MAIN_TABLE else word


def _identity(stated: Statement) -> object:
    """Of an `import` or `export`: the same for all that name one filter."""
    return stated.words[2] if stated.words[1:-1] == ["filter"] else id(stated)


class Tables:
    def __init__(self, definitions: Definitions, remarks: Remarks) -> None:
        self._definitions = definitions
        self.has_channels = definitions.has_channels
        self.evaluator = Evaluator(definitions)
        self.values = Values(self.evaluator)
        self.reasoner = self.evaluator.reasoner
        self._codes: dict[int, Code] = {}
        self._ways: dict[str, dict[str, list[list[Gate]]]] = {}  # by their first table and their last
        self._judged: dict[object, Outcomes | UntranslatableError] = {}
        self._general: dict[object, Outcomes | None] = {}
        self._reached: dict[object, tuple[list[Token], set[str]]] = {}
        self.running: list[Protocol] = []
        for protocol in definitions.protocols:
            with remarks.translating(protocol.place):
                switches = [self.values.switch(each.head[1:]) for each in protocol.named("disabled")]
                self.running += [] if switches[-1:] == [True] else [protocol]
        self.channels = [channel for protocol in self.running for channel in self._channels(protocol)]

    def _channels(self, protocol: Protocol) -> list[Channel]:
        if protocol.kind in WITHOUT_ROUTES:
            return []
        if protocol.kind == "pipe" or not self.has_channels:
            return [Channel(protocol, [each for each in protocol.options if each.words[:1] != ["route"]])]
        by_family: dict[str, list[Statement]] = {}
        for block in protocol.named("ipv4"):
            by_family.setdefault(block.words[-1], []).extend(block.options)
        is_implied = protocol.kind == "ospf" and not by_family and not protocol.named("ipv6")
        return [Channel(protocol, options) for options in ([[]] if is_implied else by_family.values())]

    def unicast(self, has_gateway: bool) -> Constant:
        """The value of `dest`."""
        return Constant("RTD_UNICAST" if self.has_channels else "RTD_ROUTER" if has_gateway else "RTD_DEVICE")

    def unicast_facts(self, source: str) -> Facts:
        return {**facts_of(source), "dest": self.unicast(source != "RTS_DEVICE"), "ifname": Unknown.INTERFACE}

    def name_of(self, table: str) -> str:
        return _MAIN_TABLE[self.has_channels] if table in _MAIN_TABLE else table

    def of_kind(self, *kinds: str) -> list[Channel]:
        return [channel for channel in self.channels if channel.protocol.kind in kinds]

    def is_closed(self, gate: Gate) -> bool:
        stated = gate.channel.last(gate.direction)
        if stated:
            return stated.words[1:] == ["none"]
        return gate.direction == "export" and not (self.has_channels and gate.channel.protocol.kind == "pipe")

    def ways(self, source: Channel, target: Channel | str) -> list[list[Gate]]:
        """The gates from a protocol out to another, or into the table of that name."""
        first = Gate(source, "import")
        last = [] if isinstance(target, str) else [Gate(target, "export")]
        if any(map(self.is_closed, (first, *last))):
            return []
        if source.table not in self._ways:
            found: dict[str, list[list[Gate]]] = {}
            for end, pipes in self._pipes_from(source.table, ()):
                found.setdefault(end, []).append(pipes)
            self._ways[source.table] = found
        end = target if isinstance(target, str) else target.table
        return [[first, *pipes, *last] for pipes in self._ways[source.table].get(end, ())]

    def travel(
        self, source: Channel, target: Channel | str, facts: Facts, assigned: Assigned = frozenset()
    ) -> Outcomes:
        """What becomes of the source's routes on their way to the target."""
        facts = {"proto": source.protocol.name, **facts}
        outcomes: Outcomes = always(None)
        for gates in self.ways(source, target):
            outcomes = self.reasoner.first_of(outcomes, self._through(gates, facts, assigned))
        return outcomes

    def travel_of_one(
        self, source: Channel, target: Channel | str, facts: Facts, assigned: Assigned
    ) -> Outcomes:
        """For a route whose prefix is known. If it can, it runs the filters once for all that are like it."""
        prefix = facts["net"]
        assert isinstance(prefix, Prefix)
        like = {name: value for name, value in facts.items() if name != "gw"} | {"net": Unknown.NET}
        key = source.protocol, target if isinstance(target, str) else target.protocol, assigned, *like.items()
        if key not in self._general:
            try:
                self._general[key] = self.travel(source, target, like, assigned)
            except UntranslatableError:
                self._general[key] = None
        if (general := self._general[key]) is None:
            return self.travel(source, target, facts, assigned)
        return self.reasoner.given(exactly(prefix), general)

    def travel_of_ospf(self, ospf: Channel, target: Channel | str) -> list[Outcomes]:
        """For each type of route, intra-area first."""
        return [self.travel(ospf, target, self.unicast_facts(source)) for source in _OSPF_SOURCES]

    def travel_of_subnets(self, direct: Channel, target: Channel | str) -> Outcomes:
        outcomes = self.travel(direct, target, self.unicast_facts("RTS_DEVICE"))
        options = direct.protocol.named("interface")
        if not options or outcomes == always(None):
            return outcomes
        chosen: Cases[bool] = always(False)
        for option in reversed(options):
            patterns = self.values.patterns(option.head[1:])
            if any(pattern.prefix for pattern in patterns):
                raise UntranslatableError("our rules choose subnets by name, not by address", option.place)
            own = [
                (ANY if each.name == "*" else Match(interface=each.name), not each.is_negated)
                for each in patterns
            ]
            chosen = self.reasoner.choose([*own, (ANY, False)], always(True), chosen)
        return self.reasoner.choose(chosen, outcomes, always(None))

    def passing(self, *several: Outcomes) -> Cases[bool]:
        """The routes that any of these lets through."""
        cases = always(False)
        for outcomes in dict.fromkeys(map(tuple, several)):
            cases = self.reasoner.either(
                cases, self.reasoner.mapped(list(outcomes), lambda got: got is not None)
            )
        return cases

    @cached_property
    def _exits(self) -> dict[str, list[tuple[Gate, str]]]:
        """For each table, the pipes that lead out of it, and where to."""
        exits: dict[str, list[tuple[Gate, str]]] = {}
        for pipe in self.of_kind("pipe"):
            for peer in (_table_name(each.words[-1]) for each in pipe.protocol.named("peer", "table")[-1:]):
                for near, far, direction in (pipe.table, peer, "export"), (peer, pipe.table, "import"):
                    if not self.is_closed(gate := Gate(pipe, direction)):
                        exits.setdefault(near, []).append((gate, far))
        return exits

    def _pipes_from(self, start: str, visited: tuple[str, ...]) -> Iterator[tuple[str, list[Gate]]]:
        self.reasoner.spend(1)
        yield start, []
        for gate, far in self._exits.get(start, ()) if len(visited) < _MOST_PIPES_IN_A_ROW else ():
            if far not in (*visited, start):
                for end, rest in self._pipes_from(far, (*visited, start)):
                    yield end, [gate, *rest]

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
        # Many protocols may share a filter, and it treats routes alike that differ in nothing that it names.
        named = self._words(gate)
        asked = (
            each for each in facts.items() if each[0] in named or (each[0] == "source" and "defined" in named)
        )
        key = _identity(stated), assigned, *asked
        if key not in self._judged:
            try:
                self._judged[key] = self.evaluator.judge(self._code(stated), facts, assigned)
            except UntranslatableError as error:
                self._judged[key] = error
        if isinstance(outcomes := self._judged[key], UntranslatableError):
            raise UntranslatableError(str(outcomes), outcomes.place or stated.place)
        return outcomes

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
        return any(word.startswith(starts) for word in self._words(gate))

    def numbers_given_to(self, attribute: str, gate: Gate) -> set[int]:
        """By any line of a filter that is otherwise not looked into."""
        if attribute not in self._words(gate):
            return set()
        tokens, numbers = self._reached_from(gate)[0], set()
        words = [token.text for token in tokens]
        for index, word in enumerate(words):
            if (
                word == attribute
                and words[index + 1 : index + 2] == ["="]
                and words[index - 1] in _BEFORE_A_COMMAND
            ):
                try:
                    number = self.evaluator.constant(tokens[index + 2 : words.index(";", index)])
                except (UntranslatableError, ValueError):
                    number = None
                if type(number) is not int:
                    reason = f"the importer cannot tell what {attribute} this gives"
                    raise UntranslatableError(reason, place_of(tokens[index:]))
                numbers.add(number)
        return numbers

    def _words(self, gate: Gate) -> set[str]:
        return self._reached_from(gate)[1]

    def _reached_from(self, gate: Gate) -> tuple[list[Token], set[str]]:
        """The tokens of the gate's filter, and of each routine and constant that it uses; and their words."""
        stated = gate.channel.last(gate.direction)
        if stated is None:
            return [], set()
        if _identity(stated) not in self._reached:
            found, tokens, words = self._definitions, [*stated.whole], set()
            for token in tokens:  # it grows
                if token.text not in words:
                    words.add(token.text)
                    routine = found.filters.get(token.text) or found.functions.get(token.text)
                    definition = routine.end if routine else found.constants.get(token.text)
                    tokens += definition.whole if definition else ()
            self.reasoner.spend(len(tokens) // 64)
            self._reached[_identity(stated)] = tokens, words
        return self._reached[_identity(stated)]
