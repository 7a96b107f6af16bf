"""Which link of a neighbor's LSAs is the one that we hear it on (RFC 8379 §4.6, §5.4)."""

from contextlib import suppress

from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.wire.bodies import LINK_POINT_TO_POINT, LINK_TRANSIT, LOWEST_ADDRESS, RouterLink
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.link_attributes import LINK_LOCAL_LS_ID, ExtendedLink, LinkLocal
from ospfsigd.wire.lsa import OPAQUE_LINK


def interface_id_of(neighbor: Neighbor) -> int | None:
    scope = neighbor.interface.scope
    lsa = scope.database.lsas.get(scope.key(OPAQUE_LINK, LINK_LOCAL_LS_ID, neighbor.router_id))
    if lsa and not lsa.max_aged:
        with suppress(WireError):
            return LinkLocal.decode(lsa.body).interface_id
    return None


def links_back(neighbor: Neighbor) -> list[RouterLink]:
    """In its router-LSA. There are several if it has parallel unnumbered links and does not say which."""
    interface = neighbor.interface
    body = interface.area.routes.graph.routers.get(neighbor.router_id)
    ours = (LINK_TRANSIT, interface.dr) if interface.elects else (LINK_POINT_TO_POINT, interface.context.id)
    links = [link for link in body.links if link[:2] == ours] if body else []
    named = interface_id_of(neighbor) or neighbor.address
    exact = [link for link in links if link.data == named]
    return exact or [link for link in links if link.data < LOWEST_ADDRESS <= named]


def is_this_link(link: ExtendedLink, neighbor: Neighbor) -> bool:
    interface = neighbor.interface
    if interface.elects:  # the Link ID changes with the DR
        return link.type == LINK_TRANSIT and link.data == neighbor.address
    if link[:2] != (LINK_POINT_TO_POINT, interface.context.id):
        return False
    if link.remote_address not in (None, interface.address.local):
        return False
    if link.data >= LOWEST_ADDRESS:
        return link.data == neighbor.address
    if interface_id := interface_id_of(neighbor):
        return link.data == interface_id
    if link.interface_ids and link.interface_ids[1]:
        return link.interface_ids[1] == interface.link.index
    parallel = (each for each in interface.area.scope.neighbors() if each.router_id == neighbor.router_id)
    is_only = all(each is neighbor for each in parallel)
    return is_only and [each.data for each in links_back(neighbor)] == [link.data]
