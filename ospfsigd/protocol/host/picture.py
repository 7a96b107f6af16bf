"""The one picture of the host's routes, and of which of its addresses have a route behind them."""

from collections.abc import Mapping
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
from ospfsigd.common.indexes import take_out
from ospfsigd.protocol.base.host import HostLinks, Link, LinkAddress


class HostPicture:
    def __init__(self, links: HostLinks) -> None:
        self._links = links
        self.routes: dict[Prefix, HostRoutes] = {}  # all but ours, as far as the host tells them
        self.connected: dict[Prefix, HostRoutes] = {}  # on links with a carrier: a route for each link
        self.left_to_us: set[Prefix] = set()  # subnets on such links whose route is missing
        self._reported: dict[int, Link] = {}
        # What those two are made of, by prefix and then by link.
        self._connections: dict[Prefix, dict[int, list[HostRoute]]] = {}
        self._lacking: dict[Prefix, dict[int, None]] = {}
        self._route_removed: dict[int, set[LinkAddress]] = {}
        self._trusted: set[int] = set()  # links with an address whose route we have yet to hear of
        self._changed: set[Prefix] = set()

    def set_links(self, links: Mapping[int, Link | None], foreign: Mapping[int, Link]) -> None:
        """Those that have changed. None stands for one that has gone, or is `foreign` now."""
        touched: set[Prefix] = set()
        for index, link in links.items():
            if link != self._reported.get(index):
                touched |= self._match(index, link, complete=False)
            if link is None:
                self._links.put(index, foreign.get(index), is_ours=False)
        self._combine(touched)

    def set_routes(self, changes: Mapping[Prefix, HostRoutes], complete: bool) -> None:
        for prefix, routes in changes.items():
            if routes:
                self.routes[prefix] = routes
            else:
                self.routes.pop(prefix, None)
        subnets, touched = self._links.subnets, set()
        concerned = {index for prefix in subnets.keys() & changes.keys() for index in subnets[prefix]}
        for index in sorted(concerned | self._trusted if complete else concerned):
            touched |= self._match(index, self._reported[index], complete)
        self._combine(touched)

    def through(self, indexes: set[int]) -> list[Prefix]:
        """The prefixes with a route that leaves by one of those links."""
        return [
            prefix
            for prefix, routes in self.routes.items()
            for route in routes
            for hop in route.hops
            if hop.ifindex in indexes
        ]

    def take_changes(self) -> set[Prefix]:
        """The prefixes that have changed in `connected` or `left_to_us`."""
        changed, self._changed = self._changed, set()
        return changed

    def _match(self, index: int, link: Link | None, complete: bool) -> set[Prefix]:
        """A link's addresses to their routes. Gives the prefixes that this touches.

        News of links and of routes come apart, so only a whole table shows the kernel's route missing.
        """
        former, removed_before = self._reported.pop(index, None), self._route_removed.pop(index, ())
        touched = _prefixes_of(former)
        for prefix in touched:
            take_out(self._connections, prefix, index)
            take_out(self._lacking, prefix, index)
        self._trusted.discard(index)
        if link is None:
            return touched
        self._reported[index], unrouted = link, set()
        for address in link.addresses if link.up else ():
            prefix, route = address.subnet, self._route_behind(link, address)
            is_expected = not link.details_of(address).no_prefix_route
            if route is None and is_expected and (complete or address in removed_before):
                self._route_removed.setdefault(index, set()).add(address)
            elif route is None and is_expected:
                self._trusted.add(index)
                route = _kernels_route(link, address)
            if route is None:
                unrouted.add(address)
                self._lacking.setdefault(prefix, {})[index] = None
                prefix, route = Prefix(address.local, 32), _kernels_route(link, address, RouteType.LOCAL)
            self._connections.setdefault(prefix, {}).setdefault(index, []).append(route)
        self._links.put(
            index, replace(link, unrouted=frozenset(unrouted)) if unrouted or link.unrouted else link
        )
        return touched if link is former else touched | _prefixes_of(link)

    def _combine(self, prefixes: set[Prefix]) -> None:
        for prefix in prefixes:
            by_link, lacks = self._connections.get(prefix, {}), prefix in self._lacking
            routes = tuple(route for index in sorted(by_link) for route in by_link[index])
            if (routes, lacks) == (self.connected.get(prefix, ()), prefix in self.left_to_us):
                continue
            self._changed.add(prefix)
            (self.left_to_us.add if lacks else self.left_to_us.discard)(prefix)
            if routes:
                self.connected[prefix] = routes
            else:
                self.connected.pop(prefix, None)

    def _route_behind(self, link: Link, address: LinkAddress) -> HostRoute | None:
        """NetworkManager and dhcpcd set noprefixroute, and then add that route themselves."""
        whole_subnet_is_ours = link.loopback and not link.details_of(address).no_prefix_route
        if whole_subnet_is_ours or address.subnet == (address.local, 32):
            return _kernels_route(link, address, RouteType.LOCAL)
        for route in self.routes.get(address.subnet, ()):
            if not route.tos and any(hop.ifindex == link.index and hop.is_direct for hop in route.hops):
                return route
        return None


def _prefixes_of(link: Link | None) -> set[Prefix]:
    addresses = link.addresses if link and link.up else ()
    return {prefix for each in addresses for prefix in (each.subnet, Prefix(each.local, 32))}


def _kernels_route(link: Link, address: LinkAddress, route_type: RouteType = RouteType.UNICAST) -> HostRoute:
    metric = link.details_of(address).metric
    return HostRoute(
        (HostHop(link.index),), route_type, protocol=PROTOCOL_KERNEL, metric=metric, scope=SCOPE_LINK
    )
