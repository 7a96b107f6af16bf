"""What the page is told of the network. However many pages are open, the daemon is asked sparingly.

The map needs only `topology`. The databases are read when a question needs them.
"""

import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Generic, NamedTuple, Protocol, TypeVar

from ospfsigd.analysis.network import Network
from ospfsigd.analysis.sources import network_from
from ospfsigd.common.addresses import dotted
from ospfsigd.netmap import Row
from ospfsigd.netmap.chart import Chart
from ospfsigd.routing.topology import AreaGraph, describe

Value = TypeVar("Value")

LEAST_REST = 0.9  # seconds
REST_PER_ROW = 0.001  # some twenty times what a row costs the daemon
SETTLING = 3.0  # seconds after a change of topology, in which summaries may still follow it


class DaemonGone(Exception):
    """It does not answer, or not with what was asked. The message says why."""


class Ask(Protocol):
    def __call__(self, command: str, **fields: str) -> list[Row]: ...


class Reading(NamedTuple, Generic[Value]):
    value: Value
    at: float  # when it was begun


class Rationed(Generic[Value]):
    """A reading that is shared, and is taken again only after a rest that grows with its number of rows."""

    def __init__(self, read: Callable[[], tuple[Value, int]]) -> None:
        self._read = read
        self._last: Reading[Value] | str = ""  # or why there is none
        self._due = 0.0
        self._lock = threading.Lock()

    def get(self) -> Reading[Value]:
        with self._lock:
            if not self._last or time.monotonic() >= self._due:
                at = time.time()
                try:
                    value, rows = self._read()
                    self._last = Reading(value, at)
                except DaemonGone as error:
                    self._last, rows = str(error), 0
                self._due = time.monotonic() + max(LEAST_REST, REST_PER_ROW * rows)
            if isinstance(self._last, str):
                raise DaemonGone(self._last)
            return self._last


class Watch:
    """Over a daemon, saved files, or both."""

    def __init__(self, ask: Ask | None, files: Sequence[Path] = (), te_keys: Sequence[Path] = ()) -> None:
        self._ask, self._files, self._te_keys = ask, files, te_keys
        self._saved_network = network_from(files, (), te_keys) if files else None
        self.caveats = (
            self._saved_network.assumed if self._saved_network else ()
        )  # such as what a capture lacks
        self._chart, self._version, self._changed_at = Chart(), 0, 0.0
        self._drawing = threading.Lock()
        self._topology = Rationed(self._read_topology)
        self._network = Rationed(self._read_network)
        self._history = Rationed(lambda: (rows := self._asked("history"), len(rows)))

    def _asked(self, command: str, **fields: str) -> list[Row]:
        return self._ask(command, **fields) if self._ask else []

    def _read_topology(self) -> tuple[Row, int]:
        live = self._asked("topology")
        seen = {area["id"] for each in live for area in each["areas"]}
        saved = [_topology_of(self._saved_network, seen)] if self._saved_network else []
        topology = _joined(*live, *saved)
        return topology, len(topology["nodes"]) + len(topology["links"])

    def _read_network(self) -> tuple[Network, int]:
        rows = self._asked("show", what="database")
        return network_from(self._files, rows, self._te_keys), len(rows)

    def state(self, version_held: str | None = None) -> Row:
        """The picture is left out if the page has it. While the daemon is gone, the last one stands."""
        trouble = None
        try:
            topology = self._topology.get()
        except DaemonGone as error:
            trouble = str(error)
        with self._drawing:
            if not trouble and self._chart.update(topology.value, topology.at):
                self._changed_at = topology.at if self._version else 0.0
                self._version += 1
            drawn = self._chart.drawn if str(self._version) != version_held else None
            return {
                "live": bool(self._ask),
                "trouble": trouble,
                "version": self._version,
                "picture": drawn or None,
            }

    def network(self) -> tuple[Network, Row]:
        """With its time, and whether the map has since shown that it may be out of date."""
        if self._saved_network and not self._ask:
            return self._saved_network, {"as_of": None, "stale": False}
        network, at = self._network.get()
        return network, {"as_of": at, "stale": at < self._changed_at + SETTLING}

    def history(self) -> list[Row]:
        return self._history.get().value


def _topology_of(network: Network, left_out: set[str]) -> Row:
    """No router's view is taken, so whatever has a neighbor counts as reachable."""
    areas = [
        AreaGraph(
            area.id, area.type.value, area.signed, area.graph, {*filter(area.joined_to, area.graph.edges)}
        )
        for _, area in sorted(network.areas.items())
        if dotted(area.id) not in left_out
    ]
    return describe(None, areas, network.names.get)


def _joined(*topologies: Row) -> Row:
    """The first is believed about a router that several have."""
    nodes: dict[str, Row] = {}
    for node in (node for each in topologies for node in each["nodes"]):
        known = nodes.get(node["id"])
        nodes[node["id"]] = known | {"areas": known["areas"] + node["areas"]} if known else node
    lists = {name: [row for each in topologies for row in each[name]] for name in ("areas", "links")}
    return topologies[0] | lists | {"nodes": list(nodes.values())}
