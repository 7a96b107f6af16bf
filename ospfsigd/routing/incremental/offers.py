"""Which external LSAs offer each prefix, and by which way out of the AS."""

from collections.abc import Iterator
from itertools import chain
from typing import Final

from ospfsigd.common.addresses import Prefix
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.incremental.area_routes import AreaRoutes
from ospfsigd.routing.incremental.exits import Exit, ExitKey, StaleExits
from ospfsigd.wire.lsa import word_at

_MOST_OFFERS: Final = 16  # of one router for one prefix; host bits in the ID would allow millions
_FORWARDING_AT: Final = 28  # in an external LSA


class Offers:
    """Most prefixes have one LSA. Those are kept apart, where they need no container of their own."""

    def __init__(self) -> None:
        self.exits: dict[ExitKey, Exit] = {}
        self.stale_exits = StaleExits()
        self.unusable: dict[Exit, None] = {}  # signed ones of reachable ASBRs that have no path
        self.unusable_news: dict[Exit, None] = {}  # came, went or were looked at again. The caller clears it
        self.sole: dict[Prefix, Lsa] = {}
        self.contested: dict[Prefix, dict[Lsa, Exit]] = {}
        self._rival_count = 0  # of the LSAs in `contested`
        self._nssa_of: dict[Lsa, AreaRoutes] = {}
        self._last_exit: Exit | None = None  # one LSA is mostly like the one before

    def __contains__(self, prefix: Prefix) -> bool:
        return prefix in self.sole or prefix in self.contested

    def __iter__(self) -> Iterator[Prefix]:
        return chain(self.sole, self.contested)

    def mean_rivals(self) -> int:
        """How many LSAs a prefix has, rounded down."""
        return (len(self.sole) + self._rival_count) // max(1, len(self.sole) + len(self.contested))

    def of(self, prefix: Prefix) -> dict[Lsa, Exit]:
        lsa = self.sole.get(prefix)
        return self.contested.get(prefix, {}) if lsa is None else {lsa: self.exit_of(lsa)}

    def has_type_7(self, prefix: Prefix) -> bool:
        lsa = self.sole.get(prefix)
        if lsa is not None:
            return lsa in self._nssa_of
        return prefix in self.contested and any(each in self._nssa_of for each in self.contested[prefix])

    def exit_of(self, offer: Lsa) -> Exit:
        return self.exit_for(offer, self._nssa_of.get(offer) if self._nssa_of else None)

    def exit_for(self, lsa: Lsa, nssa: AreaRoutes | None) -> Exit:
        """It is made if need be, and is then empty until `add` follows."""
        forwarding, ls_type, way_out = word_at(lsa.raw, _FORWARDING_AT), lsa.raw[3], self._last_exit
        if (
            way_out is None
            or way_out.asbr != lsa.router
            or way_out.forwarding != forwarding
            or way_out.ls_type != ls_type
            or way_out.nssa is not nssa
        ):
            key = lsa.router, forwarding, ls_type, nssa
            way_out = self.exits.get(key)
            if way_out is None:
                way_out = self.exits[key] = Exit(key)
                self.stale_exits.watch(way_out)
            self._last_exit = way_out
        return way_out

    def a_prefix_of(self, way_out: Exit) -> Prefix:
        return next(prefix for prefix in way_out.listed() if way_out in self.of(prefix).values())

    def add(self, prefix: Prefix, lsa: Lsa, way_out: Exit, replaced: Lsa | None) -> None:
        """`remove` must follow for the instance that it replaces."""
        first = self.sole.get(prefix)
        if first is None and prefix not in self.contested:
            self._set_sole(prefix, lsa, way_out)
        elif first is not None and first is replaced and self.exit_of(first) is way_out:
            self.sole[prefix] = lsa
        else:
            if first is not None:
                self._add_rival(prefix, first, self._unset_sole(prefix))
            if _has_too_many(lsa.router, self.contested[prefix]):
                self._drop_if_unused(way_out)
                return
            self._add_rival(prefix, lsa, way_out)
        if way_out.nssa is not None:
            self._nssa_of[lsa] = way_out.nssa

    def remove(self, prefix: Prefix, lsa: Lsa) -> None:
        if self.sole.get(prefix) is lsa:
            self._drop_if_unused(self._unset_sole(prefix))
        elif (rivals := self.contested.get(prefix)) and lsa in rivals:
            way_out = rivals.pop(lsa)
            del way_out.contested[lsa]
            self._rival_count -= 1
            if len(rivals) == 1:
                last, its_exit = self.contested.pop(prefix).popitem()
                self._rival_count -= 1
                self._set_sole(its_exit.contested.pop(last), last, its_exit)
            self._drop_if_unused(way_out)
        self._nssa_of.pop(lsa, None)

    def set_unusable(self, way_out: Exit, is_unusable: bool) -> None:
        if is_unusable:
            self.unusable[way_out] = self.unusable_news[way_out] = None
        elif way_out in self.unusable:
            self.unusable_news[way_out] = self.unusable.pop(way_out)

    def _set_sole(self, prefix: Prefix, lsa: Lsa, way_out: Exit) -> None:
        self.sole[prefix] = lsa
        way_out.sole.add(prefix)

    def _unset_sole(self, prefix: Prefix) -> Exit:
        way_out = self.exit_of(self.sole.pop(prefix))
        if way_out.sole.note_one_gone():
            self._weed(way_out)
        return way_out

    def _weed(self, way_out: Exit) -> None:
        way_out.sole.weed(lambda each: each in self.sole and self.exit_of(self.sole[each]) is way_out)

    def _add_rival(self, prefix: Prefix, lsa: Lsa, way_out: Exit) -> None:
        self.contested.setdefault(prefix, {})[lsa] = way_out
        way_out.contested[lsa] = prefix
        self._rival_count += 1

    def _drop_if_unused(self, way_out: Exit) -> None:
        if not way_out.size():
            del self.exits[way_out.key]
            self.stale_exits.forget(way_out)
            self.set_unusable(way_out, False)
            self._last_exit = None


def _has_too_many(router: int, rivals: dict[Lsa, Exit]) -> bool:
    return (
        len(rivals) >= _MOST_OFFERS and len([lsa for lsa in rivals if lsa.router == router]) >= _MOST_OFFERS
    )
