"""The settings of one interface, with FRR's defaults."""

from ospfsigd.common.addresses import dotted
from ospfsigd.importer.draft import Block
from ospfsigd.importer.frr.configuration import NO_EQUIVALENT, Configuration, Statement, Statements
from ospfsigd.importer.frr.dialect import Dialect
from ospfsigd.importer.remarks import Remarks

DEAD_INTERVAL = 40

_POLL_INTERVAL = 60
_BFD_DEFAULTS = {"multiplier": 3, "receive": 300, "transmit": 300}


class Links:
    def __init__(self, configuration: Configuration, dialect: Dialect, remarks: Remarks) -> None:
        self._dialect = dialect
        self._remarks = remarks
        self._loopback = configuration.loopback
        self._bfd = configuration.bfd
        self._neighbors = {each.fields["address"]: each for each in configuration.ospf.named("neighbor")}
        stated = configuration.ospf.last("reference_bandwidth")
        self.reference_mbps: int = stated.fields["value"] if stated else 100 if dialect.is_quagga else 100_000

    def cost_at(self, bandwidth: int | None) -> int:
        """Without a bandwidth Quagga assumes 10 Mbit/s. FRR assumes 10 Gbit/s if the link tells no speed."""
        mbps = (bandwidth or 10_000) / (1000 if self._dialect.is_quagga else 1)
        return max(1, min(int(self.reference_mbps / mbps + 0.5), 65535))

    def settings(self, name: str, statements: Statements, is_passive: bool) -> Block:
        link = Block(passive=is_passive)
        for statement in statements:
            self._apply(link, statement)
        if link.get("prefix_suppression") and (link["passive"] or name == self._loopback):
            reason = "ospfsigd hides no loopback or passive interface; leave it out of OSPF instead"
            self._remarks.lost(link.places["prefix_suppression"], reason)
        if name == self._loopback:  # only a cost means anything there, and to older releases not even that
            if "type" in link:
                self._remarks.note(link.places["type"], "FRR refuses a type for the loopback, so it has none")
            has_cost = "cost" in link and self._dialect.loopback_has_cost
            return Block(link.places["cost"], cost=link["cost"]) if has_cost else Block()
        if "cost" not in link:
            self._add_cost(link, statements.last("bandwidth"))
        self._add_dead_interval(link)
        if link.get("type") == "nbma" or link.get("multicast") is False:
            self._add_neighbors(link)
        return link

    def _apply(self, link: Block, statement: Statement) -> None:
        name, fields, place = statement
        match name:
            case "dead_interval" if "minimal" in fields:
                link.put("hello_multiplier", fields["hellos"], place)
            case "dead_interval":
                link.pop("hello_multiplier", None)
                link.put(name, fields["value"], place)
            case "cost" | "priority" | "hello_interval" | "retransmit_interval" | "transmit_delay":
                link.put(name, fields["value"], place)
            case "mtu_ignore" | "passive" | "prefix_suppression":
                link.put(name, "no" not in fields, place)
            case "type":
                kind = next(word for word in fields if word not in ("ip", "ospf", "network"))
                link.put("type", "nbma" if kind == "non-broadcast" else kind, place)
                link.put("multicast", kind == "non-broadcast" or "non-broadcast" not in fields, place)
                if fields.keys() & {"dmvpn", "delay-reflood"}:
                    self._remarks.lost(place, f"{NO_EQUIVALENT} of the last word")
            case "bfd" if "bfd" not in link or len(fields) > 3:
                link.put("bfd", self._bfd_timers(statement), place)

    def _add_cost(self, link: Block, bandwidth: Statement | None) -> None:
        if bandwidth or self._dialect.is_quagga:
            link["cost"] = self.cost_at(bandwidth.fields["value"] if bandwidth else None)
        else:
            link["cost"] = "auto"

    def _add_dead_interval(self, link: Block) -> None:
        if "hello_multiplier" in link:
            link.pop("hello_interval", None)
            link.pop("dead_interval", None)
        elif "dead_interval" not in link and link.get("hello_interval", 10) != 10:
            place = link.places["hello_interval"]
            if not self._dialect.dead_follows_hello:
                link.put("dead_interval", DEAD_INTERVAL, place)
            elif self._dialect.version is None:
                reason = (
                    "the dead interval is four Hellos, as since FRR 7.5; before that it stayed 40 seconds"
                )
                self._remarks.note(place, reason)

    def _add_neighbors(self, link: Block) -> None:
        polls = [each.fields.get("poll", _POLL_INTERVAL) for each in self._neighbors.values()]
        link["poll_interval"] = min(polls, default=_POLL_INTERVAL)
        for address, (_, fields, place) in self._neighbors.items():
            link.add("neighbors", Block(place, address=dotted(address), eligible=fields.get("rank", 0) > 0))
            if fields.get("poll", _POLL_INTERVAL) != link["poll_interval"]:
                self._remarks.note(place, "an interface has one poll interval, so all get the shortest")

    def _bfd_timers(self, statement: Statement) -> Block:
        timers = _BFD_DEFAULTS | statement.fields
        profile = None
        for name, fields, place in self._bfd if "profile" in statement.fields else ():
            if name in ("profile", "peer"):
                profile = fields.get("name")
            elif profile == statement.fields["name"] and name == "lacking":
                self._remarks.lost(place, NO_EQUIVALENT)
            elif profile == statement.fields["name"]:
                timers[name] = fields["value"]
        if timers["receive"] != timers["transmit"]:
            self._remarks.note(statement.place, "BFD has one interval for both directions: the longer one")
        return Block(interval_ms=max(timers["receive"], timers["transmit"]), multiplier=timers["multiplier"])
