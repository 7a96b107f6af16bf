"""Whether this router sees enough of the network to trust a census that finds no holdout."""

from collections.abc import Callable, Iterable, Mapping

from ospfsigd.common.addresses import dotted
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.states import InterfaceState, NeighborState
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.routing.route import BACKBONE
from ospfsigd.signing.keyring import Keyring
from ospfsigd.wire.bodies import FLAG_B

DEAD_INTERVALS = 1.5  # for a router to come back: a LAN's Wait, and then an exchange


class _AreaView:
    def __init__(self, keyring: Keyring) -> None:
        self.keyring = keyring
        self.revision = -1
        self.reached: set[int] = set()
        self.known: set[int] = set()  # reached at any time, or in the database
        self.lost_at: dict[int, float] = {}
        self.has_border = self.had_border = False

    def update(self, area: Area, now: float) -> None:
        if self.revision == area.revision:
            return
        us, routers = area.context.id, area.routes.graph.routers
        before, self.reached, self.revision = self.reached, area.reachable_routers() | {us}, area.revision
        lost = self.lost_at | dict.fromkeys(before, now)
        self.lost_at = {each: at for each, at in lost.items() if each not in self.reached}
        self.known.update(self.reached, routers)
        borders = {each for each, body in routers.items() if body.flags & FLAG_B} - {us}
        self.has_border = not borders.isdisjoint(self.reached)
        self.had_border |= bool(borders)

    def absent(self, routers: Iterable[int]) -> int:
        """How many of them we do not reach, though they are neither revoked nor retired."""
        records = (self.keyring.records.get(each) for each in routers if each not in self.reached)
        return sum(1 for each in records if each and self.keyring.successor(each.certificate))


class View:
    def __init__(self, context: Context, started_at: float, is_answered: Callable[[Interface], bool]) -> None:
        """`is_answered` says that a link has a neighbor, though it will bring no adjacency for now."""
        self._context = context
        self._started_at = started_at
        self._is_answered = is_answered
        self._areas: dict[Area, _AreaView] = {}

    def watch(self, areas: Mapping[Area, SignedSecurity]) -> None:
        self._areas = {area: self._areas.get(area) or _AreaView(areas[area].keyring) for area in areas}

    def starting(self) -> str:
        """What only we can know."""
        if self._context.phase.holds_routes:
            return "it is restarting"
        if self._is_recent(self._started_at) and (
            any(view.known != view.reached for view in self.update().values())
            or not all(map(self._is_settled, self._links()))
        ):
            return "it has just started, and may not see every router yet"
        return ""

    def unsettled(self) -> str:
        """What will pass by itself."""
        losses = [
            (at, each)
            for view in self.update().values()
            for each, at in view.lost_at.items()
            if view.absent([each])
        ]
        if losses and self._is_recent(max(losses)[0]):
            return f"it has just lost sight of {dotted(max(losses)[1])}, which may come back"
        return self.starting()

    def cut_off(self) -> str:
        """The greater part of the network may be waiting for a router that we cannot see."""
        views = self.update()
        if all(len(view.reached) == 1 for view in views.values()) and (
            self._links() or any(view.absent(view.keyring.records) for view in views.values())
        ):
            return "it reaches no other router"
        backbone = {area: view for area, view in views.items() if area.id == BACKBONE}
        for area, view in (backbone or views).items():
            reached, absent = len(view.reached), view.absent(view.known)
            if reached < absent:
                return (
                    f"it reaches only {reached} of the {reached + absent} routers of area {dotted(area.id)}"
                )
            if not backbone and view.had_border and not view.has_border:
                return f"it reaches no border router of area {dotted(area.id)}"
        return ""

    def is_outnumbered(self, area: Area) -> bool:
        """Half of that area or more is out of reach. After a restart, only the keys on record show it."""
        view = self.update()[area]
        known = view.known if view.has_border else view.known.union(view.keyring.records)
        return view.absent(known) >= len(view.reached)

    def _is_recent(self, time: float) -> bool:
        dead = max((each.settings.router_dead_interval for each in self._links()), default=0)
        return self._context.clock.now < time + DEAD_INTERVALS * dead

    def _is_settled(self, interface: Interface) -> bool:
        first = NeighborState.TWO_WAY if interface.state is InterfaceState.WAITING else NeighborState.EXSTART
        is_forming = any(first <= each.state < NeighborState.FULL for each in interface.neighbors.values())
        return not is_forming and bool(interface.adjacent_routers() or self._is_answered(interface))

    def update(self) -> dict[Area, _AreaView]:
        for area, view in self._areas.items():
            view.update(area, self._context.clock.now)
        return self._areas

    def _links(self) -> list[Interface]:
        interfaces = (each for area in self._areas for each in area.interfaces)
        return [each for each in interfaces if each.speaks or _would_speak(each)]


def _would_speak(interface: Interface) -> bool:
    return interface.state is InterfaceState.DOWN and not interface.settings.passive
