"""The pages that border routers have put into our areas, by the routers that they tell of."""

from collections.abc import Mapping

from ospfsigd.common.addresses import dotted
from ospfsigd.common.indexes import take_out
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.structures.area import Area
from ospfsigd.routing.route import BACKBONE
from ospfsigd.wire.bodies import FLAG_B
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.roster import Entry, Trait, decode_page

MOST_ENTRIES = 32768  # what eight border routers can tell at most

_Page = tuple[Area, int, int]  # with its border router and its Link State ID


class Heard:
    def __init__(self, context: Context, areas: Mapping[int, Area]) -> None:
        self._context = context
        self._areas = areas
        self._pages: dict[tuple[Area, int], dict[int, list[int]]] = {}  # whom each names
        self.routers: dict[int, dict[_Page, Entry]] = {}
        self._count = 0

    def entry(self, router_id: int, only_in: Area | None = None) -> Entry | None:
        """The most believable."""
        heard = self._believed(router_id, only_in)
        return max(heard, key=_weight)[1] if heard else None

    def complete(self, router_id: int, seen: Entry | None, only_in: Area | None = None) -> Entry | None:
        """What we see of a router counts for more, unless it is unsigned and what we have heard is signed."""
        heard = self.entry(router_id, only_in)
        if seen is None or heard is None:
            return seen or heard
        if (Trait.SIGNED in seen.traits) != (Trait.SIGNED in heard.traits):
            return seen if Trait.SIGNED in seen.traits else heard
        # Only a border router itself knows all its areas. And its area may be split.
        own_word = (each for page, each in self._believed(router_id, only_in) if page[1] == router_id)
        areas = sorted({*seen.areas}.union(*(each.areas for each in own_word)))
        return seen._replace(areas=areas, traits=seen.traits | heard.traits & Trait.REACHABLE)

    def told_by(self, area: Area, teller: int) -> list[int]:
        return [each for page in self._pages.get((area, teller), {}).values() for each in page]

    def page_changed(self, area: Area, lsa: Lsa, is_live: bool) -> tuple[list[Entry], list[Entry]]:
        """Gives the entries that it has lost, and those that it has gained."""
        page = area, lsa.router, lsa.ls_id
        before = self._withdraw(page)
        entries = self._read(area, lsa) if is_live else {}
        if entries:
            self._count += len(entries)
            self._pages.setdefault(page[:2], {})[lsa.ls_id] = list(entries)
        for router_id, entry in entries.items():
            known = self.routers.setdefault(router_id, {})
            known[page] = next((each for each in known.values() if each == entry), entry)  # mostly alike
        after = entries.values()
        return [each for each in before if each not in after], [each for each in after if each not in before]

    def areas_changed(self) -> None:
        """An area that goes takes its LSAs with it, unannounced."""
        for area, teller in [each for each in self._pages if self._areas.get(each[0].id) is not each[0]]:
            for ls_id in list(self._pages[area, teller]):
                self._withdraw((area, teller, ls_id))

    def _believed(self, router_id: int, only_in: Area | None) -> list[tuple[_Page, Entry]]:
        heard = self.routers.get(router_id, {}).items()
        return [
            (page, each) for page, each in heard if only_in in (None, page[0]) and _is_believed(*page[:2])
        ]

    def _read(self, area: Area, lsa: Lsa) -> dict[int, Entry]:
        mask = ~Trait(0) if area.security.signed else ~Trait.SIGNED
        try:
            entries = {
                each.router_id: each._replace(traits=each.traits & mask) for each in decode_page(lsa.body)
            }
        except WireError as error:
            reason, why = "malformed", str(error)
        else:
            if self._count + len(entries) <= MOST_ENTRIES:
                return entries
            reason, why = "too_many", f"we keep only {MOST_ENTRIES} entries"
        message = f"ignoring what {dotted(lsa.router)} tells of other areas' routers: {why}"
        self._context.journal.fault("roster_faults", reason, message, lsa.router)
        return {}

    def _withdraw(self, page: _Page) -> list[Entry]:
        named = take_out(self._pages, page[:2], page[2]) or []
        self._count -= len(named)
        return [entry for router_id in named if (entry := take_out(self.routers, router_id, page))]


def tellers_in(area: Area) -> set[int]:
    return {each for each in area.ordering_routers if _is_believed(area, each)}


def _is_believed(area: Area, teller: int) -> bool:
    """A border router that we reach, and that still runs ospfsigd: a successor may leave its pages be."""
    body = area.routes.graph.routers.get(teller)
    return bool(body and body.flags & FLAG_B and area.reaches(teller) and teller in area.ordering_routers)


def _weight(heard: tuple[_Page, Entry]) -> tuple[bool | int, ...]:
    (area, teller, ls_id), entry = heard
    is_own_word, is_reachable = teller == entry.router_id, Trait.REACHABLE in entry.traits
    return Trait.SIGNED in entry.traits, is_own_word, is_reachable, area.id == BACKBONE, -teller, -ls_id
