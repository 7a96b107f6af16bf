"""The network as this router's databases show it: the areas that it is attached to."""

from ospfsigd.diagnose.rows import Row
from ospfsigd.protocol.router import Router
from ospfsigd.routing.topology import AreaGraph, describe


def topology(router: Router) -> list[Row]:
    areas = [
        AreaGraph(area.id, area.type.value, area.security.signed, area.routes.graph, area.routes.tree.cost)
        for _, area in sorted(router.areas.items())
    ]
    return [describe(router.id, areas, router.names.of)]
