"""Receiving Hellos (RFC 2328 §10.5)."""

from collections.abc import Callable

from ospfsigd.common.addresses import MASKS, dotted
from ospfsigd.config.settings import NetworkType
from ospfsigd.protocol.base.errors import Dropped, mismatch
from ospfsigd.protocol.base.states import InterfaceEvent, InterfaceState, NeighborEvent, NeighborState
from ospfsigd.protocol.certified.proofs import Proof
from ospfsigd.protocol.interfaces.roll_call import address_claimed, new_neighbor_heard
from ospfsigd.protocol.neighbors.neighbor_machine import NeighborMachine
from ospfsigd.protocol.structures.area import AREA_TYPE_OPTIONS
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.wire.bodies import LINK_POINT_TO_POINT
from ospfsigd.wire.lsa import OPTION_E, OPTION_N
from ospfsigd.wire.packets import Hello

# An accepted Hello shows that none of these holds any longer.
_HELLO_PROBLEMS = frozenset(
    {
        "address_conflict",
        "algorithm_not_allowed",
        "area_mismatch",
        "area_type_mismatch",
        "authentication_failed",
        "authentication_key_unknown",
        "authentication_type_mismatch",
        "bad_certification",
        "dead_interval_mismatch",
        "duplicate_router_id",
        "hello_interval_mismatch",
        "mask_mismatch",
        "neighbor_limit",
        "neighbor_unproven",
        "network_type_mismatch",
        "revoked_neighbor",
        "subnet_mismatch",
        "ttl_too_low",
        "unexpected_router",
        "unknown_te",
    }
)
_LEAST_TENURE = 1.0  # or a stream of new router IDs from one address would make neighbors without end


class HelloReceiver:
    def __init__(
        self,
        neighbors: NeighborMachine,
        changed: Callable[[Interface], None],
        losing: Callable[[Neighbor, str], None],
    ) -> None:
        """`losing` hears of a neighbor that is about to be killed, and why."""
        self._neighbors = neighbors
        self._changed = changed
        self._losing = losing

    def receive(
        self, interface: Interface, router_id: int, source: int, proof: Proof | None, hello: Hello
    ) -> Neighbor:
        _check_identity(interface, router_id, proof)
        check_parameters(interface, hello)
        neighbor = self._find_or_add(interface, router_id, source)
        neighbor.proof = proof or neighbor.proof
        interface.clear_problems(source, _HELLO_PROBLEMS)
        _warn_of_other_network_type(neighbor, hello)
        if interface.is_listening:
            interface.named_routers = hello.neighbors
        was_unheard = neighbor.state < NeighborState.INIT
        lists_us = interface.context.id in hello.neighbors
        neighbor.handle(NeighborEvent.HELLO_RECEIVED)
        if was_unheard:
            new_neighbor_heard(neighbor)
        if was_unheard or not lists_us:
            interface.hellos.send_promptly(source)
        else:
            interface.hellos.answer(neighbor, hello.priority)

        neighbor.inbox.when_empty = None
        if lists_us:
            _two_way(neighbor, hello)
        elif neighbor.inbox:  # a grace-LSA may be waiting there, and this Hello must not overtake it
            neighbor.inbox.when_empty = lambda: _one_way(neighbor, hello)
        else:
            _one_way(neighbor, hello)
        return neighbor

    def _find_or_add(self, interface: Interface, router_id: int, source: int) -> Neighbor:
        key = interface.neighbor_key(router_id, source)
        neighbor = interface.neighbors.get(key)
        if neighbor and neighbor.router_id != router_id and neighbor.state >= NeighborState.INIT:
            is_certified = neighbor.proof is not None and neighbor.is_bidirectional
            if is_certified:  # any certified router can sign for any address
                address_claimed(neighbor)
            if is_certified or interface.context.clock.now - neighbor.created_at < _LEAST_TENURE:
                raise Dropped("address_conflict", f"router {dotted(neighbor.router_id)} has that address too")
            self._losing(neighbor, "another router has its address")
            neighbor.handle(NeighborEvent.KILL, "another router has its address")
            neighbor = interface.neighbors.get(key)
        if neighbor is None:
            limit = interface.context.settings.limits.neighbors_per_interface
            if len(interface.neighbors) >= limit:
                raise Dropped(
                    "neighbor_limit", f"there are {limit} neighbors already (limits.neighbors_per_interface)"
                )
            neighbor = self._neighbors.add(interface, router_id, source)
        if neighbor.address != source:
            self._changed(interface)
        neighbor.router_id, neighbor.address = router_id, source
        return neighbor


