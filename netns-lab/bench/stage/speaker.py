"""One scripted neighbor: OSPF with no Designated Router, as master of the exchange.

It calculates nothing and verifies nothing, so that it is never what a daemon waits for. On a certified link
it must sign each packet as it leaves, since their counters must rise. That takes the place of the checksum.
"""

import math
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from time import monotonic

from bench.stage.sockets import ospf_packet, ospf_socket, waiting
from netlab.plan import Port
from netlab.prover import Prover
from netlab.routers.base import Router
from ospfsigd.common.addresses import MASKS, dotted
from ospfsigd.signing.credentials import Identity
from ospfsigd.wire import packets
from ospfsigd.wire.certified import SIGNATURE_SIZE
from ospfsigd.wire.lsa import HEADER_SIZE, INSTANCE_BYTES, KEY_BYTES, MAX_AGE, OPTION_E, LsaKey
from ospfsigd.wire.packets import DD_INIT, DD_MASTER, DD_MORE, Description, Hello, Packet

UPDATES_PER_SECOND = 2000  # when flooding. Replies to requests go as fast as they are asked for
_BURST = 20
_READS_PER_STEP = 32
_EVERYONE = dotted(packets.ALL_SPF_ROUTERS), 0
_FLUSH_AGE = MAX_AGE.to_bytes(2)


def packetfuls(items: Iterable[bytes], room: int) -> Iterator[list[bytes]]:
    batch: list[bytes] = []
    size = 0
    for item in items:
        size += len(item)
        if size > room and batch:
            yield batch
            batch, size = [], len(item)
        batch.append(item)
    if batch:
        yield batch


def is_flush(lsa: bytes) -> bool:
    return lsa[:2] == _FLUSH_AGE


def _same_instance(one: bytes, other: bytes) -> bool:
    return one[INSTANCE_BYTES] == other[INSTANCE_BYTES] and is_flush(one) == is_flush(other)


