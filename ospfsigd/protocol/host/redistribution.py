"""Which of the host's own routes enter OSPF, and on what terms."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, is_routable
from ospfsigd.common.host_routes import HostHop, HostRoute, RouteType, in_use, offered
from ospfsigd.config.filters import RouteRules, swayed_by
from ospfsigd.config.section import Section
from ospfsigd.config.settings import OriginateDefault, RedistributionRule
from ospfsigd.config.settings import Redistribution as Source
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.host import HostLinks, Link
from ospfsigd.protocol.host.floating import Floating
from ospfsigd.protocol.host.picture import HostPicture
from ospfsigd.protocol.host.static_routes import StaticRoutes
from ospfsigd.routing.ranges import Ranges, Reconfigured, aggregate_body
from ospfsigd.routing.route import BACKBONE
from ospfsigd.wire.bodies import ExternalBody

_PERMIT_AS_IT_IS = RedistributionRule()


class Imported(NamedTuple):
    body: ExternalBody  # its forwarding address is set only if a rule sets it
    gateway: HostHop | None = None  # that others may be sent straight to
    on_any_network: bool = False  # even where they reach it only through us


class Redistribution:
    def __init__(
        self,
        context: Context,
        host: HostLinks,
        picture: HostPicture,
        statics: StaticRoutes,
        floating: Floating,
        in_ospf: Mapping[int, set[Prefix]],
    ) -> None:
        self._context = context
        self._host = host
        self._picture = picture
        self._statics = statics
        self._floating = floating
        self.giving_way: set[Prefix] = set()  # floating, and not advertised for now
        self._in_ospf = in_ospf
        self._tested: dict[str, frozenset[str]] = {}  # by kind of source: the interfaces that it names
        self.imported: dict[Prefix, Imported] = {}  # as they are advertised: after aggregation
        self.aggregates = Ranges(context.settings.aggregates)
        self._sources: list[tuple[Source, RouteRules]] = []
        self._may_float = False

    def configure(self) -> Reconfigured:
        inside, prefixes = self.aggregates.configure(self._context.settings.aggregates)
        old, new = [source for source, _ in self._sources], self._context.settings.redistribute
        if list(map(_without_rules, old)) != list(map(_without_rules, new)):
            inside.append(DEFAULT_ROUTE)
        else:
            inside += [
                each for was, now in zip(old, new, strict=True) for each in swayed_by(was.rules, now.rules)
            ]
        self._sources = [(each, RouteRules(each.rules)) for each in new]
        self._may_float = any(
            source.floating or any(rule.floating for rule in source.rules)
            for source in self._context.settings.redistribute
        )
        self._tested = {}
        for source in self._context.settings.redistribute:
            names = frozenset(source.interfaces).union(*(rule.interfaces for rule in source.rules))
            self._tested[source.source] = names.union(self._tested.get(source.source, ()))
        return Reconfigured(inside, [*prefixes, DEFAULT_ROUTE])

    def prefixes(self) -> list[Prefix]:
        """Aggregates last, so that their members have been placed by then."""
        members = [
            DEFAULT_ROUTE,
            *self._picture.routes,
            *sorted(self._picture.connected),
            *self._statics.configured,
            *self.imported,
            *sorted(self.giving_way),
        ]
        ranges = self.aggregates.configured
        return [prefix for prefix in members if prefix not in ranges] + list(ranges) if ranges else members

    def links_changed(self, former: Mapping[int, Link | None]) -> list[Prefix]:
        """Gives the prefixes whose routes may pass another test of `interfaces` now.

        The news of a link may come after that of its routes, and a link may be renamed.
        """
        renamed = [
            link
            for index, old in former.items()
            if (old and old.names) != ((new := self._host.get(index)) and new.names)
            for link in (old, new)
            if link
        ]
        tested = {
            kind: [link for link in renamed if link.is_among(names)] for kind, names in self._tested.items()
        }
        stale = [link.network_of(each) for link in tested.get("connected", ()) for each in link.addresses]
        if indexes := {link.index for link in tested.get("kernel", ())}:
            stale += self._picture.through(indexes)
        return [*stale, *self._statics.configured] if tested.get("static") else stale

    def kernel_offer(self, prefix: Prefix) -> tuple[HostRoute, ExternalBody] | None:
        """The kernel's route that we advertise, and on what terms."""
        if (
            prefix == DEFAULT_ROUTE
            and (route := self._kernel_default())
            and (terms := self._terms_of_own_default())
        ):
            return route, terms
        for source, rules in self._sources:
            if source.source == "kernel" and (found := self._offer(source, rules, prefix)):
                is_advertised = found[1].action == "permit" and prefix not in self.giving_way
                return (found[0], _terms(source, found[1], prefix)) if is_advertised else None
        return None

    def default_has_given_metric(self) -> bool:
        """Whether the file says how good our default route is."""
        settings = self._context.settings
        givers: list[Section | None] = [settings.originate_default]
        if not settings.originate_default:
            givers += [area.nssa.originate_default for area in settings.areas]
            for source, rules in self._sources:
                if found := self._offer(source, rules, DEFAULT_ROUTE):
                    givers += source, found[1]
        return any(each and "metric" in each.model_fields_set for each in givers)

    def is_aggregate(self, prefix: Prefix) -> bool:
        advertised = prefix in self.aggregates.configured and prefix in self.imported
        return advertised and self._source_route(prefix) is None

    def update(self, prefix: Prefix) -> Prefix | None:
        """Bring `imported` up to date for one prefix. Gives the aggregate that this affects."""
        if self._may_float or self.giving_way:
            self._weigh_against_ospf(prefix)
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

    def default_route(self) -> HostRoute | None:
        """The host's, unless it is OSPF's."""
        return self._statics.offer(DEFAULT_ROUTE) or self._kernel_default()

    def _source_route(self, prefix: Prefix) -> Imported | None:
        settings = self._context.settings
        if prefix == DEFAULT_ROUTE and (default := settings.originate_default):
            route = self.default_route()
            if route or default.always:
                return self._imported(prefix, route, _default_terms(default), default.forwarding_address)
        if prefix in self.giving_way or (chosen := self._chosen(prefix)) is None:
            return None
        source, route, rule = chosen
        forwarding = source.forwarding_address if rule.forwarding_address is None else "none"
        return self._imported(prefix, route, _terms(source, rule, prefix), forwarding)

    def _chosen(self, prefix: Prefix) -> tuple[Source, HostRoute, RedistributionRule] | None:
        for source, rules in self._sources:
            if found := self._offer(source, rules, prefix):
                return (source, *found) if found[1].action == "permit" else None
        return None

    def _weigh_against_ospf(self, prefix: Prefix) -> None:
        floating, floats = self._floating, False
        if chosen := self._chosen(prefix):
            source, _, rule = chosen
            floats = source.floating if rule.floating is None else rule.floating
        if floats and (floating.gives_way(prefix) or prefix in floating.holding_back):
            self.giving_way.add(prefix)
        else:
            self.giving_way.discard(prefix)
        floating.note_offer(prefix, floats and prefix not in self.giving_way)

    def _offer(
        self, source: Source, rules: RouteRules, prefix: Prefix
    ) -> tuple[HostRoute, RedistributionRule] | None:
        """The route that one source takes, with the rule that lets it in or suppresses the prefix."""
        for route in self._routes_of(source, prefix):
            if self._passes(source, route):
                break
        else:
            return None
        if not is_routable(prefix) or (prefix == DEFAULT_ROUTE and not source.include_default):
            return None
        if not source.rules:
            return route, _PERMIT_AS_IT_IS
        links = self._links_of(route) if rules.tests_interfaces else []
        patterns = [each for link in links for each in (*link.names, *rules.globs_matching(link.name))]
        rule = rules.first(prefix, route.metric, route.protocol, patterns) or _PERMIT_AS_IT_IS
        return None if rule.action == "deny" else (route, rule)

    def _routes_of(self, source: Source, prefix: Prefix) -> Sequence[HostRoute]:
        """The best first."""
        if source.source == "kernel":
            return self._kernel_routes(prefix, source.table)
        if source.source == "connected":
            routes, internal = self._picture.connected.get(prefix, ()), self._in_ospf
            outside = [each for each in routes if prefix not in internal.get(each.hops[0].ifindex, ())]
            return routes if source.include_ospf else outside
        if source.include_connected and prefix in self._picture.connected:
            return [route] if (route := self._statics.offer_beside_subnet(prefix)) else []
        return [route] if (route := self._statics.offer(prefix)) else []

    def _passes(self, source: Source, route: HostRoute) -> bool:
        if source.protocols and route.protocol not in source.protocols:
            return False
        return not source.interfaces or any(
            each.is_among(source.interfaces) for each in self._links_of(route)
        )

    def _links_of(self, route: HostRoute) -> list[Link]:
        """Foreign ones too, since a source's `table` may be another VRF's."""
        return [link for hop in route.hops if hop.works and (link := self._host.get(hop.ifindex))]

    def _kernel_routes(self, prefix: Prefix, table: int | None = None) -> list[HostRoute]:
        table = self._context.settings.kernel.table if table is None else table
        routes = [route for route in offered(self._picture.routes.get(prefix, ())) if route.table == table]
        if prefix.length == 0 and self._context.settings.vrf:
            # The customary end of a VRF's table, which keeps lookups out of the main one, is no way out.
            return [route for route in routes if route.type is not RouteType.UNREACHABLE]
        return routes

    def _kernel_default(self) -> HostRoute | None:
        return next(iter(self._kernel_routes(DEFAULT_ROUTE)), None)

    def _imported(
        self, prefix: Prefix, route: HostRoute | None, body: ExternalBody, forwarding: str
    ) -> Imported:
        if route is None or forwarding == "none":
            return Imported(body)
        if forwarding == "auto":
            return Imported(body, self._sole_gateway(prefix, route))
        plain = (hop for hop in route.hops if hop.works and hop.gateway and not hop.encapsulation)
        return Imported(body, next(plain, None), on_any_network=True)

    def _sole_gateway(self, prefix: Prefix, route: HostRoute) -> HostHop | None:
        """Only if sending a packet straight there is just what the host itself would do with it."""
        hop = route.sole_hop
        if hop is None or not hop.gateway or hop.encapsulation:
            return None
        if static := self._statics.winners.get(prefix):
            return hop if static.route is route else None
        if prefix in self._picture.connected:
            return None
        routes = self._picture.routes[prefix]
        return hop if len(routes) == 1 or in_use(routes, route.table) == route else None

    def _terms_of_own_default(self) -> ExternalBody | None:
        settings = self._context.settings
        if settings.originate_default:
            return _default_terms(settings.originate_default)
        in_nssas = [each for area in settings.areas if (each := area.nssa.originate_default)]
        if in_nssas and all(
            area.id != BACKBONE for area in settings.areas
        ):  # a border router's needs no route
            return ExternalBody(0, in_nssas[0].metric, in_nssas[0].metric_type)
        return None


def _without_rules(source: Source) -> dict[str, object]:
    return vars(source) | {"rules": ()}


def _default_terms(default: OriginateDefault) -> ExternalBody:
    return ExternalBody(0, default.metric, default.metric_type, 0, default.tag)


def _terms(source: Source, rule: RedistributionRule, prefix: Prefix) -> ExternalBody:
    return ExternalBody(
        prefix.mask,
        source.metric if rule.metric is None else rule.metric,
        rule.metric_type or source.metric_type,
        rule.forwarding_address or 0,
        source.tag if rule.tag is None else rule.tag,
    )
