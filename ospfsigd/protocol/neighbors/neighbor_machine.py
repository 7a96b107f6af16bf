"""The neighbor state machine (RFC 2328 §10.3).

    Down ─► (Attempt) ─► Init ─► 2-Way                 Hellos: do we hear each other?
                           └───────┴─► ExStart         who is master?
                                          └─► Exchange         describe the databases
                                                 └─► (Loading) ─► Full       fetch what is missing

Events that a state does not list are ignored in it.
"""

from collections.abc import Callable

from ospfsigd.common.addresses import dotted
from ospfsigd.protocol.base.states import InterfaceEvent
from ospfsigd.protocol.base.states import NeighborEvent as Event
from ospfsigd.protocol.base.states import NeighborState as State
from ospfsigd.protocol.flooding.refusing import Refusing
from ospfsigd.protocol.neighbors.exchange import list_database
from ospfsigd.protocol.neighbors.round_robin import RoundRobin
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor

CLEARED = "cleared by the operator"
# What can stand between two routers that hear each other and Full.
_EXCHANGE_PROBLEMS = frozenset({"mtu_mismatch", "signed_mismatch", "exchange_restarted"})


class NeighborMachine:
    def __init__(
        self,
        exchanging: set[Neighbor],
        round_robin: RoundRobin,
        refusing: Refusing,
        changed: Callable[[Interface], None],
        lost: Callable[[], None],
    ) -> None:
        self._exchanging = exchanging
        self._round_robin = round_robin
        self._refusing = refusing
        self._changed = changed
        self._lost = lost

    def add(self, interface: Interface, router_id: int, address: int) -> Neighbor:
        """A new neighbor, in state Down."""
        neighbor = Neighbor(
            interface, router_id, address, self.handle, self._round_robin.join, self._refusing.give_up_on
        )
        interface.neighbors[interface.neighbor_key(router_id, address)] = neighbor
        interface.area.neighbor_count += 1
        return neighbor

    def handle(self, neighbor: Neighbor, event: Event, why: str) -> None:
        state = _next_state(neighbor, event)
        if event is Event.HELLO_RECEIVED or state is State.ATTEMPT:
            neighbor.inactivity_timer.start(neighbor.interface.settings.router_dead_interval)
        if event in (Event.INACTIVITY_TIMER, Event.LINK_DOWN) and neighbor.is_bidirectional:
            self._note_loss(neighbor.interface, neighbor.address)
        if state is State.FULL and neighbor.interface.is_revoked(neighbor.router_id, neighbor.proof, True):
            neighbor.interface.bar(neighbor.router_id)
            state, why = State.DOWN, "its certificate is revoked"
        if state is not None:
            self._enter(neighbor, state, why or event.value)

    def _note_loss(self, interface: Interface, address: int) -> None:
        """Within a dead interval the DR has seen the same, or else the fault is not that router's."""
        context = interface.context
        if interface.elects and len(interface.lost) < context.settings.limits.neighbors_per_interface:
            timer = context.clock.timer(lambda: self._forget_loss(interface, address))
            interface.lost.setdefault(address, timer).start(interface.settings.router_dead_interval)

    def _forget_loss(self, interface: Interface, address: int) -> None:
        if timer := interface.lost.pop(address, None):
            timer.stop()
            self._changed(interface)

    def _enter(self, neighbor: Neighbor, state: State, why: str) -> None:
        old, was_bidirectional = neighbor.state, neighbor.is_bidirectional
        neighbor.state, neighbor.state_since = state, neighbor.context.clock.now
        if state in (State.EXCHANGE, State.LOADING):
            self._exchanging.add(neighbor)
        else:
            self._exchanging.discard(neighbor)
        self._changed(neighbor.interface)
        if (old is State.FULL or was_bidirectional > neighbor.is_bidirectional) and not neighbor.helped:
            self._lost()
        _record(neighbor, old, why)
        if old is State.FULL and state is not State.FULL and _is_a_failure(neighbor, why):
            neighbor.interface.note_loss(neighbor.router_id, why)

        if state <= State.EXSTART <= old:
            neighbor.descriptions.clear()
            neighbor.requests.clear()
            neighbor.retransmissions.clear()
            neighbor.held_lsas.clear()
        if state < State.EXSTART <= old:
            neighbor.path.clear()
            neighbor.path.note_far_mtu(0)
        match state:
            case State.DOWN:
                _forget(neighbor)
            case State.EXSTART:
                is_new = old is State.INIT and not neighbor.context.phase.restart
                neighbor.descriptions.negotiate(is_expected=is_new and not neighbor.interface.elects)
            case State.EXCHANGE:
                list_database(neighbor)
            case State.FULL:
                neighbor.interface.had_adjacency = True
                neighbor.path.check()
                neighbor.interface.clear_problems(neighbor.address, _EXCHANGE_PROBLEMS)
        if state >= State.TWO_WAY:
            self._forget_loss(neighbor.interface, neighbor.address)
        if neighbor.is_bidirectional != was_bidirectional:
            neighbor.interface.handle(InterfaceEvent.NEIGHBOR_CHANGE)  # §9.2


