"""What metrics need to hear as it happens, since a later look would miss it."""

from typing import Any, Protocol

from ospfsigd.protocol.base.states import NeighborState


class Observer(Protocol):
    """It only looks. An `Any` is an Interface or a Neighbor, which stand on a higher storey."""

    def interface_changed(self, interface: Any) -> None: ...

    def neighbor_changed(self, neighbor: Any, former: NeighborState, why: str) -> None: ...

    def packet_dropped(self, interface: Any, reason: str) -> None: ...

    def lsa_refused(self, neighbor: Any) -> None: ...

    def spf_begins(self) -> None: ...

    def spf_ends(self) -> None: ...
