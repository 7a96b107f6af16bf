"""Answering an instance that a signed flush has withdrawn, as RFC 2328 §13 (8) answers any older one.

The answer must be reliable. It takes a dead route from a neighbor that missed the flush, and it tells an
owner that has lost its sequence numbers where to go on from.
"""

from logging import ERROR

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.flooding.limits import is_half_empty
from ospfsigd.protocol.queues.packing import send_updates
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.wire.lsa import describe_key


def answer_with_flush(neighbor: Neighbor, scope: Scope, flush: Lsa, requested: bool) -> None:
    context, key = neighbor.context, flush.key
    context.journal.count("lsas_ignored", "flushed")
    if key not in scope.database.lsas and is_half_empty(scope, flush.router):
        # Until it is acknowledged. That changes no route, so nobody else is told.
        scope.database.install(flush)
        scope.await_acknowledgement(flush)
    is_on_its_way = key in neighbor.retransmissions.lsas
    if key not in scope.database.lsas:  # or one that acknowledges nothing could crowd out live LSAs
        send_updates(neighbor.interface, [flush], [neighbor.destination])
    elif not is_on_its_way:
        neighbor.retransmissions.send_soon(flush)
    elif neighbor.retransmissions.may_answer(key):
        neighbor.retransmissions.hurry(key)
    if requested:
        return
    if neighbor.stale_offers.is_replay(flush, not is_on_its_way, neighbor.state_since, context.clock.now):
        reason = "own_lsa_replayed" if flush.router == context.id else "lsa_replayed"
        message = f"{describe_key(key)} was withdrawn, and neighbor {neighbor} keeps replaying it"
        context.journal.fault("alarms", reason, message, (neighbor.interface.name, neighbor.router_id), ERROR)
