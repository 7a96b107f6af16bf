"""The part of a change that cannot wait, since others go on sending traffic to what is gone.

It leaves out whatever is new. So only what was advertised in its own good time can be lost in a hurry, and
links that flap in turn cannot carry each other past the back-off.
"""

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


def bad_news(kind: int, advertised: bytes, wanted: bytes) -> bytes | None:
    """The advertised body with the losses that the wanted one shows, if there are any."""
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
