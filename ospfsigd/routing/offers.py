"""Which external LSAs offer each prefix, and by which way out of the AS."""

from collections.abc import Iterator
from itertools import chain

from ospfsigd.common.addresses import Prefix
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.area_routes import AreaRoutes
from ospfsigd.routing.route import PathType, Route
from ospfsigd.wire.lsa import SIGNED

_MOST_OFFERS = 16  # of one router for one prefix; host bits in the ID would allow millions

Rank = tuple[PathType, int, int, int]  # lower is better
ExitKey = tuple[int, int, int, AreaRoutes | None]


class Exit:
    """An ASBR and a forwarding address: the way out of the AS that many LSAs share."""

    __slots__ = (
        "asbr",
        "asbr_reachable",
        "contested",
        "forwarding",
        "key",
        "nssa",
        "path",
        "routes",
        "signed",
        "sole",
    )

    def __init__(self, key: ExitKey) -> None:
        self.key = key
        self.asbr, self.forwarding, ls_type, self.nssa = key
        self.signed = bool(ls_type & SIGNED)
        self.sole: dict[Prefix, Lsa] = {}  # its LSAs that have no rival
        self.contested: dict[Lsa, Prefix] = {}  # and the others
        self.asbr_reachable = False
        self.path: Route | None = None
        self.routes: dict[bytes, tuple[Rank, Route]] = {}  # by an LSA's terms

    def size(self) -> int:
        return len(self.sole) + len(self.contested)

    def prefixes(self) -> Iterator[Prefix]:
        return chain(self.sole, self.contested.values())


class Offers:
    """Most prefixes have one LSA. Those are kept apart, where they need no container of their own."""

    def __init__(self) -> None:
        self.sole: dict[Prefix, Exit] = {}
        self.contested: dict[Prefix, dict[Lsa, Exit]] = {}

    def __contains__(self, prefix: Prefix) -> bool:
        return prefix in self.sole or prefix in self.contested

    def __iter__(self) -> Iterator[Prefix]:
        return chain(self.sole, self.contested)

    def of(self, prefix: Prefix) -> dict[Lsa, Exit]:
        way_out = self.sole.get(prefix)
        return self.contested.get(prefix, {}) if way_out is None else {way_out.sole[prefix]: way_out}

    def add(self, prefix: Prefix, lsa: Lsa, way_out: Exit) -> None:
        if prefix not in self.sole and prefix not in self.contested:
            self._set_sole(prefix, lsa, way_out)
            return
        if (first := self.sole.pop(prefix, None)) is not None:
            self._add_rival(prefix, first.sole.pop(prefix), first)
        if sum(each.router == lsa.router for each in self.contested[prefix]) < _MOST_OFFERS:
            self._add_rival(prefix, lsa, way_out)

    def remove(self, prefix: Prefix, lsa: Lsa) -> Exit | None:
        """Gives the LSA's exit, if it was among the offers."""
        way_out = self.sole.get(prefix)
        if way_out is not None and way_out.sole[prefix] is lsa:
            del self.sole[prefix], way_out.sole[prefix]
            return way_out
        rivals = self.contested.get(prefix)
        if rivals is None or lsa not in rivals:
            return None
        way_out = rivals.pop(lsa)
        del way_out.contested[lsa]
        if len(rivals) == 1:
            last, its_exit = self.contested.pop(prefix).popitem()
            self._set_sole(its_exit.contested.pop(last), last, its_exit)
        return way_out

    def _set_sole(self, prefix: Prefix, lsa: Lsa, way_out: Exit) -> None:
        self.sole[prefix] = way_out
        way_out.sole[prefix] = lsa

    def _add_rival(self, prefix: Prefix, lsa: Lsa, way_out: Exit) -> None:
        self.contested.setdefault(prefix, {})[lsa] = way_out
        way_out.contested[lsa] = prefix
