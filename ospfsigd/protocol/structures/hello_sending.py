"""Sending Hellos (RFC 2328 §9.5)."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ospfsigd.common.addresses import MASKS
from ospfsigd.common.timers import TokenBucket
from ospfsigd.config.settings import NetworkType
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.wire.packets import ALL_SPF_ROUTERS, HELLO, Hello

if TYPE_CHECKING:
    from ospfsigd.protocol.structures.interface import Interface
    from ospfsigd.protocol.structures.neighbor import Neighbor

PROMPT_HELLOS_PER_SECOND = 5
# The first is often lost: the far end, or the route that a virtual link takes, is not ready yet.
SECOND_HELLO_DELAY = 1.0
VIRTUAL_RETRY = 0.1  # the two ends and the routers between them find their routes at about the same time


class HelloSender:
    def __init__(self, interface: Interface) -> None:
        self._interface = interface
        self._clock = interface.context.clock
        self.timer = self._clock.timer(self._tick)
        self._prompt_budget = TokenBucket(self._clock, PROMPT_HELLOS_PER_SECOND, PROMPT_HELLOS_PER_SECOND)
        self._polled_at = -math.inf
        self._extra = self._clock.timer(self.send_promptly)
        self._owed: dict[int, None] = {}
        self._owed_timer = self._clock.timer(self._send_owed)

    def start(self) -> None:
        self._polled_at = -math.inf
        self._tick()
        self.timer.fire_within(SECOND_HELLO_DELAY)
        if self._interface.virtual:
            self._extra.start(VIRTUAL_RETRY)

    def stop(self) -> None:
        self._extra.stop()
        self._owed.clear()
        self._owed_timer.stop()
        self.timer.stop()

    def send_promptly(self, to: int = 0) -> None:
        """Tell news at once, such as a new neighbor, instead of leaving it to wait a Hello interval."""
        is_for_one = to and not self._interface.multicasts
        if self._prompt_budget.take():
            self._send(self.hello(), [to] if is_for_one else self.targets())
        elif is_for_one and len(self._owed) < self._interface.context.settings.limits.neighbors_per_interface:
            self._owed[to] = None  # or each newcomer would cost a Hello to every neighbor
            self._owed_timer.fire_within(1 / PROMPT_HELLOS_PER_SECOND)
        else:
            self.timer.fire_within(1 / PROMPT_HELLOS_PER_SECOND)

    def _send_owed(self) -> None:
        owed, self._owed = self._owed, {}
        self._send(self.hello(), list(owed))

    def answer(self, neighbor: Neighbor, its_priority: int) -> None:
        """§9.5.1: on NBMA, a router that cannot be DR speaks to other candidates only when spoken to."""
        interface = self._interface
        silent = interface.type is NetworkType.NBMA and interface.priority == 0
        if silent and its_priority > 0 and not neighbor.is_designated:
            self._send(self.hello(), [neighbor.address])

    def say_goodbye(self) -> None:
        """A Hello that lists nobody ends our adjacencies now, and not a dead interval later."""
        if self._interface.speaks:
            self._send(self.hello()._replace(priority=0, dr=0, bdr=0, neighbors=()), self.targets())

    def _tick(self) -> None:
        self.timer.start(self._interface.settings.hello_period)
        polling = self._clock.now - self._polled_at >= self._interface.settings.poll_interval
        if polling:
            self._polled_at = self._clock.now
        self._send(self.hello(), self.targets(polling))

    def _send(self, hello: Hello, targets: list[int]) -> None:
        if self._interface.is_listening:
            return
        body = hello.encode()
        for target in targets:
            self._interface.send(HELLO, body, target)

    def hello(self) -> Hello:
        interface, settings = self._interface, self._interface.settings
        heard = [
            neighbor for neighbor in interface.neighbors.values() if neighbor.state >= NeighborState.INIT
        ]
        return Hello(
            mask=0 if interface.is_unnumbered else MASKS[interface.address.length],
            hello_interval=settings.advertised_hello_interval,
            options=interface.area.packet_options,
            priority=interface.priority,
            dead_interval=settings.router_dead_interval,
            dr=interface.dr,
            bdr=interface.bdr,
            neighbors=tuple(neighbor.router_id for neighbor in heard),
        )

    def targets(self, polling: bool = False) -> list[int]:
        interface = self._interface
        neighbors = interface.neighbors.values()
        if interface.type is NetworkType.NBMA:
            return [neighbor.address for neighbor in neighbors if self._speaks_on_nbma_to(neighbor, polling)]
        targets = [target for target in interface.unicast_targets() if target != interface.address.local]
        if interface.multicasts:
            return [ALL_SPF_ROUTERS, *targets]
        return list(dict.fromkeys([*targets, *(neighbor.address for neighbor in neighbors)]))

    def _speaks_on_nbma_to(self, neighbor: Neighbor, polling: bool) -> bool:
        """§9.5.1."""
        if neighbor.state is NeighborState.DOWN and not polling:
            return False
        both_eligible = self._interface.priority > 0 and neighbor.priority > 0
        return both_eligible or self._interface.is_designated or neighbor.is_designated
