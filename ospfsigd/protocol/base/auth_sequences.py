"""Cryptographic sequence numbers (RFC 2328 D.3): those that we send on a link, and a neighbor's."""

import math
from collections import deque
from typing import Final

from ospfsigd.common.timers import Clock
from ospfsigd.protocol.base.auth_state import ANSWER_TIME, AuthState
from ospfsigd.protocol.base.errors import Dropped
from ospfsigd.wire.packets import DESCRIPTION, HELLO, Hello, Packet

REORDERING_TIME: Final = 3.0
REMEMBERED_PACKETS: Final = 1024
# How far our numbers may run ahead of their pace: within a database exchange, and to end one.
_LEAD_IN_EXCHANGE: Final = 4
_LEAD: Final = 15


class AuthHistory:
    """What one neighbor's accepted packets have carried."""

    def __init__(self) -> None:
        self.type = -1  # the authentication of the latest
        self.sequence = 0
        self.keys: dict[int, float] = {}  # when it last used each key id
        self.has_described = False
        self._recent: deque[tuple[float, int, bytes]] = deque()  # when, the number and the digest
        self._floor = 0  # every packet that we accepted with a higher number is in `_recent`

    def check_late(self, sequence: int, digest: bytes, now: float) -> None:
        """A packet with a lower number is no replay if it has only just been overtaken, and is new to us."""
        self._expire(now)
        if sequence <= self._floor or any(digest == each[2] for each in self._recent):
            detail = f"sequence number {sequence} is old or used: the latest is {self.sequence}"
            raise Dropped("authentication_replay", detail)

    def note(self, sequence: int, digest: bytes, now: float, late: bool) -> None:
        if not late:
            if not self.sequence or sequence < self.sequence:  # it is new, or has a new address
                self._recent.clear()
                self._floor = sequence
            self.sequence = sequence
        self._recent.append((now, sequence, digest))
        self._expire(now)

    def _expire(self, now: float) -> None:
        recent = self._recent
        while recent and (len(recent) > REMEMBERED_PACKETS or now - recent[0][0] > REORDERING_TIME):
            self._floor = max(self._floor, recent.popleft()[1])


class OwnSequence:
    """Packets of one second share a number, unless a replay of the earlier could then reset an adjacency."""

    def __init__(self, clock: Clock, shared: AuthState) -> None:
        self._clock = clock
        self._shared = shared
        self._last = 0
        self._hello = b""
        self._was_describing = False
        self._first_described_at = math.inf
        self.began_at = math.inf

    def next(self, packet: Packet) -> int:
        pace, describes = self._shared.pace(), packet.type == DESCRIPTION
        outdates = self._was_describing
        if packet.type == HELLO and packet.body != self._hello:
            self._hello = packet.body
            outdates = outdates or bool(Hello.decode(packet.body).neighbors)
        self._was_describing = describes
        if not self._last:
            self._last, self.began_at = self._shared.first_sequence(), self._clock.now
        elif outdates and self._last < pace + (_LEAD_IN_EXCHANGE if describes else _LEAD):
            self._last += 1
        self._last = max(self._last, pace)
        self._shared.use(self._last)
        return self._last & 0xFFFFFFFF

    def note_unanswered(self) -> None:
        """We describe, and no neighbor does. They may remember a daemon before us that was ahead of us."""
        now = self._clock.now
        self._first_described_at = min(self._first_described_at, now)
        if now - self._first_described_at >= ANSWER_TIME:
            self._shared.leap()
