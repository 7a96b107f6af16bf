"""What the router's picture of the host shows to be wrong."""

from collections.abc import Iterator
from itertools import islice

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, dotted
from ospfsigd.common.findings import Finding, finding
from ospfsigd.common.host_routes import in_use
from ospfsigd.protocol.router import Router
from ospfsigd.routing.route import DISCARDS, PathType

_MOST_DEAD_ROUTES = 20


def host_findings(router: Router) -> Iterator[Finding]:
    yield from _dead_routes_that_win(router)
    yield from _default_that_leads_back(router)
    yield from islice(_unusable_static_routes(router), _MOST_DEAD_ROUTES)
    for area in router.externals.nssas_without_forwarding_address():
        message = (
            "our external routes stay inside this NSSA: no address that we advertise there leads to this "
            "router alone, so they have no forwarding address. Put the router ID on a loopback in the area"
        )
        yield finding("no_forwarding_address", f"area {dotted(area.id)}", message)


def _default_that_leads_back(router: Router) -> Iterator[Finding]:
    ours, theirs = router.settings.originate_default, router.table.routes.get(DEFAULT_ROUTE)
    if not (ours and ours.always and theirs and theirs.area is None) or router.is_stub_router:
        return
    if router.externals.redistribution.default_route() or DEFAULT_ROUTE not in router.export.routes:
        return
    if (ours.metric_type, ours.metric) < (1 if theirs.type is PathType.EXTERNAL_1 else 2, theirs.metric):
        message = (
            f"we have no default route of our own and follow that of {dotted(min(theirs.origins))}, but "
            "advertise ours on better terms. So routers on the way send the traffic back, and so does that "
            "one if its route is a backup. Remove `always`, raise `metric`, or add a default route here"
        )
        yield finding("default_leads_back", "originate_default", message)


def _unusable_static_routes(router: Router) -> Iterator[Finding]:
    statics = router.static_routes
    for prefix, entries in statics.configured.items():
        if prefix not in statics.winners and all(causes := [statics.why_unusable(each) for each in entries]):
            yield finding(
                "static_route_unusable", str(prefix), f"the static route is not in use: {causes[0]}"
            )


def _dead_routes_that_win(router: Router) -> Iterator[Finding]:
    """By default Linux goes on using a route whose link has lost its carrier."""
    links, kernel, found = router.attachments.links, router.settings.kernel, 0
    if all(link.up for link in links.values()):
        return
    for prefix, routes in router.host_picture.routes.items():
        route = in_use(routes, kernel.table)
        dead_hops = [hop for hop in route.hops if hop.link_down and not hop.dead] if route else []
        if route is None or not dead_hops or dead_hops[0].ifindex not in links:
            continue
        link = links[dead_hops[0].ifindex]
        on_link = router.attachments.interfaces.get(link.index, ())
        detour = _detour(router, prefix, exact=not any(each.settings.passive for each in on_link))
        if detour == prefix and route.metric > kernel.metric:
            continue
        has_spare = not route.works and any(each.works and each.table == route.table for each in routes)
        if detour is None and not (has_spare and _would_advertise_spare(router, prefix)):
            continue
        way_round = f"OSPF's route to {detour}" if detour else "one that works"
        setting = f"net.ipv4.conf.{link.name.replace('.', '/')}.ignore_routes_with_linkdown"
        message = (
            f"{link.name} has no carrier, but the kernel still prefers its route there to "
            f"{way_round}, so the traffic is lost. Set {setting}=1, or the same for `all`"
        )
        yield finding("dead_route_wins", str(prefix), message)
        if (found := found + 1) == _MOST_DEAD_ROUTES:
            return


def _would_advertise_spare(router: Router, prefix: Prefix) -> bool:
    if prefix == DEFAULT_ROUTE:
        return router.settings.originate_default is not None
    return any(each.source == "kernel" for each in router.settings.redistribute)


def _detour(router: Router, prefix: Prefix, exact: bool) -> Prefix | None:
    """A summary may lead round to a passive LAN, but not to a dead link or a container host's idle bridge."""
    for length in (prefix.length,) if exact else range(prefix.length, -1, -1):
        around = Prefix.around(prefix.network, length)
        if (next_hops := router.export.routes.get(around)) is not None:
            return None if next_hops in DISCARDS else around
    return None
