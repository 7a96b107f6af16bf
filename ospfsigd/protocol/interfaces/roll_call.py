"""Asking a router on a LAN whether it is still there, when something shows that it may have left.

RFC 2328 waits a dead interval. But a Designated Router that stops, or loses its address or its port, flushes
the network-LSA at once, and the others have no network until they elect another.
"""

from functools import partial

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.states import InterfaceEvent, InterfaceState, NeighborEvent, NeighborState
from ospfsigd.protocol.flooding.install import flood_again
from ospfsigd.protocol.queues.packing import send_updates
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.protocol.structures.scope import Scope

CALLS = 4
CALL_INTERVAL = 0.15
SECOND_ROLL_CALL = 2.0  # a daemon that is stopping may still answer the first


def new_neighbor_heard(neighbor: Neighbor) -> None:
    """A router that we know by another address has either moved, or has a second port here."""
    if neighbor.interface.elects:
        for other in neighbor.interface.neighbors.values():
            if other.router_id == neighbor.router_id and other is not neighbor:
                _begin(other, "it has moved to another address")


def address_claimed(neighbor: Neighbor) -> None:
    """By another router, which has either replaced it or lies."""
    if neighbor.context.clock.now - neighbor.heard_at > CALLS * CALL_INTERVAL:
        _begin(neighbor, "another router has its address")


def network_flushed(scope: Scope, flush: Lsa) -> None:
    for interface in scope.interfaces:
        dr = interface.neighbors.get(interface.dr) if interface.dr == flush.ls_id else None
        if dr and dr.router_id == flush.router:
            why = "it has flushed its network-LSA, and does not answer"
            _begin(dr, why)
            scope.context.clock.timer(partial(_begin, dr, why)).start(SECOND_ROLL_CALL)
            if interface.state is InterfaceState.BACKUP:  # §13.3 (4) leaves that to the DR
                flood_again(scope, flush)


def _begin(neighbor: Neighbor, why: str) -> None:
    if neighbor.state is NeighborState.FULL and not neighbor.helped and not neighbor.called:
        neighbor.called = True
        if neighbor.address == neighbor.interface.dr:
            neighbor.interface.handle(InterfaceEvent.HANDOVER)
        _call(neighbor, why, neighbor.context.clock.now, CALLS)


def _call(neighbor: Neighbor, why: str, since: float, calls_left: int) -> None:
    """Any router acknowledges a duplicate at once (§13 (7b))."""
    lsa = neighbor.own_router_lsa()
    if lsa is None or neighbor.heard_at > since or neighbor.state is not NeighborState.FULL:
        neighbor.called = False
    elif calls_left:
        send_updates(neighbor.interface, [lsa], [neighbor.destination])
        neighbor.context.clock.timer(partial(_call, neighbor, why, since, calls_left - 1)).start(
            CALL_INTERVAL
        )
    else:
        neighbor.called = False
        if not neighbor.helped:
            neighbor.handle(NeighborEvent.KILL, why)
