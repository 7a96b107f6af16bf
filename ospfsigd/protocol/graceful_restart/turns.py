"""Taking over from another daemon: which point-to-point links exchange their databases when.

A neighbor that does not help withdraws its link meanwhile. So links that are each other's way round take
turns. The others go together, since traffic through both would otherwise be lost twice.
"""

from ospfsigd.config.settings import NetworkType
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.states import NeighborEvent, NeighborState
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.routing.graph import ROUTER_VERTEX

LONGEST_TURN = 2.5  # so that all have begun before the restart gives up on a link that stays withdrawn
_RETURN_TIME = 0.5  # for the other routers to use a link that has come back


class Turns:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._waiting: list[Interface] = []
        self._began: dict[Interface, float] = {}
        self._back_at: dict[Interface, float] = {}
        self._all_by = 0.0

    def line_up(self, interfaces: list[Interface]) -> None:
        self._waiting = [
            each
            for each in interfaces
            if each.type is NetworkType.POINT_TO_POINT and each.before_restart and not each.virtual
        ]
        for interface in self._waiting:
            interface.awaits_turn = True
        dead = min((each.settings.router_dead_interval for each in self._waiting), default=0)
        self._all_by = self._context.clock.now + dead / 2

    def review(self) -> None:
        if not self._waiting:
            return
        now = self._context.clock.now
        self._began = {each: at for each, at in self._began.items() if not self._is_over(each)}
        deadline = min([self._all_by, *(at + LONGEST_TURN for at in self._began.values())])
        hurries = now >= deadline or not self._context.phase.takes_over
        sides = {each: _side_of(each) for each in self._began}
        for interface in list(self._waiting):
            rivals = (side for each, side in sides.items() if each.area is interface.area)
            if hurries or not any(side is None or side & _ends(interface) for side in rivals):
                self._waiting.remove(interface)
                self._began[interface], sides[interface] = now, _side_of(interface)
                interface.awaits_turn = False
                for neighbor in list(interface.neighbors.values()):
                    neighbor.handle(NeighborEvent.ADJACENCY_OK)

    def _is_over(self, interface: Interface) -> bool:
        now = self._context.clock.now
        if _is_withdrawn(interface):
            self._back_at[interface] = now + _RETURN_TIME
        is_full = all(each.state is NeighborState.FULL for each in interface.neighbors.values())
        return is_full and now >= self._back_at.get(interface, now)


def _ends(interface: Interface) -> set[int]:
    return {each.router_id | ROUTER_VERTEX for each in interface.neighbors.values()}


def _is_withdrawn(interface: Interface) -> bool:
    edges, root = interface.area.routes.graph.edges, interface.context.id | ROUTER_VERTEX
    return any(end in edges and root not in edges[end] for end in _ends(interface))


def _side_of(interface: Interface) -> set[int] | None:
    """The vertices that its neighbor reaches without us. None if all must wait.

    They wait for the area's database, and for a link that is back before we may accept the news of that.
    """
    area = interface.area
    is_held = any(each.descriptions.withheld for each in interface.neighbors.values())
    if not _is_known(area) or (_is_withdrawn(interface) and not is_held):
        return None
    side, root = _ends(interface), area.context.id | ROUTER_VERTEX
    unvisited = list(side)
    while unvisited:
        for far in area.routes.graph.edges.get(unvisited.pop(), ()):
            if far != root and far not in side:
                side.add(far)
                unvisited.append(far)
    return side


def _is_known(area: Area) -> bool:
    return any(
        each.state is NeighborState.FULL or (each.descriptions.withheld and not each.requests.headers)
        for each in area.scope.neighbors()
    )
