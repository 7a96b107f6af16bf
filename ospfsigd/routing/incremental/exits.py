"""The ways out of the AS, and which of them a change inside the AS may have moved."""

from collections.abc import Iterable

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from ospfsigd.common.indexes import ByAddress, CompactSet, take_out
from ospfsigd.common.work import WorkQueue
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.incremental.area_routes import AreaRoutes
from ospfsigd.routing.route import Rank, Route
from ospfsigd.wire.certificate import Certificate
from ospfsigd.wire.lsa import SIGNED

ExitKey = tuple[int, int, int, AreaRoutes | None]


class Exit:
    """An ASBR and a forwarding address: the way out of the AS that many LSAs share."""

    __slots__ = (
        "asbr",
        "asbr_reachable",
        "contested",
        "forwarding",
        "is_diverted",
        "ls_type",
        "may_be_behind",
        "nssa",
        "path",
        "routes",
        "signed",
        "signer",
        "sole",
    )

    def __init__(self, key: ExitKey) -> None:
        self.asbr, self.forwarding, self.ls_type, self.nssa = key
        self.signed = bool(self.ls_type & SIGNED)
        self.sole: CompactSet[Prefix] = CompactSet()  # those that its LSAs offer with no rival
        self.contested: dict[Lsa, Prefix] = {}  # and the others
        self.asbr_reachable = False
        self.signer: Certificate | None = None  # of its latest LSA, if it has a forwarding address
        self.may_be_behind = True  # forwarding.py
        self.is_diverted = False  # other traffic for its forwarding address does not go to its NSSA
        self.path: Route | None = None
        self.routes: dict[bytes, tuple[Rank, Route]] = {}  # by an LSA's terms

    @property
    def key(self) -> ExitKey:
        return self.asbr, self.forwarding, self.ls_type, self.nssa

    def size(self) -> int:
        return self.sole.count + len(self.contested)

    def listed(self) -> list[Prefix]:
        """Its prefixes, and perhaps some that it once had."""
        return self.sole.listed() + list(self.contested.values())


class StaleExits:
    """An exit's path rests on the routes to its ASBR, and on those around its forwarding address."""

    def __init__(self) -> None:
        self._by_asbr: dict[int, dict[Exit, None]] = {}
        self._by_address: ByAddress[Exit] = ByAddress()
        self.addresses = self._by_address.addresses  # the forwarding addresses
        self.waiting: dict[Exit, None] = {}
        self._order: WorkQueue[Exit] = WorkQueue()

    def watch(self, way_out: Exit) -> None:
        self._by_asbr.setdefault(way_out.asbr, {})[way_out] = None
        if way_out.forwarding:
            self._by_address.add(way_out.forwarding, way_out)

    def forget(self, way_out: Exit) -> None:
        self.waiting.pop(way_out, None)
        take_out(self._by_asbr, way_out.asbr, way_out)
        if way_out.forwarding:
            self._by_address.remove(way_out.forwarding, way_out)

    def add_all(self) -> None:
        self.routers_moved(self._by_asbr)

    def routers_moved(self, routers: Iterable[int]) -> None:
        for router in routers:
            if exits := self._by_asbr.get(router):
                self.waiting.update(exits)

    def prefix_changed(self, prefix: Prefix) -> None:
        if self.addresses:
            self.prefixes_changed([prefix])

    def prefixes_changed(self, prefixes: list[Prefix]) -> None:
        self.waiting.update(self.inside(prefixes))

    def inside(self, prefixes: list[Prefix]) -> dict[Exit, None]:
        """The exits whose forwarding addresses they hold. Or all with one, if that is quicker to tell."""
        found: dict[Exit, None] = {}
        for prefix in dict.fromkeys(prefixes) if len(prefixes) <= len(self.addresses) else [DEFAULT_ROUTE]:
            for way_out in self._by_address.between(prefix.network, prefix.last):
                found[way_out] = None
        return found

    def take(self, most: int) -> list[Exit]:
        """The largest first, which also puts large rivals in one slice."""
        if not self._order:
            self._order.extend(sorted(self.waiting, key=Exit.size, reverse=True))
        taken = [way_out for way_out in self._order.take(most) if way_out in self.waiting]
        for way_out in taken:
            del self.waiting[way_out]
        return taken
