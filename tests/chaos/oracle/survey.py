"""What is really there: the running routers, their roles, and the links that work (RFC 2328 §12.4.1)."""

import itertools
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix
from ospfsigd.config.settings import InterfaceSettings, Settings
from tests.chaos.oracle.paths import BACKBONE, AreaMap, Hop

DRAINED_COST = 0xFFFF  # RFC 6987
ELECTING = ("broadcast", "nbma")


class RouterModel:
    def __init__(self, node):
        self.node, self.id = node, node.id
        self.settings = Settings.model_validate(node.config)
        self.configured = {area.id: area for area in self.settings.areas}
        self.ports = [
            Port(self, area.id, settings, node.links[settings.name])
            for area in self.settings.areas
            for settings in area.interfaces
            if node.links[settings.name].up
        ]
        self.addresses = {own.local for link in node.links.values() for own in link.addresses}
        self.active = {port.area for port in self.ports}  # the areas in which an interface is up
        attached = set(self.active)
        if any(area.virtual_links for area in self.settings.areas):
            attached.add(BACKBONE)
        self.areas = [area for area in self.settings.areas if area.id in attached]
        self.is_abr = BACKBONE in attached and len(attached) > 1  # RFC 3509 §2.1, as Cisco has it
        borders_nssa = self.is_abr and any(area.type == "nssa" for area in self.settings.areas)
        self.is_asbr = bool(self.settings.redistribute or self.settings.originate_default or borders_nssa)

        self.internal = {}  # Paths, by prefix
        self.routes = {}  # likewise, with external and discard routes
        self.active_ranges = set()
        self.summaries = {}  # metrics, by area and then a prefix or an ASBR's ID
        self.externals = set()  # Externals
        self.redistributed = {}  # Terms before aggregation, by each prefix whose own route it keeps

    def __repr__(self):
        return self.node.name

    def transit_cost(self, cost):
        return DRAINED_COST if self.node.drained else min(cost, DRAINED_COST)


class Port(NamedTuple):
    router: RouterModel
    area: int
    settings: InterfaceSettings
    link: object

    @property
    def address(self):
        return self.router.id if self.settings.unnumbered else self.link.addresses[0].local

    @property
    def drained(self):
        return self.link.name in self.router.node.drained_links

    def transit_cost(self, far_ends):
        """RFC 8379. The far end follows, but on a LAN only if all the others drain."""
        is_drained = self.drained or all(far.drained for far in far_ends)
        return DRAINED_COST if is_drained else self.router.transit_cost(self.settings.cost)

    def hop(self, address=0):
        return Hop(self.link.name, address, self.area)


class Survey:
    def __init__(self, network, without=None):
        self.routers = [RouterModel(node) for node in network.running if node is not without]
        self.by_id = {router.id: router for router in self.routers}
        self.maps = {BACKBONE: AreaMap(BACKBONE)}
        # Where AS-external-LSAs are flooded, signed and unsigned: never over a virtual link (§15).
        self.as_maps = {False: AreaMap(None), True: AreaMap(None)}
        for router in self.routers:
            for area in router.areas:
                self.maps.setdefault(area.id, AreaMap(area.id)).members.append(router)
            for signed in {area.signed for area in router.configured.values() if area.type == "normal"}:
                self.as_maps[signed].members.append(router)
        ports = [port for router in self.routers for port in router.ports]
        joined = {}
        for segment in network.segments:
            present = [port for port in ports if port.link.name == segment.name]
            if not segment.silent and _can_be_adjacent(present):
                self._join(present)
                joined[segment.name] = present
        for port in ports:
            self._add_networks(port, [each for each in joined.get(port.link.name, ()) if each is not port])
        for area_map in *self.maps.values(), *self.as_maps.values():
            area_map.measure()
        self._add_virtual_links()
        for port in ports:
            self._raise_shared_network(port)

    def _join(self, ports):
        for near, far in itertools.permutations(ports, 2):
            far_ends = (
                [each for each in ports if each is not near] if near.settings.type in ELECTING else [far]
            )
            link = (far.router, near.transit_cost(far_ends), {near.hop(far.address)})
            self.maps[near.area].links[near.router].append(link)
            area = near.router.configured[near.area]
            if area.type == "normal":
                self.as_maps[area.signed].links[near.router].append(link)

    def _add_networks(self, port, neighbors):
        router, cost, networks = port.router, port.settings.cost, self.maps[port.area].networks
        if port.link.loopback:
            networks[Prefix(router.id, 32)].append((router, 0, port.hop()))
        elif port.settings.type == "point-to-multipoint":  # §12.4.1.4
            networks[Prefix(port.address, 32)].append((router, 0, port.hop()))
        elif not port.settings.unnumbered:
            if neighbors and port.settings.type in ELECTING:
                cost = port.transit_cost(neighbors)
            elif port.drained and (port.settings.passive or port.settings.type in ELECTING):
                cost = DRAINED_COST
            networks[port.link.addresses[0].subnet].append((router, cost, port.hop()))

    def _raise_shared_network(self, port):
        """A drained router is the last resort for a stub network that another has too."""
        if (
            port.router.node.drained
            and not port.link.loopback
            and (port.settings.passive or port.settings.type in ELECTING)
        ):
            offers = self.maps[port.area].networks[port.link.addresses[0].subnet]
            if any(self.maps[port.area].path(port.router, owner) for owner, _, _ in offers):
                offers[:] = [
                    (owner, DRAINED_COST if hop == port.hop() and owner is port.router else cost, hop)
                    for owner, cost, hop in offers
                ]

    def _add_virtual_links(self):
        """§15: it is up if both ends are configured, and joined in the transit area."""
        wanted = [
            (router, area.id, self.by_id.get(link.router_id))
            for router in self.routers
            for area in router.areas
            for link in area.virtual_links
        ]
        for near, area, far in wanted:
            path = self.maps[area].path(near, far)
            if path:
                near.active.add(BACKBONE)
            if path and (far, area, near) in wanted:
                self.maps[BACKBONE].links[near].append((far, near.transit_cost(path.cost), path.hops))
                self.maps[area].virtual_link_ends.append(near)
        self.maps[BACKBONE].measure()

    def has_backbone_neighbor(self, router):
        return bool(self.maps[BACKBONE].links[router])


def _can_be_adjacent(ports):
    return len(ports) > 1 and any(
        port.settings.priority or port.settings.type not in ELECTING for port in ports
    )
