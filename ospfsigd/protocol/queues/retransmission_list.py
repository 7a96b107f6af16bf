"""What a neighbor has yet to acknowledge: retransmitting it (RFC 2328 §13.6), and its answer (§13.7)."""

import math
from collections.abc import Callable

from ospfsigd.lsdb.lsa import Lsa, compare_headers
from ospfsigd.protocol.base.port import Port
from ospfsigd.protocol.queues.packing import (
    BURST,
    SendOrder,
    can_be_flooded,
    packets_within,
    pause_while_blocked,
    send_updates,
)
from ospfsigd.protocol.queues.path_mtu import PathMtu
from ospfsigd.protocol.queues.window import Window
from ospfsigd.wire.lsa import KEY_BYTES, LsaKey

PARTING_INTERVAL = 0.4  # between repeats when we are about to exit
_OVERDUE_BATCH = 2000
_REMEMBERED_ANSWERS = 10_000


class RetransmissionList:
    def __init__(self, port: Port, destination: Callable[[], int], path: PathMtu) -> None:
        self._path = path
        self.window = Window(port)
        self._port = port
        self._destination = destination
        self._clock = port.context.clock
        self._timer = self._clock.timer(self._retransmit)
        self.lsas: dict[LsaKey, Lsa] = {}
        # The wait starts when an LSA leaves the paced flood queue, not when it joins it.
        self._sent_at: dict[LsaKey, float] = {}  # oldest first
        self._overdue = SendOrder()
        self._repeating = False  # it holds more than answers to requests
        self._lost_size = 0  # of those that have become overdue since the last retransmission
        self._lost_at = -math.inf
        self._repeated_at = -math.inf
        self._latest_acknowledged = -math.inf  # when it was sent
        self._quiet_until: dict[bytes, float] = {}
        self._next_sweep = -math.inf

    @property
    def caught_up_to(self) -> float:
        """The neighbor has read what we sent up to this time."""
        return self._latest_acknowledged if self._sent_at else math.inf

    def clear(self) -> None:
        self._timer.stop()
        self._lost_size, self._repeating = 0, False
        for container in self.lsas, self._sent_at, self._overdue:
            container.clear()

    def add(self, lsa: Lsa) -> None:
        self.lsas[lsa.key] = lsa

    def sent(self, lsas: list[Lsa]) -> None:
        now = self._clock.now
        if not self._sent_at:
            self._latest_acknowledged = math.nextafter(now, -math.inf)
        for lsa in lsas:
            if self.lsas.get(lsa.key) is lsa:
                self._sent_at.pop(lsa.key, None)
                self._sent_at[lsa.key] = now
        if self._sent_at:
            self._timer.fire_within(self._interval())

    def transmitted(self, lsas: list[Lsa]) -> None:
        """Sent, and by us."""
        self.sent(lsas)
        self.window.sent([(lsa.key, len(lsa.raw)) for lsa in lsas if self.lsas.get(lsa.key) is lsa])

    def prompt(self) -> None:
        """A closed window must not wait for the neighbor's timer. It acknowledges a duplicate at once."""
        if self.window.room() > 0:
            return
        if not self._sent_at and not self._overdue:
            self.window.forget_if_idle()
        elif self._sent_at:
            key = next(reversed(self._sent_at))
            if self.window.take_prompt(key, self._clock.now - next(iter(self._sent_at.values()))):
                send_updates(self._port, [self.lsas[key]], [self._destination()])

    def answer(self, lsas: list[Lsa]) -> None:
        """A request's answer that is too large to send at once goes at the window's pace."""
        for lsa in lsas:
            if lsa.key not in self.lsas:
                self.add(lsa)
                self._overdue.add(lsa)
        self._timer.fire_within(0)

    def send_soon(self, lsa: Lsa) -> None:
        """To this neighbor alone, and reliably."""
        self._repeating = True
        self.add(lsa)
        self._overdue.add(lsa)
        self._timer.fire_within(0)

    def sent_at(self, key: LsaKey) -> float:
        """Infinity unless it awaits its acknowledgement."""
        return self._sent_at.get(key, math.inf)

    def hurry(self, key: LsaKey) -> None:
        """If it has been sent and is not acknowledged, do not wait for RxmtInterval."""
        if self.sent_at(key) < self._clock.now:
            self.send_soon(self.lsas[key])

    def remove(self, key: LsaKey) -> bool:
        lsa = self.lsas.pop(key, None)
        if lsa is None:
            return False
        self._sent_at.pop(key, None)
        self._overdue.discard(lsa)
        if not self.lsas:
            self.clear()
        return True

    def strike(self, key: LsaKey) -> bool:
        """The neighbor has shown that it has our instance."""
        if key in self.window.marks:
            self.window.answered(key)
        return self.remove(key)

    def acknowledge(self, headers: list[bytes]) -> None:
        now, awaited = self._clock.now, self._path.awaited
        if awaited is not None and awaited not in self.lsas:
            self._path.acknowledged(headers)
        for header in headers:
            lsa = self.lsas.get(header[KEY_BYTES])
            if lsa is not None and self._is_receipt(header, lsa, now):
                self._latest_acknowledged = max(
                    self._latest_acknowledged, self._sent_at.get(lsa.key, -math.inf)
                )
                self.strike(lsa.key)

    def _is_receipt(self, header: bytes, lsa: Lsa, now: float) -> bool:
        if compare_headers(header, lsa.header(now)) == 0:
            return True
        # It may have reached MaxAge on the way, and was then acknowledged as that.
        in_transit = self._port.settings.transmit_delay
        return compare_headers(header, (lsa.age(now) + in_transit).to_bytes(2) + lsa.raw[2:20]) == 0

    def may_answer(self, subject: bytes, interval: float | None = None) -> bool:
        """§13 (8): we correct a neighbor about one LSA at most once in MinLSArrival."""
        now = self._clock.now
        if now < self._quiet_until.get(subject, now):
            return False
        if len(self._quiet_until) >= _REMEMBERED_ANSWERS:
            if now < self._next_sweep:
                return False
            self._next_sweep = now + 1
            self._quiet_until = {each: until for each, until in self._quiet_until.items() if until > now}
        self._quiet_until[subject] = now + (interval or self._port.context.min_ls_arrival)
        return True

    def _interval(self) -> float:
        port = self._port
        return PARTING_INTERVAL if port.context.phase.parting else port.settings.retransmit_interval

    def _retransmit(self) -> None:
        port = self._port
        self._find_overdue()
        lsas = self._take_overdue()
        for lsa in lsas:
            if not can_be_flooded(port, lsa):
                self.remove(lsa.key)
        lsas = [lsa for lsa in lsas if lsa.key in self.lsas]
        count = send_updates(port, lsas, [self._destination()])
        if count and self._repeating:
            self._port.context.journal.count("retransmissions", "update", count)
        self.transmitted(lsas)
        if self._overdue:
            self.prompt()
            self._timer.start(pause_while_blocked(port, self._repeated_at))
        else:
            self._repeating = False
            self._timer.stop()
        if self._sent_at:
            self._timer.fire_by(
                max(next(iter(self._sent_at.values())) + self._interval(), self._clock.now + 1e-4)
            )

    def _take_overdue(self) -> list[Lsa]:
        room = self.window.room()
        if room <= 0 or self.window.may_hold(self._lost_at):
            return self._overdue.take(self._port, int(self.window.admits_urgent), urgent_only=True)
        if self._overdue:
            self._path.lost(self._lost_size, self._lost_at)
        self._lost_size, self._repeated_at = 0, self._clock.now
        return self._overdue.take(self._port, min(BURST // 2, packets_within(self._port, room)))

    def _find_overdue(self) -> None:
        now, interval = self._clock.now, self._interval()
        keys: list[LsaKey] = []
        for key, sent_at in self._sent_at.items():
            if sent_at + interval > now or len(keys) == _OVERDUE_BATCH:
                break
            keys.append(key)
        for key in keys:
            self._lost_size += len(self.lsas[key].raw)
            self._lost_at, self._repeating = self._sent_at.pop(key), True
            self._overdue.add(self.lsas[key])
