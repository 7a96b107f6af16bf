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

REST_FACTOR = 20  # so each kind of request has at most a twentieth of the daemon's time
SETTLING = 3.0  # seconds after a change of topology, in which summaries may still follow it


class DaemonGone(Exception):
    """It does not answer, or not with what was asked. The message says why."""


class Ask(Protocol):
    def __call__(self, command: str, **fields: str) -> list[Row]: ...


class Reading(NamedTuple, Generic[Value]):
    value: Value
    at: float  # when it was begun


class Rationed(Generic[Value]):
    """A reading that is shared, and is taken again only after a rest that grows with what it cost."""

    def __init__(self, read: Callable[[], Value], least_rest: float) -> None:
        self._read, self._least_rest = read, least_rest
        self._last: Reading[Value] | str = ""  # or why there is none
        self._due = 0.0
        self._lock = threading.Lock()

    def get(self) -> Reading[Value]:
        with self._lock:
            if not self._last or time.monotonic() >= self._due:
                start, at = time.monotonic(), time.time()
                try:
                    self._last = Reading(self._read(), at)
                    rest = max(self._least_rest, REST_FACTOR * (time.monotonic() - start))
                except DaemonGone as error:
                    self._last, rest = str(error), 1
                self._due = time.monotonic() + rest
            if isinstance(self._last, str):
                raise DaemonGone(self._last)
            return self._last


class Watch:
    """Over a daemon, saved files, or both."""

    def __init__(self, ask: Ask | None, files: Sequence[Path] = ()) -> None:
        self._ask = ask
        self._saved_network = network_from(files) if files else None
        self._chart, self._version, self._changed_at = Chart(), 0, 0.0
        self._drawing = threading.Lock()
        self._topology = Rationed(self._read_topology, 0.5)
        self._network = Rationed(lambda: network_from(files, self._asked("show", what="database")), 1)
        self._history = Rationed(lambda: self._asked("history"), 1)

    def _asked(self, command: str, **fields: str) -> list[Row]:
        return self._ask(command, **fields) if self._ask else []

    def _read_topology(self) -> Row:
        live = self._asked("topology")
        if not self._saved_network:
            return live[0]
        seen = {area["id"] for each in live for area in each["areas"]}
        return _joined(*live, _topology_of(self._saved_network, seen))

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
