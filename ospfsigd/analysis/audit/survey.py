"""What all the checks ask of a network: its cables and LANs, and which routers hang together."""

from collections import defaultdict
from typing import NamedTuple

from ospfsigd.analysis.changes import Port, ports_of
from ospfsigd.analysis.departed import pieces
from ospfsigd.analysis.forwarding import Forwarding
from ospfsigd.analysis.network import AreaMap, Network
from ospfsigd.common.addresses import dotted
from ospfsigd.routing.graph import ROUTER_VERTEX, Vertex
from ospfsigd.routing.root import far_address
from ospfsigd.wire.bodies import LINK_TRANSIT, LOWEST_ADDRESS


class Segment(NamedTuple):
    """A point-to-point link or a LAN, with the ports that are joined by it."""

    area: AreaMap
    ports: list[Port]
    lan: Vertex | None = None

    @property
    def routers(self) -> list[int]:
        return sorted({port.router for port in self.ports})

    @property
    def link(self) -> list[int]:
        return self.routers if len(self.ports) == 2 else []

    def __str__(self) -> str:
        if self.lan is not None and not self.link:
            return f"the LAN {min(self.area.graph.prefixes[self.lan], default=None) or dotted(self.lan)}"
        return f"the link between {' and '.join(map(dotted, self.routers))}"


class Survey:
    def __init__(self, network: Network) -> None:
        self.network, self.forwarding = network, Forwarding(network)
        self.segments: list[Segment] = []
        self.loose_ends: list[Port] = []  # nothing leads back to these
        towards: dict[tuple[AreaMap, int, int], list[Port]] = defaultdict(list)
        lans: dict[tuple[AreaMap, Vertex], list[Port]] = defaultdict(list)
        for port in (port for router in network.routers for port in ports_of(network, router)):
            area, router, link = port
            if link.type != LINK_TRANSIT:
                towards[area, router, link.id].append(port)
            elif router | ROUTER_VERTEX in area.graph.edges.get(link.id, ()):
                lans[area, link.id].append(port)
            else:
                self.loose_ends.append(port)
        for (area, near, far), ports in towards.items():
            if near < far or (area, far, near) not in towards:
                self._pair(ports, towards.get((area, far, near), []))
        self.segments += [Segment(area, ports, lan) for (area, lan), ports in lans.items() if len(ports) > 1]

        joined: dict[int, list[int]] = {router: [] for router in network.routers}
        for first, *others in (segment.routers for segment in self.segments):
            joined[first] += others
            for other in others:
                joined[other].append(first)
        # The LSAs of routers that have died stay for up to an hour, and the largest piece is taken to live.
        largest, *self.islands = sorted(pieces(joined), key=len, reverse=True)
        self.live = set(largest)

    def _pair(self, near: list[Port], far: list[Port]) -> None:
        few, many = sorted((list(near), list(far)), key=len)
        for port in few:
            address = far_address(port.router, port.link, port.area.graph) if len(many) > 1 else 0
            other = next((each for each in many if each.link.data == address), many[0])
            many.remove(other)
            self.segments.append(Segment(port.area, sorted((port, other), key=lambda each: each.router)))
        self.loose_ends += many


def address_text(port: Port) -> str:
    return f" (address {dotted(port.link.data)})" if port.link.data >= LOWEST_ADDRESS else ""
