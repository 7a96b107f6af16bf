"""Variations on a built network: tags, each form of a default, and designs in which OSPF can loop."""

from ospfsigd.diagnose.design import Design, design_findings
from tests.chaos import topology
from tests.chaos.route_checks import check_no_loops
from tests.chaos.topology import areas_of
from tests.chaos.verdict import Violation

DEFAULTS = (None, None, {}, {"summary": True}, {"advertise": False})


def vary(network, rng):
    """True if it is now a design that may loop."""
    nodes = list(network.nodes.values())
    borders = [area for node in nodes if len(areas_of(node)) > 1 for area in areas_of(node)]
    for area in borders:
        if area["type"] != "normal" and rng.random() < 0.6:
            area["default_route"] = rng.choice(DEFAULTS)
    for node in nodes:
        for source in node.config.get("redistribute", ()):
            source["tag"] = node.id % 7
    if rng.random() < 0.6:
        return False
    for area in borders:
        if rng.random() < 0.3:
            area["ranges"] = topology.random_ranges(rng, area["id"])
        if rng.random() < 0.15:
            rule = {"prefix": f"10.{rng.randrange(3)}.255.0/25", "action": "deny"}
            area[rng.choice(("import_filter", "export_filter"))] = [rule]
        if area["type"] == "normal" and rng.random() < 0.1:
            area["default_route"] = {"cost": rng.choice(topology.COSTS)}
    for node in nodes:
        if "redistribute" in node.config and rng.random() < 0.5:
            node.config["originate_default"] = topology.random_terms(rng)
            node.add_static("0.0.0.0/0", metric=topology.static_metric(node))
    return True


def has_an_overlong_virtual_link(network):
    """A drain can turn a sound design into this one."""
    found = (each for node in network.running for each in design_findings(node.router) if each)
    return any(each.problem is Design.virtual_link_too_long for each in found)


def check_loops_are_diagnosed(network):
    try:
        check_no_loops(network)
    except Violation:
        if not any(any(design_findings(node.router)) for node in network.running):
            raise
