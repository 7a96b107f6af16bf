"""Whether a point-to-point or point-to-multipoint neighbor is truly at the far end of this link.

RFC 2328 §16.1 asks only for some link back. A link in doubt gets the highest cost: it then draws no traffic
that has another way, and an honest one with odd addresses still carries what has none.
"""

from ospfsigd.common.addresses import ALL_ONES
from ospfsigd.protocol.origination.gateways import far_ends, gateway_of
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.wire.bodies import LINK_STUB, LOWEST_ADDRESS


def is_confirmed(neighbor: Neighbor) -> bool:
    interface, proof = neighbor.interface, neighbor.proof
    if interface.virtual or not interface.security.signed:
        return True  # a virtual link's traffic follows the transit area's links
    if interface.settings.expected_routers == (neighbor.router_id,):
        return True  # the operator vouches for where the wire leads
    if proof is None:
        return _has_signed_this_link(neighbor)
    # Two subnets that have nothing in common may be two links, which a router between them has bridged.
    has_no_subnet = interface.address.is_host or (proof.subnet.length == 32 and not interface.address.peer)
    return (
        has_no_subnet
        or interface.shares_a_subnet_with(proof.address)
        or proof.subnet.holds(interface.address.local)
    )


def _has_signed_this_link(neighbor: Neighbor) -> bool:
    """Its packets are not certified, so they can carry any router ID. Its router-LSA has to bear them out."""
    interface, address, ends = neighbor.interface, gateway_of(neighbor), far_ends(neighbor)
    has_unnumbered_end = any(end < LOWEST_ADDRESS for end in ends)
    if interface.is_unnumbered:  # no evidence is to be had, but it must not be a link that has some
        others = (each for each in interface.area.interfaces if each is not interface)
        return has_unnumbered_end or (
            address in ends and not any(each.shares_a_subnet_with(address) for each in others)
        )
    if not interface.shares_a_subnet_with(address):
        return False
    return address in ends or (has_unnumbered_end and _has_host_address(neighbor))


def _has_host_address(neighbor: Neighbor) -> bool:
    links = neighbor.interface.area.routes.graph.routers[neighbor.router_id].links
    stub = (LINK_STUB, neighbor.address, ALL_ONES)
    return neighbor.address == neighbor.router_id or any(link[:3] == stub for link in links)
