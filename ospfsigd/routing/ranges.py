"""Address ranges that condense routes: area ranges, NSSA ranges and an ASBR's aggregates."""

from collections import Counter
from collections.abc import Iterable
from typing import Generic, TypeVar

from ospfsigd.common.addresses import Prefix
from ospfsigd.config.settings import ExternalRange, Range
from ospfsigd.wire.bodies import ExternalBody
from ospfsigd.wire.lsa import LS_INFINITY

Configured = TypeVar("Configured", bound=Range)
Cost = tuple[int, int]  # metric type (0 inside the AS) and metric, so that the worst is the greatest


class Ranges(Generic[Configured]):
    def __init__(self, ranges: Iterable[Configured]) -> None:
        most_specific_first = sorted(ranges, key=lambda configured: -configured.prefix.length)
        self.configured = {configured.prefix: configured for configured in most_specific_first}
        self.members: dict[Prefix, Cost] = {}
        self._costs: dict[Prefix, Counter[Cost]] = {prefix: Counter() for prefix in self.configured}

    def around(self, prefix: Prefix) -> Configured | None:
        for configured in self.configured.values():
            if configured.prefix.covers(prefix):
                return configured
        return None

    def advertised_around(self, prefix: Prefix) -> Configured | None:
        """The longest that leads to it, which may lie around a hidden one."""
        covering = (each for each in self.configured.values() if each.prefix.covers(prefix))
        return next((each for each in covering if self.advertised_cost(each.prefix)), None)

    def hidden_inside(self, prefix: Prefix) -> list[Prefix]:
        """The members of the hidden ranges inside this one."""
        inner = (each for each in self.configured.values() if prefix.covers(each.prefix))
        hidden = [each.prefix for each in inner if not each.advertise]
        return [member for each in hidden for member in self.members if each.covers(member)]

    def is_active(self, prefix: Prefix) -> bool:
        return bool(self._costs[prefix])

    def place(self, prefix: Prefix, cost: Cost | None) -> Prefix | None:
        """Note a route's cost, or that it has gone. Gives the range that this changes."""
        configured = self.around(prefix)
        if configured is None or cost == self.members.get(prefix):
            return None
        costs = self._costs[configured.prefix]
        if old := self.members.pop(prefix, None):
            costs[old] -= 1
            if not costs[old]:
                del costs[old]
        if cost:
            self.members[prefix] = cost
            costs[cost] += 1
        return configured.prefix

    def is_alone_in_itself(self, prefix: Prefix) -> bool:
        """The range's only member is the route to the very same prefix."""
        return prefix in self.members and prefix in self._costs and self._costs[prefix].total() == 1

    def advertised_cost(self, prefix: Prefix) -> Cost | None:
        """The worst cost inside the range with this prefix, if it is active and not hidden."""
        configured = self.configured.get(prefix)
        if configured is None or not configured.advertise or not self._costs[prefix]:
            return None
        metric_type, metric = max(self._costs[prefix])
        return metric_type, metric if configured.cost is None else configured.cost


def aggregate_body(ranges: Ranges[ExternalRange], prefix: Prefix) -> ExternalBody | None:
    cost = ranges.advertised_cost(prefix)
    if cost is None:
        return None
    return ExternalBody(prefix.mask, min(cost[1], LS_INFINITY - 1), cost[0], 0, ranges.configured[prefix].tag)
