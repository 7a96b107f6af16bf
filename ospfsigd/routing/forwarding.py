"""Which prefix leads to a signed LSA's forwarding address.

By a longest match (RFC 2328 §16.4 (3)), whoever advertised a longer prefix around the address would get the
external route's traffic, with no right to that route. So the prefix is one that the ASBR is attached to or,
from another area, one that comes from the border routers that lead to the ASBR. Only an address that has
neither is left to the longest match.

So is one that the ASBR disowns. Nobody else can tell a gateway inside a range from a thief's prefix there.
"""

from ospfsigd.common.addresses import Prefix
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.graph import ROUTER_VERTEX, Graph, transit_addresses
from ospfsigd.wire.bodies import DISOWNED_HOST
from ospfsigd.wire.certificate import ROLE_ABR, Certificate
from ospfsigd.wire.lsa import EXTERNAL


def attached_network(graph: Graph, asbr: int, address: int) -> Prefix | None:
    """The longest of the ASBR's stub and transit networks that holds the address."""
    networks = _networks_of(graph, asbr)
    for prefix in Prefix(address, 32).supernets(shortest=1):
        if any(prefix in each for each in networks):
            return prefix
    return None


def is_own_host(graph: Graph, asbr: int, prefix: Prefix) -> bool:
    """Others may share a network with the ASBR, but its own host route leads only to itself."""
    return prefix.length == 32 and prefix in graph.prefixes.get(asbr | ROUTER_VERTEX, ())


def disowns(lsa: Lsa) -> bool:
    """Whether it says that its Link State ID is no address on its sender's networks."""
    return lsa.signer is not None and lsa.kind == EXTERNAL and lsa.body == DISOWNED_HOST


def may_be_behind(certificate: Certificate | None, address: int) -> bool:
    """Whether the address can be on the ASBR's side of a border. If not, it names a gateway elsewhere."""
    if certificate is None or certificate.role & ROLE_ABR:  # a translator
        return True
    return certificate.links.holds(address)


def spans(graph: Graph, border: int, summary: Prefix) -> bool:
    """A summary around its own sender's networks in this area, like a default, does not say on which side."""
    networks = _networks_of(graph, border)
    return any(summary.covers(prefix) and prefix != summary for each in networks for prefix in each)


def _networks_of(graph: Graph, router: int) -> list[dict[Prefix, int]]:
    vertex = router | ROUTER_VERTEX
    lans = [lan for lan, _ in transit_addresses(graph.routers.get(router))]
    joined = [lan for lan in lans if vertex in graph.edges.get(lan, ())]
    return [graph.prefixes.get(each, {}) for each in (vertex, *joined)]
