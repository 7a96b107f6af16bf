"""The neighbor data structure (RFC 2328 §10)."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from ospfsigd.common.addresses import dotted
from ospfsigd.common.timers import Clock
from ospfsigd.config.settings import NetworkType
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.auth_sequences import AuthHistory
from ospfsigd.protocol.base.states import NeighborEvent, NeighborState
from ospfsigd.protocol.base.tap import Fate
from ospfsigd.protocol.certified.proofs import Proof
from ospfsigd.protocol.queues.held_lsas import HeldLsas
from ospfsigd.protocol.queues.path_mtu import PathMtu
from ospfsigd.protocol.queues.receive_queue import ReceiveQueue
from ospfsigd.protocol.queues.request_list import RequestList
from ospfsigd.protocol.queues.retransmission_list import RetransmissionList
from ospfsigd.protocol.queues.stale_offers import StaleOffers
from ospfsigd.protocol.queues.summary_list import Descriptions
from ospfsigd.wire.lsa import OPAQUE_KINDS, OPTION_O, ROUTER
from ospfsigd.wire.packets import ALL_SPF_ROUTERS

if TYPE_CHECKING:
    from ospfsigd.protocol.structures.interface import Interface

MOST_ADDRESSES = 64


class Neighbor:
    def __init__(
        self,
        interface: Interface,
        router_id: int,
        address: int,
        machine: Callable[[Neighbor, NeighborEvent, str], None],
        inbox_filled: Callable[[Neighbor], None],
        waited_in_vain: Callable[[Neighbor, Lsa], None],
    ) -> None:
        self._machine = machine
        self.context = context = interface.context
        self.interface = interface
        self.router_id = router_id
        self.address = address
        self.other_addresses = OtherAddresses(context.clock)
        self.state = NeighborState.DOWN
        self.created_at = self.state_since = context.clock.now
        self.configured = False  # an NBMA neighbor, which we keep polling when it is down
        self.priority = 0
        self.dr = 0
        self.bdr = 0
        self.options = 0
        self.auth = AuthHistory()
        self.proof: Proof | None = None  # while its packets are certified
        self.habits = Habits()
        self.heard_at = -math.inf  # its last packet of any type
        self.busy_at = -math.inf  # the last that was no Hello
        self.called = False  # we are asking whether it is still there
        self.helped = False  # through a graceful restart (RFC 3623 §3)
        self.grace_seen: tuple[int, float] | None = None  # its last grace-LSA's number, and when that came
        self.carried = False  # it is slow to return after our own (../graceful_restart/laggards.py)
        self.drains = False  # it asks for this link to be emptied (RFC 8379)
        self.forgot_us_at = -math.inf  # when a Hello last ended a Full adjacency
        self.requested_at = -math.inf  # when it last asked us for LSAs
        self.unconfirmed = False  # for too long, nothing has shown that it is on this link
        self.passed_over = False  # as DR it gave no network-LSA, so any other DR is preferred
        self.linked_directly = False  # on a LAN whose DR leaves one of us out
        self.inactivity_timer = context.clock.timer(self._fall_silent)
        self.inbox = ReceiveQueue(context, partial(inbox_filled, self))
        self.path = PathMtu(interface, self._where_to_send, self._probe, self.inbox)
        self.descriptions = Descriptions(
            interface,
            interface.area.packet_options | OPTION_O,
            self._where_to_send,
            partial(self._start_again, "the master fell silent"),
            self.path,
        )
        self.requests = RequestList(interface, self._where_to_send, self._finish_loading, self.path)
        self.retransmissions = RetransmissionList(interface, self._where_to_send, self.path)
        self.stale_offers = StaleOffers()
        self.held_lsas = HeldLsas(
            context, self.inbox, self.requests, partial(waited_in_vain, self), self._start_again
        )

    def __str__(self) -> str:
        return f"{dotted(self.router_id or self.address)} on {self.interface.name}"

    def handle(self, event: NeighborEvent, why: str = "") -> None:
        self._machine(self, event, why)

    @property
    def is_bidirectional(self) -> bool:
        return self.state >= NeighborState.TWO_WAY or self.helped

    @property
    def is_advertised(self) -> bool:
        """Our LSAs show an adjacency to it."""
        if self.carried and self.state >= NeighborState.EXSTART:
            return True
        return self.state is NeighborState.FULL or (self.helped and self.should_be_adjacent)

    @property
    def is_revoked(self) -> bool:
        """It is neither Full nor DR. But it may exchange databases, to show a later list or key."""
        return self.interface.is_revoked(self.router_id, self.proof, self.state >= NeighborState.FULL)

    @property
    def should_be_adjacent(self) -> bool:
        """§10.4."""
        if self.context.phase.listening or self.interface.is_listening or self.interface.awaits_turn:
            return False
        if not self.interface.elects or self.interface.is_designated or self.is_designated:
            return True
        return self.dr == self.address and self.is_revoked  # it may be DR by a later list than ours

    @property
    def is_designated(self) -> bool:
        return self.address in (self.interface.dr, self.interface.bdr)

    @property
    def multicasts(self) -> bool:
        """Its Hellos do. If it turns to unicast, this lapses in time to keep the adjacency."""
        silence = self.context.clock.now - self.habits.multicast_hello_at
        return silence < self.interface.settings.router_dead_interval / 2

    @property
    def destination(self) -> int:
        """§8.1."""
        interface = self.interface
        if interface.virtual:  # §15: its packets may come from an address that the transit area does not know
            return interface.unicast_targets()[0]
        if interface.type is NetworkType.POINT_TO_POINT and interface.multicasts:
            return ALL_SPF_ROUTERS
        return self.address

    def own_router_lsa(self) -> Lsa | None:
        """Ours, as something to send that the neighbor must answer. None unless it is adjacent."""
        scope = self.interface.area.scope
        lsa = scope.database.lsas.get(scope.key(ROUTER, self.context.id, self.context.id))
        return None if lsa is None or lsa.max_aged or self.state < NeighborState.EXCHANGE else lsa

    def takes(self, kind: int) -> bool:
        return kind not in OPAQUE_KINDS or bool(self.options & OPTION_O)  # RFC 5250 §3.1

    def send(self, packet_type: int, body: bytes) -> None:
        self.interface.send(packet_type, body, self.destination)

    def offer_again(self, lsa: Lsa) -> None:
        """One that came early. If we have since asked for it, it might be taken for a bad answer."""
        if self.state >= NeighborState.EXCHANGE and lsa.key not in self.requests.headers:
            self.inbox.put_back(lsa.aged(self.context.clock.now))

    def trace(self, lsa: Lsa, fate: Fate) -> None:
        """Tell the tap what became of an LSA from this neighbor."""
        if self.context.tap is not None:
            link = self.interface.link
            self.context.tap.judged(self.inbox, link.index, link.name, self.address, lsa.raw, fate)

    def _probe(self) -> Lsa | None:
        lsa = self.own_router_lsa()
        return None if lsa is None or lsa.key in self.retransmissions.lsas else lsa

    def _where_to_send(self) -> int:
        return self.destination

    def _start_again(self, why: str) -> None:
        self.handle(NeighborEvent.SEQUENCE_MISMATCH, why)

    def _finish_loading(self) -> None:
        if self.state is NeighborState.LOADING:
            self.handle(NeighborEvent.LOADING_DONE)

    def _fall_silent(self) -> None:
        if not self.helped:
            seconds = self.interface.settings.router_dead_interval
            self.handle(NeighborEvent.INACTIVITY_TIMER, f"no Hello for {seconds} s")


class Habits:
    """How a neighbor's packets arrive. ../interfaces/on_link.py tells routed ones by it."""

    def __init__(self) -> None:
        self.hello_ttl = 0
        self.unicast_ttl = 0  # of its descriptions; 0 if it multicasts them
        self.multicast_hello_at = -math.inf


class _Heard(NamedTuple):
    lists_us: bool
    until: float


class OtherAddresses:
    """A point-to-point neighbor that speaks from more than one address.

    RFC 2328 §10.5 knows such a neighbor by its router ID alone. But FRR runs an OSPF interface on each
    address of a link, and only one of them hears us: the Hellos of the rest would end the adjacency.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._heard: dict[int, _Heard] = {}

    def __contains__(self, address: int) -> bool:
        return address in self._heard and self._heard[address].until > self._clock.now

    def note(self, address: int, lists_us: bool, dead_interval: int) -> bool:
        """True if this is news: the address is new, or has changed its mind about us."""
        self._heard = {each: heard for each, heard in self._heard.items() if each in self}
        before = self._heard.get(address)
        if before is None and len(self._heard) >= MOST_ADDRESSES:
            return False
        self._heard[address] = _Heard(lists_us, self._clock.now + dead_interval)
        return before is None or before.lists_us != lists_us
