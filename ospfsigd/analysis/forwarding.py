"""What one router does with a packet: its own networks first, and then the longest match."""

from collections.abc import Iterator, Sequence
from enum import StrEnum
from functools import cache
from typing import NamedTuple

from ospfsigd.analysis.addresses import owners_in
from ospfsigd.analysis.network import Network, Row, prefix_of
from ospfsigd.analysis.tables import UNSEEN_HOP, Excerpt, Tables, Trees
from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.routing.detours import neighbors_by_hop
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.routing.route import NextHop, NextHops, PathType, Route
from ospfsigd.wire.bodies import ExternalBody
from ospfsigd.wire.lsa import EXTERNAL, LS_INFINITY, NSSA_EXTERNAL, SUMMARY

EXTERNALS_ASSUMED = (
    "Routers rank external routes by RFC 2328 §16.4.1 and use all equal ones. An ASBR follows its own route "
    "to what it advertises, and has none in reserve."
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
        self.origins: dict[Prefix, dict[int, Outcome]] = {}  # the routers where a prefix really is
        self._ranges: set[tuple[int, Prefix]] = set()
        for router, border in network.borders.items():
            self._originate(router, Outcome.UNSEEN, *border.unseen_prefixes)
        ranges = {
            (area, router, prefix) for router, each in network.borders.items() for area, prefix in each.ranges
        }
        routes = [(area.id, lsa) for area in network.areas.values() for lsa in area.routes]
        for area_id, lsa in [*routes, *((0, lsa) for lsa in network.externals)]:
            if lsa.kind in (EXTERNAL, NSSA_EXTERNAL):
                if lsa not in network.relayed and ExternalBody.decode(lsa.body).metric < LS_INFINITY:
                    self._originate(lsa.router, Outcome.EXTERNAL, prefix_of(lsa))
            elif lsa.kind == SUMMARY and (area_id, lsa.router, prefix_of(lsa)) in ranges:
                self._ranges.add((lsa.router, prefix_of(lsa)))
        for area in network.areas.values():
            for router in area.routers:
                self._originate(router, Outcome.ON_LINK, *area.networks_of(router))
        self._neighbors, self._step = cache(self._find_neighbors), cache(self._find_step)

    def _originate(self, router: int, outcome: Outcome, *prefixes: Prefix) -> None:
        for prefix in prefixes:
            self.origins.setdefault(prefix, {})[router] = outcome

    def owners_of(self, destination: Prefix) -> set[int]:
        return self.owners.get(destination.network, set()) if destination.length == 32 else set()

    def arrivals(self, destination: Prefix) -> set[Outcome]:
        """The outcomes that serve it. A default route that takes a lost network's packets is not one."""
        if self.owners_of(destination):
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
                is_range = (lsa.router, prefix) in self._ranges
                terms.add((area, vertex, lsa.key[0], lsa.options, lsa.body[4:12], is_range))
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
        for prefix in self.tables.matches(destination):
            own, route = self.origins.get(prefix, {}).get(router), routes.get(prefix)
            if own is Outcome.ON_LINK:
                hops = frozenset(hop for hop in self._neighbors(router).values() if hop.router in owners)
                hops = frozenset(hop for hop in hops if hop.address == destination.network) or hops
                return Decision(Step(None, hops) if hops else Step(own), prefix)
            if own is Outcome.EXTERNAL:
                return Decision(Step(own), prefix)
            if (router, prefix) in self._ranges and not (route and route.type is PathType.INTRA_AREA):
                return Decision(Step(Outcome.DISCARDED), prefix)
            if route:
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
                    found[hop] = Hop(vertex ^ ROUTER_VERTEX, hop.address, area_id)
        return found
