"""Filling updates and acknowledgements up to the MTU, and the order and pace at which LSAs are sent."""

from collections.abc import Iterable
from itertools import chain

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.port import NARROW_MTU, NARROWEST_MTU, Port
from ospfsigd.wire.lsa import HEADER_SIZE, MAX_AGE, NETWORK, OPAQUE_LINK, PUBLIC_KEY, ROUTER, LsaKey, with_age
from ospfsigd.wire.packets import ACKNOWLEDGEMENT, UPDATE, UPDATE_FIXED_SIZE, encode_update

BURST = 20  # packets
# Keys go first, and a change of topology does not wait behind 50,000 externals.
_PRIORITIES = {PUBLIC_KEY: 0, ROUTER: 1, NETWORK: 1, OPAQUE_LINK: 1}
_LOWEST_PRIORITY = 2


def can_be_flooded(port: Port, lsa: Lsa) -> bool:
    """RFC 2154 §3.3: an LSA that the trip would take to MaxAge would look like a forged flush."""
    if lsa.max_aged or port.security.anyone_may_flush:
        return True
    return lsa.age(port.context.clock.now) + port.settings.transmit_delay < MAX_AGE


def take_packetfuls(port: Port, waiting: Iterable[Lsa], packets: int) -> list[Lsa]:
    """The first LSAs, as many as fill this many updates."""
    room = port.room - UPDATE_FIXED_SIZE
    taken = []
    space = -1
    for lsa in waiting:
        if len(lsa.raw) > space:
            if not packets:
                break
            packets, space = packets - 1, room
        space -= len(lsa.raw)
        taken.append(lsa)
    return taken


def send_updates(port: Port, lsas: list[Lsa], destinations: list[int], padded: bool = False) -> int:
    """Keys go first (RFC 2154 §3.2). An LSA larger than the MTU goes alone. Gives the packet count."""
    now, delay = port.context.clock.now, port.settings.transmit_delay
    oldest = MAX_AGE if port.security.anyone_may_flush else MAX_AGE - 1
    room = port.room - UPDATE_FIXED_SIZE
    updates: list[list[bytes]] = []
    space = -1
    for lsa in sorted(lsas, key=lambda lsa: lsa.kind != PUBLIC_KEY):
        if len(lsa.raw) > space:
            updates.append([])
            space = room
        space -= len(lsa.raw)
        lsa.shared_at = now
        lsa.sent_condemned |= lsa.true_birth is not None
        updates[-1].append(with_age(lsa.raw, MAX_AGE if lsa.max_aged else min(lsa.age(now) + delay, oldest)))
    for update in updates:
        body = encode_update(update)
        for destination in destinations:
            port.send(UPDATE, body, destination, padded)
    return len(updates)


def headers_per_packet(port: Port, direct: bool = False) -> int:
    """Nothing tells us of a lost acknowledgement, so they are small. Those of repeats are smaller still."""
    return max(1, port.room_within(NARROWEST_MTU if direct else NARROW_MTU) // HEADER_SIZE)


def send_acknowledgements(
    port: Port, headers: list[bytes], destinations: list[int], direct: bool = False
) -> None:
    count = headers_per_packet(port, direct)
    for start in range(0, len(headers), count):
        body = b"".join(headers[start : start + count])
        for destination in destinations:
            port.send(ACKNOWLEDGEMENT, body, destination)


def packets_within(port: Port, size: int) -> int:
    """The last may overdraw it."""
    return max(0, -(-size // max(1, port.room)))


def pause_while_blocked(port: Port, since: float) -> float:
    """Look again soon on a fast link, and seldom on a slow one."""
    return max(pause_between_bursts(port), min((port.context.clock.now - since) / 8, 0.1))


def pause_between_bursts(port: Port) -> float:
    return BURST / port.context.settings.flooding.packets_per_second / 2


class SendOrder:
    """LSAs in the order in which to send them, each key once."""

    def __init__(self) -> None:
        self._queues: tuple[dict[LsaKey, Lsa], ...] = ({}, {}, {})

    def __bool__(self) -> bool:
        return any(self._queues)

    def add(self, lsa: Lsa) -> None:
        self._queues[_PRIORITIES.get(lsa.kind, _LOWEST_PRIORITY)][lsa.key] = lsa

    def discard(self, lsa: Lsa) -> None:
        self._queues[_PRIORITIES.get(lsa.kind, _LOWEST_PRIORITY)].pop(lsa.key, None)

    def take(self, port: Port, packets: int, urgent_only: bool = False) -> list[Lsa]:
        queues = self._queues[:_LOWEST_PRIORITY] if urgent_only else self._queues
        lsas = take_packetfuls(port, chain.from_iterable(queue.values() for queue in queues), packets)
        for lsa in lsas:
            self.discard(lsa)
        if not self:
            self.clear()
        return lsas

    def clear(self) -> None:
        for queue in self._queues:
            queue.clear()
