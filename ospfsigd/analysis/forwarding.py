"""What one router does with a packet: its own networks first, and then the longest match."""

from collections.abc import Iterator, Sequence
from enum import StrEnum
from functools import cache
from typing import NamedTuple

from ospfsigd.analysis.addresses import address_beyond, has_peer_address, loopbacks_of, owners_in
from ospfsigd.analysis.network import Maker, Network, Row, prefix_of
from ospfsigd.analysis.tables import UNSEEN_HOP, Excerpt, Tables, Trees
from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.routing.detours import neighbors_by_hop
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.routing.route import NextHop, NextHops, PathType, Route
from ospfsigd.wire.bodies import ExternalBody
from ospfsigd.wire.lsa import LS_INFINITY, NSSA_EXTERNAL, OPTION_P

EXTERNALS_ASSUMED = (
    "Routers rank external routes by RFC 2328 §16.4.1. An ASBR keeps those that it advertises, and has "
    "none in reserve."
)


class Outcome(StrEnum):
    DELIVERED = "delivered"  # the address is the router's own
    ON_LINK = "on_link"  # it is on one of the router's networks
    EXTERNAL = "external"  # the packet leaves OSPF
    UNSEEN = "unseen"  # it goes into an area whose database we lack
    DISCARDED = "discarded"  # by the route for a range
    NO_ROUTE = "no_route"
    LOOP = "loop"


class Hop(NamedTuple):
    router: int
    address: int  # that router's, on the link
    area: int


class Step(NamedTuple):
    """Where equally good paths differ, some packets end here and others go on."""

    outcome: Outcome | None
    hops: frozenset[Hop] = frozenset()


class Decision(NamedTuple):
    step: Step
    prefix: Prefix | None = None  # that matched
    route: Route | None = None  # if OSPF's route for it was followed


def hop_rows(step: Step) -> list[Row]:
    return [
        {"router_id": dotted(hop.router), "address": dotted(hop.address), "area": dotted(hop.area)}
        for hop in sorted(step.hops)
    ]


