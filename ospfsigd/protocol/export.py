"""Which routes go to the kernel."""

from collections.abc import Iterable

from ospfsigd.common.addresses import Prefix
from ospfsigd.config.settings import permitted
from ospfsigd.protocol.context import Context
from ospfsigd.protocol.host import HostLinks
from ospfsigd.protocol.origination.redistribution import Redistribution
from ospfsigd.routing.route import NextHops, Route
from ospfsigd.routing.table import RoutingTable


class Export:
    def __init__(
        self, context: Context, table: RoutingTable, host: HostLinks, redistribution: Redistribution
    ) -> None:
        self._context = context
        self._table = table
        self._host = host
        self._redistribution = redistribution
        self.routes: dict[Prefix, NextHops] = {}
        self.changes: dict[Prefix, NextHops | None] = {}

    def routes_changed(self, prefixes: Iterable[Prefix]) -> None:
        table, exported = self._table.routes, self.routes
        for prefix in prefixes:
            route = table.get(prefix)
            if route is None or self.why_not(prefix, route):
                if exported.pop(prefix, None) is not None:
                    self.changes[prefix] = None
            elif exported.get(prefix) != route.next_hops:
                exported[prefix] = self.changes[prefix] = route.next_hops

    def why_not(self, prefix: Prefix, route: Route) -> str | None:
        if route.area is not None and not all(hop.address for hop in route.next_hops):
            return "it is directly connected"
        if prefix.length == 32 and prefix.network in self._host.addresses:
            return "it is one of our own addresses"
        if not route.next_hops:  # a discard route
            return None
        redistribution = self._redistribution
        if route.area is None and redistribution.kernel and redistribution.has_own_route(prefix):
            return "we redistribute the kernel's own route to it"
        rules = self._context.settings.kernel.filter
        return "kernel.filter denies it" if rules and not permitted(rules, prefix) else None

    def take_changes(self) -> dict[Prefix, NextHops | None]:
        changes, self.changes = self.changes, {}
        return changes
