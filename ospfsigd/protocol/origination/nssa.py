"""An NSSA's border router: electing the translator (RFC 3101 §3.1) and translating (§3.2)."""

from collections.abc import Callable, Iterable, Mapping

from ospfsigd.common.addresses import Prefix, dotted, is_routable
from ospfsigd.config.settings import AreaType, ExternalRange
from ospfsigd.protocol.host.redistribution import Imported
from ospfsigd.protocol.origination.standby import Standby
from ospfsigd.protocol.structures.area import Area
from ospfsigd.routing.graph import ROUTER_VERTEX, Graph
from ospfsigd.routing.incremental.internal import InternalRoutes
from ospfsigd.routing.incremental.table import RoutingTable
from ospfsigd.routing.ranges import Ranges, Reconfigured, aggregate_body
from ospfsigd.routing.route import PathType, Route
from ospfsigd.signing.permissions import believed_flags
from ospfsigd.wire.bodies import FLAG_B, FLAG_E, FLAG_NT, MAX_LINK_METRIC, ExternalBody
from ospfsigd.wire.lsa import EXTERNAL, LS_INFINITY, OPTION_P


def is_nssa_border(area: Area, internal: InternalRoutes) -> bool:
    """And, in a signed area, certified for the ASBR role that its duties need."""
    is_border = internal.is_border_router and area.routes.attached
    return (
        area.type is AreaType.NSSA and is_border and bool(believed_flags(area.security.certificate, FLAG_E))
    )


def gets_type_7_default(area: Area, internal: InternalRoutes) -> bool:
    settings = area.settings
    return is_nssa_border(area, internal) and settings.gives_default and not settings.gives_summary_default


def _is_stub_router(graph: Graph, router: int) -> bool:
    """It goes on translating, but as a last resort. So it must not keep another from doing so."""
    return all(cost == MAX_LINK_METRIC for cost in graph.edges.get(router | ROUTER_VERTEX, {}).values())


