"""The file's `static_routes`: which entries can be used now, and whether they or OSPF's route win."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.common.host_routes import HostHop, HostRoute, RouteType
from ospfsigd.common.prefix_index import PrefixIndex, by_prefix
from ospfsigd.config.host_settings import OSPF_DISTANCE, StaticRoute
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.host import HostLinks, Link
from ospfsigd.protocol.host.floating import Floating
from ospfsigd.protocol.host.picture import HostPicture
from ospfsigd.routing.incremental.table import RoutingTable
from ospfsigd.routing.route import NO_HOPS, PROHIBIT, UNREACHABLE, NextHop, NextHops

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
        self._by_interface: dict[str, list[Prefix]] = {}
        self._by_gateway: PrefixIndex[list[Prefix]] = by_prefix(())
        self._floating = Floating(context, table, stale)

    def configure(self, changed: list[Prefix] | None) -> None:
        """`changed` are the prefixes whose entries differ. None if any may."""
        former, self.configured, self._resting_on, self._by_interface = self.configured, {}, {}, {}
        gateways: dict[int, list[Prefix]] = {}
        for entry in self._context.settings.static_routes:
            self.configured.setdefault(entry.prefix, []).append(entry)
            floats = [entry.prefix] if entry.distance > OSPF_DISTANCE else []
            for prefix in *floats, *_ways_to_gateway(entry):
                self._resting_on.setdefault(prefix, []).append(entry.prefix)
            if entry.interface:
                self._by_interface.setdefault(entry.interface, []).append(entry.prefix)
            if entry.gateway:
                gateways.setdefault(entry.gateway, []).append(entry.prefix)
        self._by_gateway = by_prefix((Prefix(gateway, 32), each) for gateway, each in gateways.items())
        self._stale([*former, *self.configured] if changed is None else changed)

    def links_changed(self, former: Mapping[int, Link | None]) -> None:
        """The entries that name one of them, or whose gateway is on one, as it was or as it is."""
        links = filter(None, (*former.values(), *map(self._host.get, former))) if self.configured else ()
        for link in links:
            for name in link.names:
                self._stale(self._by_interface.get(name, ()))
            for network in (each for own in link.addresses for each in (own.subnet, Prefix(own.local, 32))):
                for prefixes in self._by_gateway.inside(network):
                    self._stale(prefixes)

    def routes_changed(self, prefixes: Iterable[Prefix]) -> None:
        for prefix in prefixes if self._resting_on else ():
            self._stale(self._resting_on.get(prefix, ()))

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

    def _links_for(self, entry: StaticRoute) -> list[Link]:
        """The one that it names, or else those with a subnet around its gateway."""
        host = self._host
        if entry.interface:
            indexes = host.names.get(entry.interface, set())
        else:
            around = Prefix(entry.gateway or 0, 32).supernets()
            indexes = {index for subnet in around for index in host.subnets.get(subnet, ())}
        return [link for index in sorted(indexes) if (link := host.by_index[index]).up]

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
