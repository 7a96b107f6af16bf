"""An area's router- and network-LSAs as a directed graph (RFC 2328 §2.1)."""

from collections.abc import Iterable
from typing import Final

from ospfsigd.common.addresses import ALL_ONES, Prefix, masked
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.signing.permissions import believed_flags
from ospfsigd.wire.bodies import (
    LINK_DR_NAMED,
    LINK_POINT_TO_POINT,
    LINK_STUB,
    LINK_TRANSIT,
    LINK_VIRTUAL,
    NetworkBody,
    RouterBody,
    RouterLink,
)
from ospfsigd.wire.lsa import NETWORK, ROUTER

# A network's vertex is its Link State ID, and a router's is its ID with this bit added. So networks
# sort first, which §16.1 (3) needs in order to find all equal-cost paths.
ROUTER_VERTEX: Final = 1 << 32
Vertex = int


class Graph:
    def __init__(self, backbone: bool) -> None:
        self._router_links = (LINK_POINT_TO_POINT, LINK_VIRTUAL) if backbone else (LINK_POINT_TO_POINT,)
        self.routers: dict[int, RouterBody] = {}
        self.networks: dict[Vertex, Lsa] = {}
        self.network_lsas: dict[Vertex, dict[int, Lsa]] = {}  # all with that ID, by Advertising Router
        self.edges: dict[Vertex, dict[Vertex, int]] = {}  # as each end claims them; SPF checks the way back
        self.prefixes: dict[Vertex, dict[Prefix, int]] = {}

    def place_router(self, router: int, body: RouterBody | None) -> None:
        edges: dict[Vertex, int] = {}
        stubs: dict[Prefix, int] = {}
        self.routers.pop(router, None)
        if body is not None:
            self.routers[router] = body
            for link in body.links:
                if link.type == LINK_STUB:
                    if prefix := masked(link.id, link.data):
                        stubs[prefix] = min(link.metric, stubs.get(prefix, link.metric))
                elif link.type == LINK_TRANSIT or link.type in self._router_links:
                    far = far_end(link)
                    edges[far] = min(link.metric, edges.get(far, link.metric))
        self.set_vertex(router | ROUTER_VERTEX, edges, stubs)

    def place_network(self, network: Vertex) -> None:
        edges: dict[Vertex, int] = {}
        prefixes: dict[Prefix, int] = {}
        believed = self._believed(network)
        for lsa in believed:
            body = NetworkBody.decode(lsa.body)
            edges |= {router | ROUTER_VERTEX: 0 for router in body.routers}
            if body.mask != ALL_ONES and (prefix := masked(network, body.mask)):  # RFC 6860 §2.2.2.2
                prefixes[prefix] = 0
        if believed:
            self.networks[network] = max(believed, key=lambda lsa: lsa.router)
        else:
            del self.network_lsas[network]
            self.networks.pop(network, None)
        self.set_vertex(network, edges, prefixes)

    def set_vertex(self, vertex: Vertex, edges: dict[Vertex, int], prefixes: dict[Prefix, int]) -> None:
        self.edges[vertex], self.prefixes[vertex] = edges, prefixes

    def origin(self, vertex: Vertex) -> int:
        """The router that advertises it."""
        return vertex ^ ROUTER_VERTEX if vertex & ROUTER_VERTEX else self.networks[vertex].router

    def addresses_on(self, router: int, network: Vertex) -> list[int]:
        return [address for lan, address in transit_addresses(self.routers.get(router)) if lan == network]

    def claimants(self, network: Vertex) -> list[Lsa]:
        """The network-LSAs with this ID whose originators say that they have that address."""
        candidates = self.network_lsas.get(network, {}).values()
        return [lsa for lsa in candidates if network in self.addresses_on(lsa.router, network)]

    def _believed(self, network: Vertex) -> list[Lsa]:
        """Network-LSAs share an ID after routers swap addresses, or when one lies.

        Age cannot decide, since anyone can change it. The LAN's routers say whom they elected, and until
        they do all claimants count, so that a liar cannot cut a LAN by naming its DR.
        """
        candidates = list(self.network_lsas[network].values())
        if len(candidates) < 2:
            return candidates
        support = {lsa: self._witnesses(lsa) for lsa in self.claimants(network) or candidates}
        return [lsa for lsa, count in support.items() if count == max(support.values())]

    def _witnesses(self, lsa: Lsa) -> int:
        """How many of the other routers that it lists name its originator as their DR."""
        named = (LINK_DR_NAMED, lsa.ls_id, lsa.router)
        members = (
            self.routers.get(each) for each in set(NetworkBody.decode(lsa.body).routers) - {lsa.router}
        )
        return sum(any(link[:3] == named for link in body.links) for body in members if body)


def far_end(link: RouterLink) -> Vertex:
    """Of any link but a stub network's."""
    return link.id if link.type == LINK_TRANSIT else link.id | ROUTER_VERTEX


def graph_of(lsas: Iterable[Lsa], backbone: bool) -> Graph:
    graph = Graph(backbone)
    for lsa in lsas:
        if lsa.kind == ROUTER and not lsa.max_aged:
            graph.place_router(lsa.router, router_body(lsa))
        elif lsa.kind == NETWORK and not lsa.max_aged:
            graph.network_lsas.setdefault(lsa.ls_id, {})[lsa.router] = lsa
    for network in graph.network_lsas:
        graph.place_network(network)
    return graph


def router_body(lsa: Lsa) -> RouterBody:
    """Without the flags that its signer has no role for."""
    body = RouterBody.decode(lsa.body)
    return RouterBody(believed_flags(lsa.signer, body.flags), body.links)


def transit_addresses(body: RouterBody | None) -> list[tuple[Vertex, int]]:
    return [(link.id, link.data) for link in body.links if link.type == LINK_TRANSIT] if body else []
