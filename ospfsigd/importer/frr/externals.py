"""`redistribute`, `default-information originate` and `summary-address`."""

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from ospfsigd.importer.draft import Block
from ospfsigd.importer.frr.policies import Changes, Policies, Route
from ospfsigd.importer.frr.reader import Statement, Statements
from ospfsigd.importer.frr.static_routes import StaticRoute
from ospfsigd.importer.policy import Cases, always, exactly
from ospfsigd.importer.remarks import Kind, Remarks, UntranslatableError
from ospfsigd.importer.rules import Terms, one_by_one, redistribution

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
        self, ospf: Statements, statics: list[StaticRoute], policies: Policies, remarks: Remarks
    ) -> None:
        self._ospf = ospf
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
        elif source != "kernel":
            entry["protocols"] = [_SOURCES[source]]
        elif self._remarks.has(Kind.STAYS):
            entry.add("rules", Block(protocols=_ZEBRA_OWN, action="deny"))
        return redistribution(entry, self._terms(statement, Route()))

    def _terms_of_statics(self, statement: Statement) -> Cases[Terms | None]:
        """Where a prefix has several routes, the best one's terms."""
        outcomes: dict[Prefix, Cases[Terms | None]] = {}
        for route in sorted(self._statics, key=lambda route: route.distance):
            if route.prefix != DEFAULT_ROUTE:
                self._policies.reasoner.allow_for_a_route()
                terms = self._terms(statement, route.facts)
                if outcomes.setdefault(route.prefix, terms) != terms and route.block.place:
                    reason = (
                        "it is redistributed on the terms of the first route to this prefix, not on its own"
                    )
                    self._remarks.lost(route.block.place, reason)
        return one_by_one(outcomes) if outcomes else self._terms(statement, Route(gateway=0))

    def _terms(self, statement: Statement, route: Route, metric: int | None = None) -> Cases[Terms | None]:
        fields, reasoner = statement.fields, self._policies.reasoner
        usual = Terms(fields.get("metric", metric or self._metric), fields.get("metric_type", 2), route.tag)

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
        cases = self._terms(statement, Route(exactly(DEFAULT_ROUTE)), metric=1 if is_always else 10)
        if len(cases) > 1:
            raise UntranslatableError("our default route cannot depend on its interface")
        if terms := cases[0][1]:
            root["originate_default"] = Block(statement.place, always=is_always, **terms._asdict())
            if not is_always:
                root["originate_default"]["forwarding_address"] = "gateway"
        else:
            self._remarks.note(statement.place, "the route-map denies 0.0.0.0/0, so no default is advertised")