class Translator:
    def __init__(
        self,
        area: Area,
        table: RoutingTable,
        imported: Mapping[Prefix, Imported],
        role_changed: Callable[[], None],
        stale: Callable[[Iterable[Prefix]], None],
    ) -> None:
        self._area = area
        self._table = table
        self._imported = imported
        self._role_changed = role_changed
        self._context = area.context
        self.translating = False
        self.is_active = False  # translating, or standing by
        self.ranges = Ranges(area.settings.nssa.ranges)
        self._standby = Standby(area, table.external.offers, self.ranges, stale)
        self.translations: dict[Prefix, ExternalBody] = {}
        self.hidden: set[Prefix] = set()  # those that the standbys must be told we leave out on purpose
        self._stability_timer = area.context.clock.timer(lambda: self._set_role(False, area.security.signed))

    def configure(self) -> Reconfigured:
        return self.ranges.configure(self._area.settings.nssa.ranges)

    def close(self) -> None:
        self._stability_timer.stop()
        self._standby.clear()

    def elect(self) -> None:
        area = self._area
        if not is_nssa_border(area, self._table.internal):
            self._set_role(False, False)
            return
        former, self._standby.seniors = self._standby.seniors, self._better_candidates()
        if area.settings.nssa.translator == "always" or not self._standby.seniors:
            self._set_role(True, True)
        elif self.translating:
            self._stability_timer.fire_within(area.settings.nssa.stability_interval)
        elif self.is_active and former != self._standby.seniors:
            self._role_changed()
        else:
            self._set_role(False, area.security.signed)

    def _better_candidates(self) -> frozenset[int]:
        routes, internal = self._area.routes, self._table.internal
        return frozenset(
            router
            for router in routes.graph.boundary_routers
            if routes.route_to_router(router, FLAG_B)
            and (router > self._context.id or routes.graph.routers[router].flags & FLAG_NT)
            and (internal.is_stub_router or not _is_stub_router(routes.graph, router))
            and internal.route_to_asbr(router, routes.signed)
        )

    def _set_role(self, translating: bool, is_active: bool) -> None:
        self._stability_timer.stop()
        if (translating, is_active) == (self.translating, self.is_active):
            return
        self._standby.clear()
        if is_active != self.is_active:
            self.is_active = is_active
            self.ranges.clear()
            self.translations.clear()
        elif not translating:
            self._standby.carry_on([*self.translations, *self.ranges.members()])
        if translating != self.translating:
            self.translating = translating
            area = dotted(self._area.id)
            message = f"area {area}: {'now' if translating else 'no longer'} the NSSA translator"
            self._context.record_change("nssa_translator", message, area=area, translating=translating)
        self._role_changed()

    def minds(self, prefix: Prefix) -> bool:
        """While we stand by: whether a change in other routers' LSAs for it can change our translations."""
        return self._table.external.offers.has_type_7(prefix) or self._standby.follows(prefix)

    @property
    def never_yields(self) -> bool:
        """To an equivalent LSA (RFC 2328 §12.4.4.1). A standby would flap with it, or never leave."""
        area = self._area
        return area.security.signed and (not self.translating or area.settings.nssa.translator == "always")

    def update(self, prefix: Prefix) -> Prefix | None:
        """Bring `translations` up to date for one prefix. Gives the range that this affects."""
        body, route = self._translatable(prefix) or (None, None)
        if self.is_active and not self.translating and not self._standby.wants(prefix, body is not None):
            body, route = None, None
        if body and self._area.settings.nssa.suppress_forwarding_address:
            body = body._replace(forwarding=0)
        affected = None
        self.hidden.discard(prefix)
        if configured := self.ranges.around(prefix):  # (3)
            if body and self.translating and not configured.advertise and self._may_announce(prefix):
                self.hidden.add(prefix)
            # One is added to a type 2 metric, so that the range never looks closer than its parts.
            costs = [(2 if route.type is PathType.EXTERNAL_2 else 1, route.metric)] if route else []
            if own := self._own_member(prefix):
                costs.append((own.metric_type, own.metric))
            cost = max(((kind, metric + (kind == 2)) for kind, metric in costs), default=None)
            affected = self.ranges.place(prefix, cost)
            if self._is_replaced(prefix, configured):
                body = aggregate_body(self.ranges, prefix)
        if body is None:
            self.translations.pop(prefix, None)
        else:
            self.translations[prefix] = body
        return affected

    def _may_announce(self, prefix: Prefix) -> bool:
        security = self._area.security
        return security.signed and prefix.length > 0 and security.may_advertise(EXTERNAL, prefix)

    def is_aggregate(self, prefix: Prefix) -> bool:
        advertised = prefix in self.ranges.configured and prefix in self.translations
        return advertised and self._translatable(prefix) is None and not self._own_member(prefix)

    def condenses_own(self, prefix: Prefix) -> bool:
        """A range stands for our own route to the prefix, or hides it."""
        configured = self.ranges.around(prefix) if self._own_member(prefix) else None
        return configured is not None and self._is_replaced(prefix, configured)

    def _is_replaced(self, prefix: Prefix, configured: ExternalRange) -> bool:
        """By the range around it. One that our certificate does not allow stands for nothing."""
        if not configured.advertise:
            return True
        if prefix == configured.prefix:
            return not self.ranges.is_alone_in_itself(prefix)
        return self._area.security.may_advertise(EXTERNAL, configured.prefix)

    def _own_member(self, prefix: Prefix) -> ExternalBody | None:
        own = (
            self._imported.get(prefix)
            if self.translating and self._area.settings.nssa.ranges_cover_own
            else None
        )
        return own.body if own else None

    def _translatable(self, prefix: Prefix) -> tuple[ExternalBody, Route] | None:
        """(1): an installed type 7 LSA with the P bit and a forwarding address."""
        table = self._table
        if not self.is_active or prefix in table.internal.routes or not is_routable(prefix):
            return None
        for lsa, way_out, route in table.external.winners(prefix):
            if way_out.nssa is self._area.routes and lsa.options & OPTION_P and way_out.forwarding:
                body = ExternalBody.decode(lsa.body)
                if way_out.is_diverted:
                    # Dearer, as a range is, or the border routers on our way in could send the traffic to us.
                    metric = min(route.metric + (body.metric_type == 2), LS_INFINITY - 1)
                    body = body._replace(forwarding=0, metric=metric)
                return body, route
        return None
