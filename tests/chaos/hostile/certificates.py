"""Each router's certificate, as the inventory gives it for all that the router may come to advertise."""

from ospfsigd.analysis.inventory import inventory
from ospfsigd.common.addresses import Prefix, dotted
from tests.chaos.hostile.layout import OWN_EXTERNAL
from tests.chaos.topology import AGGREGATES, EXTERNALS, areas_of, possible_ranges


def certify(network, faulty):
    """Gives each router's terms."""
    nodes = {node.id: node for node in network.nodes.values()}
    rows = [row for node in nodes.values() for area in areas_of(node) for row in _rows(node, area, faulty)]
    terms = {}
    for entry in inventory(rows):
        node = nodes[entry.router_id]
        terms[node] = {"ranges": [*map(str, entry.allowance.encode())]}
        if node is faulty and "abr" not in node.role:  # its links in other areas were not meant to be
            terms[node] = {"ranges": [*map(str, entry.allowance.links)], "externals": [OWN_EXTERNAL]}
        node.certify(role=node.role, **terms[node])
    return terms


def _rows(node, area, faulty):
    """Those of `show database`, as far as the inventory reads them."""

    def row(kind, **body):
        return {
            "type": kind,
            "area": dotted(area["id"]),
            "advertising_router": dotted(node.id),
            "ls_id": dotted(node.id),
            "age": 0,
            "aged_by_force": False,
            "options": {"normal": ["E"], "stub": [], "nssa": ["NP"]}[area["type"]],
            "body": body,
        }

    links = [
        {"type": "stub", "id": dotted(each.network), "data": dotted(each.mask)}
        for each in _networks(node, area)
    ]
    yield row("router", flags=["B"] * ("abr" in node.role), links=links)
    if "abr" in node.role:
        yield from (row("summary", prefix=prefix) for prefix in possible_ranges(area["id"]))
    externals = [OWN_EXTERNAL] * (node is faulty)
    if "redistribute" in node.config:
        externals += [*EXTERNALS, *AGGREGATES, *map(str, node.static_routes)]
    yield from (row("nssa" if area["type"] == "nssa" else "external", prefix=each) for each in externals)


def _networks(node, area):
    for interface in area["interfaces"]:
        for own in node.links[interface["name"]].addresses:
            if str(own.subnet) != "127.0.0.0/8":
                yield own.subnet
            if interface.get("type") == "point-to-multipoint":
                yield Prefix(own.local, 32)
