"""Which static routes OSPF and the kernel get, and which only hide other routes."""

from contextlib import suppress
from functools import partial

from ospfsigd.common.addresses import Prefix
from ospfsigd.importer.bird.kernel import Installation
from ospfsigd.importer.bird.offers import NOTHING, OTHER_PROTOCOLS, Offers, Source
from ospfsigd.importer.bird.preferences import preference_of
from ospfsigd.importer.bird.static_routes import StaticRoute
from ospfsigd.importer.bird.tables import Channel, Gate, Outcomes, Tables, facts_of
from ospfsigd.importer.bird.values import Unknown
from ospfsigd.importer.draft import Block
from ospfsigd.importer.policy import Cases, exactly, has_any
from ospfsigd.importer.remarks import Remarks, UntranslatableError
from ospfsigd.importer.rules import Terms

_WITHOUT_A_WAY = (
    "while OSPF has no route to the gateway, ospfsigd withdraws this;"
    " BIRD sends it along OSPF's default route, or keeps it as unreachable"
)


class StaticExports:
    def __init__(self, ospf: Channel, tables: Tables, installation: Installation, remarks: Remarks) -> None:
        self._ospf = ospf
        self._tables = tables
        self._reasoner = tables.reasoner
        self._offers = Offers(ospf, tables)
        self._installation = installation
        self._remarks = remarks
        self._exports = not tables.is_closed(Gate(ospf, "export"))
        self._of_ospf = preference_of(ospf, tables, remarks)
        self.installed: list[StaticRoute] = []

    def add_to(self, root: Block, statics: list[StaticRoute]) -> Source:
        """Adds `static_routes`, and gives what is redistributed of them."""
        first: dict[Prefix, tuple[StaticRoute, Cases[Terms | None]]] = {}
        for route in sorted(statics, key=lambda route: -route.preference):
            terms = NOTHING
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
        general = self._any_static() if first else NOTHING
        special = [
            (exactly(prefix)._replace(interface=match.interface), each)
            for prefix, (_, terms) in first.items()
            if terms != self._reasoner.given(exactly(prefix), general)
            for match, each in terms
        ]
        preferences = {route.preference for route, terms in first.values() if has_any(terms)}
        cases = [*special, *general] if preferences else NOTHING
        return Source(Block(source="static", include_connected=True), cases, preferences)

    def _terms_of_static(self, route: StaticRoute) -> Cases[Terms | None]:
        if not self._exports:
            return NOTHING
        exported, present = (self._travel(route, target) for target in (self._ospf, self._ospf.table))
        known = exactly(route.prefix)
        # Its distance makes it give way to a route that is installed.
        floats = route.preference < self._of_ospf and not has_any(
            self._reasoner.given(known, self._installation.installed)
        )
        return self._reasoner.given(known, self._offers.cases(exported, present, floats))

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
                own = self._offers.cases(exported, present, floats=False)
                agreed = own if agreed is None else self._reasoner.then(agreed, partial(self._if_also, own))
            return agreed or NOTHING
        return NOTHING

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
            any(tables.ways(each, table) for each in (*tables.of_kind(*OTHER_PROTOCOLS), *learners))
            or any(each.prefix.length or each.recursive_gateway for each in around)
            or len(around) > 1
        ):
            self._remarks.lost(
                route.place, "ospfsigd looks the gateway up only in OSPF's routes, BIRD in others too"
            )
            return []
        if not around:
            self._remarks.lost(route.place, _WITHOUT_A_WAY)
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
