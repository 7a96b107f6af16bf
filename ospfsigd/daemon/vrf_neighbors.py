"""Which neighbors in a VRF get one of linux/fib/on_link_routes.py."""

from collections.abc import Container, Iterator
from operator import is_

from ospfsigd.common.addresses import Prefix
from ospfsigd.linux.fib.on_link_routes import OnLink, OnLinkRoutes
from ospfsigd.protocol.router import Router


class VrfNeighbors:
    """Those that the file names, and BFD peers while a host route of ours outranks theirs.

    Otherwise a neighbor could draw the traffic for any address, just by sending its Hellos from it.
    """

    def __init__(self, router: Router, routes: OnLinkRoutes) -> None:
        self._router = router
        self._routes = routes
        self._seen: tuple[object, ...] = (None, None, None)
        self._named: frozenset[OnLink] = frozenset()
        self._heard: list[OnLink] = []

    def follow(self, installed: Container[Prefix]) -> None:
        router = self._router
        now = router.settings, router.host.by_index, router.needs.bfd_peers
        in_doubt = now[1] is not self._seen[1]
        if changed := not all(map(is_, now, self._seen)):
            self._seen = now
            tables = {link.vrf_table for link in router.host.by_index.values() if link.vrf}
            self._routes.sweep_once(tables, router.settings.kernel.protocol)
            self._named = frozenset(self._beyond_subnets(self._named_neighbors()))
            self._heard = list(
                self._beyond_subnets((peer.ifindex, peer.address) for peer in router.needs.bfd_peers)
            )
        if changed or self._heard:
            outranked = (each for each in self._heard if Prefix(each.address, 32) in installed)
            self._routes.provide(self._named.union(outranked), in_doubt)

    def close(self) -> None:
        self._routes.provide(frozenset())

    def _named_neighbors(self) -> Iterator[tuple[int, int]]:
        for interface in self._router.attachments.all():
            for neighbor in interface.settings.neighbors if interface.speaks else ():
                yield interface.link.index, neighbor.address

    def _beyond_subnets(self, neighbors: Iterator[tuple[int, int]]) -> Iterator[OnLink]:
        links, protocol = self._router.host.by_index, self._router.settings.kernel.protocol
        for index, address in neighbors:
            if (link := links.get(index)) and link.vrf and not link.is_on_link(address):
                yield OnLink(link.vrf_table, protocol, index, address)
