"""What the other protocols' routes become, once they have passed every filter on their way to OSPF."""

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from ospfsigd.importer.bird.definitions import serves, vrf_of
from ospfsigd.importer.bird.filter_evaluation import Assigned, Facts
from ospfsigd.importer.bird.kernel import MAIN_TABLE, Installation
from ospfsigd.importer.bird.static_routes import StaticRoute
from ospfsigd.importer.bird.tables import Channel, Gate, Outcomes, Tables, facts_of, unicast_facts
from ospfsigd.importer.bird.values import Unknown
from ospfsigd.importer.draft import Block
from ospfsigd.importer.policy import ANY, Cases, Match, always, exactly
from ospfsigd.importer.remarks import Kind, Remarks, UntranslatableError
from ospfsigd.importer.rules import Terms, one_by_one, redistribution

_METRIC = 10_000
_NOTHING: Cases[Terms | None] = always(None)
_OTHER_PROTOCOLS = {"bgp": "RTS_BGP", "rip": "RTS_RIP", "babel": "RTS_BABEL"}
_LEARNT: Facts = {
    **facts_of("RTS_INHERIT"),
    "ifname": Unknown.INTERFACE,
    "krt_source": Unknown.PROTOCOL,
    "krt_metric": Unknown.METRIC,
}


