"""Routers that have gone. Their LSAs stay for up to an hour, with links that the others have withdrawn."""

from collections.abc import Iterator

from ospfsigd.analysis.network import Network
from ospfsigd.routing.graph import ROUTER_VERTEX, Vertex


def departed_from(network: Network) -> frozenset[int]:
    pieces = []
    for piece in _pieces(network):
        claimed = {
            far for area in network.areas.values() for each in piece for far in area.graph.edges.get(each, ())
        }
        pieces.append(([each ^ ROUTER_VERTEX for each in piece if each & ROUTER_VERTEX], claimed <= piece))
    # The largest is taken to live, since a link that is coming up is one-way too.
    _, *others = sorted(pieces, key=lambda each: (len(each[0]), each[1]), reverse=True)
    return frozenset(router for routers, is_closed in others if not is_closed for router in routers)


def _pieces(network: Network) -> Iterator[set[Vertex]]:
    unseen = {router | ROUTER_VERTEX for router in network.routers}
    while unseen:
        waiting = [min(unseen)]
        piece = set(waiting)
        for vertex in waiting:
            found = {far for area in network.areas.values() for far in area.joined_to(vertex)} - piece
            piece |= found
            waiting += found
        unseen -= piece
        yield piece
