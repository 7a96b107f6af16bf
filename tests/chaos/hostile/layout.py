"""Wiring a faulty router into a network, and giving the others something to lose."""

from ospfsigd.common.addresses import Prefix, dotted
from tests.chaos.topology import COSTS, GATEWAY, areas_of

OWN_EXTERNAL = "203.0.113.0/24"  # the only one that the faulty router may be certified for
LAN_COST = 1
COSTS_TO_IT = (1, 1, 3, 50, 50, 50)  # the dearer its links, the less it can draw, and the more is judged


def add_faulty_router(network, rng):
    """With links in up to three areas, whatever its role, and often a LAN."""
    honest = list(network.nodes.values())
    area_ids = rng.sample(sorted(network.areas), min(len(network.areas), rng.choice((2, 2, 3))))
    faulty = network.add("faulty", area_ids[0], f"10.{area_ids[0]}.{rng.choice((254, 255))}.252")
    faulty.role, faulty.drained = rng.choice(("router", "router", "asbr", "abr", "abr-asbr")), False
    faulty.drained_links = set()
    if faulty.role == "abr" and any(network.areas[each]["type"] == "nssa" for each in area_ids):
        faulty.role = "abr-asbr"  # as the inventory has it, since it may have to translate
    for area_id in area_ids:
        members = [node for node in honest if any(area["id"] == area_id for area in areas_of(node))]
        for node in rng.sample(members, min(len(members), rng.choice((1, 1, 2, 2)))):
            _add_link(network, rng, area_id, faulty, node)
        if len(members) > 1 and rng.random() < 0.4:
            _add_lan(
                network, rng, area_id, faulty, rng.sample(members, min(len(members), rng.choice((2, 3))))
            )
    for node in honest:
        _add_destinations(node, faulty)
    return faulty


def _add_destinations(node, faulty):
    node.add_stub(f"{dotted(own_lan(node).network + 1)}/24", area=areas_of(node)[0]["id"], cost=LAN_COST)
    if "redistribute" in node.config:
        node.add_static(sole_external(node))
        shared = [each for each in node.ports.values() if len(each.ports) > 2 and each.name in faulty.links]
        for lan in shared[:1]:
            node.add_static(
                str(shared_external(node)), via=dotted(Prefix.parse(lan.prefix).network + GATEWAY)
            )


def own_lan(node):
    """No other router is on it. Some are inside their area's /17."""
    return Prefix.parse(f"10.{areas_of(node)[0]['id']}.{124 + int(node.name[1:])}.0/24")


def shared_external(node):
    """Its gateway is on a LAN of the faulty router."""
    return Prefix.parse(f"198.19.{node.id & 0xFF}.0/24")


def sole_external(node):
    """One that no other router has, so that it is plain where its traffic belongs."""
    return f"198.18.{node.id & 0xFF}.0/24"


def _next_prefix(network, area_id):
    return f"10.{area_id}.{len(network.segments)}.0/24"


def _add_link(network, rng, area_id, faulty, node):
    unnumbered = {"unnumbered": True, "addresses": [None, None]} if rng.random() < 0.3 else {}
    prefix = _next_prefix(network, area_id)
    link = network.link(faulty, node, area=area_id, prefix=prefix, priority=1, **unnumbered)
    node.interface(link.name)["cost"] = rng.choice(COSTS_TO_IT)
    if unnumbered and "virtual_links" in node.area(area_id):  # RFC 2328 §15: it needs an address in the area
        node.add_stub(f"10.{area_id}.253.{len(network.segments)}/32", area=area_id)


def _add_lan(network, rng, area_id, faulty, members):
    prefix = _next_prefix(network, area_id)
    lan = network.lan(faulty, *members, area=area_id, prefix=prefix, type="broadcast", priority=1)
    faulty.interface(lan.name)["priority"] = rng.choice((0, 1, 9))
    for node in members:
        node.interface(lan.name)["cost"] = rng.choice(COSTS)
