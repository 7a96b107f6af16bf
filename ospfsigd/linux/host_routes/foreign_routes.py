"""The routes in the kernel that are not ours: which to follow, and what a notification does to them."""

from collections.abc import Collection, Container, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

from pyroute2.netlink import NLM_F_APPEND, NLM_F_REPLACE
from pyroute2.netlink.rtnl import RTM_DELROUTE

from ospfsigd.common.addresses import DEFAULT_ROUTE, MASKS, Prefix
from ospfsigd.common.host_routes import MAIN_TABLE, PROTOCOL_KERNEL, HostRoute, HostRoutes
from ospfsigd.common.indexes import CompactSet
from ospfsigd.common.prefix_index import PrefixIndex
from ospfsigd.config.settings import Redistribution, Settings
from ospfsigd.linux.netlink.route_messages import Place
from ospfsigd.linux.netlink.sockets import Message


class Clause(NamedTuple):
    permits: bool = True
    protocols: frozenset[int] = frozenset()  # empty for any
    inside: Prefix = DEFAULT_ROUTE
    shortest: int = 0
    longest: int = 32

    @property
    def last_network(self) -> int:
        return self.inside.last & MASKS[self.longest]


@dataclass(frozen=True)
class ImportFilter:
    """What could be redistributed from one table. The first clause that matches decides; if none does, no."""

    table: int = 0  # 0 for the one that gets our routes
    clauses: tuple[Clause, ...] = (Clause(),)
    _by_protocol: dict[int, PrefixIndex[bool]] = field(default_factory=dict, init=False, compare=False)

    @cached_property
    def picks_protocols(self) -> bool:
        return any(clause.protocols for clause in self.clauses)

    @property
    def widest(self) -> Clause:
        """One that matches all that the clauses permit."""
        permits = [each for each in self.clauses if each.permits]
        protocols = [each.protocols for each in permits]
        around = next(
            prefix
            for prefix in (permits[0].inside if permits else DEFAULT_ROUTE).supernets()
            if all(prefix.covers(each.inside) for each in permits)
        )
        return Clause(True, frozenset().union(*protocols) if all(protocols) else frozenset(), around)

    def takes(self, prefix: Prefix, protocol: int) -> bool:
        index = self._by_protocol.get(protocol)
        if index is None:
            index = self._by_protocol[protocol] = PrefixIndex(
                (inside, shortest, longest, permits)
                for permits, protocols, inside, shortest, longest in self.clauses
                if not protocols or protocol in protocols
            )
        return bool(index.first(prefix))


def import_filters(settings: Settings) -> tuple[ImportFilter, ...]:
    """They err towards more: the router decides."""
    sources = (source for source in settings.redistribute if source.source == "kernel")
    imports = [ImportFilter(source.table or 0, tuple(_clauses(source))) for source in sources]
    # A signed area can name us as a gateway, and then it matters whether the host has a way out.
    needs_routes = settings.imports_routes or any(area.signed for area in settings.areas)
    return (*imports, ImportFilter(clauses=(Clause(longest=0),))) if needs_routes else ()


def _clauses(source: Redistribution) -> Iterator[Clause]:
    of_source = frozenset(source.protocols)
    for rule in source.rules:
        permits, of_rule = rule.action != "deny", frozenset(rule.protocols)
        protocols = of_rule & of_source if of_rule and of_source else of_rule or of_source
        tests_more = rule.interfaces or rule.kernel_metric is not None
        if (of_rule and not protocols) or (tests_more and not permits):
            continue
        clause = Clause(permits, protocols, rule.prefix, rule.min_length, rule.max_length)
        yield clause
        if clause == Clause(permits, of_source):  # it matches all that is left
            return
    yield Clause(protocols=of_source)


class Interest(NamedTuple):
    """What the router has to know. A host may have a million other routes."""

    place: Place  # of our own routes
    whole_tables: frozenset[int]  # those that it redistributes from
    imports: tuple[ImportFilter, ...]  # what it could take from them
    large_table: bool = False  # it has so many routes that we do not need that they are not even read

    @classmethod
    def of(cls, place: Place, imports: tuple[ImportFilter, ...]) -> "Interest":
        imports = tuple(replace(each, table=each.table or place.table) for each in imports)
        return cls(place, frozenset(each.table for each in imports), imports)

    @property
    def tables(self) -> frozenset[int]:
        """The main table has the connected subnets, wherever our routes go."""
        return self.whole_tables | {self.place.table, MAIN_TABLE}

    def needs(self, prefix: Prefix, route: HostRoute, subnets: Container[Prefix]) -> bool:
        """`subnets` are those of the host's addresses."""
        for imported in self.imports:  # with no generator, since this runs for every route of a dump
            if imported.table == route.table and imported.takes(prefix, route.protocol):
                return True
        return route.protocol == PROTOCOL_KERNEL or prefix in subnets

    def needs_without_peers(self, prefix: Prefix, route: HostRoute) -> bool:
        """It is wanted for its protocol, so in a large table others to its prefix may be unread."""
        imports = [
            each for each in self.imports if each.table == route.table and each.takes(prefix, route.protocol)
        ]
        return self.large_table and bool(imports) and all(each.picks_protocols for each in imports)

    def minds(self, route: HostRoute) -> bool:
        """It is worth knowing while there are few such."""
        return route.table in self.whole_tables or has_dead_link(route) or self.has_our_metric(route)

    def concerns(self, route: HostRoute) -> bool:
        """Beyond those tables: what is on a link, and what leads to a link that has no carrier."""
        return route.table in self.whole_tables or any(hop.link_down or hop.is_direct for hop in route.hops)

    def view(self, routes: HostRoutes) -> HostRoutes:
        if len(routes) == 1:  # keep the shared tuple
            return routes if self.concerns(routes[0]) else ()
        return routes if any(map(self.concerns, routes)) else ()

    def has_our_metric(self, route: HostRoute) -> bool:
        """A replacement of our route could hit it instead."""
        place = self.place
        return route.metric == place.metric and route.table == place.table and route.tos == place.tos


