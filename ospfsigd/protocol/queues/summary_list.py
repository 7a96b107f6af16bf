"""Our side of one database exchange, and sending Database Description packets (RFC 2328 §10.8)."""

import math
from collections.abc import Callable, Sequence

from ospfsigd.protocol.base.port import Port
from ospfsigd.protocol.queues.path_mtu import PathMtu
from ospfsigd.wire.lsa import HEADER_SIZE, LsaKey
from ospfsigd.wire.packets import DD_INIT, DD_MASTER, DD_MORE, DESCRIPTION, Description

OPENING = DD_INIT | DD_MORE | DD_MASTER
_ANSWER_TIME = 0.5


class Descriptions:
    def __init__(
        self,
        port: Port,
        options: int,
        destination: Callable[[], int],
        master_fell_silent: Callable[[], None],
        path: PathMtu,
    ) -> None:
        self._path = path
        self._sent_at = -math.inf
        self._port = port
        self._options = options
        self._destination = destination
        self._clock = port.context.clock
        self.repeat_timer = self._clock.timer(self.repeat)
        # Beyond the RFC: a slave has no timer, and could wait for ever on a master that thinks it is done.
        self.patience = self._clock.timer(master_fell_silent)
        self.sequence = port.context.rng.getrandbits(31)
        self._paused_until = -math.inf
        self._is_expected = False
        self.clear()

    @property
    def mtu(self) -> int:
        return 0 if self._port.virtual else min(self._port.link.mtu, 0xFFFF)

    @property
    def paused(self) -> bool:
        return self._clock.now < self._paused_until

    def pause(self) -> None:
        self._paused_until = self._clock.now + self._port.settings.retransmit_interval

    def clear(self) -> None:
        self.stop_timers()
        self.we_are_master = True
        self.heard = False  # any description at all, since ExStart
        self.undescribed: list[LsaKey] = []  # the database summary list, last first
        self.last_sent = Description(0, 0, OPENING, 0, [])
        self.withheld: tuple[float, Callable[[], None]] | None = None  # our next step, and since when
        self.last_received: tuple[int, int, int] | None = None

    def stop_timers(self) -> None:
        self.repeat_timer.stop()
        self.patience.stop()

    def negotiate(self, is_expected: bool) -> None:
        """On entering ExStart, each side claims to be master. `is_expected` if it should be ready."""
        self._is_expected = is_expected
        self.sequence += 1
        if self.paused:
            self.repeat_timer.start_at(self._paused_until)
        else:
            self.send(OPENING, [])

    def send(self, flags: int, headers: Sequence[bytes]) -> None:
        self._sent_at = self._clock.now
        self._transmit(flags, headers)

    def _transmit(self, flags: int, headers: Sequence[bytes]) -> None:
        self.last_sent = Description(self.mtu, self._options, flags, self.sequence & 0xFFFFFFFF, headers)
        self._port.send(DESCRIPTION, self.last_sent.encode(), self._destination())
        if self.we_are_master:
            self.repeat_timer.start(self._port.settings.retransmit_interval)

    def repeat_opening(self) -> None:
        """The slave's has crossed it, so ours may have come before it was ready."""
        if self._is_expected:
            self.repeat_timer.fire_within(_ANSWER_TIME)
        else:
            self.repeat()

    def repeat(self) -> None:
        self._port.context.journal.count("retransmissions", "description")
        if self._clock.now - self._sent_at > self._port.settings.retransmit_interval / 2:
            self._path.lost(len(self.last_sent.headers) * HEADER_SIZE, self._sent_at)
            self._sent_at = self._clock.now
        # It cannot be cut anew, since the neighbor may have it. If need be, it goes in IP fragments.
        self._transmit(self.last_sent.flags, self.last_sent.headers)