class Forwarding:
    def __init__(self, network: Network) -> None:
        self.network, self.tables, self.owners = network, Tables(network), owners_in(network)
        self._orphans = {each for router in network.departed for each in loopbacks_of(network, router)}
        self.origins: dict[Prefix, dict[int, Outcome]] = {}  # the routers where a prefix really is
        for router, border in network.borders.items():
            self._originate(router, Outcome.UNSEEN, *border.unseen_prefixes)
        type_7 = [lsa for area in network.areas.values() for lsa in area.routes if lsa.kind == NSSA_EXTERNAL]
        for lsa in [*type_7, *network.externals]:
            if lsa not in network.relayed and ExternalBody.decode(lsa.body).metric < LS_INFINITY:
                self._originate(lsa.router, Outcome.EXTERNAL, prefix_of(lsa))
        for area in network.areas.values():
            for router in area.routers:
                self._originate(router, Outcome.ON_LINK, *area.networks_of(router))
        self._neighbors, self._step = cache(self._find_neighbors), cache(self._find_step)
        self._peers = cache(self._find_peers)

    def _originate(self, router: int, outcome: Outcome, *prefixes: Prefix) -> None:
        for prefix in prefixes if router not in self.network.departed else ():
            self.origins.setdefault(prefix, {})[router] = outcome

    def owners_of(self, destination: Prefix) -> set[int]:
        return self.owners.get(destination.network, set()) if destination.length == 32 else set()

    def arrivals(self, destination: Prefix) -> set[Outcome]:
        """The outcomes that serve it. A default route that takes a lost network's packets is not one."""
        if self.owners_of(destination) or (destination.length == 32 and destination.network in self._orphans):
            return {Outcome.DELIVERED, Outcome.UNSEEN}
        return {Outcome.DELIVERED, Outcome.ON_LINK, Outcome.UNSEEN, *self.origins_of(destination).values()}

    def origins_of(self, destination: Prefix) -> dict[int, Outcome]:
        return next(filter(None, map(self.origins.get, self.tables.matches(destination))), {})

    def signature(self, destination: Prefix) -> object:
        """Destinations with equal ones are forwarded alike by every router."""
        return frozenset(self.owners_of(destination)), *map(self._terms, self.tables.matches(destination))

    def _terms(self, prefix: Prefix) -> object:
        terms: set[object] = {not prefix.length, frozenset(self.origins.get(prefix, {}).items())}
        for area, vertex, lsa in self.tables.offers[prefix]:
            if lsa:
                is_range = prefix in self.tables.ranges.get(lsa.router, ())
                terms.add((area, vertex, lsa.key[0], lsa.options & OPTION_P, lsa.body[4:12], is_range))
            elif area is not None:
                terms.add((area, vertex, self.network.areas[area].graph.prefixes[vertex][prefix]))
        return frozenset(terms)

    def decisions(
        self, router: int, destinations: Sequence[Prefix], excerpt: Excerpt, trees: Trees | None = None
    ) -> Iterator[Decision]:
        routes = self.tables.routes(router, excerpt, trees)
        return (self._decide(router, each, routes) for each in destinations)

    def _decide(self, router: int, destination: Prefix, routes: dict[Prefix, Route]) -> Decision:
        owners = self.owners_of(destination)
        if router in owners:
            return Decision(Step(Outcome.DELIVERED))
        if destination.length == 32 and (step := self._peers(router).get(destination.network)):
            return Decision(step, destination)
        for prefix in self.tables.matches(destination):
            own, route = self.origins.get(prefix, {}).get(router), routes.get(prefix)
            if own is Outcome.ON_LINK:
                hops = frozenset(hop for hop in self._neighbors(router).values() if hop.router in owners)
                hops = frozenset(hop for hop in hops if hop.address == destination.network) or hops
                return Decision(Step(None, hops) if hops else Step(own), prefix)
            if own is Outcome.EXTERNAL:
                return Decision(Step(own), prefix)
            is_range = prefix in self.tables.ranges.get(router, ())
            discards = is_range and self.network.maker(router) is not Maker.BIRD
            if discards and not (route and route.type is PathType.INTRA_AREA):
                return Decision(Step(Outcome.DISCARDED), prefix)
            if route and (prefix.length or not self.tables.hides_backbone(router)):  # or it may know better
                return Decision(self._step(router, route.next_hops), prefix, route)
        return Decision(Step(Outcome.UNSEEN if self.tables.hides_backbone(router) else Outcome.NO_ROUTE))

    def _find_step(self, router: int, next_hops: NextHops) -> Step:
        neighbors, hops, outcome = self._neighbors(router), set(), None
        for hop in next_hops:
            # A forwarding address on one of its networks is a neighbor's, or a gateway's outside OSPF.
            alike = (each for each in neighbors.values() if each.address == hop.address)
            if found := neighbors.get(hop) or next(alike, None):
                hops.add(found)
            else:
                outcome = Outcome.UNSEEN if hop == UNSEEN_HOP else Outcome.EXTERNAL
        return Step(outcome, frozenset(hops))

    def _find_neighbors(self, router: int) -> dict[NextHop, Hop]:
        found = {}
        for area_id, (first_hops, _) in self.tables.root(router).links.items():
            area = self.network.areas[area_id]
            joined = set(area.joined_to(router | ROUTER_VERTEX))
            two_way = frozenset(each for each in first_hops if each.vertex in joined)
            for hop, (vertex, _) in neighbors_by_hop(area.graph, two_way).items():
                if hop.area == area_id and vertex != router | ROUTER_VERTEX:  # no virtual link
                    far = vertex ^ ROUTER_VERTEX
                    found[hop] = Hop(far, address_beyond(self.network, far, hop.address), area_id)
        return found

    def _find_peers(self, router: int) -> dict[int, Step]:
        """BIRD's host routes to the far ends of its links, which it does not advertise as others do."""
        found = {
            address: Step(Outcome.ON_LINK) for owner, address in self.network.dead_ends if owner == router
        }
        for area in self.network.routers.get(router, ()) if self.network.maker(router) is Maker.BIRD else ():
            ends = {link.data for link in area.routers[router].links if has_peer_address(area, router, link)}
            for own, hop in self._neighbors(router).items():
                if own.area == area.id and own.ifindex in ends:
                    found.setdefault(hop.address, Step(None, frozenset({hop})))
        return found
