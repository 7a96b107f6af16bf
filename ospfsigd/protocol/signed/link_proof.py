"""Whether a neighbor's signed router-LSA confirms the very link that we hear it on.

Hellos are not signed, so they can carry any router ID. RFC 2328 §16.1 asks only for some link back,
which a router that poses as one of our other neighbors gets for free.
"""

from enum import Enum, auto

from ospfsigd.common.addresses import ALL_ONES
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.wire.bodies import LINK_OFFERED, LINK_POINT_TO_POINT, LINK_STUB, LOWEST_ADDRESS, RouterBody


class Proof(Enum):
    CONFIRMED = auto()
    NO_LINK = auto()  # it names no link to us, so ours makes no edge and can safely be advertised
    OTHER_LINK = auto()  # ours would make an edge together with another link's far end


def proof_of(neighbor: Neighbor) -> Proof:
    """For a point-to-point or point-to-multipoint neighbor."""
    interface = neighbor.interface
    if interface.virtual or not interface.security.signed:
        return Proof.CONFIRMED  # a virtual link's traffic follows the transit area's links
    body = interface.area.routes.graph.routers.get(neighbor.router_id, RouterBody(0, ()))
    far_ends = [
        link.data
        for link in body.links
        if link.id == interface.context.id and link.type in (LINK_POINT_TO_POINT, LINK_OFFERED)
    ]
    if any(_is_this_link(neighbor, body, data) for data in far_ends):
        return Proof.CONFIRMED
    return Proof.OTHER_LINK if far_ends else Proof.NO_LINK


def may_be_advertised(neighbor: Neighbor, proof: Proof) -> bool:
    """If not, it is only offered. A link that has never been confirmed is taken on trust just once.

    Two routers that do so at the same moment make an edge for an instant, and whoever poses as each to
    the other could repeat that at will.
    """
    interface, router_id = neighbor.interface, neighbor.router_id
    if proof is Proof.CONFIRMED:
        if interface.security.signed:
            interface.taken_on_trust[router_id] = None
        return True
    if router_id not in interface.area.routes.graph.routers:  # so a TE bounds what is remembered
        return True
    trusted = interface.taken_on_trust.setdefault(router_id, neighbor.state_since)
    return proof is Proof.NO_LINK and trusted in (None, neighbor.state_since)


def _is_this_link(neighbor: Neighbor, body: RouterBody, data: int) -> bool:
    interface, address = neighbor.interface, neighbor.address
    if data != address and data >= LOWEST_ADDRESS:
        return False
    if interface.settings.expected_routers == (neighbor.router_id,):
        return True  # the operator vouches for where the wire leads
    if interface.is_unnumbered:  # no evidence is to be had, but it must not be a link that has some
        others = (each for each in interface.area.interfaces if each is not interface)
        return data != address or not any(each.shares_a_subnet_with(address) for each in others)
    return interface.shares_a_subnet_with(address) and (data == address or _has_host_address(neighbor, body))


def _has_host_address(neighbor: Neighbor, body: RouterBody) -> bool:
    """Its end is unnumbered, and we have its address as our peer's."""
    stub = (LINK_STUB, neighbor.address, ALL_ONES)
    return neighbor.address == neighbor.router_id or any(link[:3] == stub for link in body.links)
