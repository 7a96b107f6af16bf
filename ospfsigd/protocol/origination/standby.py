"""Translating, in a signed NSSA, what the elected translator leaves out.

Its certificate may lack the prefix, or it may be faulty. So the other border routers go by its type 5
LSAs, and not by its election.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.indexes import take_out
from ospfsigd.common.timers import Calendar
from ospfsigd.config.settings import ExternalRange
from ospfsigd.protocol.structures.area import Area
from ospfsigd.routing.incremental.offers import Offers
from ospfsigd.routing.ranges import Ranges
from ospfsigd.wire.bodies import ExternalBody
from ospfsigd.wire.lsa import LS_INFINITY

PATIENCE = 0.5  # for the translator's LSA to reach us after the type 7 has
_SHORTEST_REVIEW = 5


class _Gap(NamedTuple):
    opens_at: float  # we translate from then on
    closes_at: float  # and until then
    review_at: float


class Standby:
    def __init__(
        self,
        area: Area,
        offers: Offers,
        ranges: Ranges[ExternalRange],
        stale: Callable[[Iterable[Prefix]], None],
    ) -> None:
        """`stale` is told the prefixes for which `wants` is due again."""
        self._area = area
        self._offers = offers
        self._ranges = ranges
        self._stale = stale
        self._clock = area.context.clock
        self.seniors: frozenset[int] = frozenset()  # the border routers that rank before us
        self._gaps: dict[Prefix, _Gap] = {}
        self._range_of: dict[Prefix, Prefix] = {}  # what a senior has condensed
        self._condensed: dict[Prefix, dict[Prefix, None]] = {}  # and the other way round
        self._reviews: Calendar[Prefix] = Calendar(self._clock, lambda prefix: stale((prefix,)), tick=0.05)

    def clear(self) -> None:
        self._gaps, self._range_of, self._condensed = {}, {}, {}
        self._reviews.clear()

    def carry_on(self, translated: Iterable[Prefix]) -> None:
        """Newly deposed, we drop what the seniors have taken over, and keep the rest with no break."""
        self._gaps = dict.fromkeys(translated, _Gap(-math.inf, -math.inf, 0.0))

    def follows(self, prefix: Prefix) -> bool:
        return prefix in self._gaps or prefix in self._range_of or prefix in self._condensed

    def wants(self, prefix: Prefix, is_translatable: bool) -> bool:
        """Whether we are to translate it now."""
        if prefix in self._condensed and not self._is_range(prefix):
            self._stale(self._condensed[prefix])
        if around := self._range_of.pop(prefix, None):
            take_out(self._condensed, around, prefix)
        gap = self._gaps.pop(prefix, None)
        if gap:
            self._reviews.discard(prefix, gap.review_at)
        if not is_translatable:
            return False
        now, interval = self._clock.now, self._area.settings.nssa.stability_interval
        if self._is_hidden(prefix):
            return False
        if not (self._is_translated(prefix) or self._note_range(prefix)):
            opens_at = gap.opens_at if gap else now + PATIENCE
            # Nothing tells us of a new range around it.
            gap = _Gap(opens_at, math.inf, opens_at if now < opens_at else now + interval + _SHORTEST_REVIEW)
        elif gap and gap.opens_at <= now < (closes_at := min(gap.closes_at, now + interval)):
            gap = _Gap(gap.opens_at, closes_at, closes_at)
        else:
            return False
        self._gaps[prefix] = gap
        self._reviews.add(prefix, gap.review_at)
        return gap.opens_at <= now

    def _is_hidden(self, prefix: Prefix) -> bool:
        """By a senior's unreachable type 7 LSA. One that is certified for it could as well draw the traffic.

        Not the default route, which a certificate can allow inside the NSSA alone.
        """
        return prefix.length > 0 and any(
            ExternalBody.decode(lsa.body).metric == LS_INFINITY
            for lsa, way_out in self._offers.of(prefix).items()
            if lsa.router in self.seniors and way_out.nssa is self._area.routes
        )

    def _is_translated(self, prefix: Prefix) -> bool:
        """A senior may prefer another type 7 LSA than we do, and may suppress the forwarding address."""
        if prefix in self._ranges.configured and self._is_range(prefix):
            return True  # a range has a metric of its own
        originals = [
            ExternalBody.decode(lsa.body)
            for lsa, way_out in self._offers.of(prefix).items()
            if way_out.nssa is self._area.routes and way_out.path
        ]
        return any(
            (theirs.metric_type, theirs.metric) <= (original.metric_type, original.metric)
            and theirs.forwarding in (0, original.forwarding)
            for theirs in self._seniors_say(prefix)
            for original in originals
        )

    def _note_range(self, prefix: Prefix) -> bool:
        """Whether a senior draws the traffic with a shorter prefix. A default route may lose to any other."""
        around = next(filter(self._is_range, prefix.supernets(shortest=1)[1:]), None)
        if around:
            self._range_of[prefix] = around
            self._condensed.setdefault(around, {})[prefix] = None
        return around is not None

    def _is_range(self, prefix: Prefix) -> bool:
        return prefix in self._offers and any(not each.forwarding for each in self._seniors_say(prefix))

    def _seniors_say(self, prefix: Prefix) -> Iterator[ExternalBody]:
        for lsa, way_out in self._offers.of(prefix).items():
            if lsa.router in self.seniors and way_out.nssa is None and way_out.signed:
                body = ExternalBody.decode(lsa.body)
                if body.metric != LS_INFINITY:
                    yield body
