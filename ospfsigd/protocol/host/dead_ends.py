"""Signed external routes that others send to us, and that we could only send back.

A router ignores an LSA whose forwarding address is its own, or one that it summarises and cannot use. The
others do not. If it then follows another OSPF route, the traffic loops, and any ASBR can arrange that. So
we discard it. The same LSA is honest where the host has a way out of its own, which no other router can
know. That is why this is decided here, and not in the routing table.

A gateway can also have a way out that we cannot see, such as an IPsec policy. Lost traffic is worse than a
loop, so nothing is discarded for an address that an honest ASBR may have named by default.
"""

from collections.abc import Callable, Iterable, Mapping

from ospfsigd.common.addresses import Prefix, is_routable
from ospfsigd.common.host_routes import in_use
from ospfsigd.common.work import WorkQueue
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.host.export import Export
from ospfsigd.protocol.host.picture import HostPicture
from ospfsigd.protocol.host.static_routes import StaticRoutes
from ospfsigd.protocol.origination.gateways import gateway_of
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.routing.graph import ROUTER_VERTEX, Vertex
from ospfsigd.routing.incremental.area_routes import AreaRoutes
from ospfsigd.routing.incremental.exits import Exit
from ospfsigd.routing.incremental.table import RoutingTable
from ospfsigd.routing.route import NextHop, PathType, Route, external_route
from ospfsigd.routing.spf import FirstHop, shortest_paths
from ospfsigd.wire.bodies import FLAG_B, ExternalBody
from ospfsigd.wire.lsa import LS_INFINITY

BATCH = 200
EXIT_BATCH = 20
_ANY_HOP = frozenset((NextHop(1, 0, "", 0),))


