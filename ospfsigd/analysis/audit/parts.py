"""The parts into which a failure divides each area. Sets of destinations and of routers are bits of ints."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from operator import or_
from typing import NamedTuple

from ospfsigd.analysis.addresses import loopbacks_of
from ospfsigd.analysis.audit.survey import Survey
from ospfsigd.analysis.changes import Port, ports_of
from ospfsigd.analysis.departed import pieces
from ospfsigd.analysis.forwarding import Outcome
from ospfsigd.analysis.network import AreaMap
from ospfsigd.analysis.virtual_links import transit_areas
from ospfsigd.common.addresses import Prefix, is_routable
from ospfsigd.routing.graph import ROUTER_VERTEX, Vertex, far_end
from ospfsigd.routing.route import BACKBONE
from ospfsigd.wire.bodies import FLAG_E, LINK_POINT_TO_POINT, LINK_VIRTUAL, ExternalBody
from ospfsigd.wire.lsa import EXTERNAL, NSSA_EXTERNAL, OPTION_P


def union(sets: Iterable[int]) -> int:
    return reduce(or_, sets, 0)


def places(bits: int) -> Iterator[int]:
    while bits:
        yield (lowest := bits & -bits).bit_length() - 1
        bits ^= lowest


class Destinations:
    """A bit for each prefix and each ASBR. External prefixes that are advertised alike share one."""

    def __init__(self, survey: Survey) -> None:
        forwarding, tables = survey.forwarding, survey.forwarding.tables
        self.members: list[list[Prefix]] = []
        self._place: dict[Prefix | int, int] = {}
        self._children: dict[int, int] = defaultdict(int)
        kinds: dict[object, int] = {}
        for prefix in sorted(tables.offers):  # so each follows those that hold it
            parent = next((self._place[each] for each in tables.matches(prefix) if each != prefix), None)
            terms = frozenset(
                (
                    area,
                    lsa.key[0],
                    lsa.router,
                    lsa.options & OPTION_P,
                    ExternalBody.decode(lsa.body).forwarding,
                )
                if lsa and lsa.kind in (EXTERNAL, NSSA_EXTERNAL)
                else prefix
                for area, _, lsa in tables.offers[prefix]
            )
            place = self._place[prefix] = kinds.setdefault((parent, not prefix.length, terms), len(kinds))
            if place == len(self.members):
                self.members.append([])
            self.members[place].append(prefix)
            if parent is not None:
                self._children[parent] |= 1 << place
        network = survey.network
        asbrs = {router for router in network.routers if network.flags(router) & FLAG_E}
        asbrs = asbrs.union(*(border.unseen_asbrs for border in network.borders.values()))
        self._place |= {asbr: len(kinds) + place for place, asbr in enumerate(asbrs)}
        self.asbrs, self._parents = self.of(asbrs), union(1 << each for each in self._children)
        origins = forwarding.origins
        self.real = self.of(each for each in origins if is_routable(each))
        self.external = self.of(each for each in origins if Outcome.EXTERNAL in origins[each].values())
        self.owned = self.of(each for each in origins if forwarding.owners_of(each))
        self._many = union(1 << place for place, each in enumerate(self.members) if len(each) > 1)
        self._children_of = cache(lambda parents: union(self._children[each] for each in places(parents)))

    def of(self, destinations: Iterable[Prefix | int]) -> int:
        return union(1 << place for place in set(map(self._place.get, destinations)) if place is not None)

    def served_by(self, routes: int, table: int) -> int:
        """The destinations whose longest match in the table is one of these routes."""
        served = routes
        while parents := routes & self._parents:
            served |= (routes := self._children_of(parents) & ~table)
        return served

    def count(self, bits: int) -> int:
        return bits.bit_count() + sum(len(self.members[each]) - 1 for each in places(bits & self._many))

    def prefixes(self, bits: int) -> Iterator[Prefix]:
        return (prefix for place in places(bits) for prefix in self.members[place])


class Failure(NamedTuple):
    router: int | None = None
    ports: Sequence[Port] = ()


@dataclass(eq=False)
class Part:
    area: AreaMap
    networks: int  # with its ASBRs
    routers: int


class Division:
    def __init__(self, survey: Survey, destinations: Destinations) -> None:
        network = self._network = survey.network
        self.routers = list(network.routers)
        self.bit = {router: 1 << place for place, router in enumerate(self.routers)}
        self._joined: dict[int, dict[Vertex, list[Vertex]]] = {}
        self._networks: dict[int, dict[Vertex, int]] = {}
        self._virtual: list[tuple[int, int]] = []
        for area in network.areas.values():
            joined = self._joined[area.id] = {each: area.joined_to(each) for each in area.graph.edges}
            own = self._networks[area.id] = {
                each: destinations.of(area.graph.prefixes[each]) for each in joined
            }
            for router, body in area.routers.items():
                own[router | ROUTER_VERTEX] |= destinations.of([router] if body.flags & FLAG_E else [])
                ends = (link.id for link in body.links if link.type == LINK_VIRTUAL and area.id == BACKBONE)
                self._virtual += [(router, far) for far in ends]
        self._bundles: dict[tuple[int, int, Vertex], set[Port]] = defaultdict(set)  # parallel links
        self._stubs: dict[Port, list[tuple[int, set[Port]]]] = defaultdict(list)  # each with all its links
        for router in network.routers:
            self._read_ports(destinations, router)
        self._whole = {area.id: self._divided(area, Failure(), []) for area in network.areas.values()}

    def _read_ports(self, destinations: Destinations, router: int) -> None:
        ports, loopbacks = ports_of(self._network, router), loopbacks_of(self._network, router)
        for port in ports:
            self._bundles[port.area.id, router, far_end(port.link)].add(port)
        for area in self._network.routers[router]:
            stubs, links = area.graph.prefixes[router | ROUTER_VERTEX], defaultdict(set)
            lengths = {prefix.length for prefix in stubs} - {0, 32}
            for port in (
                each for each in ports if each.area is area and each.link.type == LINK_POINT_TO_POINT
            ):
                far = area.routers[port.link.id].links if port.link.id in area.routers else ()
                hosts = [Prefix(each.data, 32) for each in far if each[:2] == (LINK_POINT_TO_POINT, router)]
                subnets = [Prefix.around(port.link.data, length) for length in lengths]
                for prefix in subnets + [each for each in hosts if each.network not in loopbacks]:
                    if prefix in stubs:
                        links[prefix].add(port)
            for prefix, leaders in links.items():
                for port in leaders:
                    self._stubs[port].append((destinations.of([prefix]), leaders))

    def parts(self, failure: Failure) -> tuple[dict[int, list[Part]], bool]:
        """By area. Also says whether a virtual link is lost."""
        touched = {port.area for port in failure.ports}
        if failure.router is not None:
            touched.update(self._network.routers[failure.router])
        parts = self._whole | {each.id: self._divided(each, failure, []) for each in touched}
        broken = [
            (near, far)
            for near, far in self._virtual
            if not any(
                part.routers & self.bit[near] and part.routers & self.bit[far]
                for area in transit_areas(self._network, near, far)
                for part in parts[area.id]
            )
        ]
        if broken:
            parts[BACKBONE] = self._divided(self._network.areas[BACKBONE], failure, broken)
        return parts, bool(broken)

    def _divided(self, area: AreaMap, failure: Failure, broken: list[tuple[int, int]]) -> list[Part]:
        joined, networks = dict(self._joined[area.id]), dict(self._networks[area.id])
        down = {port for port in failure.ports if port.area is area}
        cuts = [(near | ROUTER_VERTEX, far | ROUTER_VERTEX) for near, far in broken]
        for port in down:
            vertex = port.router | ROUTER_VERTEX
            networks[vertex] &= ~union(bit for bit, links in self._stubs.get(port, ()) if links <= down)
            if self._bundles[area.id, port.router, far_end(port.link)] <= down:
                cuts.append((vertex, far_end(port.link)))
        if failure.router is not None and failure.router in area.routers:
            stopped = failure.router | ROUTER_VERTEX
            cuts += [(stopped, far) for far in joined.pop(stopped)]
        for near, far in [*cuts, *(cut[::-1] for cut in cuts)]:
            if near in joined:
                joined[near] = [each for each in joined[near] if each != far]
        bit = self.bit
        found = (
            Part(
                area,
                union(map(networks.__getitem__, piece)),
                union([bit[each ^ ROUTER_VERTEX] for each in piece if each >= ROUTER_VERTEX]),
            )
            for piece in pieces(joined)
        )
        return [part for part in found if part.routers]