class Externals:
    def __init__(self, ospf: Channel, tables: Tables, installation: Installation, remarks: Remarks) -> None:
        self._ospf = ospf
        self._tables = tables
        self._reasoner = tables.reasoner
        self._installation = installation
        self._remarks = remarks
        self._place = ospf.export_place

    def add_to(self, root: Block, statics: list[StaticRoute]) -> None:
        """In the order of BIRD's preferences, since only a prefix's best route is exported."""
        self._add(root, Block(source="connected", include_ospf=True), self._connected())
        self._add(root, Block(source="static"), self._statics(root, statics))
        self._add_other_protocols(root, statics)
        our_table = self._installation.settings.get("table", MAIN_TABLE)
        for kernel in filter(lambda kernel: kernel.learns, self._installation.kernels):
            with self._remarks.translating(self._place, "the kernel's routes are not redistributed"):
                entry = Block(source="kernel", table=None if kernel.table == our_table else kernel.table)
                if self._remarks.has(Kind.STAYS):
                    entry.add("rules", Block(protocols=["bird"], action="deny"))
                self._add(root, entry, self._terms(self._tables.travel(kernel.channel, self._ospf, _LEARNT)))
        if "redistribute" not in root and not self._tables.is_closed(Gate(self._ospf, "export")):
            comment = "Nothing passes BIRD's export filter, but having one made the router an ASBR."
            root.put("redistribute", [Block(source="static", rules=[Block(action="deny")])], comment=comment)

    def _add(self, root: Block, entry: Block, cases: Cases[Terms | None]) -> None:
        if cases == _NOTHING:
            return
        if entry["source"] != "connected":
            entry["forwarding_address"] = "gateway"
            entry["include_default"] = self._reasoner.given(exactly(DEFAULT_ROUTE), cases) != _NOTHING
        entry.place = self._place
        root.add("redistribute", redistribution(entry, cases))

    def _terms(self, outcomes: Outcomes) -> Cases[Terms | None]:
        return self._reasoner.mapped(outcomes, lambda got: None if got is None else self._terms_of(got))

    def _terms_of(self, assigned: Assigned) -> Terms:
        numbers = {name: value for name, value in assigned if type(value) is int}
        if any(name.startswith("ospf_") and name not in numbers for name, _ in assigned):
            raise UntranslatableError("our rules give a route a fixed metric and a fixed tag")
        # With both metrics set, BIRD 1 takes the first. Its successors take the second, and add one.
        second_wins = self._tables.has_channels and "ospf_metric2" in numbers
        is_type_1 = "ospf_metric1" in numbers and not second_wins
        metric = numbers["ospf_metric1"] if is_type_1 else numbers.get("ospf_metric2", _METRIC)
        if not is_type_1 and numbers.get("ospf_metric1"):
            metric += 1
        return Terms(metric, 1 if is_type_1 else 2, numbers.get("ospf_tag", 0))

    def _connected(self) -> Cases[Terms | None]:
        cases = _NOTHING
        for direct in self._tables.of_kind("direct"):
            if not serves(direct.protocol, vrf_of(self._ospf.protocol)):
                continue
            with self._remarks.translating(self._place, "connected subnets are not redistributed"):
                own = self._terms(self._direct_routes(direct, self._ospf))
                cases = self._reasoner.first_of(cases, own)
        return cases

    def _direct_routes(self, direct: Channel, target: Channel) -> Outcomes:
        outcomes = self._tables.travel(direct, target, unicast_facts("RTS_DEVICE"))
        options = direct.protocol.named("interface")
        if not options or outcomes == always(None):
            return outcomes
        chosen: Cases[bool] = always(False)
        for option in reversed(options):
            patterns = self._tables.values.patterns(option.head[1:])
            if any(pattern.prefix for pattern in patterns):
                raise UntranslatableError("our rules choose subnets by name, not by address", option.place)
            own = [
                (ANY if each.name == "*" else Match(interface=each.name), not each.is_negated)
                for each in patterns
            ]
            chosen = self._reasoner.choose([*own, (ANY, False)], always(True), chosen)
        return self._reasoner.choose(chosen, outcomes, always(None))

    def _statics(self, root: Block, statics: list[StaticRoute]) -> Cases[Terms | None]:
        """It also adds `static_routes`: those that OSPF or the kernel gets."""
        outcomes: dict[Prefix, Cases[Terms | None]] = {}
        for route in sorted(statics, key=lambda route: route.distance):
            terms = _NOTHING
            self._reasoner.allow_for_a_route()
            with self._remarks.translating(route.place, "static routes that come here are not redistributed"):
                terms = self._terms(
                    self._tables.travel(route.channel, self._ospf, route.facts, route.assigned)
                )
            with self._remarks.translating(route.place, "the route is left out"):
                is_installed = self._is_installed(route)
                if terms != _NOTHING or is_installed:
                    if route.fault:
                        raise UntranslatableError(route.fault)
                    if outcomes.setdefault(route.prefix, terms) != terms:
                        raise UntranslatableError(
                            "another route to this prefix is redistributed on other terms"
                        )
                    for entry in route.entries:
                        root.add("static_routes", entry.absorb(Block(install=is_installed)))
        return one_by_one(outcomes)

    def _is_installed(self, route: StaticRoute) -> bool:
        is_installed = False
        for kernel in self._installation.kernels:
            outcomes = self._tables.travel(route.channel, kernel.channel, route.facts, route.assigned)
            if len({got is None for _, got in outcomes}) > 1:
                raise UntranslatableError(
                    "whether a static route is installed cannot depend on its interface"
                )
            if outcomes[0][1] is None:
                continue
            if kernel is self._installation.kernel:
                is_installed = True
            else:
                self._remarks.stays(
                    route.channel.protocol.place, f"its routes in table {kernel.table} stay with BIRD"
                )
        return is_installed

    def _add_other_protocols(self, root: Block, statics: list[StaticRoute]) -> None:
        """Their routes reach us through the kernel, where all of BIRD's look alike."""
        channels = self._tables.of_kind(*_OTHER_PROTOCOLS)
        if not channels:
            return
        with self._remarks.translating(self._place, "routes of BGP, RIP and Babel are not redistributed"):
            offers = [self._offer(channel, self._ospf) for channel in channels]
            if all(offer == _NOTHING for offer in offers):
                return
            kernel = self._installation.kernel
            if kernel is None or any(offer != offers[0] for offer in offers):
                raise UntranslatableError(
                    "ospfsigd sees BIRD's routes only in the kernel, where they look alike"
                )
            for channel in channels:
                installed = self._offer(channel, kernel.channel)
                missing = self._reasoner.choose(installed, _NOTHING, offers[0])
                if missing != _NOTHING:
                    raise UntranslatableError(
                        "ospfsigd sees only those of BIRD's routes that are in the kernel"
                    )
            entry = Block(source="kernel", protocols=["bird"])
            others = [(exactly(route.prefix), None) for route in statics]
            self._add(root, entry, self._reasoner.simplified([*others, *offers[0]]))
            for direct in self._tables.of_kind("direct") if self._tables.has_channels else ():
                exported = self._terms(self._direct_routes(direct, self._ospf))
                installed = self._terms(self._direct_routes(direct, kernel.channel))
                if self._reasoner.choose(exported, _NOTHING, installed) != _NOTHING:
                    reason = "keep these routes out of the kernel, or ospfsigd takes them for BGP's"
                    self._remarks.lost(direct.protocol.place, reason)

    def _offer(self, channel: Channel, target: Channel) -> Cases[Terms | None]:
        """BIRD goes on applying the protocol's own import filter."""
        if self._tables.is_closed(Gate(channel, "import")):
            return _NOTHING
        options = [each for each in channel.options if each.words[:1] != ["import"]]
        facts = facts_of(_OTHER_PROTOCOLS[channel.protocol.kind])
        return self._terms(self._tables.travel(Channel(channel.protocol, options), target, facts))
