"""Routes inside the AS, across all our areas (RFC 2328 §16.2, §16.3, RFC 3509)."""

from collections.abc import Callable, Iterable

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.forwarding import attached_network, is_own_host, spans
from ospfsigd.routing.incremental.area_routes import AreaRoutes
from ospfsigd.routing.route import BACKBONE, PathType, Route, cheaper, preference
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
                if self.reads_summaries(area, prefix) and (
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
            if route is None and self.reads_summaries(area):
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

    def network_of(self, asbr: int, address: int, areas: list[AreaRoutes]) -> tuple[Prefix, Route] | None:
        """Where an ASBR in these areas is attached to the address (../forwarding.py)."""
        found = []
        for area in areas:
            prefix = attached_network(area.graph, asbr, address) if area.route_to_router(asbr) else None
            if prefix is None:
                continue
            is_host = is_own_host(area.graph, asbr, prefix)
            if route := area.route_to_stub(asbr, prefix) if is_host else area.intra_area_route(prefix):
                found.append((prefix, self._through_transit_areas(route, _summaries_of(prefix))))
        return min(found, key=lambda each: (-each[0].length, each[1].cost, each[1].area or 0), default=None)

    def summary_towards(
        self, asbr: int, address: int, areas: list[AreaRoutes]
    ) -> tuple[Prefix, Route] | None:
        """The longest summary of the address from the ASBR itself, or from those that lead to it."""
        borders = {area: _borders_towards(area, asbr) for area in areas if self.reads_summaries(area)}
        for prefix in Prefix(address, 32).supernets(shortest=1):
            for area, routers in borders.items():
                offers = area.summaries.get(prefix)
                senders = _senders(area, offers) & routers if offers else set()
                if all(each != asbr and spans(area.graph, each, prefix) for each in senders):
                    continue
                route = self.calculate(prefix, areas)
                if route and route.type is PathType.INTRA_AREA and route.area == area.id:
                    route = area.best_summary(offers)  # a stub network here is not what lies behind them
                    route = route and self._through_transit_areas(route, _summaries_of(prefix))
                return None if route is None else (prefix, route)
        return None

    def reads_summaries(self, area: AreaRoutes, prefix: Prefix | None = None) -> bool:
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


def _summaries_of(prefix: Prefix) -> Callable[[AreaRoutes], dict[Lsa, int] | None]:
    return lambda area: area.summaries.get(prefix)


def _borders_towards(area: AreaRoutes, asbr: int) -> set[int]:
    if not area.takes_externals:
        return set()
    return {asbr} if area.route_to_router(asbr, FLAG_E) else _senders(area, area.asbr_summaries.get(asbr, {}))


def _senders(area: AreaRoutes, offers: dict[Lsa, int]) -> set[int]:
    return {lsa.router for lsa, metric in offers.items() if area.best_summary({lsa: metric})}
