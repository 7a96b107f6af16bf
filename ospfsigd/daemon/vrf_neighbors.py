"""Which neighbors in a VRF get one of linux/fib/on_link_routes.py."""

from collections.abc import Container, Iterable, Iterator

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
        self._protocol = router.settings.kernel.protocol
        self._named: dict[int, list[OnLink]] = {}  # by link
        self._heard: list[OnLink] = []
        self._peers: object = None
        self._in_a_vrf = self._in_doubt = self._routes_changed = False

    def routes_changed(self) -> None:
        self._routes_changed = True

    def links_changed(self, indexes: Iterable[int]) -> None:
        """Those links, or their interfaces."""
        router = self._router
        for index in indexes:
            link = router.host.by_index.get(index)
            if link and link.vrf:
                self._in_a_vrf = True
                self._routes.sweep_once([link.vrf_table], router.settings.kernel.protocol)
            speaking = (each for each in router.attachments.interfaces.get(index, ()) if each.speaks)
            neighbors = [(index, each.address) for one in speaking for each in one.settings.neighbors]
            self._in_doubt |= bool(self._named.pop(index, None) or index in router.attachments.interfaces)
            if named := list(self._beyond_subnets(neighbors)):
                self._named[index] = named

    def follow(self, installed: Container[Prefix]) -> None:
        if not self._in_a_vrf:
            return
        router = self._router
        if self._protocol != router.settings.kernel.protocol:
            self._protocol = router.settings.kernel.protocol
            self.links_changed(router.host.by_index)
        if changed := self._in_doubt or self._peers is not router.needs.bfd_peers:
            self._peers = peers = router.needs.bfd_peers
            self._heard = list(self._beyond_subnets((peer.ifindex, peer.address) for peer in peers))
        if changed or (self._heard and self._routes_changed):
            self._routes_changed = False
            outranked = (each for each in self._heard if Prefix(each.address, 32) in installed)
            in_doubt, self._in_doubt = self._in_doubt, False
            self._routes.provide(frozenset(outranked).union(*self._named.values()), in_doubt)

    def close(self) -> None:
        self._routes.provide(frozenset())

    def _beyond_subnets(self, neighbors: Iterable[tuple[int, int]]) -> Iterator[OnLink]:
        links, protocol = self._router.host.by_index, self._router.settings.kernel.protocol
        for index, address in neighbors:
            if (link := links.get(index)) and link.vrf and not link.is_on_link(address):
                yield OnLink(link.vrf_table, protocol, index, address)
