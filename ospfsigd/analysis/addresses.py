"""Whose an address is, and which router a word means."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from difflib import get_close_matches
from ipaddress import IPv4Interface

from ospfsigd.analysis.network import AreaMap, Network, QuestionError
from ospfsigd.analysis.wording import some
from ospfsigd.common.addresses import ALL_ONES, Prefix, dotted, parse_address
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.wire.bodies import (
    LINK_POINT_TO_POINT,
    LINK_STUB,
    LINK_TRANSIT,
    LOWEST_ADDRESS,
    RouterLink,
)


def links_of(network: Network, router: int) -> Iterator[RouterLink]:
    return (link for area in network.routers.get(router, ()) for link in area.routers[router].links)


def owners_in(network: Network) -> dict[int, set[int]]:
    """By address. An anycast address has several."""
    found = defaultdict(set)
    for router in network.routers.keys() - network.departed:
        for address in (*loopbacks_of(network, router), *interface_addresses(network, router)):
            found[address].add(router)
    return dict(found)


def interface_addresses(network: Network, router: int) -> list[int]:
    links = (link for link in links_of(network, router) if link.type in (LINK_POINT_TO_POINT, LINK_TRANSIT))
    return [link.data for link in links if link.data >= LOWEST_ADDRESS]


def loopbacks_of(network: Network, router: int) -> list[int]:
    links = list(links_of(network, router))
    hosts = [link for link in links if link.type == LINK_STUB and link.data == ALL_ONES]
    unseen = network.borders[router].unseen_prefixes.items() if router in network.borders else ()
    return [
        *(host.id for host in hosts if not any(leads_to_peer(network, host, link) for link in links)),
        *(prefix.network for prefix, cost in unseen if prefix.length == 32 and not cost),
    ]


def address_beyond(network: Network, router: int, address: int) -> int:
    """An unnumbered link borrows a loopback address, where `far_address` gives the router's ID."""
    if address != router or address in interface_addresses(network, router):
        return address
    loopbacks = loopbacks_of(network, router)
    return router if router in loopbacks else next(iter(loopbacks), router)


def has_peer_address(area: AreaMap, router: int, link: RouterLink) -> bool:
    """Its end of the link has an address and no subnet, so its kernel has a host route to the far end."""
    subnets = (each for each in area.graph.prefixes[router | ROUTER_VERTEX] if 0 < each.length < 32)
    is_numbered = link.type == LINK_POINT_TO_POINT and link.data >= LOWEST_ADDRESS
    return is_numbered and not any(each.holds(link.data) for each in subnets)


def leads_to_peer(network: Network, host: RouterLink, link: RouterLink) -> bool:
    """Whether a host route is the one to the far end of that link (RFC 2328 §12.4.1.1)."""
    if link.type != LINK_POINT_TO_POINT or (host.data, host.metric) != (ALL_ONES, link.metric):
        return False
    return any(
        (far.id, far.data) == (host.id, ALL_ONES) and far.metric < host.metric
        if far.type == LINK_STUB
        else far.data == host.id
        for far in links_of(network, link.id)
    )


def router_meant(network: Network, word: str) -> int | None:
    """By its ID or its name."""
    with suppress(ValueError):
        return router if (router := parse_address(word)) in network.routers else None
    exact = [router for router, name in network.names.items() if name == word]
    alike = exact or [router for router, name in network.names.items() if name.lower() == word.lower()]
    named = sorted([router for router in alike if network.has_neighbor(router)] or alike)
    if len(named) > 1:
        raise QuestionError(f"{some([*map(dotted, named)])} are all called {word}; give a router ID")
    return named[0] if named else None


def perhaps(network: Network, word: str) -> str:
    """The end of an error about a word that names no router."""
    names = {name.lower(): name for name in network.names.values()}
    return "".join(f". Did you mean {names[each]}?" for each in get_close_matches(word.lower(), names, 1))


def prefix_meant(network: Network, word: str) -> Prefix:
    """An address or a prefix, in a word that is no router's."""
    try:
        subnet = IPv4Interface(word).network
    except ValueError:
        raise QuestionError(
            f"`{word}` is no address, and no router in the known areas has that name{perhaps(network, word)}"
        ) from None
    return Prefix(int(subnet.network_address), subnet.prefixlen)
