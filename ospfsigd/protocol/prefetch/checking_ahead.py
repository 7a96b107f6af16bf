"""Having the signatures in a neighbor's waiting updates checked before their turn comes."""

from collections.abc import Callable

from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.protocol.prefetch.job_queue import JobQueue
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.wire import packets
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.lsa import KEY_BYTES

BACKLOG = 6000  # bytes in an inbox. Less is checked before a worker would have answered
JOB_SIZE = 16
MOST_CHECKS = 512  # and as many packets
_LSAS_IN_A_TURN = 200


def is_worth_checking_ahead(neighbor: Neighbor) -> bool:
    security = neighbor.interface.security
    return neighbor.inbox.size >= BACKLOG and neighbor.context.jobs.enabled and security.signed


class CheckingAhead:
    """It lasts until the inbox is empty. A packet's place is the number of those that came before it."""

    def __init__(self, neighbor: Neighbor, wake: Callable[[], None]) -> None:
        self._neighbor = neighbor
        self._inbox = neighbor.inbox
        self._jobs = neighbor.context.jobs
        self._job_queue = JobQueue(neighbor.context, wake)
        self._next_place = 0

    @property
    def holds_up(self) -> bool:
        """Whether the inbox must wait for the checks of its next packet."""
        inbox = self._inbox
        return not (inbox.lsas or inbox.released or self._job_queue.is_ready(inbox.taken))

    def lend_a_hand(self) -> bool:
        return self._job_queue.lend_a_hand()

    def close(self) -> None:
        self._inbox.check_budget.spend(self._job_queue.clear())

    def look(self) -> None:
        neighbor, inbox = self._neighbor, self._inbox
        inbox.check_budget.spend(self._job_queue.release(before=inbox.taken - 1))  # the last may be in hand
        if neighbor.state < NeighborState.EXCHANGE or neighbor.is_revoked or not self._jobs.enabled:
            return
        # Any of these checks may turn out wasted. An honest neighbor's can too, when another's copy
        # comes first, so only half of its allowance is staked on them.
        kept_back = neighbor.context.settings.limits.wasted_signature_checks // 2
        room = min(MOST_CHECKS, inbox.check_budget.available() - kept_back) - self._job_queue.tasks
        effort = _LSAS_IN_A_TURN
        self._next_place = max(self._next_place, inbox.taken)
        while room > 0 and effort > 0 and self._next_place < inbox.taken + MOST_CHECKS:
            packet = inbox.peek(self._next_place)
            if packet is None:
                break
            lsas = _lsas_in(packet)
            if len(lsas) > room and self._job_queue.tasks:
                break
            self._ask_for(lsas[:room])
            room -= len(lsas)
            effort -= 1 + len(lsas)
            self._next_place += 1
        self._job_queue.post()

    def _ask_for(self, lsas: list[bytes]) -> None:
        interface = self._neighbor.interface
        for raw in lsas:
            scope = interface.scopes.get(raw[3])
            if scope is not None and isinstance(interface.security, SignedSecurity):
                check = interface.security.foresee_check(raw, scope.database.lsas.get(raw[KEY_BYTES]))
                if check is not None:
                    self._job_queue.ask(self._next_place, check[0], check[1], JOB_SIZE)


def _lsas_in(packet: packets.Packet) -> list[bytes]:
    try:
        return list(packets.decode_update(packet.body)) if packet.type == packets.UPDATE else []
    except WireError:  # it is reported in its turn
        return []
