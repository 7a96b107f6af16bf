"""Which traffic the threat model promises, from the wiring and the configurations alone."""

import functools
import itertools
import math
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix, parse_address
from tests.chaos.hostile.layout import LAN_COST, own_lan, sole_external
from tests.chaos.oracle import Survey, add_external_routes, add_internal_routes
from tests.chaos.oracle.paths import BACKBONE, AreaMap
from tests.chaos.oracle.survey import DRAINED_COST
from tests.chaos.topology import areas_of


class Destination(NamedTuple):
    owner: object  # a RouterModel
    prefix: Prefix
    is_external: bool = False

    @property
    def address(self):
        return self.prefix.network + (self.prefix.length < 32)


class Claim:
    def __init__(self, network, faulty, summarises, leaves_out):
        """Whether it sends the summaries that it may, and whether as DR it leaves a router out."""
        self._network, self._faulty, self._summarises = network, faulty, summarises
        self.survey = Survey(network, without=faulty)
        maps = self.survey.maps
        self._worst_maps = {area: self._round_its_lans(maps[area]) for area in maps} if leaves_out else maps
        virtual_links = [
            (node.id, parse_address(link["router_id"]), area["id"])
            for node in network.nodes.values()
            for area in areas_of(node)
            for link in area.get("virtual_links") or ()
        ]
        self.transit_areas = {area_id for _, _, area_id in virtual_links}
        exposed = [(near, far) for near, far, area_id in virtual_links if self._can_cut(near, far, area_id)]
        self.exposed = {
            *exposed,
            *((far, near) for near, far in exposed),
        }  # virtual links, by their ends' IDs
        self.can_draw = functools.cache(self._can_draw)

    def _round_its_lans(self, true):
        """A router that the DR leaves out is reached through the Backup, as a last resort."""
        worst = AreaMap(true.id)
        worst.members = true.members
        for near, links in true.links.items():
            for far, cost, hops in links:
                is_its = any(hop.area == true.id and hop.interface in self._wires for hop in hops)
                worst.links[near].append((far, 2 * DRAINED_COST if is_its else cost, hops))
        worst.measure()
        return worst

    def _can_cut(self, near_id, far_id, area_id):
        """Whether a virtual link's packets could cross the faulty router, or one of its LANs."""
        near, far = self.survey.by_id.get(near_id), self.survey.by_id.get(far_id)
        return near and far and self._is_on_the_way(near, area_id, far, or_its_lans=True)

    def without_exposed_links(self):
        """The survey, for what must be flooded whatever the faulty router does."""
        backbone = self.survey.maps[BACKBONE]
        for near, links in backbone.links.items():
            links[:] = [
                (far, cost, hops)
                for far, cost, hops in links
                if (near.id, far.id) not in self.exposed or all(hop.area == BACKBONE for hop in hops)
            ]
        backbone.measure()
        return self.survey

    @functools.cached_property
    def owed(self):
        """What would arrive, on every equal path, if the faulty router were switched off."""
        add_internal_routes(self.survey)
        add_external_routes(self.survey)
        return [
            (source, destination)
            for destination in self._destinations()
            for source in self.survey.routers
            if source is not destination.owner and self._would_arrive(source, destination, ())
        ]

    def _destinations(self):
        for router in self.survey.routers:
            yield Destination(router, Prefix(router.id, 32))
            yield Destination(router, own_lan(router.node))
            external = Prefix.parse(sole_external(router.node))
            if external in router.redistributed:
                yield Destination(router, external, is_external=True)

    def _would_arrive(self, router, destination, trail):
        if router is destination.owner:
            return True
        matches = [
            each for each in (*router.routes, *router.node.static_routes) if each.holds(destination.address)
        ]
        prefix = max(matches, key=lambda each: each.length, default=None)
        if prefix is None or prefix in router.node.static_routes or router in trail:
            return False
        onward = [
            other
            for hop in router.routes[prefix].hops
            for other in self.survey.routers
            if hop.address in other.addresses and hop.interface in other.node.links
        ]
        return bool(onward) and all(
            self._would_arrive(each, destination, (*trail, router)) for each in onward
        )

    def highest_cost(self, router, destination):
        """Inside an area it can add paths, but take none away."""
        home = self._home_of(destination.owner)
        if destination.is_external or (home == BACKBONE and self.exposed):
            return math.inf
        return self._distance(router, destination.owner, home, at_worst=True) + LAN_COST * (
            destination.prefix.length < 32
        )

    def _can_draw(self, router, destination):
        """Whether some true link of the faulty router, at some metric, could change this router's choice."""
        owner, areas = destination.owner, [area.id for area in router.areas]
        is_near = self.highest_cost(router, destination) < math.inf
        if not is_near and (self._summarises or self.exposed or self._is_its_only_backbone_neighbor(router)):
            return True
        for area_id in areas:
            # RFC 2328 §16.3: a transit area's summaries can shorten a path inside the backbone.
            is_shortcut = area_id in self.transit_areas and self._home_of(owner) == BACKBONE
            if is_shortcut and self._summarises and self._is_in(self._faulty, area_id):
                return True
            targets = [
                node
                for node in self._honest_in(area_id)
                if (node is owner.node and (destination.is_external or area_id == self._home_of(owner)))
                or ((is_shortcut or not is_near) and "abr" in node.role and node is not router.node)
            ]
            if any(self._is_on_the_way(router, area_id, target) for target in targets):
                return True
        return False

    def _is_its_only_backbone_neighbor(self, router):
        """RFC 3509 §2.2: with any such neighbor, a border router stops reading other areas' summaries."""
        is_wired = any(port.router is router for port in self._ports_facing_it(BACKBONE))
        return router.is_abr and is_wired and not self.survey.has_backbone_neighbor(router)

    def _is_on_the_way(self, router, area_id, target, or_its_lans=False):
        ports, target = self._ports_facing_it(area_id), self.survey.by_id.get(target.id)
        entries = [port for port in ports if self._is_joined(router, port.router, area_id)]
        if not self._is_joined(router, target, area_id):
            return bool(entries)  # all that is known of it comes through the faulty router, true or stale
        honest = self._distance(router, target, area_id, at_worst=True)
        return any(
            self._distance(router, entry.router, area_id)
            + entry.router.transit_cost(entry.settings.cost)
            + self._distance(leaving.router, target, area_id)
            <= honest
            for entry, leaving in itertools.product(entries, ports)
            if or_its_lans or entry.link.name != leaving.link.name or self._needs_it_as_dr(entry, ports)
        )

    @staticmethod
    def _needs_it_as_dr(entry, ports):
        return not any(port.settings.priority for port in ports if port.link.name == entry.link.name)

    def _ports_facing_it(self, area_id):
        ports = (port for router in self.survey.routers for port in router.ports)
        return [port for port in ports if port.area == area_id and port.link.name in self._wires]

    @property
    def _wires(self):
        return [segment.name for segment in self._faulty.ports.values()]

    def _distance(self, near, far, area_id, at_worst=False):
        path = (self._worst_maps if at_worst else self.survey.maps)[area_id].path(near, far)
        return 0 if near is far else path.cost if path else math.inf

    def _is_joined(self, near, far, area_id):
        return area_id in self.survey.maps and self.survey.maps[area_id].joins(near, far)

    @staticmethod
    def _home_of(router):
        return next(port.area for port in router.ports if port.link.loopback)

    def _honest_in(self, area_id):
        nodes = self._network.nodes.values()
        return [node for node in nodes if node is not self._faulty and self._is_in(node, area_id)]

    @staticmethod
    def _is_in(node, area_id):
        return any(area["id"] == area_id for area in areas_of(node))

    def floods_to(self, near_id, far_id, area_id):
        """Whether an honest path carries an area's LSAs, or with no area the AS's, from one to the other."""
        near, far = self.survey.by_id.get(near_id), self.survey.by_id.get(far_id)
        if area_id is None:
            return self.survey.as_maps[True].joins(near, far)
        return self._is_joined(near, far, area_id)

    def joined_to(self, router):
        """By honest links of any area."""
        joined = [router]
        for near in joined:
            for area_map in self.survey.maps.values():
                joined += {far: None for far, *_ in area_map.links[near] if far not in joined}
        return joined