def _one_way(neighbor: Neighbor, hello: Hello) -> None:
    if not neighbor.helped:  # RFC 3623 §3: it keeps its place while it restarts
        neighbor.priority, neighbor.dr, neighbor.bdr = hello.priority, hello.dr, hello.bdr
        if neighbor.state is NeighborState.FULL:
            neighbor.forgot_us_at = neighbor.context.clock.now
        neighbor.handle(NeighborEvent.ONE_WAY_RECEIVED, "its Hello does not list us")


def _two_way(neighbor: Neighbor, hello: Hello) -> None:
    interface, before = neighbor.interface, _declarations(neighbor)
    if not neighbor.helped:
        neighbor.priority, neighbor.dr, neighbor.bdr = hello.priority, hello.dr, hello.bdr
    neighbor.handle(NeighborEvent.TWO_WAY_RECEIVED)
    backup_seen = hello.bdr == neighbor.address or (hello.dr == neighbor.address and hello.bdr == 0)
    if interface.state is InterfaceState.WAITING and backup_seen:
        interface.handle(InterfaceEvent.BACKUP_SEEN)
    elif _declarations(neighbor) != before:
        interface.handle(InterfaceEvent.NEIGHBOR_CHANGE)


def _declarations(neighbor: Neighbor) -> tuple[int, bool, bool]:
    return neighbor.priority, neighbor.dr == neighbor.address, neighbor.bdr == neighbor.address


def _check_identity(interface: Interface, router_id: int, proof: Proof | None) -> None:
    if not interface.expects(router_id):
        ours = " or ".join(map(dotted, interface.settings.expected_routers))
        detail = f"expected_routers names {ours}, and not {dotted(router_id)}"
        raise Dropped("unexpected_router", detail, ours, dotted(router_id))
    barred_until = interface.barred_until.get(router_id)
    if barred_until and interface.context.clock.now < barred_until and interface.is_revoked(router_id, proof):
        detail = "it is on a revocation list, and has shown no later certificate"
        raise Dropped("revoked_neighbor", proof.refusal if proof else detail)


def check_parameters(interface: Interface, hello: Hello) -> None:
    settings = interface.settings
    mask = MASKS[interface.address.length]
    if interface.type is not NetworkType.POINT_TO_POINT and hello.mask != mask:
        raise mismatch("mask_mismatch", "the network mask", dotted(mask), dotted(hello.mask))
    if hello.hello_interval != settings.hello_interval and not settings.hello_multiplier:
        ours = settings.hello_interval
        if hello.hello_interval == 0:
            detail = f"the Hello interval is {ours} here and below a second there; set hello_multiplier"
            raise Dropped("hello_interval_mismatch", detail, ours, 0)
        raise mismatch("hello_interval_mismatch", "the Hello interval", ours, hello.hello_interval)
    if hello.dead_interval != settings.router_dead_interval:
        ours = settings.router_dead_interval
        raise mismatch("dead_interval_mismatch", "the dead interval", ours, hello.dead_interval)
    options = hello.options & (OPTION_E | OPTION_N)
    if options != interface.area.packet_options:
        theirs = {bits: name.value for name, bits in AREA_TYPE_OPTIONS.items()}.get(
            options, "normal and nssa"
        )
        raise mismatch("area_type_mismatch", "the area's type", interface.area.type.value, theirs)


def _warn_of_other_network_type(neighbor: Neighbor, hello: Hello) -> None:
    """No field carries the type, so such routers reach Full. But SPF finds no way back between them."""
    interface = neighbor.interface
    if interface.elects:
        body = interface.area.routes.graph.routers.get(neighbor.router_id)
        to_us = (LINK_POINT_TO_POINT, interface.context.id, neighbor.address)
        differs = not hello.dr and body is not None and any(link[:3] == to_us for link in body.links)
        theirs = "point-to-point"
    else:
        differs, theirs = hello.dr != 0, "broadcast"
    if differs:
        detail = (
            f"the network type is {interface.type} here and {theirs} there, so the link carries no traffic"
        )
        problem = Dropped("network_type_mismatch", detail, interface.type.value, theirs)
        interface.report(neighbor.address, neighbor.router_id, problem, "warnings")
