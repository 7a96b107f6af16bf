"""External prefixes that must go the same way, so that a host can move them all at once.

Which of a prefix's LSAs win (RFC 2328 §16.4 (6)) depends on their exits, their metric types and the
differences between their metrics, and on nothing else that they say. Prefixes that agree in these are in one
next-hop group. Wherever the exits move, they have the same next hops, which can be found without looking
at any of them.

This only runs ahead of the table, which still recalculates each prefix afterwards. Where a group has not
been moved, its prefixes leave it one by one for a new one.
"""

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.indexes import take_out
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.incremental.exits import Exit
from ospfsigd.routing.incremental.external import ExternalRoutes
from ospfsigd.routing.route import NextHopGroup, NextHops
from ospfsigd.wire.bodies import ExternalBody
from ospfsigd.wire.lsa import LS_INFINITY

# These bound the work of a move. Prefixes beyond them share nothing.
MOST_RIVALS = 8
MOST_GROUPS = 32  # of one exit with others

_METRIC = slice(24, 28)  # in an external LSA, with the bit for its type

# Each LSA's exit, its metric type, and how far its metric is above the lowest of that type.
Terms = frozenset[tuple[Exit, int, int]]


class Group(NextHopGroup):
    def __init__(self, terms: Terms, next_hops: NextHops) -> None:
        super().__init__(next_hops)
        self.terms = terms
        self.exits = frozenset(way_out for way_out, _, _ in terms)
        self.members = 0


class NextHopGroups:
    def __init__(self, external: ExternalRoutes) -> None:
        self._external = external
        self._alone: dict[Exit, Group] = {}  # for the prefixes that have one LSA
        self._with_rivals: dict[Exit, dict[Terms, Group]] = {}
        self._last_metrics: list[tuple[Exit, bytes]] = []
        self._last_terms: Terms = frozenset()
        self.moved: dict[NextHopGroup, None] = {}  # news for the caller, who clears it

    def join(self, prefix: Prefix, next_hops: NextHops) -> Group | None:
        """For an external route that has just been calculated. Each result is to be given to `leave`."""
        offers = self._external.offers
        sole = offers.sole.get(prefix)
        if sole is not None:
            way_out = offers.exit_of(sole)
            group = self._alone.get(way_out)
            if group is None or not _same(group.next_hops, next_hops):
                group = self._alone[way_out] = Group(frozenset(((way_out, 2, 0),)), next_hops)
        else:
            group = self._group_for(offers.of(prefix), next_hops)
            if group is None:
                return None
        group.members += 1
        return group

    def leave(self, group: Group) -> None:
        group.members -= 1
        if group.members:
            return
        self.moved.pop(group, None)
        for way_out in group.exits:
            if self._alone.get(way_out) is group:
                del self._alone[way_out]
            elif self._with_rivals.get(way_out, {}).get(group.terms) is group:
                take_out(self._with_rivals, way_out, group.terms)

    def moves(self, resolved: list[Exit], stranded: NextHops) -> dict[Group, NextHops]:
        """Where the groups among these exits now lead, if that is somewhere new."""
        groups = [self._alone[each] for each in resolved if each in self._alone]
        for way_out in resolved:
            groups += self._with_rivals.get(way_out, {}).values()
        found: dict[Group, NextHops] = {}
        unknown = self._external.stale_exits.waiting.keys()
        for group in dict.fromkeys(groups):
            if unknown.isdisjoint(group.exits) and (next_hops := self._outcome(group)):
                if stranded:
                    next_hops = next_hops - stranded or next_hops
                if next_hops != group.next_hops:
                    found[group] = next_hops
        return found

    def move(self, moves: dict[Group, NextHops]) -> None:
        for group, next_hops in moves.items():
            group.next_hops = next_hops
            self.moved[group] = None

    def _outcome(self, group: Group) -> NextHops | None:
        external = self._external
        ranked = [
            external.rank(ExternalBody(0, metric, metric_type), way_out)
            for way_out, metric_type, metric in group.terms
        ]
        best = external.best_of(ranked)
        return None if best is None else best[1].next_hops

    def _group_for(self, rivals: dict[Lsa, Exit], next_hops: NextHops) -> Group | None:
        if len(rivals) > MOST_RIVALS:
            return None
        metrics = [(way_out, lsa.raw[_METRIC]) for lsa, way_out in rivals.items()]
        if metrics != self._last_metrics:  # one prefix is mostly like the one before
            self._last_metrics, self._last_terms = metrics, _terms_of(rivals)
        terms = self._last_terms
        group = self._with_rivals.get(next(iter(terms))[0], {}).get(terms)
        if group is None and any(len(self._with_rivals.get(each, ())) >= MOST_GROUPS for each, _, _ in terms):
            return None
        if group is None or not _same(group.next_hops, next_hops):
            group = Group(terms, next_hops)
            for way_out in group.exits:
                self._with_rivals.setdefault(way_out, {})[terms] = group
        return group


def _terms_of(rivals: dict[Lsa, Exit]) -> Terms:
    usable: list[tuple[Exit, int, int]] = []
    lowest = {1: LS_INFINITY, 2: LS_INFINITY}
    for lsa, way_out in rivals.items():
        body = ExternalBody.decode(lsa.body)
        if body.metric != LS_INFINITY:
            usable.append((way_out, body.metric_type, body.metric))
            lowest[body.metric_type] = min(lowest[body.metric_type], body.metric)
    return frozenset((way_out, kind, metric - lowest[kind]) for way_out, kind, metric in usable)


def _same(one: NextHops, other: NextHops) -> bool:
    return one is other or one == other  # comparing sets does not try identity first
