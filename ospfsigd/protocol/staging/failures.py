"""What really fails during a switch, when no LSA can tell a dead router from one that has yet to return.

A router that loses a neighbor says so in its Router Information. A border router tells its other areas that
something has failed.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.states import InterfaceEvent, InterfaceState
from ospfsigd.protocol.host.needs import HostNeeds
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.top_level import Structures
from ospfsigd.routing.graph import ROUTER_VERTEX, Vertex
from ospfsigd.wire.information import Holdout, RouterInformation

LOST = b"lost\0\0\0\0"
MOST_TOLD = 16  # in each area
MOST_KNOWN = 256
RECENT = 2.0  # seconds before the order, in which others may not have rerouted yet


class Failures:
    def __init__(
        self,
        context: Context,
        structures: Structures,
        needs: HostNeeds,
        information_changed: Callable[[], None],
    ) -> None:
        self._context = context
        self._structures = structures
        self._needs = needs
        self._information_changed = information_changed
        self._neighbors: dict[int, dict[int, tuple[int, int]]] = {}  # by link and address: area and ID
        self._edges: dict[int, Mapping[Vertex, Mapping[Vertex, int]]] = {}  # by area
        self.known: set[tuple[int, int, int]] = set()  # in which area who has lost whom

    def watch(self) -> None:
        for interface in self._structures.interfaces():
            for loss in interface.losses:
                if loss.at > self._context.clock.now - RECENT:
                    self._note(interface.area.id, self._context.id, loss.router_id)
            for each in interface.neighbors.values() if not interface.virtual else ():
                if each.is_bidirectional:
                    on_link = self._neighbors.setdefault(interface.link.index, {})
                    on_link[each.address] = interface.area.id, each.router_id
        self._needs.keep_bfd(True)

    def note_links(self) -> None:
        """At the last moment before the areas are first built anew, so without what is known to be gone."""
        areas = self._structures.areas.values()
        self._edges = self._edges or {area.id: dict(area.routes.graph.edges) for area in areas}

    def forget(self) -> None:
        if self.known:
            self._information_changed()
        self._neighbors, self._edges, self.known = {}, {}, set()
        self._needs.keep_bfd(False)

    def links_failed(self, indexes: Iterable[int]) -> None:
        for index in indexes:
            for area_id, router_id in self._neighbors.get(index, {}).values():
                self._note(area_id, self._context.id, router_id)

    def neighbor_failed(self, index: int, address: int) -> None:
        if former := self._neighbors.get(index, {}).get(address):
            self._note(former[0], self._context.id, former[1])
            for interface in self._structures.attached.get(index, ()):
                self._elect_without(interface, former[1])

    def find_silent(self, interface: Interface, since: float) -> None:
        """One that has stayed on the other side is not silent: we drop its Hellos."""
        if self._context.clock.now >= since + interface.settings.router_dead_interval:
            heard = {each.router_id for each in interface.current_problems()}
            heard.update(each.router_id for each in interface.neighbors.values())
            for address, (area_id, router_id) in self._neighbors.get(interface.link.index, {}).items():
                if area_id == interface.area.id and router_id not in heard:
                    self.neighbor_failed(interface.link.index, address)

    def announce_stop(self) -> None:
        for area_id in self._structures.areas if self._context.phase.switch is not None else ():
            self._note(area_id, self._context.id, self._context.id)

    def hear(self, area: Area, teller: int, information: RouterInformation) -> None:
        for each in information.holdouts if self._context.phase.switch is not None else ():
            if each.change == LOST:
                self._note(area.id, teller, each.router_id)

    def told_in(self, area: Area) -> list[Holdout]:
        ours = {lost for area_id, by, lost in self.known if (area_id, by) == (area.id, self._context.id)}
        if any(area_id != area.id for area_id, _, _ in self.known):
            ours.add(0)
        return [Holdout(LOST, each, "") for each in sorted(ours)[:MOST_TOLD]]

    def within_reach(self, area_id: int) -> set[int]:
        """The routers that the former links still lead to."""
        edges, cut = self._edges.get(area_id, {}), set()
        for teller, lost in (each[1:] for each in self.known if each[0] == area_id):
            near, far = teller | ROUTER_VERTEX, lost | ROUTER_VERTEX
            for each in edges.get(far, ()):
                if near in (far, each) or (each < ROUTER_VERTEX and each in edges.get(near, ())):
                    cut |= {(each, far), (far, each)}
        waiting = [self._context.id | ROUTER_VERTEX]
        reached = set(waiting)
        for vertex in waiting:
            for each in edges.get(vertex, ()):
                if each not in reached and vertex in edges.get(each, ()) and (vertex, each) not in cut:
                    reached.add(each)
                    waiting.append(each)
        return {each ^ ROUTER_VERTEX for each in reached if each & ROUTER_VERTEX}

    def _note(self, area_id: int, teller: int, lost: int) -> None:
        is_ours = teller == self._context.id
        if (area_id, teller, lost) not in self.known and (is_ours or len(self.known) < MOST_KNOWN):
            self.known.add((area_id, teller, lost))
            self._information_changed()

    def _elect_without(self, interface: Interface, router_id: int) -> None:
        records, former = self._context.phase.switch, interface.before_restart
        if records and former:
            records[interface.label] = replace(former, adjacent=former.adjacent - {router_id})
            if interface.state is InterfaceState.WAITING:
                interface.handle(InterfaceEvent.NEIGHBOR_CHANGE)
