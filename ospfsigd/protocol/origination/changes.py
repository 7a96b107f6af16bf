"""What one of our router-LSAs or network-LSAs has gained or lost, which decides how soon it goes out."""

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.wire.bodies import (
    LINK_POINT_TO_POINT,
    LINK_STUB,
    LINK_TRANSIT,
    LINK_VIRTUAL,
    MAX_LINK_METRIC,
    NetworkBody,
    RouterBody,
    RouterLink,
)
from ospfsigd.wire.lsa import NETWORK, ROUTER

_CARRY_TRAFFIC = {LINK_POINT_TO_POINT, LINK_TRANSIT, LINK_STUB, LINK_VIRTUAL}


def adds_a_link(old: Lsa, new: Lsa) -> bool:
    """It shows a new adjacency, or puts one to use."""
    if new.kind == ROUTER:
        return not _adjacencies(new) <= _adjacencies(old)
    return new.kind == NETWORK and len(new.body) > len(old.body)


def _adjacencies(lsa: Lsa) -> set[tuple[int, int, int, bool]]:
    links = RouterBody.decode(lsa.body).links
    return {(*link[:3], link.metric == MAX_LINK_METRIC) for link in links if link.type != LINK_STUB}


def bad_news(kind: int, advertised: bytes, wanted: bytes) -> bytes | None:
    """The advertised body with the losses that the wanted one shows, if there are any.

    It leaves out whatever is new. So only what was advertised in its turn can be lost out of turn, and links
    that flap by turns cannot carry each other past the back-off.
    """
    if kind == ROUTER:
        return _of_router(RouterBody.decode(advertised), RouterBody.decode(wanted))
    if kind == NETWORK:
        return _of_network(NetworkBody.decode(advertised), NetworkBody.decode(wanted))
    return None


def _of_network(advertised: NetworkBody, wanted: NetworkBody) -> bytes | None:
    present = set(wanted.routers)
    left = [router for router in advertised.routers if router in present]
    return NetworkBody(wanted.mask, left).encode() if len(left) < len(advertised.routers) else None


def _of_router(advertised: RouterBody, wanted: RouterBody) -> bytes | None:
    metrics = {link[:3]: link.metric for link in wanted.links}
    lans = {link.data: link for link in wanted.links if link.type == LINK_TRANSIT}  # by our address
    stubs = {(link.id, link.data): link for link in wanted.links if link.type == LINK_STUB}
    masks = sorted({link.data for link in (*advertised.links, *wanted.links) if link.type == LINK_STUB})
    transit = {subnet for address in lans for subnet in _around(address, masks)}
    before = [link for link in advertised.links if link.type in _CARRY_TRAFFIC]
    after: list[RouterLink] = []
    for link in before:
        metric = metrics.get(link[:3])
        if metric is not None:
            after.append(link._replace(metric=metric) if metric == MAX_LINK_METRIC else link)
        elif link.type == LINK_TRANSIT and link.data in lans:  # the LAN has another Designated Router
            after.append(lans[link.data])
        elif link.type == LINK_TRANSIT:  # or none, and is a stub network now
            after += [stubs[subnet] for subnet in _around(link.data, masks) if subnet in stubs]
        elif link.type == LINK_STUB and (link.id, link.data) in transit:
            after.append(link)  # it is not lost, but has become a transit network
    if after == before:
        return None
    remarks = [link for link in wanted.links if link.type not in _CARRY_TRAFFIC]
    links = dict.fromkeys(after + remarks)
    in_order = [link for link in wanted.links if link in links]
    return RouterBody(wanted.flags, tuple(dict.fromkeys([*in_order, *links]))).encode()


def _around(address: int, masks: list[int]) -> list[tuple[int, int]]:
    return [(address & mask, mask) for mask in masks]
