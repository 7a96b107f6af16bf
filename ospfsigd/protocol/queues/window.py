"""How many bytes may be on their way across a link at once (RFC 4222 §2 (3), (4)).

A Hello or a BFD packet waits behind whatever is queued on the way, perhaps in a modem that we cannot see. A
deep queue loses nothing, so the sign of a slow link is delay. The window grows while answers come back as
quickly as ever, and shrinks when they wait. It closes to one packet when they stop.
"""

import math
from collections import deque
from typing import Final, NamedTuple

from ospfsigd.protocol.base.port import Port
from ospfsigd.wire.lsa import LsaKey

SMALLEST: Final = 1000  # bytes. A packet may overdraw the window, so this means one packet
# The first window, for each second of silence that the neighbor bears: a tenth of what 64 kbit/s carries.
FIRST_WINDOW_RATE: Final = 800
LONGEST_QUEUE: Final = 0.5  # seconds
IDLE_TIME: Final = 1.0  # after it, a shaper lets a burst through that says nothing of its rate
LEAST_PROMPT_GAP: Final = 0.2
FIRST_PROMPT_AFTER: Final = 0.8  # among many neighbors. It finds out those that acknowledge once a second
PROMPT_ANSWER: Final = 0.2  # among few. Most neighbors have been found out long before that wait matters
_MARK_SPACING: Final = 1400
_FEW_PACKETS: Final = 2800
_MANY_PACKETS: Final = 24_000
_LONG_DELAY: Final = 0.1


class _Mark(NamedTuple):
    """The answer for this LSA shows that all before it has left the link."""

    key: LsaKey
    position: int  # bytes sent so far
    load: int  # of those, the ones that were on their way
    sent_at: float


class Window:
    def __init__(self, port: Port) -> None:
        self._port = port
        self._clock = port.context.clock
        self._size = self._first_size()
        self._sent = 0
        self._answered = 0  # or given up
        self._confirmed = 0
        self._overdraft = 0  # sent while it was closed
        self._order: deque[_Mark] = deque()
        self.marks: dict[LsaKey, _Mark] = {}
        self._least_delay = math.inf
        self._moved_at = -math.inf
        self._answers_late = False
        self._is_late_alone = False  # the last answer, though its packet had the link to itself
        self._prompted_for = 0
        self._prompted_at = -math.inf
        self.answered_at = -math.inf
        self.waiting_since = math.inf  # for any answer at all

    def room(self) -> int:
        now = self._clock.now
        if self._order and self._moved_at + self._port.settings.retransmit_interval <= now:
            if 2 * (self._sent - self._answered) >= self._size:
                self._size = SMALLEST
            self.forget()
        elif not self._order and self._moved_at + IDLE_TIME <= now:
            self._size = min(self._size, self._first_size())
        return self._size - (self._sent - self._answered)

    @property
    def admits_urgent(self) -> bool:
        """A change of topology does not wait for a closed window, unless there is a storm of them."""
        return self._overdraft < max(SMALLEST, self._first_size() // 4)

    @property
    def patience(self) -> float:
        """For so long, an acknowledgement that has not come is likely to be on its way."""
        if self._port.is_among_many:
            return FIRST_PROMPT_AFTER
        return 0.0 if self._answers_late else PROMPT_ANSWER

    def may_hold(self, sent_at: float) -> bool:
        """Whether something sent at that time may be in a queue yet."""
        return bool(self._order) and self._order[0].sent_at <= sent_at

    def forget_if_idle(self) -> None:
        """For when no answer is to come, since what was sent has been replaced."""
        if self._moved_at + LONGEST_QUEUE <= self._clock.now:
            self.forget()
            self.waiting_since = math.inf

    def forget(self) -> None:
        self._order.clear()
        self.marks.clear()
        self._answered, self._overdraft = self._sent, 0

    def sent(self, sizes: list[tuple[LsaKey, int]]) -> None:
        if not sizes:
            return
        is_closed, start, now = self.room() <= 0, self._sent, self._clock.now
        if not self._order:
            self._moved_at = now
        self.waiting_since = min(self.waiting_since, now)
        marked, last = start, sizes[-1][0]
        for key, size in sizes:
            self._sent += size
            if self._sent - marked >= _MARK_SPACING or key is last:
                marked = self._sent
                self.marks[key] = _Mark(key, marked, marked - self._answered, now)
                self._order.append(self.marks[key])
        if is_closed:
            self._overdraft += self._sent - start

    def answered(self, key: LsaKey) -> None:
        """For one of `marks`."""
        mark, now = self.marks[key], self._clock.now
        while self._order and self._order[0].position <= mark.position:
            passed = self._order.popleft()
            if self.marks.get(passed.key) == passed:
                del self.marks[passed.key]
        delay = max(now - mark.sent_at, 1e-6)
        self._answers_late |= delay > PROMPT_ANSWER and not self._port.is_among_many
        was_alone = self._size == SMALLEST and mark.position - mark.load == self._confirmed
        was_late, self._is_late_alone = self._is_late_alone, was_alone and delay > LONGEST_QUEUE
        # Once, an answer may have been queued on its way back. Twice, it is the neighbor's timer.
        if was_late and self._is_late_alone:
            self._least_delay = delay
        self._answered = self._confirmed = mark.position
        self._overdraft = 0
        self._moved_at = self.answered_at = now
        self.waiting_since = now if self._order else math.inf
        self._resize(mark.load, delay)

    def _resize(self, load: int, delay: float) -> None:
        self._least_delay = min(self._least_delay, delay)
        queued, allowed = delay - self._least_delay, min(self._tolerance() / 12, LONGEST_QUEUE)
        fitting = int(load * (self._least_delay + allowed) / delay)
        if queued < allowed / 4 and load > _FEW_PACKETS:  # a long link that is fast must open quickly
            is_long = self._least_delay > _LONG_DELAY and load > _MANY_PACKETS
            self._size = max(self._size, (4 if is_long else 2) * load)
        elif queued <= allowed:
            doubled = 2 * load - SMALLEST  # less the overdraft, or one packet could become three
            self._size = max(self._size, min(fitting, doubled))
        elif 2 * load >= self._size:  # or the delay is the neighbor's timer, and none of our making
            self._size = max(SMALLEST, min(fitting, self._size))

    def take_prompt(self, key: LsaKey, waited: float) -> bool:
        """Whether to ask for an answer for this LSA, the latest that has none."""
        now, gap = self._clock.now, max(LEAST_PROMPT_GAP, self._prompted_at - self._moved_at)
        if not self._answers_late:
            if waited < self.patience or (self._port.is_among_many and self._port.may_be_behind):
                return False
            self._answers_late = True
        if self._least_delay != math.inf:
            gap = max(gap, 2 * self._least_delay)
        if self._prompted_for > self._answered and now < max(self._prompted_at, self._moved_at) + gap:
            return False
        self._prompted_for, self._prompted_at = self._sent, now
        if self._order and key not in self.marks:  # the one with the last mark was replaced meanwhile
            self.marks[key] = self._order[-1]._replace(key=key)
            self._order.append(self.marks[key])
        return True

    def _first_size(self) -> int:
        return max(SMALLEST, int(FIRST_WINDOW_RATE * min(self._tolerance(), 40.0)))

    def _tolerance(self) -> float:
        """The silence after which the neighbor gives us up."""
        settings = self._port.settings
        dead, bfd = float(settings.router_dead_interval), settings.bfd
        return dead if bfd is None else min(dead, bfd.interval_ms * bfd.multiplier / 1000)
