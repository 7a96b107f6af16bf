"""Neighbors take turns at having their inboxes read.

So Hellos, which skip the queue, are never late, and one neighbor's flood delays no other.
"""

from collections.abc import Set
from functools import partial
from typing import Final

from ospfsigd.common.work import WorkQueue
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.errors import Dropped
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.protocol.flooding.install import Flooding
from ospfsigd.protocol.flooding.refusing import Refusing
from ospfsigd.protocol.flooding.update import UpdateReader
from ospfsigd.protocol.neighbors.answering import answer_request
from ospfsigd.protocol.neighbors.exchange import receive_description
from ospfsigd.protocol.prefetch.checking_ahead import CheckingAhead, is_worth_checking_ahead
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.wire import packets
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.packets import Description, Packet

# Work is counted in units of about 10 µs: the reading of one unsigned LSA.
_SLICE: Final = 400
_LISTINGS_PER_UNIT: Final = 10  # of an LSA, on a neighbor's retransmission list or summary list


class RoundRobin:
    def __init__(self, flooding: Flooding, refusing: Refusing, exchanging: Set[Neighbor]) -> None:
        self._flooding = flooding
        self._refusing = refusing
        self._exchanging = exchanging
        self._waiting: WorkQueue[Neighbor] = WorkQueue()
        self._ahead: dict[Neighbor, CheckingAhead] = {}

    @property
    def busy(self) -> bool:
        return bool(self._waiting)

    @property
    def unfinished(self) -> bool:
        """Busy, or waiting for signature checks."""
        return bool(self._waiting or self._ahead)

    def join(self, neighbor: Neighbor) -> None:
        self._waiting.add(neighbor)

    def work(self) -> None:
        """Several may have their turn, if each has little to read."""
        spent = 0
        while self._waiting and 2 * spent < _SLICE:
            spent += self._take_turn(self._waiting.take(1)[0])

    def _take_turn(self, neighbor: Neighbor) -> int:
        """Gives the work that it took."""
        ahead, must_wait = self._ahead.get(neighbor), False
        if ahead is None and is_worth_checking_ahead(neighbor):
            ahead = self._ahead[neighbor] = CheckingAhead(neighbor, partial(self.join, neighbor))
        try:
            if ahead is not None:
                ahead.look()
            if ahead is not None and neighbor.inbox and ahead.holds_up:
                must_wait = not ahead.lend_a_hand()
                return _SLICE
            spent = self._serve(neighbor, ahead)
            return _SLICE if ahead is not None and neighbor.inbox else spent  # the host hands out jobs
        finally:
            if neighbor.inbox and not must_wait:
                self._waiting.add(neighbor)
            elif ahead is not None and not must_wait:
                self._ahead.pop(neighbor).close()

    def _serve(self, neighbor: Neighbor, ahead: CheckingAhead | None) -> int:
        inbox, now = neighbor.inbox, neighbor.context.clock.now
        reader = UpdateReader(neighbor, self._flooding, self._refusing, self._exchanging)
        budget, area = _SLICE, neighbor.interface.area
        area.read_at = now
        lsa_cost = -(-_SLICE // area.security.judging_batch) + area.neighbor_count // _LISTINGS_PER_UNIT
        summary_list = neighbor.descriptions.undescribed
        # Starting an exchange lists the whole database, which may be a turn's work by itself.
        while budget > 0 and inbox and neighbor.descriptions.undescribed is summary_list:
            if neighbor.state < NeighborState.EXCHANGE:
                inbox.discard_lsas()
            while inbox.released and budget > 0 and not reader.broken_off:
                budget -= lsa_cost
                reader.read(inbox.released.popleft(), released=True)
            while inbox.lsas and budget > 0 and not reader.broken_off:
                budget -= lsa_cost
                reader.read(Lsa(inbox.lsas.popleft(), now))
            if ahead is not None and ahead.holds_up:
                break
            if packet := inbox.take_packet():
                budget -= 3 if packet.type == packets.UPDATE else 3 + len(packet.body) // 100
                _open(neighbor, packet)
        reader.finish()
        if inbox.when_empty and not inbox:
            action, inbox.when_empty = inbox.when_empty, None
            action()
        if neighbor.descriptions.undescribed is not summary_list:
            budget -= len(neighbor.descriptions.undescribed) // _LISTINGS_PER_UNIT
        return 1 + _SLICE - budget


def _open(neighbor: Neighbor, packet: Packet) -> None:
    tap = neighbor.context.tap
    if tap is not None:
        tap.taken(neighbor.inbox, packet)
    try:
        if packet.type == packets.DESCRIPTION:
            receive_description(neighbor, Description.decode(packet.body))
        elif neighbor.state < NeighborState.EXCHANGE:
            neighbor.context.ignore_packet("not_adjacent")
        elif packet.type == packets.UPDATE:
            if tap is not None:
                tap.opened(neighbor.inbox, packet)
            neighbor.inbox.lsas.extend(packets.decode_update(packet.body))
        elif packet.type == packets.REQUEST:
            answer_request(neighbor, packets.decode_request(packet.body))
        else:
            neighbor.retransmissions.acknowledge(packets.decode_headers(packet.body))
    except WireError as error:
        neighbor.interface.report(neighbor.address, neighbor.router_id, Dropped("malformed", str(error)))
    except Dropped as dropped:
        neighbor.interface.report(neighbor.address, neighbor.router_id, dropped)
    finally:
        if tap is not None:
            tap.put_down()
