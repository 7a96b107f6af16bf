"""Which routes go to the kernel."""

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, is_routable
from ospfsigd.common.host_routes import HostRoutes, in_use
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.host import HostLinks
from ospfsigd.protocol.host.backups import Backups
from ospfsigd.protocol.host.moves import Moves
from ospfsigd.protocol.host.picture import HostPicture
from ospfsigd.protocol.host.static_routes import StaticRoutes
from ospfsigd.routing.incremental.exits import Exit
from ospfsigd.routing.incremental.next_hop_groups import Group
from ospfsigd.routing.incremental.table import RoutingTable
from ospfsigd.routing.route import NO_HOPS, NextHopGroup, NextHops, PathType, Route, RouteChanges


class Export:
    def __init__(
        self,
        context: Context,
        table: RoutingTable,
        host: HostLinks,
        picture: HostPicture,
        statics: StaticRoutes,
        backups: Backups,
    ) -> None:
        self._context = context
        self._table = table
        self._host = host
        self._picture = picture
        self._statics = statics
        self._backups = backups
        self.routes: dict[Prefix, NextHops | NextHopGroup] = {}
        self.dead_ends: dict[Prefix, Exit] = {}  # dead_ends.py
        self.changes: dict[Prefix, NextHops | NextHopGroup | None] = {}
        self._put_off: dict[Prefix, NextHops | NextHopGroup | None] = {}
        self.moves: Moves | None = None  # for whoever wants them counted

    def routes_changed(self, prefixes: list[Prefix]) -> None:
        """Something outside the routing table has changed for these prefixes."""
        if self._table.busy:  # the table may still have the route from before a move
            self._table.decide([prefix for prefix in prefixes if prefix in self._table.routes])
        self.routes_decided(prefixes)

    def routes_decided(self, prefixes: list[Prefix]) -> None:
        exported = self.routes
        moved: list[Prefix] = []
        for prefix in prefixes:
            old, new = exported.get(prefix), self._wanted(prefix)
            if isinstance(old, Group):
                self._table.groups.leave(old)
            if new is old or new == old:
                continue
            self.changes[prefix] = new
            if new is None:
                del exported[prefix]
            else:
                exported[prefix] = new
            if old is None or new is None or _hops_of(old) != _hops_of(new):
                moved.append(prefix)
        if moved and self.moves is not None:
            self.moves.note(moved, 0, self._context.clock.now)

    def _wanted(self, prefix: Prefix) -> NextHops | NextHopGroup | None:
        if self._host.lacks_table:
            return None
        statics = self._statics.winners
        if statics and prefix in statics:
            return statics[prefix].next_hops
        if self.dead_ends and prefix in self.dead_ends:
            backup = in_use(self._picture.routes.get(prefix, ()), self._context.settings.kernel.table)
            return None if backup else NO_HOPS
        route = self._table.routes.get(prefix)
        if route is None or self.why_not(prefix, route):
            return None
        if route.type >= PathType.EXTERNAL_1 and not self._is_special(prefix):
            return self._table.groups.join(prefix, route.next_hops) or route.next_hops
        return route.next_hops

    def _is_special(self, prefix: Prefix) -> bool:
        """A move may do more than change its next hops: RFC 3101 §2.5 (3), and backups.py."""
        return prefix == DEFAULT_ROUTE or prefix in self._picture.routes

    def why_not(self, prefix: Prefix, route: Route) -> str | None:
        picture = self._picture
        if not is_routable(prefix):
            return "such addresses cannot be routed"
        if prefix in self._statics.winners:
            return "one of our static_routes takes its place"
        on_our_link = route.area is not None and not all(hop.address for hop in route.next_hops)
        if on_our_link and prefix not in picture.left_to_us:
            return "it is directly connected"
        if prefix.length == 32 and prefix.network in self._host.addresses:
            return "it is one of our own addresses"
        if prefix in picture.connected and not self._can_stand_by(route, picture.connected[prefix]):
            return "it is directly connected"
        if not route.next_hops:
            return self._why_no_discard(prefix, route)
        if prefix in picture.routes and self._backups.keeps_own_route(prefix, route):
            return "we redistribute the kernel's own route to it"
        return None if self._context.kernel_filter.permits(prefix) else "kernel.filter denies it"

    def _why_no_discard(self, prefix: Prefix, route: Route) -> str | None:
        if route.type is not PathType.DISCARD:
            return "it is one of our stub_networks"
        return None if prefix in self._context.discarding_ranges else "its range has `discard: false`"

    def _can_stand_by(self, route: Route, connected: HostRoutes) -> bool:
        """Another way to a network of the area may wait in the kernel, if it ranks behind the direct one."""
        kernel = self._context.settings.kernel
        return route.type is PathType.INTRA_AREA and any(
            each.table == kernel.table and each.metric < kernel.metric for each in connected
        )

    def overrides_advertised_backup(self, prefix: Prefix) -> bool:
        """We send the traffic to another router, and our type 1 LSA must not call it back."""
        route = self._table.routes.get(prefix)
        if route is None or route.type is not PathType.EXTERNAL_1 or self.why_not(prefix, route):
            return False
        return self._backups.would_draw_traffic_back(prefix)

    @property
    def has_changes(self) -> bool:
        return bool(self.changes or self._put_off or self._table.groups.moved)

    def take_changes(self, keeps_lost: bool = False) -> RouteChanges:
        """With `keeps_lost`, a prefix that has no way left waits for a call without it."""
        groups = self._table.groups
        if keeps_lost:
            for prefix, way in list(self.changes.items()):
                self._put_off.pop(prefix, None)
                if way is None or not _hops_of(way):
                    self._put_off[prefix] = self.changes.pop(prefix)
        elif self._put_off:
            self.changes, self._put_off = self._put_off | self.changes, {}
        taken = RouteChanges(self.changes, list(groups.moved))
        self.changes, groups.moved = {}, {}
        if taken.moved and self.moves is not None:
            members = sum(each.members for each in taken.moved if isinstance(each, Group))
            self.moves.note([], members, self._context.clock.now)
        return taken


def _hops_of(way: NextHops | NextHopGroup) -> NextHops:
    return way.next_hops if isinstance(way, NextHopGroup) else way