def _next_state(neighbor: Neighbor, event: Event) -> State | None:
    match neighbor.state, event:
        case State.DOWN, Event.START:
            return State.ATTEMPT
        case State.DOWN | State.ATTEMPT, Event.HELLO_RECEIVED:
            return State.INIT
        case State.INIT, Event.TWO_WAY_RECEIVED:
            return State.EXSTART if neighbor.should_be_adjacent else State.TWO_WAY
        case State.TWO_WAY, Event.ADJACENCY_OK if neighbor.should_be_adjacent:
            return State.EXSTART
        case state, Event.ADJACENCY_OK if state >= State.EXSTART and not neighbor.should_be_adjacent:
            return State.TWO_WAY
        case State.EXSTART, Event.NEGOTIATION_DONE:
            return State.EXCHANGE
        case State.EXCHANGE, Event.EXCHANGE_DONE:
            return State.LOADING if neighbor.requests.headers else State.FULL
        case State.LOADING, Event.LOADING_DONE:
            return State.FULL
        case state, Event.SEQUENCE_MISMATCH | Event.BAD_LS_REQUEST if state >= State.EXCHANGE:
            return State.EXSTART
        case state, Event.ONE_WAY_RECEIVED if state >= State.TWO_WAY:
            return State.INIT
        case _, Event.KILL | Event.INACTIVITY_TIMER | Event.LINK_DOWN:
            return State.DOWN
    return None


def _is_a_failure(neighbor: Neighbor, why: str) -> bool:
    """Of the adjacency itself: not an order, a graceful restart, an election, or the link's own failure."""
    planned = why == CLEARED or neighbor.helped or neighbor.state is State.TWO_WAY
    return not planned and neighbor.interface.speaks


def _forget(neighbor: Neighbor) -> None:
    neighbor.inactivity_timer.stop()
    neighbor.inbox.clear()
    if neighbor.is_revoked:
        neighbor.interface.bar(neighbor.router_id)
    neighbor.proof = None
    neighbor.dr = neighbor.bdr = neighbor.auth.sequence = 0
    if not neighbor.configured:
        interface = neighbor.interface
        if interface.neighbors.pop(interface.neighbor_key(neighbor.router_id, neighbor.address), None):
            interface.area.neighbor_count -= 1


def _record(neighbor: Neighbor, old: State, why: str) -> None:
    state = neighbor.state
    if state is old:
        return
    if old is State.FULL:
        neighbor.context.journal.count("adjacencies_lost")
    if neighbor.context.observer is not None:
        neighbor.context.observer.neighbor_changed(neighbor, old, why)
    neighbor.context.record_change(
        "neighbor_state",
        f"neighbor {neighbor}: {old.label} -> {state.label} ({why})",
        notable=State.FULL in (old, state) or state is State.DOWN,
        router_id=dotted(neighbor.router_id),
        address=dotted(neighbor.address),
        interface=neighbor.interface.name,
        state=state.label,
        previous=old.label,
    )
