"""The challenge that is open to one address: its nonce, whom it asks, and when it is sent again."""

import math
from collections.abc import Callable

from ospfsigd.common.timers import TokenBucket
from ospfsigd.protocol.base.host import Arrival
from ospfsigd.protocol.base.port import Port
from ospfsigd.wire.certified import MOST_INDEXES, NONCE_SIZE

LEAST_GAP = 0.1  # it doubles with each try
TRIES = 7
PATIENCE = 5.0
MOST_HELD_BYTES = 1 << 18


class Challenge:
    def __init__(
        self,
        port: Port,
        destination: int,
        send: Callable[["Challenge"], None],
        ended: Callable[["Challenge"], None],
    ) -> None:
        self._context = port.context
        self._send = send
        self._ended = ended
        self.destination = destination
        self.source = self.router_id = 0  # as the latest packet gave them
        self.budget: TokenBucket | None = None
        self.nonce = b""
        # All that were heard, so that junk in a neighbor's name cannot hide the true one.
        self.indexes: dict[int, None] = {}
        self.answered_by: set[int] = set()  # one router's answer must not use the nonce up for another's
        self._held: list[Arrival] = []
        self._held_bytes = 0
        self._tries = 0
        self._sent_at = self._made_at = -math.inf
        self._asked_since = math.inf
        self._timer = port.context.clock.timer(self._try)

    @property
    def is_overdue(self) -> bool:
        return self._context.clock.now - self._asked_since > PATIENCE

    def include(self, index: int) -> None:
        self.indexes.pop(index, None)
        if len(self.indexes) >= MOST_INDEXES:
            del self.indexes[next(iter(self.indexes))]
        self.indexes[index] = None
        self._tries = 0
        self._timer.fire_by(max(self._sent_at + LEAST_GAP, self._context.clock.now))

    def note_sent(self) -> None:
        """The nonce stays while it is unanswered, since the link may be slow."""
        now = self._sent_at = self._context.clock.now
        if self.answered_by or now - self._made_at > LEAST_GAP * 2**TRIES:
            self.nonce, self._made_at = self._context.rng.randbytes(NONCE_SIZE), now
            self.answered_by.clear()
        self._asked_since = min(self._asked_since, now)
        self._timer.start(LEAST_GAP * 2**self._tries)
        self._tries += 1

    def hold(self, arrival: Arrival) -> None:
        if self._held_bytes + len(arrival.data) <= MOST_HELD_BYTES:
            self._held.append(arrival)
            self._held_bytes += len(arrival.data)

    def take_held(self) -> list[Arrival]:
        held, self._held, self._held_bytes = self._held, [], 0
        return held

    def stop_asking(self) -> None:
        self.indexes.clear()
        self._asked_since = math.inf
        self._timer.start(LEAST_GAP * 2**TRIES)

    def close(self) -> None:
        self._timer.stop()

    def _try(self) -> None:
        if self.indexes and self._tries < TRIES:
            self.note_sent()
            self._send(self)
        else:
            self._ended(self)
