"""The interface state machine (RFC 2328 §9.3).

    Down ──UP──► Loopback, Passive or Point-to-point
      │
      └──UP──► Waiting ──WAIT_TIMER, BACKUP_SEEN──► election ──► DROther, Backup or DR
                                                        ▲                  │
                                                        └─NEIGHBOR_CHANGE──┘

A link that loops back is a different Link to us, so the RFC's LoopInd and UnloopInd are DOWN and UP.
"""

from collections.abc import Callable

from ospfsigd.common.addresses import dotted
from ospfsigd.config.settings import NetworkType
from ospfsigd.protocol.base.states import InterfaceEvent as Event
from ospfsigd.protocol.base.states import InterfaceState as State
from ospfsigd.protocol.base.states import NeighborEvent, NeighborState
from ospfsigd.protocol.interfaces.election import Candidate, elect
from ospfsigd.protocol.neighbors.neighbor_machine import NeighborMachine
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.routing.route import NO_HOPS

HANDOVER_TIME = 6.0  # the LSAs of a new DR's network may each be held for the usual MinLSInterval


class InterfaceMachine:
    def __init__(
        self,
        neighbors: NeighborMachine,
        changed: Callable[[Interface], None],
        losing: Callable[[Neighbor, str], None],
    ) -> None:
        """`losing` hears of a neighbor that is about to be killed, and why."""
        self._neighbors = neighbors
        self._changed = changed
        self._losing = losing

    def handle(self, interface: Interface, event: Event) -> None:
        match interface.state, event:
            case State.DOWN, Event.UP:
                self._come_up(interface)
            case State.WAITING, _ if interface.is_listening and event is not Event.DOWN:
                pass
            case State.WAITING, Event.WAIT_TIMER:
                self._hold_election(interface)
            case State.WAITING, Event.BACKUP_SEEN if not interface.keeps_former_election():
                self._hold_election(interface)
            case State.WAITING, Event.NEIGHBOR_CHANGE if interface.has_heard_everyone():
                self._hold_election(interface)  # RFC 3623 §2 (3)
            case State.DR_OTHER | State.BACKUP | State.DR, Event.NEIGHBOR_CHANGE:
                self._hold_election(interface)
            case State.DR_OTHER | State.BACKUP, Event.TAKE_OVER:
                self._take_over(interface)
            case _, Event.HANDOVER:
                self._begin_handover(interface)
            case _, Event.HANDOVER_TIMER:
                interface.bridged = []
                self._changed(interface)
            case state, Event.DOWN if state is not State.DOWN:
                self._go_down(interface)

    def _enter(self, interface: Interface, state: State) -> None:
        old, interface.state = interface.state, state
        if state is not State.DR:
            interface.added_priority = 0
        self._changed(interface)
        if state is not old:
            interface.state_since = interface.context.clock.now
            message = f"interface {interface.label}: {old.value} -> {state.value}"
            fields = {"interface": interface.name, "area": dotted(interface.area.id), "state": state.value}
            interface.context.record_change("interface_state", message, notable=True, **fields)
            if interface.context.observer is not None:
                interface.context.observer.interface_changed(interface)

    def _come_up(self, interface: Interface) -> None:
        if interface.link.loopback or interface.settings.passive:
            self._enter(interface, State.LOOPBACK if interface.link.loopback else State.PASSIVE)
            return
        phase, interface.up_since = interface.context.phase, interface.context.clock.now
        interface.is_listening = phase.listening or (phase.takes_over and interface.virtual)
        if not interface.elects:
            self._enter(interface, State.POINT_TO_POINT)
        elif interface.priority == 0 and not (interface.before_restart or interface.is_listening):
            self._enter(interface, State.DR_OTHER)
        else:
            if former := interface.before_restart:
                interface.dr, interface.bdr = former.dr, former.bdr
            interface.wait_timer.start(interface.settings.wait_time)
            self._enter(interface, State.WAITING)
        self.configure_nbma_neighbors(interface)
        interface.hellos.start()

    def configure_nbma_neighbors(self, interface: Interface) -> None:
        if interface.type is not NetworkType.NBMA:
            return
        configured = {static.address: static for static in interface.settings.neighbors}
        configured.pop(interface.address.local, None)  # so that all routers can share one list
        for address, neighbor in list(interface.neighbors.items()):
            neighbor.configured = address in configured
            if not neighbor.configured and neighbor.state <= NeighborState.ATTEMPT:
                neighbor.handle(NeighborEvent.KILL, "it is no longer configured")
        for address, static in configured.items():
            if address not in interface.neighbors:
                neighbor = self._neighbors.add(interface, 0, address)
                neighbor.configured, neighbor.priority = True, int(static.eligible)
                if interface.is_designated or (static.eligible and interface.priority):
                    neighbor.handle(NeighborEvent.START)

    def dismiss_unexpected(self, interface: Interface) -> None:
        for neighbor in list(interface.neighbors.values()):
            if neighbor.state >= NeighborState.INIT and not interface.expects(neighbor.router_id):
                self._losing(neighbor, "expected_routers no longer names it")
                neighbor.handle(NeighborEvent.KILL, "expected_routers no longer names it")

    def _go_down(self, interface: Interface) -> None:
        self._enter(interface, State.DOWN)
        if interface.handshakes:
            interface.handshakes.clear()
        interface.note_loss(0, "its far end was out of reach" if interface.virtual else "it went down")
        for neighbor in list(interface.neighbors.values()):
            neighbor.configured = False
            self._losing(neighbor, interface.why_down)
            neighbor.handle(NeighborEvent.KILL, interface.why_down)
        interface.dr = interface.bdr = 0
        interface.problems.clear()
        interface.wait_timer.stop()
        interface.hellos.stop()
        interface.flood_queue.clear()
        interface.acknowledgements.clear()

    def _begin_handover(self, interface: Interface) -> None:
        """Between two DRs' networks the LSAs disagree. Keep the next hops that the former one gave us."""
        next_hops = interface.area.routes.tree.next_hops
        interface.bridged = [
            each
            for each in interface.neighbors.values()
            if interface.next_hops(each.address) <= next_hops.get(each.router_id | ROUTER_VERTEX, NO_HOPS)
        ]
        interface.handover_timer.start(HANDOVER_TIME)
        self._changed(interface)

    def _take_over(self, interface: Interface) -> None:
        """Declare ourselves DR, with a priority above the present one's. Any router's §9.4 then elects us."""
        interface.added_priority = interface.neighbors[interface.dr].priority
        interface.dr = interface.address.local
        self._hold_election(interface)

    def _hold_election(self, interface: Interface) -> None:
        """§9.4."""
        interface.wait_timer.stop()
        address = interface.address.local
        ourselves = Candidate(interface.priority, interface.context.id, address, interface.dr, interface.bdr)
        others = [
            Candidate(each.priority, each.router_id, each.address, each.dr, each.bdr, each.passed_over)
            for each in interface.neighbors.values()
            if each.is_bidirectional and not each.is_revoked
        ]
        before = (interface.dr, interface.bdr, interface.state)
        interface.dr, interface.bdr = elect(ourselves, others)
        state = {interface.bdr: State.BACKUP, interface.dr: State.DR}.get(address, State.DR_OTHER)  # (5)
        if (interface.dr, interface.bdr, state) == before:
            return
        if before[0] not in (0, interface.dr):
            self._begin_handover(interface)
        self._enter(interface, state)
        for neighbor in list(interface.neighbors.values()):
            if interface.is_designated and neighbor.priority == 0:  # (6); only on NBMA is one ever Down
                neighbor.handle(NeighborEvent.START)
        interface.hellos.send_promptly()  # to those too
        for neighbor in list(interface.neighbors.values()):
            neighbor.handle(NeighborEvent.ADJACENCY_OK)  # (7)
