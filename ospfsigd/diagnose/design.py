"""Designs in which standard OSPF loops, as far as a border router can see them (docs/standards.md)."""

from collections.abc import Iterator

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, dotted
from ospfsigd.diagnose.catalog import Checking, Finding, Problem, area_name, first_few
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.area import Area
from ospfsigd.routing.defaults import can_outrank
from ospfsigd.routing.route import BACKBONE, PathType, Route
from ospfsigd.wire.bodies import FLAG_B, MAX_LINK_METRIC, ExternalBody
from ospfsigd.wire.lsa import NSSA_EXTERNAL, OPTION_P, SUMMARY


class Design(Problem):
    """Designs that loop"""

    default_outranked = """Our default route crosses an area whose routers may prefer a border router's.
        Remedy: Turn the border router's default off or, in an NSSA, leave out its `cost`."""
    default_hidden = """Another border router's summary default hides our type 7 default, which FRR follows.
        Remedy: Leave out `cost` and `metric_type`, or set `summary: true`."""
    summary_unknown = """The area has a summary that we do not use, and our default route leads back into it.
        Remedy: Give all the area's border routers the same `ranges`."""
    unknown_in_transit_area = """We reach a prefix over a virtual link, but routers on its way have no route.
        Remedy: At the far end, remove the filter, match the `ranges`, or give that area the default too."""
    virtual_link_too_long = """A virtual link's path costs more than the 65,535 that it can advertise.
        Remedy: Undrain the router on the way, or lower the costs there."""
    forwarding_address_hidden = """A range or a filter hides an external route's forwarding address.
        Remedy: Let the address into the backbone, or have the ASBR give another."""
    forwarding_address_dead_end = """A signed external route leads here, and we could only send it back.
        Remedy: Give this host a route for it, or have the ASBR name another forwarding address."""


def design_findings(router: Router) -> Checking:
    for area in list(router.areas.values()) if router.table.internal.is_border_router else ():
        yield from _outranked_default(router, area)
        yield from _hidden_default(router, area)
        yield from _unknown_summary(router, area)
        yield from _unknown_in_transit(router, area)
        yield from _hidden_forwarding_address(router, area)
        yield from _understated_virtual_links(area)
        yield None
    yield from _dead_ends(router)


def _dead_ends(router: Router) -> Iterator[Finding]:
    by_asbr = {way_out.asbr: (prefix, way_out) for prefix, way_out in router.export.dead_ends.items()}
    for asbr, (prefix, way_out) in by_asbr.items():
        message = (
            f"{dotted(asbr)} gives {dotted(way_out.forwarding)} as the forwarding address of {prefix}, so "
            "that traffic comes here; our only route would send it back, so we discard it; give this host a "
            "route for it, or have that router name another address"
        )
        yield Finding(Design.forwarding_address_dead_end, f"ASBR {dotted(asbr)}", message)


def _outranked_default(router: Router, area: Area) -> Iterator[Finding]:
    """We send the default's traffic across an area whose routers follow another default."""
    route = router.table.routes.get(DEFAULT_ROUTE)
    if route is None or DEFAULT_ROUTE not in router.export.routes:
        return
    is_external = route.area is None
    if not _next_routers(area, route) - (route.origins if is_external else set()):
        return
    givers = [router.id] if own_default(area, SUMMARY) or _reaches_by_the_backbone(router, area) else []
    if is_external:
        givers += summary_givers(area)
        givers += [lsa.router for lsa in _border_type_7s(router, area) if can_outrank(_body(lsa), route)]
    if givers:
        message = (
            f"our default route crosses this area towards {dotted(min(route.origins))}, but the routers "
            f"there may prefer the default that {dotted(givers[0])} gives them, and then traffic loops; "
            "turn that one off, or make it a type 7 default with no `cost`"
        )
        yield Finding(Design.default_outranked, area_name(area), message)


def _reaches_by_the_backbone(router: Router, area: Area) -> bool:
    """The area's other border routers follow a summary default that we give the backbone."""
    backbone, routes = router.areas.get(BACKBONE), area.routes
    if backbone is None or own_default(backbone, SUMMARY) is None:
        return False
    return any(routes.route_to_router(other, FLAG_B) for other in routes.graph.routers)


def _hidden_default(router: Router, area: Area) -> Iterator[Finding]:
    ours, givers = own_default(area, NSSA_EXTERNAL), summary_givers(area)
    route = router.table.routes.get(DEFAULT_ROUTE)
    if not (ours and givers) or (route and not can_outrank(_body(ours), route)):
        return
    message = (
        f"our type 7 default is hidden by the summary default of {dotted(givers[0])}; if that is FRR, it "
        "follows ours, and traffic loops; leave out `cost` and `metric_type`, or set `summary: true`"
    )
    yield Finding(Design.default_hidden, area_name(area), message)


def _unknown_summary(router: Router, area: Area) -> Checking:
    """RFC 2328 §16.2: we read only the backbone's summaries, but the area may route others through us."""
    table = router.table.routes
    default = table.get(DEFAULT_ROUTE)
    if default is None or DEFAULT_ROUTE not in router.export.routes or not _next_routers(area, default):
        return
    for prefix, offers in area.routes.summaries.copy().items():
        yield None
        if prefix == DEFAULT_ROUTE or any(each in table for each in prefix.supernets(shortest=1)):
            continue
        if summary := area.routes.best_summary(offers):
            message = (
                f"{dotted(min(summary.origins))} tells this area of {prefix}, for which we have only a "
                "default route into this area, so traffic that passes us on its way there loops; give all "
                "border routers the same `ranges`"
            )
            yield Finding(Design.summary_unknown, area_name(area), message)
            return


