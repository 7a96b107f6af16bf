"""External prefixes that must go the same way, so that a host can move them all at once.

Which of a prefix's LSAs win (RFC 2328 §16.4 (6)) depends on their exits, their metric types and the
differences between their metrics, and on nothing else that they say. Prefixes that agree in these are in one
*contest*. Wherever the exits move, they have the same next hops, which can be found without looking at any
of them.

This only runs ahead of the table, which still recalculates each prefix afterwards. Where a contest has not
been moved, its prefixes leave its NextHopGroup one by one for a new one.
"""

from collections.abc import Iterable

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.indexes import take_out
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.incremental.external import ExternalRoutes
from ospfsigd.routing.incremental.offers import Exit
from ospfsigd.routing.route import NextHopGroup, NextHops
from ospfsigd.wire.bodies import ExternalBody
from ospfsigd.wire.lsa import LS_INFINITY

# These bound the work of a move. Prefixes beyond them share nothing.
MOST_RIVALS = 8
MOST_CONTESTS = 32  # of one exit with others

_METRIC = slice(24, 28)  # in an external LSA, with the bit for its type

# Each LSA's exit, its metric type, and how far its metric is above the lowest of that type.
Terms = frozenset[tuple[Exit, int, int]]


class Contest:
    def __init__(self, terms: Terms, next_hops: NextHops) -> None:
        self.terms = terms
        self.exits = frozenset(way_out for way_out, _, _ in terms)
        self.shared = NextHopGroup(next_hops)
        self.followers = 0


class Sharing:
    def __init__(self, external: ExternalRoutes) -> None:
        self._external = external
        self._alone: dict[Exit, Contest] = {}  # for the prefixes that have one LSA
        self._with_rivals: dict[Exit, dict[Terms, Contest]] = {}
        self._followed: dict[NextHopGroup, Contest] = {}  # with those that have been replaced above
        self._last_metrics: list[tuple[Exit, bytes]] = []
        self._last_terms: Terms = frozenset()
        self.moved: dict[NextHopGroup, None] = {}  # news for the caller, who clears it

    def join(self, prefix: Prefix, next_hops: NextHops) -> NextHopGroup | None:
        """For an external route that has just been calculated. Each result is to be given to `leave`."""
        offers = self._external.offers
        sole = offers.sole.get(prefix)
        if sole is not None:
            way_out = offers.exit_of(sole)
            contest = self._alone.get(way_out)
            if contest is None or not _same(contest.shared.next_hops, next_hops):
                contest = self._alone[way_out] = self._open(frozenset(((way_out, 2, 0),)), next_hops)
        else:
            contest = self._contest_between(offers.of(prefix), next_hops)
            if contest is None:
                return None
        contest.followers += 1
        return contest.shared

    def leave(self, shared: NextHopGroup) -> None:
        contest = self._followed[shared]
        contest.followers -= 1
        if contest.followers:
            return
        del self._followed[shared]
        self.moved.pop(shared, None)
        for way_out in contest.exits:
            if self._alone.get(way_out) is contest:
                del self._alone[way_out]
            elif self._with_rivals.get(way_out, {}).get(contest.terms) is contest:
                take_out(self._with_rivals, way_out, contest.terms)

    def moves(self, resolved: list[Exit], stranded: NextHops) -> dict[NextHopGroup, NextHops]:
        """Where the contests among these exits now lead, if that is somewhere new."""
        found: dict[NextHopGroup, NextHops] = {}
        known = frozenset(resolved)
        for contest in self._contests_of(resolved):
            if contest.exits <= known and (next_hops := self._outcome(contest)):
                if stranded:
                    next_hops = next_hops - stranded or next_hops
                if next_hops != contest.shared.next_hops:
                    found[contest.shared] = next_hops
        return found

    def move(self, moves: dict[NextHopGroup, NextHops]) -> None:
        for shared, next_hops in moves.items():
            shared.next_hops = next_hops
            self.moved[shared] = None

    def _contests_of(self, exits: list[Exit]) -> Iterable[Contest]:
        found = [self._alone[each] for each in exits if each in self._alone]
        for way_out in exits:
            found += self._with_rivals.get(way_out, {}).values()
        return dict.fromkeys(found)

    def _outcome(self, contest: Contest) -> NextHops | None:
        external = self._external
        ranked = [
            external.rank(ExternalBody(0, metric, metric_type), way_out)
            for way_out, metric_type, metric in contest.terms
        ]
        route = external.best_of(ranked)
        return None if route is None else route.next_hops

    def _contest_between(self, rivals: dict[Lsa, Exit], next_hops: NextHops) -> Contest | None:
        if len(rivals) > MOST_RIVALS:
            return None
        metrics = [(way_out, lsa.raw[_METRIC]) for lsa, way_out in rivals.items()]
        if metrics != self._last_metrics:  # one prefix is mostly like the one before
            self._last_metrics, self._last_terms = metrics, _terms_of(rivals)
        terms = self._last_terms
        contest = self._with_rivals.get(next(iter(terms))[0], {}).get(terms)
        if contest is None and any(self._is_full(way_out) for way_out, _, _ in terms):
            return None
        if contest is None or not _same(contest.shared.next_hops, next_hops):
            contest = self._open(terms, next_hops)
            for way_out in contest.exits:
                self._with_rivals.setdefault(way_out, {})[terms] = contest
        return contest

    def _is_full(self, way_out: Exit) -> bool:
        return len(self._with_rivals.get(way_out, ())) >= MOST_CONTESTS

    def _open(self, terms: Terms, next_hops: NextHops) -> Contest:
        contest = Contest(terms, next_hops)
        self._followed[contest.shared] = contest
        return contest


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
