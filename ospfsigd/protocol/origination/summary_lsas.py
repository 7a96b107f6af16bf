"""Originating the summary-LSAs that routing/summaries.py calls for (RFC 2328 §12.4.3, §16.7)."""

from collections.abc import Mapping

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
from ospfsigd.wire.lsa import ASBR_SUMMARY, SUMMARY

BATCH = 200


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
        self._advertised_asbrs: set[int] = set()
        self._stale_asbrs: WorkQueue[int] = WorkQueue()
        self._stale: WorkQueue[Prefix] = WorkQueue()
        # A new or cheaper summary draws traffic, so it waits until its route is in the kernel.
        self._waiting_asbrs: WorkQueue[int] = WorkQueue()
        self._waiting: WorkQueue[Prefix] = WorkQueue()
        self.patience = clock.timer(lambda: None)

    @property
    def busy(self) -> bool:
        return bool(self._stale or self._stale_asbrs)

    @property
    def awaits_fib(self) -> bool:
        return bool(self._waiting or self._waiting_asbrs)

    def reconsider_all(self) -> None:
        self.networks = {
            area: self.networks.get(area)
            or PrefixLsas(self._originators.of(area.scope), SUMMARY, area.context.journal)
            for area in self._areas.values()
        }
        self._summaries = Summaries(self._internal, self._is_certified)
        self._stale.extend(
            [DEFAULT_ROUTE, *self._internal.advertised_ranges, *self._summaries.range_prefixes()]
        )
        for lsas in self.networks.values():
            self._stale.extend(lsas.prefixes())

    def routes_changed(self, prefixes: list[Prefix]) -> None:
        if self._internal.is_border_router:
            for prefix in prefixes:
                self._stale.extend([prefix, *self._summaries.route_changed(prefix)])

    def routers_moved(self) -> None:
        self.asbrs_changed(self._summaries.asbrs())
        self._stale_asbrs.extend(self._advertised_asbrs)

    def asbrs_changed(self, asbrs: list[int]) -> None:
        if self._internal.is_border_router:
            self._stale_asbrs.extend(asbrs)

    def work(self) -> None:
        awaited_fib = self.awaits_fib
        self._advertise(self._stale_asbrs.take(BATCH), self._stale.take(BATCH), fib_is_current=False)
        if self.awaits_fib and not awaited_fib:
            self.patience.start(FIB_PATIENCE)

    def release(self) -> None:
        self._advertise(self._waiting_asbrs.take(BATCH), self._waiting.take(BATCH), fib_is_current=True)

    def _advertise(self, asbrs: list[int], prefixes: list[Prefix], fib_is_current: bool) -> None:
        for asbr in asbrs:
            self._advertised_asbrs.discard(asbr)
            for area in self.networks:
                cost = self._summaries.asbr_cost(asbr, area.routes) if self._summarises_into(area) else None
                body = None if cost is None else SummaryBody(0, cost).encode()
                if body:
                    self._advertised_asbrs.add(asbr)
                if body and not fib_is_current and _draws_traffic(area, ASBR_SUMMARY, asbr, body):
                    self._waiting_asbrs.add(asbr)
                else:
                    self._originators.of(area.scope).want(ASBR_SUMMARY, asbr, area.lsa_options, body)
        for prefix in prefixes:
            self._table.set_range_advertised(prefix, self._summaries.advertises_range(prefix))
            for area, lsas in self.networks.items():
                cost = self._cost(prefix, area) if self._summarises_into(area) else None
                body = None if cost is None else SummaryBody(prefix.mask, cost).encode()
                ls_id = lsas.ids.get(prefix, prefix.network)
                if body and not fib_is_current and _draws_traffic(area, SUMMARY, ls_id, body):
                    self._waiting.add(prefix)
                else:
                    lsas.set(prefix, area.lsa_options, body)

    def summary_of(self, address: int, area: Area) -> tuple[Prefix, int] | None:
        """The longest of our summaries in the area that holds the address, with its metric."""
        around = Prefix(address, 32).supernets() if self._summarises_into(area) else []
        return next(((each, cost) for each in around if (cost := self._cost(each, area)) is not None), None)

    def _is_certified(self, prefix: Prefix, target: AreaRoutes) -> bool:
        return not target.signed or self._areas[target.id].security.may_advertise(SUMMARY, prefix)

    def _summarises_into(self, area: Area) -> bool:
        return self._internal.is_border_router and area.routes.attached

    def _cost(self, prefix: Prefix, area: Area) -> int | None:
        if prefix == DEFAULT_ROUTE and (area.settings.gives_default or area.type is not AreaType.NORMAL):
            if gets_type_7_default(area, self._internal):
                return None
            cost = summary_default(area.routes, self._table.routes.get(prefix))
            if cost is not None:
                cost = max(cost, least_default_cost(area.routes, self._internal))
            has_rival = area.routes.best_summary(area.routes.summaries.get(prefix))
            if cost is not None and has_rival and not self._internal.reaches_backbone:
                return cut_off(cost)
            return last_resort(cost) if cost is not None and self._internal.is_stub_router else cost
        return self._summaries.network_cost(prefix, area.routes)


def _draws_traffic(area: Area, kind: int, ls_id: int, body: bytes) -> bool:
    """Through a graceful restart the kernel has kept its routes."""
    stored = area.scope.database.lsas.get(area.scope.key(kind, ls_id, area.context.id))
    is_better = stored is None or stored.max_aged or stored.body[:4] != body[:4] or body < stored.body
    return is_better and area.context.phase.restart is None
