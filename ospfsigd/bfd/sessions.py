"""All of a router's BFD sessions: made and retired as OSPF asks, and handed their packets."""

import math
from collections.abc import Callable
from logging import DEBUG, INFO, WARNING
from random import Random, SystemRandom
from typing import Any

from ospfsigd.bfd.peer import BfdPeer
from ospfsigd.bfd.session import Session
from ospfsigd.bfd.timetable import Timetable
from ospfsigd.common.addresses import dotted
from ospfsigd.common.journal import Journal
from ospfsigd.common.timers import Clock, Timer
from ospfsigd.common.work import WorkQueue
from ospfsigd.wire.bfd import (
    AUTHENTICATED,
    CONTROL_PLANE_INDEPENDENT,
    TTL,
    BfdError,
    ControlPacket,
    State,
    diagnostic_name,
)

# A retired session keeps sending for the peer's detection time (RFC 5880 §6.8.16), within these bounds.
SHORTEST_FAREWELL = 3.0
LONGEST_FAREWELL = 30.0
MAX_RETIRED = 256
CHANGES_AT_ONCE = 32  # of sessions that start or take new timers. The host opens sockets for each new one
BETWEEN_CHANGES = 0.001
LISTENING_TIME = 5.0  # for a paused session's packet, beyond the time in which we would miss one

# These happen whenever one end starts or stops before the other.
_ORDINARY_DISCARDS = frozenset({"no_session", "unknown_discriminator"})


