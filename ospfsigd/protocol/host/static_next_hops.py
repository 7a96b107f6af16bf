"""The next hops of `static_routes`. Many entries share a gateway, which is resolved once for them all."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.common.indexes import ByAddress, take_out
from ospfsigd.common.work import WorkQueue
from ospfsigd.config.host_settings import StaticRoute
from ospfsigd.protocol.base.host import HostLinks, Link
from ospfsigd.routing.route import NO_HOPS, NextHop, NextHops, Route

BATCH = 100


class _Way(NamedTuple):
    """All of an entry that its next hops depend on."""

    gateway: int
    interface: str | None
    onlink: bool
    recursive: bool
    own_prefix: Prefix | None  # where that holds a recursive gateway, and so must not be the way to it

    @classmethod
    def of(cls, entry: StaticRoute) -> "_Way":
        gateway = entry.gateway or 0
        own = entry.prefix if entry.recursive and entry.prefix.holds(gateway) else None
        return cls(gateway, entry.interface, entry.onlink, entry.recursive, own)

    def ospf_prefixes(self) -> list[Prefix]:
        """Those whose routes may lead to a recursive gateway, longest first."""
        around = Prefix(self.gateway, 32).supernets(shortest=1) if self.recursive else []
        return [prefix for prefix in around if prefix != self.own_prefix]


class StaticNextHops:
    def __init__(
        self, host: HostLinks, routes: Mapping[Prefix, Route], stale: Callable[[Iterable[Prefix]], None]
    ) -> None:
        """`stale` is told the prefixes for which `of` has another answer."""
        self._host = host
        self._routes = routes
        self._stale = stale
        # Of the ways that `of` was asked about.
        self._next_hops: dict[_Way, NextHops] = {}
        self._users: dict[_Way, dict[Prefix, None]] = {}
        self._by_interface: dict[str, dict[_Way, None]] = {}
        self._by_route: dict[Prefix, dict[_Way, None]] = {}
        self._by_gateway: ByAddress[_Way] = ByAddress()
        self._in_doubt: WorkQueue[_Way] = WorkQueue()

    @property
    def busy(self) -> bool:
        return bool(self._in_doubt)

    def of(self, entry: StaticRoute) -> NextHops:
        """From now on they are followed."""
        if entry.discard:
            return NO_HOPS
        way = _Way.of(entry)
        if way not in self._users:
            self._next_hops[way], self._users[way] = self._resolve(way), {}
            self._by_gateway.add(way.gateway, way)
            for index, key in self._places_of(way):
                index.setdefault(key, {})[way] = None
        self._users[way][entry.prefix] = None
        return self._next_hops[way]

    def forget(self, entry: StaticRoute) -> None:
        way = _Way.of(entry)
        take_out(self._users, way, entry.prefix)
        if way in self._next_hops and way not in self._users:
            del self._next_hops[way]
            for index, key in self._places_of(way):
                take_out(index, key, way)
            self._by_gateway.remove(way.gateway, way)

    def _places_of(self, way: _Way) -> Iterator[tuple[dict[Any, dict[_Way, None]], object]]:
        if way.interface:
            yield self._by_interface, way.interface
        for prefix in way.ospf_prefixes():
            yield self._by_route, prefix

    def links_changed(self, links: Iterable[Link]) -> None:
        """Each as it was, and as it is."""
        for link in links if self._users else ():
            for name in link.names:
                self._in_doubt.extend(self._by_interface.get(name, ()))
            for own in link.addresses:
                self._in_doubt.extend(self._by_gateway.between(own.subnet.network, own.subnet.last))
                self._in_doubt.extend(self._by_gateway.between(own.local, own.local))

    def routes_changed(self, prefixes: Iterable[Prefix]) -> None:
        for prefix in prefixes if self._by_route else ():
            self._in_doubt.extend(self._by_route.get(prefix, ()))

    def work(self) -> None:
        for way in self._in_doubt.take(BATCH):
            if way in self._users and (next_hops := self._resolve(way)) != self._next_hops[way]:
                self._next_hops[way] = next_hops
                self._stale(self._users[way])

    def why_unusable(self, entry: StaticRoute) -> str | None:
        way = _Way.of(entry)
        if entry.discard or (self._next_hops[way] if way in self._next_hops else self._resolve(way)):
            return None
        if way.interface and not self._links_for(way):
            return f"{way.interface} is down or missing"
        if way.gateway in self._host.addresses:
            return f"its gateway {dotted(way.gateway)} is this host's own address"
        where = way.interface or "any link that is up"
        also = ", and OSPF has no route to it" if way.recursive else ""
        return f"its gateway {dotted(way.gateway)} is on no subnet of {where}{also}"

    def _links_for(self, way: _Way) -> list[Link]:
        """The one that it names, or else those with a subnet around its gateway."""
        host = self._host
        if way.interface:
            indexes = host.names.get(way.interface, set())
        else:
            around = Prefix(way.gateway, 32).supernets()
            indexes = {index for subnet in around for index in host.subnets.get(subnet, ())}
        return [link for index in sorted(indexes) if (link := host.by_index[index]).up]

    def _resolve(self, way: _Way) -> NextHops:
        gateway = way.gateway
        if gateway in self._host.addresses:
            return NO_HOPS
        links = self._links_for(way)
        if gateway and not way.onlink:
            links = [link for link in links if link.is_on_link(gateway) and not link.loopback]
            links.sort(key=lambda link: _distance_to(gateway, link))
        if links:
            return frozenset((NextHop(gateway, links[0].index, links[0].name, 0, way.onlink),))
        route = next(filter(None, map(self._routes.get, way.ospf_prefixes())), None)
        hops = route.next_hops if route else NO_HOPS
        return frozenset(hop._replace(address=hop.address or gateway) for hop in hops)


def _distance_to(gateway: int, link: Link) -> tuple[int, int]:
    """As the kernel orders its routes to the link's subnets."""
    return min(
        (-own.length, link.details_of(own).metric) for own in link.addresses if own.subnet.holds(gateway)
    )
