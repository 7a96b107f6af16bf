"""An exchange with a neighbor whose router-LSA has just changed, as we take over from another daemon.

One that does not help has withdrawn its link to us, and brings it back when it is Full. A router that has
accepted the first of those LSAs discards the second within MinLSArrival, until it is retransmitted.
"""

from collections.abc import Sequence
from typing import Final

from ospfsigd.lsdb.lsa import header_age
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.wire.bodies import FLAG_B, LINK_STUB, LINK_TRANSIT, RouterBody
from ospfsigd.wire.lsa import KEY_BYTES, ROUTER, LsaKey

_EXCHANGE_TIME: Final = 0.5


def has_just_changed(neighbor: Neighbor, headers: Sequence[bytes]) -> bool:
    key = _key(neighbor)
    return any(each[KEY_BYTES] == key and header_age(each) <= 1 for each in headers)


def skip_if_unseen(neighbor: Neighbor) -> None:
    """If only we could pass it on, we ask for it later, when the link is back."""
    key, body = _key(neighbor), neighbor.interface.area.routes.graph.routers.get(neighbor.router_id)

    def fetch() -> None:
        if neighbor.state >= NeighborState.EXCHANGE:
            neighbor.requests.fetch(key)

    if body and key in neighbor.requests.headers and not leads_on(body, neighbor.context.id):
        neighbor.requests.strike(key)
        neighbor.context.clock.timer(fetch).start(_EXCHANGE_TIME)


def leads_on(body: RouterBody, us: int) -> bool:
    """Other routers than we may hear from it."""
    others = (each.type == LINK_TRANSIT or (each.type != LINK_STUB and each.id != us) for each in body.links)
    return bool(body.flags & FLAG_B) or any(others)


def _key(neighbor: Neighbor) -> LsaKey:
    return neighbor.interface.area.scope.key(ROUTER, neighbor.router_id, neighbor.router_id)
