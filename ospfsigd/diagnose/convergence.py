"""What a router has still to do before it has converged. `ospfsigctl wait` waits until that is nothing."""

from collections.abc import Iterator

from ospfsigd.config.settings import NetworkType
from ospfsigd.protocol.base.states import InterfaceState, NeighborState
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.routing.graph import ROUTER_VERTEX

HELLO_MARGIN = 1.0  # for a Hello that is late, and its sender's proof


def unfinished(router: Router) -> Iterator[str | None]:
    """With a None after each interface, as a place to pause."""
    if router.restart.active:
        yield "the graceful restart has not ended"
    if router.switch.is_under_way:
        yield "the network is switching between signed and unsigned"
    yield from own_work(router)
    if router.export.has_changes or router.fib_is_behind:
        yield "routes are being written to the kernel"
    for interface in router.interfaces():
        if interface.speaks:
            yield from _of_interface(interface)
        yield None


def own_work(router: Router) -> Iterator[str]:
    """That which needs no neighbor."""
    if router.is_calculating:
        yield "routes are being calculated"
    if router.originators.unfinished or router.originators.holds_back or router.summaries.awaits_fib:
        yield "our LSAs are being originated"
    for name in router.links_held():
        yield f"{name} is still advertised at the highest cost"


def _of_interface(interface: Interface) -> Iterator[str]:
    if interface.state is InterfaceState.WAITING:
        yield f"{interface.label} has not elected a Designated Router"
    elif _may_hear_more(interface):
        yield f"{interface.label} is listening for its neighbors' first Hellos"
    for neighbor in interface.neighbors.values():
        if doing := _of_neighbor(neighbor):
            yield f"neighbor {neighbor} {doing}"


def _of_neighbor(neighbor: Neighbor) -> str | None:
    if neighbor.helped:
        return "is restarting gracefully"
    if neighbor.state is NeighborState.INIT or NeighborState.EXSTART <= neighbor.state < NeighborState.FULL:
        return f"is in {neighbor.state.label}"
    if neighbor.retransmissions.lsas:
        return "has not acknowledged all LSAs"
    if neighbor.inbox or neighbor.requests.refetching:
        return "has LSAs that we have yet to take"
    for problem in neighbor.interface.problems.values() if neighbor.is_bidirectional else ():
        if problem.source == neighbor.address and problem.seen_at > neighbor.heard_at:
            return f"is about to drop: {problem.cause}"
    return None


def _may_hear_more(interface: Interface) -> bool:
    """Any router that is there speaks within a Hello interval. We may know sooner that all have."""
    listened = interface.context.clock.now - interface.up_since
    if listened > interface.settings.hello_period + HELLO_MARGIN:
        return False
    heard = [each for each in interface.neighbors.values() if each.is_bidirectional]
    if interface.type is NetworkType.POINT_TO_POINT:
        return not heard
    if interface.elects:
        members = interface.area.routes.graph.edges.get(interface.dr, {})
        known = {each | ROUTER_VERTEX for each in (interface.context.id, *(each.router_id for each in heard))}
        return not (members and known.issuperset(members))
    listed = set(interface.unicast_targets()) - {interface.address.local}
    return not listed or not listed <= {each.address for each in heard}
