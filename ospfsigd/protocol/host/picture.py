"""The one picture of the host's routes, and of which of its addresses have a route behind them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.host_routes import (
    PROTOCOL_KERNEL,
    SCOPE_LINK,
    HostHop,
    HostRoute,
    HostRoutes,
    RouteType,
)
from ospfsigd.protocol.base.host import HostLinks, Link, LinkAddress


class HostPicture:
    def __init__(self, links: HostLinks) -> None:
        self._links = links
        self.routes: dict[Prefix, HostRoutes] = {}  # all but ours, as far as the host tells them
        self.connected: dict[Prefix, HostRoutes] = {}  # on links with a carrier: a route for each link
        self.left_to_us: set[Prefix] = set()  # subnets on such links whose route is missing
        self._reported: list[Link] = []
        self._subnets: set[Prefix] = set()
        self._route_removed: set[tuple[int, LinkAddress]] = set()

    def set_links(self, links: Iterable[Link]) -> None:
        self._reported = list(links)
        self._subnets = {address.subnet for link in self._reported for address in link.addresses}
        self._match_addresses_to_routes(complete=False)

    def set_routes(self, changes: Mapping[Prefix, HostRoutes], complete: bool) -> bool:
        """True if this changes what is connected."""
        for prefix, routes in changes.items():
            if routes:
                self.routes[prefix] = routes
            else:
                self.routes.pop(prefix, None)
        if not complete and self._subnets.isdisjoint(changes):
            return False
        before = self.connected, self._links.by_index
        self._match_addresses_to_routes(complete)
        return before != (self.connected, self._links.by_index)

    def _match_addresses_to_routes(self, complete: bool) -> None:
        """News of links and of routes come apart, so only a whole table shows the kernel's route missing."""
        removed_before, self._route_removed = self._route_removed, set()
        self.connected, self.left_to_us = {}, set()
        links = []
        for link in self._reported:
            unrouted = set()
            for address in link.addresses if link.up else ():
                prefix, route = address.subnet, self._route_behind(link, address)
                if route is None and link.details_of(address).no_prefix_route:
                    self.left_to_us.add(prefix)
                elif route is None and (complete or (link.index, address) in removed_before):
                    self._route_removed.add((link.index, address))
                    self.left_to_us.add(prefix)
                else:
                    self._connect(prefix, route or _kernels_route(link, address))
                    continue
                unrouted.add(address)
                self._connect(Prefix(address.local, 32), _kernels_route(link, address, RouteType.LOCAL))
            links.append(replace(link, unrouted=frozenset(unrouted)) if unrouted or link.unrouted else link)
        self._links.replace(links)

    def _connect(self, prefix: Prefix, route: HostRoute) -> None:
        self.connected[prefix] = (*self.connected.get(prefix, ()), route)

    def _route_behind(self, link: Link, address: LinkAddress) -> HostRoute | None:
        """NetworkManager and dhcpcd set noprefixroute, and then add that route themselves."""
        whole_subnet_is_ours = link.loopback and not link.details_of(address).no_prefix_route
        if whole_subnet_is_ours or address.subnet == (address.local, 32):
            return _kernels_route(link, address, RouteType.LOCAL)
        for route in self.routes.get(address.subnet, ()):
            if not route.tos and any(hop.ifindex == link.index and hop.is_direct for hop in route.hops):
                return route
        return None


def _kernels_route(link: Link, address: LinkAddress, route_type: RouteType = RouteType.UNICAST) -> HostRoute:
    metric = link.details_of(address).metric
    return HostRoute(
        (HostHop(link.index),), route_type, protocol=PROTOCOL_KERNEL, metric=metric, scope=SCOPE_LINK
    )
