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
        self._peers: dict[Interface, frozenset[BfdPeer]] = {}
        self._kept: frozenset[BfdPeer] = frozenset()

    def review(self, changed: list[Interface]) -> None:
        """Of these interfaces, some of which may have gone."""
        needs = {each.link.index: self._socket_on(each.link.index) for each in changed}
        if any(need != self.sockets.get(index) for index, need in needs.items()):
            self.sockets = {index: need for index, need in (self.sockets | needs).items() if need}
        peers = {each: _bfd_peers(each) for each in changed}
        if any(found != self._peers.get(each, frozenset()) for each, found in peers.items()):
            self._peers = {each: found for each, found in (self._peers | peers).items() if found}
            self._gather_peers()

    def keep_bfd(self, keeps: bool) -> None:
        """Today's sessions go on while their neighbors are made anew, or a failure then would not show."""
        self._kept = self.bfd_peers if keeps else frozenset()
        self._gather_peers()

    def _gather_peers(self) -> None:
        if (all_peers := self._kept.union(*self._peers.values())) != self.bfd_peers:
            self.bfd_peers = all_peers

    def _socket_on(self, index: int) -> SocketNeed | None:
        on_link = self._interfaces.get(index, [])
        return SocketNeed(on_link[0].name, _GROUPS) if any(each.speaks for each in on_link) else None


def _bfd_peers(interface: Interface) -> frozenset[BfdPeer]:
    """From 2-Way on, because on a LAN we forward to routers that we are not adjacent to."""
    index, local, bfd = interface.link.index, interface.address.local, interface.settings.bfd
    return frozenset(
        BfdPeer(index, neighbor.address, interface.name, local, bfd.interval_ms, bfd.multiplier)
        for neighbor in interface.neighbors.values()
        if bfd and neighbor.is_bidirectional
    )
