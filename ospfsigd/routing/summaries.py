"""What an area border router tells each area about the others (RFC 2328 §12.4.3)."""

from collections.abc import Callable

from ospfsigd.common.addresses import Prefix, is_routable
from ospfsigd.config.filters import Filter
from ospfsigd.config.settings import Range
from ospfsigd.routing.incremental.area_routes import AreaRoutes
from ospfsigd.routing.incremental.internal import InternalRoutes
from ospfsigd.routing.last_resort import last_resort
from ospfsigd.routing.ranges import Ranges
from ospfsigd.routing.route import BACKBONE, PathType, Route
from ospfsigd.wire.lsa import LS_INFINITY


class Summaries:
    def __init__(
        self, internal: InternalRoutes, is_certified: Callable[[Prefix, AreaRoutes], bool] = lambda *_: True
    ) -> None:
        """`is_certified` says whether our certificate allows a summary in an area."""
        self._is_certified = is_certified
        self._internal = internal
        self._ranges = {area: Ranges(area.settings.ranges) for area in internal.areas.values()}
        self._imports = {area: Filter(area.settings.import_filter) for area in self._ranges}
        self._exports = {area: Filter(area.settings.export_filter) for area in self._ranges}
        for prefix in internal.routes if any(ranges.configured for ranges in self._ranges.values()) else ():
            self.route_changed(prefix)

    def range_prefixes(self) -> list[Prefix]:
        return [prefix for ranges in self._ranges.values() for prefix in ranges.configured]

    def route_changed(self, prefix: Prefix) -> list[Prefix]:
        """Gives the other summaries that the change affects."""
        route = self._internal.routes.get(prefix)
        affected = []
        for area, ranges in self._ranges.items():
            inside = route and route.type is PathType.INTRA_AREA and route.area == area.id
            around = ranges.around(prefix)
            was_active = around and ranges.is_active(around.prefix)
            if changed := ranges.place(prefix, (0, route.cost) if route and inside else None):
                affected.append(changed)
                if ranges.is_active(changed) != was_active:
                    affected += ranges.hidden_inside(changed)
        return affected

    def advertises_range(self, prefix: Prefix) -> bool:
        active = any(ranges.advertised_cost(prefix) for ranges in self._ranges.values())
        return active and self._internal.is_border_router

    def network_cost(self, prefix: Prefix, target: AreaRoutes) -> int | None:
        """The metric of the type 3 summary that the target area should get, if any."""
        if not is_routable(prefix):
            return None
        if not target.settings.summaries or not self._imports[target].permits(prefix):
            return None
        offers = [
            (source, self._range_metric(ranges.configured[prefix], cost[1], source, target))
            for source, ranges in self._ranges.items()
            if source is not target
            and self._condenses(source, target)
            and (cost := ranges.advertised_cost(prefix))
        ]
        route = self._internal.routes.get(prefix)
        if route and (source := self._source(route, target)):
            around = self._ranges[source].around(prefix) if route.type is PathType.INTRA_AREA else None
            if not (around and self._condenses(source, target)) or self._is_withheld(prefix, source, target):
                offers.append((source, route.cost))
        allowed = [cost for source, cost in offers if self._exports[source].permits(prefix)]
        return min((cost for cost in allowed if cost < LS_INFINITY), default=None)

    def _is_withheld(self, network: Prefix, source: AreaRoutes, target: AreaRoutes) -> bool:
        """The range that would lead to it, by our certificate alone. It is then advertised by itself."""
        configured = self._ranges[source].advertised_around(network)
        if configured is None or self._is_certified(configured.prefix, target):
            return False
        return all(each.permits(configured.prefix) for each in (self._exports[source], self._imports[target]))

    def _range_metric(self, configured: Range, metric: int, source: AreaRoutes, target: AreaRoutes) -> int:
        """One network of our own makes a range active, long before we can reach the rest of it."""
        gives_way = source.is_joining and target.best_summary(target.summaries.get(configured.prefix))
        is_drained = self._internal.is_stub_router and configured.cost is not None
        return last_resort(metric) if gives_way or is_drained else metric

    def asbrs(self) -> list[int]:
        areas = self._internal.areas.values()
        return [asbr for area in areas for asbr in (*area.graph.boundary_routers, *area.asbr_summaries)]

    def asbr_cost(self, asbr: int, target: AreaRoutes) -> int | None:
        """Likewise for a type 4 summary, which only an area that the ASBR's LSAs reach should get."""
        route = self._internal.route_to_asbr(asbr, target.signed) if target.takes_externals else None
        return route.cost if route and self._source(route, target) and route.cost < LS_INFINITY else None

    def _source(self, route: Route, target: AreaRoutes) -> AreaRoutes | None:
        """The area that a route comes from, if the target may be told of it."""
        if route.area is None or route.area == target.id:
            return None
        if any(hop.area == target.id for hop in route.next_hops):  # split horizon
            return None
        from_the_backbone = route.area == BACKBONE and self._internal.has_backbone_neighbor
        if route.type is PathType.INTER_AREA and not from_the_backbone:  # RFC 3509
            return None
        return self._internal.areas.get(route.area)

    def _condenses(self, source: AreaRoutes, target: AreaRoutes) -> bool:
        """The backbone's ranges do not apply to transit areas."""
        return source.id != BACKBONE or target not in self._internal.transit_areas