def _unknown_in_transit(router: Router, area: Area) -> Checking:
    """A virtual link is no tunnel: each router on its way needs a route of its own (RFC 2328 §15)."""
    internal, routes = router.table.internal, area.routes
    if routes not in internal.transit_areas:
        return
    far_ends = {link.router_id for link in area.settings.virtual_links}
    unknown = []
    for prefix, route in internal.routes.copy().items():
        if (
            route.area == BACKBONE
            and _next_routers(area, route) - far_ends
            and not _is_offered_from_beyond_us(area, prefix, route)
            and not routes.intra_area_route(prefix)
        ):
            unknown.append(prefix)
        yield None
    if unknown:
        names = first_few(sorted(unknown), 3)
        message = (
            f"we reach {names} over a virtual link, but its far end does not tell this area of that, so the "
            "traffic may be dropped or loop; there, remove the filter, or give this area the `default_route` "
            "too, and give all the same `ranges`"
        )
        yield Finding(Design.unknown_in_transit_area, area_name(area), message)


def _is_offered_from_beyond_us(area: Area, prefix: Prefix, route: Route) -> bool:
    """A summary that costs more than our route may rest on that very route."""
    return any(
        area.routes.route_to_router(lsa.router, FLAG_B) and metric <= route.cost
        for lsa, metric in area.routes.summaries.get(prefix, {}).items()
    )


def _understated_virtual_links(area: Area) -> Iterator[Finding]:
    """RFC 2328 §15 would take such a link down, and so split the backbone whenever a router is drained."""
    for link in area.settings.virtual_links:
        route = area.routes.route_to_router(link.router_id)
        if route and route.cost > MAX_LINK_METRIC:
            message = (
                f"the path to {dotted(link.router_id)} costs {route.cost}, but its virtual link can say "
                f"only {MAX_LINK_METRIC}, so a border router on that path may send the traffic back to us; "
                "undrain the router on the way, or lower the costs there"
            )
            yield Finding(Design.virtual_link_too_long, area_name(area), message)


def _hidden_forwarding_address(router: Router, area: Area) -> Iterator[Finding]:
    """RFC 2328 §16.4 (3): a router with no OSPF route to the forwarding address ignores the LSA."""
    internal = router.table.internal
    summaries = router.summaries.networks.get(router.areas[BACKBONE]) if BACKBONE in router.areas else None
    if area.id == BACKBONE or summaries is None or not internal.has_backbone_neighbor:
        return
    backbone, ours = internal.areas[BACKBONE], summaries.ids
    translator = router.externals.translators.get(area)
    for way_out in router.table.external.exits.values():
        address = way_out.forwarding
        if not (address and way_out.asbr_reachable):
            continue
        prefix = router.table.external.offers.a_prefix_of(way_out)
        translation = translator.translations.get(prefix) if translator else None
        if way_out.nssa and not (translation and translation.forwarding == address):
            continue
        _, route = internal.longest_match(address, way_out.signed) or (None, None)
        if route is None or route.area != area.id or route.type is not PathType.INTRA_AREA:
            continue
        around = Prefix(address, 32).supernets()
        if not any(
            each in ours or each in backbone.summaries or backbone.intra_area_route(each) for each in around
        ):
            message = (
                f"{dotted(address)} is the forwarding address of {prefix}, but a "
                "range or a filter hides it from the backbone, so other areas have no route to that prefix; "
                "let the address through, or have the ASBR give another"
            )
            yield Finding(Design.forwarding_address_hidden, area_name(area), message)
            return


def _next_routers(area: Area, route: Route) -> set[int]:
    hops = {(hop.interface, hop.address) for hop in route.next_hops if hop.area == area.id and hop.address}
    if not hops:
        return set()
    known = {(each.interface.name, each.address): each.router_id for each in area.scope.neighbors()}
    return {known.get(hop, 0) for hop in hops}


def own_default(area: Area, kind: int) -> Lsa | None:
    lsa = area.scope.database.lsas.get(area.scope.key(kind, 0, area.context.id))
    return lsa if lsa and not lsa.max_aged and lsa.body[:4] == bytes(4) else None


def summary_givers(area: Area) -> list[int]:
    offers = area.routes.summaries.get(DEFAULT_ROUTE, ())
    return sorted(lsa.router for lsa in offers if area.routes.route_to_router(lsa.router, FLAG_B))


def _border_type_7s(router: Router, area: Area) -> list[Lsa]:
    ours = own_default(area, NSSA_EXTERNAL)
    return ([ours] if ours else []) + [
        lsa
        for lsa, way_out in router.table.external.offers.of(DEFAULT_ROUTE).items()
        if way_out.nssa is area.routes and way_out.path and not lsa.options & OPTION_P
    ]


def _body(lsa: Lsa) -> ExternalBody:
    return ExternalBody.decode(lsa.body)
