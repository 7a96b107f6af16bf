"""Making an inventory's ranges fit a certificate: dropping the idle ones, and merging the closest."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property

from ospfsigd.common.addresses import Prefix
from ospfsigd.wire.certificate import MAX_RANGES
from ospfsigd.wire.markers import Allowance, RouteRange, encode_routes, route_ranges

_ROOM = MAX_RANGES - 5  # beside the kinds' markers and the default route
_LEAST_ROOM = 8  # for summaries, and for externals, however many links there are

Ranges = tuple[RouteRange, ...]


class Prefixes:
    """A set that can say what overlaps a prefix."""

    def __init__(self, members: Iterable[Prefix]) -> None:
        self.members = frozenset(members)

    @cached_property
    def _sorted(self) -> list[Prefix]:
        return sorted(self.members)

    def inside(self, prefix: Prefix) -> list[Prefix]:
        """With itself, if it is a member."""
        return self._sorted[bisect_left(self._sorted, prefix) : bisect_left(self._sorted, (prefix.last + 1,))]

    def overlapping(self, prefix: Prefix) -> list[Prefix]:
        return [*self.inside(prefix), *self.members.intersection(prefix.supernets())]


def outermost(ranges: Iterable[RouteRange], beyond: Iterable[RouteRange] = ()) -> Ranges:
    """In order, without those that another includes, or one of `beyond`."""
    kept: list[RouteRange] = []
    around: list[RouteRange] = []
    beyond = set(beyond)
    for each in sorted({*ranges, *beyond}, key=lambda each: (each.prefix, -each.longest)):
        around = [wider for wider in around if wider.prefix.covers(each.prefix)]
        if not any(wider.includes(each) for wider in around):
            around.append(each)
            kept.append(each)
    return tuple(each for each in kept if each not in beyond)


def fit(wanted: Allowance, internal: Prefixes) -> Allowance:
    """A router's own links matter most, so they are the last to be widened."""
    if len(wanted.encode()) <= MAX_RANGES:
        return wanted

    def splits_a_network(merged: RouteRange) -> bool:
        return any(each.length < merged.longest for each in internal.overlapping(merged.prefix))

    def reaches_inside(merged: RouteRange) -> bool:
        return bool(internal.overlapping(merged.prefix))

    needs = _size(wanted.summaries), _size(wanted.externals)
    links = _widened(route_ranges(wanted.links), _ROOM - sum(min(each, _LEAST_ROOM) for each in needs))
    room = _ROOM - len(links)
    summaries = _widened(wanted.summaries, room - min(needs[1], room // 2), splits_a_network)
    externals = _widened(wanted.externals, room - _size(summaries), reaches_inside)
    return wanted._replace(
        links=tuple(each.prefix for each in links), summaries=summaries, externals=externals
    )


def _size(ranges: Ranges) -> int:
    return len(encode_routes(ranges))


def _widened(ranges: Ranges, most: int, harms: Callable[[RouteRange], bool] = lambda _: False) -> Ranges:
    """Merge those that lie closest together. Bounds on the length are given up last."""
    for keeps_bounds in True, False:
        for length in range(31, -1, -1):
            excess = _size(ranges) - most
            if excess <= 0:
                return ranges
            groups: dict[RouteRange, list[RouteRange]] = defaultdict(list)
            for each in ranges:
                parent = Prefix.around(each.prefix.network, min(length, each.prefix.length))
                groups[RouteRange(parent, each.longest if keeps_bounds else 32)].append(each)
            remaining = []
            for merged, parts in groups.items():
                merges = len(parts) > 1 and excess > 0 and not (keeps_bounds and harms(merged))
                remaining += [merged] if merges else parts
                excess -= merges * (len(parts) - 1)
            ranges = outermost(remaining)
    return ranges
