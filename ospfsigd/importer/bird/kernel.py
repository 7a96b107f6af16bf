"""`protocol kernel`: which of OSPF's routes are installed, and where."""

from typing import NamedTuple

from ospfsigd.common.addresses import dotted
from ospfsigd.importer.bird.definitions import COMMON_OPTIONS
from ospfsigd.importer.bird.options import NO_EQUIVALENT
from ospfsigd.importer.bird.tables import Channel, Tables, unicast_facts
from ospfsigd.importer.bird.values import Ip
from ospfsigd.importer.draft import Block
from ospfsigd.importer.policy import always
from ospfsigd.importer.remarks import Remarks, UntranslatableError
from ospfsigd.importer.rules import prefix_rules

MAIN_TABLE = 254

_IDLE = {"scan", "import", "export", "graceful", "merge", "device", "netlink", "receive", "persist"}
_OSPF_SOURCES = ("RTS_OSPF", "RTS_OSPF_IA", "RTS_OSPF_EXT1", "RTS_OSPF_EXT2")


class Kernel(NamedTuple):
    channel: Channel
    table: int
    metric: int
    learns: bool


def _kernels_in(tables: Tables, remarks: Remarks) -> list[Kernel]:
    kernels, values = [], tables.values
    for channel in tables.of_kind("kernel"):
        kernel = Kernel(channel, MAIN_TABLE, 32 if tables.has_channels else 0, learns=False)
        for option in channel.protocol.options:
            with remarks.translating(option.place):
                match option.words:
                    case ["kernel", "table", *_]:
                        kernel = kernel._replace(table=values.number(option, 2))
                    case ["metric", *_]:
                        kernel = kernel._replace(metric=values.number(option, 1))
                    case ["learn", "all"]:
                        kernel = kernel._replace(learns=True)
                        remarks.note(option.place, "routes of the kernel's own making are not redistributed")
                    case ["learn", *_]:
                        kernel = kernel._replace(learns=values.switch(option.head[1:]))
                    case ["persist", *_] if values.switch(option.head[1:]):
                        remarks.note(
                            option.place, "ospfsigd removes its routes when it stops, unless gracefully"
                        )
                    case [word, *_] if word not in _IDLE | COMMON_OPTIONS:
                        raise UntranslatableError(NO_EQUIVALENT)
        kernels.append(kernel)
    return kernels


class Installation:
    """The one kernel protocol that gets OSPF's routes, and our settings for it."""

    def __init__(self, ospf: Channel, tables: Tables, remarks: Remarks) -> None:
        self.kernels = _kernels_in(tables, remarks)
        self.kernel: Kernel | None = None
        self.settings = Block()
        for kernel in sorted(self.kernels, key=lambda kernel: kernel.table != MAIN_TABLE):
            place = kernel.channel.protocol.place
            settings: Block | None = Block(place)
            with remarks.translating(place, "every route of OSPF's is installed"):
                settings = _settings(ospf, kernel, tables)
            if settings is not None and self.kernel:
                reason = f"ospfsigd installs its routes in one table, which is {self.kernel.table}"
                remarks.lost(place, reason)
            elif settings is not None:
                self.kernel = kernel
                self.settings = Block(place, table=kernel.table, metric=kernel.metric).absorb(settings)
        for option in self.kernel.channel.options if self.kernel else ():
            if option.words[:2] == ["export", "limit"] and option.words[2:] != ["off"]:
                remarks.lost(option.place, "ospfsigd installs all its routes, however many")
        if self.kernel is None:
            self.kernel = next((kernel for kernel in self.kernels if kernel.table == MAIN_TABLE), None)
            self.settings.put(
                "filter", [Block(action="deny")], comment="BIRD gave the kernel none of OSPF's routes."
            )


def _settings(ospf: Channel, kernel: Kernel, tables: Tables) -> Block | None:
    place = kernel.channel.export_place
    outcomes = [tables.travel(ospf, kernel.channel, unicast_facts(source)) for source in _OSPF_SOURCES]
    permitted = [tables.reasoner.mapped(each, lambda got: got is not None) for each in outcomes]
    if all(each == always(False) for each in permitted):
        return None
    if any(each != permitted[0] for each in permitted):
        raise UntranslatableError("our filter cannot tell the types of OSPF's routes apart", place)
    settings = Block(place, filter=prefix_rules(permitted[0], place))
    installed = [dict(got) for each in outcomes for _, got in each if got is not None]
    for attribute, key in ("krt_prefsrc", "preferred_source"), ("krt_metric", "metric"):
        (value, *others) = {attributes.get(attribute) for attributes in installed}
        if others or not isinstance(value, Ip | int | None):
            raise UntranslatableError(f"ospfsigd has one {attribute} for all its routes", place)
        if value is not None:
            settings[key] = dotted(value.number) if isinstance(value, Ip) else value
    return settings
