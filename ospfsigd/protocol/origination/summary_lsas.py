"""Originating the summary-LSAs that routing/summaries.py calls for (RFC 2328 §12.4.3, §16.7)."""

from collections.abc import Mapping
from typing import Final

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from ospfsigd.common.timers import Clock
from ospfsigd.common.work import WorkQueue
from ospfsigd.config.settings import AreaType
from ospfsigd.protocol.origination.nssa import gets_type_7_default
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.origination.prefix_lsas import PrefixLsas
from ospfsigd.protocol.origination.readiness import FIB_PATIENCE
from ospfsigd.protocol.structures.area import Area
from ospfsigd.routing.defaults import least_default_cost, summary_default
from ospfsigd.routing.incremental.area_routes import AreaRoutes
from ospfsigd.routing.incremental.table import RoutingTable
from ospfsigd.routing.last_resort import cut_off, last_resort
from ospfsigd.routing.summaries import Summaries
from ospfsigd.wire.bodies import SummaryBody
from ospfsigd.wire.certificate import Certificate
from ospfsigd.wire.lsa import ASBR_SUMMARY, SUMMARY

BATCH: Final = 200  # destinations
MOST_SUMMARIES: Final = 1000  # in a batch, over all areas


class _Backlog:
    """Destinations to look at again: for one area, or under None for all."""

    def __init__(self) -> None:
        self.queues: dict[Area | None, tuple[WorkQueue[int], WorkQueue[Prefix]]] = {}

    def add(self, area: Area | None, asbrs: list[int], prefixes: list[Prefix]) -> None:
        if asbrs or prefixes:
            queues = self.queues.get(area) or self.queues.setdefault(area, (WorkQueue(), WorkQueue()))
            queues[0].extend(asbrs)
            queues[1].extend(prefixes)

    def take(self, areas: int) -> tuple[Area | None, list[int], list[Prefix]]:
        """They take turns."""
        area = next(iter(self.queues))
        asbrs, prefixes = self.queues.pop(area)
        most = BATCH if area else min(BATCH, MOST_SUMMARIES // (areas + 1) + 1)
        taken = area, asbrs.take(most), prefixes.take(most)
        if asbrs or prefixes:
            self.queues[area] = asbrs, prefixes
        return taken


class SummaryLsas:
    def __init__(
        self, clock: Clock, areas: Mapping[int, Area], table: RoutingTable, originators: Originators
    ) -> None:
        self._areas = areas
        self._table = table
        self._originators = originators
        self._internal = table.internal
        self._summaries = Summaries(self._internal, self._is_certified)
        self.networks: dict[Area, PrefixLsas] = {}
        self._asbrs: dict[Area, set[int]] = {}
        # The areas that we send summaries into. Our certificate there decides which ranges they get.
        self._targets: dict[Area, Certificate | None] = {}
        self._unplaced: WorkQueue[Prefix] = WorkQueue()  # after a reload, in the ranges as they are now
        self._stale = _Backlog()
        # A new or cheaper summary draws traffic, so it waits until its route is in the kernel.
        self._waiting = _Backlog()
        self.patience = clock.timer(lambda: None)

    @property
    def busy(self) -> bool:
        return bool(self._stale.queues or self._unplaced)

    @property
    def awaits_fib(self) -> bool:
        return bool(self._waiting.queues)

    def configure(self) -> None:
        self.networks = {
            area: self.networks.get(area)
            or PrefixLsas(self._originators.of(area.scope), SUMMARY, area.context.journal)
            for area in self._areas.values()
        }
        self._asbrs = {area: self._asbrs.get(area, set()) for area in self.networks}
        self._unplaced.extend([*self._summaries.configure(), DEFAULT_ROUTE])
        self.find_targets()

    def find_targets(self) -> None:
        """We may have become a border router or ceased to be one, or gained or lost an area."""
        areas = self.networks if self._internal.is_border_router else {}
        former = self._targets
        self._targets = {area: area.security.certificate for area in areas if area.routes.attached}
        for area in self.networks:
            is_recertified = self._summaries.ranges and former.get(area) != self._targets.get(area)
            if (area in former) != (area in self._targets) or is_recertified:
                self.reconsider(area)

    def own_routes_changed(self) -> None:
        """The default and the ranges, whose metrics say how fit we are to forward."""
        self._stale.add(None, [], [DEFAULT_ROUTE, *self._summaries.ranges])

    def reconsider(self, area: Area) -> None:
        """All that this area is told."""
        asbrs, prefixes = sorted(self._asbrs[area]), self.networks[area].prefixes()
        if area in self._targets:
            asbrs += [asbr for each in self._internal.areas.values() for asbr in each.asbrs()]
            routes = self._internal.routes if area.settings.summaries else {}
            prefixes = [DEFAULT_ROUTE, *self._summaries.ranges, *routes, *prefixes]
        self._stale.add(area, asbrs, prefixes)

    def routes_changed(self, prefixes: list[Prefix]) -> None:
        affected = self._place(prefixes)
        if self._targets:
            self._stale.add(None, [], affected + prefixes)

    def _place(self, prefixes: list[Prefix]) -> list[Prefix]:
        return [each for prefix in prefixes for each in self._summaries.route_changed(prefix)]

    def routes_decided(self, prefixes: list[Prefix]) -> None:
        """Changed or not. Our default and our ranges also go by what the other border routers offer."""
        if self._targets:
            ranges = self._summaries.ranges
            self._stale.add(None, [], [each for each in prefixes if each in ranges or not each[1]])

    def asbrs_changed(self, asbrs: list[int]) -> None:
        if self._targets:
            self._stale.add(None, asbrs, [])

    def work(self) -> None:
        if self._unplaced:
            prefixes = self._unplaced.take(MOST_SUMMARIES)
            self._stale.add(None, [], self._place(prefixes) + prefixes)
            return
        awaited_fib = self.awaits_fib
        self._advertise(self._stale, fib_is_current=False)
        if self.awaits_fib and not awaited_fib:
            self.patience.start(FIB_PATIENCE)

    def release(self) -> None:
        self._advertise(self._waiting, fib_is_current=True)

    def _advertise(self, backlog: _Backlog, fib_is_current: bool) -> None:
        only, asbrs, prefixes = backlog.take(len(self._targets))
        if only is not None and only not in self.networks:  # a reload has removed it
            return
        if only is not None and only not in self._targets:
            self._withdraw(only, asbrs, prefixes)
            return
        areas = [only] if only else list(self._targets)
        targets = [area.routes for area in areas]
        asbrs = [each for each in asbrs if not self._advertise_asbr(each, areas, targets, fib_is_current)]
        prefixes = [
            each for each in prefixes if not self._advertise_network(each, areas, targets, fib_is_current)
        ]
        self._waiting.add(only, asbrs, prefixes)

    def _withdraw(self, area: Area, asbrs: list[int], prefixes: list[Prefix]) -> None:
        for asbr in asbrs:
            self._want_asbr(asbr, area, None)
        lsas = self.networks[area]
        for prefix in prefixes:
            lsas.set(prefix, area.lsa_options, None)

    def _advertise_asbr(
        self, asbr: int, areas: list[Area], targets: list[AreaRoutes], fib_is_current: bool
    ) -> bool:
        """False if it has to wait for the kernel."""
        is_done = True
        for area, cost in zip(areas, self._summaries.asbr_costs(asbr, targets), strict=True):
            body = None if cost is None else SummaryBody(0, cost).encode()
            if body and not fib_is_current and _draws_traffic(area, ASBR_SUMMARY, asbr, body):
                is_done = False
            elif body or asbr in self._asbrs[area]:
                self._want_asbr(asbr, area, body)
        return is_done

    def _want_asbr(self, asbr: int, area: Area, body: bytes | None) -> None:
        (self._asbrs[area].add if body else self._asbrs[area].discard)(asbr)
        self._originators.of(area.scope).want(ASBR_SUMMARY, asbr, area.lsa_options, body)

    def _advertise_network(
        self, prefix: Prefix, areas: list[Area], targets: list[AreaRoutes], fib_is_current: bool
    ) -> bool:
        """Likewise."""
        self._table.set_range_advertised(prefix, self._summaries.advertises_range(prefix))
        is_done, bodies = True, dict[int, bytes]()
        for area, cost in zip(areas, self._costs(prefix, areas, targets), strict=True):
            lsas = self.networks[area]
            if cost is None:
                lsas.set(prefix, area.lsa_options, None)
                continue
            body = bodies.get(cost) or bodies.setdefault(cost, SummaryBody(prefix.mask, cost).encode())
            if fib_is_current or not _draws_traffic(
                area, SUMMARY, lsas.ids.get(prefix, prefix.network), body
            ):
                lsas.set(prefix, area.lsa_options, body)
            else:
                is_done = False
        return is_done

    def summary_of(self, address: int, area: Area) -> tuple[Prefix, int] | None:
        """The longest of our summaries in the area that holds the address, with its metric."""
        for prefix in Prefix(address, 32).supernets() if area in self._targets else ():
            if (cost := self._costs(prefix, [area], [area.routes])[0]) is not None:
                return prefix, cost
        return None

    def _is_certified(self, prefix: Prefix, target: AreaRoutes) -> bool:
        return self._areas[target.id].security.may_advertise(SUMMARY, prefix)

    def _costs(self, prefix: Prefix, areas: list[Area], targets: list[AreaRoutes]) -> list[int | None]:
        costs = self._summaries.network_costs(prefix, targets)
        if prefix == DEFAULT_ROUTE:
            for place, area in enumerate(areas):
                if area.settings.gives_default or area.type is not AreaType.NORMAL:
                    costs[place] = self._default_cost(area)
        return costs

    def _default_cost(self, area: Area) -> int | None:
        if gets_type_7_default(area, self._internal):
            return None
        cost = summary_default(area.routes, self._table.routes.get(DEFAULT_ROUTE))
        if cost is None:
            return None
        cost = max(cost, least_default_cost(area.routes, self._internal))
        has_rival = area.routes.best_summary(area.routes.summaries.get(DEFAULT_ROUTE))
        if has_rival and not self._internal.reaches_backbone:
            return cut_off(cost)
        return last_resort(cost) if self._internal.is_stub_router else cost


def _draws_traffic(area: Area, kind: int, ls_id: int, body: bytes) -> bool:
    stored = area.scope.database.lsas.get(area.scope.key(kind, ls_id, area.context.id))
    is_better = stored is None or stored.max_aged or stored.body[:4] != body[:4] or body < stored.body
    return is_better and not area.context.phase.holds_routes
