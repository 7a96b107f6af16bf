"""The changes that can be asked about, and what each does to router-LSAs and network-LSAs at once."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ospfsigd.analysis.addresses import (
    address_beyond,
    has_peer_address,
    interface_addresses,
    leads_to_peer,
    perhaps,
    prefix_meant,
    router_meant,
)
from ospfsigd.analysis.network import AreaMap, Maker, Network, QuestionError
from ospfsigd.analysis.wording import counted
from ospfsigd.common.addresses import ALL_ONES, Prefix, dotted
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.routing.root import far_address
from ospfsigd.wire.bodies import (
    LINK_POINT_TO_POINT,
    LINK_STUB,
    LINK_TRANSIT,
    LOWEST_ADDRESS,
    MAX_LINK_METRIC,
    ExternalBody,
    RouterLink,
)
from ospfsigd.wire.lsa import NSSA_EXTERNAL


class Port(NamedTuple):
    """One router's end of a link."""

    area: AreaMap
    router: int
    link: RouterLink

    @property
    def peers(self) -> list[int]:
        if self.link.type == LINK_POINT_TO_POINT:
            return [self.link.id]
        members = (vertex ^ ROUTER_VERTEX for vertex in self.area.joined_to(self.link.id))
        return [member for member in members if member != self.router]

    @property
    def is_cable(self) -> bool:
        """Or a LAN of two routers."""
        return len(self.peers) == 1

    @property
    def subnet(self) -> Prefix | None:
        """Of a LAN."""
        prefixes = self.area.graph.prefixes.get(self.link.id, ()) if self.link.type == LINK_TRANSIT else ()
        return min(prefixes, default=None)


@dataclass
class Changes:
    stopped: set[int] = field(default_factory=set)
    costs: dict[Port, int | None] = field(default_factory=dict)  # None is down
    unplugged: set[Port] = field(default_factory=set)  # those that are down for want of carrier
    texts: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.texts)


def changes_meant(network: Network, downs: Iterable[str] = (), costs: Iterable[str] = ()) -> Changes:
    """From the values of --down and --cost."""
    changes = Changes()
    for word in costs:
        ends, _, number = word.rpartition("=")
        if "," not in ends or not number.strip().isdecimal() or not 1 <= float(number) <= MAX_LINK_METRIC:
            raise QuestionError(f"`{word}` is not A,B=N with a cost from 1 to {MAX_LINK_METRIC}")
        ports, text = _ports_meant(network, ends)
        changes.costs |= dict.fromkeys(ports, int(number))
        changes.texts.append(f"{dotted(ports[0].router)} has cost {int(number)} on {text}")
    for word in downs:
        if "," in word:
            ports, text = _ports_meant(network, word)
            changes.texts.append(f"{dotted(ports[0].router)} loses {text}")
        else:
            changes.stopped.add(router := _router(network, word))
            ports = ports_of(network, router)
            changes.texts.append(f"{dotted(router)} is down")
        _take_down(network, changes, ports)
    return changes


def _take_down(network: Network, changes: Changes, ports: list[Port]) -> None:
    cables = [port for port in ports if port.is_cable and not _has_a_switch(network, port)]
    far = [port for port in _far_ports(cables) if changes.costs.get(port, 1)]  # unless it is down already
    changes.unplugged = changes.unplugged.union(far).difference(ports)
    changes.costs |= dict.fromkeys([*ports, *far])
    for port in (each for each in ports if each.is_cable and each.subnet and each.subnet.length < 30):
        what = "cable, whose ends fail together" if port in cables else "LAN, whose other router stays on it"
        changes.assumed.append(f"{port.subnet} is a {what}.")


def _router(network: Network, word: str) -> int:
    if (router := router_meant(network, word.strip())) is None:
        hints = (
            f". For the link with that address, give --down {network.names.get(each, dotted(each))},{word}"
            for each in network.routers
            if word in map(dotted, interface_addresses(network, each))
        )
        hint = next(hints, perhaps(network, word))
        raise QuestionError(f"no router in the known areas has the ID or name `{word.strip()}`{hint}")
    return router


def ports_of(network: Network, router: int) -> list[Port]:
    return [
        Port(area, router, link)
        for area in network.routers.get(router, ())
        for link in area.routers[router].links
        if link.type in (LINK_POINT_TO_POINT, LINK_TRANSIT)
    ]


def _ports_meant(network: Network, ends: str) -> tuple[list[Port], str]:
    """A's ports in `A,B`. B is a neighbor, or else an address or the prefix of one link."""
    first, _, second = (word.strip() for word in ends.partition(","))
    router, far = _router(network, first), router_meant(network, second)
    if far is None:
        where = prefix_meant(network, second)
        ports = [port for port in ports_of(network, router) if _is_at(port, where)]
    else:
        shared = [port for port in ports_of(network, router) if far in port.peers]
        ports = [port for port in shared if port.is_cable] or shared
    if not ports:
        raise QuestionError(f"{dotted(router)} has no link to {second}")
    what = counted(len(ports), "link").removeprefix("1 ")
    if len(ports) == 1 and ports[0].link.data >= LOWEST_ADDRESS:
        what = f"{'link' if ports[0].is_cable else 'LAN port'} (address {dotted(ports[0].link.data)})"
    peers = {peer for port in ports for peer in port.peers}
    return ports, f"its {what} to {dotted(peers.pop())}" if len(peers) == 1 else f"its {what}"


