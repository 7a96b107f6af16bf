"""`redistribute`, `default-information originate` and `summary-address`."""

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from ospfsigd.importer.draft import Block
from ospfsigd.importer.frr.configuration import Configuration, Statement
from ospfsigd.importer.frr.policies import Changes, Policies, Route
from ospfsigd.importer.frr.static_routes import StaticRoute
from ospfsigd.importer.frr.staying import Staying
from ospfsigd.importer.policy import Cases, always, exactly
from ospfsigd.importer.remarks import Kind, Remarks, UntranslatableError
from ospfsigd.importer.rules import Terms, redistribution

_METRIC = 20
# By FRR's distances, since only a prefix's best route is redistributed. Each has its number in the kernel.
_SOURCES: dict[str, str | int | None] = {
    "connected": None,
    "local": None,
    "kernel": None,
    "static": None,
    "nhrp": 191,
    "table": None,
    "bgp": "bgp",
    "eigrp": "eigrp",
    "babel": "babel",
    "isis": "isis",
    "openfabric": 197,
    "rip": "rip",
}
_ZEBRA_OWN = ["zebra", 196, *filter(None, _SOURCES.values())]  # what zebra does not call `kernel`


def _source_of(statement: Statement) -> str:
    return next(word for word in _SOURCES if word in statement.fields)


