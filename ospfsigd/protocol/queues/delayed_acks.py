"""Delayed acknowledgements (RFC 2328 §13.5). ../flooding/update.py decides which LSA gets which kind."""

from collections.abc import Callable

from ospfsigd.protocol.base.port import Port
from ospfsigd.protocol.queues.packing import headers_per_packet, send_acknowledgements

DELAY = 0.1  # far below the shortest RxmtInterval


class DelayedAcknowledgements:
    def __init__(self, port: Port, destinations: Callable[[], list[int]]) -> None:
        self._port = port
        self._destinations = destinations
        self._headers: list[bytes] = []
        self._timer = port.context.clock.timer(self.send)

    def extend(self, headers: list[bytes]) -> None:
        self._headers += headers
        self._send_first(len(self._headers) - len(self._headers) % headers_per_packet(self._port))
        if self._headers:
            self._timer.fire_within(DELAY)

    def send(self) -> None:
        self._send_first(len(self._headers))

    def clear(self) -> None:
        self._headers.clear()
        self._timer.stop()

    def _send_first(self, count: int) -> None:
        if count:
            send_acknowledgements(self._port, self._headers[:count], self._destinations())
            del self._headers[:count]
