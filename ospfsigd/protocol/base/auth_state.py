"""What the authentication of all links shares, and keeps across a restart."""

import math
from fnmatch import fnmatchcase

from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.memory import ANY_LINK, Memory
from ospfsigd.protocol.base.wall_clock import EARLIEST, WallClock

# Sequence numbers are reserved in state_dir this many at a time, so that a crash never sets them back.
SEQUENCE_BLOCK = 3600
ANSWER_TIME = 1.0
_LEAPS = 16, 1400  # together, less than is ever left of a block
_LATEST_CLOCK = 0xF0000000  # a later one would soon make the numbers wrap


class AuthState:
    def __init__(self, context: Context, memory: Memory) -> None:
        self._context = context
        self._memory = memory
        self.wall_clock = WallClock(context, memory.auth_time)
        self._were_all_protected = ANY_LINK in memory.protected_links
        memory.protected_links -= {ANY_LINK}
        self._highest = 0  # on any link, in this run
        self._pace = float(memory.auth_sequence + 1)
        if not memory.auth_sequence and context.wall_time < _LATEST_CLOCK:
            self._pace = max(self._pace, context.wall_time)
        self._paced_at = context.clock.now
        self._leaps = iter(_LEAPS)
        self._leapt_at = -math.inf

    def pace(self) -> int:
        """The lowest sequence number to send now.

        It is the clock, where FRR and BIRD begin, so that either daemon can take over from the other. Once
        ahead of the clock, it rises at half speed until the clock has caught up.
        """
        now, (time, in_doubt) = self._context.clock.now, self.wall_clock.read()
        self._pace += (now - self._paced_at) / 2
        self._paced_at = now
        if not in_doubt and time < _LATEST_CLOCK:
            self._pace = max(self._pace, time)
        return int(self._pace)

    def first_sequence(self) -> int:
        """For a new interface, which may have the neighbors of one that has gone."""
        return max(self.pace(), self._highest)

    def leap(self) -> None:
        """Further each time. FRR adds one for each packet, so on a busy link it was ahead of the clock."""
        if self._context.clock.now - self._leapt_at >= ANSWER_TIME:
            self._leapt_at = self._context.clock.now
            self._pace = self.pace() + float(next(self._leaps, 0))

    def use(self, sequence: int) -> None:
        self._highest = max(self._highest, sequence)
        if self._memory.auth_sequence - sequence < SEQUENCE_BLOCK // 2:
            self._remember(sequence + SEQUENCE_BLOCK)

    def close(self) -> None:
        """The last packet has been sent, so the rest of the block is given back."""
        if self._memory.auth_sequence:
            self._remember(self._highest or self._memory.auth_sequence)

    def _remember(self, sequence: int) -> None:
        self._memory.auth_sequence = sequence
        time, in_doubt = self.wall_clock.read()
        if not in_doubt:
            self._memory.auth_time = int(time)
        self._memory.changed()

    def may_wait(self, link: str, is_new: bool) -> bool:
        """Whether a link can go without authentication until its first key begins. One that runs so, can."""
        was_protected = is_new and (self._were_all_protected or link in self._memory.protected_links)
        return not was_protected and self._context.wall_time >= EARLIEST

    def note_protected(self, link: str) -> None:
        if link not in self._memory.protected_links:
            self._memory.protected_links |= {link}
            self._memory.changed()

    def note_unprotected(self, link: str) -> None:
        """The file gives it no secret. It may still give one to another of the link's subnets."""
        if link in self._memory.protected_links and not any(
            fnmatchcase(link, each.name) and any(not given.type for given in each.authentications)
            for each in self._context.settings.interfaces
        ):
            self._memory.protected_links -= {link}
            self._memory.changed()
