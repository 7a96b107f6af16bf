"""The graph of ../graph.py, kept up one LSA at a time, with what has changed since the last calculation."""

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.indexes import take_out
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.graph import ROUTER_VERTEX, Graph, Vertex, transit_addresses
from ospfsigd.wire.bodies import FLAG_E, FLAG_V, LINK_DR_NAMED, LINK_TRANSIT, RouterBody, RouterLink

_MOST_RIVALS = 16  # network-LSAs with one ID that are considered


class LiveGraph(Graph):
    def __init__(self, backbone: bool) -> None:
        super().__init__(backbone)
        self.ways_in: dict[Vertex, dict[Vertex, int]] = {}  # edges that have a link back, by their far end
        self.owners: dict[Prefix, dict[Vertex, int]] = {}  # `prefixes`, the other way round
        self.boundary_routers: set[int] = set()
        self.virtual_link_ends: set[int] = set()
        self.contested: set[Vertex] = set()  # networks with more than one LSA
        self.with_free_links: set[Vertex] = set()  # routers with an edge that costs 0
        # What has changed since the last calculation.
        self.suspects: set[Vertex] = set()  # their ways in
        self.touched_prefixes: dict[Prefix, None] = {}
        self.touched_routers: set[int] = set()

    def set_router(self, router: int, body: RouterBody | None) -> None:
        old, vertex = self.routers.get(router), router | ROUTER_VERTEX
        flags = body.flags if body else 0
        if flags != (old.flags if old else 0) or (old is None) != (body is None):
            self.touched_routers.add(router)
            for members, flag in (self.boundary_routers, FLAG_E), (self.virtual_link_ends, FLAG_V):
                (members.add if flags & flag else members.discard)(router)
        # A router's address on a LAN is not an edge, but it is a next hop.
        if transit_addresses(old) != transit_addresses(body):
            self.suspects.add(vertex)
            for lan, _ in sorted(set(transit_addresses(old)) ^ set(transit_addresses(body))):
                self._touch(lan)  # who is attached to it matters to ../forwarding.py
        self.place_router(router, body)
        is_free = 0 in self.edges.get(vertex, {}).values()
        (self.with_free_links.add if is_free else self.with_free_links.discard)(vertex)
        if self.contested:
            for network in sorted({link.id for link in _lan_links(old) ^ _lan_links(body)} & self.contested):
                self.place_network(network)

    def set_network(self, network: Vertex, router: int, lsa: Lsa | None) -> None:
        candidates = self.network_lsas.setdefault(network, {})
        if lsa is None:
            candidates.pop(router, None)
        elif router in candidates or len(candidates) < _MOST_RIVALS:
            candidates[router] = lsa
        (self.contested.add if len(candidates) > 1 else self.contested.discard)(network)
        self.place_network(network)

    def place_network(self, network: Vertex) -> None:
        before, members = self.networks.get(network), self.edges.get(network)
        super().place_network(network)
        has_new_origin = before and before.router != self.networks.get(network, before).router
        if has_new_origin or members != self.edges.get(network):  # a route names its origin
            self._touch(network)

    def _touch(self, network: Vertex) -> None:
        self.touched_prefixes.update(dict.fromkeys(self.prefixes.get(network, ())))

    def set_vertex(self, vertex: Vertex, edges: dict[Vertex, int], prefixes: dict[Prefix, int]) -> None:
        former = self.edges.pop(vertex, {})
        if edges:
            self.edges[vertex] = edges
        for far in {far for far, _ in former.items() ^ edges.items()}:
            self._review_link(vertex, far)
        if former.keys() != edges.keys():  # the edges towards it count only with one back
            self.suspects.add(vertex)
        old = self.prefixes.pop(vertex, {})
        if prefixes:
            self.prefixes[vertex] = prefixes
        for prefix, cost in prefixes.items():
            if old.get(prefix) != cost:
                self.owners.setdefault(prefix, {})[vertex] = cost
                self.touched_prefixes[prefix] = None
        for prefix in old.keys() - prefixes.keys():
            take_out(self.owners, prefix, vertex)
            self.touched_prefixes[prefix] = None

    def _review_link(self, near: Vertex, far: Vertex) -> None:
        """§16.1 (2b)."""
        self.suspects.add(far)
        there, back = self.edges.get(near, {}).get(far), self.edges.get(far, {}).get(near)
        if there is None or back is None:
            take_out(self.ways_in, far, near)
            take_out(self.ways_in, near, far)
        else:
            self.ways_in.setdefault(far, {})[near] = there
            self.ways_in.setdefault(near, {})[far] = back


def _lan_links(body: RouterBody | None) -> set[RouterLink]:
    return {link for link in body.links if link.type in (LINK_TRANSIT, LINK_DR_NAMED)} if body else set()
