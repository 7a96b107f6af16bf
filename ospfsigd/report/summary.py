"""The router in a few numbers, for `ospfsigctl status`."""

from ospfsigd.common.addresses import dotted
from ospfsigd.diagnose.rows import Row
from ospfsigd.protocol.base.states import InterfaceState, NeighborState
from ospfsigd.protocol.router import Router


def summary(router: Router) -> Row:
    interfaces = router.interfaces()
    states = [neighbor.state for each in interfaces for neighbor in each.neighbors.values()]
    sizes = [(scope.area, len(scope.database.lsas)) for scope in router.scopes()]
    return {
        "router_id": dotted(router.id),
        "vrf": router.settings.vrf,
        "drained": router.memory.drained,
        "stub_router": router.is_stub_router,
        "restarting": router.restart.active,
        "areas": len(router.areas),
        "signed_areas": sum(area.security.signed for area in router.areas.values()),
        "interfaces": len(interfaces),
        "interfaces_up": sum(each.state is not InterfaceState.DOWN for each in interfaces),
        "neighbors": len(states),
        "neighbors_full": states.count(NeighborState.FULL),
        "lsas": sum(size for _, size in sizes),
        "as_wide_lsas": sum(size for area, size in sizes if area is None),
        "routes": len(router.table.routes),
    }
