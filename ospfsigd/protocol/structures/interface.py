"""The interface data structure (RFC 2328 §9)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from logging import WARNING
from typing import TYPE_CHECKING, Final, NamedTuple

from ospfsigd.common.addresses import ALL_ONES, Prefix, dotted
from ospfsigd.common.timers import Timer
from ospfsigd.config.settings import AreaType, InterfaceSettings, NetworkType
from ospfsigd.protocol.base.auth_sequences import AuthHistory
from ospfsigd.protocol.base.auth_state import AuthState
from ospfsigd.protocol.base.authentication import Authenticator
from ospfsigd.protocol.base.errors import Dropped
from ospfsigd.protocol.base.host import Link, LinkAddress
from ospfsigd.protocol.base.memory import InterfaceRecord
from ospfsigd.protocol.base.port import Port
from ospfsigd.protocol.base.states import InterfaceEvent, InterfaceState, NeighborState
from ospfsigd.protocol.certified.handshakes import Handshakes
from ospfsigd.protocol.certified.proofs import Proof
from ospfsigd.protocol.queues.delayed_acks import DelayedAcknowledgements
from ospfsigd.protocol.queues.flood_queue import FloodQueue
from ospfsigd.protocol.structures.hello_sending import HelloSender
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.routing.route import NO_HOPS, NextHop, NextHops
from ospfsigd.wire import lsa as kinds
from ospfsigd.wire.packets import (
    ALL_D_ROUTERS,
    ALL_SPF_ROUTERS,
)

if TYPE_CHECKING:
    from ospfsigd.protocol.structures.area import Area
    from ospfsigd.protocol.structures.neighbor import Neighbor

REMEMBERED_PROBLEMS = 32
REMEMBERED_LOSSES = 128
WENT_DOWN: Final = "the interface went down"
_LULL = 0.1
_SILENT_STATES = (InterfaceState.DOWN, InterfaceState.LOOPBACK, InterfaceState.PASSIVE)


class Problem(NamedTuple):
    """Why packets from some address were last dropped, kept for `diagnose`."""

    source: int
    router_id: int | None
    cause: Dropped
    seen_at: float


class Loss(NamedTuple):
    """A failure of the link, or of one adjacency on it, kept for `diagnose`."""

    at: float
    router_id: int  # 0 for the link itself
    why: str


class Interface(Port):
    """Its name, area, address and type never change: a change to one makes a new Interface."""

    def __init__(
        self,
        area: Area,
        settings: InterfaceSettings,
        link: Link,
        address: LinkAddress,
        network_type: NetworkType,
        link_scope: Scope,
        auth_state: AuthState,
        machine: Callable[[Interface, InterfaceEvent], None],
    ) -> None:
        authenticator = Authenticator(
            area.context,
            link.name,
            settings,
            area.security,
            auth_state,
            self._histories,
        )
        super().__init__(area.context, area.id, area.security, settings, link, address, authenticator)
        self._machine = machine
        self.area = area
        self.name = link.name
        self.subnet: Prefix | None = None  # if it is for just one of its link's subnets
        self.addresses: tuple[LinkAddress, ...] = ()  # those of the link that it advertises
        self.type = network_type
        self.elects = network_type in (NetworkType.BROADCAST, NetworkType.NBMA)
        self.state = InterfaceState.DOWN
        self.state_since = self.up_since = self.context.clock.now
        self.why_down: str = WENT_DOWN  # for the log
        self.dr = 0  # interface addresses, as in Hellos
        self.bdr = 0
        self.has_resigned = False  # as DR, because we are stopping
        self.added_priority = 0  # while we are DR in place of one that cannot sign
        self.drained = False  # by our operator (RFC 8379)
        self.has_unheard_user = False  # a router on its LAN that is not our neighbor, and does not drain
        self.had_adjacency = False
        self.is_listening = False  # and sending no Hello, as we take over from another daemon
        self.named_routers: Sequence[int] = ()  # in the last Hello that we heard meanwhile
        self.awaits_turn = False  # after that, to exchange databases
        self.names_its_dr = False  # in our router-LSA, ever since another router claimed the DR's address
        self.neighbors: dict[int, Neighbor] = {}  # by router ID if point-to-point, else by address
        self.lost: dict[int, Timer] = {}  # on a LAN, the addresses of neighbors that have just gone down
        self.barred_until: dict[int, float] = {}  # by revoked router: when it may try again
        self.problems: dict[tuple[int, str], Problem] = {}  # by source address and reason
        self.losses: list[Loss] = []
        self.scope, link_scope.area = link_scope, area
        self.scope.interfaces.append(self)
        self.scopes = self._scopes_by_type()
        self.hellos = HelloSender(self)
        signer = None if settings.passive or link.loopback else authenticator.signer
        self.handshakes = Handshakes(self, self, signer, self.hellos.send_promptly) if signer else None
        self.flood_queue = FloodQueue(
            self,
            area.flood_rounds,
            self.flooding_destinations,
            lambda: [
                each.retransmissions
                for each in self.neighbors.values()
                if each.state >= NeighborState.EXCHANGE
            ],
        )
        self.acknowledgements = DelayedAcknowledgements(self, self.flooding_destinations)
        self.bridged: list[Neighbor] = []  # while the DR changes, we reach them without a network-LSA
        self.handover_timer = self.context.clock.timer(lambda: self.handle(InterfaceEvent.HANDOVER_TIMER))
        self.wait_timer = self.context.clock.timer(lambda: self.handle(InterfaceEvent.WAIT_TIMER))

    def _scopes_by_type(self) -> dict[int, Scope]:
        """Each LS type that can cross this interface, and the scope that it belongs to."""
        area = self.area
        area_kinds = [kinds.ROUTER, kinds.NETWORK, kinds.SUMMARY, kinds.ASBR_SUMMARY, kinds.OPAQUE_AREA]
        if area.type is AreaType.NSSA:
            area_kinds.append(kinds.NSSA_EXTERNAL)
        if area.security.signed:
            area_kinds.append(kinds.PUBLIC_KEY)
        scopes = dict.fromkeys(area_kinds, area.scope) | {kinds.OPAQUE_LINK: self.scope}
        if area.as_scope and not self.virtual:  # §15: they cross the transit area by themselves
            scopes |= dict.fromkeys(kinds.AS_WIDE_KINDS, area.as_scope)
        return {kind | area.security.type_bit: scope for kind, scope in scopes.items()}

    def _histories(self, destination: int) -> list[AuthHistory]:
        heard = [each for each in self.neighbors_at(destination) if each.state >= NeighborState.INIT]
        heard = heard or [each for each in self.neighbors.values() if each.state >= NeighborState.INIT]
        return [each.auth for each in heard]

    def handle(self, event: InterfaceEvent) -> None:
        self._machine(self, event)

    @property
    def label(self) -> str:
        """Unlike its name, this tells it from the other subnets of its link."""
        return f"{self.name} ({self.subnet})" if self.subnet else self.name

    @property
    def is_among_many(self) -> bool:
        return self.area.has_many_neighbors

    @property
    def may_be_behind(self) -> bool:
        return self.context.clock.now - self.area.read_at < _LULL

    @property
    def checks_ttl(self) -> bool:
        return self.settings.ttl_security == "on"

    @property
    def speaks(self) -> bool:
        return self.state not in _SILENT_STATES

    @property
    def is_designated(self) -> bool:
        return self.state in (InterfaceState.DR, InterfaceState.BACKUP)

    @property
    def is_unnumbered(self) -> bool:
        return self.type is NetworkType.POINT_TO_POINT and self.address.is_host

    @property
    def suppresses_prefix(self) -> bool:
        return self.settings.prefix_suppression and not (self.settings.passive or self.link.loopback)

    @property
    def is_hidden(self) -> bool:
        """RFC 6860: others may have no route to its subnet. On a LAN the DR can hide it without us."""
        graph = self.area.routes.graph
        return self.suppresses_prefix or (self.dr in graph.networks and not graph.prefixes.get(self.dr))

    def hides(self, address: LinkAddress) -> bool:
        return self.is_hidden and address.subnet == self.address.subnet

    @property
    def network_mask(self) -> int:
        """In our network-LSA."""
        return ALL_ONES if self.suppresses_prefix else self.address.subnet.mask

    @property
    def may_hold_a_service(self) -> bool:
        """Only its /32 makes it look unnumbered, and a dummy device with a service's address has one too."""
        return self.is_unnumbered and self.settings.type is None and not self.settings.unnumbered

    @property
    def peer_is_silent(self) -> bool:
        """Its address names a peer, and no adjacency shows that the peer can be reached."""
        if self.address.peer is None or self.address.subnet.holds(self.address.local) or not self.speaks:
            return False
        return not any(each.is_advertised for each in self.neighbors.values())

    @property
    def multicasts(self) -> bool:
        if self.type is NetworkType.POINT_TO_POINT and self.unicast_targets():
            return False
        return self.type is not NetworkType.NBMA and self.settings.multicast

    @property
    def cost(self) -> int:
        settings = self.settings
        if self.link.loopback and not (settings.name == self.name and "cost" in settings.model_fields_set):
            return 0  # §12.4.1. A pattern's cost is meant for the ports that it matches
        if settings.cost == "auto":
            return 0 if self.link.loopback else self.context.settings.auto_cost.cost_at(self.link.speed_mbps)
        return settings.cost

    def is_drained(self, neighbor: Neighbor | None = None) -> bool:
        """By either end. A LAN has one cost for all its routers, so there each of the others must ask."""
        if self.drained or neighbor:
            return self.drained or (neighbor is not None and neighbor.drains)
        others = [each for each in self.neighbors.values() if each.is_bidirectional]
        return bool(others) and all(each.drains for each in others) and not self.has_unheard_user

    @property
    def priority(self) -> int:
        """What we declare. A router that knows that it cannot sign for the network does not stand."""
        if self.elects and not self.security.can_be_dr(self.address.local, self.network_mask):
            return 0
        if self.has_resigned:
            return 0
        return self.settings.priority and min(self.settings.priority + self.added_priority, 255)

    @property
    def before_restart(self) -> InterfaceRecord | None:
        """What it was like, while we come back from a graceful restart, or its area is built anew."""
        phase = self.context.phase
        records = phase.restart.interfaces if phase.restart else phase.switch
        return records.get(self.label) if records else None

    def adjacent_routers(self) -> frozenset[int]:
        return frozenset(each.router_id for each in self.neighbors.values() if each.is_advertised)

    def awaited_adjacencies(self) -> frozenset[int]:
        """Those from before the restart, less the routers that the DR has dropped since."""
        record = self.before_restart
        if record is None:
            return frozenset()
        members = self.area.routes.graph.edges.get(record.dr) if self.elects else None
        return frozenset(each for each in record.adjacent if not members or each | ROUTER_VERTEX in members)

    def keeps_former_election(self) -> bool:
        """We are back from a restart, and no neighbor names another DR or Backup than there was."""
        record = self.before_restart
        return record is not None and all(
            (each.dr, each.bdr) == (record.dr, record.bdr)
            for each in self.neighbors.values()
            if each.is_bidirectional
        )

    def has_heard_everyone(self) -> bool:
        """Then an election has the same result as before the restart. Other DROthers do not sway it."""
        heard = {neighbor.router_id for neighbor in self.neighbors.values() if neighbor.is_bidirectional}
        return self.before_restart is not None and bool(heard) and self.awaited_adjacencies() <= heard

    def unicast_targets(self) -> list[int]:
        configured = [neighbor.address for neighbor in self.settings.neighbors]
        if not configured and self.address.peer and not (self.link.multicast and self.settings.multicast):
            return [self.address.peer]
        return configured

    def way_back(self, source: int) -> int:
        """Where to answer a packet from that address. A point-to-point link has only one far end."""
        if self.type is not NetworkType.POINT_TO_POINT:
            return source
        if self.multicasts:
            return ALL_SPF_ROUTERS
        targets = self.unicast_targets()
        return targets[0] if targets and source not in targets else source

    def flooding_destinations(self) -> list[int]:
        """§13.3 (5), and §13.5 for delayed acknowledgements."""
        if self.type is NetworkType.BROADCAST and self.multicasts:
            return [ALL_SPF_ROUTERS if self.is_designated else ALL_D_ROUTERS]
        adjacent = [each for each in self.neighbors.values() if each.state >= NeighborState.EXCHANGE]
        if self.type is NetworkType.POINT_TO_MULTIPOINT and self.multicasts:
            # Beyond the RFC. One that is not listed gets our Hellos only by multicast, so it hears that.
            listed = set(self.unicast_targets())
            others = [each.address for each in adjacent if each.address in listed]
            if len(adjacent) - len(others) > 1:
                return [ALL_SPF_ROUTERS, *others]
        return list(dict.fromkeys(neighbor.destination for neighbor in adjacent))

    def shares_a_subnet_with(self, address: int) -> bool:
        return any(own.subnet.holds(address) for own in self.link.addresses)

    def is_revoked(self, router_id: int, proof: Proof | None, has_shown_its_keys: bool = False) -> bool:
        """With no proof, one whose older certificates are revoked has an exchange to show a later one."""
        if proof is not None:
            return bool(proof.refusal)
        revocation = self.security.revocation_of(router_id)
        if revocation == "unknown":
            return has_shown_its_keys or router_id in self.barred_until
        return revocation == "revoked"

    def knows(self, router_id: int) -> bool:
        """As a neighbor, or as a router that would like to be one."""
        if router_id in self.barred_until or (
            self.handshakes and self.handshakes.proofs.of_router(router_id)
        ):
            return True
        return any(each.router_id == router_id for each in self.neighbors.values())

    def bar(self, router_id: int) -> None:
        self.barred_until[router_id] = self.context.clock.now + self.settings.router_dead_interval

    def expects(self, router_id: int) -> bool:
        return not self.settings.expected_routers or router_id in self.settings.expected_routers

    def next_hops(self, address: int = 0) -> NextHops:
        """Through a neighbor's address, or with none, to the link itself."""
        onlink = bool(address) and not self.link.is_on_link(address)
        return frozenset((NextHop(address, self.link.index, self.name, self.area.id, onlink),))

    def neighbor_key(self, router_id: int, address: int) -> int:
        return router_id if self.type is NetworkType.POINT_TO_POINT else address  # §10.5

    def neighbors_at(self, address: int) -> list[Neighbor]:
        if self.type is NetworkType.POINT_TO_POINT:
            return [each for each in self.neighbors.values() if each.address == address]
        return [self.neighbors[address]] if address in self.neighbors else []

    def report(
        self, source: int, router_id: int | None, cause: Dropped, counter: str = "packets_dropped"
    ) -> None:
        self.problems.pop((source, cause.reason), None)
        if len(self.problems) >= REMEMBERED_PROBLEMS:
            del self.problems[next(iter(self.problems))]
        self.problems[source, cause.reason] = Problem(
            source, router_id, cause.with_traceback(None), self.context.clock.now
        )
        if self.context.tap is not None and counter == "packets_dropped":
            self.context.tap.decide("dropped", cause.reason, str(cause))
        if self.context.observer is not None and counter == "packets_dropped":
            self.context.observer.packet_dropped(self, cause.reason)
        if self.context.journal.should_log(counter, cause.reason, (self.name, source)):
            sender = dotted(source) if router_id is None else f"{dotted(router_id)} ({dotted(source)})"
            message = f"{self.name}: from {sender}: {cause}"
            fields = {"reason": cause.reason, "interface": self.name, "address": dotted(source)}
            self.context.journal.record(counter, message, WARNING, **fields)

    def note_loss(self, router_id: int, why: str) -> None:
        self.losses.append(Loss(self.context.clock.now, router_id, why))
        del self.losses[:-REMEMBERED_LOSSES]

    def current_problems(self) -> list[Problem]:
        """Those seen lately. The sender's Hello interval may be longer than ours, and be the problem."""
        now = self.context.clock.now
        usual = max(self.settings.router_dead_interval, 3 * self.settings.retransmit_interval)
        return [
            problem
            for problem in self.problems.values()
            if now - problem.seen_at < max(usual, 2 * _their_interval(problem.cause))
        ]

    def clear_problems(self, source: int, reasons: frozenset[str]) -> None:
        for key in [key for key in self.problems if key[0] == source and key[1] in reasons]:
            del self.problems[key]


def _their_interval(cause: Dropped) -> int:
    return cause.theirs if cause.reason == "hello_interval_mismatch" and isinstance(cause.theirs, int) else 0


class VirtualLink(Interface):
    """§15: an unnumbered point-to-point link of the backbone, whose path runs through a transit area."""

    virtual = True
    transit_area: Area
    peer_id: int
    peer_address = 0
    path_cost = 0
    path: NextHops = NO_HOPS

    @property
    def cost(self) -> int:
        return self.path_cost

    def unicast_targets(self) -> list[int]:
        return [self.peer_address]

    def next_hops(self, address: int = 0) -> NextHops:
        return self.path
