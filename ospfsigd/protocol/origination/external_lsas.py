"""Originating AS-external-LSAs (RFC 2328 §12.4.4) and type 7 LSAs (RFC 3101 §2.3, §2.4)."""

from collections.abc import Iterable, Mapping

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from ospfsigd.common.prefix_index import any_of
from ospfsigd.common.work import WorkQueue
from ospfsigd.config.settings import AreaType
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.host import Link
from ospfsigd.protocol.flooding.limits import ExternalOverflow
from ospfsigd.protocol.host.export import Export
from ospfsigd.protocol.host.redistribution import Imported, Redistribution
from ospfsigd.protocol.host.static_routes import StaticRoutes
from ospfsigd.protocol.origination.forwarding_addresses import (
    Foothold,
    foothold,
    gateways_elsewhere,
    networks_that_differ,
)
from ospfsigd.protocol.origination.nssa import Translator, gets_type_7_default
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.origination.prefix_lsas import PrefixLsas
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.routing.defaults import type_7_default
from ospfsigd.routing.incremental.area_routes import AreaRoutes
from ospfsigd.routing.incremental.table import RoutingTable
from ospfsigd.routing.last_resort import HIGHEST_EXTERNAL, last_resort_external
from ospfsigd.routing.ranges import Reconfigured, due_after
from ospfsigd.routing.route import BACKBONE
from ospfsigd.wire.bodies import DISOWNED_HOST, ExternalBody
from ospfsigd.wire.lsa import EXTERNAL, LS_INFINITY, NSSA_EXTERNAL, OPTION_E, OPTION_P

BATCH = 200
MOST_RAISED_BEFORE_A_FLUSH = 1000  # to issue more would take the time that a stop needs to flush them


