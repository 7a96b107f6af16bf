"""The file's `static_routes`: which entries can be used now, and whether they or OSPF's route win."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.host_routes import HostHop, HostRoute, RouteType
from ospfsigd.config.host_settings import OSPF_DISTANCE, StaticRoute
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.host import HostLinks, Link
from ospfsigd.protocol.host.floating import Floating
from ospfsigd.protocol.host.picture import HostPicture
from ospfsigd.protocol.host.static_next_hops import StaticNextHops
from ospfsigd.routing.incremental.table import RoutingTable
from ospfsigd.routing.route import NO_HOPS, PROHIBIT, UNREACHABLE, NextHops

_DISCARDS = {
    "blackhole": (NO_HOPS, RouteType.BLACKHOLE),
    "unreachable": (UNREACHABLE, RouteType.UNREACHABLE),
    "prohibit": (PROHIBIT, RouteType.PROHIBIT),
}


class Winner(NamedTuple):
    """The usable entries of a prefix that have the lowest distance."""

    entries: tuple[StaticRoute, ...]
    next_hops: NextHops | None  # for the kernel; None with `install: false`
    route: HostRoute  # for redistribution


class StaticRoutes:
    def __init__(
        self,
        context: Context,
        host: HostLinks,
        picture: HostPicture,
        table: RoutingTable,
        stale: Callable[[Iterable[Prefix]], None],
    ) -> None:
        """`stale` is told the prefixes for which `update` is due."""
        self._context = context
        self._host = host
        self._picture = picture
        self._stale = stale
        self.configured: dict[Prefix, list[StaticRoute]] = {}
        self.winners: dict[Prefix, Winner] = {}
        self.next_hops = StaticNextHops(host, table.routes, stale)
        self._may_float: set[Prefix] = set()
        self._floating = Floating(context, table, stale)

    def configure(self, changed: list[Prefix] | None) -> None:
        """`changed` are the prefixes whose entries differ. None if any may."""
        entries = self._context.settings.static_routes
        prefixes = dict.fromkeys(
            [*self.configured, *(each.prefix for each in entries)] if changed is None else changed
        )
        for prefix in prefixes:
            self._may_float.discard(prefix)
            for entry in self.configured.pop(prefix, ()):
                self.next_hops.forget(entry)
        for entry in [each for each in entries if each.prefix in prefixes]:
            self.configured.setdefault(entry.prefix, []).append(entry)
            if entry.distance > OSPF_DISTANCE:
                self._may_float.add(entry.prefix)
        self._stale(prefixes)

    def links_changed(self, former: Mapping[int, Link | None]) -> None:
        self.next_hops.links_changed(filter(None, (*former.values(), *map(self._host.get, former))))

    def routes_changed(self, prefixes: list[Prefix]) -> None:
        self.next_hops.routes_changed(prefixes)
        if self._may_float:
            self._stale([prefix for prefix in prefixes if prefix in self._may_float])

    def offer(self, prefix: Prefix) -> HostRoute | None:
        """The route that may be redistributed."""
        winner = self.winners.get(prefix)
        return winner.route if winner and prefix not in self._floating.holding_back else None

    def offer_beside_subnet(self, prefix: Prefix) -> HostRoute | None:
        """The route that would be in use, were the prefix not a connected subnet."""
        best = self._best(prefix)
        if best is None or (self._floats(best.entries[0]) and self._floating.has_rival(prefix)):
            return None
        return best.route

    def update(self, prefix: Prefix) -> None:
        if prefix not in self.configured and prefix not in self.winners:
            return
        winner = None if prefix in self._picture.connected else self._best(prefix)
        if winner and self._floats(winner.entries[0]) and self._floating.gives_way(prefix):
            winner = None
        if winner:
            self.winners[prefix] = winner
        else:
            self.winners.pop(prefix, None)
        self._floating.note_offer(prefix, self.offer(prefix) is not None)

    def why_not(self, entry: StaticRoute) -> str | None:
        """None if the entry is in use."""
        winner = self.winners.get(entry.prefix)
        if winner and entry in winner.entries:
            return None
        if entry.prefix in self._picture.connected:
            return "the prefix is directly connected"
        rival = "another entry" if winner else "OSPF's route"
        return self.next_hops.why_unusable(entry) or f"{rival} has a lower distance"

    def _best(self, prefix: Prefix) -> Winner | None:
        ways = [(entry, self.next_hops.of(entry)) for entry in self.configured.get(prefix, ())]
        usable = [(entry, hops) for entry, hops in ways if hops or entry.discard]
        if not usable:
            return None
        lowest = min(entry.distance for entry, _ in usable)
        entries = tuple(entry for entry, _ in usable if entry.distance == lowest)
        if discard := entries[0].discard:
            next_hops, route_type = _DISCARDS[discard]
            route = HostRoute(type=route_type)
        else:
            ordered = [hop for entry, hops in usable if entry.distance == lowest for hop in sorted(hops)]
            next_hops = frozenset(ordered)
            route = HostRoute(tuple(HostHop(hop.ifindex, hop.address) for hop in dict.fromkeys(ordered)))
        return Winner(entries, next_hops if entries[0].install else None, route)

    def _floats(self, entry: StaticRoute) -> bool:
        return entry.distance > OSPF_DISTANCE and self._context.kernel_filter.permits(entry.prefix)
