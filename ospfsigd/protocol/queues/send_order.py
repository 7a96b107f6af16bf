"""The order in which waiting LSAs are sent, and how many at a time."""

from itertools import chain

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.port import Port
from ospfsigd.protocol.queues.packing import take_packetfuls
from ospfsigd.wire.lsa import NETWORK, OPAQUE_LINK, PUBLIC_KEY, ROUTER, LsaKey

BURST = 20  # packets
# Keys go first, and a change of topology does not wait behind 50,000 externals.
_LANES = {PUBLIC_KEY: 0, ROUTER: 1, NETWORK: 1, OPAQUE_LINK: 1}
_SLOW_LANE = 2


def pause_between_bursts(port: Port) -> float:
    return BURST / port.context.settings.flooding.packets_per_second / 2


class SendOrder:
    """LSAs in the order in which to send them, each key once."""

    def __init__(self) -> None:
        self._lanes: tuple[dict[LsaKey, Lsa], ...] = ({}, {}, {})

    def __bool__(self) -> bool:
        return any(self._lanes)

    def add(self, lsa: Lsa) -> None:
        self._lanes[_LANES.get(lsa.kind, _SLOW_LANE)][lsa.key] = lsa

    def discard(self, lsa: Lsa) -> None:
        self._lanes[_LANES.get(lsa.kind, _SLOW_LANE)].pop(lsa.key, None)

    def take(self, port: Port, packets: int, urgent_only: bool = False) -> list[Lsa]:
        lanes = self._lanes[:_SLOW_LANE] if urgent_only else self._lanes
        lsas = take_packetfuls(port, chain.from_iterable(lane.values() for lane in lanes), packets)
        for lsa in lsas:
            self.discard(lsa)
        if not self:
            self.clear()
        return lsas

    def clear(self) -> None:
        for lane in self._lanes:
            lane.clear()
