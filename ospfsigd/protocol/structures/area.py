"""The area data structure (RFC 2328 §6)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ospfsigd.config.settings import AreaSettings, AreaType
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.routing.incremental.area_routes import AreaRoutes
from ospfsigd.wire.lsa import OPTION_E, OPTION_N

if TYPE_CHECKING:
    from ospfsigd.protocol.structures.interface import Interface

AREA_TYPE_OPTIONS = {AreaType.NORMAL: OPTION_E, AreaType.STUB: 0, AreaType.NSSA: OPTION_N}


class Area:
    """An area's ID, type and signed flag never change: a reload that changes one makes a new Area."""

    def __init__(self, settings: AreaSettings, scope: Scope, as_scope: Scope) -> None:
        self.context = scope.context
        self.id = settings.id
        self.type = settings.type
        self.security = scope.security
        self.routes = AreaRoutes(self.context.id, settings)
        self.scope, scope.area = scope, self
        self.as_scope = as_scope if settings.type is AreaType.NORMAL else None
        self.packet_options = AREA_TYPE_OPTIONS[settings.type]
        self.lsa_options = self.packet_options & OPTION_E
        self.own_networks: set[int] = set()  # Link State IDs of our network-LSAs
        self.witnesses: set[int] = set()  # Link State IDs of the LSAs that bear out our neighbors' Hellos
        self.ordering_routers: set[int] = set()  # those that say that they order their FIB updates
        self.withheld: dict[str, str] = {}  # by interface: why a link of it is not advertised

    @property
    def settings(self) -> AreaSettings:
        return self.routes.settings

    @property
    def interfaces(self) -> list[Interface]:
        return self.scope.interfaces
