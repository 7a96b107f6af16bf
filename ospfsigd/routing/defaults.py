"""The default route that a border router gives an area (RFC 2328 §12.4.3.1, RFC 3101 §2.7).

In an NSSA it competes with the defaults of ASBRs inside, and of the other border routers. A cost that
the configuration gives is advertised as it is. Otherwise ours is a last resort, and is withheld where
it could only make a loop.
"""

from ospfsigd.common.addresses import DEFAULT_ROUTE
from ospfsigd.config.settings import AreaType, DefaultRoute
from ospfsigd.routing.incremental.area_routes import AreaRoutes
from ospfsigd.routing.incremental.internal import InternalRoutes
from ospfsigd.routing.last_resort import CUT_OFF_EXTERNAL, last_resort_external
from ospfsigd.routing.route import BACKBONE, PathType, Route
from ospfsigd.wire.bodies import ExternalBody

NSSA_DEFAULT_COST = 1_000_000  # above any metric that people choose, and below a drained router's


def summary_default(area: AreaRoutes, own_route: Route | None) -> int | None:
    """The metric, where the default is a type 3 summary."""
    settings = area.settings
    default = settings.default_route or DefaultRoute()
    in_place_of_type_7 = settings.type is AreaType.NSSA and not settings.gives_summary_default
    if not settings.gives_default or (
        in_place_of_type_7 and not default.has_terms and _leads_into(area, own_route)
    ):
        return None
    return default.cost


def least_default_cost(area: AreaRoutes, internal: InternalRoutes) -> int:
    """In a transit area, others take a summary's metric for a distance, and would cut through us (§16.3)."""
    if area not in internal.transit_areas or DEFAULT_ROUTE not in internal.routes:
        return 0
    backbone = internal.areas[BACKBONE]
    onward = backbone.best_summary(backbone.summaries.get(DEFAULT_ROUTE))
    return 0 if onward is None else onward.cost


def type_7_default(
    area: AreaRoutes,
    imported: ExternalBody | None,
    own_route: Route | None,
    internal: InternalRoutes,
    peers_beside_us: set[int],
) -> ExternalBody | None:
    """`imported` is from `originate_default`, and `own_route` is OSPF's default if our traffic follows it."""
    default = area.settings.default_route or DefaultRoute()
    if default.has_terms:
        body = ExternalBody(0, default.cost, default.metric_type)
    else:
        body = imported or ExternalBody(0, NSSA_DEFAULT_COST, 2)
    if imported is None and not internal.reaches_backbone:
        body = ExternalBody(0, CUT_OFF_EXTERNAL, 2)
    elif internal.is_stub_router:
        body = last_resort_external(body)
    if default.has_terms:
        return body
    # Behind a summary it is of no use inside the area. But FRR gives that summary, and then follows ours.
    offers = area.summaries.get(DEFAULT_ROUTE, {})
    if area.best_summary(offers):
        # It also ignores our type 5, as it reaches us through an NSSA. With no router between, none can loop.
        is_needed = imported is not None and {lsa.router for lsa in offers} <= peers_beside_us
        return last_resort_external(body) if is_needed else None
    return None if own_route and _leads_into(area, own_route) and can_outrank(body, own_route) else body


def can_outrank(body: ExternalBody, route: Route) -> bool:
    """Whether some router may prefer that LSA to those behind an external route (RFC 2328 §16.4 (6))."""
    return body.metric_type == 1 or (route.type is PathType.EXTERNAL_2 and body.metric <= route.type_2_cost)


def _leads_into(area: AreaRoutes, route: Route | None) -> bool:
    return route is not None and any(hop.area == area.id for hop in route.next_hops)
