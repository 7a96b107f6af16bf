"""Routes that we do not advertise, and routes of ours that traffic does not take."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, dotted
from ospfsigd.common.host_routes import (
    DISCARDING,
    MAIN_TABLE,
    PROTOCOL_KERNEL,
    HostRoute,
    HostRoutes,
    RouteType,
    in_use,
)
from ospfsigd.diagnose.catalog import Checking, Finding, Problem, and_more, area_name
from ospfsigd.diagnose.route_lookup import Decision, RouteLookup, is_ours, is_used_up, other_address
from ospfsigd.linux.fib.writer import RouteWriter
from ospfsigd.linux.netlink.policy_rules import Rule
from ospfsigd.linux.netlink.route_queries import Flow
from ospfsigd.linux.pacing import Paced
from ospfsigd.linux.sysctls import sysctl_name
from ospfsigd.protocol.base.host import Link
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.routing.route import DISCARDS, PathType
from ospfsigd.wire.lsa import describe_key

MOST_FLOWS = 16
MOST_CAUSES = 20
_MOST_DEAD_ROUTES = 20


class Routing(Problem):
    """Routes that are not advertised or not used"""

    external_overflow = """The LSDB has reached `limits.external_lsas`, so our external LSAs are withdrawn.
        Remedy: Find the ASBR that redistributes too much, or raise the limit on all routers."""
    id_collision = """A prefix is not advertised, because others hold every Link State ID that it could have.
        Remedy: Summarise or filter the prefixes that overlap it."""
    lsa_withheld = """An LSA of ours is not advertised, as when our certificate does not allow it.
        Remedy: Get a certificate whose ranges and role cover it, or stop advertising it."""
    no_forwarding_address = """Our external routes stay inside an NSSA, for want of a forwarding address.
        Remedy: Put the router ID on a loopback in that area."""
    default_leads_back = """We follow another router's default, but `always` advertises ours on better terms.
        Remedy: Remove `always` from `originate_default`, raise its `metric`, or add a default route here."""
    static_route_unusable = """No entry of `static_routes` for a prefix has its gateway or its interface.
        Remedy: Bring the interface up, or correct the gateway."""
    dead_route_wins = """A route whose link has no carrier hides OSPF's way round, or one to redistribute.
        Remedy: Turn `kernel.interface_sysctls` on again, or set `ignore_routes_with_linkdown` to 1."""
    route_shadowed = """Another route to the same prefix wins, or more specific ones cover all of ours.
        A connected subnet, or a route with our next hops, does not count.
        Remedy: Remove that route or raise its metric. If it should win, deny ours in `kernel.filter`."""
    rule_shadows = """An `ip rule` drops the traffic for one of our routes, or gives it to another table.
        Rules with `from` or `iif` are tried as transit traffic, and those for a mark, port or user are not.
        Remedy: Put a rule for our table before it. If it should win, deny our route in `kernel.filter`."""
    subnet_shadowed = """`kernel.table` is tried before the main table, and covers a connected subnet.
        Remedy: Add a `throw` route for the subnet to that table."""


def route_findings(router: Router) -> Checking:
    yield from _unadvertised(router)
    yield from _the_first(_dead_routes_that_win(router))
    yield from _default_that_leads_back(router)
    yield from _the_first(_unusable_static_routes(router))
    for area in router.externals.nssas_without_forwarding_address():
        message = (
            "our external routes stay inside this NSSA: no address that we advertise there leads to this "
            "router alone, so they have no forwarding address. Put the router ID on a loopback in the area"
        )
        yield Finding(Routing.no_forwarding_address, area_name(area), message)


def _the_first(check: Checking) -> Checking:
    found = 0
    for each in check:
        yield each
        found += each is not None
        if found == _MOST_DEAD_ROUTES:
            return


def _unadvertised(router: Router) -> Iterator[Finding]:
    if router.overflow.active:
        message = "limits.external_lsas is reached, so our externals are withdrawn"
        yield Finding(Routing.external_overflow, "AS", message)
    externals = router.externals
    for lsas in *router.summaries.networks.values(), *externals.type_5.values(), *externals.type_7.values():
        for prefix in lsas.unplaced:
            message = "it is not advertised: other prefixes hold all its Link State IDs"
            yield Finding(Routing.id_collision, str(prefix), message)
    for scope in router.scopes():
        if withheld := router.originators.of(scope).withheld:
            key, why = next(iter(withheld.items()))
            place = f" in {area_name(scope.area)}" if scope.area else ""
            in_all = f" ({len(withheld)} LSAs are withheld in all)" if len(withheld) > 1 else ""
            message = f"it is not advertised: {why}{in_all}"
            yield Finding(Routing.lsa_withheld, describe_key(key) + place, message)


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
        yield Finding(Routing.default_leads_back, "originate_default", message)


def _unusable_static_routes(router: Router) -> Checking:
    statics = router.static_routes
    for prefix, entries in statics.configured.copy().items():
        yield None
        if prefix not in statics.winners and all(
            causes := [statics.next_hops.why_unusable(each) for each in entries]
        ):
            message = f"the static route is not in use: {causes[0]}"
            yield Finding(Routing.static_route_unusable, str(prefix), message)


def _dead_routes_that_win(router: Router) -> Checking:
    """By default Linux goes on using a route whose link has lost its carrier."""
    if all(link.up for link in router.host.by_index.values()):
        return
    for prefix, routes in router.host_picture.routes.copy().items():
        yield None
        if not (found := dead_link_in_the_way(router, prefix, routes)):
            continue
        link, detour = found
        way_round = f"OSPF's route to {detour}" if detour else "one that works"
        setting = sysctl_name(link.name, "ignore_routes_with_linkdown")
        message = (
            f"{link.name} has no carrier, but the kernel still prefers its route there to "
            f"{way_round}, so the traffic is lost. Set {setting}=1, or the same for `all`"
        )
        yield Finding(Routing.dead_route_wins, str(prefix), message)


def dead_link_in_the_way(
    router: Router, prefix: Prefix, routes: HostRoutes
) -> tuple[Link, Prefix | None] | None:
    """A link whose route wins though it has no carrier, and OSPF's way round. None for the host's own."""
    links, kernel = router.host.by_index, router.settings.kernel
    route = in_use(routes, kernel.table)
    dead_hops = [hop for hop in route.hops if hop.link_down and not hop.dead] if route else []
    if route is None or not dead_hops or dead_hops[0].ifindex not in links:
        return None
    link = links[dead_hops[0].ifindex]
    detour = _detour(router, prefix, exact=not _draws_traffic(router, route, link))
    if detour == prefix and route.metric > kernel.metric:
        return None
    has_spare = not route.works and any(each.works and each.table == route.table for each in routes)
    return (
        (link, detour)
        if detour is not None or (has_spare and _would_advertise_spare(router, prefix))
        else None
    )


def _draws_traffic(router: Router, route: HostRoute, link: Link) -> bool:
    """It leads to a passive LAN or beyond a gateway, or is of a kind that we redistribute."""
    on_link = router.attachments.interfaces.get(link.index, ())
    if any(each.settings.passive for each in on_link) or not route.hops[0].is_direct:
        return True
    kind = "connected" if route.protocol == PROTOCOL_KERNEL else "kernel"
    return not on_link and any(
        each.source == kind and (not each.interfaces or link.is_among(each.interfaces))
        for each in router.settings.redistribute
    )


def _would_advertise_spare(router: Router, prefix: Prefix) -> bool:
    if prefix == DEFAULT_ROUTE:
        return router.settings.originate_default is not None
    return any(each.source == "kernel" for each in router.settings.redistribute)


def _detour(router: Router, prefix: Prefix, exact: bool) -> Prefix | None:
    """A summary may lead round to a passive LAN, but not to a dead link or a container host's idle bridge."""
    for around in [prefix] if exact else prefix.supernets():
        if (next_hops := router.export.routes.get(around)) is not None:
            return None if next_hops in DISCARDS else around
    return None