class ExternalLsas:
    def __init__(
        self,
        context: Context,
        areas: Mapping[int, Area],
        as_scopes: Mapping[bool, Scope],
        table: RoutingTable,
        originators: Originators,
        statics: StaticRoutes,
        redistribution: Redistribution,
        export: Export,
    ) -> None:
        self._context = context
        self._areas = areas
        self._table = table
        self._originators = originators
        self._statics = statics
        self.redistribution = redistribution
        self._export = export
        self.overflow = ExternalOverflow(
            context, as_scopes.values(), redistribution.imported, self.reconsider_all
        )
        self.translators: dict[Area, Translator] = {}
        self.type_5 = {signed: self._lsas_in(scope, EXTERNAL) for signed, scope in as_scopes.items()}
        self.type_7: dict[Area, PrefixLsas] = {}
        self._footholds: dict[Area, Foothold] = {}
        self._normal_areas: dict[bool, list[Area]] = {False: [], True: []}  # of those, by whether signed
        self._disowned: frozenset[Prefix] = frozenset()  # routing/forwarding.py
        self._stale: WorkQueue[Prefix] = WorkQueue()
        self._raises_all = False  # and not only the default

    @property
    def busy(self) -> bool:
        return bool(self._stale) or self._statics.next_hops.busy

    def configure(self) -> None:
        nssas = [area for area in self._areas.values() if area.type is AreaType.NSSA]
        for area in self.translators.keys() - nssas:
            self.translators[area].close()
        self.translators = {
            area: self.translators.get(area)
            or Translator(
                area, self._table, self.redistribution.imported, self.reconsider_all, self._stale.extend
            )
            for area in nssas
        }
        self.type_7 = {
            area: self.type_7.get(area) or self._lsas_in(area.scope, NSSA_EXTERNAL) for area in nssas
        }
        self._configure_sources()
        self.reconsider_all()

    def rules_changed(self) -> None:
        """Only `redistribute`, `aggregates` or an NSSA's ranges."""
        self._stale.extend(due_after(self._configure_sources(), *self._all_prefixes()))

    def _configure_sources(self) -> list[Reconfigured]:
        self._review_disowned()
        return [part.configure() for part in self._sources()]

    def reconsider_all(self) -> None:
        for prefixes in self._all_prefixes():
            self._stale.extend(prefixes)

    def _all_prefixes(self) -> list[Iterable[Prefix]]:
        found: list[Iterable[Prefix]] = []
        if any(translator.is_active for translator in self.translators.values()):
            found.append(self._table.external.offers)
        found += self._disowned, self.redistribution.prefixes()
        for translator in self.translators.values():
            found.append(translator.ranges.configured)
        for lsas in *self.type_5.values(), *self.type_7.values():
            found.append(lsas.prefixes())
        return found

    def kernel_routes_changed(self, prefixes: Iterable[Prefix]) -> None:
        self._stale.extend(prefixes)

    def links_changed(self, former: Mapping[int, Link | None]) -> None:
        self._statics.links_changed(former)
        self._stale.extend(self.redistribution.links_changed(former))

    def own_links_changed(self, stops_at_once: bool) -> None:
        count = len(self.redistribution.imported) + sum(
            len(each.translations) for each in self.translators.values()
        )
        has_time = not stops_at_once or self._raises_all or count <= MOST_RAISED_BEFORE_A_FLUSH
        self._raises_all = self._table.internal.is_stub_router and has_time
        self._review_footholds()
        self._review_disowned()

    def _review_disowned(self) -> None:
        former, self._disowned = self._disowned, gateways_elsewhere(self._context.settings, self._footholds)
        self._stale.extend(former ^ self._disowned)

    def _review_footholds(self) -> None:
        areas = [area for area in self._areas.values() if area.routes.attached]
        footholds = {area: foothold(area) for area in areas}
        former, self._footholds = self._footholds, footholds
        if _flooded_into(former) != _flooded_into(footholds):
            self.reconsider_all()
        elif _bearing_on_imports(former) != _bearing_on_imports(footholds):
            self._stale.extend(self.redistribution.imported)
        elif networks := networks_that_differ(former, footholds):
            self._stale.extend(self._with_gateway_in(networks))
        self._normal_areas = {
            signed: [
                area for area in areas if area.type is AreaType.NORMAL and area.security.signed == signed
            ]
            for signed in (False, True)
        }

    def _with_gateway_in(self, networks: list[Prefix]) -> list[Prefix]:
        index, imported = any_of(networks), self.redistribution.imported
        gateways = {each.gateway for each in imported.values()}
        moved = {each for each in gateways if each and index.holds(each.gateway)}
        return [prefix for prefix, each in imported.items() if each.gateway in moved]

    def routes_changed(self, prefixes: list[Prefix]) -> None:
        """Other routers' LSAs decide what we translate, and which of ours are redundant."""
        self._statics.routes_changed(prefixes)
        if giving_way := self.redistribution.giving_way:
            self._stale.extend(prefix for prefix in prefixes if prefix in giving_way)
        if any(translator.translating for translator in self.translators.values()):
            self._stale.extend(prefixes)
            return
        for standby in self.translators.values():
            if standby.is_active:
                self._stale.extend([prefix for prefix in prefixes if standby.minds(prefix)])
        if imported := self.redistribution.imported:
            self._stale.extend(prefix for prefix in prefixes if prefix in imported)

    def default_changed(self) -> None:
        self._stale.add(DEFAULT_ROUTE)

    def routers_moved(self) -> None:
        for translator in self.translators.values():
            translator.elect()
        if self.translators and self._context.settings.imports_routes:
            self._review_footholds()  # another router may have taken up, or given up, an address of ours

    def nssas_without_forwarding_address(self) -> list[Area]:
        return [
            area
            for area, found in self._footholds.items()
            if area.type is AreaType.NSSA and self.redistribution.imported and not found.own_address
            if area.settings.nssa.redistribute and not self._normal_areas[area.security.signed]
        ]

    def work(self) -> None:
        self._statics.next_hops.work()
        prefixes = self._stale.take(BATCH // max(1, len(self.type_7)) + 1)
        sources, translators = self._sources(), self.translators.values()
        type_5 = [
            (signed, lsas, areas)
            for signed, lsas in self.type_5.items()
            if (areas := self._normal_areas[signed]) or lsas.ids or lsas.unplaced
        ]
        for prefix in prefixes:
            self._statics.update(prefix)
            for part in sources:
                if (affected := part.update(prefix)) and affected != prefix:
                    self._stale.add(affected)
            imported = self.redistribution.imported.get(prefix)
            if (
                imported
                and imported.body.metric_type == 1
                and self._export.overrides_advertised_backup(prefix)
            ):
                imported = None
            condensed = bool(translators) and any(each.is_aggregate(prefix) for each in translators)
            self._table.set_aggregate_advertised(
                prefix, condensed or self.redistribution.is_aggregate(prefix)
            )
            for signed, lsas, areas in type_5:
                body = self._type_5_body(prefix, imported, signed, areas)
                is_disowned = body is None and signed and areas and prefix in self._disowned
                lsas.set(prefix, OPTION_E, DISOWNED_HOST if is_disowned else body and body.encode())
            for area, lsas in self.type_7.items():
                options, body = self._type_7_content(prefix, imported, area)
                if body is None and prefix in self.translators[area].hidden:
                    body = ExternalBody(prefix.mask, LS_INFINITY)
                lsas.set(prefix, options, body and body.encode())
        self._export.routes_changed(prefixes)

    def _lsas_in(self, scope: Scope, kind: int) -> PrefixLsas:
        return PrefixLsas(self._originators.of(scope), kind, self._context.journal)

    def _sources(self) -> list[Redistribution | Translator]:
        return [self.redistribution, *self.translators.values()]

    def _type_5_body(
        self, prefix: Prefix, imported: Imported | None, signed: bool, areas: list[Area]
    ) -> ExternalBody | None:
        if not areas or (self.overflow.active and prefix != DEFAULT_ROUTE):
            return None
        if (
            imported
            and self.translators
            and any(each.condenses_own(prefix) for each in self.translators.values())
        ):
            imported = None
        body = self._with_gateway(imported, areas) if imported else None
        yields = True
        for area, translator in self.translators.items():
            other = (
                translator.translations.get(prefix) if area.security.signed == signed else None
            )  # RFC 2154 §5
            if other and (
                body is None or (other.metric_type, other.metric) < (body.metric_type, body.metric)
            ):
                body, yields = other, not translator.never_yields
        body = body and self._as_offered(body)
        if body and self._cannot_rank_last(prefix, body, signed, None):
            return None
        for lsa, way_out in self._table.external.equivalents(prefix, body) if body and yields else ():
            if (
                way_out.nssa is None and way_out.signed == signed and lsa.router > self._context.id
            ):  # §12.4.4.1
                return None
        return body

    def _type_7_content(
        self, prefix: Prefix, imported: Imported | None, area: Area
    ) -> tuple[int, ExternalBody | None]:
        if prefix == DEFAULT_ROUTE and (for_the_area := self._default_for(area)):
            return 0, for_the_area
        if not area.settings.nssa.redistribute:
            imported = None
        if prefix == DEFAULT_ROUTE and gets_type_7_default(area, self._table.internal):
            return 0, self._border_default(area, imported)
        if imported is None or area not in self._footholds:
            return 0, None
        body = self._as_offered(self._with_gateway(imported, [area]))
        if self._cannot_rank_last(prefix, body, area.security.signed, area.routes):
            return 0, None
        # Ask for translation only if we cannot originate the type 5 ourselves.
        options = 0 if self._normal_areas[area.security.signed] else OPTION_P
        if options and not body.forwarding:
            body = body._replace(forwarding=self._footholds[area].own_address)
            if not body.forwarding:
                return 0, body  # it cannot be translated (RFC 3101 §2.3), but still serves the NSSA
        for lsa, way_out in self._table.external.equivalents(prefix, body):
            if way_out.nssa is area.routes and (lsa.options & OPTION_P, lsa.router) > (
                options,
                self._context.id,
            ):
                return 0, None
        return options, body

    def _default_for(self, area: Area) -> ExternalBody | None:
        """The NSSA's own `originate_default`."""
        terms = area.settings.nssa.originate_default
        if terms is None or area not in self._footholds:
            return None
        has_way_out = self._table.internal.is_border_router or self.redistribution.default_route()
        return self._as_offered(ExternalBody(0, terms.metric, terms.metric_type)) if has_way_out else None

    def _border_default(self, area: Area, imported: Imported | None) -> ExternalBody | None:
        route = self._table.routes.get(DEFAULT_ROUTE)
        followed = route if route and not self._export.why_not(DEFAULT_ROUTE, route) else None
        neighbors = {each.router_id for each in area.scope.neighbors() if each.is_bidirectional}
        peers = neighbors - area.ordering_routers  # only ospfsigd says that it orders its FIB
        return type_7_default(area.routes, imported and imported.body, followed, self._table.internal, peers)

    def _as_offered(self, body: ExternalBody) -> ExternalBody:
        is_raised = self._table.internal.is_stub_router and (self._raises_all or body.mask == 0)
        return last_resort_external(body) if is_raised else body

    def _cannot_rank_last(
        self, prefix: Prefix, body: ExternalBody, signed: bool, nssa: AreaRoutes | None
    ) -> bool:
        """A rival has the highest metric that there is, so ours is withdrawn for as long as that serves."""
        if not self._raises_all or body.metric == HIGHEST_EXTERNAL:
            return False
        return any(
            way_out.nssa is nssa and way_out.signed == signed and route.type_2_cost == HIGHEST_EXTERNAL
            for _, way_out, route in self._table.external.winners(prefix)
        )

    def _with_gateway(self, imported: Imported, areas: list[Area]) -> ExternalBody:
        """§12.4.4.1: where others can reach the gateway directly, spare them the hop through us."""
        body, gateway, on_any_network = imported
        if gateway and on_any_network:
            # With the P bit, an address outside the NSSA would keep the route from being translated.
            in_reach = self._footholds if self._normal_areas[areas[0].security.signed] else areas
            if any(self._footholds[area].advertises(gateway) for area in in_reach):
                return body._replace(forwarding=gateway.gateway)
        elif gateway:
            for area in areas:
                if self._footholds[area].shares(gateway):
                    return body._replace(forwarding=gateway.gateway)
        return body


def _flooded_into(footholds: dict[Area, Foothold]) -> set[Scope]:
    return {area.as_scope or area.scope for area in footholds if area.type is not AreaType.STUB}


def _bearing_on_imports(footholds: dict[Area, Foothold]) -> tuple[bool, dict[Area, int]]:
    """Whether we are in an area beside the backbone (host/backups.py), and our own forwarding addresses."""
    beside = any(area.id != BACKBONE for area in footholds)
    return beside, {area: found.own_address for area, found in footholds.items() if found.own_address}
