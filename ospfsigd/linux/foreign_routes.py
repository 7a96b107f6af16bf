"""The routes in the kernel that are not ours: which to follow, and what a notification does to them."""

from collections.abc import Container
from typing import NamedTuple

from pyroute2.netlink import NLM_F_APPEND, NLM_F_REPLACE
from pyroute2.netlink.rtnl import RTM_DELROUTE

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.host_routes import PROTOCOL_KERNEL, HostRoute, HostRoutes, offered
from ospfsigd.linux.netlink import Message
from ospfsigd.linux.route_messages import Place


class Interest(NamedTuple):
    """What the router has to know. A host may have a million other routes."""

    place: Place  # of our own routes
    whole_tables: frozenset[int]  # those that it redistributes from
    minds_rivals: bool = True

    def must_keep(self, prefix: Prefix, route: HostRoute, subnets: Container[Prefix]) -> bool:
        """`subnets` are those of the host's addresses."""
        if route.table in self.whole_tables or route.protocol == PROTOCOL_KERNEL or prefix in subnets:
            return True
        for hop in route.hops:  # with no generator, since this runs for every route of a dump
            if hop.link_down:
                return True
        return self.minds_rivals and self.is_rival(route)

    def concerns(self, route: HostRoute) -> bool:
        """Beyond those tables: what is on a link, and what leads to a link that has no carrier."""
        return route.table in self.whole_tables or any(hop.link_down or hop.is_direct for hop in route.hops)

    def view(self, routes: HostRoutes) -> HostRoutes:
        if len(routes) == 1:  # keep the shared tuple
            return routes if self.concerns(routes[0]) else ()
        return routes if any(map(self.concerns, routes)) else ()

    def is_rival(self, route: HostRoute) -> bool:
        """A replacement of our route could hit it instead."""
        place = self.place
        return route.metric == place.metric and route.table == place.table and route.tos == place.tos


def updated(known: HostRoutes, alone: HostRoutes, message: Message) -> HostRoutes | None:
    """The routes to a prefix after the news of one. None if only a dump can tell."""
    deleted = message.type == RTM_DELROUTE
    if not known:
        return () if deleted else alone
    (route,) = alone
    rank = _rank(route)
    before = tuple(each for each in known if _rank(each) < rank)
    peers = [each for each in known if _rank(each) == rank]
    after = tuple(each for each in known if _rank(each) > rank)
    same = [at for at, each in enumerate(peers) if each == route or each.identity == route.identity]
    if deleted and peers and not same:
        return None
    if same:
        peers[same[0] : same[0] + 1] = () if deleted else alone
    elif not deleted:
        first_kept = 1 if message.flags & NLM_F_REPLACE else 0
        peers = [*peers, route] if message.flags & NLM_F_APPEND else [route, *peers[first_kept:]]
    routes = (*before, *peers, *after)
    return alone if routes == alone else routes


def _rank(route: HostRoute) -> tuple[int, int, int]:
    return route.table, -route.tos, route.metric


def gateway_of(routes: HostRoutes, table: int) -> int | None:
    """The short form of a prefix's routes: the best one's first gateway, 0 for none, or None for no route."""
    best = next((route for route in offered(routes) if route.table == table), None)
    return None if best is None else next((hop.gateway for hop in best.hops if hop.works), 0)
