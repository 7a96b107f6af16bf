"""The sockets and BFD sessions that the router's present state calls for."""

from collections.abc import Mapping

from ospfsigd.bfd.peer import BfdPeer
from ospfsigd.protocol.base.host import SocketNeed
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.wire.packets import ALL_D_ROUTERS, ALL_SPF_ROUTERS

# We stay in AllDRouters whatever our role, and drop what is not for us (§8.2). Joining it only once
# elected would lose the first updates sent there.
_GROUPS = frozenset({ALL_SPF_ROUTERS, ALL_D_ROUTERS})


class HostNeeds:
    """Each stays the same object until it differs, so the host can test for a change at no cost."""

    def __init__(self, interfaces: Mapping[int, list[Interface]]) -> None:
        self._interfaces = interfaces
        self.sockets: dict[int, SocketNeed] = {}
        self.bfd_peers: frozenset[BfdPeer] = frozenset()

    def review(self) -> None:
        if (sockets := _sockets(self._interfaces)) != self.sockets:
            self.sockets = sockets
        if (peers := _bfd_peers(self._interfaces)) != self.bfd_peers:
            self.bfd_peers = peers


def _sockets(interfaces: Mapping[int, list[Interface]]) -> dict[int, SocketNeed]:
    return {
        index: SocketNeed(on_link[0].name, _GROUPS)
        for index, on_link in interfaces.items()
        if any(each.speaks for each in on_link)
    }


def _bfd_peers(interfaces: Mapping[int, list[Interface]]) -> frozenset[BfdPeer]:
    """From 2-Way on, because on a LAN we forward to routers that we are not adjacent to."""
    return frozenset(
        BfdPeer(
            index, neighbor.address, interface.name, interface.address.local, bfd.interval_ms, bfd.multiplier
        )
        for index, on_link in interfaces.items()
        for interface in on_link
        if (bfd := interface.settings.bfd)
        for neighbor in interface.neighbors.values()
        if neighbor.is_bidirectional
    )
