"""What an area border router tells each area about the others (RFC 2328 §12.4.3)."""

from collections.abc import Callable

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, is_routable
from ospfsigd.config.filters import Filter
from ospfsigd.config.settings import Range
from ospfsigd.routing.incremental.area_routes import AreaRoutes
from ospfsigd.routing.incremental.internal import InternalRoutes
from ospfsigd.routing.last_resort import last_resort
from ospfsigd.routing.ranges import Ranges, Reconfigured, due_after
from ospfsigd.routing.route import BACKBONE, PathType, Route
from ospfsigd.wire.lsa import LS_INFINITY


class Policy:
    """What one area's settings let out of it, and into it."""

    def __init__(self, area: AreaRoutes) -> None:
        self.area = area
        self._settings = settings = area.settings
        self.ranges = Ranges(settings.ranges)
        self.exports = Filter(settings.export_filter)
        self.imports = Filter(settings.import_filter)
        self.takes_summaries = settings.summaries

    def configure(self) -> Reconfigured:
        old, new = self._settings, self.area.settings
        self._settings = new
        inside, prefixes = self.ranges.configure(new.ranges)
        inside += self.exports.configure(new.export_filter) + self.imports.configure(new.import_filter)
        self.takes_summaries = new.summaries
        return Reconfigured([DEFAULT_ROUTE] if old.summaries != new.summaries else inside, prefixes)


class Summaries:
    def __init__(
        self, internal: InternalRoutes, is_certified: Callable[[Prefix, AreaRoutes], bool] = lambda *_: True
    ) -> None:
        """`is_certified` says whether our certificate allows a summary in an area."""
        self._is_certified = is_certified
        self._internal = internal
        self._policies: dict[AreaRoutes, Policy] = {}
        self.ranges: dict[Prefix, list[Policy]] = {}  # with the areas that have each
        self._members: dict[Prefix, Policy] = {}  # the routes that are in a range of their area
        self.configure()
        for prefix in internal.routes if self.ranges else ():
            self.route_changed(prefix)

    def configure(self) -> list[Prefix]:
        """Gives the prefixes for which `route_changed` is due, and whose summaries may change with it."""
        areas, former = self._internal.areas.values(), self._policies
        changes = [former[area].configure() for area in areas if area in former]
        self._policies = {area: former.get(area) or Policy(area) for area in areas}
        for area, policy in (former | self._policies).items():
            if area not in former or area not in self._policies:
                # An area that is opened anew may have the very routes that it had.
                routes = [prefix for prefix, route in self._internal.routes.items() if route.area == area.id]
                changes.append(Reconfigured([], [*routes, *policy.ranges.configured]))
        self.ranges = {}
        for policy in self._policies.values():
            for prefix in policy.ranges.configured:
                self.ranges.setdefault(prefix, []).append(policy)
        return due_after(changes, self._internal.routes, self.ranges)

    def route_changed(self, prefix: Prefix) -> list[Prefix]:
        """Gives the other summaries that the change affects."""
        if not self.ranges and not self._members:
            return []
        route = self._internal.routes.get(prefix)
        home = self._source(route) if route and route.type is PathType.INTRA_AREA else None
        former = self._members.pop(prefix, None)
        affected = _place(former.ranges, prefix, None) if former and former is not home else []
        if route and home and home.ranges.around(prefix):
            self._members[prefix] = home
            affected += _place(home.ranges, prefix, route.cost)
        return affected

    def advertises_range(self, prefix: Prefix) -> bool:
        policies = self.ranges.get(prefix) if self._internal.is_border_router else None
        return policies is not None and any(each.ranges.advertised_cost(prefix) for each in policies)

    def network_costs(self, prefix: Prefix, targets: list[AreaRoutes]) -> list[int | None]:
        """For each target area, the metric of the type 3 summary that it should get, if any."""
        costs: list[int | None] = [None] * len(targets)
        if not is_routable(prefix):
            return costs
        route = self._internal.routes.get(prefix)
        source = self._source(route) if route else None
        if route and source and source.exports.permits(prefix):
            is_member, horizon = self._members.get(prefix) is source, _horizon(route)
            for place, target in enumerate(targets):
                if target.id not in horizon and not (
                    is_member and self._is_condensed(prefix, source, target)
                ):
                    costs[place] = route.cost
        for source in self.ranges.get(prefix, ()):
            worst = source.ranges.advertised_cost(prefix) if source.exports.permits(prefix) else None
            for place, target in enumerate(targets):
                if worst and source.area is not target and self._condenses(source.area, target):
                    cost = self._range_metric(source.ranges.configured[prefix], worst[1], source.area, target)
                    known = costs[place]
                    costs[place] = cost if known is None else min(cost, known)
        for place, target in enumerate(targets):
            known = costs[place]
            if known is not None and not (known < LS_INFINITY and self._imports(target, prefix)):
                costs[place] = None
        return costs

    def _imports(self, target: AreaRoutes, prefix: Prefix) -> bool:
        policy = self._policies[target]
        return policy.takes_summaries and policy.imports.permits(prefix)

    def _is_condensed(self, network: Prefix, source: Policy, target: AreaRoutes) -> bool:
        """Not if our certificate alone withholds the range that would lead to it."""
        if not self._condenses(source.area, target):
            return False
        configured = source.ranges.advertised_around(network) if target.signed else None
        if configured is None or self._is_certified(configured.prefix, target):
            return True
        return not (source.exports.permits(configured.prefix) and self._imports(target, configured.prefix))

    def _range_metric(self, configured: Range, metric: int, source: AreaRoutes, target: AreaRoutes) -> int:
        """One network of our own makes a range active, long before we can reach the rest of it."""
        gives_way = source.is_joining and target.best_summary(target.summaries.get(configured.prefix))
        is_drained = self._internal.is_stub_router and configured.cost is not None
        return last_resort(metric) if gives_way or is_drained else metric

    def asbr_costs(self, asbr: int, targets: list[AreaRoutes]) -> list[int | None]:
        """Likewise for a type 4 summary, which only an area that the ASBR's LSAs reach should get."""
        costs: list[int | None] = [None] * len(targets)
        for signed in False, True:
            route = self._internal.route_to_asbr(asbr, signed)
            if route and route.cost < LS_INFINITY and self._source(route):
                horizon = _horizon(route)
                for place, target in enumerate(targets):
                    if target.signed == signed and target.takes_externals and target.id not in horizon:
                        costs[place] = route.cost
        return costs

    def _source(self, route: Route) -> Policy | None:
        """That of the area that a route comes from, if others may be told of it."""
        from_the_backbone = route.area == BACKBONE and self._internal.has_backbone_neighbor
        if route.area is None or (route.type is PathType.INTER_AREA and not from_the_backbone):  # RFC 3509
            return None
        area = self._internal.areas.get(route.area)
        return None if area is None else self._policies.get(area)

    def _condenses(self, source: AreaRoutes, target: AreaRoutes) -> bool:
        """The backbone's ranges do not apply to transit areas."""
        return source.id != BACKBONE or target not in self._internal.transit_areas


def _horizon(route: Route) -> list[int | None]:
    """The areas that are not told of a route: its own, and those that it leads into."""
    return [route.area, *{hop.area for hop in route.next_hops}]


def _place(ranges: Ranges[Range], network: Prefix, cost: int | None) -> list[Prefix]:
    around = ranges.around(network)
    was_active = around is not None and ranges.is_active(around.prefix)
    changed = ranges.place(network, None if cost is None else (0, cost))
    if changed is None:
        return []
    return [changed] if ranges.is_active(changed) == was_active else [changed, *ranges.hidden_inside(changed)]