class Speaker(ABC):
    def __init__(
        self,
        port: Port,
        router_id: int,
        lsas: dict[LsaKey, bytes],
        identity: Identity | None,
        destination: int = packets.ALL_SPF_ROUTERS,
    ) -> None:
        """It is silent until `open`. Speakers may share `lsas`. With an `identity`, it signs its packets."""
        self.router_id = router_id
        self.room = port.options.mtu - packets.IP_HEADER_SIZE - packets.PACKET_HEADER_SIZE
        self.room -= SIGNATURE_SIZE if identity else 0
        self.exchanges = 0  # more than one means that the adjacency was lost
        self.exchange_began = math.nan
        self.learnt: dict[LsaKey, tuple[bytes, float]] = {}  # the daemon's LSAs, with when each came
        self.instances_learnt = 0
        self.repeats = 0  # LSAs that came again, unasked
        self.unacknowledged: dict[LsaKey, bytes] = {}
        self._options = port.options
        self._prover = Prover(identity, port, destination) if identity else None
        self._auth_type = packets.AUTH_CERTIFIED if identity else packets.AUTH_NONE
        self.in_order = threading.Lock()  # or one thread's packet could overtake a lower counter
        self._burst_began = 0.0
        self._mask = MASKS[port.assigned.network.prefixlen]
        self._lsas = lsas
        self._heard: tuple[int, ...] = ()
        self._sequence = 0
        self._starting = True  # in ExStart
        self._descriptions: deque[bytes] = deque()  # the first is the one that awaits its answer
        self._wanted: dict[LsaKey, None] = {}
        self._asked: set[LsaKey] = set()
        self._may_cross: set[LsaKey] = set()  # a request and a flood, so that one instance comes twice
        self._to_flood: deque[list[bytes]] = deque()
        self._flooded: deque[tuple[float, list[bytes]]] = deque()  # with when to send each again
        self._hello_at = self._repeat_at = math.inf
        self._flood_at = 0.0

    def open(self) -> None:
        self._prepare_exchange()
        self._hello_at = 0.0

    def flood(self, lsas: list[bytes]) -> float:
        """Gives the time at which the first of them left."""
        by_key = {lsa[KEY_BYTES]: lsa for lsa in lsas}
        self._lsas |= by_key
        self.unacknowledged |= by_key
        self._to_flood.extend(packetfuls(lsas, self.room - packets.UPDATE_FIXED_SIZE))
        self._send_floods(now := monotonic())
        return max(now, self._burst_began)

    def encode(self, packet_type: int, body: bytes) -> bytes:
        return Packet(packet_type, self.router_id, self._options.area, body, self._auth_type).encode()

    def send(self, packet: bytes) -> None:
        with self.in_order:
            self.transmit(self.sealed(packet))

    @abstractmethod
    def transmit(self, data: bytes) -> None: ...

    def sealed(self, packet: bytes) -> bytes:
        return self._prover.seal(packet) if self._prover else packet

    def send_due(self) -> float:
        """Gives the time to be called again by."""
        now = monotonic()
        if now >= self._hello_at:
            self._send_hello()
        if now >= self._repeat_at:
            self._repeat()
        return min(self._hello_at, self._repeat_at, self._send_floods(now))

    def receive(self, packet: Packet) -> None:
        is_open = self._hello_at < math.inf
        if packet.type == packets.HELLO:
            self._heard = (packet.router_id,)
            if is_open and not self.exchanges and self.router_id in Hello.decode(packet.body).neighbors:
                self._begin_exchange()
        elif packet.type == packets.DESCRIPTION:
            self._receive_description(Description.decode(packet.body))
        elif packet.type == packets.REQUEST:
            found = [self._lsas[key] for key in packets.decode_request(packet.body) if key in self._lsas]
            for batch in packetfuls(found, self.room - packets.UPDATE_FIXED_SIZE):
                self.send(self.encode(packets.UPDATE, packets.encode_update(batch)))
        elif packet.type == packets.UPDATE:
            if not self._starting:  # §13. It may have been multicast for others
                self._receive_update(list(packets.decode_update(packet.body)))
        elif packet.type == packets.ACKNOWLEDGEMENT:
            self._acknowledged(packets.decode_headers(packet.body))
        elif self._prover and (answer := self._prover.answer(packet)):
            self.send(answer)
            self._send_hello()

    def _send_hello(self) -> None:
        options = self._options
        self._hello_at = monotonic() + options.hello_interval
        hello = Hello(self._mask, options.hello_interval, OPTION_E, 1, options.dead, 0, 0, self._heard)
        self.send(self.encode(packets.HELLO, hello.encode()))

    # The database exchange (RFC 2328 §10.6 to §10.9).

    def _description(self, flags: int, sequence: int, headers: list[bytes]) -> bytes:
        body = Description(self._options.mtu, OPTION_E, DD_MASTER | flags, sequence, headers).encode()
        return self.encode(packets.DESCRIPTION, body)

    def _prepare_exchange(self) -> None:
        headers = (lsa[:HEADER_SIZE] for lsa in self._lsas.values() if not is_flush(lsa))
        batches = list(packetfuls(headers, self.room - packets.DESCRIPTION_FIXED_SIZE))
        self._sequence += 1
        self._descriptions = deque([self._description(DD_INIT | DD_MORE, self._sequence, [])])
        for number, batch in enumerate(batches, 1):
            more = DD_MORE if number < len(batches) else 0
            self._descriptions.append(self._description(more, self._sequence + number, batch))
        self._starting = True

    def _begin_exchange(self) -> None:
        self.exchanges += 1
        self.exchange_began = monotonic()
        self._repeat()

    def _receive_description(self, description: Description) -> None:
        if description.flags & DD_INIT:
            if not self._starting:
                self.learnt.clear()  # we describe none of them, so none would be flushed
                self._prepare_exchange()
                self._begin_exchange()
            elif not self.exchanges:
                self._begin_exchange()
            else:
                self._repeat()  # it was not ready for our first
        elif self._descriptions and description.sequence == self._sequence:
            self._starting = False
            self._sequence += 1
            self._descriptions.popleft()
            if not self._descriptions and description.flags & DD_MORE:
                self._descriptions.append(self._description(0, self._sequence, []))
            if self._descriptions:
                self.send(self._descriptions[0])
                self._repeat_at = monotonic() + self._options.retransmit_interval
            self._wanted |= dict.fromkeys(
                each[KEY_BYTES] for each in description.headers if self._lacks(each)
            )
            self._ask()

    def _lacks(self, header: bytes) -> bool:
        key = header[KEY_BYTES]
        if key in self.learnt:
            return not _same_instance(self.learnt[key][0], header)
        return key not in self._lsas

    def _ask(self) -> None:
        if self._wanted and not self._asked:
            self._asked = set(islice(self._wanted, self.room // packets.REQUEST_ENTRY_SIZE))
            self._may_cross |= self._asked
            self.send(self.encode(packets.REQUEST, packets.encode_request(self._asked)))
            self._repeat_at = min(self._repeat_at, monotonic() + self._options.retransmit_interval)

    def _repeat(self) -> None:
        unanswered = self._descriptions or self._wanted
        self._repeat_at = monotonic() + self._options.retransmit_interval if unanswered else math.inf
        if self._descriptions:
            self.send(self._descriptions[0])
        self._asked.clear()
        self._ask()

    # Flooding (§13).

    def _receive_update(self, lsas: list[bytes]) -> None:
        now = monotonic()
        for lsa in lsas:
            key = lsa[KEY_BYTES]
            if self._lacks(lsa):
                self.learnt[key] = lsa, now
                self.instances_learnt += 1
            elif key in self._may_cross:
                self._may_cross.remove(key)
            elif key in self.learnt:
                self.repeats += 1
            if self._wanted:
                self._wanted.pop(key, None)
                self._asked.discard(key)
        self.send(self.encode(packets.ACKNOWLEDGEMENT, b"".join([lsa[:HEADER_SIZE] for lsa in lsas])))
        self._acknowledged(lsas)
        self._ask()

    def _acknowledged(self, headers: list[bytes]) -> None:
        for header in headers if self.unacknowledged else ():
            if _same_instance(self.unacknowledged.get(header[KEY_BYTES], b""), header):
                del self.unacknowledged[header[KEY_BYTES]]

    def _send_floods(self, now: float) -> float:
        """Gives the time of the next."""
        while self._flooded and (self._flooded[0][0] <= now or not self.unacknowledged):
            sent = self._flooded.popleft()[1]
            if batch := [lsa for lsa in sent if self.unacknowledged.get(lsa[KEY_BYTES]) is lsa]:
                self._to_flood.append(batch)
        if self._to_flood and now >= self._flood_at:
            burst = [self._to_flood.popleft() for _ in range(min(_BURST, len(self._to_flood)))]
            updates = [
                self.sealed(self.encode(packets.UPDATE, packets.encode_update(each))) for each in burst
            ]
            self._burst_began = monotonic()  # so that no daemon is charged for our signing
            for batch, update in zip(burst, updates, strict=True):
                self.transmit(update)
                self._flooded.append((now + self._options.retransmit_interval, batch))
            self._flood_at = now + len(burst) / UPDATES_PER_SECOND
        if self._to_flood:
            return self._flood_at
        return self._flooded[0][0] if self._flooded else math.inf


class Gateway(Speaker):
    """A speaker with a namespace and a socket to itself."""

    listening = True

    def __init__(
        self, router: Router, router_id: int, lsas: dict[LsaKey, bytes], identity: Identity | None
    ) -> None:
        super().__init__(router.node.ports[0], router_id, lsas, identity)
        self.socket = ospf_socket(router, router.node.ports[0])

    def fileno(self) -> int:
        return self.socket.fileno()

    def transmit(self, data: bytes) -> None:
        self.socket.sendto(data, _EVERYONE)

    def step(self) -> float:
        for data in waiting(self.socket, _READS_PER_STEP):
            self.receive(ospf_packet(data))
        return self.send_due()
