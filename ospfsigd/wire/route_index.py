"""A certificate's ranges, asked about an address and a mask as an LSA has them."""

from collections.abc import Iterable

from ospfsigd.common.addresses import ALL_ONES, Prefix, masked
from ospfsigd.common.prefix_index import PrefixIndex
from ospfsigd.wire.markers import RouteRange


class RouteIndex:
    def __init__(self, ranges: Iterable[RouteRange]) -> None:
        self._longest = PrefixIndex([(prefix, 0, longest, longest) for prefix, longest in ranges])

    def allows(self, address: int, mask: int) -> bool:
        if prefix := masked(address, mask):
            return self._longest.covers(prefix)
        # A mask with holes reaches as far as its first zero, and is as long as its last one.
        reach = Prefix.around(address, 32 - (mask ^ ALL_ONES).bit_length())
        return max(self._longest.matching(reach), default=0) > 32 - (mask & -mask).bit_length()

    def includes(self, other: RouteRange) -> bool:
        return max(self._longest.matching(other.prefix), default=-1) >= other.longest

    def holds(self, address: int) -> bool:
        return self._longest.holds(address)
