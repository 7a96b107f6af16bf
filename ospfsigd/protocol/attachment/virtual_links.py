"""Virtual links (RFC 2328 §15): each is up while its far end can be reached through the transit area."""

from collections.abc import Callable

from ospfsigd.common.addresses import Prefix, dotted, is_routable
from ospfsigd.config.settings import InterfaceSettings, LinkTimers, NetworkType, VirtualLinkSettings
from ospfsigd.protocol.attachment.selection import NO_ADDRESS
from ospfsigd.protocol.attachment.wiring import Wiring
from ospfsigd.protocol.base.host import Link, LinkAddress
from ospfsigd.protocol.base.states import InterfaceEvent
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface, VirtualLink
from ospfsigd.protocol.structures.top_level import Structures
from ospfsigd.routing.graph import ROUTER_VERTEX, far_end
from ospfsigd.routing.route import BACKBONE, NO_HOPS, NextHop
from ospfsigd.wire.bodies import LINK_POINT_TO_POINT, LINK_STUB, LINK_TRANSIT, LOWEST_ADDRESS, MAX_LINK_METRIC

VIRTUAL_MTU = 1280  # the path's MTU is unknown, so keep to what tunnels leave whole


class VirtualLinks:
    def __init__(self, structures: Structures, wiring: Wiring, changed: Callable[[], None]) -> None:
        self._structures = structures
        self._wiring = wiring
        self._changed = changed
        self.links = structures.virtual_links

    def configure(self) -> None:
        backbone = self._structures.areas.get(BACKBONE)
        areas = [area for area in self._structures.areas.values() if area is not backbone]
        wanted = {
            (area.id, each.router_id): (area, each) for area in areas for each in area.settings.virtual_links
        }
        for key, link in list(self.links.items()):
            if key not in wanted or link.area is not backbone or link.transit_area is not wanted[key][0]:
                link.hellos.say_goodbye()
                self._wiring.detach(self.links.pop(key))
        for key, (area, configured) in wanted.items() if backbone else ():
            settings = _as_interface(area, configured)
            if key in self.links:
                self._wiring.apply_settings(self.links[key], settings)
                continue
            assert backbone is not None
            unrouted = Link(0, settings.name, mtu=VIRTUAL_MTU)
            link = self.links[key] = self._wiring.attach(
                VirtualLink, backbone, settings, unrouted, NO_ADDRESS, NetworkType.POINT_TO_POINT
            )
            link.transit_area, link.peer_id = area, configured.router_id

    def follow_transit_areas(self) -> None:
        ways_out: dict[NextHop, tuple[Interface, int] | None] = {}  # many links share each
        for link in self.links.values():
            before = (link.path, link.path_cost, link.address)
            reachable = self._find_path(link, ways_out)
            link.handle(InterfaceEvent.UP if reachable else InterfaceEvent.DOWN)
            if (link.path, link.path_cost, link.address) != before:
                self._changed()

    def _way_out(self, hop: NextHop) -> tuple[Interface, int] | None:
        """The interface, and the address to speak from."""
        on_link = [
            each for each in self._structures.attached.get(hop.ifindex, ()) if each.area.id == hop.area
        ]
        outgoing = max(
            on_link, key=lambda each: (each.address.subnet.holds(hop.address), each.speaks), default=None
        )
        return None if outgoing is None else (outgoing, _near_address(outgoing.area, outgoing))

    def _find_path(self, link: VirtualLink, ways_out: dict[NextHop, tuple[Interface, int] | None]) -> bool:
        route = link.transit_area.routes.route_to_router(link.peer_id)
        hop = route and min(route.next_hops)
        way_out = hop and (ways_out.get(hop) or ways_out.setdefault(hop, self._way_out(hop)))
        address = route and _far_address(link)
        if not route or not way_out or not address:
            link.path = NO_HOPS
            return False
        link.path, link.path_cost, link.peer_address = (
            route.next_hops,
            min(route.cost, MAX_LINK_METRIC),
            address,
        )
        outgoing, near_address = way_out
        link.link = Link(outgoing.link.index, link.name, mtu=min(outgoing.link.mtu, VIRTUAL_MTU))
        link.address = LinkAddress(near_address, 32)
        return True


def _as_interface(area: Area, configured: VirtualLinkSettings) -> InterfaceSettings:
    timers = {name: getattr(configured, name) for name in LinkTimers.model_fields}
    name = f"virtual/{dotted(area.id)}/{dotted(configured.router_id)}"
    return InterfaceSettings.model_construct(name=name, type=NetworkType.POINT_TO_POINT, **timers)


def _near_address(area: Area, outgoing: Interface) -> int:
    """A borrowed address may belong to another area, and a link-local or hidden one is not routed."""
    if outgoing.is_unnumbered or not _is_routed(area, outgoing.address.local):
        for interface in area.interfaces:
            for own in interface.link.addresses:
                if any(prefix.holds(own.local) for prefix in area.routes.own_prefixes):
                    return own.local
    return outgoing.address.local


def _is_routed(area: Area, address: int) -> bool:
    routes, around = area.routes, (Prefix.around(address, length) for length in range(32, 0, -1))
    return is_routable(Prefix(address, 32)) and any(
        each in routes.own_prefixes or each in routes.graph.owners for each in around
    )


def _far_address(link: VirtualLink) -> int | None:
    """§15: the far end's address on the link by which the shortest path reaches it.

    Where that link is unnumbered, link-local or hidden (RFC 6860 §4.2), another of its addresses will do.
    """
    routes = link.transit_area.routes
    far = link.peer_id | ROUTER_VERTEX
    ends, hosts = [], []
    for far_link in routes.graph.routers[link.peer_id].links:
        if far_link.type in (LINK_POINT_TO_POINT, LINK_TRANSIT) and far_link.data >= LOWEST_ADDRESS:
            parent = far_end(far_link)
            if parent in routes.tree.cost:
                cost = routes.tree.cost[parent] + routes.graph.edges.get(parent, {}).get(far, 0)
                ends.append((cost, far_link.data))
        elif far_link.type == LINK_STUB and far_link.data == 0xFFFFFFFF:
            hosts.append((far_link.metric, far_link.id))
    routed = next((address for _, address in sorted(ends) if _is_routed(link.transit_area, address)), None)
    return routed or min(hosts or ends, default=(0, None))[1]
