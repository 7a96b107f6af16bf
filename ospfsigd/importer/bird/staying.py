"""The protocols that stay with BIRD, and what they will do once OSPF's routes come from the kernel.

BIRD's file is taken to stay as it is, but for `disabled` in the OSPF protocol. What needs more is reported.
"""

from itertools import pairwise

from ospfsigd.config.settings import Kernel
from ospfsigd.importer.bird.definitions import ROUTING, TAKEN_OVER, Protocol, vrf_of
from ospfsigd.importer.bird.kernel import MAIN_TABLE, Installation
from ospfsigd.importer.bird.preferences import preference_of, preferences_in
from ospfsigd.importer.bird.static_routes import StaticRoute
from ospfsigd.importer.bird.tables import LEARNT, Channel, Gate, Tables
from ospfsigd.importer.policy import Cases, Match, always, any_of, has_any
from ospfsigd.importer.remarks import Kind, Remarks, UntranslatableError

_OUR_PROTOCOL = Kernel().protocol
_ADD_DIRECT = "have a direct protocol for OSPF's interfaces"
_OF_THE_SOURCE = (
    "ospf_",
    "igp_metric",
    "preference",
)  # attributes that a learnt route lacks, or has otherwise
_TELLING = (*_OF_THE_SOURCE, "source", "proto", "from", "krt_source", "krt_metric")


