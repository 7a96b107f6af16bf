"""Keeping to small packets while large ones do not reach a neighbor.

Hellos are small, so an adjacency outlives a switch or a far end with a lower MTU. After a loss we send
smaller packets at once, and find out whether size was the cause: our router-LSA goes in updates that are
padded to the MTU, and then in a plain one. Any router acknowledges a duplicate at once (RFC 2328 §13 (7b)).
"""

import math
from collections.abc import Callable
from typing import Final

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.port import LEAST_FAR_MTU, NARROW_MTU, NARROWEST_MTU, Port
from ospfsigd.protocol.queues.packing import send_updates
from ospfsigd.protocol.queues.receive_queue import ReceiveQueue
from ospfsigd.wire.lsa import KEY_BYTES, LsaKey

ETHERNET_MTU: Final = 1500
PROBES: Final = 6
PROBE_INTERVAL: Final = 0.5
RECHECK_INTERVAL: Final = 30.0
LONGEST_ACK_DELAY: Final = 3.0  # BIRD's is half its RxmtInterval


class PathMtu:
    def __init__(
        self, port: Port, destination: Callable[[], int], probe: Callable[[], Lsa | None], inbox: ReceiveQueue
    ) -> None:
        """`probe` gives an LSA that the neighbor has acknowledged, or None if there is none yet."""
        self._port = port
        self._destination = destination
        self._probe = probe
        self._inbox = inbox
        self._timer = port.context.clock.timer(self._send_probe)
        self.limit = 0  # on the size of IP packets; 0 for none
        self.far_mtu = 0
        self.is_black_hole = False  # the padded probes were lost, and the plain one was not
        self.awaited: LsaKey | None = None
        self._narrowed_at = self._held_until = -math.inf
        self._probes_left = 0  # the last is the plain one
        self._sent_plain = False
        self._answers = 0  # to this round's padded probes

    def lost(self, size: int, sent_at: float) -> None:
        """So many bytes, sent by then, have had no answer. That says nothing while we have yet to read it."""
        if size > NARROWEST_MTU - 100 and sent_at >= self._narrowed_at and not self._inbox:
            self._narrow()
            if not self._timer.running:
                self._timer.start(0)

    def note_far_mtu(self, mtu: int) -> None:
        """From its Database Descriptions. It may ignore our larger MTU, yet cannot take such packets."""
        self.far_mtu = mtu
        is_smaller = 0 < mtu < self._port.link.mtu
        self._port.limit_packets((self, "far end"), max(mtu, LEAST_FAR_MTU) if is_smaller else 0)

    def check(self) -> None:
        """On reaching Full. Jumbo frames fail so often that it pays to know before any LSA is lost."""
        if self._narrowed_at != -math.inf or self._port.link.mtu > ETHERNET_MTU:
            self._probes_left = 0
            self._timer.start(PROBE_INTERVAL)

    def hold(self) -> None:
        """The neighbor has asked for the LSA that we probe with, and will acknowledge that."""
        self.awaited, self._held_until = None, self._port.context.clock.now + LONGEST_ACK_DELAY

    def acknowledged(self, headers: list[bytes]) -> None:
        if not any(header[KEY_BYTES] == self.awaited for header in headers):
            return
        if self._sent_plain and not self._answers:
            self._sent_plain, self.is_black_hole = False, True
            if not self.limit:
                self._narrow()
        elif self._answers and not self._sent_plain:  # one alone may answer something else
            self.clear()
        else:
            self._answers = int(not self._sent_plain)
            self._probes_left = PROBES + 1
            self._timer.start(0)

    def clear(self) -> None:
        self._timer.stop()
        self.limit = self._probes_left = self._answers = 0
        self.is_black_hole = self._sent_plain = False
        self.awaited = None
        self._port.limit_packets(self, 0)

    def _narrow(self) -> None:
        self.limit = NARROW_MTU if (self.limit or self._port.link.mtu) > NARROW_MTU else NARROWEST_MTU
        self._narrowed_at = self._port.context.clock.now
        self._port.limit_packets(self, self.limit)

    def _send_probe(self) -> None:
        lsa = self._probe()
        if lsa is None or self._port.context.clock.now < self._held_until:
            self._timer.start(PROBE_INTERVAL)
            return
        if not self._probes_left:
            self._probes_left, self._answers = 0 if self.is_black_hole else PROBES + 1, 0
        self._sent_plain, self.awaited = self._probes_left == 1, lsa.key
        self._probes_left = max(0, self._probes_left - 1)
        self._timer.start(PROBE_INTERVAL if self._probes_left else RECHECK_INTERVAL)
        send_updates(self._port, [lsa], [self._destination()], padded=not self._sent_plain)
