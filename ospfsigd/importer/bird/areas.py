"""An `area` block, with BIRD's defaults."""

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.importer.bird.interfaces import Interfaces
from ospfsigd.importer.bird.links import Links
from ospfsigd.importer.bird.options import NO_EQUIVALENT, Values
from ospfsigd.importer.bird.structure import Statement
from ospfsigd.importer.draft import Block
from ospfsigd.importer.remarks import Remarks, UntranslatableError

_DEFAULT_COST = 1000


class Areas:
    def __init__(self, interfaces: Interfaces, values: Values, remarks: Remarks) -> None:
        self._interfaces = interfaces
        self._values = values
        self._remarks = remarks

    def translate(self, statements: list[Statement]) -> list[Block]:
        areas = []
        for statement in statements:
            with self._remarks.translating(statement.place, "the area is left out"):
                areas.append(self._area(statement, is_border=len(statements) > 1))
        if any("virtual_links" in area for area in areas) and all(area["id"] != dotted(0) for area in areas):
            areas.append(Block(id=dotted(0)))
        if len(areas) > 1 and all(area["id"] != dotted(0) for area in areas):
            reason = "without the backbone ospfsigd is no border router, and sends these areas no summaries"
            self._remarks.lost(statements[-1].place, reason)
        return areas

    def _area(self, statement: Statement, is_border: bool) -> Block:
        area = Block(statement.place, id=dotted(self._values.identifier(statement.head[1:])), summaries=False)
        default = Block(cost=_DEFAULT_COST, metric_type=1, advertise=False)
        for option in statement.options:
            with self._remarks.translating(option.place):
                self._apply(area, default, option)
        kind = area.get("type", "normal")
        if kind == "normal" and area["summaries"]:
            self._remarks.lost(area.places["summaries"], "BIRD refuses this but in a stub area or an NSSA")
        if default["advertise"] and not (kind == "nssa" and area["summaries"]):
            self._remarks.lost(statement.place, "BIRD refuses `default nssa` but in an NSSA with `summary`")
        elif default["metric_type"] == 2 and not default["advertise"]:
            self._remarks.lost(default.places["cost"], "BIRD refuses this without `default nssa`")
        if not is_border:
            area.pop("ranges", None)
        if kind != "nssa" or not is_border:
            area.pop("nssa", None)
        else:
            area.block("nssa")["redistribute"] = False
        if kind == "normal" or not is_border:
            del area["summaries"]
        elif kind == "nssa" and area["summaries"]:
            area["default_route"] = default if default["advertise"] else Block(advertise=False)
        else:
            area["default_route"] = Block(default.place, cost=default["cost"])
        return area

    def _apply(self, area: Block, default: Block, option: Statement) -> None:
        values, place = self._values, option.place
        match option.words:
            case ["default" | "stub", "cost" | "cost2" as word, *_]:
                default.put_all(
                    {"cost": values.number(option, 2), "metric_type": 1 if word == "cost" else 2}, place
                )
            case ["default", "nssa", *_]:
                default["advertise"] = values.switch(option.head[2:])
            case ["stub", *_]:
                area.put("type", "stub" if values.switch(option.head[1:]) else "normal", place)
            case ["nssa"]:
                area.put("type", "nssa", place)
            case ["summary", *_]:
                area.put("summaries", values.switch(option.head[1:]), place)
            case ["translator", "stability", *_]:
                area.block("nssa").put("stability_interval", values.number(option, 2), place)
            case ["translator", *_]:
                area.block("nssa")["translator"] = "always" if values.switch(option.head[1:]) else "candidate"
            case ["networks" | "external" as word]:
                for each in option.options:
                    with self._remarks.translating(each.place):
                        (area if word == "networks" else area.block("nssa")).add(
                            "ranges", self._range(each, word)
                        )
            case ["stubnet", *_]:
                area.add("stub_networks", self._stub_network(option))
            case ["interface", *_]:
                area.setdefault("interfaces", []).extend(self._interfaces.entries(option))
            case ["virtual", "link", *_]:
                link = Block(place, router_id=dotted(values.identifier(option.head[2:])))
                link.absorb(Links(values, self._remarks).settings(option)).pop("wait_interval", None)
                if area["id"] == dotted(0):
                    raise UntranslatableError("BIRD refuses a virtual link in the backbone")
                if not link.get("passive"):
                    area.add("virtual_links", link)
            case _:
                raise UntranslatableError(NO_EQUIVALENT)

    def _range(self, statement: Statement, kind: str) -> Block:
        words = statement.words
        end = next((index for index, word in enumerate(words) if word in ("hidden", "tag")), None)
        if end and words[end] == "hidden" and words[end + 1 :]:
            raise UntranslatableError("BIRD refuses anything after `hidden`")
        prefix = self._values.of(Prefix, statement.head[:end])
        block = Block(statement.place, prefix=str(prefix), advertise="hidden" not in words)
        if block["advertise"]:
            block["discard"] = False
        if "tag" in words and kind == "external":
            block["tag"] = self._values.number(statement, words.index("tag") + 1)
        return block

    def _stub_network(self, statement: Statement) -> Block:
        block = Block(statement.place, prefix=str(self._values.of(Prefix, statement.head[1:])))
        for option in statement.options:
            match option.words:
                case ["cost", *_]:
                    block.put("cost", self._values.number(option, 1), option.place)
                case ["hidden", *_]:
                    block["advertise"] = not self._values.switch(option.head[1:])
                case ["summary", *_]:
                    block["summary"] = self._values.switch(option.head[1:])
                case _:
                    self._remarks.lost(option.place, NO_EQUIVALENT)
        return block
