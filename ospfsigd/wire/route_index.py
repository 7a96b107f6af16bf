"""A certificate's ranges, arranged so that checking a route costs the same for 255 as for a few."""

from collections.abc import Iterable

from ospfsigd.common.addresses import MASKS
from ospfsigd.wire.markers import RouteRange


class RouteIndex:
    def __init__(self, ranges: Iterable[RouteRange]) -> None:
        self._longest: dict[int, dict[int, int]] = {}  # as a mask; by the range's mask, then its network
        for prefix, longest in ranges:
            networks = self._longest.setdefault(prefix.mask, {})
            networks[prefix.network] = networks.get(prefix.network, 0) | MASKS[longest]

    def allows(self, address: int, mask: int) -> bool:
        for range_mask, networks in self._longest.items():
            longest = networks.get(address & range_mask)
            if longest is not None and mask & range_mask == range_mask and mask & longest == mask:
                return True
        return False

    def holds(self, address: int) -> bool:
        return any(address & mask in networks for mask, networks in self._longest.items())