class DeadEnds:
    def __init__(
        self,
        context: Context,
        areas: Mapping[int, Area],
        table: RoutingTable,
        picture: HostPicture,
        statics: StaticRoutes,
        export: Export,
        summary_of: Callable[[int, Area], tuple[Prefix, int] | None],
    ) -> None:
        """`summary_of` gives the prefix and metric by which we tell an area of a way to an address."""
        self._context = context
        self._areas = areas
        self._table = table
        self._picture = picture
        self._statics = statics
        self._export = export
        self._summary_of = summary_of
        self._sees_all_host_routes = True
        self._senders: dict[Exit, frozenset[int]] = {}  # the areas whose routers can use what we cannot
        self._watched: set[Prefix] = set()  # those whose fate rests on more than their own route
        self._distances: dict[tuple[int, Vertex], dict[Vertex, int]] = {}  # from a neighbor, in its area
        self._needs_review = False
        self._stale_exits: WorkQueue[Exit] = WorkQueue()
        self._stale: WorkQueue[Prefix] = WorkQueue()

    @property
    def busy(self) -> bool:
        return self._needs_review or bool(self._stale or self._stale_exits)

    def routes_changed(self, prefixes: Iterable[Prefix]) -> None:
        """OSPF's or the host's. There may be none, when only the topology has changed."""
        offers = self._table.external.offers
        if self._senders or self._watched or offers.unusable or offers.unusable_news:
            changed = list(prefixes)
            news, offers.unusable_news = offers.unusable_news, {}
            for way_out in news | offers.stale_exits.inside(changed):
                if way_out in offers.unusable or way_out in self._senders:
                    self._stale_exits.add(way_out)
            self._needs_review = True
            self._distances = {}
            self._stale.extend(changed if self._senders else ())

    def own_links_changed(self) -> None:
        """Or our role, or our settings. Any exit may rest on those."""
        for way_out in self._table.external.offers.unusable:
            self._stale_exits.add(way_out)

    def set_sees_all_host_routes(self, sees_all: bool) -> None:
        """In a large table we cannot tell that the host has no way out, so nothing is discarded."""
        if sees_all != self._sees_all_host_routes:
            self._sees_all_host_routes = sees_all
            self.routes_changed(())

    def work(self) -> None:
        if self._needs_review and not (self._stale or self._stale_exits):
            self._needs_review = False
            self._stale.extend(self._watched)
        for way_out in self._stale_exits.take(EXIT_BATCH):
            former, senders = self._senders.pop(way_out, frozenset()), self._areas_that_use(way_out)
            if senders:
                self._senders[way_out] = senders
            if senders != former:
                self._stale.extend(way_out.listed())
        dead_ends, changed = self._export.dead_ends, []
        for prefix in self._stale.take(BATCH):
            former_exit, found = dead_ends.pop(prefix, None), self._dead_end(prefix)
            if found:
                dead_ends[prefix] = found
            if bool(found) != bool(former_exit):
                changed.append(prefix)
        self._export.routes_changed(changed)

    def _areas_that_use(self, way_out: Exit) -> frozenset[int]:
        external, address = self._table.external, way_out.forwarding
        if way_out not in external.offers.unusable or self._may_be_on_its_lan(way_out):
            return frozenset()
        _, route = external.match(way_out) or (None, None)
        is_absent = route and route.type is PathType.INTRA_AREA and not route.next_hops  # `stub_networks`
        own = route if is_absent or address in external.own_addresses else None
        if way_out.nssa:
            is_inside = own and own.type is PathType.INTRA_AREA and own.area == way_out.nssa.id
            return frozenset((way_out.nssa.id,) if is_inside else ())
        is_border = self._table.internal.is_border_router
        return frozenset(
            area.id
            for area in self._areas.values()
            if area.routes.signed and area.routes.takes_externals
            if (own and (own.area == area.id or not is_border or _has_summary(area.routes, address)))
            or self._summary_of(address, area)
        )

    def _may_be_on_its_lan(self, way_out: Exit) -> bool:
        """Or, for a translator, in its NSSA."""
        asbr, address = way_out.asbr, way_out.forwarding
        areas = [area.routes for area in self._areas.values() if area.routes.signed]
        interfaces = (each for area in self._areas.values() for each in area.interfaces)
        ours = [each for each in interfaces if any(own.local == address for own in each.addresses)]
        if ours and not any(each.elects and not each.link.loopback for each in ours):
            return False
        if self._table.internal.network_of(asbr, address, areas):
            return True
        if (
            way_out.nssa
            or not way_out.may_be_behind
            or any(each.area.routes.takes_externals for each in ours)
        ):
            return False
        # We see all its networks, unless it is a border router or behind one.
        return all(area.route_to_router(asbr, FLAG_B) for area in areas if area.route_to_router(asbr))

    def _dead_end(self, prefix: Prefix) -> Exit | None:
        self._watched.discard(prefix)
        route = self._table.routes.get(prefix)
        if (route and route.type < PathType.EXTERNAL_1) or not is_routable(prefix):
            return None
        for lsa, way_out in self._table.external.offers.of(prefix).items():
            senders = self._senders.get(way_out)
            if not senders or (route and all(hop.area not in senders for hop in route.next_hops)):
                continue
            body = ExternalBody.decode(lsa.body)
            if body.metric == LS_INFINITY:
                continue
            self._watched.add(prefix)
            onward = self._onward_route(prefix)
            for hop in onward.next_hops if onward else ():
                router = self._router_at(hop)
                if router is None:
                    continue
                if onward is not route:
                    if hop.area in senders or self._is_in_any(router, senders):
                        return way_out
                elif hop.area in senders and self._returns(prefix, router, body, way_out):
                    return way_out
        return None

    def _is_in_any(self, neighbor: Neighbor, area_ids: Iterable[int]) -> bool:
        """A border router follows what it hears in each of its areas."""
        areas = (self._areas[each] for each in area_ids if each in self._areas)
        return any(area.routes.route_to_router(neighbor.router_id) for area in areas)

    def _router_at(self, hop: NextHop) -> Neighbor | None:
        """A gateway that runs no OSPF has not heard that we are one."""
        interfaces = (each for each in self._areas[hop.area].interfaces if each.name == hop.interface)
        neighbors = (each for interface in interfaces for each in interface.neighbors.values())
        return next((each for each in neighbors if hop.address in (each.address, gateway_of(each))), None)

    def _onward_route(self, prefix: Prefix) -> Route | None:
        """The route that the kernel would use for it, if that is one of OSPF's."""
        kernel = self._context.settings.kernel
        for each in prefix.supernets() if self._sees_all_host_routes else ():
            own = in_use(self._picture.routes.get(each, ()), kernel.table)
            if each in self._statics.winners or each in self._picture.connected:
                return None
            route = self._table.routes.get(each)
            if route and not self._export.why_not(each, route):
                return None if own and own.metric <= kernel.metric else route
            if own:
                return None
        return None

    def _returns(self, prefix: Prefix, neighbor: Neighbor, body: ExternalBody, way_out: Exit) -> bool:
        """Whether the next router likes the LSA that we ignore as much as the one that we follow."""
        external, area, router = self._table.external, neighbor.interface.area, neighbor.router_id
        winners = external.winners(prefix)
        if not winners or any(lsa.router == router for lsa, _, _ in winners):  # it has a way out of its own
            return False
        lsa, its_exit, _ = winners[0]
        followed = external.ranked_route(prefix, lsa, its_exit)
        path = self._path_from(router, area.routes, way_out)
        if followed is None or path is None:
            return True
        ignored, _ = external_route(path, way_out.asbr, body, self._table.internal.rfc1583_compatibility)
        *terms, cost = followed[0]
        if any(each.asbr == way_out.asbr for _, each, _ in winners):  # it may have named that router too
            return ignored[:2] <= followed[0][:2]
        return ignored <= (*terms, cost - area.routes.tree.cost.get(router | ROUTER_VERTEX, 0))

    def _distances_from(self, router: int, area: AreaRoutes) -> dict[Vertex, int]:
        graph, vertex = area.graph, router | ROUTER_VERTEX
        if (area.id, vertex) not in self._distances:
            links = frozenset(FirstHop(*edge, _ANY_HOP) for edge in graph.edges.get(vertex, {}).items())
            self._distances[area.id, vertex] = shortest_paths(graph, router, links).cost
        return self._distances[area.id, vertex]

    def _path_from(self, router: int, area: AreaRoutes, way_out: Exit) -> Route | None:
        """A neighbor's to the forwarding address. If that lies in another area, only as far as us."""
        graph, distances = area.graph, self._distances_from(router, area)
        found = self._table.external.match(way_out)
        owners = graph.owners.get(found[0]) if found else None
        ends = owners or {self._context.id | ROUTER_VERTEX: 0}
        costs = [distances[end] + metric for end, metric in ends.items() if end in distances]
        path_type = PathType.INTRA_AREA if owners else PathType.INTER_AREA
        return Route(path_type, min(costs), _ANY_HOP, area.id, True, frozenset()) if costs else None


def _has_summary(area: AreaRoutes, address: int) -> bool:
    around = Prefix(address, 32).supernets(shortest=1)
    return any(area.best_summary(area.summaries.get(prefix)) for prefix in around)
