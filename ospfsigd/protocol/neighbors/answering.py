"""Receiving Link State Requests (RFC 2328 §10.7)."""

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.states import NeighborEvent
from ospfsigd.protocol.queues.packing import can_be_flooded, send_updates
from ospfsigd.protocol.queues.request_list import REFETCH_TRIES
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.wire.lsa import LsaKey, describe_key

_REMEMBERED_MISSES = 100_000


def answer_request(neighbor: Neighbor, keys: list[LsaKey]) -> None:
    neighbor.requested_at = neighbor.context.clock.now
    found = []
    for key in dict.fromkeys(keys):
        scope = neighbor.interface.scopes.get(key[0])
        # What has left the database since we described it is still answerable.
        lsa = scope and scope.latest(key)
        if lsa:
            found.append(lsa)
        elif not _may_be_a_refetch(neighbor, key):
            neighbor.handle(NeighborEvent.BAD_LS_REQUEST, f"it asked for {describe_key(key)}, which we lack")
            return
    if neighbor.own_router_lsa() in found:
        neighbor.path.hold()
    interface, retransmissions = neighbor.interface, neighbor.retransmissions
    if sum([len(lsa.raw) for lsa in found]) > max(retransmissions.window.room(), interface.room):
        retransmissions.answer([lsa for lsa in found if _can_wait(neighbor, lsa)])
        found = [lsa for lsa in found if not _can_wait(neighbor, lsa)]
    send_updates(interface, found, [neighbor.destination])


def _can_wait(neighbor: Neighbor, lsa: Lsa) -> bool:
    """A retransmission list holds only what is in the database, and may be flooded."""
    interface = neighbor.interface
    return interface.scopes[lsa.key[0]].database.lsas.get(lsa.key) is lsa and can_be_flooded(interface, lsa)


def _may_be_a_refetch(neighbor: Neighbor, key: LsaKey) -> bool:
    """A refetch gives up by itself. A neighbor that keeps asking is stuck in Loading."""
    neighbor.context.journal.count("requests_unanswerable")
    if not neighbor.interface.security.signed:
        return False
    if _advertises_the_link(neighbor):
        return True
    if len(neighbor.requests.misses) >= _REMEMBERED_MISSES:
        return False
    neighbor.requests.misses[key] += 1
    return neighbor.requests.misses[key] <= 2 * REFETCH_TRIES


def _advertises_the_link(neighbor: Neighbor) -> bool:
    """Then it has finished Loading."""
    interface = neighbor.interface
    edges, far = interface.area.routes.graph.edges, neighbor.router_id | ROUTER_VERTEX
    near = neighbor.context.id | ROUTER_VERTEX
    if not interface.elects:
        return near in edges.get(far, ())
    return interface.dr in edges.get(far, ()) and near in edges.get(interface.dr, ())
