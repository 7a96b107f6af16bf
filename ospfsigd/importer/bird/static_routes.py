"""The routes of `protocol static`."""

from typing import NamedTuple

from ospfsigd.common.addresses import Prefix, dotted, parse_address
from ospfsigd.config.host_settings import OSPF_DISTANCE
from ospfsigd.importer.bird.filter_evaluation import Assigned, Facts
from ospfsigd.importer.bird.filter_syntax import Code
from ospfsigd.importer.bird.options import NO_EQUIVALENT
from ospfsigd.importer.bird.preferences import preference_of
from ospfsigd.importer.bird.structure import Statement
from ospfsigd.importer.bird.tables import Channel, Tables, facts_of
from ospfsigd.importer.bird.tokens import Token
from ospfsigd.importer.bird.values import Constant, Ip, Unknown
from ospfsigd.importer.draft import Block
from ospfsigd.importer.remarks import Place, Remarks, UntranslatableError

_DISCARDS = {"blackhole": "blackhole", "drop": "blackhole", "prohibit": "prohibit"}
_DISCARDS |= {"unreachable": "unreachable", "reject": "unreachable"}
_ENDS_OF_PREFIX = {"via", "recursive", "multipath", *_DISCARDS}


class StaticRoute(NamedTuple):
    channel: Channel
    place: Place
    prefix: Prefix
    preference: int
    facts: Facts
    assigned: Assigned
    entries: list[Block]  # one for each next hop
    fault: str = ""  # why we cannot have it, which matters only if OSPF or the kernel gets it

    @property
    def recursive_gateway(self) -> int | None:
        return next((parse_address(each["gateway"]) for each in self.entries if "recursive" in each), None)


class StaticRoutes:
    def __init__(self, tables: Tables, remarks: Remarks) -> None:
        self._tables = tables
        self._evaluator = tables.evaluator
        self._values = tables.values
        self._remarks = remarks

    def read(self, channels: list[Channel], ospf: Channel) -> list[StaticRoute]:
        preferences = [preference_of(channel, self._tables, self._remarks) for channel in channels]
        of_ospf = preference_of(ospf, self._tables, self._remarks)
        best_first = sorted(set(preferences), reverse=True)
        routes = []
        for channel, preference in zip(channels, preferences, strict=True):
            distance = 1 + best_first.index(preference) + OSPF_DISTANCE * (preference < of_ospf)
            for option in channel.protocol.named("route"):
                with self._remarks.translating(option.place):
                    routes.append(self._route(channel, option, preference, distance))
        return routes

    def _route(self, channel: Channel, option: Statement, preference: int, distance: int) -> StaticRoute:
        end = next((index for index, word in enumerate(option.words) if word in _ENDS_OF_PREFIX), 0)
        prefix = self._values.of(Prefix, option.head[1:end])
        facts = {**facts_of("RTS_STATIC"), "net": prefix, "dest": self._tables.unicast(has_gateway=True)}
        entries, fault = [], ""
        if discard := _DISCARDS.get(option.words[end]):
            if option.words[end + 1 :]:
                raise UntranslatableError("BIRD refuses this; is a semicolon missing?")
            entries = [Block(discard=discard)]
            facts |= {"dest": Constant(f"RTD_{discard.upper()}"), "ifname": ""}
        elif option.words[end] == "recursive":
            gateway = self._values.of(Ip, option.head[end + 1 :])
            entries = [Block(gateway=dotted(gateway.number), recursive=True)]
        else:
            starts = [index for index, word in enumerate(option.words) if word == "via"]
            try:
                for start, stop in zip(starts, [*starts[1:], None], strict=False):
                    entries.append(self._next_hop(option.head[start + 1 : stop], facts))
            except UntranslatableError as error:
                fault = str(error)
            if not self._tables.has_channels and not any("gateway" in each for each in entries):
                facts |= {"source": Constant("RTS_STATIC_DEVICE"), "dest": self._tables.unicast(False)}
        entries = [
            Block(option.place, prefix=str(prefix), distance=distance).absorb(each) for each in entries
        ]
        code = None if option.body is None else Code(option.block, "block")
        assigned = self._evaluator.attributes_set_by(code, facts) if code else frozenset()
        facts.setdefault("ifname", Unknown.INTERFACE)  # wherever its gateway is
        return StaticRoute(channel, option.place, prefix, preference, facts, assigned, entries, fault)

    def _next_hop(self, tokens: list[Token], facts: dict[str, object]) -> Block:
        hop, value = Block(), self._evaluator.constant(tokens[:1])
        if isinstance(value, Ip):
            hop["gateway"] = dotted(value.number)
            facts.setdefault("gw", value)
        else:
            hop["interface"] = self._values.of(str, tokens[:1])
        words = [token.text for token in tokens[1:]]
        if words[:1] in (["%"], ["dev"]) and words[1:]:
            hop["interface"], words = words[1].strip("'\""), words[2:]
        if words not in ([], ["onlink"], ["onlink", "yes"], ["onlink", "on"], ["weight", "1"]):
            raise UntranslatableError(NO_EQUIVALENT)
        if "interface" in hop:
            facts.setdefault("ifname", hop["interface"])
        return hop.absorb(Block(onlink="onlink" in words))
