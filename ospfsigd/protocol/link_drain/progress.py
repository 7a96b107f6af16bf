"""How far a drained link has come, and whether it can be unplugged."""

from enum import StrEnum
from heapq import heapify, heappop, heappush
from typing import NamedTuple

from ospfsigd.common.addresses import is_routable
from ospfsigd.protocol.base.states import InterfaceState
from ospfsigd.protocol.link_drain.far_end import links_back
from ospfsigd.protocol.origination.stub_links import has_rival, stubs_of
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.routing.route import NextHopGroup, NextHops
from ospfsigd.wire.bodies import LINK_POINT_TO_POINT, LINK_TRANSIT, MAX_LINK_METRIC
from ospfsigd.wire.lsa import OPAQUE_AREA, OPAQUE_LINK, ROUTER


class Result(StrEnum):
    SAFE = "safe"
    UNSETTLED = "unsettled"
    NOT_FOLLOWED = "far_end_does_not_follow"
    SHARED_LAN = "shared_lan"
    NO_OTHER_PATH = "no_other_path"


class Progress(NamedTuple):
    result: Result
    neighbors: tuple[Neighbor, ...] = ()  # those that stand in the way


def far_ends(interface: Interface) -> list[Neighbor]:
    if interface.elects:
        return [each for each in interface.neighbors.values() if each.is_bidirectional and links_back(each)]
    return [each for each in interface.neighbors.values() if each.is_advertised]


def follows(neighbor: Neighbor) -> bool:
    return all(link.metric == MAX_LINK_METRIC for link in links_back(neighbor))


def is_shared(interface: Interface) -> bool:
    """The others have one cost for the whole LAN, and still need it for each other (RFC 8379 §5.2)."""
    return interface.elects and sum(not each.drains for each in far_ends(interface)) > 1


def is_announced(interface: Interface) -> bool:
    """Our router-LSA has the highest cost for it, and the area has acknowledged the LSAs of both ends."""
    area, router_id = interface.area, interface.context.id
    data = interface.link.index if interface.is_unnumbered else interface.address.local
    body = area.routes.graph.routers.get(router_id)
    if body and any(
        link.type in (LINK_POINT_TO_POINT, LINK_TRANSIT)
        and link.data == data
        and link.metric != MAX_LINK_METRIC
        for link in body.links
    ):
        return False
    ends = {router_id, *(each.router_id for each in interface.neighbors.values())}
    return not any(
        lsa.router in ends and lsa.kind in (ROUTER, OPAQUE_AREA, OPAQUE_LINK)
        for neighbor in area.scope.neighbors()
        for lsa in neighbor.retransmissions.lsas.values()
    )


def progress_of(interfaces: list[Interface], ways: set[NextHops | NextHopGroup]) -> Progress:
    """`interfaces` are those of one link, and `ways` the next hops of all that we give the kernel."""
    if not all(map(is_announced, interfaces)):
        return Progress(Result.UNSETTLED)
    neighbors = [each for interface in interfaces for each in far_ends(interface)]
    lagging = tuple(each for each in neighbors if not follows(each))
    near = {area: _near_us(area) for area in {each.interface.area for each in neighbors}}
    stranded = tuple(each for each in neighbors if each.router_id not in near[each.interface.area])
    hops = (hop for way in ways for hop in (way.next_hops if isinstance(way, NextHopGroup) else way))
    indexes = {each.link.index for each in interfaces}
    if (
        stranded
        or any(map(_is_only_way_in, interfaces))
        or any(hop.address and hop.ifindex in indexes for hop in hops)
    ):
        return Progress(Result.NO_OTHER_PATH, stranded)
    if lagging:
        is_lan = all(is_shared(each.interface) for each in lagging)
        return Progress(Result.SHARED_LAN if is_lan else Result.NOT_FOLLOWED, lagging)
    return Progress(Result.SAFE)


def _is_only_way_in(interface: Interface) -> bool:
    """To the hosts on a passive LAN."""
    stubs = (
        () if interface.speaks or interface.state is InterfaceState.DOWN else stubs_of(interface, False, ())
    )
    return any(is_routable(prefix) and not has_rival(prefix, interface.area) for prefix, _ in stubs)


def _near_us(area: Area) -> set[int]:
    """The routers that have a way to us round our drained links, and cheaper than one of those."""
    edges, root = area.routes.graph.edges, area.context.id | ROUTER_VERTEX
    drained = {each.link.index for each in area.interfaces if each.drained}
    candidates = [
        (edges[first.vertex][root], first.vertex)
        for first in area.routes.first_hops
        if root in edges.get(first.vertex, ()) and any(hop.ifindex not in drained for hop in first.next_hops)
    ]
    heapify(candidates)
    reached = {root}
    while candidates and candidates[0][0] < MAX_LINK_METRIC:
        cost, vertex = heappop(candidates)
        if vertex not in reached:
            reached.add(vertex)
            for far in edges[vertex]:
                if vertex in edges.get(far, ()):
                    heappush(candidates, (cost + edges[far][vertex], far))
    return {vertex ^ ROUTER_VERTEX for vertex in reached if vertex & ROUTER_VERTEX}
