"""Finding out what the kernel's tables hold, without reading all of a large table."""

from collections.abc import Container, Iterable, Mapping

from ospfsigd.common.addresses import ALL_ONES, Prefix
from ospfsigd.common.host_routes import DISCARDING, PROTOCOL_KERNEL, HostRoute, HostRoutes, RouteType
from ospfsigd.linux.host_routes.foreign_routes import Interest, has_dead_link, inserted
from ospfsigd.linux.netlink.route_messages import LAST_METRIC, KernelRoute, Place, Shape, backstop_in
from ospfsigd.linux.netlink.route_queries import Query, RouteReader
from ospfsigd.linux.pacing import Paced, Slice

MOST_LOOKUPS = 1000  # for more routes than this, a dump is quicker


class TableDump:
    """Routes from dumps, sorted by owner."""

    def __init__(
        self, reader: RouteReader, interest: Interest, subnets: Container[Prefix], most: int
    ) -> None:
        """A table with more than `most` routes that we do not need is large."""
        self.interest = interest
        self.ours: dict[Prefix, Shape] = {}
        self.duplicates: list[Prefix] = []
        self.strays: list[tuple[Prefix, Place]] = []
        self.foreign: dict[Prefix, HostRoutes] = {}
        self.backstops: set[Prefix] = set()
        self.unneeded = 0
        self.unneeded_prefixes: set[Prefix] = set()  # until they make a large table
        self._reader, self._subnets, self._most = reader, subnets, most
        self._passed: tuple[Prefix | None, HostRoutes] = None, ()  # those not kept, of the latest prefix
        self._on_dead_links = 0
        self._pace = Slice()

    async def read_all(self, dead_links: Iterable[int]) -> None:
        for table in sorted(self.interest.tables):
            if not self.interest.large_table:
                await self._dump(Query(table), most=self._most - self.unneeded)
            if self.unneeded > self._most:
                self.interest = self.interest._replace(large_table=True)
        if self.interest.large_table:
            await self.read_ours()
            for table in self.interest.tables:
                await self._dump(Query(table, PROTOCOL_KERNEL))
            await self._read_wanted()
            await self.read_links(dead_links)

    async def read_ours(self) -> None:
        self.ours, self.duplicates, self.strays = {}, [], []
        place = self.interest.place
        await self._dump(Query(place.table, place.protocol), with_ours=True)

    async def read_links(self, indexes: Iterable[int]) -> None:
        """Their routes, or the first so many."""
        for index in indexes:
            for table in self.interest.tables:
                await self._dump(Query(table, ifindex=index), most=self._most)

    async def _read_wanted(self) -> None:
        """The kernel can pick by protocol, but not by prefix: then all that we can do is to stop early."""
        ends: dict[Query, int] = {}
        for imported in self.interest.imports:
            for clause in (each for each in imported.clauses if each.permits):
                for protocol in clause.protocols or (0,):
                    query = Query(imported.table, protocol)
                    ends[query] = max(ends.get(query, 0), clause.last_network)
        for query, last_network in ends.items():
            await self._dump(query, last_network)
        # Such a route of another protocol may rank before a wanted one, and no lookup shows it.
        for table in {query.table for query in ends if query.protocol}:
            for route_type in RouteType.THROW, *DISCARDING:
                await self._dump(Query(table, type=route_type), most=self._most)

    async def _dump(
        self, query: Query, last_network: int = ALL_ONES, most: int | None = None, with_ours: bool = False
    ) -> None:
        """It ends early after `most` routes that we do not need."""
        own_protocol, before = self.interest.place.protocol, self.unneeded
        with_ours = with_ours or not (self.interest.large_table or query.ifindex)
        self._passed = None, ()
        for entry in self._reader.dump(query, last_network):
            if entry and entry[1].shape.place.protocol != own_protocol:
                self._file_foreign(entry[0], entry[1].alone)
                if most is not None and self.unneeded - before > most:
                    break
            elif entry and with_ours:
                self._file_ours(*entry)
            if self._pace.spent():
                await self._pace.next()
        await self._pace.next()  # the kernel may have searched a whole table for nothing

    def _file_ours(self, prefix: Prefix, route: KernelRoute) -> None:
        """A dump can repeat a route when the table changes between two of its parts."""
        place = route.shape.place
        if place == self.interest.place:
            if self.ours.get(prefix, route.shape) != route.shape:
                self.duplicates.append(prefix)
            self.ours[prefix] = route.shape
        elif place.metric == LAST_METRIC and route.shape == backstop_in(self.interest.place):
            self.backstops.add(prefix)
        elif place.table == self.interest.place.table:
            self.strays.append((prefix, place))

    def _file_foreign(self, prefix: Prefix, alone: HostRoutes) -> None:
        route = alone[0]
        needed = self.interest.needs(prefix, route, self._subnets)
        self.unneeded += not needed
        if not (needed or self.interest.large_table):
            self.unneeded_prefixes.add(prefix)
        passed = self._passed[1] if self._passed[0] == prefix else ()
        if known := self.foreign.get(prefix):
            self.foreign[prefix] = inserted(known, route)
        elif needed or self._has_room_for(route):
            self.foreign[prefix] = passed + alone
        else:
            self._passed = prefix, passed + alone

    def _has_room_for(self, route: HostRoute) -> bool:
        """Of a route that we do not need."""
        if has_dead_link(route):
            self._on_dead_links += 1
            return self._on_dead_links <= self._most
        return not self.interest.large_table and self.interest.minds(route)


async def read_again(
    reader: RouteReader, audited: Mapping[Prefix, HostRoutes]
) -> dict[tuple[Prefix, HostRoute], HostRoute | None]:
    """What has become of each route, with None if it has gone."""
    fates: dict[tuple[Prefix, HostRoute], HostRoute | None] = {}
    unanswered: dict[Query, dict[Prefix, list[HostRoute]]] = {}
    pairs = ((prefix, route) for prefix, routes in audited.items() for route in routes)
    async for prefix, route in Paced(pairs):
        ifindex = route.hops[0].ifindex if route.hops else 0
        found = reader.in_use(prefix, ifindex) if len(audited) <= MOST_LOOKUPS else None
        if found and _is_same(found, route):
            fates[prefix, route] = found
        else:
            fates[prefix, route] = None
            query = Query(route.table, route.protocol, 0 if route.next_hop_id else ifindex)
            unanswered.setdefault(query, {}).setdefault(prefix, []).append(route)
    pace = Slice()
    for query, sought in unanswered.items():
        for entry in reader.dump(query, max(sought).network):
            for route in sought.get(entry[0], ()) if entry else ():
                if entry and _is_same(entry[1].whole, route):
                    fates[entry[0], route] = entry[1].whole
            if pace.spent():
                await pace.next()
        await pace.next()
    return fates


def _is_same(found: HostRoute, route: HostRoute) -> bool:
    """An object can become a blackhole, and its routes with it."""
    if route.next_hop_id:
        found = found._replace(type=route.type)
    return found == route or found.identity == route.identity
