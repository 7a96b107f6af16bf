"""One BFD session in asynchronous mode (RFC 5880 §6.8). We use no Echo."""

import math
from collections.abc import Callable
from typing import Any

from ospfsigd.bfd.intervals import SECOND, Intervals
from ospfsigd.bfd.machine import TRANSITIONS, Event
from ospfsigd.bfd.peer import BfdPeer
from ospfsigd.bfd.timetable import Batch, Timetable
from ospfsigd.common.addresses import dotted
from ospfsigd.common.timers import Clock
from ospfsigd.wire.bfd import (
    DEMAND,
    FINAL,
    NO_DIAGNOSTIC,
    POLL,
    BfdError,
    ControlPacket,
    State,
    diagnostic_name,
)

# §6.8.1: what we assume of a peer that has not been heard for a detection time.
_UNHEARD = ControlPacket(
    State.Down,
    NO_DIAGNOSTIC,
    flags=0,
    multiplier=0,
    my_discriminator=0,
    your_discriminator=0,
    desired_min_tx=0,
    required_min_rx=1,
)


class Session:
    def __init__(
        self,
        peer: BfdPeer,
        discriminator: int,
        clock: Clock,
        read_until: Clock,
        timetable: Timetable,
        send: Callable[["Session", bytes], None],
        changed: Callable[["Session", State], None],
        busy_at: Callable[[BfdPeer], float],
    ) -> None:
        self.peer = peer
        self.discriminator = discriminator
        self.wanted = True
        self.state = State.Down
        self.diagnostic = NO_DIAGNOSTIC
        self.failed = False  # the last change of state was a failure
        self.changed_at = clock.now
        self.remote = _UNHEARD  # the peer's last packet
        self.last_discard: BfdError | None = None  # since that packet
        self.routine: bytes | None = None  # that packet, if a repeat would only show the peer alive
        self._intervals = Intervals(self._configured_interval)
        self._clock = clock
        self._timetable = timetable
        self._send = send
        self._changed = changed
        self._busy_at = busy_at
        self._heard_at = -math.inf
        self._sent_at = clock.now
        self._last_said: ControlPacket | None = None
        self._periodic = b""  # what we send until something changes
        self._gaps: tuple[float, float] | None = None  # the shortest and longest between two of those
        self._batch: Batch | None = None  # in which the next one leaves
        self.detection_time = 0.0  # §6.8.4, in seconds
        self._paused_interval = 0  # a transmit interval under which the peer waits out our restart
        self._parting_interval = 0.0  # the transmit interval when we last left Up for AdminDown
        self._peer_gives_up_at = clock.now  # if it hears nothing of that
        self._detection_timer = read_until.timer(self._on_silence)
        self._listening_timer = clock.timer(self._settle)

    def __str__(self) -> str:
        return f"BFD peer {dotted(self.peer.address)} on {self.peer.interface}"

    @property
    def heard(self) -> bool:
        return self.remote is not _UNHEARD

    @property
    def listening(self) -> bool:
        return self._listening_timer.running

    @property
    def parting(self) -> bool:
        """The peer has yet to confirm that it will not take our silence for a failure."""
        is_pausing = self.state is State.Up and self._intervals.tx_in_force < self._paused_interval
        return is_pausing or self._repeats_admin_down

    @property
    def _repeats_admin_down(self) -> bool:
        """Our AdminDown may have been lost, and a repeat can still come before the peer sees a failure."""
        unanswered = self.state is State.AdminDown and self.remote.state in (State.Init, State.Up)
        return unanswered and self._clock.now < self._peer_gives_up_at

    @property
    def transmit_interval(self) -> float:
        """§6.8.7, in seconds and before jitter."""
        return max(self._intervals.tx_in_force, self.remote.required_min_rx) / SECOND

    def row(self) -> dict[str, Any]:
        """For `show bfd`."""
        heard, remote = self.heard, self.remote
        return {
            "address": dotted(self.peer.address),
            "interface": self.peer.interface,
            "state": self.state.name,
            "diagnostic": diagnostic_name(self.diagnostic),
            "remote_state": remote.state.name if heard else None,
            "remote_diagnostic": diagnostic_name(remote.diagnostic) if heard else None,
            "seconds_in_state": int(self._clock.now - self.changed_at),
            "interval_ms": self.peer.interval_ms,
            "multiplier": self.peer.multiplier,
            "transmit_interval_ms": round(self.transmit_interval * 1000),
            "detection_time_ms": round(self.detection_time * 1000) if heard else None,
            "discriminator": self.discriminator,
            "remote_discriminator": remote.my_discriminator if heard else None,
            "wanted": self.wanted,
        }

    def configure(self, peer: BfdPeer) -> None:
        """Start the session, take new timers, or take it back into use."""
        self.peer = peer
        if not self.wanted:
            self.wanted = True
            self._handle(Event.ENABLE)
            # A peer that is in Init already would say so only in its next slow packet.
            self._intervals.polling = True
            self._last_said = None
        self._settle()

    def retire(self) -> None:
        """Say AdminDown, unless we are Down by failure: the peer may not know of that yet, and must."""
        self.wanted = False
        self._listening_timer.stop()
        if self.state is State.Up:
            self._parting_interval = self.transmit_interval
            self._peer_gives_up_at = self._clock.now + self.peer.multiplier * self.transmit_interval
        if not self.failed:
            self._handle(Event.DISABLE)
        self._settle()

    def pause(self, seconds: int) -> None:
        """Stay Up, with a transmit interval that makes the peer's detection time at least this long."""
        self._paused_interval = math.ceil(seconds / self.peer.multiplier) * SECOND
        self._settle()

    def listen(self, seconds: float) -> None:
        """Take the passive role (§6.1) for a while: to say Down would end a session that was paused."""
        self._listening_timer.start(seconds)

    def stop(self) -> None:
        self._cancel_transmission()
        self._detection_timer.stop()

    def receive_routine(self, arrived: float) -> None:
        """The peer has repeated `routine`."""
        self.last_discard = None
        if arrived > self._heard_at:
            self._heard_at = arrived
            self._detection_timer.start_at(arrived + self.detection_time)

    def receive(self, packet: ControlPacket, payload: bytes, arrived: float) -> None:
        """§6.8.6, from where the packet is known to be this session's."""
        if packet.is_routine and arrived < self._heard_at:
            return  # the host reads other packets first, and one of those has overtaken it
        self.remote = packet
        self.last_discard = None
        self._heard_at = arrived
        self._intervals.heard(final=bool(packet.flags & FINAL))
        if self.listening and packet.state is State.Up:
            self._handle(Event.RESUME)
        self._listening_timer.stop()
        if self.wanted:  # otherwise it is held down (§6.8.18)
            self._handle(Event(packet.state))
        self._settle(answer_poll=bool(packet.flags & POLL) and self.state is not State.AdminDown)
        self.routine = payload if packet.is_routine and self.state is State.Up else None

    def _on_silence(self) -> None:
        # Its packets may be queued behind a burst of its OSPF ones, which show the path to work just as well.
        until = self._busy_at(self.peer) + self.detection_time
        if self.state is State.Up and until > self._clock.now:
            self._detection_timer.start_at(until)
            return
        self._handle(Event.SILENCE)
        self.remote = _UNHEARD
        self._settle()

    def _handle(self, event: Event) -> None:
        transition = TRANSITIONS.get((self.state, event))
        if transition is not None:
            former = self.state
            self.state, self.diagnostic, self.failed = transition
            self.changed_at = self._clock.now
            self.routine = None
            self._intervals.restart(self._configured_interval, up=self.state is State.Up)
            self._changed(self, former)

    @property
    def _configured_interval(self) -> int:
        return self.peer.interval_ms * 1000

    @property
    def _peer_demands_quiet(self) -> bool:
        """§6.8: Demand mode is active on the remote system."""
        return bool(self.remote.flags & DEMAND) and self.state is self.remote.state is State.Up

    def _settle(self, answer_poll: bool = False) -> None:
        """After any event: tell the peer what is new, and set both timers."""
        if self.listening:
            return
        configured = self._configured_interval
        if self.state is State.Up:
            self._intervals.move_towards(tx=max(configured, self._paused_interval), rx=configured)
        else:
            self._intervals.restart(configured, up=False)
        contents = self._contents()
        news, self._last_said = contents != self._last_said, contents
        if news and self._peer_demands_quiet:
            self._intervals.polling = True  # §6.6: nothing else would repeat it
        self._periodic = contents._replace(flags=POLL if self._intervals.polling else 0).encode()
        self._gaps = self._allowed_gaps()
        if answer_poll:
            self._send(self, contents._replace(flags=FINAL).encode())
        elif news:
            self._transmit()
        self._schedule_transmission()
        remote = self.remote
        self.detection_time = (
            remote.multiplier * max(self._intervals.rx_in_force, remote.desired_min_tx) / SECOND
        )
        if self.heard:
            self._detection_timer.start_at(self._heard_at + self.detection_time)

    def _contents(self) -> ControlPacket:
        return ControlPacket(
            self.state,
            self.diagnostic,
            flags=0,
            multiplier=self.peer.multiplier,
            my_discriminator=self.discriminator,
            your_discriminator=self.remote.my_discriminator,
            desired_min_tx=self._intervals.desired_tx,
            required_min_rx=self._intervals.required_rx,
        )

    def _allowed_gaps(self) -> tuple[float, float] | None:
        """§6.8.7. None if the peer wants no periodic packets."""
        if not self.remote.required_min_rx or (self._peer_demands_quiet and not self._intervals.polling):
            return None
        # Beyond §6.8.3, which slows down at once: a peer that missed our AdminDown expects the old pace.
        interval = self._parting_interval if self._repeats_admin_down else self.transmit_interval
        return 0.75 * interval, (0.9 if self.peer.multiplier == 1 else 1.0) * interval

    def _transmit(self) -> None:
        self._send(self, self._periodic)
        self._sent_at = self._clock.now
        if not self.wanted:  # its pace depends on the time
            self._gaps = self._allowed_gaps()
        self._schedule_transmission()

    def _schedule_transmission(self) -> None:
        """Counted from the last packet, so that a new interval applies at once."""
        if self._gaps is None:
            self._cancel_transmission()
            return
        earliest, latest = self._sent_at + self._gaps[0], self._sent_at + self._gaps[1]
        if self._batch is None or not earliest <= self._batch.time <= latest:
            self._cancel_transmission()
            self._batch = self._timetable.book(self._transmit, earliest, latest)

    def _cancel_transmission(self) -> None:
        if self._batch is not None:
            del self._batch.senders[self._transmit]
            self._batch = None