class Sessions:
    def __init__(
        self,
        clock: Clock,
        journal: Journal,
        rng: Random | None = None,
        busy_at: Callable[[BfdPeer], float] = lambda _: -math.inf,
        read_until: Clock | None = None,
    ) -> None:
        """`busy_at` gives the time of a peer's last OSPF packet that was no Hello.

        A host that lets packets wait gives `read_until`, a clock that it moves only as far as it has read.
        Detection times run on that one, so that no peer seems silent while its packets are unread.
        """
        self._read_until = read_until or clock
        self._busy_at = busy_at
        self._clock = clock
        self._journal = journal
        self._rng = rng or SystemRandom()
        self._timetable = Timetable(clock, self._rng)
        self._watched: frozenset[BfdPeer] = frozenset()
        self._wanted: dict[tuple[int, int], set[BfdPeer]] = {}  # two interfaces of a link may want the same
        self._to_configure: WorkQueue[tuple[int, int]] = WorkQueue()
        self._configuring_timer = clock.timer(self._configure_some)
        self._by_address: dict[tuple[int, int], Session] = {}  # by ifindex and address
        self._by_discriminator: dict[int, Session] = {}
        self._farewells: dict[Session, Timer] = {}  # the retired ones, oldest first
        self._datagrams: list[tuple[Session, bytes]] = []
        self._failures: list[tuple[BfdPeer, bool]] = []
        self._peers: frozenset[BfdPeer] | None = None  # asked for at every turn of the loop, so kept
        self._shut_down = False
        self._resuming_until = clock.now

    def watch(self, peers: frozenset[BfdPeer]) -> None:
        """Take the whole set of peers that OSPF wants watched."""
        if self._shut_down:
            return
        changed, self._watched = peers ^ self._watched, peers
        for peer in changed:
            self._wanted.setdefault((peer.ifindex, peer.address), set()).symmetric_difference_update([peer])
        for name in sorted({(peer.ifindex, peer.address) for peer in changed}):
            if self._wanted[name]:
                self._to_configure.add(name)
                continue
            del self._wanted[name]
            if (session := self._by_address.get(name)) and session.wanted:
                self._retire(session)
        self._configure_some()

    def _configure_some(self) -> None:
        for name in self._to_configure.take(CHANGES_AT_ONCE):
            if name in self._wanted:
                peer, self._peers = max(self._wanted[name]), None
                session = self._by_address.get(name) or self._create(peer)
                self._cancel_farewell(session)
                session.configure(peer)
        if self._to_configure:
            self._configuring_timer.start(BETWEEN_CHANGES)

    def shut_down(self) -> None:
        """Tell every peer that we stop on purpose. No session starts after this."""
        self.watch(frozenset())
        self._shut_down = True

    def pause(self, period: int) -> None:
        """Before a graceful restart: have each peer keep its session Up for that many silent seconds.

        AdminDown should do (RFC 5882 §3.2), but BIRD 2.0 and FRR 8 take it for a failure, and FRR then
        drops even a neighbor that it is helping.
        """
        up = [session for session in self._by_address.values() if session.state is State.Up]
        self.watch(frozenset(session.peer for session in up))
        self._shut_down = True
        for session in up:
            session.pause(period)

    def resume(self, period: int) -> None:
        """After a graceful restart: for that long, a new session may be one that was paused."""
        self._resuming_until = self._clock.now + period

    @property
    def parting(self) -> bool:
        """Some peer has not answered `shut_down` or `pause`, so it is too early to exit."""
        return any(session.parting for session in self._by_address.values())

    def receive(self, ifindex: int, source: int, ttl: int, payload: bytes, arrived: float = math.inf) -> None:
        """`arrived` is for a packet that has lain unread."""
        arrived = min(arrived, self._clock.now)
        session = self._by_address.get((ifindex, source))
        if session and payload == session.routine and ttl == TTL:
            self._journal.count("bfd_packets_received")
            session.receive_routine(arrived)
            return
        session = None
        try:
            packet = ControlPacket.decode(payload)
            session = self._select(packet, ifindex, source)
            _check_origin(packet, session, ifindex, ttl)
        except BfdError as error:
            if session is not None:
                session.last_discard = error
            self._count_discard(error, ifindex, source)
            return
        if packet.your_discriminator not in (0, session.discriminator):  # the one from before our restart
            del self._by_discriminator[session.discriminator]
            session.discriminator = packet.your_discriminator
            self._by_discriminator[session.discriminator] = session
        if session.state is State.AdminDown:
            self._journal.count("bfd_packets_dropped", "admin_down")
        else:
            self._journal.count("bfd_packets_received")
        session.receive(packet, payload, arrived)  # §6.8.6 notes the peer's values even in AdminDown

    def take_datagrams(self) -> list[tuple[BfdPeer, bytes]]:
        """Each is for one of `peers()`."""
        datagrams, self._datagrams = self._datagrams, []
        return [(s.peer, payload) for s, payload in datagrams if s.discriminator in self._by_discriminator]

    def take_failures(self) -> list[tuple[BfdPeer, bool]]:
        """The peers whose session fell from Up, each with its Control Plane Independent bit."""
        failures, self._failures = self._failures, []
        return failures

    def peers(self) -> frozenset[BfdPeer]:
        """Those that need a socket: the wanted ones, and the retired ones that still send."""
        if self._peers is None:
            self._peers = frozenset(session.peer for session in self._by_address.values())
        return self._peers

    def rows(self) -> list[dict[str, Any]]:
        return [session.row() for session in self._in_order()]

    def up(self) -> set[tuple[str, int]]:
        """The interface and address of each session that is Up."""
        sessions = self._by_address.values()
        return {(each.peer.interface, each.peer.address) for each in sessions if each.state is State.Up}

    def not_up_for(self, seconds: float) -> list[Session]:
        waiting = (each for each in self._in_order() if each.wanted and each.state is not State.Up)
        return [each for each in waiting if self._clock.now - each.changed_at >= seconds]

    def _in_order(self) -> list[Session]:
        return sorted(self._by_address.values(), key=lambda s: (s.peer.interface, s.peer.address))

    def _select(self, packet: ControlPacket, ifindex: int, source: int) -> Session:
        """RFC 5880 §6.8.6 and RFC 5881 §3.

        A point-to-point peer may send from another address (RFC 5881 §6). It still comes up, since it
        answers our packets with our discriminator.
        """
        by_address = self._by_address.get((ifindex, source))
        if packet.your_discriminator:
            resuming = by_address if by_address and by_address.listening else None
            session = self._by_discriminator.get(packet.your_discriminator, resuming)
            if session is None:
                raise BfdError("unknown_discriminator", "Your Discriminator names no session")
            return session
        if packet.state not in (State.Down, State.AdminDown):
            raise BfdError("missing_discriminator", f"it says {packet.state.name} with no Your Discriminator")
        if by_address is None:
            raise BfdError("no_session", "its sender is not a neighbor that we watch")
        return by_address

    def _count_discard(self, error: BfdError, ifindex: int, source: int) -> None:
        self._journal.fault(
            "bfd_packets_dropped",
            error.reason,
            f"dropped a BFD packet from {dotted(source)}: {error}",
            subject=(ifindex, source),
            level=DEBUG if error.reason in _ORDINARY_DISCARDS else WARNING,
            address=dotted(source),
        )

    def _create(self, peer: BfdPeer) -> Session:
        discriminator = 0
        while not discriminator or discriminator in self._by_discriminator:
            discriminator = self._rng.getrandbits(32)
        session = Session(
            peer,
            discriminator,
            self._clock,
            self._read_until,
            self._timetable,
            self._send,
            self._on_change,
            self._busy_at,
        )
        self._by_address[peer.ifindex, peer.address] = self._by_discriminator[discriminator] = session
        if self._clock.now < self._resuming_until:
            session.listen(LISTENING_TIME + peer.multiplier * peer.interval_ms / 1000)
        return session

    def _retire(self, session: Session) -> None:
        if len(self._farewells) >= MAX_RETIRED:
            self._journal.count("bfd_farewells_cut_short")
            self._forget(next(iter(self._farewells)))
        session.retire()
        detection_time = session.peer.multiplier * session.transmit_interval
        timer = self._farewells[session] = self._clock.timer(lambda: self._forget(session))
        timer.start(min(max(detection_time, SHORTEST_FAREWELL), LONGEST_FAREWELL))

    def _cancel_farewell(self, session: Session) -> None:
        if timer := self._farewells.pop(session, None):
            timer.stop()

    def _forget(self, session: Session) -> None:
        self._cancel_farewell(session)
        session.stop()
        self._peers = None
        del self._by_address[session.peer.ifindex, session.peer.address]
        del self._by_discriminator[session.discriminator]

    def _send(self, session: Session, payload: bytes) -> None:
        self._journal.count("bfd_packets_sent")
        self._datagrams.append((session, payload))

    def _on_change(self, session: Session, former: State) -> None:
        diagnostic = diagnostic_name(session.diagnostic)
        level = INFO if State.Up in (former, session.state) else DEBUG
        if session.failed and former is State.Up:
            level = WARNING
            self._journal.count("bfd_failures", diagnostic.replace(" ", "_"))
            self._failures.append((session.peer, bool(session.remote.flags & CONTROL_PLANE_INDEPENDENT)))
        message = f"{session}: {former.name} -> {session.state.name}"
        if session.state is State.Down and session.diagnostic:
            message += f" ({diagnostic if session.failed else 'the peer says AdminDown'})"
        self._journal.record(
            "bfd_state",
            message,
            level,
            address=dotted(session.peer.address),
            interface=session.peer.interface,
            former=former.name,
            state=session.state.name,
            diagnostic=diagnostic,
        )


def _check_origin(packet: ControlPacket, session: Session, ifindex: int, ttl: int) -> None:
    if ttl != TTL:  # RFC 5881 §5: only a neighbor can deliver 255
        raise BfdError("bad_ttl", f"the TTL is {ttl}, not {TTL}")
    if ifindex != session.peer.ifindex:  # RFC 5881 §3
        raise BfdError("wrong_interface", f"the session is bound to {session.peer.interface}")
    if packet.flags & AUTHENTICATED:
        raise BfdError("authentication", "the peer uses BFD authentication, and we do not")
