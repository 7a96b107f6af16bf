"""The routing table (RFC 2328 §16), recalculated only where something has changed.

Work runs downhill through queues: internal prefixes, then the exits that rest on them, then each
prefix's final route. When an exit moves, `groups` can move all its prefixes before their turns come.
"""

from collections.abc import Iterable

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from ospfsigd.common.work import Sweeps, WorkQueue
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.incremental.area_routes import AreaRoutes
from ospfsigd.routing.incremental.exits import Exit
from ospfsigd.routing.incremental.external import ExternalRoutes
from ospfsigd.routing.incremental.internal import InternalRoutes
from ospfsigd.routing.incremental.next_hop_groups import Group, NextHopGroups
from ospfsigd.routing.route import BACKBONE, NO_HOPS, PathType, Route
from ospfsigd.wire.lsa import ASBR_SUMMARY

INTERNAL_BATCH = 200
EXIT_BATCH = 100
EXTERNAL_BATCH = 1000  # prefixes, with up to RIVALS_IN_A_BATCH LSAs each
RIVALS_IN_A_BATCH = 4


class RoutingTable:
    def __init__(self, router_id: int) -> None:
        self.internal = InternalRoutes()
        self.external = ExternalRoutes(self.internal)
        self.groups = NextHopGroups(self.external)
        self.routes: dict[Prefix, Route] = {}
        self._router_id = router_id
        self._discard = Route(PathType.DISCARD, 0, NO_HOPS, None, False, frozenset((router_id,)))
        self.aggregates: set[Prefix] = set()
        self._stale_internal: WorkQueue[Prefix] = WorkQueue()
        self._stale_exits = self.external.stale_exits
        self._stale: WorkQueue[Prefix] = WorkQueue()
        self._behind_exits: Sweeps[Exit, Prefix] = Sweeps(EXTERNAL_BATCH)  # stale only in that it has moved
        self._pressing = 0  # the internal prefixes that make the next slice, if not a whole batch
        self._stranded = NO_HOPS
        # News for the caller, who clears it.
        self.routers_moved = False
        self.changed_asbrs: list[int] = []

    @property
    def busy(self) -> bool:
        return bool(self._stale or self._stale_internal or self._stale_exits.waiting or self._behind_exits)

    def summary_changed(self, area: AreaRoutes, old: Lsa | None, new: Lsa | None) -> None:
        """§16.5."""
        either = new or old
        if either is None or either.router == self._router_id:
            return
        for lsa, apply in (old, area.remove_summary), (new, area.add_summary):
            if lsa and not (lsa.kind == ASBR_SUMMARY and lsa.ls_id == self._router_id):
                if prefix := apply(lsa):
                    self._stale_internal.add(prefix)
                    if not (old and new and new.is_refresh):
                        self._stale_exits.prefix_changed(prefix)
                if lsa.kind == ASBR_SUMMARY:
                    self._routers_changed([lsa.ls_id])

    def external_changed(self, nssa: AreaRoutes | None, old: Lsa | None, new: Lsa | None) -> None:
        """§16.6."""
        if new and new.router != self._router_id and (prefix := self.external.add(new, nssa, old)):
            self._stale.append(prefix)
        if old and (prefix := self.external.remove(old, new)):
            self._stale.append(prefix)

    def recalculate_area(self, area: AreaRoutes) -> None:
        # What has kept its way waits a slice. Not in a border router, whose ranges would be issued twice.
        is_split = not self._stale_internal and not self.internal.is_border_router
        self._follow_spanning_summaries(area)
        self._prefixes_changed(area.recalculate())
        self._pressing = area.pressing if is_split else 0
        self._routers_changed(area.moved_routers)
        self.routers_moved = True
        self._follow_stranded_hops()

    def _prefixes_changed(self, prefixes: list[Prefix]) -> None:
        self._stale_internal.extend(prefixes)
        self._stale_exits.prefixes_changed(prefixes)

    def _routers_changed(self, routers: list[int]) -> None:
        self._stale_exits.routers_moved(routers)
        self.changed_asbrs += routers

    def _follow_spanning_summaries(self, area: AreaRoutes) -> None:
        """A network anywhere inside a signed summary can decide whether it leads to a forwarding address."""
        networks = area.graph.touched_prefixes
        if not (area.signed and area.summaries and self._stale_exits.addresses):
            return
        if len(networks) > INTERNAL_BATCH:
            self._stale_exits.add_all()
        else:
            around = [each for network in networks for each in network.supernets(shortest=1)]
            self._stale_exits.prefixes_changed([each for each in around if each in area.summaries])

    def _follow_stranded_hops(self) -> None:
        """A destination that several routers offer at one cost can do without the one that we have lost."""
        stranded = NO_HOPS.union(*(area.stranded for area in self.internal.areas.values()))
        changed, self._stranded = stranded ^ self._stranded, stranded
        if not changed:
            return
        self.reconsider(prefix for prefix, route in self.internal.routes.items() if route.next_hops & changed)
        for way_out in self.external.exits.values():
            if way_out.path and way_out.path.next_hops & changed:
                self._stale_exits.waiting[way_out] = None  # for its groups to move
                self._behind_exits.start(way_out, way_out.listed())

    def set_role(self, is_border_router: bool, has_backbone_neighbor: bool) -> None:
        """It decides whose summaries we read (RFC 3509), and which defaults."""
        internal = self.internal
        was_read = [internal.reads_summaries(area) for area in internal.areas.values()]
        if is_border_router != internal.is_border_router:
            self.defaults_changed()
        internal.is_border_router, internal.has_backbone_neighbor = is_border_router, has_backbone_neighbor
        for area, formerly in zip(internal.areas.values(), was_read, strict=True):
            if internal.reads_summaries(area) != formerly:
                self._reread_summaries(area)
        self.routers_moved = True

    def _reread_summaries(self, area: AreaRoutes) -> None:
        self._pressing = 0
        self._prefixes_changed(list(area.summaries))
        self._routers_changed(list(area.asbr_summaries))

    def find_transit_areas(self) -> list[AreaRoutes]:
        """Gives those that have become one, or ceased to be."""
        internal = self.internal
        backbone = internal.areas.get(BACKBONE) if internal.is_border_router else None
        # A signed backbone's virtual links cross no unsigned area, where anyone can set the V bit.
        found = [
            area
            for area in internal.areas.values()
            if backbone and area.is_transit and (area.signed or not backbone.signed)
        ]
        former, internal.transit_areas = internal.transit_areas, found
        differing = set(former) ^ set(found)
        changed = [area for area in (*former, *found) if area in differing]
        for area in changed:
            self._reread_summaries(area)
        return changed

    def area_removed(self, area: AreaRoutes) -> None:
        """From `internal.areas`."""
        self._pressing = 0
        self._prefixes_changed([*area.prefixes(), *area.graph.touched_prefixes])
        self._routers_changed([*area.graph.routers, *area.graph.touched_routers, *area.asbr_summaries])
        self._follow_stranded_hops()

    def defaults_changed(self) -> None:
        """Which we give to our areas, and so which we take from them."""
        self.external.forget_best(DEFAULT_ROUTE)
        self._prefixes_changed([DEFAULT_ROUTE])

    def set_ranking(self, rfc1583_compatibility: bool, merges: bool) -> None:
        internal, external = self.internal, self.external
        if (rfc1583_compatibility, merges) != (internal.rfc1583_compatibility, external.merges):
            internal.rfc1583_compatibility, external.merges = rfc1583_compatibility, merges
            external.forget_ranks()
            self._stale_exits.add_all()
            self.changed_asbrs += [asbr for area in internal.areas.values() for asbr in area.asbrs()]
            self.reconsider(external.offers)

    def reconsider(self, prefixes: Iterable[Prefix]) -> None:
        self._stale.extend(prefixes)

    def set_own_address(self, address: int, is_ours: bool) -> None:
        addresses = self.external.own_addresses
        if is_ours != (address in addresses):
            addresses.symmetric_difference_update((address,))
            self.reconsider([Prefix(address, 32)])
            self._stale_exits.prefix_changed(Prefix(address, 32))

    def set_range_advertised(self, prefix: Prefix, advertised: bool) -> None:
        """§11.1: traffic for an unused part of our range must not follow a default route back out."""
        if _set_membership(self.internal.advertised_ranges, prefix, advertised):
            self._prefixes_changed([prefix])

    def set_aggregate_advertised(self, prefix: Prefix, advertised: bool) -> None:
        if _set_membership(self.aggregates, prefix, advertised):
            self._stale.add(prefix)

    def work(self) -> tuple[list[Prefix], list[Prefix]]:
        """One slice. Gives the internal prefixes whose routes have changed, and all that it looked at."""
        internal = self._stale_internal.take(min(self._pressing or INTERNAL_BATCH, INTERNAL_BATCH))
        self._pressing = 0
        areas = self.internal.areas.values()
        changed = []
        for prefix in internal:
            former, route = self.internal.routes.get(prefix), self.internal.calculate(prefix, areas)
            if route != former:
                changed.append(prefix)
                if former is None:  # a longest match finds it only from now on
                    self._stale_exits.prefix_changed(prefix)
                _store(self.internal.routes, prefix, route)
        batch = max(1, EXTERNAL_BATCH // max(1, self.external.offers.mean_rivals() // RIVALS_IN_A_BATCH))
        self._behind_exits.slice_size = batch
        resolved = self._resolve_exits() if self._stale_exits.waiting else []
        decided = internal + self._stale.take(batch)
        moves = self.groups.moves(resolved, self._stranded) if resolved else None
        if moves and self._can_move_as_one(moves):
            self.groups.move(moves)  # and end the slice early, so that the host hears of it
        else:
            decided += self._behind_exits.take()
        self.decide(decided)
        return changed, decided

    def _resolve_exits(self) -> list[Exit]:
        exits = self._stale_exits.take(EXIT_BATCH)
        for way_out in exits:
            if self.external.resolve(way_out):
                self._behind_exits.start(way_out, way_out.listed())
        return exits

    def _can_move_as_one(self, groups: Iterable[Group]) -> bool:
        """Not if work that is still waiting may take a prefix out of its group, or move an exit again."""
        if self._stale:
            return False
        coming = {prefix for prefix in self._stale_internal if prefix not in self.internal.routes}
        if not coming:
            return True
        addresses = {way_out.forwarding for each in groups for way_out in each.exits if way_out.forwarding}
        return not any(prefix in self.external.offers for prefix in coming) and not any(
            Prefix.around(address, length) in coming for address in addresses for length in range(33)
        )

    def decide(self, prefixes: list[Prefix]) -> None:
        """The final routes. A prefix may be decided before its turn, which it keeps."""
        internal, ranges, aggregates = self.internal.routes, self.internal.advertised_ranges, self.aggregates
        for prefix in prefixes:
            route = internal.get(prefix)
            if route is None:
                condensed = (ranges and prefix in ranges) or (aggregates and prefix in aggregates)
                route = self._discard if condensed else self.external.calculate(prefix)
            if self._stranded and route and (working := route.next_hops - self._stranded):
                route = route._replace(next_hops=working)
            _store(self.routes, prefix, route)


def _store(routes: dict[Prefix, Route], prefix: Prefix, route: Route | None) -> None:
    if route is None:
        routes.pop(prefix, None)
    else:
        routes[prefix] = route


def _set_membership(members: set[Prefix], prefix: Prefix, wanted: bool) -> bool:
    changed = (prefix in members) != wanted
    (members.add if wanted else members.discard)(prefix)
    return changed
