"""From a change in the database to the routing table, and on to what rests on it (RFC 2328 §16.7)."""

from collections.abc import Callable, Mapping

from ospfsigd.common.addresses import DEFAULT_ROUTE
from ospfsigd.common.prefix_index import any_of
from ospfsigd.config.filters import swayed_by
from ospfsigd.config.settings import AreaType, Settings
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.attachment.virtual_links import VirtualLinks
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.states import InterfaceState
from ospfsigd.protocol.host.dead_ends import DeadEnds
from ospfsigd.protocol.host.export import Export
from ospfsigd.protocol.link_drain.drains import LinkDrains
from ospfsigd.protocol.ordered_fib import OrderedFib
from ospfsigd.protocol.origination.external_lsas import ExternalLsas
from ospfsigd.protocol.origination.own_links import OwnLinks
from ospfsigd.protocol.origination.summary_lsas import SummaryLsas
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.routing.backoff import SpfBackoff
from ospfsigd.routing.graph import ROUTER_VERTEX, router_body
from ospfsigd.routing.incremental.table import RoutingTable
from ospfsigd.routing.route import BACKBONE, NextHop
from ospfsigd.routing.spf import FirstHop
from ospfsigd.wire.information import RouterInformation
from ospfsigd.wire.lsa import ASBR_SUMMARY, EXTERNAL, NETWORK, NSSA_EXTERNAL, ROUTER, SUMMARY


