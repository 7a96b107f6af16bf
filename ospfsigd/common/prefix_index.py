"""Rules and ranges, looked up by prefix at a cost that does not grow with their number.

Two prefixes are either apart or nested, so they cut the address space into stretches. A binary search finds
an address's stretch. That has the innermost prefix there, which knows the first entry for each length.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from typing import Final, Generic, TypeVar

from ospfsigd.common.addresses import ALL_ONES, DEFAULT_ROUTE, Prefix

Value = TypeVar("Value")
_Entry = tuple[int, int]  # its position in the list, and a bit for each length that it matches
_ANY_LENGTH: Final = (1 << 33) - 1


class _Node:
    __slots__ = ("entries", "firsts", "last", "parent", "prefix")

    def __init__(self, prefix: Prefix, entries: list[_Entry], parent: "_Node | None") -> None:
        self.prefix = prefix
        self.last = prefix[0] | ALL_ONES >> prefix[1]
        self.entries = entries
        self.parent = parent
        inherited = parent.firsts if parent is not None else []
        candidates = sorted(inherited + entries) if inherited else entries
        # Of its own entries and those around it, the ones that are the first for some length: at most 33.
        self.firsts: list[_Entry] = _unshadowed(candidates) if len(candidates) > 1 else candidates


def _unshadowed(entries: list[_Entry]) -> list[_Entry]:
    firsts: list[_Entry] = []
    left = _ANY_LENGTH
    for entry in entries:
        if entry[1] & left:
            firsts.append(entry)
            left &= ~entry[1]
    return firsts


class PrefixIndex(Generic[Value]):
    """A list of entries. Each matches the prefixes inside its own whose length is within its bounds."""

    __slots__ = ("_innermost", "_nodes", "_starts", "values")

    def __init__(self, entries: Iterable[tuple[Prefix, int, int, Value]]) -> None:
        """Each is a prefix, the shortest and the longest length, and a value."""
        self.values: list[Value] = []
        grouped: dict[Prefix, list[_Entry]] = {}
        for prefix, shortest, longest, value in entries:
            lengths = ((2 << longest) - 1) & -(1 << max(shortest, prefix[1]))
            grouped.setdefault(prefix, []).append((len(self.values), lengths))
            self.values.append(value)
        around = _Node(DEFAULT_ROUTE, grouped.pop(DEFAULT_ROUTE, []), None)
        self._nodes = [around]  # in the order of their prefixes
        self._starts = [0]  # of the stretches. Where several start at one address, the last counts
        self._innermost = [around]
        for prefix in sorted(grouped):
            around = _Node(prefix, grouped[prefix], self._close(around, prefix[0]))
            self._nodes.append(around)
            self._starts.append(prefix[0])
            self._innermost.append(around)
        self._close(around, ALL_ONES)

    def _close(self, node: _Node, address: int) -> _Node:
        """Ends the prefixes that lie before the address. Gives the innermost one that holds it."""
        while node.last < address and node.parent is not None:
            self._starts.append(node.last + 1)
            self._innermost.append(node.parent)
            node = node.parent
        return node

    def first(self, prefix: Prefix) -> Value | None:
        """Of the entries that match."""
        bit = 1 << prefix[1]
        for position, lengths in self._innermost[bisect_right(self._starts, prefix[0]) - 1].firsts:
            if lengths & bit:
                return self.values[position]
        return None

    def matching(self, prefix: Prefix) -> list[Value]:
        """All the entries that match, in the list's order."""
        bit = 1 << prefix[1]
        positions: list[int] = []
        node: _Node | None = self._innermost[bisect_right(self._starts, prefix[0]) - 1]
        while node is not None:
            positions += [position for position, lengths in node.entries if lengths & bit]
            node = node.parent
        return [self.values[position] for position in sorted(positions)]

    def inside(self, prefix: Prefix) -> list[Value]:
        """The entries whose own prefix is this one or lies inside it, in the list's order."""
        start = bisect_left(self._nodes, prefix, key=_prefix_of)
        end = bisect_right(self._nodes, Prefix(prefix.last, 32), key=_prefix_of)
        positions = [entry[0] for node in self._nodes[start:end] for entry in node.entries]
        return [self.values[position] for position in sorted(positions)]

    def covers(self, prefix: Prefix) -> bool:
        """Whether any entry matches. For values that are never None."""
        return self.first(prefix) is not None

    def holds(self, address: int) -> bool:
        """Whether any entry matches a prefix of some length there."""
        return bool(self._innermost[bisect_right(self._starts, address) - 1].firsts)

    def select(self, prefixes: Iterable[Prefix]) -> list[Prefix]:
        """Those that an entry matches. Most are far from all entries, and cost only a comparison."""
        nodes = [node for node in self._nodes if node.entries]
        if not nodes:
            return []
        lowest, highest = nodes[0].prefix[0], max([node.last for node in nodes])
        return [each for each in prefixes if lowest <= each[0] <= highest and self.covers(each)]


def _prefix_of(node: _Node) -> Prefix:
    return node.prefix


def by_prefix(entries: Iterable[tuple[Prefix, Value]]) -> PrefixIndex[Value]:
    """Of entries that match any length."""
    return PrefixIndex([(prefix, 0, 32, value) for prefix, value in entries])


def any_of(prefixes: Iterable[Prefix]) -> PrefixIndex[Prefix]:
    return PrefixIndex([(prefix, 0, 32, prefix) for prefix in prefixes])
