"""Keeps our copy of others' routes true, at a cost that does not grow with the routes that we do not need.

While those are few, whole tables are read. In a large table, the kernel is told to leave them out of
its dumps and notifications, and what that would hide is looked up, a prefix at a time.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from itertools import chain

from pyroute2.netlink import NLM_F_REPLACE
from pyroute2.netlink.rtnl import RTM_DELROUTE

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from ospfsigd.common.host_routes import PROTOCOL_KERNEL, HostRoute, HostRoutes
from ospfsigd.linux.audit_scope import AuditScope
from ospfsigd.linux.host_routes.foreign_routes import (
    ForeignRoutes,
    Interest,
    has_dead_link,
    inserted,
    updated,
)
from ospfsigd.linux.host_routes.socket_filter import Watched, narrow_filter, watch, wide_filter
from ospfsigd.linux.host_routes.table_dump import TableDump, read_again
from ospfsigd.linux.netlink.route_queries import RouteReader
from ospfsigd.linux.netlink.sockets import Message, NetlinkSocket
from ospfsigd.linux.pacing import Paced
from ospfsigd.protocol.base.host import Link

MOST_WATCHED = (3000, 300)  # the second for a kernel that allows a socket little memory
MOST_OWN_WATCHED = 1000  # each new one costs a new filter. With more, all that has our metric is heard


class RouteTracker:
    def __init__(
        self,
        foreign: ForeignRoutes,
        reader: RouteReader,
        notifications: NetlinkSocket,
        own_ports: tuple[int, ...],
        ours: Collection[Prefix],
        flush: Callable[[], None],
    ) -> None:
        """`flush` hands the changes so far to the router."""
        self.links: Mapping[int, Link] = {}
        self._foreign, self._reader, self._ours = foreign, reader, ours
        self._notifications, self._own_ports, self._flush = notifications, own_ports, flush
        self._unneeded = 0  # routes in the tables, counted until they make a large table
        self._has_counted_news = False  # since the last dump. Such routes may go silently
        self._unneeded_prefixes: set[Prefix] = set()  # theirs, with any that have gone since the last dump
        self._incomplete: list[Prefix] = []  # new, or left by a route: we may have been spared their others
        self._watched: Watched | None = None  # None while the filter is wide
        self._hears_of_dead_links = self._watches_ours = True
        self._set_filter(foreign.interest)

    def apply(self, prefix: Prefix, alone: HostRoutes, message: Message) -> bool:
        """A notification of one route. False if only a dump can tell what it means."""
        foreign, route, deleted = self._foreign, alone[0], message.type == RTM_DELROUTE
        interest, known = foreign.interest, foreign.routes.get(prefix, ())
        needed = interest.needs(prefix, route, foreign.subnets)
        if not (needed or deleted) and len(self._unneeded_prefixes) <= 2 * foreign.most_unneeded:
            self._unneeded_prefixes.add(prefix)
        if known or needed or (has_dead_link(route) if interest.large_table else interest.minds(route)):
            routes = updated(known, alone, message)
            if routes is None:
                return interest.large_table and not needed  # a route that we never knew
            foreign.store(prefix, routes)
            if interest.large_table and (deleted or not known) and prefix in foreign.routes:
                self._incomplete.append(prefix)
            peers = [each for each in known if (each.table, each.metric) == (route.table, route.metric)]
            if message.flags & NLM_F_REPLACE and len(peers) > 1:
                # The first went, if we had their order right.
                return not any(interest.needs_without_peers(prefix, each) for each in peers)
        if not (needed or interest.large_table or message.flags & NLM_F_REPLACE):
            self._unneeded += -1 if deleted else 1
            self._has_counted_news = True
            if self._unneeded > foreign.most_unneeded:
                foreign.interest = interest._replace(large_table=True)
                self._set_filter(foreign.interest)
        return True

    def prefixes(self) -> Iterable[Prefix]:
        """Those of others' routes. Where they are too many to know, the default route stands for them."""
        foreign = self._foreign
        if foreign.interest.large_table or len(self._unneeded_prefixes) > 2 * foreign.most_unneeded:
            return (DEFAULT_ROUTE,)
        return chain(foreign.routes, self._unneeded_prefixes)

    def watch_ours(self, prefixes: Iterable[Prefix]) -> None:
        """Before their routes are written, since another program may replace them at once."""
        if self._watched and self._watches_ours and not all(map(self._watched.covers, prefixes)):
            self._set_filter(self._foreign.interest)

    def look_up_incomplete(self) -> None:
        """Before the router hears of them."""
        if prefixes := self._incomplete:
            self._incomplete = []
            uncovered = self._watched and not all(map(self._watched.covers, prefixes))
            if uncovered or self._hears_of_dead_links != self._foreign.has_room_for_dead_links:
                self._set_filter(self._foreign.interest)
            for prefix in prefixes:
                self._look_for_better(prefix)

    def new_dump(self, interest: Interest) -> TableDump:
        return TableDump(self._reader, interest, self._foreign.subnets, self._foreign.most_unneeded)

    async def read_all(self, interest: Interest) -> TableDump:
        """The caller may `adopt` it."""
        self._set_filter(interest)
        dump = self.new_dump(interest)
        await dump.read_all([link.index for link in self.links.values() if link.addresses and not link.up])
        return dump

    async def adopt(self, dump: TableDump) -> None:
        foreign, found = self._foreign, dump.foreign
        former, foreign.interest = foreign.interest, dump.interest
        told_under = (
            None if former._replace(large_table=dump.interest.large_table) == dump.interest else former
        )
        self._unneeded, self._unneeded_prefixes = dump.unneeded, dump.unneeded_prefixes
        self._has_counted_news = False
        gone = [each for each in foreign.routes if each not in found]
        async for prefix in Paced(chain(gone, found), self._flush):
            routes = found.get(prefix, ())
            if told_under or routes != foreign.routes.get(prefix):
                foreign.store(prefix, routes, told_under)
                if dump.interest.large_table:
                    self._look_for_better(prefix)
        if dump.interest.large_table:
            self._set_filter(dump.interest)
            await self._look_for_subnets(list(self.links.values()))

    async def audit(self, scope: AuditScope) -> None:
        """Reads only the routes that the scope covers."""
        foreign = self._foreign
        indexes = scope.links_down | scope.links_up
        touched = [self.links[index] for index in sorted(indexes) if index in self.links]
        subnets = (each.subnet for link in touched for each in link.addresses)
        if foreign.interest.large_table and not (self._watched and all(map(self._watched.covers, subnets))):
            self._set_filter(foreign.interest)
        audited: dict[Prefix, HostRoutes] = {}
        suspects = (
            list(foreign.routes) if scope.objects else foreign.resting_on(indexes, scope.lost_addresses)
        )
        async for prefix in Paced(suspects):
            if covered := tuple(filter(scope.covers, foreign.routes.get(prefix, ()))):
                audited[prefix] = covered
        fates = await read_again(self._reader, audited)
        async for prefix in Paced(audited, self._flush):
            now = (fates.get((prefix, route), route) for route in foreign.routes.get(prefix, ()))
            foreign.store(prefix, tuple(route for route in now if route))
            self._look_for_better(prefix)
        await self._look_for_subnets(touched)
        dump = self.new_dump(foreign.interest)
        await dump.read_links(
            link.index for link in touched if link.index in scope.links_down and not link.up
        )
        async for prefix, routes in Paced(dump.foreign.items(), self._flush):
            for route in filter(has_dead_link, routes):
                self._add(prefix, route)

    def knows_all_on(self, index: int, has_fallen: bool) -> bool:
        """Whether that link's coming up, or going down, has left our copy true."""
        foreign, link = self._foreign, self.links.get(index)
        resting = foreign.resting_on([index], ())
        if has_fallen:  # without a carrier it keeps its routes, and they are of interest then
            is_bare = link is None or not (link.addresses or link.lacks_carrier)
            return is_bare and not resting and not self._has_counted_news
        subnets = {each.subnet for each in link.addresses} if link else set()
        if len(resting) > len(subnets) or (subnets and foreign.interest.large_table):
            return False
        routes = [route for prefix in resting for route in foreign.routes.get(prefix, ())]
        is_sound = all(route.protocol == PROTOCOL_KERNEL and route.works for route in routes)
        return is_sound and (subnets == set(resting) or not (resting or (link and link.up)))

    async def _look_for_subnets(self, links: Iterable[Link]) -> None:
        """Any program may have made the route to one, before the address came."""
        up = (link for link in links if link.up)
        subnets = ((link, subnet) for link in up for subnet in {each.subnet for each in link.addresses})
        async for link, subnet in Paced(subnets, self._flush):
            known = (hop for route in self._foreign.routes.get(subnet, ()) for hop in route.hops)
            if any(hop.ifindex == link.index and hop.is_direct for hop in known):
                continue
            if subnet.length < 32 or subnet.network not in (each.local for each in link.addresses):
                self._add(subnet, self._reader.in_use(subnet, link.index))

    def _look_for_better(self, prefix: Prefix) -> None:
        """A route that we were spared may rank before the one that we would redistribute."""
        foreign = self._foreign
        routes = foreign.routes.get(prefix, ()) if foreign.interest.large_table else ()
        if any(foreign.interest.needs_without_peers(prefix, route) for route in routes):
            self._add(prefix, self._reader.in_use(prefix), first=True)

    def _add(self, prefix: Prefix, route: HostRoute | None, first: bool = False) -> None:
        foreign, interest = self._foreign, self._foreign.interest
        if route and route.table in interest.tables and route.protocol != interest.place.protocol:
            known = foreign.routes.get(prefix, ())
            foreign.store(prefix, inserted(known, route, first))
            if interest.large_table and not known:
                self._incomplete.append(prefix)

    def _set_filter(self, interest: Interest) -> None:
        foreign = self._foreign
        dead_links = self._hears_of_dead_links = foreign.has_room_for_dead_links
        self._watches_ours = len(self._ours) <= MOST_OWN_WATCHED
        ours = self._ours if self._watches_ours else ()
        for most in MOST_WATCHED if interest.large_table else ():
            self._watched = watch(chain(foreign.routes, foreign.subnets, ours), most)
            program = narrow_filter(
                self._own_ports, interest, self._watched, dead_links, not self._watches_ours
            )
            with suppress(OSError):
                self._notifications.set_filter(program)
                return
        self._watched = None
        self._notifications.set_filter(wide_filter(self._own_ports, interest.tables))
