"""Graceful restart: taking over the adjacencies of another daemon, which left us no record of them.

Its neighbors are still Full, and a Hello that did not list them would end that. So we ask for grace, in case
that daemon did not (RFC 3623 §5), and listen. Their Hellos tell who is there, and who is DR. No exchange
begins before all are heard: a neighbor that does not help changes its LSA, which ends the help of the others.
"""

import math

from ospfsigd.config.settings import NetworkType
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.memory import InterfaceRecord
from ospfsigd.protocol.base.states import InterfaceEvent, NeighborEvent, NeighborState
from ospfsigd.protocol.graceful_restart.restarting import Restart
from ospfsigd.protocol.graceful_restart.turns import Turns
from ospfsigd.protocol.neighbors.withdrawn_link import leads_on
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.protocol.structures.top_level import Structures
from ospfsigd.wire.bodies import LINK_STUB, LINK_TRANSIT
from ospfsigd.wire.lsa import INITIAL_SEQUENCE, MIN_LS_ARRIVAL, ROUTER
from ospfsigd.wire.packets import ALL_SPF_ROUTERS, REQUEST, UPDATE, encode_request, encode_update

ANSWER_TIME = 1.0
_ASKING_INTERVAL = 0.4
_LATE_HELLO = 1.15  # Hello intervals
_ARRIVAL_MARGIN = 1.1
_POLL = 0.02


class Takeover:
    def __init__(self, context: Context, structures: Structures, restart: Restart) -> None:
        self._context = context
        self._structures = structures
        self._restart = restart
        self._turns = Turns(context)
        self._timer = context.clock.timer(self._review)
        self._first_asked: dict[Interface, float] = {}
        self._last_asked: dict[Interface, float] = {}
        self._answers_due = math.inf
        self._grace: dict[Interface, bytes] = {}

    def begin(self) -> bool:
        """Before any interface is up. No other daemon can have been in a signed area."""
        settings = self._context.settings
        period = settings.graceful_restart.period
        if period is None or self._restart.active or any(area.signed for area in settings.areas):
            return False
        self._restart.inherit(period)
        self._timer.start(0)
        return True

    def _review(self) -> None:
        phase, interfaces = self._context.phase, self._structures.interfaces()
        listening = [each for each in interfaces if each.is_listening and each.speaks]
        for interface in interfaces:
            for neighbor in list(interface.neighbors.values()):
                if (withheld := neighbor.descriptions.withheld) and not _must_wait(neighbor, withheld[0]):
                    withheld[1]()
        self._turns.review()
        for interface in listening if phase.takes_over else ():
            self._ask(interface)
        self._answers_due = min(self._answers_due, self._context.clock.now + ANSWER_TIME)
        if phase.listening and (not phase.takes_over or self._is_unanswered()):
            self._release(interfaces)
            return
        for interface in listening:
            if not phase.takes_over or self._has_heard_enough(interface):
                _speak(interface)
                if not phase.listening:
                    self._await(interface)
                    _exchange(interface)
        if (
            phase.listening
            and phase.is_answered
            and not any(each.is_listening and each.speaks for each in interfaces)
        ):
            self._release(interfaces)
        elif phase.takes_over:
            self._timer.start(_POLL)

    def _ask(self, interface: Interface) -> None:
        """Only a neighbor that still has the adjacency answers a request, and it does so at once."""
        now, us = self._context.clock.now, self._context.id
        since = self._first_asked.setdefault(interface, now)
        if interface not in self._grace:
            self._grace[interface] = self._restart.ask_for_grace(interface).raw
        elif now - since >= ANSWER_TIME or now - self._last_asked[interface] < _ASKING_INTERVAL:
            return
        self._last_asked[interface] = now
        request = encode_request([interface.area.scope.key(ROUTER, us, us)])
        for target in [ALL_SPF_ROUTERS] * interface.multicasts + interface.unicast_targets():
            if target != interface.address.local:
                interface.send(UPDATE, encode_update([self._grace[interface]]), target)
                interface.send(REQUEST, request, target)

    def _is_unanswered(self) -> bool:
        return not self._context.phase.is_answered and self._context.clock.now >= self._answers_due

    def _has_heard_enough(self, interface: Interface) -> bool:
        settings = interface.settings
        longest = min(_LATE_HELLO * settings.hello_period, settings.router_dead_interval / 2)
        if self._context.clock.now - self._first_asked[interface] >= longest:
            return True
        heard = {each.router_id for each in interface.neighbors.values() if each.state >= NeighborState.INIT}
        if not heard or interface.type is NetworkType.POINT_TO_MULTIPOINT:
            return False  # its routers need not hear each other
        return heard.issuperset(set(interface.named_routers) - {self._context.id})

    def _release(self, interfaces: list[Interface]) -> None:
        phase = self._context.phase
        for interface in interfaces:
            if interface.is_listening and interface.speaks:
                _speak(interface)
        phase.listening = False
        for interface in interfaces:
            self._await(interface)
        if phase.restart and phase.restart.interfaces and phase.is_answered:
            self._turns.line_up(interfaces)
            self._restart.await_adjacencies()
            self._timer.start(_POLL)
        elif phase.restart:
            self._restart.finish("no neighbor has kept the former daemon's adjacency")
        for interface in interfaces:
            _exchange(interface)

    def _await(self, interface: Interface) -> None:
        neighbors = [each for each in interface.neighbors.values() if each.is_bidirectional]
        adjacent = frozenset(each.router_id for each in neighbors if each.should_be_adjacent)
        if adjacent and (restart := self._context.phase.restart):
            record = InterfaceRecord(interface.dr, interface.bdr, adjacent, INITIAL_SEQUENCE)
            restart.interfaces[interface.label] = record


def _exchange(interface: Interface) -> None:
    for neighbor in [each for each in interface.neighbors.values() if each.is_bidirectional]:
        neighbor.handle(NeighborEvent.ADJACENCY_OK)


def _must_wait(neighbor: Neighbor, since: float) -> bool:
    """Or the routers behind it would discard the news that its link is back (neighbors/withdrawn_link.py)."""
    context, area, router = neighbor.context, neighbor.interface.area, neighbor.router_id
    if not context.phase.takes_over or context.clock.now >= since + _ARRIVAL_MARGIN * MIN_LS_ARRIVAL:
        return False
    body = area.routes.graph.routers.get(router)
    if body is None or area.scope.key(ROUTER, router, router) in neighbor.requests.headers:
        return True
    if (information := area.information_of(router)) and information.orders_fib:
        return False  # ospfsigd sends it again in time
    has_kept_us = any(
        link.type not in (LINK_STUB, LINK_TRANSIT) and link.id == context.id for link in body.links
    )
    return not has_kept_us and leads_on(body, context.id)


def _speak(interface: Interface) -> None:
    """§2 (3): we take up the role that the neighbors give us."""
    neighbors = [each for each in interface.neighbors.values() if each.is_bidirectional and each.dr]
    interface.is_listening = False
    if interface.elects and neighbors:
        witness = max(neighbors, key=lambda each: each.address in (each.dr, each.bdr))
        interface.dr, interface.bdr = witness.dr, witness.bdr
    if interface.elects and (neighbors or not interface.priority or not interface.wait_timer.running):
        interface.handle(InterfaceEvent.WAIT_TIMER)
    interface.hellos.start()
