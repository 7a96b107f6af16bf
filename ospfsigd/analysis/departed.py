"""Routers that have gone. Their LSAs stay for up to an hour, with links that the others have withdrawn."""

from collections.abc import Iterable, Iterator, Mapping

from ospfsigd.analysis.network import Network
from ospfsigd.routing.graph import ROUTER_VERTEX, Vertex


def departed_from(network: Network) -> frozenset[int]:
    joined: dict[Vertex, list[Vertex]] = {router | ROUTER_VERTEX: [] for router in network.routers}
    for area in network.areas.values():
        for vertex in filter(area.joined_to, area.graph.edges):
            joined.setdefault(vertex, []).extend(area.joined_to(vertex))
    found = []
    for piece in map(set, pieces(joined)):
        claimed = {
            far for area in network.areas.values() for each in piece for far in area.graph.edges.get(each, ())
        }
        found.append(([each ^ ROUTER_VERTEX for each in piece if each & ROUTER_VERTEX], claimed <= piece))
    # The largest is taken to live, since a link that is coming up is one-way too.
    _, *others = sorted(found, key=lambda each: (len(each[0]), each[1]), reverse=True)
    return frozenset(router for routers, is_closed in others if not is_closed for router in routers)


def pieces(joined: Mapping[int, Iterable[int]]) -> Iterator[list[int]]:
    """The connected components of a graph."""
    unseen = set(joined)
    for start in joined:
        if start in unseen:
            unseen.remove(start)
            piece = [start]
            for vertex in piece:
                for far in joined[vertex]:
                    if far in unseen:
                        unseen.remove(far)
                        piece.append(far)
            yield piece
