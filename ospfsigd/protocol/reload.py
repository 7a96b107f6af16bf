"""Applying settings, at the start and on a reload. Only what differs is touched.

What grows with the links and the LSAs is done in slices. Until the last, the router calculates nothing and
issues nothing, so no route or LSA ever shows an area that is half built.
"""

from collections import deque
from collections.abc import Iterator
from glob import has_magic

from ospfsigd.config.differences import Difference
from ospfsigd.config.settings import AreaSettings, Settings
from ospfsigd.lsdb.security import Security
from ospfsigd.protocol.attachment.attachments import Attachments
from ospfsigd.protocol.attachment.virtual_links import VirtualLinks
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.calculation import Calculation
from ospfsigd.protocol.flooding.ageing import Ageing
from ospfsigd.protocol.flooding.install import Flooding
from ospfsigd.protocol.graceful_restart.helper import Helper
from ospfsigd.protocol.host.dead_ends import DeadEnds
from ospfsigd.protocol.host.needs import HostNeeds
from ospfsigd.protocol.host.static_routes import StaticRoutes
from ospfsigd.protocol.origination.external_lsas import ExternalLsas
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.origination.own_links import OwnLinks
from ospfsigd.protocol.signed.key_changes import Keys
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.protocol.structures.top_level import Structures
from ospfsigd.routing.incremental.table import RoutingTable
from ospfsigd.signing.credentials import Credentials

BATCH = 500  # LSAs

# What a change to a key concerns, be it the router's or an area's. Any other may concern every route.
_NO_ROUTE = {"auto_router_id", "flooding", "limits", "log_level", "metrics", "monitor_group", "spf"}
_OWN_LINKS = {"auto_cost", "graceful_restart", "name", "stub_networks", "subnets"}
_ENTRIES = {"interfaces", "named_interfaces", "subnets"}
_ROUTES_RULES = {"export_filter", "import_filter", "kernel.filter", "ranges"}
_EXTERNALS_RULES = {"aggregates", "nssa.ranges", "redistribute"}
_AREAS = {"areas", "signed", "type"}  # they are opened, closed or put in another order
_EVERY_LINK = {"named_interfaces", "subnets", *_AREAS}
_INNER_KEYS = ("kernel", "filter"), ("nssa", "ranges"), ("signing", "revoked")
_EXPORT = {"kernel", "originate_default"}


