"""The next hop to a point-to-point or point-to-multipoint neighbor (RFC 2328 §16.1.1).

It is the source of the neighbor's Hellos, unless its router-LSA denies that, as when NAT has rewritten it.
"""

from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.wire.bodies import LINK_OFFERED, LINK_POINT_TO_POINT, LOWEST_ADDRESS


def gateway_of(neighbor: Neighbor) -> int:
    interface, ends = neighbor.interface, far_ends(neighbor)
    if not _is_denied(neighbor, ends):
        return neighbor.address
    numbered = [end for end in ends if end >= LOWEST_ADDRESS]
    candidates = [end for end in numbered if interface.shares_a_subnet_with(end)]
    if not candidates and numbered == ends and not interface.shares_a_subnet_with(neighbor.address):
        others = [each for each in interface.area.interfaces if each is not interface]
        candidates = [end for end in ends if not any(each.shares_a_subnet_with(end) for each in others)]
    if candidates:  # those of parallel links are not this one's
        parallel = {each.address for each in interface.area.scope.neighbors()}
        candidates = [end for end in candidates if end not in parallel]
    return min(candidates, default=neighbor.address)


def is_guessed(neighbor: Neighbor) -> bool:
    """Its gateway is found by ruling out those of our other links."""
    return _is_denied(neighbor, far_ends(neighbor))


def _is_denied(neighbor: Neighbor, ends: list[int]) -> bool:
    is_certain = neighbor.address in ends or neighbor.interface.virtual or neighbor.proof
    return not is_certain and max(ends, default=0) >= LOWEST_ADDRESS


def is_borne_out(neighbor: Neighbor) -> bool:
    """If not, its next router-LSA may change the gateway."""
    ends = far_ends(neighbor)
    return neighbor.address in ends or (bool(ends) and max(ends) < LOWEST_ADDRESS)


def far_ends(neighbor: Neighbor) -> list[int]:
    body = neighbor.interface.area.routes.graph.routers.get(neighbor.router_id)
    us = neighbor.context.id
    types = LINK_POINT_TO_POINT, LINK_OFFERED
    return [link.data for link in body.links if link.id == us and link.type in types] if body else []
