"""A virtual link is as long as the path through its transit area, and goes down with it (RFC 2328 §15)."""

from collections.abc import Callable
from dataclasses import replace

from ospfsigd.analysis.network import AreaMap, Network
from ospfsigd.common.addresses import dotted
from ospfsigd.routing.detours import distances_to
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.routing.route import BACKBONE
from ospfsigd.wire.bodies import FLAG_V, LINK_POINT_TO_POINT, LINK_VIRTUAL, MAX_LINK_METRIC, RouterLink


def transit_areas(network: Network, near: int, far: int) -> list[AreaMap]:
    return [
        area
        for area in network.routers.get(near, ())
        if area.id != BACKBONE and area.routers[near].flags & FLAG_V and far in area.routers
    ]


def with_unseen_transit(network: Network) -> Network:
    """One whose transit area we do not see is taken for a cable."""
    assumed = dict.fromkeys(network.assumed)

    def as_seen(router: int, link: RouterLink) -> RouterLink:
        if transit_areas(network, router, link.id):
            return link
        ends = " and ".join(map(dotted, sorted((router, link.id))))
        assumed[f"The virtual link between {ends} is one hop, since its transit area is not known."] = None
        return link._replace(type=LINK_POINT_TO_POINT, data=0)

    return replace(_rewritten(network, as_seen), assumed=list(assumed))


def with_virtual_links_measured(network: Network) -> Network:
    def measured(router: int, link: RouterLink) -> RouterLink | None:
        areas = transit_areas(network, router, link.id)
        found = (
            distances_to(each.graph, link.id | ROUTER_VERTEX).get(router | ROUTER_VERTEX) for each in areas
        )
        cost = min(filter(None, found), default=None)
        return None if cost is None else link._replace(metric=min(cost, MAX_LINK_METRIC))

    return _without_idle_ends(_rewritten(network, measured))


def _without_idle_ends(network: Network) -> Network:
    """The V bit goes with a router's last virtual link through the area."""
    backbone, areas = network.areas.get(BACKBONE), dict(network.areas)
    for router, body in backbone.routers.items() if backbone else ():
        ends = [link.id for link in body.links if link.type == LINK_VIRTUAL]
        crossed = {area.id for far in ends for area in transit_areas(network, router, far)}
        for area in (areas[each.id] for each in network.routers[router] if each.id not in crossed):
            if (own := area.routers[router]).flags & FLAG_V:
                routers = {**area.routers, router: own._replace(flags=own.flags & ~FLAG_V)}
                areas[area.id] = replace(area, routers=routers)
    return replace(network, areas=areas)


def _rewritten(network: Network, rewrite: Callable[[int, RouterLink], RouterLink | None]) -> Network:
    if not (backbone := network.areas.get(BACKBONE)):
        return network
    routers = dict(backbone.routers)
    for router, body in backbone.routers.items():
        links = (rewrite(router, link) if link.type == LINK_VIRTUAL else link for link in body.links)
        routers[router] = body._replace(links=tuple(filter(None, links)))
    return replace(network, areas={**network.areas, BACKBONE: replace(backbone, routers=routers)})