def _is_at(port: Port, where: Prefix) -> bool:
    area, router, link = port
    if link.type == LINK_TRANSIT:
        subnets, ends = list(area.graph.prefixes.get(link.id, ())), [link.data]
    else:
        subnets, ends = (
            [],
            [link.data, far_address(router, link, area.graph) if link.id in area.routers else 0],
        )
    return any(map(where.holds, ends)) or any(subnet.covers(where) for subnet in subnets)


def _has_a_switch(network: Network, port: Port) -> bool:
    """A LAN of two routers is taken for a cable if their addresses are in a row, and no LSA names a third."""
    area, subnet = port.area, port.subnet
    if subnet is None or subnet.length >= 30:
        return False
    named = {link.data for body in area.routers.values() for link in body.links if link.type == LINK_TRANSIT}
    externals = [*network.externals, *(lsa for lsa in area.routes if lsa.kind == NSSA_EXTERNAL)]
    named |= {ExternalBody.decode(body).forwarding for body in {lsa.body for lsa in externals}}
    inside = [*filter(subnet.holds, named)]
    return max(inside, default=0) - min(inside, default=0) > 1


def _far_ports(ports: Sequence[Port]) -> Iterator[Port]:
    """Those that go down with them, at the other end of a cable."""
    for port in (each for each in ports if each.peers[0] in each.area.routers):
        area, router, link = port
        (peer,) = port.peers
        back = link[:2] if link.type == LINK_TRANSIT else (link.type, router)
        ends = [each for each in area.routers[peer].links if each[:2] == back]
        parallel = [Port(area, router, each) for each in area.routers[router].links if each[:2] == link[:2]]
        if not set(parallel) <= set(ports) and link.type == LINK_POINT_TO_POINT:
            address = far_address(router, link, area.graph)
            ends = [each for each in ends if each.data == address] or ends[:1]
        yield from (Port(area, peer, each) for each in ends)


def with_links_changed(network: Network, changes: Changes) -> Network:
    """The network-LSA of a DR that stops is kept, as the next DR's would say the same."""
    touched = {(port.area.id, port.router) for port in changes.costs}
    areas = {}
    for area in network.areas.values():
        routers = {
            router: body._replace(links=_links_after(network, area, router, changes))
            if (area.id, router) in touched
            else body
            for router, body in area.routers.items()
            if router not in changes.stopped
        }
        routes = [lsa for lsa in area.routes if lsa.router not in changes.stopped]
        areas[area.id] = replace(area, routers=routers, routes=routes)
    return replace(
        network,
        areas=areas,
        dead_ends=frozenset(_dead_ends(network, changes)),
        assumed=[*dict.fromkeys([*network.assumed, *changes.assumed])],
        externals=[lsa for lsa in network.externals if lsa.router not in changes.stopped],
        borders={router: each for router, each in network.borders.items() if router not in changes.stopped},
    )


def _dead_ends(network: Network, changes: Changes) -> Iterator[tuple[int, int]]:
    """Linux goes on using the routes of a link that has no carrier, and BIRD leaves it at that."""
    for area, router, link in changes.unplugged:
        if network.maker(router) is Maker.BIRD and has_peer_address(area, router, link):
            yield router, address_beyond(network, link.id, far_address(router, link, area.graph))


def _links_after(network: Network, area: AreaMap, router: int, changes: Changes) -> tuple[RouterLink, ...]:
    """A point-to-point link's stub network follows it, unless a link that stays as it is has that too."""
    links, after = area.routers[router].links, []
    cables = [link for link in links if link.type == LINK_POINT_TO_POINT]
    for link in links:
        leaders = [each for each in cables if link.type == LINK_STUB and _is_network_of(network, link, each)]
        costs = [changes.costs.get(Port(area, router, each), link.metric) for each in leaders or [link]]
        if remaining := [cost for cost in costs if cost is not None]:
            after.append(link._replace(metric=min(remaining)))
        elif Port(area, router, link) in changes.unplugged and network.maker(router) is Maker.BIRD:
            own = RouterLink(LINK_STUB, link.data, ALL_ONES, 0)  # the state Loopback (RFC 2328 §12.4.1)
            after += [] if has_peer_address(area, router, link) else [own]
    return tuple(after)


def _is_network_of(network: Network, stub: RouterLink, link: RouterLink) -> bool:
    if stub.data == ALL_ONES:
        return leads_to_peer(network, stub, link)
    return bool(stub.data) and link.data & stub.data == stub.id & stub.data