class ShadowedRoutes:
    """Asks the kernel about each of our routes. Those that lose to one cause make one finding."""

    def __init__(self, lookup: RouteLookup, writer: RouteWriter, interfaces: Iterable[Interface]) -> None:
        self._lookup = lookup
        self._writer = writer
        self._interfaces = [each for each in interfaces if not each.link.loopback]
        self._table = writer.place.table
        self._shadowed: set[Prefix] = set()
        self._counts: Counter[Hashable] = Counter()
        self._examples: dict[Hashable, tuple[Prefix, Flow, Decision]] = {}

    async def findings(self) -> list[Finding]:
        if all(rule.table != self._table for rule in self._lookup.rules):
            return []
        for flow in self._flows():
            await self._check_routes(flow)
            await self._check_parts(flow)
        return [
            *(self._finding(cause) for cause, _ in self._counts.most_common(MOST_CAUSES)),
            *self._shadowed_subnets(),
        ]

    def _flows(self) -> list[Flow]:
        """This host's own packets, and a transit packet for each rule that picks some out."""
        flows = {self._lookup.own_flow: None}
        for rule in self._lookup.rules:
            if (rule.arrives_on or rule.source.length) and len(flows) < MOST_FLOWS:
                flows.update((flow, None) for flow in [self._transit_flow(rule)] if flow)
        return list(flows)

    def _transit_flow(self, rule: Rule) -> Flow | None:
        for interface in self._interfaces:
            index = interface.link.index
            if rule.arrives_on not in ("", interface.name):
                continue
            sources = [other_address(interface.address.subnet, interface.address.local)]
            sources += [neighbor.address for neighbor in interface.neighbors.values()][:1]
            sources += [other_address(rule.source, 0)] if rule.source.length else []
            for source in filter(rule.source.holds, sources):
                back = self._lookup.match(source)
                if back and back.leaves_by(index):
                    return Flow(source, index)
        return None

    async def _check_routes(self, flow: Flow) -> None:
        async for prefix in Paced(list(self._writer.installed)):
            match = self._lookup.match(prefix.network, flow)
            wins = match and match.prefix == prefix and is_ours(match, self._writer)
            if not wins and prefix not in self._shadowed and self._forwards(prefix):
                self._judge(flow, prefix, await self._lookup.decide_prefix(flow, prefix))

    def _judge(self, flow: Flow, prefix: Prefix, decisions: list[Decision]) -> None:
        """A more specific route is ordinary routing, unless such routes leave ours nothing."""
        last = decisions[-1]
        if is_used_up(prefix, last):
            if not any(is_ours(each.match, self._writer) for each in decisions):
                for decision in decisions:
                    self._note(flow, prefix, decision)
        elif last.match is None or last.match.prefix.length <= prefix.length:
            self._note(flow, prefix, last)

    async def _check_parts(self, flow: Flow) -> None:
        """A rule can take just a part of a prefix. From a default route, that is what rules are for."""
        async for rule in Paced(self._lookup.rules):
            part = rule.destination
            if prefix := next(filter(self._forwards, part.supernets(shortest=1)[1:]), None):
                decision = await self._lookup.decide(flow, part.network)
                if decision.rule == rule:
                    self._judge(flow, prefix, [decision])

    def _forwards(self, prefix: Prefix) -> bool:
        shape = self._writer.installed.get(prefix)
        return shape is not None and shape.type == RouteType.UNICAST

    def _note(self, flow: Flow, prefix: Prefix, decision: Decision) -> None:
        if prefix in self._shadowed or not self._forwards(prefix) or not self._diverts(prefix, decision):
            return
        packet = flow.source, decision.address, self._lookup.arrival(flow)
        if not any(rule.table == self._table and rule.selects(*packet) for rule in self._lookup.rules):
            return  # our table is meant for other traffic
        route = decision.match and decision.match.route
        cause = decision.rule, route and (route.table, route.protocol, route.type)
        self._shadowed.add(prefix)
        self._counts[cause] += 1
        self._examples.setdefault(cause, (prefix, flow, decision))

    def _diverts(self, prefix: Prefix, decision: Decision) -> bool:
        if decision.match is None:
            return decision.rule is not None
        winner, route = decision.match
        in_our_table = route.table == self._table
        if is_ours(decision.match, self._writer) or (in_our_table and winner.length < prefix.length):
            return False  # if ours has vanished, it is being put back
        if route.type is not RouteType.UNICAST:
            return route.type in DISCARDING
        if (route.protocol == PROTOCOL_KERNEL and winner.length >= prefix.length and route.works) or (
            in_our_table and not route.works
        ):
            return False  # a connected subnet ought to win, and a dead link's route has a finding of its own
        ours = {(hop.ifindex, hop.gateway) for hop in self._writer.hops_to(prefix)}
        return not {(hop.ifindex, hop.gateway) for hop in route.hops} <= ours

    def _finding(self, cause: Hashable) -> Finding:
        prefix, flow, decision = self._examples[cause]
        winner = self._lookup.describe(decision)
        traffic = f" for traffic from {dotted(flow.source)} on {self._lookup.arrival(flow)}"
        if decision.match is None or decision.match.route.table != self._table:
            problem = Routing.rule_shadows
            remedy = f"Put a rule for table {self._table} before that one in `ip rule`"
        elif decision.match.prefix == prefix:
            problem = Routing.route_shadowed
            remedy = f"Remove that route, or give it a metric above {self._writer.place.metric}"
        else:
            problem, remedy = Routing.route_shadowed, "More specific routes cover all of ours; remove them"
        message = (
            f"our route is not used{traffic if flow.source else ''}: the kernel takes {winner}. "
            f"{remedy}; if it is meant to win, deny the prefix in kernel.filter"
        )
        return Finding(problem, and_more(prefix, self._counts[cause]), message, None, winner)

    def _shadowed_subnets(self) -> Iterator[Finding]:
        """The other way round: a table that is tried before the main one hides the connected subnets."""
        for link in self._lookup.links.values() if self._table != MAIN_TABLE else ():
            for own in link.addresses if link.up and not self._lookup.vrf else ():
                match = self._lookup.match(other_address(own.subnet, own.local))
                if match and is_ours(match, self._writer) and match.prefix.length < own.subnet.length:
                    message = (
                        f"our route to {match.prefix} takes the traffic of this connected subnet, "
                        f"since table {self._table} is tried first. "
                        f"Run `ip route add throw {own.subnet} table {self._table}`"
                    )
                    yield Finding(Routing.subnet_shadowed, f"{own.subnet} on {link.name}", message)
