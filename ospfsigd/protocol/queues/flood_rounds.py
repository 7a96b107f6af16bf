"""When the flood queues of one area send: all at once for a lone change, and in rounds during a storm.

A round carries all that has come since the last, in full packets and without the instances that have been
replaced meanwhile. The neighbors' acknowledgements are then few too.
"""

from collections.abc import Callable
from typing import Final

from ospfsigd.common.timers import Clock
from ospfsigd.common.work import WorkQueue
from ospfsigd.protocol.base.gathering import Gathering

NEIGHBORS_PER_SECOND: Final = 1000
PACKETS_PER_SLICE: Final = 50
_NEXT_SLICE: Final = 1e-6

Send = Callable[[], int]  # gives the packets that it has sent


class FloodRounds:
    def __init__(self, clock: Clock) -> None:
        self.gathering = Gathering(clock, NEIGHBORS_PER_SECOND, self._begin)
        self._next: dict[Send, int] = {}
        self._sending: WorkQueue[Send] = WorkQueue()
        self._timer = clock.timer(self._send_a_slice)

    def join(self, send: Send, neighbors: int) -> None:
        self._next[send] = neighbors
        self.gathering.ask()

    def go_on(self, send: Send) -> None:
        """For a queue that its last turn did not empty. Its packets are full, so it waits for no round."""
        self._sending.add(send)
        if not self._timer.running:
            self._timer.start(0)

    def _begin(self) -> None:
        joined, self._next = self._next, {}
        self.gathering.note_round(sum(joined.values()))
        for send in joined:
            self._sending.add(send)
        if not self._timer.running:
            self._send_a_slice()

    def _send_a_slice(self) -> None:
        budget = PACKETS_PER_SLICE
        while self._sending and budget > 0:
            budget -= max(1, self._sending.take(1)[0]())
        if self._sending:
            self._timer.start(_NEXT_SLICE)
