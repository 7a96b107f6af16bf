"""An area's router- and network-LSAs as a directed graph (RFC 2328 §2.1), kept up one LSA at a time."""

from typing import Final

from ospfsigd.common.addresses import Prefix, masked
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.incremental.index import take_out
from ospfsigd.wire.bodies import (
    FLAG_E,
    FLAG_V,
    LINK_DR_NAMED,
    LINK_POINT_TO_POINT,
    LINK_STUB,
    LINK_TRANSIT,
    LINK_VIRTUAL,
    NetworkBody,
    RouterBody,
    RouterLink,
)

# A network's vertex is its Link State ID, and a router's is its ID with this bit added. So networks
# sort first, which §16.1 (3) needs in order to find all equal-cost paths.
ROUTER_VERTEX: Final = 1 << 32
Vertex = int
_MOST_RIVALS = 16  # network-LSAs with one ID that are considered


class Graph:
    def __init__(self, backbone: bool) -> None:
        self._router_links = (LINK_POINT_TO_POINT, LINK_VIRTUAL) if backbone else (LINK_POINT_TO_POINT,)
        self.routers: dict[int, RouterBody] = {}
        self.networks: dict[Vertex, Lsa] = {}
        self.edges: dict[Vertex, dict[Vertex, int]] = {}  # as each end claims them; SPF checks the way back
        self.ways_in: dict[Vertex, dict[Vertex, int]] = {}  # edges that have a link back, by their far end
        self.prefixes: dict[Vertex, dict[Prefix, int]] = {}
        self.owners: dict[Prefix, dict[Vertex, int]] = {}  # `prefixes`, the other way round
        self.boundary_routers: set[int] = set()
        self.virtual_link_ends: set[int] = set()
        self._network_lsas: dict[Vertex, dict[int, Lsa]] = {}  # by Advertising Router
        self.contested: set[Vertex] = set()  # networks with more than one LSA
        self.with_free_links: set[Vertex] = set()  # routers with an edge that costs 0
        # What has changed since the last calculation.
        self.suspects: set[Vertex] = set()  # their ways in
        self.touched_prefixes: dict[Prefix, None] = {}
        self.touched_routers: set[int] = set()

    def set_router(self, router: int, body: RouterBody | None) -> None:
        old = self.routers.pop(router, None)
        edges: dict[Vertex, int] = {}
        stubs: dict[Prefix, int] = {}
        if body is not None:
            self.routers[router] = body
            for link in body.links:
                if link.type == LINK_STUB:
                    if prefix := masked(link.id, link.data):
                        stubs[prefix] = min(link.metric, stubs.get(prefix, link.metric))
                elif link.type == LINK_TRANSIT or link.type in self._router_links:
                    far = link.id if link.type == LINK_TRANSIT else link.id | ROUTER_VERTEX
                    edges[far] = min(link.metric, edges.get(far, link.metric))
        flags = body.flags if body else 0
        if flags != (old.flags if old else 0):
            self.touched_routers.add(router)
            for members, flag in (self.boundary_routers, FLAG_E), (self.virtual_link_ends, FLAG_V):
                (members.add if flags & flag else members.discard)(router)
        # A router's address on a LAN is not an edge, but it is a next hop.
        vertex = router | ROUTER_VERTEX
        if _transit_addresses(old) != _transit_addresses(body):
            self.suspects.add(vertex)
        (self.with_free_links.add if 0 in edges.values() else self.with_free_links.discard)(vertex)
        self._set_vertex(vertex, edges, stubs)
        if self.contested:
            for network in sorted({link.id for link in _lan_links(old) ^ _lan_links(body)} & self.contested):
                self._choose_network(network)

    def set_network(self, network: Vertex, router: int, lsa: Lsa | None) -> None:
        candidates = self._network_lsas.setdefault(network, {})
        if lsa is None:
            candidates.pop(router, None)
        elif router in candidates or len(candidates) < _MOST_RIVALS:
            candidates[router] = lsa
        (self.contested.add if len(candidates) > 1 else self.contested.discard)(network)
        self._choose_network(network)

    def addresses_on(self, router: int, network: Vertex) -> list[int]:
        return [address for lan, address in _transit_addresses(self.routers.get(router)) if lan == network]

    def claimants(self, network: Vertex) -> list[Lsa]:
        """The network-LSAs with this ID whose originators say that they have that address."""
        candidates = self._network_lsas.get(network, {}).values()
        return [lsa for lsa in candidates if network in self.addresses_on(lsa.router, network)]

    def _witnesses(self, lsa: Lsa) -> int:
        """How many of the other routers that it lists name its originator as their DR."""
        named = (LINK_DR_NAMED, lsa.ls_id, lsa.router)
        members = (
            self.routers.get(each) for each in set(NetworkBody.decode(lsa.body).routers) - {lsa.router}
        )
        return sum(any(link[:3] == named for link in body.links) for body in members if body)

    def _choose_network(self, network: Vertex) -> None:
        """Network-LSAs share an ID after routers swap addresses, or when one lies.

        Age cannot decide, since anyone can change it. The LAN's routers say whom they elected, and until
        they do all claimants count, so that a liar cannot cut a LAN by naming its DR.
        """
        candidates = list(self._network_lsas[network].values())
        edges: dict[Vertex, int] = {}
        prefixes: dict[Prefix, int] = {}
        if len(candidates) > 1:
            support = {lsa: self._witnesses(lsa) for lsa in self.claimants(network) or candidates}
            candidates = [lsa for lsa, count in support.items() if count == max(support.values())]
        if candidates:
            chosen, before = max(candidates, key=lambda lsa: lsa.router), self.networks.get(network)
            self.networks[network] = chosen
            if before and before.router != chosen.router:  # a route names its origin
                self.touched_prefixes.update(dict.fromkeys(self.prefixes.get(network, ())))
            for lsa in candidates:
                body = NetworkBody.decode(lsa.body)
                edges |= {router | ROUTER_VERTEX: 0 for router in body.routers}
                if prefix := masked(network, body.mask):
                    prefixes[prefix] = 0
        else:
            del self._network_lsas[network]
            self.networks.pop(network, None)
        self._set_vertex(network, edges, prefixes)

    def _set_vertex(self, vertex: Vertex, edges: dict[Vertex, int], prefixes: dict[Prefix, int]) -> None:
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


def _transit_addresses(body: RouterBody | None) -> list[tuple[Vertex, int]]:
    return [(link.id, link.data) for link in body.links if link.type == LINK_TRANSIT] if body else []


def _lan_links(body: RouterBody | None) -> set[RouterLink]:
    return {link for link in body.links if link.type in (LINK_TRANSIT, LINK_DR_NAMED)} if body else set()
