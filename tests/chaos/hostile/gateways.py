"""Where an external route's packets go, while the faulty router abuses a forwarding address."""

from ospfsigd.common.addresses import Prefix, dotted, parse_address
from tests.chaos.hostile.claim import Destination
from tests.chaos.oracle.paths import BACKBONE
from tests.chaos.topology import areas_of
from tests.chaos.verdict import require


class GatewayWatch:
    """Packets that reached the gateway or its ASBR by honest routers must go on doing so."""

    def __init__(self, claim, faulty, owner, prefix):
        self._survey, self._faulty, self._owner, self._prefix = claim.survey, faulty, owner, prefix
        self._gateway, self._can_draw = owner.static_routes[prefix], claim.can_draw
        lan = self._lan_of_the_gateway()  # the owner's port there may be down
        areas = (area for area in areas_of(owner) for each in area["interfaces"] if each["name"] == lan)
        self._area = self._survey.maps[next(areas)["id"]]
        nodes = [router.node for router in self._survey.routers]
        self._served = [node for node in nodes if not self._failure([node], lambda _: False)]

    def _lan_of_the_gateway(self):
        lans = (each for each in self._faulty.ports.values() if each.name in self._owner.links)
        return next(each.name for each in lans if Prefix.parse(each.prefix).holds(self._gateway))

    def finish(self):
        for node in self._served:
            fate = self._failure([node], self._may_be_drawn)
            require("forwarding", not fate, f"packets for {self._prefix} {fate}")

    def _failure(self, trail, is_excused):
        node, network = trail[-1], self._faulty.network
        if node is self._faulty:
            return f"go to the faulty router after {trail[:-1]}"
        if node in trail[:-1]:
            return f"go round {trail}"
        if node is self._owner or is_excused(node):
            return None
        hops = network.next_hops(node, self._prefix.network + 1)
        if not hops:
            return f"are dropped after {trail}"
        onward = (port.node for segment, address in hops for port in segment.ports_for(address))
        return next(filter(None, (self._failure([*trail, each], is_excused) for each in onward)), None)

    def _may_be_drawn(self, node):
        """docs/testing.md lists these, and the threat model has them as open."""
        router, faulty = self._survey.by_id[node.id], dotted(self._faulty.id)
        externals = [row for row in node.lsas("external") if row["body"]["prefix"] == str(self._prefix)]
        asbrs = {row["advertising_router"] for row in externals}
        if faulty in asbrs:
            return True
        if self._area.joins(router, self._survey.by_id[self._owner.id]) or not externals:
            return False
        exits = (Destination(self._survey.by_id[parse_address(each)], self._prefix, True) for each in asbrs)
        is_on_the_way = any(self._can_draw(router, each) for each in exits)
        if not any(parse_address(row["body"]["forwarding_address"]) for row in externals):
            return is_on_the_way
        summaries = [*self._summaries(router, asbrs)]
        lengths = {length for length, _, is_on_its_side in summaries if is_on_its_side}
        has_a_choice = len(router.areas) > 1 or any(each[:2] == (32, faulty) for each in summaries)
        return not lengths or (32 in lengths and (has_a_choice or is_on_the_way))

    def _summaries(self, router, asbrs):
        """Those of the gateway: the length, the sender, and whether that is an ASBR or leads to one."""
        reads_all = not (router.is_abr and self._survey.has_backbone_neighbor(router))
        for area in [each.id for each in router.areas] if reads_all else [BACKBONE]:
            towards = router.node.lsas("asbr-summary", area=area)
            inside = {row["advertising_router"] for row in router.node.lsas("router", area=area)} & asbrs
            borders = inside or {row["advertising_router"] for row in towards if row["ls_id"] in asbrs}
            for row in router.node.lsas("summary", area=area):
                prefix, sender = Prefix.parse(row["body"]["prefix"]), row["advertising_router"]
                if prefix.length and prefix.holds(self._gateway):
                    yield prefix.length, sender, sender in borders


def find_loop(trail, faulty, prefix, gateway):
    """Among honest routers, but for one that passes a router which cannot know that the gateway is false."""
    node = trail[-1]
    if node in trail[:-1]:
        circle = trail[trail.index(node) :]
        is_unaware = any(_is_unaware(each, prefix, gateway) for each in circle)
        return None if is_unaware or _looks_honest(circle, faulty, gateway) else trail
    ports = faulty.network.next_ports(node, prefix.network) if node.router else ()
    # A hop to the router itself is one to the faulty router, whose LSA has claimed that address.
    onward = (port.node for port in ports if port.node not in (faulty, node))
    return next(filter(None, (find_loop([*trail, each], faulty, prefix, gateway) for each in onward)), None)


def _looks_honest(circle, faulty, gateway):
    """It is on a LAN of the faulty router. Or that is an ABR, and may be a translator or across a split."""
    for node in circle:
        for area in areas_of(node):
            for each in area["interfaces"]:
                if any(own.local == gateway for own in node.links[each["name"]].addresses):
                    is_lan = each["name"] != "lo" and each.get("type", "broadcast") in ("broadcast", "nbma")
                    is_shared = each["name"] in [segment.name for segment in faulty.ports.values()]
                    is_hidden = "abr" in faulty.role and area.get("type", "normal") != "normal"
                    return is_lan and (is_shared or is_hidden)
    return "abr" in faulty.role


def _is_unaware(node, prefix, gateway):
    """It is inside a stub area or an NSSA, or one from which the address is hidden."""
    owns_it = any(own.local == gateway for link in node.links.values() for own in link.addresses)
    if owns_it or len(node.router.areas) > 1 or prefix in node.kernel:
        return False
    has_a_way = any(each.length and each.holds(gateway) for each in node.router.table.internal.routes)
    return not (has_a_way and all(area.as_scope for area in node.router.areas.values()))
