"""Routes inside the AS, across all our areas (RFC 2328 §16.2, §16.3, RFC 3509)."""

from collections.abc import Callable, Iterable

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.incremental.area_routes import AreaRoutes
from ospfsigd.routing.route import BACKBONE, Route, cheaper, preference
from ospfsigd.wire.bodies import FLAG_E


class InternalRoutes:
    def __init__(self) -> None:
        self.areas: dict[int, AreaRoutes] = {}
        self.routes: dict[Prefix, Route] = {}
        self.is_border_router = False
        # RFC 3509: a border router with no backbone neighbor uses the summaries of all its areas.
        self.has_backbone_neighbor = False
        self.is_stub_router = False  # RFC 6987
        self.rfc1583_compatibility = False
        self.transit_areas: list[AreaRoutes] = []
        self.advertised_ranges: set[Prefix] = set()

    @property
    def reaches_backbone(self) -> bool:
        return self.has_backbone_neighbor and not self.areas[BACKBONE].is_joining

    def calculate(self, prefix: Prefix, areas: Iterable[AreaRoutes]) -> Route | None:
        best = None
        for area in areas:
            if route := area.intra_area_route(prefix):
                best = cheaper(best, route)
        if best is None and prefix not in self.advertised_ranges:  # §16.2 (3), (6)
            for area in areas:
                if self._reads_summaries(area, prefix) and (
                    route := area.best_summary(area.summaries.get(prefix))
                ):
                    best = cheaper(best, route)
        if best and self.transit_areas:
            best = self._through_transit_areas(best, lambda area: area.summaries.get(prefix))
        return best

    def route_to_asbr(self, asbr: int, signed: bool) -> Route | None:
        """§16.4 (3), for the AS-external-LSAs of one kind.

        Only areas of that kind count, or an unsigned router could attract signed routes by claiming
        an ASBR's ID.
        """
        routes = []
        for area in self.areas.values():
            if area.signed != signed or not area.takes_externals:
                continue
            route = area.route_to_router(asbr, FLAG_E)
            if route is None and self._reads_summaries(area):
                route = area.best_summary(area.asbr_summaries.get(asbr))
            if route and self.transit_areas:
                route = self._through_transit_areas(route, lambda area: area.asbr_summaries.get(asbr))
            if route:
                routes.append(route)
        return min(
            routes,
            key=lambda route: (preference(route, self.rfc1583_compatibility), route.cost, -(route.area or 0)),
            default=None,
        )

    def longest_match(self, address: int, signed: bool) -> tuple[Prefix, Route] | None:
        """§11.1, through areas of one kind."""
        areas = [area for area in self.areas.values() if area.signed == signed]
        for length in range(32, -1, -1):
            prefix = Prefix.around(address, length)
            if prefix in self.routes and (route := self.calculate(prefix, areas)):
                return prefix, route
        return None

    def _reads_summaries(self, area: AreaRoutes, prefix: Prefix | None = None) -> bool:
        if not self.is_border_router:
            return True
        if prefix == DEFAULT_ROUTE and area.settings.gives_default:
            return False  # two routers that both offer the area a default must not point at each other
        return area.id == BACKBONE or not self.has_backbone_neighbor

    def _through_transit_areas(
        self, route: Route, offers: Callable[[AreaRoutes], dict[Lsa, int] | None]
    ) -> Route:
        """§16.3: a transit area may know a shorter way to what we reach through the backbone."""
        if route.area != BACKBONE:
            return route
        for area in self.transit_areas:
            shortcut = area.best_summary(offers(area))
            if shortcut and shortcut.cost <= route.cost:
                kept = route.next_hops if shortcut.cost == route.cost else frozenset()
                route = route._replace(cost=shortcut.cost, next_hops=kept | shortcut.next_hops)
        return route