class Externals:
    def __init__(
        self,
        configuration: Configuration,
        statics: list[StaticRoute],
        policies: Policies,
        staying: Staying,
        remarks: Remarks,
    ) -> None:
        self._ospf = ospf = configuration.ospf
        self._imports = {each.fields["table_id"]: each for each in configuration.ours("import_table")}
        self._staying = staying
        self._statics = statics
        self._policies = policies
        self._remarks = remarks
        stated = ospf.last("default_metric")
        self._metric = stated.fields["value"] if stated else _METRIC
        self._lists = {_source_of(each): each for each in ospf.named("distribute_list")}

    def add_to(self, root: Block) -> None:
        stated = self._ospf.named("redistribute")
        latest = {(_source_of(each), each.fields.get("table_id")): each for each in stated}
        for statement in sorted(latest.values(), key=lambda each: [*_SOURCES].index(_source_of(each))):
            source = _source_of(statement)
            with self._remarks.translating(statement.place, f"{source} routes are not redistributed"):
                root.add("redistribute", self._redistribution(source, statement))
        if default := self._ospf.last("default_information"):
            with self._remarks.translating(default.place, "no default route is advertised"):
                self._add_default(root, default)
        aggregates = {each.fields["prefix"]: each for each in self._ospf.named("summary_address")}
        root["aggregates"] = [self._aggregate(each) for each in aggregates.values()]

    def _aggregate(self, statement: Statement) -> Block:
        _, fields, place = statement
        if "no-advertise" in fields:
            return Block(place, prefix=str(fields["prefix"]), advertise=False)
        return Block(
            place, prefix=str(fields["prefix"]), cost=self._metric, tag=fields.get("tag"), discard=False
        )

    def _redistribution(self, source: str, statement: Statement) -> Block:
        if source == "local" or (source == "table" and "table_id" not in statement.fields):
            raise UntranslatableError("ospfsigd has no such source")
        if source == "connected":
            entry = Block(statement.place, source=source)
            return redistribution(entry, self._terms(statement, Route(gateway=0)))
        if source == "static":
            entry = Block(statement.place, source=source, forwarding_address="gateway")
            return redistribution(entry, self._terms_of_statics(statement))
        entry = Block(statement.place, source="kernel", forwarding_address="gateway")
        if source == "table":
            entry["table"] = statement.fields["table_id"]
            return redistribution(entry, self._terms_of_table(statement))
        if source == "kernel":
            if self._remarks.has(Kind.STAYS):
                entry.add("rules", Block(protocols=_ZEBRA_OWN, action="deny"))
            return redistribution(entry, self._terms(statement, Route()))
        entry["protocols"] = [_SOURCES[source]]
        if tagging := self._staying.tagging(source):
            self._remarks.lost(
                tagging.place, "the kernel does not show this tag, so OSPF's LSAs will lack it"
            )
        return redistribution(entry, self._terms(statement, Route(tag=None)))

    def _terms_of_table(self, statement: Statement) -> Cases[Terms | None]:
        """ospfd sees only the routes that zebra imports."""
        imported = self._imports.get(statement.fields["table_id"])
        if imported is None:
            self._remarks.note(statement.place, "no `ip import-table` names this table, so nothing is taken")
            return always(None)
        cases = self._policies.route_map(
            imported.fields.get("route_map"), imported.place, Route(for_kernel=True)
        )
        if any(changes not in (None, Changes()) for _, changes in cases):
            raise UntranslatableError("ospfsigd does not see what this route-map sets", imported.place)
        permitted = self._policies.reasoner.mapped(cases, lambda changes: changes is not None)
        return self._policies.reasoner.choose(permitted, self._terms(statement, Route()), always(None))

    def _terms_of_statics(self, statement: Statement) -> Cases[Terms | None]:
        """The filter as it stands, for routes to come, after those that a tag or a gateway makes special."""
        reasoner = self._policies.reasoner
        try:
            general = self._terms(statement, Route())
        except UntranslatableError:
            self._terms(statement, Route(gateway=0))  # any other fault is one for today's routes too
            self._remarks.note(
                statement.place, "our rules cannot ask for a gateway, so a new route needs a rule"
            )
            general = always(None)
        outcomes: dict[Prefix, Cases[Terms | None]] = {}
        special: Cases[Terms | None] = []
        for route in sorted(self._statics, key=lambda route: route.distance):
            if route.prefix == DEFAULT_ROUTE:
                continue
            reasoner.allow_for_a_route()
            terms = self._terms(statement, route.facts)
            if route.prefix not in outcomes and terms != reasoner.given(route.facts.known, general):
                special += [
                    (exactly(route.prefix)._replace(interface=on.interface), each) for on, each in terms
                ]
            if outcomes.setdefault(route.prefix, terms) != terms and route.block.place:
                reason = "it is redistributed on the terms of the first route to this prefix, not on its own"
                self._remarks.lost(route.block.place, reason)
        return [*special, *general]

    def _terms(self, statement: Statement, route: Route, metric: int | None = None) -> Cases[Terms | None]:
        fields, reasoner = statement.fields, self._policies.reasoner
        usual = Terms(
            fields.get("metric", metric or self._metric), fields.get("metric_type", 2), route.tag or 0
        )

        def changed(changes: Changes | None) -> Terms | None:
            given = changes._asdict() if changes else {}
            stated = {key: given[key] for key in Terms._fields if given.get(key) is not None}
            return None if changes is None else usual._replace(**stated)

        terms = reasoner.mapped(
            self._policies.route_map(fields.get("route_map"), statement.place, route), changed
        )
        if statement.name == "redistribute" and (user := self._lists.get(_source_of(statement))):
            permitted = reasoner.given(route.known, self._policies.permitted_by(user))
            return reasoner.choose(permitted, terms, always(None))
        return terms

    def _add_default(self, root: Block, statement: Statement) -> None:
        is_always = "always" in statement.fields
        defaults = sorted(
            (each for each in self._statics if each.prefix == DEFAULT_ROUTE), key=lambda it: it.distance
        )
        tag = defaults[0].facts.tag if defaults and not is_always else 0
        route = Route(exactly(DEFAULT_ROUTE), tag or (None if self._staying.distances else 0))
        cases = self._terms(statement, route, metric=1 if is_always else 10)
        if len(cases) > 1:
            raise UntranslatableError("our default route cannot depend on its interface")
        if terms := cases[0][1]:
            root["originate_default"] = Block(
                statement.place,
                always=is_always,
                metric=terms.metric,
                metric_type=terms.metric_type,
                tag=terms.tag,
            )
            if not is_always:
                root["originate_default"]["forwarding_address"] = "gateway"
        elif self._ospf.last("redistribute"):
            raise UntranslatableError("FRR advertises it while the route-map permits any redistributed route")
        else:
            self._remarks.note(statement.place, "the route-map denies 0.0.0.0/0, so no default is advertised")
