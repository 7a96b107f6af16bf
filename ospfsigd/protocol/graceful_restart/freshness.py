"""Graceful restart: telling a signed grace-LSA from a recorded one, whose signature is just as good.

ospfsigd numbers a grace-LSA above its router-LSA, and after the restart its router-LSA above that. So the
database shows whether the request is of the present, whoever brings it and whatever the helper has forgotten.
"""

from contextlib import suppress

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.wire.bodies import INFORMATION_LS_ID, GraceBody, RouterInformation
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.lsa import INITIAL_SEQUENCE, OPAQUE_AREA, ROUTER


def router_sequence(area: Area, router: int) -> int:
    lsa = area.scope.database.lsas.get(area.scope.key(ROUTER, router, router))
    return lsa.sequence if lsa else INITIAL_SEQUENCE - 1


def information_of(neighbor: Neighbor) -> RouterInformation | None:
    scope = neighbor.interface.area.scope
    lsa = scope.database.lsas.get(scope.key(OPAQUE_AREA, INFORMATION_LS_ID, neighbor.router_id))
    with suppress(WireError):
        if lsa and not lsa.max_aged:
            return RouterInformation.decode(lsa.body)
    return None


def sign_of_replay(neighbor: Neighbor, lsa: Lsa, grace: GraceBody, sender: Neighbor) -> str | None:
    interface = neighbor.interface
    if not interface.security.signed:  # anyone could forge one
        return None
    if lsa.sequence > router_sequence(interface.area, lsa.router):
        return None
    information = information_of(neighbor)
    if information and information.orders_fib:  # it is ospfsigd, and would have numbered it higher
        return f"its grace-LSA, from {sender}, is older than its router-LSA, and so a replay"
    if grace.address is None and interface.elects:
        return f"its grace-LSA, from {sender}, is for another link"
    if sender is not neighbor and sender.address != interface.dr:
        return f"its grace-LSA came from {sender}, and may be a replay"
    return None
