"""Announcing the links that the operator has drained, and following a neighbor's (RFC 8379 §5)."""

import zlib
from collections.abc import Callable

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.protocol.link_drain.far_end import interface_id_of, is_this_link
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.protocol.structures.top_level import Structures
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.wire.bodies import LINK_POINT_TO_POINT, LINK_TRANSIT
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.link_attributes import EXTENDED_LINK, LINK_LOCAL_LS_ID, ExtendedLink, LinkLocal
from ospfsigd.wire.lsa import OPAQUE_AREA, OPAQUE_LINK, OPTION_O

MOST_HEARD = 256  # drained links of one router, among those that may be ours
MOST_ABSENT = 1024  # links that we go on announcing while their neighbor is away
_OPAQUE_IDS = 1 << 24

Place = tuple[Area, str, int]  # a link's name, and on it the neighbor's address or, on a LAN, ours


class LinkDrains:
    def __init__(
        self,
        context: Context,
        memory: Memory,
        structures: Structures,
        originators: Originators,
        changed: Callable[[], None],
        interface_changed: Callable[[Interface], None],
    ) -> None:
        self._context = context
        self._memory = memory
        self._structures = structures
        self._originators = originators
        self._changed = changed
        self._interface_changed = interface_changed
        self._heard: dict[tuple[Area, int], dict[int, ExtendedLink]] = {}  # by router, then Link State ID
        self._announced: dict[Place, int] = {}  # Link State IDs
        self._used: set[int] = set()
        self._is_idle = True

    def set_drained(self, name: str, drained: bool) -> None:
        if drained and any(each.virtual and each.name == name for each in self._structures.interfaces()):
            raise Rejected(f"{name} is a virtual link: drain the interface that it runs over")
        names = self._memory.drained_links
        self._memory.drained_links = names | {name} if drained else names - {name}
        self._memory.changed()
        self._changed()
        message = f"{name}: {'drained' if drained else 'no longer drained'}"
        self._context.journal.record("link_drained", message, interface=name, drained=drained)

    def lsa_changed(self, scope: Scope, lsa: Lsa, removed: bool) -> None:
        """An opaque LSA of another router. In a signed area it has been verified."""
        if lsa.kind == OPAQUE_LINK and lsa.ls_id == LINK_LOCAL_LS_ID:
            self._changed()
        if lsa.kind != OPAQUE_AREA or lsa.ls_id // _OPAQUE_IDS != EXTENDED_LINK or scope.area is None:
            return
        links = self._heard.pop((scope.area, lsa.router), {})
        old = links.pop(lsa.ls_id, None)
        new = None if removed or lsa.max_aged else self._read(lsa)
        if new and len(links) < MOST_HEARD:
            links[lsa.ls_id] = new
        elif new:
            message = f"{dotted(lsa.router)} drains over {MOST_HEARD} links; not following the rest"
            self._context.journal.fault("warnings", "too_many_drains", message, lsa.router)
        if links:
            self._heard[scope.area, lsa.router] = links
        if new != old:
            self._changed()

    def _read(self, lsa: Lsa) -> ExtendedLink | None:
        try:
            link = ExtendedLink.decode(lsa.body)
        except WireError as error:  # RFC 7684 §5
            message = f"ignoring an Extended Link LSA of {dotted(lsa.router)}: {error}"
            self._context.journal.fault("warnings", "malformed_extended_link", message, lsa.router)
            return None
        return link if link.shutdown and (link.type == LINK_TRANSIT or link.id == self._context.id) else None

    def review(self) -> None:
        """Before our router-LSAs are described."""
        names, areas = self._memory.drained_links, set(self._structures.areas.values())
        was_idle, self._is_idle = self._is_idle, not names and not self._heard
        if was_idle and self._is_idle:
            return
        self._heard = {key: links for key, links in self._heard.items() if key[0] in areas}
        present: dict[Place, ExtendedLink] = {}
        for interface in self._structures.interfaces():
            if not interface.virtual:
                if interface.drained != (interface.name in names):
                    interface.drained = not interface.drained
                    self._interface_changed(interface)
                for neighbor in interface.neighbors.values():
                    self._follow(neighbor)
                if interface.has_unheard_user != self._has_unheard_user(interface):
                    interface.has_unheard_user = not interface.has_unheard_user
                    self._interface_changed(interface)
                self._identify(interface)
                present |= _drained_links(interface)
        # One that is down stays announced, so that the far end knows before the adjacency is back.
        absent = [place for place in self._announced if place not in present]
        kept = set([place for place in absent if place[0] in areas and place[1] in names][-MOST_ABSENT:])
        for place in absent:
            if place not in kept:
                self._withdraw(place, place[0] in areas)
        for place, link in present.items():
            self._want(place[0].scope, OPAQUE_AREA, self._ls_id(place), link.encode())

    def _follow(self, neighbor: Neighbor) -> None:
        links = self._heard.get((neighbor.interface.area, neighbor.router_id), {})
        drains = any(is_this_link(link, neighbor) for link in links.values())
        if drains != neighbor.drains:
            neighbor.drains = drains
            self._interface_changed(neighbor.interface)
            message = f"{neighbor} {'drains' if drains else 'no longer drains'} its link"
            fields = {"interface": neighbor.interface.name, "router_id": dotted(neighbor.router_id)}
            self._context.record_change("link_drained", message, True, drained=drains, **fields)

    def _has_unheard_user(self, interface: Interface) -> bool:
        """On NBMA, routers of priority 0 know each other only from the network-LSA (RFC 2328 §9.5.1)."""
        neighbors = interface.neighbors.values()
        if not interface.elects or not any(each.drains for each in neighbors):
            return False
        area, graph = interface.area, interface.area.routes.graph
        known = {self._context.id, *(each.router_id for each in neighbors if each.is_bidirectional)}
        for router in {vertex ^ ROUTER_VERTEX for vertex in graph.edges.get(interface.dr, ())} - known:
            links = self._heard.get((area, router), {}).values()
            drained = (link.data for link in links if link.type == LINK_TRANSIT)
            if not any(interface.address.subnet.covers(Prefix(address, 32)) for address in drained):
                return True
        return False

    def _identify(self, interface: Interface) -> None:
        """§5.4. The end that follows says it too, so that the other can tell that it does."""
        if interface.is_unnumbered and interface.speaks:
            needed = interface.drained or any(each.drains for each in interface.neighbors.values())
            body = LinkLocal(interface.link.index).encode() if needed else None
            self._want(interface.scope, OPAQUE_LINK, LINK_LOCAL_LS_ID, body)

    def _ls_id(self, place: Place) -> int:
        """The same in every run, so that a restart replaces the LSA and does not flush it."""
        if place not in self._announced:
            number = zlib.crc32(repr(place[1:]).encode())
            while (ls_id := EXTENDED_LINK * _OPAQUE_IDS + number % _OPAQUE_IDS) in self._used:
                number += 1
            self._announced[place] = ls_id
            self._used.add(ls_id)
        return self._announced[place]

    def _withdraw(self, place: Place, has_area: bool) -> None:
        ls_id = self._announced.pop(place)
        self._used.remove(ls_id)
        if has_area:
            self._want(place[0].scope, OPAQUE_AREA, ls_id, None)

    def _want(self, scope: Scope, kind: int, ls_id: int, body: bytes | None) -> None:
        assert scope.area is not None
        self._originators.of(scope).want(kind, ls_id, scope.area.lsa_options | OPTION_O, body)


def _drained_links(interface: Interface) -> dict[Place, ExtendedLink]:
    if not interface.drained:
        return {}
    area, name, local, index = interface.area, interface.name, interface.address.local, interface.link.index
    neighbors = [each for each in interface.neighbors.values() if each.state >= NeighborState.INIT]
    if interface.elects:
        link = ExtendedLink(LINK_TRANSIT, interface.dr, local, shutdown=True)
        return {(area, name, local): link} if neighbors else {}
    links = {}
    for each in neighbors:
        link = ExtendedLink(LINK_POINT_TO_POINT, each.router_id, local, True, each.address)
        if interface.is_unnumbered:
            link = link._replace(data=index, interface_ids=(index, interface_id_of(each) or 0))
        links[area, name, each.address] = link
    return links
