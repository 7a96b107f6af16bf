"""Which routers are on which LAN.

No one LSA says so: a router that dies leaves its own behind, and a DR its network-LSA too. So the graph
decides. When the DR changes, all of a LAN's routers may be off it for some seconds, and that is no loss.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.history.change import Change
from ospfsigd.history.differences import Make
from ospfsigd.routing.graph import ROUTER_VERTEX, Vertex
from ospfsigd.routing.incremental.live_graph import LiveGraph
from ospfsigd.wire.bodies import LINK_TRANSIT

ELECTION_TIME = 12.0  # twice MinLSInterval: for the router's LSA, and for the new DR's


class _Place(NamedTuple):
    lan: Vertex
    dr: int
    prefix: Prefix | None
    cost: int


class Lans:
    def __init__(self, graph: LiveGraph) -> None:
        self._graph = graph
        self._places: dict[int, dict[int, _Place]] = {}  # by router, then its address
        self.in_doubt: dict[tuple[int, int], tuple[Change, _Place]] = {}  # losses, the oldest first

    def beside(self, router: int) -> list[Vertex]:
        """The LANs that it was on, or says that it is on."""
        claimed = self._graph.edges.get(router | ROUTER_VERTEX, ())
        former = self._places.get(router, {}).values()
        return [each for each in claimed if each < ROUTER_VERTEX] + [each.lan for each in former]

    def changes_of(self, router: int, make: Make, doubted: Callable[[Change], None]) -> Iterator[Change]:
        """Since it was last looked at. A loss that is in doubt comes later, or never."""
        former, present = self._places.pop(router, {}), self._places_of(router)
        if present:
            self._places[router] = present
        for address in sorted(former.keys() | present.keys()):
            was, now = former.get(address), present.get(address)
            if now and (doubt := self.in_doubt.pop((router, address), None)):
                if doubt[1].dr == now.dr:
                    yield doubt[0]
                else:
                    was = doubt[1]
            if was == now:
                continue
            place = now or was
            assert place is not None
            prefix = str(place.prefix) if place.prefix else None
            if was and now and was.dr != now.dr == router:
                yield make("dr", dotted(was.dr), dotted(now.dr), prefix=prefix, router=None, name=None)
            old, new = was and was.cost, now and now.cost
            change = make("link", old, new, type="lan", address=dotted(address), prefix=prefix)
            if was and not now and self._may_be_electing(router, address, was):
                self.in_doubt[router, address] = change, was
                doubted(change)
            elif old != new:
                yield change

    def losses_due(self, now: float) -> list[Change]:
        due = [place for place, (loss, _) in self.in_doubt.items() if loss.time + ELECTION_TIME <= now]
        return [self.in_doubt.pop(place)[0] for place in due]

    def _places_of(self, router: int) -> dict[int, _Place]:
        graph, body = self._graph, self._graph.routers.get(router)
        return {
            link.data: _Place(
                link.id, graph.origin(link.id), next(iter(graph.prefixes.get(link.id, ())), None), link.metric
            )
            for link in (body.links if body else ())
            if link.type == LINK_TRANSIT
            and router | ROUTER_VERTEX in (joined := graph.ways_in.get(link.id, {}))
            and len(joined) > 1
        }

    def _may_be_electing(self, router: int, address: int, was: _Place) -> bool:
        """Not if its interface is down, or if the LAN goes on without it under the DR that it names."""
        graph, body = self._graph, self._graph.routers.get(router)
        named = (
            [link.id for link in body.links if (link.type, link.data) == (LINK_TRANSIT, address)]
            if body
            else []
        )
        if named == [was.lan]:
            return len(graph.ways_in.get(was.lan, ())) < 2
        is_up = was.prefix in graph.prefixes.get(router | ROUTER_VERTEX, {}) if was.prefix else bool(body)
        return bool(named) or is_up
