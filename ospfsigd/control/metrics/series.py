"""The interfaces and neighbors that have series. One that goes keeps them, so that an alert can fire."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from time import perf_counter

from ospfsigd.control.metrics.counters import CERTIFICATE_FAULTS
from ospfsigd.protocol.base.host import Link
from ospfsigd.protocol.base.states import InterfaceState, NeighborState
from ospfsigd.protocol.neighbors.neighbor_machine import CLEARED
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.interface import WENT_DOWN, Interface
from ospfsigd.protocol.structures.neighbor import Neighbor

KEPT_FOR = 86400.0
MOST_GONE = 1024  # interfaces, and as many neighbors
NEW_BETWEEN_REVIEWS = 256  # so the bound holds though nobody scrapes
SPF_BUCKETS = (0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)

# A series for every reason on every interface would be too many.
DROP_KINDS = "authentication", "mismatch", "other"
_AUTHENTICATION = {
    "authentication_failed",
    "authentication_key_unknown",
    "authentication_type_mismatch",
    "revoked_neighbor",
    *CERTIFICATE_FAULTS,
}


@dataclass(slots=True)
class NeighborSeries:
    seen_at: float = 0.0
    is_present: bool = True
    state: NeighborState = NeighborState.DOWN
    is_helped: bool = False
    best_state: NeighborState = NeighborState.DOWN
    name: str = ""
    flaps: int = 0
    lsas_refused: int = 0

    @property
    def is_up(self) -> bool:
        return self.is_helped or self.state in (NeighborState.TWO_WAY, NeighborState.FULL)

    @property
    def has_heard_us(self) -> bool:
        return self.best_state >= NeighborState.TWO_WAY


@dataclass(slots=True)
class InterfaceSeries:
    """A link's subnets in one area share these, as they share the carrier. It keeps no Interface alive."""

    link: Link
    is_virtual: bool
    seen_at: float = 0.0
    is_present: bool = True
    is_up: bool = False
    takes_packets: bool = False
    has_bfd: bool = False
    keys_end_at: int | None = None
    flaps: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    neighbors: dict[tuple[int, int], NeighborSeries] = field(default_factory=dict)  # by ID and address


