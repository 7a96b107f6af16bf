"""Which routers are not ready for a staged change, in the whole AS.

Each router says in its Router Information what it has staged, and what it has against a change. A border
router adds the holdouts of its other areas. Those of the backbone's other border routers go only outwards, as
summaries do, so none can circle.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from ospfsigd.common.addresses import dotted
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.structures.area import Area
from ospfsigd.routing.route import BACKBONE
from ospfsigd.wire.information import MOST_HOLDOUTS, Holdout, RouterInformation

MOST_PASSED_ON = 16  # for each change
REVIEW_INTERVAL = 1.0


class Change(NamedTuple):
    areas: Sequence[Area]
    own_objection: Callable[[], str]  # empty if we are ready
    objection_to: Callable[[Area, RouterInformation | None], str]  # what shows that another router is not
    information_of: Callable[[Area, int], RouterInformation | None] = Area.information_of


class _Count(NamedTuple):
    """Of one area."""

    revision: int
    present: set[int]
    seen: list[Holdout]  # among those
    heard_of: list[Holdout]  # beyond its border routers


class Census:
    def __init__(self, context: Context, information_changed: Callable[[], None]) -> None:
        self._context = context
        self._information_changed = information_changed
        self._changes: dict[bytes, Change] = {}
        self._counts: dict[tuple[bytes, Area], _Count] = {}
        self._timer = context.clock.timer(self.review)
        self.told: dict[Area, list[Holdout]] = {}  # in our Router Information
        self.reservation = ""  # against any change, while our settings may yet be taken back

    def set_on_trial(self, is_on_trial: bool) -> None:
        self.reservation = "its last reload awaits `ospfsigctl confirm`" if is_on_trial else ""
        self._timer.start(0)

    def stage(self, name: bytes, change: Change) -> None:
        self._changes[name] = change
        self._counts.clear()
        self._timer.start(0)

    def unstage(self, name: bytes) -> None:
        if self._changes.pop(name, None):
            self._counts.clear()
            self._timer.start(0)

    def holdouts(self, name: bytes) -> list[Holdout]:
        counts = [self._count(name, area) for area in self._changes[name].areas]
        present = {self._context.id}.union(*(each.present for each in counts))
        afar = (each for count in counts for each in count.heard_of if each.router_id not in present)
        return _distinct([*self._own(name), *(each for count in counts for each in count.seen), *afar])

    def review(self) -> None:
        told: dict[Area, list[Holdout]] = {}
        for name, change in self._changes.items():
            own = self._own(name)
            for area in change.areas:
                if holdouts := own + self._beyond(name, area):
                    told.setdefault(area, []).extend(holdouts)
        if told != self.told:
            self.told = told
            self._information_changed()
        if self._changes:
            self._timer.start(REVIEW_INTERVAL)

    def _own(self, name: bytes) -> list[Holdout]:
        why = self._changes[name].own_objection()
        return [Holdout(name, self._context.id, why)] if why else []

    def _beyond(self, name: bytes, area: Area) -> list[Holdout]:
        found: list[Holdout] = []
        for other in self._changes[name].areas:
            if other is not area:
                count = self._count(name, other)
                found += count.seen + count.heard_of if other.id == BACKBONE else count.seen
        found = _distinct(each for each in found if each.router_id not in self._count(name, area).present)
        most = max(min(MOST_PASSED_ON, MOST_HOLDOUTS // len(self._changes) - 2), 0)  # each change must fit
        if len(found) > most:
            rest = f"{len(found) - most} more, beyond {dotted(self._context.id)}"
            found[most:] = [Holdout(name, 0, rest)]
        return found

    def _count(self, name: bytes, area: Area) -> _Count:
        count = self._counts.get((name, area))
        if count is None or count.revision != area.revision:
            count = self._counts[name, area] = _Count(area.revision, area.reachable_routers(), [], [])
            for router_id in sorted(count.present - {self._context.id}):
                for each in self._said_by(router_id, name, area):
                    if each.router_id == router_id:
                        count.seen.append(each)
                    elif each.router_id not in count.present:
                        count.heard_of.append(each)
        return count

    def _said_by(self, router_id: int, name: bytes, area: Area) -> Iterator[Holdout]:
        information = self._changes[name].information_of(area, router_id)
        if why := self._changes[name].objection_to(area, information):
            yield Holdout(name, router_id, why)
        yield from (each for each in information.holdouts if each.change == name) if information else ()


def _distinct(holdouts: Iterable[Holdout]) -> list[Holdout]:
    """The first reason for each router, in the order of their IDs. The rest come last."""
    first = {each.router_id or each.why: each for each in reversed(list(holdouts))}
    return sorted(first.values(), key=lambda each: (not each.router_id, each.router_id))