class Calculation:
    def __init__(
        self,
        context: Context,
        areas: Mapping[int, Area],
        table: RoutingTable,
        own_links: OwnLinks,
        link_drains: LinkDrains,
        virtual_links: VirtualLinks,
        summaries: SummaryLsas,
        externals: ExternalLsas,
        export: Export,
        dead_ends: DeadEnds,
        own_links_reviewed: Callable[[list[Interface], list[Area]], None],
    ) -> None:
        self._context = context
        self._areas = areas
        self._table = table
        self._own_links = own_links
        self._link_drains = link_drains
        self._virtual_links = virtual_links
        self._summaries = summaries
        self._externals = externals
        self._export = export
        self._dead_ends = dead_ends
        self._own_links_reviewed = own_links_reviewed
        self.backoff = SpfBackoff(context.clock, context.settings.spf, self._note_spf_due)
        self.spf_is_due = False  # the router runs it, once the news has gone out
        self.order = OrderedFib(context, areas)
        self._settings = context.settings  # as last applied
        self._discarding = context.discarding_ranges
        self._attached: set[Area] = set()

    @property
    def busy(self) -> bool:
        return (
            self.spf_is_due
            or self._table.busy
            or self._table.routers_moved
            or bool(self._table.changed_asbrs)
        )

    def lsa_changed(self, scope: Scope, old: Lsa | None, new: Lsa | None) -> None:
        lsa = new or old
        assert lsa is not None
        live = new if new and not new.max_aged else None
        if (
            old is not None
            and not old.max_aged
            and lsa.kind in (EXTERNAL, NSSA_EXTERNAL, SUMMARY, ASBR_SUMMARY)
        ):
            self.order.prefix_changed(scope.area, old, live)
        if lsa.kind == EXTERNAL:
            self._table.external_changed(None, old, live)
            return
        if scope.area is None:
            return
        routes = scope.area.routes
        if lsa.kind == NSSA_EXTERNAL:
            self._table.external_changed(routes, old, live)
        elif lsa.kind in (SUMMARY, ASBR_SUMMARY):
            self._table.summary_changed(routes, old, live)
        elif lsa.kind in (ROUTER, NETWORK):
            self._vertex_changed(scope.area, lsa, old, live)

    def information_changed(self, area: Area, router: int, information: RouterInformation | None) -> None:
        if information and information.orders_fib:
            area.ordering_routers.add(router)
        else:
            area.ordering_routers.discard(router)
        area.revision += 1
        if self._table.internal.is_border_router:
            self._externals.default_changed()

    def _vertex_changed(self, area: Area, lsa: Lsa, old: Lsa | None, live: Lsa | None) -> None:
        routes = area.routes
        vertex = lsa.ls_id | ROUTER_VERTEX if lsa.kind == ROUTER else lsa.ls_id
        edges, stubs = routes.graph.edges.get(vertex, {}), routes.graph.prefixes.get(vertex, {})
        if lsa.kind == NETWORK:
            routes.graph.set_network(lsa.ls_id, lsa.router, live)
        elif not (live and live.is_refresh and old and old.signer == live.signer):
            routes.graph.set_router(lsa.router, router_body(live) if live else None)
            if lsa.router == self._context.id:
                self._own_links.area_changed(area)  # our first hops cost what it says
        self._own_links.vertex_changed(area, lsa.ls_id)
        if routes.is_stale:
            is_failure = self.order.vertex_changed(area, vertex, edges, stubs, old)
            self._schedule_spf(routes.is_within_reach(vertex), is_failure)
            if is_failure:
                area.flood_rounds.gathering.note_failure()

    def _schedule_spf(self, routes_may_change: bool, is_failure: bool = False) -> None:
        if routes_may_change:
            self.backoff.topology_changed(is_failure)
        else:
            self.backoff.changed_out_of_reach()

    def _note_spf_due(self) -> None:
        self.spf_is_due = True

    def review_own_links(self) -> None:
        """Follow up any change to an interface or a neighbor."""
        if not self._own_links.stale:
            return
        for area in self._areas.values():
            area.routes.attached = any(each.state is not InterfaceState.DOWN for each in area.interfaces)
        was_border = self._table.internal.is_border_router
        self._find_our_role()
        self._summaries.find_targets()
        if was_border != self._table.internal.is_border_router:
            self._own_links.changed()
        self._link_drains.review()
        networks_changed = self._own_links.all_changed
        interfaces, areas = self._own_links.describe_changes()
        for area in areas:
            routes = area.routes
            first_hops, own_prefixes, was_joining = routes.first_hops, routes.own_prefixes, routes.is_joining
            self._own_links.advertise(area)
            networks_changed |= own_prefixes != routes.own_prefixes
            if routes.is_joining != was_joining and self._table.internal.is_border_router:
                self._summaries.routes_decided(
                    [DEFAULT_ROUTE, *[each.prefix for each in area.settings.ranges]]
                )
                self._externals.default_changed()
            if len(routes.first_hops) > len(first_hops):
                self.order.next_hop_gained()
            if _has_lost_a_next_hop(first_hops, routes.first_hops):
                self.order.next_hop_lost(area)
                self.backoff.run_now()
            elif routes.is_stale:
                self._schedule_spf(first_hops != routes.first_hops or own_prefixes != routes.own_prefixes)
        # An NSSA's forwarding address depends on where we have neighbors.
        if networks_changed or any(each.area.type is AreaType.NSSA for each in interfaces):
            self._externals.own_links_changed(self._own_links.stops_at_once)
        if networks_changed:
            self._dead_ends.own_links_changed()
        self._own_links_reviewed(interfaces, areas)

    def _find_our_role(self) -> None:
        """RFC 3509: a border router is attached to the backbone, or means to be by a virtual link."""
        internal = self._table.internal
        attached = {area for area in self._areas.values() if area.routes.attached}
        backbone = self._areas.get(BACKBONE)
        is_border = bool(attached - {backbone}) and (backbone in attached or bool(self._virtual_links.links))
        has_neighbor = (
            is_border
            and backbone is not None
            and any(each.is_advertised for each in backbone.scope.neighbors())
        )
        is_stub_router = self._own_links.is_stub_router
        former = internal.is_border_router, internal.has_backbone_neighbor, internal.is_stub_router
        if (is_border, has_neighbor, is_stub_router) == former and attached == self._attached:
            return
        if backbone and has_neighbor != internal.has_backbone_neighbor:  # we pass its summaries on, or not
            self._summaries.routes_changed(list(backbone.routes.summaries))
            self._summaries.asbrs_changed(list(backbone.routes.asbr_summaries))
        if is_stub_router != internal.is_stub_router:
            self._externals.reconsider_all()
        internal.is_stub_router, self._attached = is_stub_router, attached
        self._table.set_role(is_border, has_neighbor)
        self._summaries.own_routes_changed()
        self._externals.default_changed()
        self._dead_ends.own_links_changed()
        self._follow_transit_areas()

    def _follow_transit_areas(self) -> None:
        """They get none of the backbone's ranges, and their own kind of default."""
        for routes in self._table.find_transit_areas():
            area, backbone = self._areas.get(routes.id), self._areas.get(BACKBONE)
            if area and backbone and backbone.settings.ranges:
                self._summaries.reconsider(area)
            self._summaries.routes_decided([DEFAULT_ROUTE])
            self._dead_ends.own_links_changed()

    def settings_changed(self) -> None:
        old, new, table = self._settings, self._context.settings, self._table
        self._settings = new
        table.set_ranking(new.rfc1583_compatibility, new.merge_external)
        if _defaults_given(old) != _defaults_given(new):
            table.defaults_changed()
        self._externals.default_changed()
        former, self._discarding = self._discarding, self._context.discarding_ranges
        table.reconsider(former ^ self._discarding)
        table.reconsider(any_of(swayed_by(old.kernel.filter, new.kernel.filter)).select(table.routes))
        self._summaries.configure()
        self._follow_transit_areas()
        table.routers_moved = True

    def export_changed(self) -> None:
        """Any route may now be wanted in the kernel, or no longer."""
        self._table.reconsider(self._table.routes)
        self._table.reconsider(self._export.dead_ends)
        self._externals.reconsider_all()

    def run_spf(self) -> None:
        """The backbone goes last, because its virtual links rest on the other areas' trees."""
        self.spf_is_due = False
        self._context.journal.count("spf_runs")
        observer = self._context.observer
        if observer is not None:
            observer.spf_begins()
        self.review_own_links()
        for area in self._areas.values():
            if area.id != BACKBONE and area.routes.is_stale:
                self._table.recalculate_area(area.routes)
                area.revision += 1
        self._virtual_links.follow_transit_areas()
        self.review_own_links()
        backbone = self._areas.get(BACKBONE)
        if backbone and backbone.routes.is_stale:
            self._table.recalculate_area(backbone.routes)
            backbone.revision += 1
        self.order.trees_calculated()
        self._follow_transit_areas()
        if not any(area.routes.is_stale for area in self._areas.values()):
            self.backoff.timer.stop()
        if observer is not None:
            observer.spf_ends()

    def work(self) -> None:
        if self._table.routers_moved and self._own_links.is_stub_router:
            self._own_links.changed()  # which of our networks have a rival may have changed
        if self._table.routers_moved or self._table.changed_asbrs:
            self._summaries.asbrs_changed(self._table.changed_asbrs)
            self._externals.routers_moved()
            self._table.routers_moved, self._table.changed_asbrs = False, []
        changed, decided = self._table.work()
        self._export.routes_decided(decided)
        self._summaries.routes_changed(changed)
        self._summaries.routes_decided(decided)
        self._externals.routes_changed(decided)
        self._dead_ends.routes_changed(decided)
        if self._table.internal.is_border_router and DEFAULT_ROUTE in decided:  # ours depend on it
            self._externals.default_changed()


def _defaults_given(settings: Settings) -> set[tuple[int, bool]]:
    return {(area.id, area.gives_summary_default) for area in settings.areas if area.gives_default}


def _has_lost_a_next_hop(before: frozenset[FirstHop], after: frozenset[FirstHop]) -> bool:
    def usable(first_hops: frozenset[FirstHop]) -> set[tuple[int, int]]:
        return {
            (hop.ifindex, hop.address) for first in first_hops if not first.bridged for hop in first.next_hops
        }

    def lost(first_hops: frozenset[FirstHop]) -> set[NextHop]:
        return {hop for first in first_hops for hop in first.lost}

    return bool(usable(before) - usable(after) or lost(after) - lost(before))