class Reloading:
    def __init__(
        self,
        context: Context,
        structures: Structures,
        flooding: Flooding,
        ageing: Ageing,
        originators: Originators,
        table: RoutingTable,
        attachments: Attachments,
        virtual_links: VirtualLinks,
        externals: ExternalLsas,
        calculation: Calculation,
        keys: Keys,
        helper: Helper,
        own_links: OwnLinks,
        needs: HostNeeds,
        statics: StaticRoutes,
        dead_ends: DeadEnds,
    ) -> None:
        self._context = context
        self._structures = structures
        self._flooding = flooding
        self._ageing = ageing
        self._originators = originators
        self._table = table
        self._attachments = attachments
        self._virtual_links = virtual_links
        self._externals = externals
        self._calculation = calculation
        self._keys = keys
        self._helper = helper
        self._own_links = own_links
        self._needs = needs
        self._statics = statics
        self._dead_ends = dead_ends
        self._unfinished: deque[Iterator[bool]] = deque()  # each yields between two slices

    @property
    def busy(self) -> bool:
        return bool(self._unfinished)

    def work(self) -> None:
        if not next(self._unfinished[0], False):
            self._unfinished.popleft()

    def start(self, credentials: dict[int, Credentials]) -> None:
        self._reconcile_areas(credentials)
        self._attachments.configure(None)
        self._statics.configure(None)
        self._apply_to_routes(_AREAS | _EXPORT, credentials, [])
        self._externals.overflow.review()

    def reload(
        self, settings: Settings, credentials: dict[int, Credentials], changes: list[Difference]
    ) -> None:
        if settings.router_id != self._context.id:
            raise Rejected("router_id cannot change without a restart")
        if self._context.phase.parting:
            raise Rejected("the daemon is stopping")
        self._keys.check_usable(credentials)
        keys, former = {_key_of(each) for each in changes}, self._keys.rollovers.configured
        for area, each in credentials.items():
            if area not in former or not former[area].is_same(each):
                keys.add(
                    "signing.revoked"
                    if area in former and former[area].revoked_otherwise(each)
                    else "signing"
                )
        if [each.signed for each in settings.areas] != [each.signed for each in self._context.settings.areas]:
            keys.add("signed")  # a staged area switches with no change to the file
        if not keys:
            return
        self._context.configure(settings)
        self._apply_to_neighbors(keys)
        dropped = self._reconcile_areas(credentials)
        if keys & (_ENTRIES | _AREAS):
            self._attachments.configure(None if keys & _EVERY_LINK else _interfaces_in(changes))
            self._needs.review(self._attachments.work())
        if paths := [each.path for each in changes if each.path[0] == "static_routes"]:
            self._statics.configure(None if ("static_routes",) in paths else [path[1] for path in paths])
            self._dead_ends.routes_changed(())
        if keys & _OWN_LINKS:
            self._own_links.changed()
        if others := keys - _NO_ROUTE - _OWN_LINKS - _ENTRIES - {"static_routes"}:
            self._apply_to_routes(others, credentials, dropped)
        elif keys & _ENTRIES and not self.busy:
            self._calculation.review_own_links()
        self._externals.overflow.review()

    def _apply_to_neighbors(self, keys: set[str]) -> None:
        for interface in self._structures.interfaces() if keys & {"flooding", "limits"} else ():
            if "flooding" in keys:
                interface.flood_queue.configure()
            for neighbor in interface.neighbors.values() if "limits" in keys else ():
                neighbor.inbox.configure()
                neighbor.held_lsas.settings_changed()
        settings = self._context.settings
        self._calculation.backoff.settings = settings.spf
        for neighbor in list(self._helper.helping) if not settings.graceful_restart.helper else ():
            self._helper.stop_helping(neighbor, "graceful_restart.helper was turned off")

    def _apply_to_routes(
        self, keys: set[str], credentials: dict[int, Credentials], dropped: list[Area]
    ) -> None:
        self._own_links.changed()
        self._virtual_links.configure()
        for area in dropped:
            self._close(area)
        if keys - _ROUTES_RULES - _EXTERNALS_RULES - {"signing.revoked"}:
            self._externals.configure()
        elif keys & _EXTERNALS_RULES:
            self._externals.rules_changed()
        if keys & {"signing", "signing.revoked", *_AREAS}:
            self._keys.configure(credentials)
        self._calculation.settings_changed()
        if keys & _EXPORT:
            self._calculation.export_changed()
        in_use = {area.as_scope for area in self._structures.areas.values()}
        unused = [scope for scope in self._structures.as_scopes.values() if scope not in in_use]
        for scope in unused:
            scope.fallbacks.clear()  # no key vouches for them now
        self._unfinished.append(self._finish(dropped, unused))
        self.work()

    def _finish(self, dropped: list[Area], unused: list[Scope]) -> Iterator[bool]:
        for _ in range(self._attachments.batches_left):  # no more, or links that keep changing would hold us
            yield True
            self._needs.review(self._attachments.work())  # a first Hello needs its socket
        for scope in *(area.scope for area in dropped), *unused:
            lsas = scope.database.lsas
            for count, key in enumerate(list(lsas), 1):
                if (lsa := lsas.get(key)) and scope.area:
                    self._calculation.lsa_changed(scope, lsa, None)
                elif lsa:
                    self._flooding.remove(scope, lsa)
                if count % BATCH == 0:
                    yield True
        while self._own_links.describe_a_batch():
            yield True
        self._calculation.run_spf()

    def _reconcile_areas(self, credentials: dict[int, Credentials]) -> list[Area]:
        """Gives the areas that are no more."""
        areas = self._structures.areas
        old = dict(areas)
        areas.clear()
        for settings in self._context.settings.areas:
            area = old.get(settings.id)
            if area and (area.type, area.security.signed) == (settings.type, settings.signed):
                area.routes.settings = settings
            else:
                area = self._open(settings, credentials)
            areas[settings.id] = area
        self._table.internal.areas = {area.id: area.routes for area in areas.values()}
        return [area for area in old.values() if areas.get(area.id) is not area]

    def _open(self, settings: AreaSettings, credentials: dict[int, Credentials]) -> Area:
        signed = bool(settings.signed)
        security = self._keys.make_security(settings.id, credentials[settings.id]) if signed else Security()
        return Area(settings, self._ageing.open_scope(security), self._structures.as_scopes[signed])

    def _close(self, area: Area) -> None:
        area.scope.close()
        self._originators.close(area.scope)
        self._table.area_removed(area.routes)


def _key_of(change: Difference) -> str:
    is_in_an_area = change.path[0] == "areas" and len(change.path) > 2
    path = change.path[2:] if is_in_an_area else change.path
    return ".".join(path) if path in _INNER_KEYS else str(path[0])


def _interfaces_in(changes: list[Difference]) -> list[str] | None:
    """The names whose entries have changed. None if a glob's has, or their order."""
    names = [each.path[3] if each.path[3:] else "*" for each in changes if _key_of(each) == "interfaces"]
    return None if any(map(has_magic, names)) else names
