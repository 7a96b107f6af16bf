"""Graceful restart: neighbors that are slow to become Full again.

A slow link cannot be told from a neighbor that drags its feet. So the restart ends without them, as soon as
another neighbor has given us the area's database. Meanwhile we *carry* them: our LSAs and routes keep the
adjacency, and our grace-LSA stays on that link so that theirs do too.
"""

from collections.abc import Callable, Iterable

from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor

SLOWEST_EXCHANGE = 300  # bytes of the database in a second
RETRANSMISSIONS = 3
_POLL = 0.1


class Laggards:
    def __init__(self, context: Context, released: Callable[[Interface], None]) -> None:
        """`released` hears of each interface on which we have stopped carrying a neighbor."""
        self._context = context
        self._released = released
        self._timer = context.clock.timer(self._review)
        self._carried: dict[Neighbor, tuple[float, float]] = {}  # with the wait's start, and its latest end

    def is_in_time(self, neighbor: Neighbor, since: float) -> bool:
        """The slowest honest exchange, begun then, could still be under way."""
        settings = neighbor.interface.settings
        allowance: float = max(settings.router_dead_interval, RETRANSMISSIONS * settings.retransmit_interval)
        if neighbor.state >= NeighborState.EXCHANGE or neighbor.carried:
            size = sum(scope.database.size for scope in set(neighbor.interface.scopes.values()))
            allowance += size / SLOWEST_EXCHANGE
        return neighbor.state >= NeighborState.EXSTART and self._context.clock.now < since + allowance

    def carry(self, neighbors: Iterable[Neighbor], since: float, until: float) -> None:
        for neighbor in neighbors:
            neighbor.carried = True
            self._carried[neighbor] = since, until
        self._timer.fire_within(_POLL)

    def release_all(self) -> None:
        for neighbor in list(self._carried):
            self._release(neighbor)

    def _review(self) -> None:
        if self._context.phase.parting:  # the grace-LSA of the next restart must stay
            return
        for neighbor, (since, until) in list(self._carried.items()):
            is_back = neighbor.state is NeighborState.FULL
            if is_back or self._context.clock.now >= until or not self.is_in_time(neighbor, since):
                self._release(neighbor)
        if self._carried:
            self._timer.start(_POLL)

    def _release(self, neighbor: Neighbor) -> None:
        del self._carried[neighbor]
        neighbor.carried = False
        self._released(neighbor.interface)
