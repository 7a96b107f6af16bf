"""One neighbor's packets and LSAs, waiting in a bounded queue for its turn."""

from collections import deque
from collections.abc import Callable

from ospfsigd.common.timers import TokenBucket
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.context import MEGABYTE, Context
from ospfsigd.protocol.base.errors import Dropped
from ospfsigd.wire.packets import Packet

_PACKET_OVERHEAD = 256  # what Python spends on keeping one


class ReceiveQueue:
    def __init__(self, context: Context, filled: Callable[[], None]) -> None:
        self._context = context
        self._filled = filled
        self._packets: deque[Packet] = deque()
        self.size = 0
        self.taken = 0  # packets so far, so also the place of the next
        self.lsas: deque[bytes] = deque()  # the rest of the update in hand
        self.released: deque[Lsa] = deque()  # whose keys have come
        self.when_empty: Callable[[], None] | None = None
        self.configure()

    def __bool__(self) -> bool:
        return bool(self._packets or self.lsas or self.released)

    def configure(self) -> None:
        rate = self._context.settings.limits.wasted_signature_checks
        self.check_budget: TokenBucket = TokenBucket(self._context.clock, rate, rate)

    def put(self, packet: Packet) -> None:
        megabytes = self._context.settings.limits.receive_queue_megabytes
        if self.size >= megabytes * MEGABYTE:
            detail = f"{megabytes} MB of its packets are waiting already (limits.receive_queue_megabytes)"
            raise Dropped("receive_queue_limit", detail)
        self.size += len(packet.body) + _PACKET_OVERHEAD
        self._packets.append(packet)
        if self._context.tap is not None:
            self._context.tap.queued(self, packet)
        self._filled()

    def release(self, lsas: list[Lsa]) -> None:
        self.released.extend(lsas)
        self._filled()

    def put_back(self, raw: bytes) -> None:
        self.lsas.append(raw)
        self._filled()

    def clear(self) -> None:
        self.taken += len(self._packets)
        self._packets.clear()
        self.discard_lsas()
        self.size = 0
        self.when_empty = None
        if self._context.tap is not None:
            self._context.tap.discard_packets(self)

    def discard_lsas(self) -> None:
        self.lsas.clear()
        self.released.clear()
        if self._context.tap is not None:
            self._context.tap.discard_lsas(self)

    def peek(self, place: int) -> Packet | None:
        return self._packets[place - self.taken] if place - self.taken < len(self._packets) else None

    def take_packet(self) -> Packet | None:
        """The next one, unless LSAs are in hand."""
        if not self._packets or self.lsas or self.released:
            return None
        packet = self._packets.popleft()
        self.taken += 1
        self.size -= len(packet.body) + _PACKET_OVERHEAD
        return packet
