"""What becomes of each packet and LSA, for `ospfsigctl trace`. A router has a tap only while it is traced."""

from collections.abc import Callable
from contextlib import suppress
from typing import Literal, NamedTuple

from ospfsigd.wire.errors import WireError
from ospfsigd.wire.lsa import HEADER_SIZE
from ospfsigd.wire.packets import Packet, decode_update

_BUT_FOR_AGE = slice(2, HEADER_SIZE)

# An LSA stands alone when it has outlasted its packet, as one held for its key does. So does a change of
# state that no one packet has caused.
Kind = Literal["packet", "lsa", "change"]


class Fate(NamedTuple):
    outcome: str
    reason: str = ""  # as in the counters
    detail: str = ""


SENT, ACCEPTED, QUEUED = Fate("sent"), Fate("accepted"), Fate("queued")
DISCARDED = Fate("discarded", "adjacency_ended", "the adjacency ended before its turn came")


class Passage:
    """A packet on its way in or out. It is told of at once, and its fate is filled in later."""

    def __init__(
        self,
        ifindex: int,
        interface: str,
        source: int,
        destination: int,
        data: bytes,
        fate: Fate,
        kind: Kind = "packet",
    ) -> None:
        self.kind = kind
        self.ifindex = ifindex
        self.interface = interface
        self.source = source
        self.destination = destination
        self.data = data
        self.fate = fate
        self.outgoing = fate is SENT
        self.changes: list[str] = []  # of state, that it caused
        self.lsa_fates: list[Fate] = []
        self.unread: list[bytes] = []  # its LSAs that have no fate yet, the next one last

    @property
    def settled(self) -> bool:
        return self.fate is not QUEUED and not self.unread


class Tap:
    """A `queue` is a neighbor's inbox. Nothing is kept of a packet once it has left that."""

    def __init__(self, tell: Callable[[Passage], None]) -> None:
        self._tell = tell
        self._in_hand: Passage | None = None
        self._untold = False
        self._queued: dict[object, dict[int, Passage]] = {}  # by the id of the Packet in the queue
        self._opened: dict[object, list[Passage]] = {}  # updates whose LSAs are being read

    def sent(self, ifindex: int, interface: str, source: int, destination: int, data: bytes) -> None:
        self._tell(Passage(ifindex, interface, source, destination, data, SENT))

    def arrived(self, ifindex: int, interface: str, source: int, destination: int, data: bytes) -> None:
        """The packet is in hand until `put_down`. It is accepted unless something else is decided."""
        self._in_hand = Passage(ifindex, interface, source, destination, data, ACCEPTED)
        self._untold = True  # until its interface is known

    def belongs_to(self, interface: str) -> None:
        """That may be a virtual link, and not the link that it came in on."""
        if self._in_hand:
            self._in_hand.interface = interface
            self._tell_arrival()

    def _tell_arrival(self) -> None:
        if self._in_hand and self._untold:
            self._untold = False
            self._tell(self._in_hand)

    def decide(self, outcome: str, reason: str, detail: str = "") -> None:
        if self._in_hand:
            self._in_hand.fate = Fate(outcome, reason, detail)

    def changed(self, interface: str, change: str) -> None:
        """The packet in hand is the cause, if there is one."""
        if self._in_hand:
            self._in_hand.changes.append(change)
        elif interface:
            passage = Passage(0, interface, 0, 0, b"", ACCEPTED, "change")
            passage.changes.append(change)
            self._tell(passage)

    def put_down(self) -> None:
        self._tell_arrival()
        self._in_hand = None

    def queued(self, queue: object, packet: Packet) -> None:
        if passage := self._in_hand:
            passage.fate = QUEUED
            self._queued.setdefault(queue, {})[id(packet)] = passage

    def taken(self, queue: object, packet: Packet) -> None:
        """The packet is in hand again, unless it came before the tap did."""
        self._in_hand = self._queued.get(queue, {}).pop(id(packet), None)
        if self._in_hand:
            self._in_hand.fate = ACCEPTED

    def opened(self, queue: object, packet: Packet) -> None:
        """The LSAs of the update in hand will be judged in their order."""
        if (passage := self._in_hand) is not None:
            with suppress(WireError):
                passage.unread.extend(decode_update(packet.body))
            if passage.unread:
                passage.unread.reverse()
                self._opened.setdefault(queue, []).append(passage)

    def judged(
        self, queue: object, ifindex: int, interface: str, source: int, lsa: bytes, fate: Fate
    ) -> None:
        updates = self._opened.get(queue)
        if updates and updates[0].unread[-1][_BUT_FOR_AGE] == lsa[_BUT_FOR_AGE]:
            updates[0].unread.pop()
            updates[0].lsa_fates.append(fate)
            if not updates[0].unread:
                del updates[0]
        else:
            self._tell(Passage(ifindex, interface, source, 0, lsa, fate, "lsa"))

    def discard_lsas(self, queue: object) -> None:
        for passage in self._opened.pop(queue, ()):
            passage.lsa_fates.extend([DISCARDED] * len(passage.unread))
            passage.unread.clear()

    def discard_packets(self, queue: object) -> None:
        for passage in self._queued.pop(queue, {}).values():
            passage.fate = DISCARDED
