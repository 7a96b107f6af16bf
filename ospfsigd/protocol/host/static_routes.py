"""The file's `static_routes`: which entries can be used now, and whether they or OSPF's route win."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.common.host_routes import HostHop, HostRoute, RouteType
from ospfsigd.common.timers import Timer
from ospfsigd.config.host_settings import OSPF_DISTANCE, StaticRoute
from ospfsigd.config.settings import permitted
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.host import HostLinks, Link
from ospfsigd.protocol.host.picture import HostPicture
from ospfsigd.routing.incremental.table import RoutingTable
from ospfsigd.routing.route import NO_HOPS, PROHIBIT, UNREACHABLE, NextHop, NextHops, PathType

CONTEST = 2.0  # seconds for a rival to hear of our floating route, and to withdraw its own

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
        self._table = table
        self._stale = stale
        self.configured: dict[Prefix, list[StaticRoute]] = {}
        self.winners: dict[Prefix, Winner] = {}
        self._resting_on: dict[Prefix, list[Prefix]] = {}  # by a route of OSPF's: those that it may sway
        self._links_seen: object = None
        self._offered_at: dict[Prefix, float] = {}
        self._collided_at: dict[Prefix, float] = {}
        self._holding_back: dict[Prefix, Timer] = {}

    def configure(self) -> None:
        self._stale(self.configured)
        self.configured, self._resting_on = {}, {}
        for entry in self._context.settings.static_routes:
            self.configured.setdefault(entry.prefix, []).append(entry)
            floats = [entry.prefix] if entry.distance > OSPF_DISTANCE else []
            for prefix in *floats, *_ways_to_gateway(entry):
                self._resting_on.setdefault(prefix, []).append(entry.prefix)
        self._stale(self.configured)

    def follow_links(self) -> None:
        if self._links_seen is not self._host.by_index:
            self._links_seen = self._host.by_index
            self._stale(self.configured)

    def routes_changed(self, prefixes: Iterable[Prefix]) -> None:
        for prefix in prefixes if self._resting_on else ():
            self._stale(self._resting_on.get(prefix, ()))

    def offer(self, prefix: Prefix) -> HostRoute | None:
        """The route that may be redistributed."""
        winner = self.winners.get(prefix)
        return winner.route if winner and prefix not in self._holding_back else None

    def update(self, prefix: Prefix) -> None:
        if prefix not in self.configured and prefix not in self.winners:
            return
        winner = self._best(prefix)
        if winner and self._gives_way(winner.entries[0]) and not self._stands_firm(prefix):
            self._avoid_collision(prefix)
            winner = None
        if winner:
            self.winners[prefix] = winner
        else:
            self.winners.pop(prefix, None)
        if self.offer(prefix):
            self._offered_at.setdefault(prefix, self._context.clock.now)
        else:
            self._offered_at.pop(prefix, None)

    def why_unusable(self, entry: StaticRoute) -> str | None:
        if entry.discard or self._next_hops(entry):
            return None
        if entry.interface and not self._links_for(entry):
            return f"{entry.interface} is down or missing"
        assert entry.gateway is not None
        if entry.gateway in self._host.addresses:
            return f"its gateway {dotted(entry.gateway)} is this host's own address"
        where = entry.interface or "any link that is up"
        also = ", and OSPF has no route to it" if entry.recursive else ""
        return f"its gateway {dotted(entry.gateway)} is on no subnet of {where}{also}"

    def why_not(self, entry: StaticRoute) -> str | None:
        """None if the entry is in use."""
        winner = self.winners.get(entry.prefix)
        if winner and entry in winner.entries:
            return None
        if entry.prefix in self._picture.connected:
            return "the prefix is directly connected"
        rival = "another entry" if winner else "OSPF's route"
        return self.why_unusable(entry) or f"{rival} has a lower distance"

    def _best(self, prefix: Prefix) -> Winner | None:
        ways = [(entry, self._next_hops(entry)) for entry in self.configured.get(prefix, ())]
        usable = [(entry, hops) for entry, hops in ways if hops or entry.discard]
        if not usable or prefix in self._picture.connected:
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

    def _gives_way(self, entry: StaticRoute) -> bool:
        route = self._table.routes.get(entry.prefix)
        if entry.distance <= OSPF_DISTANCE or route is None or not route.next_hops:
            return False
        return permitted(self._context.settings.kernel.filter, entry.prefix)

    def _stands_firm(self, prefix: Prefix) -> bool:
        """Routers that float one prefix advertise it together. All but the highest router ID withdraw."""
        clock, route, began = self._context.clock, self._table.routes[prefix], self._offered_at.get(prefix)
        if began is None or clock.now >= began + CONTEST:
            return False
        if route.type < PathType.EXTERNAL_1 or max(route.origins) > self._context.id:
            return False
        clock.timer(lambda: self._stale((prefix,))).start_at(began + CONTEST)
        return True

    def _avoid_collision(self, prefix: Prefix) -> None:
        """A rival that knows no such rule could advertise and withdraw together with us for ever.

        So if we give way twice just after beginning, we wait for a random time before we advertise again.
        """
        context, began = self._context, self._offered_at.get(prefix)
        now, there_and_back = context.clock.now, 2 * context.min_ls_interval + 1
        is_external = self._table.routes[prefix].type >= PathType.EXTERNAL_1
        if not is_external or began is None or now - began >= there_and_back:
            return
        former, self._collided_at[prefix] = self._collided_at.get(prefix), now
        if former is not None and now - former < 4 * there_and_back:
            timer = self._holding_back[prefix] = context.clock.timer(lambda: self._release(prefix))
            timer.start(there_and_back * (1 + context.rng.random()))

    def _release(self, prefix: Prefix) -> None:
        del self._holding_back[prefix]
        self._stale((prefix,))

    def _links_for(self, entry: StaticRoute) -> list[Link]:
        return [
            each
            for each in self._host.by_index.values()
            if each.up and entry.interface in (None, *each.names)
        ]

    def _next_hops(self, entry: StaticRoute) -> NextHops:
        gateway = entry.gateway or 0
        if entry.discard or gateway in self._host.addresses:
            return NO_HOPS
        links = self._links_for(entry)
        if gateway and not entry.onlink:
            links = [link for link in links if link.is_on_link(gateway) and not link.loopback]
            links.sort(key=lambda link: _distance_to(gateway, link))
        if not links:
            return self._through_ospf(entry, gateway)
        return frozenset((NextHop(gateway, links[0].index, links[0].name, 0, entry.onlink),))

    def _through_ospf(self, entry: StaticRoute, gateway: int) -> NextHops:
        route = next(filter(None, map(self._table.routes.get, _ways_to_gateway(entry))), None)
        hops = route.next_hops if route else NO_HOPS
        return frozenset(hop._replace(address=hop.address or gateway) for hop in hops)


def _distance_to(gateway: int, link: Link) -> tuple[int, int]:
    """As the kernel orders its routes to the link's subnets."""
    return min(
        (-own.length, link.details_of(own).metric) for own in link.addresses if own.subnet.holds(gateway)
    )


def _ways_to_gateway(entry: StaticRoute) -> list[Prefix]:
    """The prefixes whose routes may lead to a recursive gateway, longest first."""
    if not entry.recursive or entry.gateway is None:
        return []
    around = (Prefix.around(entry.gateway, length) for length in range(32, 0, -1))
    return [prefix for prefix in around if prefix != entry.prefix]
