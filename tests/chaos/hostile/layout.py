"""Wiring a faulty router into a network, and certifying every router for no more than it needs."""

from ospfsigd.common.addresses import dotted
from tests.chaos.topology import COSTS, areas_of

OWN_EXTERNAL = "203.0.113.0/24"  # the only one that the faulty router may be certified for
COSTS_TO_IT = (1, 1, 3, 50, 50, 50)  # the dearer its links, the less it can draw, and the more is judged
EVERYTHING = ("0.0.0.0/0",)


def add_faulty_router(network, rng):
    """With links in up to three areas, whatever its role, and often a LAN."""
    honest = list(network.nodes.values())
    area_ids = rng.sample(sorted(network.areas), min(len(network.areas), rng.choice((2, 2, 3))))
    faulty = network.add("faulty", area_ids[0], f"10.{area_ids[0]}.{rng.choice((254, 255))}.252")
    faulty.role, faulty.drained = rng.choice(("router", "router", "asbr", "abr", "abr-asbr")), False
    faulty.drained_links = set()
    for area_id in area_ids:
        members = [node for node in honest if any(area["id"] == area_id for area in areas_of(node))]
        for node in rng.sample(members, min(len(members), rng.choice((1, 1, 2, 2)))):
            _add_link(network, rng, area_id, faulty, node)
        if len(members) > 1 and rng.random() < 0.4:
            _add_lan(
                network, rng, area_id, faulty, rng.sample(members, min(len(members), rng.choice((2, 3))))
            )
    for node in honest:
        if "redistribute" in node.config:
            node.add_static(sole_external(node))
    return faulty


def sole_external(node):
    """One that no other router has, so that it is plain where its traffic belongs."""
    return f"198.18.{node.id & 0xFF}.0/24"


def _next_prefix(network, area_id):
    return f"10.{area_id}.{len(network.segments)}.0/24"


def _add_link(network, rng, area_id, faulty, node):
    unnumbered = {"unnumbered": True, "addresses": [None, None]} if rng.random() < 0.15 else {}
    prefix = _next_prefix(network, area_id)
    link = network.link(faulty, node, area=area_id, prefix=prefix, priority=1, **unnumbered)
    node.interface(link.name)["cost"] = rng.choice(COSTS_TO_IT)
    if unnumbered:
        node.interface(link.name)["expected_routers"] = [dotted(faulty.id)]


def _add_lan(network, rng, area_id, faulty, members):
    prefix = _next_prefix(network, area_id)
    lan = network.lan(faulty, *members, area=area_id, prefix=prefix, type="broadcast", priority=1)
    faulty.interface(lan.name)["priority"] = rng.choice((0, 1, 9))
    for node in members:
        node.interface(lan.name)["cost"] = rng.choice(COSTS)


def certify_tightly(network, faulty):
    """Gives each router's terms. Honest border routers may pass on any route, and the faulty one none."""
    terms = {}
    for node in network.nodes.values():
        subnets = {str(own.subnet) for link in node.links.values() for own in link.addresses}
        terms[node] = {"ranges": sorted(subnets - {"127.0.0.0/8"})}
        if node is faulty:
            terms[node]["externals"] = [OWN_EXTERNAL]
        else:
            terms[node] |= {"summaries": EVERYTHING, "externals": EVERYTHING, "default_route": True}
        node.certify(role=node.role, **terms[node])
    return terms
