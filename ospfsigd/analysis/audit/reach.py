"""Which destinations each router can reach after a failure, whatever the costs.

`what_if` takes seconds on a large network, and the audit has thousands of failures to try. But a lost packet
ends at a router that has no route, discards it or sends it out of OSPF, and costs have no part in that. So
the routers inside one part of an area count as one, and all destinations are followed at once. The tests
hold this equal to `what_if`.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from ospfsigd.analysis.addresses import interface_addresses
from ospfsigd.analysis.audit.parts import Destinations, Division, Failure, Part, places, union
from ospfsigd.analysis.audit.survey import Survey
from ospfsigd.analysis.borders import summaries_in
from ospfsigd.analysis.network import AreaMap, Maker, is_signed, prefix_of
from ospfsigd.analysis.translations import translatable, translations_in
from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from ospfsigd.config.settings import AreaType
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.route import BACKBONE
from ospfsigd.wire.bodies import FLAG_B, FLAG_V, ExternalBody
from ospfsigd.wire.lsa import LS_INFINITY, NSSA_EXTERNAL


class _Exit(NamedTuple):
    """What an external route needs, as bits."""

    nssa: int | None
    signed: bool
    asbr: int
    gateway: int = 0  # a route to any of these
    network: int = 0  # the ASBR withdraws it if it loses this


class _Policy(NamedTuple):
    """How a border router's summaries into one area differ today from the RFC's."""

    ranges: list[tuple[int, int, int]]  # the area condensed, the range, and what lies in it
    withheld: int = 0
    fixed: int = 0


@dataclass(eq=False)
class Node:
    """A border router, or the other routers of one part of an area."""

    routers: int
    parts: list[Part]
    networks: int = 0
    unseen: int = 0
    discards: int = 0
    heard: list[tuple["Node", int]] = field(default_factory=list)  # whither, and which routes
    arrivals: int = 0


class State(NamedTuple):
    inner: dict[Part, Node]
    borders: dict[int, Node]
    advertised: int
    has_lost_virtual_link: bool


class Reach:
    def __init__(self, survey: Survey) -> None:
        network = self._network = survey.network
        self._tables = survey.forwarding.tables
        bits = self.destinations = Destinations(survey)
        self.division = Division(survey, bits)
        self._borders = [
            each for each, areas in network.routers.items() if len(areas) > 1 or each in network.borders
        ]
        self._border_bits = union(self.division.bit[each] for each in self._borders)
        self._default = bits.of([DEFAULT_ROUTE])
        self._unseen = {
            router: bits.of([*each.unseen_prefixes, *each.unseen_asbrs])
            for router, each in network.borders.items()
        }
        self._read_externals()
        self._needs = union(way.asbr | way.gateway for way in self._exits)
        self._externals = cache(self._find_externals)
        self._policies: dict[tuple[int, int], _Policy] = {}
        self._read_policies()

    def _exit(self, lsa: Lsa, nssa: int | None, gateway: int) -> _Exit:
        bits, asbr = self.destinations, lsa.router
        if not gateway or gateway in interface_addresses(
            self._network, asbr
        ):  # RFC 3101 §2.3: it finds another
            return _Exit(nssa, is_signed(lsa), bits.of([asbr]))
        matches = self._tables.matches(Prefix(gateway, 32))
        own = {each for area in self._network.routers.get(asbr, ()) for each in area.networks_of(asbr)}
        return _Exit(
            nssa, is_signed(lsa), bits.of([asbr]), bits.of(matches), bits.of(own.intersection(matches))
        )

    def _read_externals(self) -> None:
        network, bits = self._network, self.destinations
        self._exits: dict[_Exit, int] = defaultdict(int)
        self._nssa_defaults: set[tuple[int, int]] = set()
        self._translations: dict[int, dict[_Exit, int]] = defaultdict(lambda: defaultdict(int))
        groups: dict[tuple[int | None, int, int, int], list[Lsa]] = defaultdict(list)
        type_7 = [
            (each.id, lsa)
            for each in network.areas.values()
            for lsa in each.routes
            if lsa.kind == NSSA_EXTERNAL
        ]
        for nssa, lsa in [*type_7, *((None, lsa) for lsa in network.externals)]:
            if lsa in network.relayed:
                self._nssa_defaults |= set() if nssa is None else {(nssa, lsa.router)}
            elif (body := ExternalBody.decode(lsa.body)).metric < LS_INFINITY:
                groups[nssa, lsa.key[0], lsa.router, body.forwarding].append(lsa)
        exits = {key: self._exit(lsas[0], key[0], key[3]) for key, lsas in groups.items()}
        for key, lsas in groups.items():
            self._exits[exits[key]] |= bits.of(map(prefix_of, lsas))
        rivalled = set(map(prefix_of, network.externals)) if type_7 else set()
        for area in (each for each in network.areas.values() if each.type is AreaType.NSSA):
            models = {prefix: prefix_of(lsa) for (_, prefix), lsa in translations_in(network, area).items()}
            for lsa in translatable(area):
                told = models.get(prefix_of(lsa), prefix_of(lsa))
                way = exits.get((area.id, lsa.key[0], lsa.router, ExternalBody.decode(lsa.body).forwarding))
                if way and told in rivalled:
                    self._translations[area.id][way] |= bits.of([told])

    def _read_policies(self) -> None:
        """As summaries.py has it: what is missing today is filtered, and what is not due is fixed."""
        network, bits = self._network, self.destinations
        today = {
            (area.id, router): bits.of(told)
            for area in network.areas.values()
            for router, told in summaries_in(area).items()
        }
        for router in self._borders:
            ranges = network.borders[router].ranges if router in network.borders else {}
            for area in network.routers[router]:
                own = sorted(
                    (each for target, each in ranges if target == area.id), key=lambda each: -each.length
                )
                inside = [
                    (ranges[area.id, each], bits.of([each]), bits.served_by(bits.of([each]), 0))
                    for each in own
                ]
                self._policies[area.id, router] = _Policy(inside)
        inner, borders = self._nodes(self.division.parts(Failure())[0], Failure())
        for router, node in borders.items():
            for part in node.parts:
                if part.area.id == BACKBONE:
                    inner[part].heard.append((node, today.get((BACKBONE, router), 0)))
        for router, node in borders.items():
            for part in node.parts:
                key, due = (part.area.id, router), self._due(router, node, part, inner)
                told = today.get(key, 0)
                # A transit area is not told of what lies through it, which depends on costs.
                is_transit = any(body.flags & FLAG_V for body in part.area.routers.values())
                withheld = ~told if due and not told & ~self._default else 0 if is_transit else due & ~told
                self._policies[key] = self._policies[key]._replace(
                    withheld=withheld, fixed=told & ~due & ~part.networks
                )

    def _nodes(
        self, parts: dict[int, list[Part]], failure: Failure
    ) -> tuple[dict[Part, Node], dict[int, Node]]:
        routers, bit = self.division.routers, self.division.bit
        borders = {
            each: Node(bit[each], [], unseen=self._unseen.get(each, 0))
            for each in self._borders
            if each != failure.router
        }
        inner = {}
        for part in (part for each in parts.values() for part in each):
            inner[part] = Node(part.routers & ~self._border_bits, [part], part.networks)
            for place in places(part.routers & self._border_bits):
                borders[routers[place]].parts.append(part)
                borders[routers[place]].networks |= part.networks
        return inner, borders

    def _backbone(self, node: Node) -> Part | None:
        """Unless it has no neighbor there."""
        return next(
            (each for each in node.parts if each.area.id == BACKBONE and each.routers != node.routers), None
        )

    def _due(self, router: int, node: Node, target: Part, inner: dict[Part, Node]) -> int:
        bits, due = self.destinations, node.unseen
        for source in (each for each in node.parts if each is not target):
            networks = source.networks & ~target.networks
            networks &= -1 if source.area.type is AreaType.NORMAL else ~bits.asbrs
            for area_id, condensed, inside in self._policies[target.area.id, router].ranges:
                if area_id == source.area.id and networks & inside:
                    networks, due = networks & ~inside, due | condensed
                    node.discards |= condensed
            due |= networks
        if target.area.id != BACKBONE and (backbone := self._backbone(node)):
            due |= (
                union(told for sender, told in inner[backbone].heard if sender is not node) & ~node.networks
            )
        return due if target.area.type is AreaType.NORMAL else due & ~bits.asbrs

    def _is_border(self, router: int, node: Node, failure: Failure) -> bool:
        """RFC 3509, as settling.py has it."""
        emptied = {
            part.area.id
            for part in node.parts
            if part.routers == node.routers
            and self._network.maker(router) is not Maker.BIRD
            and not part.networks & ~self.destinations.asbrs
            and any(port.area is part.area and port.router == router for port in failure.ports)
        }
        others = len(node.parts) - len(emptied) + bool(node.unseen or BACKBONE not in self._network.areas)
        return bool(self._network.flags(router) & FLAG_B) and not (
            emptied and (BACKBONE in emptied or others < 2)
        )

    def after(self, failure: Failure) -> State:
        parts, has_lost_virtual_link = self.division.parts(failure)
        inner, borders = self._nodes(parts, failure)
        active = {router: node for router, node in borders.items() if self._is_border(router, node, failure)}
        for into_backbone in True, False:
            for router, node in active.items():
                for part in (each for each in node.parts if (each.area.id == BACKBONE) == into_backbone):
                    _, withheld, fixed = self._policies[part.area.id, router]
                    told = self._due(router, node, part, inner) & ~withheld | fixed
                    told |= self._default * ((part.area.id, router) in self._nssa_defaults)
                    inner[part].heard.append((node, told))
        for router, node in borders.items():
            backbone = self._backbone(node) if router in active else None
            for part in [backbone] if backbone else [] if self._tables.hides_backbone(router) else node.parts:
                told = union(each for sender, each in inner[part].heard if sender is not node)
                told &= ~self._default if router in active and part.area.settings.gives_default else -1
                node.heard.append((inner[part], told))
        networks = union(part.networks for part in inner) | union(node.unseen for node in borders.values())
        exits = self._translated(inner, active, networks)
        self._follow(inner, borders, exits)
        imported = self._imported(networks)
        return State(inner, borders, (networks | imported) & self.destinations.real, has_lost_virtual_link)

    def _imported(self, networks: int) -> int:
        return union(
            routes
            for way, routes in self._exits.items()
            if way.asbr & networks and not way.network & ~networks
        )

    def _translated(
        self, inner: dict[Part, Node], active: dict[int, Node], networks: int
    ) -> list[tuple[_Exit, int]]:
        """The translations of each part of each NSSA. Any of its border routers may take them over."""
        found = []
        for part in (each for each in inner if each.area.id in self._translations):
            translators = self.destinations.of(each for each, node in active.items() if part in node.parts)
            for way, routes in self._translations[part.area.id].items():
                if way.asbr & part.networks and not way.network & ~networks:
                    found.append((_Exit(None, way.signed, translators, way.gateway), routes))
        return found

    def _find_externals(self, nssa: int | None, signed: bool, known: int) -> int:
        return union(
            routes for way, routes in self._exits.items() if way[:2] == (nssa, signed) and _serves(way, known)
        )

    def _external_routes(
        self, node: Node, inner: dict[Part, Node], translated: list[tuple[_Exit, int]]
    ) -> int:
        known: dict[tuple[int | None, bool], int] = defaultdict(int)
        for part in node.parts:
            known[_scope(part.area), part.area.signed] |= part.networks | node.unseen
        for far, told in node.heard:
            area = (node if inner[node.parts[0]] is node else far).parts[0].area
            known[_scope(area), area.signed] |= told if area.type is AreaType.NORMAL else 0
        found = union(self._externals(*scope, each & self._needs) for scope, each in known.items())
        return found | union(routes for way, routes in translated if _serves(way, known[None, way.signed]))

    def _follow(
        self, inner: dict[Part, Node], borders: dict[int, Node], translated: list[tuple[_Exit, int]]
    ) -> None:
        """A destination is reached if any of the ways that its longest match offers leads there."""
        bits, onward = self.destinations, []
        blind = {node for router, node in borders.items() if self._tables.hides_backbone(router)}
        for node in (*borders.values(), *inner.values()):
            near = node.networks | node.unseen | node.discards
            internal = near | union(told for _, told in node.heard)
            table = internal | self._external_routes(node, inner, translated)
            node.arrivals = node.networks | bits.served_by(node.networks, table) & ~bits.owned
            node.arrivals |= bits.served_by(node.unseen, table)
            node.arrivals |= bits.served_by(table & ~internal, table) & bits.external
            node.arrivals |= bits.real & ~bits.served_by(internal, table) if node in blind else 0
            onward += [(node, far, bits.served_by(told & ~near, table)) for far, told in node.heard]
        is_growing = True
        while is_growing:
            is_growing = False
            for node, far, sent in onward:
                if (arrivals := node.arrivals | sent & far.arrivals) != node.arrivals:
                    node.arrivals, is_growing = arrivals, True


def _scope(area: AreaMap) -> int | None:
    return None if area.type is AreaType.NORMAL else area.id


def _serves(way: _Exit, known: int) -> bool:
    return bool(way.asbr & known and (not way.gateway or way.gateway & known))
