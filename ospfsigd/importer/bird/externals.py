"""What the other protocols' routes become, once they have passed every filter on their way to OSPF.

BIRD offers OSPF only a table's best route to each prefix. So one that the export filter rejects still hides
those of lower preference, and one that ranks below OSPF's is advertised only while OSPF has none.
"""

from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from ospfsigd.importer.bird.definitions import serves, vrf_of
from ospfsigd.importer.bird.filter_evaluation import Assigned
from ospfsigd.importer.bird.kernel import MAIN_TABLE, Installation, Kernel
from ospfsigd.importer.bird.preferences import preference_of, preferences_in
from ospfsigd.importer.bird.static_routes import StaticRoute
from ospfsigd.importer.bird.staying import Staying
from ospfsigd.importer.bird.tables import LEARNT, Channel, Gate, Outcomes, Tables, facts_of
from ospfsigd.importer.bird.values import Unknown
from ospfsigd.importer.draft import Block
from ospfsigd.importer.policy import Cases, Match, always, any_of, exactly, has_any
from ospfsigd.importer.remarks import Kind, Remarks, UntranslatableError
from ospfsigd.importer.rules import SUPPRESSED, Terms, redistribution

_METRIC = 10_000
_NOTHING: Cases[Terms | None] = always(None)
_OTHER_PROTOCOLS = {"bgp": "RTS_BGP", "rip": "RTS_RIP", "babel": "RTS_BABEL"}


class _Source(NamedTuple):
    entry: Block
    cases: Cases[Terms | None]  # SUPPRESSED for a route that is in OSPF's table, but is not exported
    preferences: set[int]
    fault: str = ""  # why we cannot see these routes, which matters only if they hide others