class ForeignRoutes:
    """Each prefix is held with all its known routes, or not at all."""

    def __init__(self, interest: Interest, most_unneeded: int) -> None:
        self.interest = interest
        self.subnets: Collection[Prefix] = ()
        self.routes: dict[Prefix, HostRoutes] = {}
        self.same_metric: set[Prefix] = set()
        self.changes: dict[Prefix, HostRoutes] = {}  # to the router's view. The caller takes them
        self.uses_objects = False  # some route may name one
        self.most_unneeded = most_unneeded
        self._unneeded: set[Prefix] = set()
        self._resting_on: dict[int, CompactSet[Prefix]] = {}  # by what `_supports` gives

    @property
    def has_room_for_dead_links(self) -> bool:
        return len(self._unneeded) <= 2 * self.most_unneeded

    def resting_on(self, links: Iterable[int], addresses: Iterable[int]) -> list[Prefix]:
        """Those with a route that leaves by such a link, or has such a source. Perhaps a few more."""
        found = (self._resting_on.get(key) for key in (*links, *(-each for each in addresses)))
        return [prefix for each in found if each for prefix in each.listed()]

    def store(self, prefix: Prefix, routes: HostRoutes, told_under: Interest | None = None) -> None:
        """`told_under` is the interest under which the router heard of it, if that has changed."""
        known, interest = self.routes.get(prefix, ()), self.interest
        if self._admit(prefix, routes):
            self.routes[prefix] = routes
        else:
            self.routes.pop(prefix, None)
            routes = ()
        self._index(prefix, _supports(known), _supports(routes))
        self.same_metric.discard(prefix)
        for route in routes:
            self.uses_objects |= route.next_hop_id != 0
            if interest.has_our_metric(route):
                self.same_metric.add(prefix)
        told, view = known and (told_under or interest).view(known), interest.view(routes)
        if view != told or (told and told_under):
            self.changes[prefix] = view

    def _index(self, prefix: Prefix, before: frozenset[int], after: frozenset[int]) -> None:
        for key in after - before:
            if key not in self._resting_on:
                self._resting_on[key] = CompactSet()
            self._resting_on[key].add(prefix)
        for key in before - after:
            prefixes = self._resting_on[key]
            if prefixes.note_one_gone():
                prefixes.weed(partial(self._rests_on, key))
            elif not prefixes.count:
                del self._resting_on[key]

    def _rests_on(self, key: int, prefix: Prefix) -> bool:
        return key in _supports(self.routes.get(prefix, ()))

    def _admit(self, prefix: Prefix, routes: HostRoutes) -> bool:
        self._unneeded.discard(prefix)
        for route in routes:
            if self.interest.needs(prefix, route, self.subnets):
                return True
        if any(map(has_dead_link, routes)):
            fits = self.has_room_for_dead_links
        else:
            fits = len(self._unneeded) <= self.most_unneeded and any(map(self.interest.minds, routes))
        if fits:
            self._unneeded.add(prefix)
        return fits


@lru_cache(maxsize=64)  # most prefixes share their routes
def _supports(routes: HostRoutes) -> frozenset[int]:
    """What the kernel drops them with: their links' indexes, and their source addresses, negated."""
    sources = (-route.source for route in routes if route.source)
    return frozenset((*sources, *(hop.ifindex for route in routes for hop in route.hops)))


def has_dead_link(route: HostRoute) -> bool:
    return any(hop.link_down for hop in route.hops)


def inserted(known: HostRoutes, route: HostRoute, first: bool = False) -> HostRoutes:
    """With one more route, if it is new. It goes behind those of its rank, or `first` among them."""
    others = tuple(each for each in known if each != route and each.identity != route.identity)
    if len(others) < len(known) and not first:
        return known
    return tuple(sorted((route, *others) if first else (*others, route), key=_rank))


def updated(known: HostRoutes, alone: HostRoutes, message: Message) -> HostRoutes | None:
    """The routes to a prefix after a notification of one. None if only a dump can tell."""
    deleted = message.type == RTM_DELROUTE
    if not known:
        return () if deleted else alone
    (route,) = alone
    rank = _rank(route)
    before = tuple(each for each in known if _rank(each) < rank)
    peers = [each for each in known if _rank(each) == rank]
    after = tuple(each for each in known if _rank(each) > rank)
    same = [at for at, each in enumerate(peers) if each == route or each.identity == route.identity]
    if deleted and peers and not same:
        return None
    if same:
        peers[same[0] : same[0] + 1] = () if deleted else alone
    elif not deleted:
        first_kept = 1 if message.flags & NLM_F_REPLACE else 0
        peers = [*peers, route] if message.flags & NLM_F_APPEND else [route, *peers[first_kept:]]
    routes = (*before, *peers, *after)
    return alone if routes == alone else routes


def _rank(route: HostRoute) -> tuple[int, int, int]:
    return route.table, -route.tos, route.metric