class Staying:
    def __init__(
        self, ospf: Channel, tables: Tables, installation: Installation, links: list[str], remarks: Remarks
    ) -> None:
        self._on_links = any_of(Match(interface=None if name == "*" else name) for name in links)
        self._ospf = ospf
        self._tables = tables
        self._reasoner = tables.reasoner
        self._installation = installation
        self._remarks = remarks
        kernel = installation.kernel
        self._learner = kernel.channel if kernel and kernel.learns else None
        self._others = [each for each in tables.of_kind(*ROUTING) if each is not ospf]

    def list_them(self, uses_bfd: bool) -> None:
        tables, remarks, ours = self._tables, self._remarks, self._ospf.protocol
        with_ipv4 = {channel.protocol for channel in tables.channels}
        for protocol in tables.running:
            place = protocol.place
            if protocol.kind == "ospf" and protocol is not ours:
                vrf = vrf_of(protocol)
                how = "from a file of its own" if vrf == vrf_of(ours) else f"with --vrf {vrf}"
                remarks.lost(place, f"one ospfsigd runs one OSPF process; import this one {how}")
            has_other_routes = (
                protocol.kind == "static" and protocol not in with_ipv4 and protocol.named("route")
            )
            has_own_peers = protocol.kind == "bfd" and bool(protocol.named("neighbor"))
            if protocol is not ours and (
                protocol.kind not in TAKEN_OVER or has_other_routes or has_own_peers
            ):
                remarks.stays(place, "this stays with BIRD")
                if uses_bfd and (has_own_peers or _asks_for_bfd(protocol)):
                    remarks.lost(
                        place, "only one program can have BFD's port, so OSPF or this must go without"
                    )
        for channel in tables.of_kind("ospf3"):
            if tables.ways(channel, self._ospf):
                remarks.lost(channel.protocol.place, "its IPv4 routes are not redistributed")
        for kernel in self._installation.kernels:
            if self.copies_into(kernel.channel, with_subnets=kernel.table != MAIN_TABLE):
                remarks.stays(kernel.channel.protocol.place, "BIRD must go on copying routes into this table")

    def copies_into(self, target: Channel, with_subnets: bool) -> bool:
        """Whether a kernel protocol may get connected subnets, or the routes of another kernel table."""
        tables = self._tables
        learners = [each.channel for each in self._installation.kernels if each.learns]
        takes_subnets = with_subnets and (tables.has_channels or target.protocol.named("device", "routes"))
        directs = tables.of_kind("direct") if takes_subnets and not target.protocol.named("vrf") else []
        try:
            return any(has_any(tables.travel_of_subnets(each, target)) for each in directs) or any(
                has_any(tables.travel(each, target, LEARNT)) for each in learners if each is not target
            )
        except UntranslatableError:
            return True

    def check(self, statics: list[StaticRoute], uses_bfd: bool) -> None:
        if not self._remarks.has(Kind.STAYS):
            return
        for protocol in self._tables.running if uses_bfd else ():
            if protocol.kind == "bfd":
                self._remarks.note(protocol.place, "disable this together with OSPF, to free BFD's port")
        kernels = [
            each.channel for each in self._installation.kernels if each is not self._installation.kernel
        ]
        for channel in *self._others, *kernels:
            with self._remarks.translating(channel.export_place):
                self._check_export(channel)
        sessions = [each for each in self._tables.of_kind("bgp") if self._is_recursive(each)]
        recursive = {id(route.channel): route.channel for route in statics if route.recursive_gateway}
        for channel in *sessions, *(recursive.values() if self._others else ()):
            with self._remarks.translating(channel.protocol.place):
                self._check_next_hops(channel)
        self._check_igp_metric([each for each in sessions if self._tables.ways(self._ospf, each.igp_table)])

    def _check_export(self, channel: Channel) -> None:
        tables, learner = self._tables, self._learner
        before, after = tables.ways(self._ospf, channel), tables.ways(learner, channel) if learner else []
        if not before and not after:
            return
        if not self._passes_alike(channel):
            return
        if any(tables.mentions(gate, _OF_THE_SOURCE) for gates in before for gate in gates[1:]):
            raise UntranslatableError(
                "this asks for attributes that OSPF's routes lack once BIRD learns them"
            )
        assert learner
        learnt = preference_of(learner, tables, self._remarks)
        of_ospf = preference_of(self._ospf, tables, self._remarks)
        rivals = (preferences_in(channel.table, each, tables, self._remarks) for each in self._others)
        if beaten := [each for preferences in rivals for each in preferences if learnt <= each < of_ospf]:
            raise UntranslatableError(
                "OSPF's routes will no longer be announced where another protocol has the prefix too;"
                f" give the kernel protocol a preference above {max(beaten)}"
            )

    def _passes_alike(self, channel: Channel) -> bool:
        """False if none of OSPF's routes get there, before or after. Raises if different ones do."""
        tables = self._tables
        target: Channel | str = channel
        try:
            before, after, subnets = self._arrivals(channel)
        except UntranslatableError as error:
            if tables.mentions(Gate(channel, "export"), _TELLING):
                reason = "BIRD will see OSPF's routes as RTS_INHERIT; check what this then does with them"
                raise UntranslatableError(reason) from error
            target = channel.table  # the filter treats all sources alike
            before, after, subnets = self._arrivals(target)
        if any(self._reasoner.exceeds(each, after) for each in before):
            raise UntranslatableError(
                f"OSPF's routes will no longer be announced here: {self._remedy(target)}"
            )
        if any(self._reasoner.exceeds(after, each) for each in before):
            raise UntranslatableError(
                "BIRD will learn OSPF's routes as the kernel's, and this will then pass them on;"
                f" reject `krt_source = {_OUR_PROTOCOL}`"
            )
        if self._lacks_subnets(before[0], subnets):
            raise UntranslatableError(
                f"OSPF's routes to the router's own subnets will no longer be announced: {_ADD_DIRECT}"
            )
        return has_any(after)

    def _arrivals(self, target: Channel | str) -> tuple[list[Cases[bool]], Cases[bool], Cases[bool]]:
        """Of OSPF's routes today, by type; of those that BIRD will learn; and of connected subnets."""
        tables = self._tables
        before = [tables.passing(each) for each in tables.travel_of_ospf(self._ospf, target)]
        after, subnets = always(False), always(False)
        if self._learner and has_any(self._installation.installed):
            facts = {
                **tables.unicast_facts("RTS_INHERIT"),
                "krt_source": _OUR_PROTOCOL,
                "krt_metric": self._installation.settings["metric"],
            }
            learnt = tables.passing(tables.travel(self._learner, target, facts))
            after = self._reasoner.both(self._installation.installed, learnt)
        if has_any(before[0]):
            subnets = tables.passing(
                *(tables.travel_of_subnets(each, target) for each in tables.of_kind("direct"))
            )
        return before, after, subnets

    def _remedy(self, target: Channel | str) -> str:
        kernel, table = self._installation.kernel, target if isinstance(target, str) else target.table
        if kernel is None or not has_any(self._installation.installed):
            return "BIRD can only learn them from the kernel, which gets none"
        if not self._tables.ways(kernel.channel.without("import"), table):
            learning, wanting = map(self._tables.name_of, (kernel.channel.table, table))
            return f"`learn` on table {learning} does not fill table {wanting}, so it needs a pipe too"
        if not kernel.learns or self._tables.is_closed(Gate(kernel.channel, "import")):
            return "the kernel protocol needs `learn`, and must import them"
        return (
            f"they must be installed, and filters must pass RTS_INHERIT with `krt_source = {_OUR_PROTOCOL}`"
        )

    def _check_next_hops(self, channel: Channel) -> None:
        table = channel.igp_table
        before, after, subnets = self._arrivals(table)
        lack = f"its next hops are looked up in table {self._tables.name_of(table)}, which will be empty of"
        if any(self._reasoner.exceeds(each, after) for each in before):
            raise UntranslatableError(f"{lack} OSPF's routes: {self._remedy(table)}")
        if self._lacks_subnets(before[0], subnets):
            raise UntranslatableError(f"{lack} the router's own subnets: {_ADD_DIRECT}")

    def _lacks_subnets(self, of_ospf: Cases[bool], of_direct: Cases[bool]) -> bool:
        """OSPF has routes only to the subnets of its own interfaces."""
        return self._reasoner.exceeds(self._reasoner.both(self._on_links, of_ospf), of_direct)

    def _check_igp_metric(self, sessions: list[Channel]) -> None:
        minding = [each for each in sessions if _last(each, "igp", "metric") not in (["no"], ["off"])]
        if len(minding) > 1 or any(
            _last(each, "add", "paths") not in (None, ["off"], ["tx"]) for each in minding
        ):
            reason = "BGP prefers the exit that is nearest by OSPF's cost, which a learnt route does not have"
            self._remarks.lost(minding[-1].protocol.place, reason)

    def _is_recursive(self, session: Channel) -> bool:
        if self._tables.is_closed(Gate(session, "import")):
            return False
        if stated := _last(session, "gateway"):
            return stated == ["recursive"]
        reach = [
            each.words[0] for each in session.protocol.options if each.words[0] in ("direct", "multihop")
        ]
        return reach[-1] == "multihop" if reach else self._is_internal(session.protocol)

    def _is_internal(self, session: Protocol) -> bool:
        numbers: dict[str, object] = {}
        for option in *session.named("local"), *session.named("neighbor"):
            words = option.words
            if words[-1] in ("internal", "external"):
                return words[-1] == "internal"
            if "as" in words[:-1]:
                value = option.head[words.index("as") + 1 :]
                try:
                    numbers[words[0]] = self._tables.values.of(
                        int, value if value[0].text == "(" else value[:1]
                    )
                except UntranslatableError:
                    return True  # it may be
        is_member = bool(session.named("confederation", "member"))
        return is_member or (len(numbers) == 2 and numbers["local"] == numbers["neighbor"])


def _last(channel: Channel, *start: str) -> list[str] | None:
    """The rest of that option, in the protocol or its channel."""
    options = reversed((*channel.protocol.options, *channel.options))
    return next(
        (each.words[len(start) :] for each in options if tuple(each.words[: len(start)]) == start), None
    )


def _asks_for_bfd(protocol: Protocol) -> bool:
    words = [token.text for option in protocol.options for token in option.whole]
    return any(word == "bfd" and after not in ("no", "off") for word, after in pairwise(words))
