"""A border router tells each of its areas of the routers beyond it.

What it has heard goes on only outwards from the backbone, as summaries do, so no entry can circle. A router
keeps its page, so its change costs one LSA in each area. This is only information: it waits until routes have
followed the change, and goes out a little at a time.
"""

from collections.abc import Callable, Mapping

from ospfsigd.common.addresses import dotted
from ospfsigd.common.work import WorkQueue
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.roster.entries import entry_of
from ospfsigd.protocol.roster.heard import Heard, tellers_in
from ospfsigd.protocol.structures.area import Area
from ospfsigd.routing.route import BACKBONE
from ospfsigd.wire.information import RouterInformation
from ospfsigd.wire.lsa import OPAQUE_AREA, OPTION_O
from ospfsigd.wire.roster import PAGE_LS_IDS, PAGE_SIZE, Entry, Trait, encode_page

GATHERING = 1.0
STEP = 0.02  # between two batches
ROUTERS_AT_ONCE, PAGES_AT_ONCE = 16, 2


class _Pages:
    """Ours, in one area."""

    def __init__(self) -> None:
        self.entries: dict[int, dict[int, bytes]] = {}  # by Link State ID and router
        self.page_of: dict[int, int] = {}
        self.is_short = False  # a router has found no room
        self.reached: set[int] = set()  # at the last look
        self.revision = -1

    def place(self, router_id: int) -> int | None:
        if router_id not in self.page_of and len(self.page_of) < PAGE_SIZE * len(PAGE_LS_IDS):
            with_room = (each for each in PAGE_LS_IDS if len(self.entries.get(each, ())) < PAGE_SIZE)
            self.page_of[router_id] = next(with_room)
        return self.page_of.get(router_id)


class Telling:
    def __init__(
        self,
        context: Context,
        areas: Mapping[int, Area],
        heard: Heard,
        originators: Originators,
        is_border_router: Callable[[], bool],
        own_information: Callable[[Area], RouterInformation],
    ) -> None:
        self._context = context
        self._areas = areas
        self._heard = heard
        self._originators = originators
        self._is_border_router = is_border_router
        self._own_information = own_information
        self._pages: dict[Area, _Pages] = {}
        self._tellers: set[int] = set()  # in the backbone, at the last look
        self._was_border_router = False
        self._attached: set[Area] = set()
        self._changed: set[int] = set()  # routers, for the next round
        self._to_review: WorkQueue[int] = WorkQueue()
        self._to_issue: WorkQueue[tuple[Area, int]] = WorkQueue()
        self._timer = context.clock.timer(self._work)
        self.listens = False  # never with a single area

    def areas_changed(self) -> None:
        self.listens = len(self._areas) > 1 or self._was_border_router
        areas = list(self._areas.values()) if self.listens else []
        if list(self._pages) != areas:
            self._pages = {area: self._pages.get(area) or _Pages() for area in areas}
            self._review_all()

    def routers_changed(self, *router_ids: int) -> None:
        """Or the way to others."""
        if self.listens:
            self._changed.update(router_ids)
            self._timer.fire_within(GATHERING)

    def _review_all(self) -> None:
        self.routers_changed(*self._heard.routers)
        for area, pages in self._pages.items():
            self.routers_changed(*area.routes.graph.routers, *pages.page_of)

    def _work(self) -> None:
        if self._context.phase.holds_routes:  # our areas are not whole
            self._timer.start(GATHERING)
            return
        if self._to_review:
            batch = self._to_review.take(ROUTERS_AT_ONCE)
            for router_id in batch:
                self._review(router_id)
            if any(map(self._may_have_moved, self._pages)):  # and may move back before the next round looks
                self._changed.update(batch)
        elif self._to_issue:
            for area, ls_id in self._to_issue.take(PAGES_AT_ONCE):
                self._issue(area, ls_id)
        else:
            self._begin_round()
        if self._to_review or self._to_issue:
            self._timer.start(STEP)
        elif self._changed or any(map(self._may_have_moved, self._pages)):
            self._timer.start(GATHERING)

    def _may_have_moved(self, area: Area) -> bool:
        is_unseen = area.routes.is_stale or area.revision != self._pages[area].revision
        return self._was_border_router and is_unseen

    def _begin_round(self) -> None:
        is_border_router = self._is_border_router()
        attached = {area for area in self._pages if area.routes.attached}
        if (is_border_router, attached) != (self._was_border_router, self._attached):
            self._was_border_router, self._attached = is_border_router, attached
            self._review_all()
        elif not is_border_router:
            self._changed.clear()
        for area in filter(self._may_have_moved, self._pages):
            pages = self._pages[area]
            before, pages.reached, pages.revision = pages.reached, area.reachable_routers(), area.revision
            self._changed |= before ^ pages.reached
        if backbone := self._areas.get(BACKBONE):
            before, self._tellers = self._tellers, tellers_in(backbone) if is_border_router else set()
            self._changed.update(*(self._heard.told_by(backbone, each) for each in before ^ self._tellers))
        self._to_review.extend(sorted(self._changed))
        self._changed.clear()

    def _review(self, router_id: int) -> None:
        seen = outward = None
        if self._was_border_router and (backbone := self._areas.get(BACKBONE)):
            seen = self._seen(router_id)
            outward = self._heard.complete(router_id, seen, backbone)
        encoded = [(each, each.encode()) if each else None for each in (outward, seen)]
        for area in self._pages:
            told = encoded[area.id == BACKBONE]
            self._set(area, router_id, told[1] if told and self._is_news(area, told[0]) else None)

    def _seen(self, router_id: int) -> Entry | None:
        is_us = router_id == self._context.id
        areas = {
            area: self._own_information(area) if is_us else area.information_of(router_id)
            for area in self._pages
            if router_id in area.routes.graph.routers
        }
        return entry_of(router_id, areas) if areas else None

    def _is_news(self, area: Area, entry: Entry) -> bool:
        """We tell of ourselves too, for our areas."""
        is_there = area.id in entry.areas or entry.router_id in area.routes.graph.routers
        is_split_off = Trait.REACHABLE in entry.traits and not area.reaches(entry.router_id)
        return area.routes.attached and (is_split_off or not is_there or entry.router_id == self._context.id)

    def _set(self, area: Area, router_id: int, value: bytes | None) -> None:
        pages = self._pages[area]
        ls_id = pages.place(router_id) if value else pages.page_of.pop(router_id, None)
        if ls_id is None:
            if value:
                pages.is_short = True
                message = f"area {dotted(area.id)} is not told of every router beyond it: they are too many"
                self._context.journal.fault("roster_faults", "no_room", message, area.id)
            return
        entries = pages.entries.setdefault(ls_id, {})
        if entries.get(router_id) != value:
            self._to_issue.add((area, ls_id))
        if value:
            entries[router_id] = value
            return
        del entries[router_id]
        if pages.is_short:
            pages.is_short = False
            self._review_all()

    def _issue(self, area: Area, ls_id: int) -> None:
        if pages := self._pages.get(area):
            body = encode_page(pages.entries[ls_id].values()) or None
            self._originators.of(area.scope).want(OPAQUE_AREA, ls_id, area.lsa_options | OPTION_O, body)