class Externals:
    def __init__(
        self, ospf: Channel, tables: Tables, installation: Installation, staying: Staying, remarks: Remarks
    ) -> None:
        self._ospf = ospf
        self._tables = tables
        self._reasoner = tables.reasoner
        self._installation = installation
        self._staying = staying
        self._remarks = remarks
        self._place = ospf.export_place
        self._exports = not tables.is_closed(Gate(ospf, "export"))
        self._of_ospf = preference_of(ospf, tables, remarks)
        self.installed: list[StaticRoute] = []

    def add_to(self, root: Block, statics: list[StaticRoute]) -> None:
        """It also adds `static_routes`."""
        of_statics = self._statics(root, statics)
        if not self._exports:
            return
        sources = [self._connected(), of_statics]
        with self._remarks.translating(self._place, "routes of BGP, RIP and Babel are not redistributed"):
            sources += self._other_protocols(statics)
        for kernel in filter(lambda kernel: kernel.learns, self._installation.kernels):
            with self._remarks.translating(self._place, "the kernel's routes are not redistributed"):
                sources.append(self._learnt(kernel))
        sources = [each for each in sources if has_any(each.cases)]
        if sources[1:2] == [of_statics] and all(terms for _, terms in sources[0].cases):
            del of_statics.entry["include_connected"]  # the direct route is always the better
        for index, source in enumerate(sources):
            with self._remarks.translating(self._place):
                self._add(root, source, sources[index + 1 :])
        if "redistribute" not in root:
            comment = "Nothing passes BIRD's export filter, but having one made the router an ASBR."
            root.put("redistribute", [Block(source="static", rules=[Block(action="deny")])], comment=comment)

    def _add(self, root: Block, source: _Source, later: list[_Source]) -> None:
        entry, cases = source.entry, source.cases
        rivals = [each for each in later if entry["source"] != "connected" or _sees_subnets(each.entry)]
        self._check_order(source, later)
        # To see a route only so that it can hide another costs memory, so do it only where there is another.
        wanted = any_of(Match(*match[:3]) for each in rivals for match in _advertised(each.cases))
        plain = self._reasoner.mapped(cases, lambda terms: None if terms == SUPPRESSED else terms)
        if plain != cases and has_any(wanted):
            hiding = self._reasoner.choose(self._reasoner.simplified(wanted), cases, plain)
            if source.fault and hiding != plain:
                self._remarks.lost(self._place, source.fault)
            plain = hiding
        if not has_any(plain):
            return
        if entry["source"] != "connected":
            entry["forwarding_address"] = "gateway" if _advertised(plain) else "auto"
            entry["include_default"] = has_any(self._reasoner.given(exactly(DEFAULT_ROUTE), plain))
        entry.place = self._place
        root.add("redistribute", redistribution(entry, plain))

    def _check_order(self, source: _Source, later: list[_Source]) -> None:
        for other in later:
            is_tie = (
                source.preferences == other.preferences and source.entry["source"] == other.entry["source"]
            )
            if min(source.preferences) <= max(other.preferences) and not is_tie:
                both = self._reasoner.both(*(any_of(_prefixes(each.cases)) for each in (source, other)))
                if has_any(both) and (_advertised(source.cases) or _advertised(other.cases)):
                    reason = (
                        "our order is connected, static, BIRD's, the kernel's; these preferences give another"
                    )
                    self._remarks.lost(self._place, reason)

    @cached_property
    def _with_ospf_route(self) -> Cases[bool]:
        """The prefixes for which OSPF's route is let into its table."""
        types = [
            self._tables.passing(each) for each in self._tables.travel_of_ospf(self._ospf, self._ospf.table)
        ]
        if any(each != types[0] for each in types) or any(match.interface for match, _ in types[0]):
            raise UntranslatableError("our rules cannot tell which of OSPF's routes win over these")
        return types[0]

    def _cases(self, exported: Outcomes, present: Outcomes, floats: bool) -> Cases[Terms | None]:
        reasoner = self._reasoner
        terms = reasoner.mapped(exported, lambda got: None if got is None else self._terms_of(got))
        if floats and has_any(terms):
            floating = reasoner.mapped(terms, lambda each: each and each._replace(floating=True))
            terms = reasoner.choose(self._with_ospf_route, floating, terms)
        return reasoner.first_of(
            terms, reasoner.mapped(present, lambda got: None if got is None else SUPPRESSED)
        )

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

    def _preference(self, channel: Channel) -> int:
        return preference_of(channel, self._tables, self._remarks)

    def _connected(self) -> _Source:
        cases, preferences, travel = _NOTHING, set(), self._tables.travel_of_subnets
        for direct in sorted(self._tables.of_kind("direct"), key=self._preference, reverse=True):
            if not serves(direct.protocol, vrf_of(self._ospf.protocol)):
                continue
            with self._remarks.translating(self._place, "connected subnets are not redistributed"):
                preference = self._preference(direct)
                own = self._cases(
                    travel(direct, self._ospf), travel(direct, self._ospf.table), preference < self._of_ospf
                )
                # Of two with one preference either may be the best. The one that is exported is assumed.
                is_tie = preference in preferences
                cases = self._reasoner.then(cases, partial(_better, own, is_tie))
                preferences |= {preference} if has_any(own) else set()
        return _Source(Block(source="connected", include_ospf=True), cases, preferences)

    def _learnt(self, kernel: Kernel) -> _Source:
        our_table = self._installation.settings.get("table", MAIN_TABLE)
        entry = Block(source="kernel", table=None if kernel.table == our_table else kernel.table)
        if self._remarks.has(Kind.STAYS):
            entry.add("rules", Block(protocols=["bird"], action="deny"))
        preference = self._preference(kernel.channel)
        exported = self._tables.travel(kernel.channel, self._ospf, LEARNT)
        return _Source(entry, self._cases(exported, always(None), preference < self._of_ospf), {preference})

    def _statics(self, root: Block, statics: list[StaticRoute]) -> _Source:
        first: dict[Prefix, tuple[StaticRoute, Cases[Terms | None]]] = {}
        for route in sorted(statics, key=lambda route: -route.preference):
            terms = _NOTHING
            self._reasoner.allow_for_a_route()
            with self._remarks.translating(route.place, "static routes that come here are not redistributed"):
                terms = self._terms_of_static(route)
            with self._remarks.translating(route.place, "the route is left out"):
                is_installed = self._is_installed(route)
                if not (is_installed or has_any(terms) or self._hides_ospf(route)):
                    continue
                if route.fault:
                    raise UntranslatableError(route.fault)
                better, its_terms = first.setdefault(route.prefix, (route, terms))
                if its_terms != terms:
                    raise UntranslatableError("another route to this prefix is redistributed on other terms")
                if better is not route and better.preference == route.preference:
                    raise UntranslatableError(
                        "BIRD uses one of the two routes to this prefix; we would use both"
                    )
                self._check_static(route)
                fallback = self._way_by_default(route, statics)
                self.installed += [route] * is_installed
                for entry in *route.entries, *fallback:
                    root.add("static_routes", entry.absorb(Block(install=is_installed)))
        general = self._any_static() if first else _NOTHING
        special = [
            (exactly(prefix)._replace(interface=match.interface), each)
            for prefix, (_, terms) in first.items()
            if terms != self._reasoner.given(exactly(prefix), general)
            for match, each in terms
        ]
        preferences = {route.preference for route, terms in first.values() if has_any(terms)}
        cases = [*special, *general] if preferences else _NOTHING
        return _Source(Block(source="static", include_connected=True), cases, preferences)

    def _terms_of_static(self, route: StaticRoute) -> Cases[Terms | None]:
        if not self._exports:
            return _NOTHING
        exported, present = (self._travel(route, target) for target in (self._ospf, self._ospf.table))
        known = exactly(route.prefix)
        # Its distance makes it give way to a route that is installed.
        floats = route.preference < self._of_ospf and not has_any(
            self._reasoner.given(known, self._installation.installed)
        )
        return self._reasoner.given(known, self._cases(exported, present, floats))

    def _any_static(self) -> Cases[Terms | None]:
        """For a route that is added later: what it comes to in each static protocol, where they agree."""
        facts = {**facts_of("RTS_STATIC"), "ifname": Unknown.INTERFACE}
        channels = [each for each in self._tables.of_kind("static") if self._tables.ways(each, self._ospf)]
        agreed: Cases[Terms | None] | None = None
        with suppress(UntranslatableError):
            for channel in channels:
                exported, present = (
                    self._tables.travel(channel, target, facts) for target in (self._ospf, self._ospf.table)
                )
                own = self._cases(exported, present, floats=False)
                agreed = own if agreed is None else self._reasoner.then(agreed, partial(self._if_also, own))
            return agreed or _NOTHING
        return _NOTHING

    def _if_also(self, cases: Cases[Terms | None], terms: Terms | None) -> Cases[Terms | None]:
        return self._reasoner.mapped(cases, lambda other: terms if other == terms else None)

    def _travel(self, route: StaticRoute, target: Channel | str) -> Outcomes:
        return self._tables.travel_of_one(route.channel, target, route.facts, route.assigned)

    def _hides_ospf(self, route: StaticRoute) -> bool:
        """It keeps OSPF's route to its prefix out of the kernel, even if it is not installed itself."""
        kernel = self._installation.kernel
        return (
            kernel is not None
            and self._could_hide_ospf(route)
            and has_any(self._travel(route, kernel.channel.table))
        )

    def _could_hide_ospf(self, route: StaticRoute) -> bool:
        installed = self._reasoner.given(exactly(route.prefix), self._installation.installed)
        return route.preference >= self._of_ospf and has_any(installed)

    def _check_static(self, route: StaticRoute) -> None:
        place = route.channel.protocol.place
        if self._could_hide_ospf(route) and not self._hides_ospf(route):
            reason = (
                "BIRD installs OSPF's route to a prefix of these, should there be one, and ospfsigd does not"
            )
            self._remarks.lost(place, reason)
        elif route.preference == self._of_ospf:
            self._remarks.lost(
                place, "with OSPF's preference either route may win in BIRD; ours is the static"
            )

    def _way_by_default(self, route: StaticRoute, statics: list[StaticRoute]) -> list[Block]:
        """We look a recursive gateway up only in OSPF's routes. A static default can stand behind them."""
        if (gateway := route.recursive_gateway) is None:
            return []
        self._reasoner.spend(len(statics) // 8)
        tables, table = self._tables, route.channel.igp_table
        near = (each for each in statics if each.prefix.holds(gateway) or each.prefix == route.prefix)
        around = [each for each in near if each is not route and tables.ways(each.channel, table)]
        learners = [each.channel for each in self._installation.kernels if each.learns]
        if (
            any(tables.ways(each, table) for each in (*tables.of_kind(*_OTHER_PROTOCOLS), *learners))
            or any(each.prefix.length or each.recursive_gateway for each in around)
            or len(around) > 1
        ):
            self._remarks.lost(
                route.place, "ospfsigd looks the gateway up only in OSPF's routes, BIRD in others too"
            )
            return []
        own = Block(route.place, prefix=str(route.prefix), distance=route.entries[0]["distance"] + 1)
        return [Block(route.place, **(entry | own)) for each in around for entry in each.entries]

    def _is_installed(self, route: StaticRoute) -> bool:
        is_installed = False
        for kernel in self._installation.kernels:
            outcomes = self._travel(route, kernel.channel)
            if len({got is None for _, got in outcomes}) > 1:
                raise UntranslatableError(
                    "whether a static route is installed cannot depend on its interface"
                )
            if (got := outcomes[0][1]) is None:
                continue
            if kernel is not self._installation.kernel:
                self._remarks.stays(
                    route.channel.protocol.place, f"its routes in table {kernel.table} stay with BIRD"
                )
                continue
            is_installed = True
            if not self._installation.suits(got):
                reason = "ospfsigd installs static routes with the krt_metric and krt_prefsrc of OSPF's"
                self._remarks.lost(route.channel.protocol.place, reason)
        return is_installed

    def _other_protocols(self, statics: list[StaticRoute]) -> list[_Source]:
        """Their routes reach us through the kernel, where all of BIRD's look alike."""
        tables, ospf, kernel = self._tables, self._ospf, self._installation.kernel
        channels = [
            each for each in tables.of_kind(*_OTHER_PROTOCOLS) if not tables.is_closed(Gate(each, "import"))
        ]
        if not any(tables.ways(each, ospf.table) for each in channels):
            return []
        preferences = set().union(
            *(preferences_in(ospf.table, each, tables, self._remarks) for each in channels)
        )
        floats = max(preferences) < self._of_ospf
        offers = [
            self._cases(self._offer(each, ospf), self._offer(each, ospf.table), floats) for each in channels
        ]
        is_advertised = any(map(_advertised, offers))
        fault = ""
        try:
            self._check_visible(channels, offers, kernel)
        except UntranslatableError as error:
            if is_advertised:
                raise
            fault = f"{error}, so it cannot tell where they hide a route that is redistributed"
        if is_advertised:
            assert kernel
            if not floats and min(preferences) <= self._of_ospf:
                raise UntranslatableError(
                    "some of BIRD's routes win over OSPF's and some do not, but look alike"
                )
            if any(tables.mentions(Gate(each, "import"), ("ospf_",)) for each in channels):
                raise UntranslatableError(
                    "the kernel does not show the metric or tag that an import filter sets"
                )
            self._check_lookalikes(kernel.channel)
        others = [(exactly(route.prefix), None) for route in statics]
        cases = self._reasoner.simplified([*others, *max(offers, key=has_any)])
        return [_Source(Block(source="kernel", protocols=["bird"]), cases, preferences, fault)]

    def _check_visible(
        self, channels: list[Channel], offers: list[Cases[Terms | None]], kernel: Kernel | None
    ) -> None:
        if kernel is None or any(offer != offers[0] for offer in offers):
            raise UntranslatableError("ospfsigd sees BIRD's routes only in the kernel, where they look alike")
        needed = self._reasoner.mapped(offers[0], bool)
        if _advertised(offers[0]):
            needed = self._reasoner.mapped(offers[0], lambda terms: terms not in (None, SUPPRESSED))
        for channel in channels:
            if self._reasoner.exceeds(needed, self._tables.passing(self._offer(channel, kernel.channel))):
                raise UntranslatableError("ospfsigd sees only those of BIRD's routes that are in the kernel")

    def _check_lookalikes(self, kernel: Channel) -> None:
        tables = self._tables
        reason = "keep these routes out of the kernel, or ospfsigd takes them for BGP's"
        for direct in tables.of_kind("direct") if tables.has_channels else ():
            installed, exported = (
                tables.passing(tables.travel_of_subnets(direct, to)) for to in (kernel, self._ospf)
            )
            if self._reasoner.exceeds(installed, exported):
                self._remarks.lost(direct.protocol.place, reason)
        if self._staying.copies_into(kernel, with_subnets=False):
            self._remarks.lost(kernel.protocol.place, "ospfsigd takes what BIRD copies here for BGP's routes")

    def _offer(self, channel: Channel, target: Channel | str) -> Outcomes:
        """BIRD goes on applying the protocol's own import filter."""
        facts = facts_of(_OTHER_PROTOCOLS[channel.protocol.kind])
        return self._tables.travel(channel.without("import"), target, facts)


def _better(others: Cases[Terms | None], is_tie: bool, terms: Terms | None) -> Cases[Terms | None]:
    if terms is None:
        return others
    return (
        [(match, other or terms) for match, other in others]
        if is_tie and terms == SUPPRESSED
        else always(terms)
    )


def _advertised(cases: Cases[Terms | None]) -> list[Match]:
    return [match for match, terms in cases if terms not in (None, SUPPRESSED)]


def _prefixes(cases: Cases[Terms | None]) -> list[Match]:
    """A bound on the prefixes of the source's routes."""
    return [Match(*match[:3]) for match, terms in cases if terms]


def _sees_subnets(entry: Block) -> bool:
    return entry["source"] == "kernel" or "include_connected" in entry