class Series:
    """The router's Observer."""

    def __init__(self, router: Router, stopwatch: Callable[[], float] = perf_counter) -> None:
        self._router = router
        self._stopwatch = stopwatch
        self.interfaces: dict[tuple[str, int], InterfaceSeries] = {}  # by name and area
        self.spf_runs = [0] * (len(SPF_BUCKETS) + 1)  # in each bucket alone
        self.spf_seconds = 0.0
        self._spf_began = 0.0
        self._new = 0
        self.review()

    def interface_changed(self, interface: Interface) -> None:
        series = self._of_interface(interface)
        series.flaps += interface.state is InterfaceState.DOWN and not _is_ordered(interface)
        self._keep_bounded()

    def neighbor_changed(self, neighbor: Neighbor, former: NeighborState, why: str) -> None:
        series, state = self._of_neighbor(neighbor), neighbor.state
        was_up = former in (NeighborState.TWO_WAY, NeighborState.FULL)
        is_planned = neighbor.helped or why == CLEARED or _is_ordered(neighbor.interface)
        series.flaps += was_up and state < former and state is not NeighborState.TWO_WAY and not is_planned
        self._keep_bounded()

    def packet_dropped(self, interface: Interface, reason: str) -> None:
        is_mismatch = reason.endswith("_mismatch")
        kind = "authentication" if reason in _AUTHENTICATION else "mismatch" if is_mismatch else "other"
        self._of_interface(interface).dropped[kind] += 1

    def lsa_refused(self, neighbor: Neighbor) -> None:
        self._of_neighbor(neighbor).lsas_refused += 1

    def spf_begins(self) -> None:
        self._spf_began = self._stopwatch()

    def spf_ends(self) -> None:
        seconds = self._stopwatch() - self._spf_began
        self.spf_seconds += seconds
        self.spf_runs[bisect_left(SPF_BUCKETS, seconds)] += 1

    def review(self) -> None:
        """Brings each up to date, and drops those whose time has come."""
        for series in self.interfaces.values():
            series.is_present = series.is_up = False
            for each in series.neighbors.values():
                each.is_present, each.state, each.is_helped = False, NeighborState.DOWN, False
        for interface in self._router.interfaces():
            self._describe(interface)
        oldest = self._router.clock.now - KEPT_FOR
        for key, series in list(self.interfaces.items()):
            if series.is_present or (series.seen_at > oldest and self._is_configured(series, key[1])):
                _drop_neighbors(series, oldest)
            else:
                del self.interfaces[key]
        self._drop_excess()
        self._new = 0

    def _keep_bounded(self) -> None:
        if self._new >= NEW_BETWEEN_REVIEWS:
            self.review()

    def _of_interface(self, interface: Interface) -> InterfaceSeries:
        key = interface.name, interface.area.id
        if (series := self.interfaces.get(key)) is None:
            series = self.interfaces[key] = InterfaceSeries(interface.link, interface.virtual)
            self._new += 1
        series.link, series.seen_at = interface.link, self._router.clock.now
        series.takes_packets = series.takes_packets or not (
            interface.settings.passive or series.link.loopback
        )
        series.has_bfd = bool(interface.settings.bfd)
        return series

    def _of_neighbor(self, neighbor: Neighbor) -> NeighborSeries:
        neighbors, key = (
            self._of_interface(neighbor.interface).neighbors,
            (neighbor.router_id, neighbor.address),
        )
        if (series := neighbors.get(key)) is None:
            series = neighbors[key] = NeighborSeries()
            self._new += 1
        series.seen_at, series.best_state = self._router.clock.now, max(series.best_state, neighbor.state)
        return series

    def _describe(self, interface: Interface) -> None:
        series = self._of_interface(interface)
        series.is_present = True
        series.is_up |= interface.state is not InterfaceState.DOWN
        series.keys_end_at = _keys_end_at(interface)
        for neighbor in interface.neighbors.values():
            each = self._of_neighbor(neighbor)
            each.is_present, each.state, each.is_helped = True, neighbor.state, neighbor.helped

    def _is_configured(self, series: InterfaceSeries, area_id: int) -> bool:
        """The file would take the link again, if it came back as it was."""
        return not series.is_virtual and any(
            entry.area.id == area_id and (entry.addresses or not entry.settings.networks)
            for entry in self._router.attachments.entries.of(series.link)
        )

    def _drop_excess(self) -> None:
        gone = [key for key, series in self.interfaces.items() if not series.is_present]
        for key in sorted(gone, key=lambda key: -self.interfaces[key].seen_at)[MOST_GONE:]:
            del self.interfaces[key]
        for _, series, neighbor in sorted(self._ranked_gone(), key=lambda each: each[0])[MOST_GONE:]:
            del series.neighbors[neighbor]

    def _ranked_gone(self) -> Iterator[tuple[tuple[bool, int], InterfaceSeries, tuple[int, int]]]:
        """Invented neighbors crowd out no former adjacency, and one link's crowd none from another link."""
        for series in self.interfaces.values():
            gone = [(each.seen_at, key) for key, each in series.neighbors.items() if not each.is_present]
            places: Counter[bool] = Counter()
            for _, key in sorted(gone, reverse=True):
                was_never_full = series.neighbors[key].best_state is not NeighborState.FULL
                places[was_never_full] += 1
                yield (was_never_full, places[was_never_full]), series, key


def _is_ordered(interface: Interface) -> bool:
    """It was taken down by a reload or a renumbering, or its area is switching."""
    return interface.why_down != WENT_DOWN or interface.context.phase.switch is not None


def _keys_end_at(interface: Interface) -> int | None:
    """When the last authentication key may no longer be sent, if all have an end."""
    authentication = interface.settings.authentication
    ends = [key.send_until for key in authentication.keys] if authentication else []
    return None if None in ends else max(filter(None, ends), default=None)


def _drop_neighbors(series: InterfaceSeries, oldest: float) -> None:
    """Those that have been gone for long, or whose place another has taken, as after a renumbering."""
    neighbors = series.neighbors
    if gone := [key for key, each in neighbors.items() if not each.is_present]:
        up = [key for key, each in neighbors.items() if each.is_up]
        ids, addresses = {key[0] for key in up}, {key[1] for key in up}
        for key in gone:
            is_replaced = key[0] in ids or key[1] in addresses
            was_unheard = key[0] == 0  # one that `neighbors` lists has no ID until then
            if is_replaced or was_unheard or neighbors[key].seen_at <= oldest:
                del neighbors[key]
