"""Routes inside the AS (RFC 2328 §16.1 to §16.3), and the summaries that carry them (§12.4.3)."""

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from tests.chaos.oracle.paths import BACKBONE, DISCARD, INTER, INTRA, Path, cheapest, repeat_until_stable

DISCARDED = Path(DISCARD, 0, frozenset())


def add_internal_routes(survey):
    repeat_until_stable(lambda router: _recalculate(survey, router), survey.routers)


def _recalculate(survey, router):
    before = router.summaries, router.active_ranges
    prefixes = {prefix for area in router.areas for prefix in survey.maps[area.id].networks}
    for other in survey.routers:
        for area in router.areas:
            prefixes.update(each for each in other.summaries.get(area.id, ()) if isinstance(each, Prefix))
    paths = {prefix: path_to_network(survey, router, prefix, router.areas) for prefix in prefixes}
    router.internal = {prefix: path for prefix, path in paths.items() if path}
    if router.is_abr:
        router.active_ranges = {prefix for area in router.areas for prefix in _range_costs(router, area)}
        router.summaries = {
            area.id: _summaries(survey, router, area) for area in router.areas if area.id in router.active
        }
    router.routes = dict.fromkeys(router.active_ranges, DISCARDED) | router.internal
    return before != (router.summaries, router.active_ranges)


def path_to_network(survey, router, prefix, areas):
    path = cheapest(survey.maps[area.id].path_to_network(router, prefix) for area in areas)
    if path is None and prefix not in router.active_ranges:  # §16.2 (3)
        readable = [area for area in areas if reads(survey, router, area, prefix)]
        path = cheapest(_by_summary(survey, router, area, prefix) for area in readable)
    return path and shortened(survey, router, path, prefix)


def path_to_asbr(survey, router, asbr, signed):
    """§16.4 (3), through areas of one kind."""
    paths = []
    for area in router.areas if asbr is not router and asbr.is_asbr else ():
        if area.signed == signed and area.type == "normal":
            path = survey.maps[area.id].path(router, asbr)
            if path is None and reads(survey, router, area, asbr.id):
                path = _by_summary(survey, router, area, asbr.id)
            if path:
                paths.append(shortened(survey, router, path, asbr.id))
    return min(paths, key=lambda path: (preference(router, path), path.cost, -path.area), default=None)


def preference(router, path):
    """§16.4.1. Lower is better."""
    return not (router.settings.rfc1583_compatibility or (path.type == INTRA and path.area != BACKBONE))


def reads(survey, router, area, destination):
    """RFC 3509 §2.2."""
    if not router.is_abr:
        return True
    if destination == DEFAULT_ROUTE and gives_default(area):
        return False
    return area.id == BACKBONE or not survey.has_backbone_neighbor(router)


def gives_default(area):
    return area.default_route.advertise if area.default_route else area.type != "normal"


def gives_type_7_default(area):
    """RFC 3101 §2.7."""
    as_summary = not area.summaries or (area.default_route and area.default_route.summary)
    return area.type == "nssa" and gives_default(area) and not as_summary


def offered(router, metric, cut_off=False):
    """A drained router adds to the metric of a default, and of a range with a fixed cost."""
    if cut_off:
        return 15 * 2**20 + metric
    return metric + 2**23 if router.node.drained else metric


def has_terms(area):
    default = area.default_route
    return default is not None and ("cost" in default.model_fields_set or default.metric_type == 1)


def _by_summary(survey, router, area, destination):
    area_map = survey.maps[area.id]
    return cheapest(
        area_map.path(router, border, border.summaries[area.id][destination], INTER)
        for border in area_map.members
        if destination in border.summaries.get(area.id, ())
    )


def shortened(survey, router, path, destination):
    """§16.3. A signed backbone has no unsigned transit area: that is a configuration error."""
    for area in router.areas if router.is_abr and path.area == BACKBONE else ():
        if survey.maps[area.id].is_transit_for(router):
            best = cheapest([path, _by_summary(survey, router, area, destination)])
            path = path._replace(cost=best.cost, hops=best.hops)
    return path


def narrowest(ranges, prefix):
    covering = [each for each in ranges if each.prefix.covers(prefix)]
    return max(covering, key=lambda each: each.prefix.length, default=None)


def _range_costs(router, area):
    """Of the ranges that are advertised and have a reachable network: the largest cost inside."""
    costs = {}
    for prefix, path in router.internal.items():
        inside = path.type == INTRA and path.area == area.id and narrowest(area.ranges, prefix)
        if inside and inside.advertise:
            cost = path.cost if inside.cost is None else offered(router, inside.cost)
            costs[inside.prefix] = max(cost, costs.get(inside.prefix, 0))
    return costs


def _summaries(survey, router, target):
    metrics = {}
    for source, prefix, cost in _networks_to_offer(survey, router, target) if target.summaries else ():
        if not any(rule.prefix.covers(prefix) for rule in (*source.export_filter, *target.import_filter)):
            metrics[prefix] = min(cost, metrics.get(prefix, cost))  # the generator's rules all deny
    if gives_default(target) or target.type != "normal":
        metrics.pop(DEFAULT_ROUTE, None)
    if gives_default(target) and not gives_type_7_default(target):
        has_rival = _by_summary(survey, router, target, DEFAULT_ROUTE)
        cut_off = has_rival and not survey.has_backbone_neighbor(router)
        cost = target.default_route.cost if target.default_route else 1
        if survey.maps[target.id].is_transit_for(router) and DEFAULT_ROUTE in router.internal:
            onward = _by_summary(survey, router, router.configured[BACKBONE], DEFAULT_ROUTE)
            cost = max(cost, onward.cost if onward else 0)
        metrics[DEFAULT_ROUTE] = offered(router, cost, cut_off)
    for asbr in survey.routers if target.type == "normal" else ():
        path = path_to_asbr(survey, router, asbr, target.signed)
        if path and _may_tell(survey, router, path, target):
            metrics[asbr.id] = path.cost
    return metrics


def _networks_to_offer(survey, router, target):
    is_transit = survey.maps[target.id].is_transit_for(router)
    for source in router.areas:
        condensed = source is not target and not (source.id == BACKBONE and is_transit)
        for prefix, cost in _range_costs(router, source).items() if condensed else ():
            yield source, prefix, cost
        for prefix, path in router.internal.items():
            in_range = condensed and path.type == INTRA and narrowest(source.ranges, prefix)
            if path.area == source.id and not in_range and _may_tell(survey, router, path, target):
                yield source, prefix, path.cost


def _may_tell(survey, router, path, target):
    if path.area == target.id or any(hop.area == target.id for hop in path.hops):
        return False
    return path.type == INTRA or (path.area == BACKBONE and survey.has_backbone_neighbor(router))
