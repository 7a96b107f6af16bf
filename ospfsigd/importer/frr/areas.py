"""The `area` statements."""

from ospfsigd.common.addresses import dotted
from ospfsigd.importer.draft import Block
from ospfsigd.importer.frr.authentication import Authentications
from ospfsigd.importer.frr.configuration import NO_EQUIVALENT, Configuration, Statement, Statements
from ospfsigd.importer.frr.links import DEAD_INTERVAL
from ospfsigd.importer.frr.policies import Policies
from ospfsigd.importer.policy import always
from ospfsigd.importer.remarks import Remarks
from ospfsigd.importer.rules import prefix_rules

_TIMERS = ("hello_interval", "dead_interval", "retransmit_interval", "transmit_delay")


class Areas:
    def __init__(self, configuration: Configuration, policies: Policies, remarks: Remarks) -> None:
        self._policies = policies
        self._remarks = remarks
        self._authentications = Authentications(configuration.key_chains, remarks)
        self._statements: dict[int, Statements] = {}
        for statement in configuration.ospf:
            if "area" in statement.fields:
                self._statements.setdefault(statement.fields["area"], Statements()).append(statement)

    def translate(self, interfaces: dict[int, list[Block]]) -> list[Block]:
        numbers = list(interfaces)
        if any(statements.last("virtual_link") for statements in self._statements.values()):
            numbers.append(0)
        numbers = list(dict.fromkeys([*numbers, *self._statements]))
        return [self._area(number, interfaces.get(number, []), len(numbers) > 1) for number in numbers]

    def _area(self, number: int, interfaces: list[Block], is_border: bool) -> Block:
        statements = self._statements.get(number, Statements())
        area = Block(statements[0].place if statements else None, id=dotted(number), interfaces=interfaces)
        for statement in statements.named("stub", "nssa", "default_cost"):
            if statement.name != "default_cost":
                self._set_type(area, statement)
            elif "type" in area:
                area.block("default_route").put("cost", statement.fields["value"], statement.place)
            else:
                self._remarks.lost(
                    statement.place, "FRR refuses this unless the area is a stub or an NSSA by then"
                )
        if area.get("type") == "nssa" and is_border:
            area.block("default_route")["summary"] = True
        area["ranges"] = self._ranges(statements, "range")
        if ranges := self._ranges(statements, "nssa_range"):
            area.block("nssa")["ranges"] = ranges
        self._add_filter(area, "import_filter", statements, {"import-list", "in"})
        self._add_filter(area, "export_filter", statements, {"export-list", "out"})
        area["virtual_links"] = self._virtual_links(statements)
        return area

    def _set_type(self, area: Block, statement: Statement) -> None:
        kind, fields, place = statement
        if area.get("type", kind) != kind:
            self._remarks.lost(place, f"FRR refuses this, since the area is already of type {area['type']}")
            return
        area.put("type", kind, place)
        # To FRR 8, `suppress-fa` alone is a command of its own, which it prints after the type.
        if fields.keys() != {"area", "nssa", "suppress-fa"}:
            area.put("summaries", "no-summary" not in fields, place)
        if "translate-always" in fields:
            area.block("nssa").put("translator", "always", place)
        if "translate-never" in fields:
            self._remarks.lost(place, f"{NO_EQUIVALENT} of translate-never; this router is a candidate")
        if "suppress-fa" in fields:
            area.block("nssa").put("suppress_forwarding_address", True, place)
        if "default-information-originate" in fields:
            default = Block(place, metric=fields.get("metric", 1), metric_type=fields.get("metric_type", 2))
            area.block("nssa").put("originate_default", default, place)

    def _ranges(self, statements: Statements, name: str) -> list[Block]:
        ranges: dict[str, Block] = {}
        for _, fields, place in statements.named(name):
            block = ranges.setdefault(str(fields["prefix"]), Block(place, prefix=str(fields["prefix"])))
            block["advertise"] = "not-advertise" not in fields
            if "cost" in fields:
                block.put("cost", fields["cost"], place)
            if "substitute" in fields:
                self._remarks.lost(place, f"{NO_EQUIVALENT} of a substitute; the range itself is advertised")
        return list(ranges.values())

    def _add_filter(self, area: Block, key: str, statements: Statements, words: set[str]) -> None:
        """An access list and a prefix list may both apply."""
        users = {each.name: each for each in statements if each.fields.keys() & words}
        permitted = always(True)
        for user in users.values():
            with self._remarks.translating(user.place, "the area is not filtered by that list"):
                permitted = self._policies.reasoner.both(permitted, self._policies.permitted_by(user))
                area[key] = prefix_rules(permitted, user.place)

    def _virtual_links(self, statements: Statements) -> list[Block]:
        by_far_end: dict[int, Statements] = {}
        for statement in statements.named("virtual_link"):
            by_far_end.setdefault(statement.fields["id"], Statements()).append(statement)
        of_backbone = self._statements.get(0, Statements()).last("area_authentication")
        links = []
        for far_end, own in by_far_end.items():
            link = Block(own[0].place, router_id=dotted(far_end))
            for _, fields, place in own:
                link.put_all({key: fields[key] for key in _TIMERS if key in fields}, place)
            if "hello_interval" in link:
                link.setdefault("dead_interval", DEAD_INTERVAL)
            self._authentications.add(link, "a link that this applies to", own, of_backbone)
            links.append(link)
        return links
