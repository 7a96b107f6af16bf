"""Installing an LSA (RFC 2328 §13.2) and flooding it on (§13.3)."""

from collections.abc import Callable

from ospfsigd.lsdb.lsa import Lsa, compare_headers
from ospfsigd.protocol.base.states import InterfaceState, NeighborState
from ospfsigd.protocol.queues.packing import can_be_flooded
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.wire.lsa import LsaKey


class Flooding:
    """The only way into a database, and out of it."""

    def __init__(self, changed: Callable[[Scope, Lsa | None, Lsa | None, Neighbor | None], None]) -> None:
        """`changed` hears of the old instance, the new one, and the neighbor that sent it."""
        self._changed = changed

    def install(
        self, scope: Scope, lsa: Lsa, sender: Neighbor | None = None, requested: bool = False
    ) -> bool:
        """§13 (5b) to (5d). True if the LSA goes back out of the interface that it came in on."""
        old = scope.database.install(lsa)
        if old is not None:
            lsa.is_refresh = lsa.says_the_same_as(old)
            _stop_flooding(scope, old)
            scope.note_replaced(old, lsa)
            scope.repeat_if_early(old)
        elif scope.departed.lsas and (departed := scope.departed.lsas.get(lsa.key)):
            scope.repeat_if_early(departed)
        if scope.flushes.size:
            scope.flushes.forget(lsa.router, lsa.key)
        flooded_back = False
        for interface in scope.interfaces:
            if interface.neighbors and _flood_on(interface, lsa, sender, requested):
                flooded_back |= sender is not None and interface is sender.interface
        if lsa.max_aged:
            scope.await_acknowledgement(lsa)
        self._changed(scope, old, lsa, sender)
        return flooded_back

    def remove(self, scope: Scope, lsa: Lsa) -> None:
        scope.database.remove(lsa)
        scope.fallbacks.pop(lsa.key, None)
        _stop_flooding(scope, lsa)
        scope.note_gone(lsa)
        self._changed(scope, lsa, None, None)

    def drop(self, scope: Scope, key: LsaKey) -> None:
        """A summary of ours, in an area with no neighbor. No list has it, and no route rests on it."""
        if lsa := scope.database.lsas.get(key):
            scope.database.remove(lsa)


def flood_again(scope: Scope, lsa: Lsa) -> None:
    for interface in scope.interfaces:
        _flood_on(interface, lsa, None, False)


def _stop_flooding(scope: Scope, lsa: Lsa) -> None:
    for interface in scope.interfaces:
        if interface.neighbors:
            interface.flood_queue.waiting.discard(lsa)
            for neighbor in interface.neighbors.values():
                neighbor.retransmissions.remove(lsa.key)


def _flood_on(interface: Interface, lsa: Lsa, sender: Neighbor | None, requested: bool) -> bool:
    receivers = []
    for neighbor in interface.neighbors.values():  # (1)
        if lsa.key in neighbor.requests.headers and _already_has(neighbor, lsa):  # (1b)
            continue
        if neighbor is sender or neighbor.state < NeighborState.EXCHANGE:  # (1c), (1a)
            continue
        if neighbor.takes(lsa.kind):
            receivers.append(neighbor)
    if not receivers or not can_be_flooded(interface, lsa):  # (2)
        return False
    for neighbor in receivers:
        neighbor.retransmissions.add(lsa)  # (1d)
    # (3), (4): on the network that it came from, flooding it is the Designated Router's job.
    if (
        sender
        and interface is sender.interface
        and (
            interface.state is InterfaceState.BACKUP
            or (sender.is_designated and not (requested and _is_news_to_any(receivers)))
        )
    ):
        for neighbor in receivers:
            neighbor.retransmissions.sent([lsa])
        return False
    interface.flood_queue.add(lsa, len(receivers))  # (5)
    return True


def _is_news_to_any(receivers: list[Neighbor]) -> bool:
    """(3) takes it that all have heard the sender, but an answer to a request came to us alone.

    One that has described its whole database lacks it, and may not be adjacent to the sender.
    """
    return any(neighbor.state > NeighborState.EXCHANGE for neighbor in receivers)


def _already_has(neighbor: Neighbor, lsa: Lsa) -> bool:
    """(1b): we were about to request this LSA from the neighbor."""
    security, now = neighbor.interface.security, neighbor.context.clock.now
    described = neighbor.requests.headers[lsa.key]
    order = compare_headers(described, lsa.header(now))
    if security.is_worth_requesting(described, lsa, now):
        # Its copy looks more recent, so the request stands. But it could be under a former key.
        return security.headers_decide
    neighbor.requests.strike_soon(lsa.key)
    if order == 0:  # the same instance
        return True
    if not security.headers_decide:
        neighbor.held_lsas.note_passed_over(described, lsa)
    return False  # ours is more recent, so it is flooded
