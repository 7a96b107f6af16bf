"""What the other protocols' routes become, once they have passed every filter on their way to OSPF."""

from functools import partial

from ospfsigd.common.addresses import DEFAULT_ROUTE
from ospfsigd.importer.bird.definitions import serves, vrf_of
from ospfsigd.importer.bird.kernel import MAIN_TABLE, Installation, Kernel
from ospfsigd.importer.bird.offers import NOTHING, OTHER_PROTOCOLS, Offers, Source
from ospfsigd.importer.bird.preferences import preference_of, preferences_in
from ospfsigd.importer.bird.static_routes import StaticRoute
from ospfsigd.importer.bird.staying import Staying
from ospfsigd.importer.bird.tables import LEARNT, Channel, Gate, Outcomes, Tables, facts_of
from ospfsigd.importer.draft import Block
from ospfsigd.importer.policy import Cases, Match, always, any_of, exactly, has_any
from ospfsigd.importer.remarks import Kind, Remarks, UntranslatableError
from ospfsigd.importer.rules import SUPPRESSED, Terms, redistribution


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
        self._offers = Offers(ospf, tables)
        self._of_ospf = preference_of(ospf, tables, remarks)

    def add_to(self, root: Block, statics: list[StaticRoute], of_statics: Source) -> None:
        if self._tables.is_closed(Gate(self._ospf, "export")):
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

    def _add(self, root: Block, source: Source, later: list[Source]) -> None:
        entry, cases = source.entry, source.cases
        rivals = [each for each in later if entry["source"] != "connected" or _sees_subnets(each.entry)]
        self._check_order(source, later)
        # To see a route only so that it can hide another costs memory, so do it only where there is another.
        wanted = any_of(match for each in rivals for match in _advertised_prefixes(each.cases))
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

    def _check_order(self, source: Source, later: list[Source]) -> None:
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

    def _preference(self, channel: Channel) -> int:
        return preference_of(channel, self._tables, self._remarks)

    def _connected(self) -> Source:
        cases, preferences, travel = NOTHING, set(), self._tables.travel_of_subnets
        for direct in sorted(self._tables.of_kind("direct"), key=self._preference, reverse=True):
            if not serves(direct.protocol, vrf_of(self._ospf.protocol)):
                continue
            with self._remarks.translating(self._place, "connected subnets are not redistributed"):
                preference = self._preference(direct)
                own = self._offers.cases(
                    travel(direct, self._ospf), travel(direct, self._ospf.table), preference < self._of_ospf
                )
                # Of two with one preference either may be the best. The one that is exported is assumed.
                is_tie = preference in preferences
                cases = self._reasoner.then(cases, partial(_better, own, is_tie))
                preferences |= {preference} if has_any(own) else set()
        return Source(Block(source="connected", include_ospf=True), cases, preferences)

    def _learnt(self, kernel: Kernel) -> Source:
        our_table = self._installation.settings.get("table", MAIN_TABLE)
        entry = Block(source="kernel", table=None if kernel.table == our_table else kernel.table)
        if self._remarks.has(Kind.STAYS):
            entry.add("rules", Block(protocols=["bird"], action="deny"))
        preference = self._preference(kernel.channel)
        exported = self._tables.travel(kernel.channel, self._ospf, LEARNT)
        for option in (
            kernel.channel.protocol.named("learn", "all") if has_any(self._tables.passing(exported)) else ()
        ):
            self._remarks.lost(option.place, "routes of the kernel's own making are not redistributed")
        return Source(
            entry, self._offers.cases(exported, always(None), preference < self._of_ospf), {preference}
        )

    def _other_protocols(self, statics: list[StaticRoute]) -> list[Source]:
        """Their routes reach us through the kernel, where all of BIRD's look alike."""
        tables, ospf, kernel = self._tables, self._ospf, self._installation.kernel
        channels = [
            each for each in tables.of_kind(*OTHER_PROTOCOLS) if not tables.is_closed(Gate(each, "import"))
        ]
        if not any(tables.ways(each, ospf.table) for each in channels):
            return []
        preferences = set().union(
            *(preferences_in(ospf.table, each, tables, self._remarks) for each in channels)
        )
        floats = max(preferences) < self._of_ospf
        offers = [
            self._offers.cases(self._offer(each, ospf), self._offer(each, ospf.table), floats)
            for each in channels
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
            self._check_lookalikes(kernel.channel, any_of(_advertised_prefixes(offers[0])))
        others = [(exactly(route.prefix), None) for route in statics]
        cases = self._reasoner.simplified([*others, *max(offers, key=has_any)])
        return [Source(Block(source="kernel", protocols=["bird"]), cases, preferences, fault)]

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

    def _check_lookalikes(self, kernel: Channel, taken: Cases[bool]) -> None:
        tables = self._tables
        reason = "keep these routes out of the kernel, or ospfsigd takes them for BGP's"
        for direct in tables.of_kind("direct") if tables.has_channels else ():
            installed, exported = (
                tables.passing(tables.travel_of_subnets(direct, to)) for to in (kernel, self._ospf)
            )
            if self._reasoner.exceeds(self._reasoner.both(installed, taken), exported):
                self._remarks.lost(direct.protocol.place, reason)
        if self._staying.copies_into(kernel, with_subnets=False):
            self._remarks.lost(kernel.protocol.place, "ospfsigd takes what BIRD copies here for BGP's routes")

    def _offer(self, channel: Channel, target: Channel | str) -> Outcomes:
        """BIRD goes on applying the protocol's own import filter."""
        facts = facts_of(OTHER_PROTOCOLS[channel.protocol.kind])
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


def _advertised_prefixes(cases: Cases[Terms | None]) -> list[Match]:
    return [Match(*match[:3]) for match in _advertised(cases)]


def _prefixes(cases: Cases[Terms | None]) -> list[Match]:
    """A bound on the prefixes of the source's routes."""
    return [Match(*match[:3]) for match, terms in cases if terms]


def _sees_subnets(entry: Block) -> bool:
    return entry["source"] == "kernel" or "include_connected" in entry
