"""Which of the host's own routes enter OSPF, and on what terms."""

from collections.abc import Callable
from typing import NamedTuple

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, is_routable
from ospfsigd.common.host_routes import OUR_TABLE, HostHop, HostRoute, HostRoutes, in_use, offered
from ospfsigd.config.settings import Redistribution as Source
from ospfsigd.config.settings import RedistributionRule
from ospfsigd.protocol.context import Context
from ospfsigd.protocol.host_picture import HostPicture
from ospfsigd.routing.ranges import Ranges, aggregate_body
from ospfsigd.wire.bodies import ExternalBody

_PERMIT_AS_IT_IS = RedistributionRule()


class Imported(NamedTuple):
    body: ExternalBody  # its forwarding address is set only if a rule sets it
    gateway: HostHop | None = None  # that others may be sent straight to


class Redistribution:
    def __init__(
        self, context: Context, picture: HostPicture, in_ospf: Callable[[int, Prefix], bool]
    ) -> None:
        self._context = context
        self._picture = picture
        self._in_ospf = in_ospf
        self.connected: dict[Prefix, HostRoutes] = {}  # outside OSPF: the others are internal
        self._on_links: tuple[dict[Prefix, HostRoutes], set[Prefix]] = {}, set()  # when last followed
        self.imported: dict[Prefix, Imported] = {}  # as they are advertised: after aggregation
        self.aggregates = Ranges(context.settings.aggregates)

    def configure(self) -> None:
        self.aggregates = Ranges(self._context.settings.aggregates)

    def prefixes(self) -> list[Prefix]:
        """Aggregates last, so that their members have been placed by then."""
        members = [DEFAULT_ROUTE, *self._picture.routes, *sorted(self.connected), *self.imported]
        ranges = self.aggregates.configured
        return [*(prefix for prefix in members if prefix not in ranges), *ranges] if ranges else members

    def follow_links(self) -> list[Prefix]:
        """Gives the prefixes on the host's links that have come, gone or changed."""
        connected, left_to_us = self._picture.connected, self._picture.left_to_us
        outside = {
            prefix: beyond_ospf
            for prefix, routes in connected.items()
            if (beyond_ospf := self._outside_ospf(prefix, routes))
        }
        pairs = (self.connected.items() ^ outside.items()) | (self._on_links[0].items() ^ connected.items())
        changed = {prefix for prefix, _ in pairs} | (self._on_links[1] ^ left_to_us)
        self.connected, self._on_links = outside, (connected, left_to_us)
        return sorted(changed)

    def _outside_ospf(self, prefix: Prefix, routes: HostRoutes) -> HostRoutes:
        return tuple(route for route in routes if not self._in_ospf(route.hops[0].ifindex, prefix))

    def kernel_offer(self, prefix: Prefix) -> tuple[HostRoute, ExternalBody] | None:
        """The kernel's route that we advertise, and on what terms."""
        settings = self._context.settings
        if prefix == DEFAULT_ROUTE:
            route, terms = self._kernel_route(prefix), self._default_terms()
            return (route, terms) if route and terms else None
        for source in settings.redistribute:
            if source.source == "kernel" and (found := self._offer(source, prefix)):
                return found[0], _terms(source, found[1], prefix)
        return None

    def is_aggregate(self, prefix: Prefix) -> bool:
        advertised = prefix in self.aggregates.configured and prefix in self.imported
        return advertised and self._source_route(prefix) is None

    def update(self, prefix: Prefix) -> Prefix | None:
        """Bring `imported` up to date for one prefix. Gives the aggregate that this affects."""
        route = self._source_route(prefix)
        affected = None
        if prefix != DEFAULT_ROUTE and self.aggregates.around(prefix):
            affected = self.aggregates.place(prefix, route and (route.body.metric_type, route.body.metric))
            body = aggregate_body(self.aggregates, prefix)
            route = body and Imported(body)
        if route is None:
            self.imported.pop(prefix, None)
        else:
            self.imported[prefix] = route
        return affected

    def _source_route(self, prefix: Prefix) -> Imported | None:
        settings = self._context.settings
        if prefix == DEFAULT_ROUTE:
            default, terms = settings.originate_default, self._default_terms()
            return (
                Imported(terms)
                if default and terms and (default.always or self._kernel_route(prefix))
                else None
            )
        for source in settings.redistribute:
            if found := self._offer(source, prefix):
                route, rule = found
                gateway = self._sole_gateway(prefix, route) if rule.forwarding_address is None else None
                return Imported(_terms(source, rule, prefix), gateway)
        return None

    def _offer(self, source: Source, prefix: Prefix) -> tuple[HostRoute, RedistributionRule] | None:
        """The route that one source takes, with the rule that lets it in."""
        if source.source == "kernel":
            route = self._kernel_route(prefix)
        else:
            route = next(iter(self.connected.get(prefix, ())), None)
        if route is None or not is_routable(prefix):
            return None
        for rule in source.rules:
            if rule.matches(prefix):
                return (route, rule) if rule.action == "permit" else None
        return route, _PERMIT_AS_IT_IS

    def _kernel_route(self, prefix: Prefix) -> HostRoute | None:
        if routes := self._picture.routes.get(prefix):
            for route in offered(routes):
                if route.table in (self._context.settings.kernel.table, OUR_TABLE):
                    return route
        return None

    def _sole_gateway(self, prefix: Prefix, route: HostRoute) -> HostHop | None:
        """Only if sending a packet straight there is just what the host itself would do with it."""
        hop = route.sole_hop
        if hop is None or not hop.gateway or hop.encapsulation:
            return None
        routes = self._picture.routes[prefix]
        return hop if len(routes) == 1 or in_use(routes, route.table) == route else None

    def _default_terms(self) -> ExternalBody | None:
        default = self._context.settings.originate_default
        return ExternalBody(0, default.metric, default.metric_type, 0, default.tag) if default else None


def _terms(source: Source, rule: RedistributionRule, prefix: Prefix) -> ExternalBody:
    return ExternalBody(
        prefix.mask,
        source.metric if rule.metric is None else rule.metric,
        rule.metric_type or source.metric_type,
        rule.forwarding_address or 0,
        source.tag if rule.tag is None else rule.tag,
    )
