"""The area data structure (RFC 2328 §6)."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.prefix_index import PrefixIndex, any_of
from ospfsigd.config.settings import AreaSettings, AreaType
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.gathering import FEW
from ospfsigd.protocol.queues.flood_rounds import FloodRounds
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.routing.incremental.area_routes import AreaRoutes
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.information import INFORMATION_LS_ID, RouterInformation
from ospfsigd.wire.lsa import OPAQUE_AREA, OPTION_E, OPTION_N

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
        self.neighbor_count = 0
        self.read_at = -math.inf  # a packet from one of them, other than a Hello
        self.flood_rounds = FloodRounds(self.context.clock)
        self.own_networks: set[int] = set()  # Link State IDs of our network-LSAs
        self.ordering_routers: set[int] = set()  # those that say that they order their FIB updates
        self.withheld: dict[str, str] = {}  # by interface: why a link of it is not advertised
        self.revision = 0  # rises when its topology, or a router's information or key, may have changed
        self._stub_networks: PrefixIndex[Prefix] = any_of(())
        self._indexed: object = None  # the list that this was made from

    @property
    def settings(self) -> AreaSettings:
        return self.routes.settings

    @property
    def has_many_neighbors(self) -> bool:
        return self.neighbor_count > FEW

    @property
    def in_storm(self) -> bool:
        """So much is being flooded to so many neighbors that it goes in rounds."""
        return self.flood_rounds.gathering.in_storm

    @property
    def interfaces(self) -> list[Interface]:
        return self.scope.interfaces

    def replaces_stub(self, prefix: Prefix) -> bool:
        """Whether an entry of `stub_networks` takes the place of an interface's own."""
        listed = self.settings.stub_networks
        if listed is not self._indexed:
            entries = [
                (each.prefix, 0, 32 if each.summary else each.prefix.length, each.prefix) for each in listed
            ]
            self._indexed, self._stub_networks = listed, PrefixIndex(entries)
        return self._stub_networks.covers(prefix)

    def reaches(self, router_id: int) -> bool:
        return router_id | ROUTER_VERTEX in self.routes.tree.cost

    def reachable_routers(self) -> set[int]:
        return {vertex & ~ROUTER_VERTEX for vertex in self.routes.tree.cost if vertex & ROUTER_VERTEX}

    def information_of(self, router_id: int) -> RouterInformation | None:
        key = self.scope.key(OPAQUE_AREA, INFORMATION_LS_ID, router_id)
        return information_in(self.scope.database.lsas.get(key))


def information_in(lsa: Lsa | None) -> RouterInformation | None:
    """One that is flushed or malformed says nothing."""
    with suppress(WireError):
        if lsa and not lsa.max_aged:
            return RouterInformation.decode(lsa.body)
    return None
