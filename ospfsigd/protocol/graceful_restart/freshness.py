"""Graceful restart: telling a signed grace-LSA from a recorded one, whose signature is just as good.

ospfsigd numbers a grace-LSA above its router-LSA, and after the restart its router-LSA above that. So the
database shows whether the request is of the present, whoever brings it and whatever the helper has forgotten.
"""

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.wire.bodies import GraceBody
from ospfsigd.wire.lsa import INITIAL_SEQUENCE, ROUTER


def router_sequence(area: Area, router: int) -> int:
    lsa = area.scope.database.lsas.get(area.scope.key(ROUTER, router, router))
    return lsa.sequence if lsa else INITIAL_SEQUENCE - 1


def sign_of_replay(neighbor: Neighbor, lsa: Lsa, grace: GraceBody, sender: Neighbor) -> str | None:
    interface = neighbor.interface
    if not interface.security.signed:  # anyone could forge one
        return None
    if lsa.sequence > router_sequence(interface.area, lsa.router):
        return None
    information = interface.area.information_of(neighbor.router_id)
    if information and information.orders_fib:  # it is ospfsigd, and would have numbered it higher
        return f"its grace-LSA, from {sender}, is older than its router-LSA, and so a replay"
    if grace.address is None and interface.elects:
        return f"its grace-LSA, from {sender}, is for another link"
    if sender is not neighbor and sender.address != interface.dr:
        return f"its grace-LSA came from {sender}, and may be a replay"
    return None
