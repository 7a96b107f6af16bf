"""Numbering our signed LSAs ahead of replays. A signature does not age, so anyone can replay one for ever.

RFC 2328's numbers then fail. If we started again from the lowest, after a flush or a restart, an old
instance would outrank the current one. And one more than a replayed number loses to the next recording.
"""

from typing import Final

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.lsdb.signed_security import LEAP
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.wire.bodies import LINK_STUB, RouterBody
from ospfsigd.wire.lsa import INITIAL_SEQUENCE, OPAQUE_LINK, PUBLIC_KEY, ROUTER

BLOCK: Final = 1024  # sequence numbers are reserved in state_dir this many at a time
_CEILING: Final = 0x40000000  # only a thief gets this far, and must not drag all our LSAs to the wrap


class SequenceFloor:
    """Each instance that can give a route is numbered above all earlier ones of its LSA.

    `issued` is the last instance that we remember making. `previous` is the one that RFC 2328 would count
    on from, whoever made it.
    """

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self.lowest_unused = memory.lsa_sequence
        self._lost_below = INITIAL_SEQUENCE  # where we went on from, on finding that state_dir was lost

    def note_issued(self, sequence: int) -> None:
        if self._memory.lsa_sequence - BLOCK // 2 < sequence < _CEILING:
            self._memory.lsa_sequence = sequence + BLOCK
            self._memory.changed()

    def note_forgotten(self, instance: Lsa | None) -> None:
        self.lowest_unused = self._above(instance)

    def note_replacing(self, issued: Lsa | None, previous: Lsa | None) -> None:
        self.note_forgotten(_set_back(issued, previous))

    def note_returned(self, lsa: Lsa, issued: Lsa | None) -> bool:
        """Leap if it shows that our numbers were lost. True if so."""
        if lsa.signer is None or lsa.kind == OPAQUE_LINK or not self.lowest_unused <= lsa.sequence < -LEAP:
            return False  # the upper half of the numbers is never spent in leaps
        if lsa.sequence <= issued.sequence if issued else lsa.kind == PUBLIC_KEY:  # another area issues that
            return False
        self.lowest_unused = lsa.sequence + LEAP
        return True

    def outdate_all(self) -> bool:
        """Once in a run, or replays from one area into another could keep us signing. True if this is it."""
        is_first = self._lost_below == INITIAL_SEQUENCE
        if is_first:
            self._lost_below = self.lowest_unused
        return is_first

    def is_outdated(self, issued: Lsa) -> bool:
        """Whether an instance from before the loss of our state may outrank it."""
        return issued.signer is not None and issued.sequence < self._lost_below

    def for_instance(
        self, usual: int, kind: int, body: bytes, issued: Lsa | None, previous: Lsa | None
    ) -> int:
        if previous is issued and kind == ROUTER and _has_only_stubs(body):
            # It gives no route. As in an unsigned area, it must lose to the one that others may still hold.
            return max(usual, self._lost_below)
        return max(usual, self._above(_set_back(issued, previous)))

    def for_flush(self, stored: Lsa, issued: Lsa | None) -> int:
        """Others remember a flush, so that of a replay is numbered to withdraw every other replay too."""
        if stored is issued or stored.signer is None or stored.kind == OPAQUE_LINK:
            return stored.sequence
        return max(stored.sequence, self._above(_set_back(issued, stored)) - 1)

    def _above(self, forgotten: Lsa | None) -> int:
        """The floor, once nothing else remembers this instance."""
        if forgotten and forgotten.signer and self.lowest_unused <= forgotten.sequence < _CEILING:
            return forgotten.sequence + 1
        return self.lowest_unused


def _set_back(issued: Lsa | None, found: Lsa | None) -> Lsa | None:
    """Our last instance, if a replay has put an earlier number in its place since our flush left."""
    is_earlier = found and issued and found.sequence < issued.sequence and found.kind != PUBLIC_KEY
    return issued if is_earlier else None


def _has_only_stubs(body: bytes) -> bool:
    return all(link.type == LINK_STUB for link in RouterBody.decode(body).links)
