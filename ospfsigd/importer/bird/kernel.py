"""`protocol kernel`: which of OSPF's routes are installed, and where."""

from typing import NamedTuple

from ospfsigd.common.addresses import dotted
from ospfsigd.importer.bird.definitions import DEFAULT_VRF, vrf_of
from ospfsigd.importer.bird.filter_evaluation import Assigned
from ospfsigd.importer.bird.tables import Channel, Tables
from ospfsigd.importer.bird.values import Ip
from ospfsigd.importer.draft import Block
from ospfsigd.importer.policy import Cases, always, has_any
from ospfsigd.importer.remarks import Remarks, UntranslatableError
from ospfsigd.importer.rules import prefix_rules

MAIN_TABLE = 254


class Kernel(NamedTuple):
    channel: Channel
    table: int
    metric: int
    learns: bool


def _kernels_in(tables: Tables, remarks: Remarks) -> list[Kernel]:
    kernels: list[Kernel] = []
    values = tables.values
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
                    case ["learn", *_]:
                        kernel = kernel._replace(learns=values.switch(option.head[1:]))
                    case ["persist", *_] if values.switch(option.head[1:]):
                        remarks.note(
                            option.place, "ospfsigd removes its routes when it stops, unless gracefully"
                        )
                    case ["device", "routes", *_] if tables.has_channels:
                        raise UntranslatableError("BIRD 2 refuses this")
        if any(each.table == kernel.table for each in kernels):
            remarks.lost(channel.protocol.place, "BIRD refuses a second kernel protocol for one table")
        kernels.append(kernel)
    return kernels


class Installation:
    """The one kernel protocol that gets OSPF's routes, and our settings for it."""

    def __init__(self, ospf: Channel, tables: Tables, remarks: Remarks) -> None:
        self.kernels = _kernels_in(tables, remarks)
        self.kernel: Kernel | None = None
        self.settings = Block()
        self.installed: Cases[bool] = always(False)  # of OSPF's routes
        for kernel in sorted(self.kernels, key=lambda kernel: kernel.table != MAIN_TABLE):
            place = kernel.channel.protocol.place
            settings: Block | None = Block(place)
            installed = always(True)
            with remarks.translating(place, "every route of OSPF's is installed"):
                settings, installed = _settings(ospf, kernel, tables)
            if settings is not None and self.kernel:
                reason = f"ospfsigd installs its routes in one table, which is {self.kernel.table}"
                remarks.lost(place, reason)
            elif settings is not None:
                self.kernel, self.installed = kernel, installed
                self.settings = Block(place, table=kernel.table, metric=kernel.metric).absorb(settings)
        if self.kernel and self.kernel.table != MAIN_TABLE and vrf_of(ospf.protocol) == DEFAULT_VRF:
            protocol = self.kernel.channel.protocol
            switches = [
                each.words[2:] not in (["no"], ["off"]) for each in protocol.named("device", "routes")
            ]
            if tables.has_channels or switches[-1:] == [True]:
                reason = (
                    f"BIRD puts the router's own subnets in table {self.kernel.table} too; ospfsigd does not"
                )
                remarks.lost(protocol.place, f"{reason}, so have the host's network setup add them")
        if self.kernel is None:
            self.kernel = next((kernel for kernel in self.kernels if kernel.table == MAIN_TABLE), None)
            if self.kernel:
                self.settings["metric"] = self.kernel.metric  # for static routes
            self.settings.put(
                "filter", [Block(action="deny")], comment="BIRD gave the kernel none of OSPF's routes."
            )

    def suits(self, assigned: Assigned) -> bool:
        """Whether a static route with these attributes is installed as BIRD did it."""
        assert self.kernel
        attributes = dict(assigned)
        source = attributes.get("krt_prefsrc")
        source = dotted(source.number) if isinstance(source, Ip) else source
        metric = attributes.get("krt_metric", self.kernel.metric)
        return (metric, source) == (self.settings.get("metric"), self.settings.get("preferred_source"))


def _settings(ospf: Channel, kernel: Kernel, tables: Tables) -> tuple[Block | None, Cases[bool]]:
    place = kernel.channel.export_place
    outcomes = tables.travel_of_ospf(ospf, kernel.channel)
    permitted = [tables.passing(each) for each in outcomes]
    if not any(map(has_any, permitted)):
        return None, always(False)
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
    return settings, permitted[0]
