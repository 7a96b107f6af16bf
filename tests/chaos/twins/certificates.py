"""What an operator would certify: the unsigned network's inventory, and its standbys' routes."""

from ospfsigd.analysis.inventory import inventory
from ospfsigd.common.addresses import DEFAULT_ROUTE, dotted
from ospfsigd.control import show
from ospfsigd.wire.certificate import ROLE_NAMES
from tests.chaos.topology import areas_of


class Survey:
    def __init__(self):
        self._rows, self._standbys = [], set()

    def look_at(self, network):
        """At rest. What routers advertise only during a failure, the inventory has to foresee."""
        for node in network.running:
            self._rows += node.look(show.database, router_id=node.id) + node.look(show.areas)

    def add_standbys(self, network):
        """Routes that are configured, but that may not be advertised just now."""
        for node in network.nodes.values():
            prefixes = set()
            if node.config.get("redistribute"):
                prefixes |= {str(prefix) for prefix in node.static_routes if prefix != DEFAULT_ROUTE}
                prefixes |= {each["prefix"] for each in node.config["aggregates"]}
            if "originate_default" in node.config:
                prefixes.add(str(DEFAULT_ROUTE))
            for area in areas_of(node):
                self._standbys |= {(node.id, area["id"], area["type"], each) for each in prefixes}

    def terms(self):
        """By router ID: its role, and the rest of what `Node.certify` takes."""
        return {
            entry.router_id: (ROLE_NAMES[entry.role], {"ranges": [*map(str, entry.allowance.encode())]})
            for entry in inventory(self._rows + [_external_row(*each) for each in sorted(self._standbys)])
        }


def _external_row(router_id, area_id, area_type, prefix):
    return {
        "type": "nssa" if area_type == "nssa" else "external",
        "area": dotted(area_id),
        "advertising_router": dotted(router_id),
        "ls_id": prefix.partition("/")[0],
        "options": ["NP"],
        "age": 0,
        "aged_by_force": False,
        "body": {"prefix": prefix},
    }
