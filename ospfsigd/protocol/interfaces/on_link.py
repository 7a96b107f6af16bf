"""Whether a unicast packet comes from the link, or has been routed to us from afar.

RFC 2328 §8.2 takes any source on a point-to-point link, and any TTL. But no router forwards a packet to
AllSPFRouters, and a neighbor keeps to one address and one TTL. So its own packets show what to expect.
"""

from ospfsigd.common.addresses import dotted
from ospfsigd.config.settings import NetworkType
from ospfsigd.protocol.base.errors import Dropped
from ospfsigd.protocol.base.host import HIGHEST_TTL
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.wire.packets import DESCRIPTION, HELLO, REQUEST


def check_unicast(interface: Interface, neighbor: Neighbor | None, kind: int, source: int, ttl: int) -> None:
    if ttl == HIGHEST_TTL or interface.virtual or source in _listed(interface, neighbor):
        return
    if neighbor is None or not neighbor.is_bidirectional:
        is_near = interface.shares_a_subnet_with(source) or (neighbor and neighbor.address == source)
        if not is_near and (ttl != 1 or _far_end_multicasts(interface)):
            raise _routed("its source is not on this link")
    elif source != neighbor.address:
        if kind != HELLO or neighbor.multicasts or ttl not in (1, neighbor.habits.hello_ttl):
            raise _routed(f"that neighbor speaks from {dotted(neighbor.address)}")
    elif neighbor.state is NeighborState.FULL:
        habits = neighbor.habits
        if ttl not in (1, habits.hello_ttl, habits.unicast_ttl):
            raise _routed(
                f"its TTL is {ttl}, and that neighbor's is {habits.unicast_ttl or habits.hello_ttl}"
            )
        if kind in (DESCRIPTION, REQUEST) and neighbor.multicasts and not habits.unicast_ttl:
            raise _routed("that neighbor sends such packets by multicast")


def note_habits(neighbor: Neighbor, kind: int, unicast: bool, ttl: int) -> None:
    habits = neighbor.habits
    if kind == HELLO:
        habits.hello_ttl = ttl
        if not unicast:
            habits.multicast_hello_at = neighbor.context.clock.now
    elif kind == DESCRIPTION and neighbor.state is not NeighborState.FULL:
        habits.unicast_ttl = ttl if unicast else 0


def _listed(interface: Interface, neighbor: Neighbor | None) -> list[int]:
    """A configured neighbor may be anywhere, until it has shown its habits."""
    return [] if neighbor and neighbor.is_bidirectional else interface.unicast_targets()


def _far_end_multicasts(interface: Interface) -> bool:
    return interface.type is NetworkType.POINT_TO_POINT and any(
        each.multicasts for each in interface.neighbors.values()
    )


def _routed(evidence: str) -> Dropped:
    return Dropped("routed_packet", f"the packet seems to come from beyond the link: {evidence}")
