"""Applying settings, at the start and on a reload. Only what differs is touched."""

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
from ospfsigd.protocol.origination.external_lsas import ExternalLsas
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.signed.key_changes import Keys
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.top_level import Structures
from ospfsigd.routing.incremental.internal import InternalRoutes
from ospfsigd.signing.credentials import Credentials


class Reloading:
    def __init__(
        self,
        context: Context,
        structures: Structures,
        flooding: Flooding,
        ageing: Ageing,
        originators: Originators,
        internal: InternalRoutes,
        attachments: Attachments,
        virtual_links: VirtualLinks,
        externals: ExternalLsas,
        calculation: Calculation,
        keys: Keys,
        helper: Helper,
    ) -> None:
        self._context = context
        self._structures = structures
        self._flooding = flooding
        self._ageing = ageing
        self._originators = originators
        self._internal = internal
        self._attachments = attachments
        self._virtual_links = virtual_links
        self._externals = externals
        self._calculation = calculation
        self._keys = keys
        self._helper = helper

    def reload(self, settings: Settings, credentials: dict[int, Credentials]) -> None:
        if settings.router_id != self._context.id:
            raise Rejected("router_id cannot change without a restart")
        if self._context.phase.parting:
            raise Rejected("the daemon is stopping")
        self._keys.check_usable(credentials)
        old = self._context.settings
        self._context.configure(settings)
        for interface in self._structures.interfaces():
            if settings.flooding != old.flooding:
                interface.flood_queue.configure()
            for neighbor in interface.neighbors.values() if settings.limits != old.limits else ():
                neighbor.inbox.configure()
                neighbor.held_lsas.settings_changed()
        for neighbor in list(self._helper.helping) if not settings.graceful_restart.helper else ():
            self._helper.stop_helping(neighbor, "graceful_restart.helper was turned off")
        self.apply_settings(credentials)

    def apply_settings(self, credentials: dict[int, Credentials]) -> None:
        settings = self._context.settings
        self._calculation.backoff.settings = settings.spf
        dropped = self._reconcile_areas(credentials)
        self._attachments.reconcile()
        self._virtual_links.configure()
        for area in dropped:
            self._close(area)
        for scope in self._structures.as_scopes.values():
            if not any(area.as_scope is scope for area in self._structures.areas.values()):
                for lsa in list(scope.database.lsas.values()):
                    self._flooding.remove(scope, lsa)
        self._externals.configure()
        self._keys.configure(credentials)
        self._externals.overflow.review()
        self._calculation.settings_changed()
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
        self._internal.areas = {area.id: area.routes for area in areas.values()}
        return [area for area in old.values() if areas.get(area.id) is not area]

    def _open(self, settings: AreaSettings, credentials: dict[int, Credentials]) -> Area:
        signed = bool(settings.signed)
        security = self._keys.make_security(settings.id, credentials[settings.id]) if signed else Security()
        return Area(settings, self._ageing.open_scope(security), self._structures.as_scopes[signed])

    def _close(self, area: Area) -> None:
        area.scope.close()
        self._originators.close(area.scope)
        self._calculation.area_removed(area)
