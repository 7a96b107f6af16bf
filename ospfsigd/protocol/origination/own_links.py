"""Keeping our router-LSAs and network-LSAs in step with our interfaces (RFC 2328 §12.4).

Only an interface that has changed is described again (interface_links.py), and only an area in which that
made a difference is put together again (area_links.py).
"""

from collections.abc import Callable

from ospfsigd.common.work import WorkQueue
from ospfsigd.config.settings import AreaType
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.gathering import Gathering
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.protocol.base.states import InterfaceState
from ospfsigd.protocol.origination.area_links import AreaLinks
from ospfsigd.protocol.origination.interface_links import describe, rests_on_others, witnesses
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.origination.readiness import Readiness
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface, VirtualLink
from ospfsigd.protocol.structures.top_level import Structures
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.routing.incremental.internal import InternalRoutes
from ospfsigd.wire import bodies
from ospfsigd.wire.bodies import RouterBody
from ospfsigd.wire.information import INFORMATION_LS_ID, RouterInformation
from ospfsigd.wire.lsa import NETWORK, OPAQUE_AREA, OPTION_O, ROUTER

BATCH = 100  # interfaces
LINKS_PER_SECOND = 3000


class OwnLinks:
    def __init__(
        self,
        context: Context,
        memory: Memory,
        structures: Structures,
        internal: InternalRoutes,
        originators: Originators,
        information: Callable[[Area], RouterInformation],
    ) -> None:
        self._information = information
        self._context = context
        self._memory = memory
        self._structures = structures
        self._internal = internal
        self._originators = originators
        self._stopping = False
        self._is_succeeded = False
        self._areas: dict[Area, AreaLinks] = {}
        self.stale = False  # something has changed since the last review
        self.is_due = False  # and the next need not wait
        self.all_changed = self._has_all_to_queue = False
        self._gathering = Gathering(context.clock, LINKS_PER_SECOND, self._note_due)
        self._to_describe: WorkQueue[Interface] = WorkQueue()
        self._described: dict[Interface, None] = {}  # since the last review
        self._changed_areas: set[Area] = set()
        self._unready: dict[Area, Readiness] = {}  # of the areas that have links waiting
        self._resting_on_others: dict[Interface, None] = {}
        self._startup_timer = context.clock.timer(self.changed)
        if (seconds := context.settings.stub_router.on_startup) and memory.restart is None:
            self._startup_timer.start(seconds)

    @property
    def is_stub_router(self) -> bool:
        settings = self._context.settings.stub_router
        by_setting = (settings.always and not settings.links_only) or self._startup_timer.running
        return by_setting or self._memory.drained or self._stopping

    @property
    def stops_at_once(self) -> bool:
        return self._stopping and not self._context.settings.stub_router.on_shutdown

    @property
    def has_flooded_max_metric(self) -> bool:
        root = self._context.id | ROUTER_VERTEX
        graphs = (area.routes.graph for area in self._structures.areas.values())
        return all(
            cost == bodies.MAX_LINK_METRIC for each in graphs for cost in each.edges.get(root, {}).values()
        )

    def changed(self) -> None:
        """Something that may bear on any interface."""
        self._ask_for_review()
        self.all_changed = self._has_all_to_queue = True

    def interface_changed(self, interface: Interface) -> None:
        """Or one of its neighbors."""
        self._ask_for_review()
        self._to_describe.add(interface)
        if isinstance(interface, VirtualLink):  # for the V bit
            self._changed_areas.add(interface.transit_area)

    def link_changed(self, interface: Interface) -> None:
        """It has come or gone, or its link or its settings have changed."""
        self.interface_changed(interface)
        self._changed_areas.add(interface.area)
        self.all_changed = True
        for each in self._structures.interfaces() if interface.link.loopback else ():
            if each.may_hold_a_service:  # its address may only be lent
                self.interface_changed(each)

    def area_changed(self, area: Area) -> None:
        """In a way that no interface's links show."""
        self._ask_for_review()
        self._changed_areas.add(area)

    def neighbor_lost(self) -> None:
        self._gathering.note_failure()

    def vertex_changed(self, area: Area, ls_id: int) -> None:
        """A router-LSA or a network-LSA."""
        if links := self._areas.get(area):
            links.readiness.has_news = True
            for interface in links.witnessed.get(ls_id, ()):
                self.interface_changed(interface)

    def key_changed(self, area: Area, router_id: int) -> None:
        if router_id == self._context.id:
            self.changed()
        for interface in area.interfaces:
            if interface.knows(router_id):
                self.interface_changed(interface)

    def _ask_for_review(self) -> None:
        if not self.stale:
            self.stale = True
            self._gathering.ask()

    def _note_due(self) -> None:
        self.is_due = True

    def withdraw_information(self) -> None:
        """What it says of us will not be true of the daemon that follows."""
        self._is_succeeded = True
        self.changed()

    def skip_startup(self) -> None:
        self._startup_timer.stop()

    def announce_stop(self) -> None:
        self._stopping = True
        self.changed()

    def set_drained(self, drained: bool) -> None:
        self._memory.drained = drained
        self._memory.changed()
        self._startup_timer.stop()
        self.changed()
        message = "drained" if drained else "taking transit traffic"
        self._context.journal.record("drained", message, drained=drained)

    def held(self) -> list[str]:
        """Those that are at the highest cost only for now."""
        if self._startup_timer.running:
            return ["every link (stub_router.on_startup)"]
        areas = self._areas.values()
        return sorted({name for each in areas for name, _ in (*each.readiness.waiting, *each.on_probation)})

    def has_links_to_release(self, fib_is_current: Callable[[], bool]) -> bool:
        return any(each.waiting and each.due(fib_is_current()) for each in self._unready.values())

    def release_links(self, fib_is_current: bool) -> None:
        for area, readiness in self._unready.items():
            if due := readiness.due(fib_is_current):
                readiness.release(due)
                self.area_changed(area)

    # A review: `describe_changes`, and then `advertise` for each area that it gives.

    def describe_a_batch(self) -> bool:
        """Ahead of a review, if there is too much for one slice. False if there is not."""
        self._queue_all()
        if len(self._to_describe) <= BATCH:
            return False
        for interface in self._to_describe.take(BATCH):
            self._describe(interface)
        return True

    def describe_changes(self) -> tuple[list[Interface], list[Area]]:
        """Gives the interfaces that may have changed, those that have gone too, and the areas that have."""
        self._queue_all()
        for interface in self._resting_on_others:
            self._to_describe.add(interface)
        for interface in self._to_describe.take(len(self._to_describe)):
            self._describe(interface)
        present = self._structures.areas.values()
        if self.all_changed:
            self._areas = {area: self._links_in(area) for area in present}
            self._unready = {area: each for area, each in self._unready.items() if area in self._areas}
        interfaces, areas = list(self._described), [area for area in present if area in self._changed_areas]
        size = sum(len(area.interfaces) + area.neighbor_count for area in areas)
        self._gathering.note_round(size or sum(len(each.neighbors) for each in interfaces))
        self._described, self._changed_areas = {}, set()
        self.stale = self.is_due = self.all_changed = False
        return interfaces, areas

    def _queue_all(self) -> None:
        if self._has_all_to_queue:
            self._has_all_to_queue = False
            self._changed_areas.update(self._structures.areas.values())
            for interface in self._structures.interfaces():
                self._to_describe.add(interface)

    def _describe(self, interface: Interface) -> None:
        is_stub_router, links = self.is_stub_router, self._links_in(interface.area)
        found = describe(interface, is_stub_router, self._structures.areas.values())
        if found != links.described.get(interface):
            links.described[interface] = found
            self._changed_areas.add(interface.area)
        links.set_witnesses(interface, witnesses(interface))
        self._described[interface] = None
        self._resting_on_others.pop(interface, None)
        if interface.state is not InterfaceState.DOWN and rests_on_others(interface, is_stub_router):
            self._resting_on_others[interface] = None

    def _links_in(self, area: Area) -> AreaLinks:
        if area not in self._areas:
            self._areas[area] = AreaLinks(area, lambda: self.area_changed(area))
        return self._areas[area]

    def advertise(self, area: Area) -> None:
        links, originator = self._links_in(area), self._originators.of(area.scope)
        advertised = links.put_together()
        if links.readiness.waiting:
            self._unready[area] = links.readiness
        else:
            self._unready.pop(area, None)
        body = RouterBody(self._flags(area), advertised).encode() if area.routes.attached else None
        originator.want(ROUTER, self._context.id, area.lsa_options, body)
        told = self._information(area).encode() if body and not self._is_succeeded else None
        originator.want(OPAQUE_AREA, INFORMATION_LS_ID, area.lsa_options | OPTION_O, told)
        networks = links.networks()
        for ls_id in sorted(area.own_networks | networks.keys()):
            originator.want(NETWORK, ls_id, area.lsa_options, networks.get(ls_id))
        area.own_networks = set(networks)

    def _flags(self, area: Area) -> int:
        is_border = self._internal.is_border_router
        # RFC 3101 §3.1: every NSSA border router is a possible translator, and so an ASBR.
        borders_nssa = is_border and any(
            each.type is AreaType.NSSA for each in self._structures.areas.values()
        )
        flags = bodies.FLAG_B if is_border else 0
        if area.type is not AreaType.STUB and (self._context.settings.imports_routes or borders_nssa):
            flags |= bodies.FLAG_E
        if area.type is AreaType.NSSA and is_border and area.settings.nssa.translator == "always":
            flags |= bodies.FLAG_NT
        for link in self._structures.virtual_links.values():
            if link.transit_area is area and any(
                neighbor.is_advertised for neighbor in link.neighbors.values()
            ):
                flags |= bodies.FLAG_V
        return flags
