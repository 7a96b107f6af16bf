"""Who delivered refused LSAs, kept for `show keys`, `explain` and `diagnose`."""

from dataclasses import dataclass
from typing import NamedTuple

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.signing.refusals import Reason, Refused
from ospfsigd.wire.lsa import LsaKey

REMEMBERED = 1000


class Delivery(NamedTuple):
    area: int
    origin: int  # whose LSA it claimed to be
    neighbor: int
    interface: str
    reason: Reason


@dataclass
class Tally:
    count: int
    last_key: LsaKey
    last_detail: str
    last_at: float
    theirs: str | None
    overtaken: bool  # that router has had a later key accepted


class RefusalLog:
    def __init__(self) -> None:
        self.tallies: dict[Delivery, Tally] = {}  # least recent first

    def note(self, neighbor: Neighbor, lsa: Lsa, refusal: Refused) -> None:
        interface = neighbor.interface
        delivery = Delivery(interface.area.id, lsa.router, neighbor.router_id, interface.name, refusal.reason)
        earlier = self.tallies.pop(delivery, None)
        if len(self.tallies) >= REMEMBERED:
            del self.tallies[next(iter(self.tallies))]
        count = earlier.count + 1 if earlier else 1
        self.tallies[delivery] = Tally(
            count, lsa.key, refusal.detail, neighbor.context.clock.now, refusal.theirs, refusal.overtaken
        )

    def note_key_accepted(self, area: int, origin: int) -> None:
        for delivery, tally in self.tallies.items():
            if (delivery.area, delivery.origin) == (area, origin):
                tally.overtaken = True
