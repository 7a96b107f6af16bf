"""The network at one moment, as its LSAs show it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

from ospfsigd.common.addresses import Prefix, masked
from ospfsigd.config.settings import AreaSettings, AreaType
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.graph import ROUTER_VERTEX, Graph, Vertex, graph_of
from ospfsigd.routing.route import BACKBONE
from ospfsigd.wire.bodies import RouterBody
from ospfsigd.wire.certificate import Certificate
from ospfsigd.wire.lsa import HEADER_SIZE, INITIAL_SEQUENCE, SIGNED, encode_header, make_key
from ospfsigd.wire.signed import TRAILER_SIZE

Row = dict[str, Any]


class QuestionError(Exception):
    """What was asked, or the data to answer it from, makes no sense. The message says why."""


class Maker(StrEnum):
    """Which daemon a router runs, as far as its LSAs show."""

    OSPFSIGD = "ospfsigd"
    FRR = "FRR"
    BIRD = "BIRD"
    OTHER = "other"  # it is taken to follow the RFCs


@dataclass(frozen=True, eq=False)
class AreaMap:
    id: int
    type: AreaType
    signed: bool
    routers: Mapping[int, RouterBody]
    lans: Sequence[Lsa]  # network-LSAs
    routes: Sequence[Lsa]  # summary-LSAs and type 7 LSAs

    @cached_property
    def graph(self) -> Graph:
        graph = graph_of(self.lans, self.id == BACKBONE)
        for router, body in self.routers.items():
            graph.place_router(router, body)
        for lan in graph.network_lsas:  # again, since the routers say which of rival LSAs to believe
            graph.place_network(lan)
        return graph

    @cached_property
    def settings(self) -> AreaSettings:
        return AreaSettings.model_construct(id=self.id, type=self.type, signed=self.signed)

    def joined_to(self, vertex: Vertex) -> list[Vertex]:
        """By a link that both ends advertise."""
        edges = self.graph.edges
        return [far for far in edges.get(vertex, ()) if vertex in edges.get(far, ())]

    def neighbors_of(self, router: int) -> set[int]:
        near = self.joined_to(router | ROUTER_VERTEX)
        across = [each for lan in near if lan < ROUTER_VERTEX for each in self.joined_to(lan)]
        return {each ^ ROUTER_VERTEX for each in near + across if each & ROUTER_VERTEX} - {router}

    def networks_of(self, router: int) -> set[Prefix]:
        """Its stub networks, and those of its LANs."""
        lans = [far for far in self.joined_to(router | ROUTER_VERTEX) if far < ROUTER_VERTEX]
        return {each for vertex in (router | ROUTER_VERTEX, *lans) for each in self.graph.prefixes[vertex]}


class Border(NamedTuple):
    """What a border router's summaries show of it."""

    ranges: Mapping[tuple[int, Prefix], int]  # by the area that is told, and the range: the area condensed
    # The cost of what it reaches in areas whose databases we lack.
    unseen_prefixes: Mapping[Prefix, int]
    unseen_asbrs: Mapping[int, int]
    closed: frozenset[int]  # the areas that are told of nothing but a default


@dataclass(frozen=True, eq=False)
class Network:
    areas: Mapping[int, AreaMap]
    externals: Sequence[Lsa]
    names: Mapping[int, str]
    certificates: Mapping[int, Certificate]
    borders: Mapping[int, Border] = field(default_factory=dict)
    relayed: frozenset[Lsa] = frozenset()  # external LSAs that do not stand for a way out of their router
    assumed: Sequence[str] = ()
    rows: Sequence[Row] = ()  # what it was made from, before any change
    makers: Mapping[int, Maker] = field(default_factory=dict)
    departed: frozenset[int] = frozenset()  # routers of which only stale LSAs are left
    dead_ends: frozenset[tuple[int, int]] = frozenset()  # (router, address): a host route on a dead link

    @cached_property
    def routers(self) -> dict[int, list[AreaMap]]:
        """Each with its areas."""
        found: dict[int, list[AreaMap]] = {}
        for _, area in sorted(self.areas.items()):
            for router in area.routers:
                found.setdefault(router, []).append(area)
        return dict(sorted(found.items()))

    def flags(self, router: int) -> int:
        found = 0
        for area in self.routers.get(router, ()):
            found |= area.routers[router].flags
        return found

    def maker(self, router: int) -> Maker:
        return self.makers.get(router, Maker.OTHER)

    def has_neighbor(self, router: int) -> bool:
        """The LSAs of a router that has died stay for up to an hour."""
        return any(area.neighbors_of(router) for area in self.routers.get(router, ()))


def made_lsa(
    kind: int,
    ls_id: int,
    router: int,
    body: bytes,
    signed: bool,
    signer: Certificate | None,
    options: int = 0,
) -> Lsa:
    """For the calculation alone: it has no checksum, and an empty signature."""
    rest = body + bytes(TRAILER_SIZE) if signed else body
    key = make_key(kind | SIGNED if signed else kind, ls_id, router)
    lsa = Lsa(encode_header(key, options, INITIAL_SEQUENCE, HEADER_SIZE + len(rest), 0) + rest, 0.0)
    lsa.signer = signer if signed else None
    return lsa


def is_signed(lsa: Lsa) -> bool:
    return bool(lsa.key[0] & SIGNED)


def prefix_of(lsa: Lsa) -> Prefix:
    """Of a type 3, 5 or 7 LSA. Those whose mask has holes were left out."""
    prefix = masked(lsa.ls_id, int.from_bytes(lsa.body[:4]))
    assert prefix is not None
    return prefix
