"""Address ranges that condense routes: area ranges, NSSA ranges and an ASBR's aggregates."""

from bisect import bisect_right, insort
from collections.abc import Iterable
from typing import Generic, NamedTuple, TypeVar

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.indexes import take_out
from ospfsigd.common.prefix_index import any_of
from ospfsigd.config.settings import ExternalRange, Range
from ospfsigd.wire.bodies import ExternalBody
from ospfsigd.wire.lsa import LS_INFINITY

Configured = TypeVar("Configured", bound=Range)
Cost = tuple[int, int]  # metric type (0 inside the AS) and metric, so that the worst is the greatest


class Reconfigured(NamedTuple):
    """What has to be looked at again."""

    inside: list[Prefix]  # all that lies inside these
    prefixes: list[Prefix]  # and after that, these


def due_after(changes: list[Reconfigured], *known: Iterable[Prefix]) -> list[Prefix]:
    """Ranges come last, so that one is withdrawn only after the routes that take its place."""
    inside = any_of([prefix for each in changes for prefix in each.inside])
    last = dict.fromkeys([prefix for each in changes for prefix in each.prefixes])
    return [*[each for prefixes in known for each in inside.select(prefixes) if each not in last], *last]


class Ranges(Generic[Configured]):
    def __init__(self, ranges: Iterable[Configured]) -> None:
        self.configured: dict[Prefix, Configured] = {}
        self._index = any_of(())
        # By range, while it is active: the routes that have it as their longest, and their costs in order.
        self._members: dict[Prefix, dict[Prefix, Cost]] = {}
        self._costs: dict[Prefix, list[Cost]] = {}
        self.configure(ranges)

    def configure(self, ranges: Iterable[Configured]) -> Reconfigured:
        old, new = self.configured, {each.prefix: each for each in ranges}
        reworded = [prefix for prefix in old if prefix in new and vars(old[prefix]) != vars(new[prefix])]
        come_or_gone = [
            *[each for each in new if each not in old],
            *[each for each in old if each not in new],
        ]
        regrouped = come_or_gone + [each for each in reworded if old[each].advertise != new[each].advertise]
        self.configured, were_active = new, set(self._costs)
        touched = self._regroup(come_or_gone) if come_or_gone else []
        flipped = [each for each in touched if (each in were_active) != (each in self._costs)]
        hidden = [member for each in flipped for member in self.hidden_inside(each)]
        return Reconfigured(regrouped, list(dict.fromkeys(hidden + touched + come_or_gone + reworded)))

    def _regroup(self, come_or_gone: list[Prefix]) -> list[Prefix]:
        """Members keep their costs, so that no range is withdrawn meanwhile. Gives the ranges that differ."""
        former_homes = dict.fromkeys([self._index.first(each) for each in come_or_gone])
        self._index = any_of(sorted(self.configured, key=lambda prefix: -prefix.length))
        changed, touched = any_of(come_or_gone), dict[Prefix, None]()
        for former in former_homes:
            if former is None or former not in self._members:
                continue
            touched[former], members = None, self._members[former]
            for member in changed.select(members):
                cost, home = members.pop(member), self._index.first(member)
                if home is not None:
                    touched[home] = None
                    self._members.setdefault(home, {})[member] = cost
        for each in touched:
            if self._members[each]:
                self._costs[each] = sorted(self._members[each].values())
            else:
                del self._members[each], self._costs[each]
        return list(touched)

    def clear(self) -> None:
        self._members, self._costs = {}, {}

    def around(self, prefix: Prefix) -> Configured | None:
        found = self._index.first(prefix) if self.configured else None
        return None if found is None else self.configured[found]

    def advertised_around(self, prefix: Prefix) -> Configured | None:
        """The longest that leads to it, which may lie around a hidden one."""
        found = self._index.first(prefix)
        while found is not None and not (found in self._costs and self.configured[found].advertise):
            found = (
                self._index.first(Prefix.around(found.network, found.length - 1)) if found.length else None
            )
        return None if found is None else self.configured[found]

    def members(self) -> list[Prefix]:
        return [member for members in self._members.values() for member in members]

    def hidden_inside(self, prefix: Prefix) -> list[Prefix]:
        """The members of the hidden ranges inside this one."""
        hidden = [each for each in self._index.inside(prefix) if not self.configured[each].advertise]
        return [member for each in hidden if each in self._members for member in self._members[each]]

    def is_active(self, prefix: Prefix) -> bool:
        return prefix in self._costs

    def place(self, prefix: Prefix, cost: Cost | None) -> Prefix | None:
        """Note a route's cost, or that it has gone. Gives the range that this changes."""
        around = self._index.first(prefix) if self.configured else None
        if around is None:
            return None
        members = self._members.get(around)
        old = None if members is None else members.get(prefix)
        if cost == old:
            return None
        if old is not None:
            take_out(self._members, around, prefix)
            costs = self._costs[around]
            del costs[bisect_right(costs, old) - 1]
            if not costs:
                del self._costs[around]
        if cost is not None:
            self._members.setdefault(around, {})[prefix] = cost
            insort(self._costs.setdefault(around, []), cost)
        return around

    def is_alone_in_itself(self, prefix: Prefix) -> bool:
        """The range's only member is the route to the very same prefix."""
        members = self._members.get(prefix)
        return members is not None and len(members) == 1 and prefix in members

    def advertised_cost(self, prefix: Prefix) -> Cost | None:
        """The worst cost inside the range with this prefix, if it is active and not hidden."""
        costs = self._costs.get(prefix)
        if costs is None:
            return None
        configured = self.configured[prefix]
        if not configured.advertise:
            return None
        metric_type, metric = costs[-1]
        return metric_type, metric if configured.cost is None else configured.cost


def aggregate_body(ranges: Ranges[ExternalRange], prefix: Prefix) -> ExternalBody | None:
    cost = ranges.advertised_cost(prefix)
    if cost is None:
        return None
    return ExternalBody(prefix.mask, min(cost[1], LS_INFINITY - 1), cost[0], 0, ranges.configured[prefix].tag)
