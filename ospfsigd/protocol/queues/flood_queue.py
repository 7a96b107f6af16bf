"""LSAs on their way out of one interface, paced so that a neighbor's socket does not overflow."""

from collections import deque
from collections.abc import Callable
from itertools import takewhile
from typing import NamedTuple

from ospfsigd.common.timers import TokenBucket
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.port import Port
from ospfsigd.protocol.queues.flood_rounds import FloodRounds, Send
from ospfsigd.protocol.queues.packing import (
    BURST,
    SendOrder,
    can_be_flooded,
    packets_within,
    pause_while_blocked,
    send_updates,
)
from ospfsigd.protocol.queues.retransmission_list import RetransmissionList

# Only this much may go unacknowledged within WINDOW_TIME, so a neighbor that acknowledges promptly
# sets its own pace. One that does so on a timer gets 200 packets a second: a default socket holds about
# 90, and BIRD reads none while it calculates routes.
WINDOW_PACKETS = 20
WINDOW_LSAS = 150  # a router may wait for a packetful before it acknowledges
WINDOW_TIME = 0.1
STRAGGLER_TIME = 1.5  # longer than FRR delays an acknowledgement


class Burst(NamedTuple):
    sent_at: float
    packets: int
    lsas: int


class FloodQueue:
    def __init__(
        self,
        port: Port,
        rounds: FloodRounds,
        destinations: Callable[[], list[int]],
        receivers: Callable[[], list[RetransmissionList]],
    ) -> None:
        self._port = port
        self._rounds = rounds
        self._turn: Send = self._send
        self._awaits_turn = False
        self._destinations = destinations
        self._receivers = receivers
        self.waiting = SendOrder()
        self._bursts: deque[Burst] = deque()
        self._sent_at = port.context.clock.now
        self._timer = port.context.clock.timer(lambda: rounds.go_on(self._turn))
        self.configure()

    def configure(self) -> None:
        context = self._port.context
        self._budget = TokenBucket(context.clock, context.settings.flooding.packets_per_second, BURST)

    def add(self, lsa: Lsa, receivers: int) -> None:
        self.waiting.add(lsa)
        if not self._awaits_turn:
            self._awaits_turn = True
            self._rounds.join(self._turn, receivers)

    def clear(self) -> None:
        self.waiting.clear()

    def _send(self) -> int:
        self._awaits_turn = False
        if not self.waiting:
            return 0
        port, receivers, now = self._port, self._receivers(), self._port.context.clock.now
        while self._bursts and self._bursts[0].sent_at < now - WINDOW_TIME:
            self._bursts.popleft()
        busy = any(self._is_behind(each.caught_up_to) for each in receivers)
        heeded = _heeded(receivers, now, port.settings.retransmit_interval)
        allowed = min([packets_within(port, each.window.room()) for each in heeded], default=BURST)
        if not allowed and all(each.window.admits_urgent for each in heeded):
            lsas = self.waiting.take(port, min(self._budget.available(), 1), urgent_only=True)
        else:
            lsas = self.waiting.take(port, min(self._budget.available(), allowed), urgent_only=busy)
        floodable = [lsa for lsa in lsas if can_be_flooded(port, lsa)]
        if packets := send_updates(port, floodable, self._destinations()):
            self._budget.spend(packets)
            self._sent_at = now
            self._bursts.append(Burst(now, packets, len(floodable)))
        for receiver in receivers:
            receiver.transmitted(lsas)
        if self.waiting:
            for receiver in heeded:
                receiver.prompt()
            self._awaits_turn = True
            self._timer.start(pause_while_blocked(port, self._sent_at))
        return packets

    def _is_behind(self, caught_up_to: float) -> bool:
        unanswered = list(takewhile(lambda burst: burst.sent_at > caught_up_to, reversed(self._bursts)))
        return (
            sum(burst.packets for burst in unanswered) >= WINDOW_PACKETS
            and sum(burst.lsas for burst in unanswered) > WINDOW_LSAS
        )


def _heeded(receivers: list[RetransmissionList], now: float, interval: int) -> list[RetransmissionList]:
    """The slowest neighbor sets the pace, but one that has fallen silent does not hold up the rest."""
    latest = max([each.window.answered_at for each in receivers], default=now)
    answering = [
        each
        for each in receivers
        if now - each.window.waiting_since
        < (STRAGGLER_TIME if latest > each.window.waiting_since else interval)
    ]
    return answering or receivers
