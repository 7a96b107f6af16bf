"""The challenge that is open to one address: its nonce, whom it asks, and when it is sent again."""

import math
from collections.abc import Callable
from enum import IntEnum

from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.host import Arrival
from ospfsigd.wire.certified import MOST_INDEXES, NONCE_SIZE

LEAST_GAP = 0.1  # it doubles with each try
TRIES = 7
PATIENCE = 5.0
NONCE_LIFETIME = 25.0  # long, since the link may be slow
HELD_INDEXES = 4
HELD_PACKETS = 100  # for each of them, and as many bytes as that many frames
_FRAME = 1500


class Origin(IntEnum):
    """The best that is known of the packets that called for a challenge."""

    ANYWHERE = 0
    THE_LINK = 1  # no router forwards our multicast
    A_NEIGHBOR = 2  # or the one place where a neighbor can be


class Challenge:
    def __init__(
        self,
        context: Context,
        destination: int,
        send: Callable[["Challenge"], None],
        ended: Callable[["Challenge"], None],
    ) -> None:
        self._context = context
        self._send = send
        self._ended = ended
        self.destination = destination
        self.source = self.router_id = 0  # as the latest packet gave them
        self.origin = Origin.ANYWHERE
        self.nonce = b""
        # All that were heard, so that junk in a neighbor's name cannot hide the true one.
        self.indexes: dict[int, None] = {}
        self._answered_by: set[int] = set()  # one router's answer must not use the nonce up for another's
        self._held: dict[int, list[Arrival]] = {}
        self._tries = 0
        self._sent_at = self._made_at = -math.inf
        self._asked_since = math.inf
        self._timer = context.clock.timer(self._try)

    @property
    def is_overdue(self) -> bool:
        return self._context.clock.now - self._asked_since > PATIENCE

    def awaits(self, nonce: bytes, router_id: int) -> bool:
        is_fresh = self._context.clock.now - self._made_at <= NONCE_LIFETIME
        return nonce == self.nonce and is_fresh and router_id not in self._answered_by

    def include(self, index: int) -> None:
        if index not in self.indexes and len(self.indexes) >= MOST_INDEXES:
            self.note_sent()
            self._send(self)
            self.indexes.clear()
        self.indexes[index] = None
        self._tries = 0
        self._timer.fire_by(max(self._sent_at + LEAST_GAP, self._context.clock.now))

    def note_sent(self) -> None:
        now = self._sent_at = self._context.clock.now
        if self._answered_by or now - self._made_at > NONCE_LIFETIME / 2:
            self.nonce, self._made_at = self._context.rng.randbytes(NONCE_SIZE), now
            self._answered_by.clear()
        self._asked_since = min(self._asked_since, now)
        self._timer.start(LEAST_GAP * 2**self._tries)
        self._tries += 1

    def note_answered(self, router_id: int) -> None:
        self._answered_by.add(router_id)
        self.stop_asking()

    def stop_asking(self) -> None:
        self.indexes.clear()
        self._asked_since = math.inf
        self._timer.start_at(self._made_at + NONCE_LIFETIME)

    def hold(self, index: int, arrival: Arrival) -> None:
        if index not in self._held and len(self._held) >= HELD_INDEXES:
            del self._held[max(self._held, key=lambda each: self._held[each][0].is_unicast)]
        held = self._held.setdefault(index, [])
        if len(held) < HELD_PACKETS and sum(len(each.data) for each in held) < HELD_PACKETS * _FRAME:
            held.append(arrival)

    def take_held(self, index: int) -> list[Arrival]:
        return self._held.pop(index, [])

    def close(self) -> None:
        self._timer.stop()

    def _try(self) -> None:
        if self.indexes and self._tries < TRIES:
            self.note_sent()
            self._send(self)
        else:
            self._ended(self)
