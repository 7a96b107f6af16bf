"""Receiving a packet (RFC 2328 §8.2): the checks that every type must pass."""

import math
from collections.abc import Callable
from typing import Protocol

from ospfsigd.common.addresses import dotted
from ospfsigd.config.settings import NetworkType
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.errors import Dropped, mismatch
from ospfsigd.protocol.base.host import HIGHEST_TTL, Arrival, HostLinks
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.protocol.certified.proofs import Proof
from ospfsigd.protocol.interfaces.hello_receiving import HelloReceiver
from ospfsigd.protocol.interfaces.on_link import check_unicast, note_habits
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.protocol.structures.top_level import Structures
from ospfsigd.routing.route import BACKBONE
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.packets import (
    ACKNOWLEDGEMENT,
    ALL_D_ROUTERS,
    ALL_SPF_ROUTERS,
    AUTH_CERTIFIED,
    DESCRIPTION,
    HANDSHAKE,
    HELLO,
    ORDER,
    PACKET_NAMES,
    UPDATE,
    Hello,
    Packet,
    decode_headers,
    packet_checksum_is_valid,
)


class _Ignored(Exception):
    """A packet that is not for us, through nobody's fault."""


class Orders(Protocol):
    """The part that switches staged areas."""

    def receive(self, interface: Interface, packet: Packet, source: int) -> bool: ...

    def link_has_problems(self, interface: Interface, source: int) -> None: ...


class Reception:
    def __init__(
        self,
        context: Context,
        structures: Structures,
        host: HostLinks,
        hellos: HelloReceiver,
        orders: Orders,
        changed: Callable[[Interface], None],
    ) -> None:
        self._context = context
        self._structures = structures
        self._host = host
        self._hellos = hellos
        self._orders = orders
        self._changed = changed

    def receive(self, ifindex: int, source: int, destination: int, data: bytes, ttl: int) -> None:
        tap = self._context.tap
        if tap is None:
            self._receive(ifindex, source, destination, data, ttl)
            return
        link = self._host.by_index.get(ifindex)
        tap.arrived(ifindex, link.name if link else str(ifindex), source, destination, data)
        try:
            self._receive(ifindex, source, destination, data, ttl)
        finally:
            tap.put_down()

    def _receive(self, ifindex: int, source: int, destination: int, data: bytes, ttl: int) -> None:
        listening = _listening(self._structures.attached.get(ifindex, []), source)
        arrival = Arrival(ifindex, source, destination, data, ttl)
        if arrival.is_unicast:
            listening = self._addressed(listening, ifindex, source, destination)
        if not listening:
            self._context.ignore_packet("interface_not_active")
            return
        interface = listening[0]
        sender = None
        try:
            packet = Packet.decode(data)
            if not packet_checksum_is_valid(packet, data):
                raise Dropped("bad_checksum", "a packet's checksum is wrong")
            sender = packet.router_id
            if len(listening) > 1:
                interface = max(listening, key=lambda each: self._fit(each, packet))
            self._check_addresses(interface, source, destination)
            interface = self._interface_for(interface, packet, arrival)
            if self._context.tap is not None:
                self._context.tap.belongs_to(interface.name)
            if interface.checks_ttl and ttl < HIGHEST_TTL:
                detail = f"its TTL is {ttl}, and ttl_security here demands {HIGHEST_TTL}"
                raise Dropped("ttl_too_low", detail, HIGHEST_TTL, ttl)
            if packet.type != ORDER:
                self._authenticate(interface, packet, arrival)
            elif self._orders.receive(interface, packet, source):
                self._context.journal.count("packets_received", PACKET_NAMES[ORDER])
            else:
                raise _Ignored("needless_order")
        except _Ignored as ignored:
            self._context.ignore_packet(str(ignored))
        except WireError as error:
            interface.report(source, sender, Dropped("malformed", str(error)))
        except Dropped as dropped:
            interface.report(source, sender, dropped)
        if interface.problems:
            self._orders.link_has_problems(interface, source)

    def _addressed(
        self, listening: list[Interface], ifindex: int, source: int, destination: int
    ) -> list[Interface]:
        """Linux answers ARP for any of its addresses, so with two ports on a LAN one may get the other's."""
        link = self._host.by_index.get(ifindex)
        if link is None or any(own.local == destination for own in link.addresses):
            return listening
        if not any(own.subnet.holds(source) and own.subnet.holds(destination) for own in link.addresses):
            return listening
        if destination not in self._host.addresses:
            return listening
        for on_link in self._structures.attached.values():
            if any(own.local == destination for own in on_link[0].link.addresses):
                return _listening(on_link, source)
        return []

    def _fit(self, interface: Interface, packet: Packet) -> tuple[bool, bool, bool, bool]:
        """Among a link's interfaces, for a packet whose source is in the subnet of none."""
        in_area = packet.area_id == interface.area.id
        point_to_point = in_area and interface.type is NetworkType.POINT_TO_POINT
        crosses = (interface.area.id, packet.router_id) in self._structures.virtual_links
        known = point_to_point and packet.router_id in interface.neighbors
        return known, crosses and packet.area_id == BACKBONE, point_to_point, in_area

    def _check_addresses(self, interface: Interface, source: int, destination: int) -> None:
        own_addresses = self._host.addresses
        if source == 0:
            raise _Ignored("no_source_address")
        if source in own_addresses:
            raise _Ignored("own_packet")
        if destination == ALL_D_ROUTERS:
            # A broadcast router at the far end of our point-to-point link floods to this address too.
            if interface.elects and not interface.is_designated:
                raise _Ignored("not_designated")
        elif destination != ALL_SPF_ROUTERS and destination not in own_addresses:
            raise _Ignored("not_for_us")

    def _interface_for(self, interface: Interface, packet: Packet, arrival: Arrival) -> Interface:
        """The interface that the packet came in on, or the virtual link that it travelled."""
        area, source, destination = interface.area, arrival.source, arrival.destination
        if packet.area_id == area.id:
            subnet = interface.address.subnet
            has_subnet = interface.type is not NetworkType.POINT_TO_POINT and subnet.length < 32
            if has_subnet and not subnet.holds(source):
                if any(each.router_id == packet.router_id for each in interface.neighbors.values()):
                    raise _Ignored("other_address")
                raise Dropped(
                    "subnet_mismatch", f"its address is outside {subnet}", str(subnet), dotted(source)
                )
            return interface
        virtual_link = self._structures.virtual_links.get((area.id, packet.router_id))
        if virtual_link and packet.area_id == BACKBONE and arrival.is_unicast:
            if not virtual_link.speaks:
                raise _Ignored("virtual_link_down")
            # With two virtual links to one router, a packet for one can come in through the other's area.
            if not any(_has_address(each, destination) for each in area.interfaces):
                raise _Ignored("virtual_link_astray")
            return virtual_link
        raise mismatch("area_mismatch", "the area", dotted(area.id), dotted(packet.area_id))

    def _authenticate(self, interface: Interface, packet: Packet, arrival: Arrival) -> None:
        _, source, destination, data, _ = arrival
        handshakes, now = interface.handshakes, self._context.clock.now
        if not interface.authenticator.takes(packet.auth_type):
            raise _wrong_type(interface, packet, source)
        if packet.auth_type != AUTH_CERTIFIED:
            self._accept(interface, packet, arrival, None, _check_uncertified(interface, packet, arrival))
            return
        assert handshakes is not None
        if packet.type == HANDSHAKE:
            held = handshakes.receive(packet, arrival)
            if held is None:
                raise _Ignored("stale_handshake")
            self._context.journal.count("packets_received", PACKET_NAMES[HANDSHAKE])
            for each in held:
                self.receive(*each)
        elif proof := handshakes.proofs.of_packet(packet):
            late = proof.check(packet, data, destination, now)
            self._accept(interface, packet, arrival, proof, late)
        else:
            handshakes.stranger_heard(packet, arrival)
            raise _Ignored("unproven")

    def _accept(
        self, interface: Interface, packet: Packet, arrival: Arrival, proof: Proof | None, late: bool
    ) -> None:
        source = proof.address if proof else arrival.source
        data, unicast = arrival.data, arrival.is_unicast
        neighbor = interface.neighbors.get(interface.neighbor_key(packet.router_id, source))
        moved = neighbor and proof and neighbor.address != source and not interface.virtual
        if neighbor and moved and not _speaks_for(neighbor, packet, source):
            raise _Ignored("other_address")
        before = neighbor.proof if neighbor else None
        if late and neighbor and _is_outdated(packet, neighbor):
            interface.authenticator.note_accepted(packet, data, neighbor.auth, late)
            raise _Ignored("overtaken")
        if packet.router_id == self._context.id:
            raise Dropped("duplicate_router_id", "another router has our router ID")
        if packet.router_id == 0:
            raise Dropped("malformed", "its router ID is 0.0.0.0")
        if self._context.phase.listening and packet.type == UPDATE and (unicast or not interface.elects):
            self._context.phase.is_answered = True
        if packet.type == HELLO:
            hello = Hello.decode(packet.body)
            neighbor = self._hellos.receive(interface, packet.router_id, source, proof, hello)
        elif neighbor and neighbor.router_id == packet.router_id and neighbor.state >= NeighborState.INIT:
            self._hand_on(neighbor, packet)
            neighbor.busy_at = self._context.clock.now
            if neighbor.state >= NeighborState.EXCHANGE and (unicast or not interface.elects):
                # RFC 4222 §2 (2): its Hellos may be queued behind such packets.
                neighbor.inactivity_timer.start(interface.settings.router_dead_interval)
        else:
            raise _Ignored("unknown_neighbor")
        interface.authenticator.note_accepted(packet, data, neighbor.auth, late)
        neighbor.heard_at = self._context.clock.now
        if proof is not before:
            self._follow_proof(neighbor, before, proof)
        if packet.type in (HELLO, DESCRIPTION):
            note_habits(neighbor, packet.type, unicast, arrival.ttl)
        self._context.journal.count("packets_received", PACKET_NAMES[packet.type])

    def _hand_on(self, neighbor: Neighbor, packet: Packet) -> None:
        """Among many neighbors a turn may be long in coming, and an unread acknowledgement costs a repeat."""
        interface = neighbor.interface
        is_urgent = packet.type == ACKNOWLEDGEMENT and interface.is_among_many
        if is_urgent and neighbor.state >= NeighborState.EXCHANGE and self._context.tap is None:
            interface.area.read_at = self._context.clock.now
            neighbor.retransmissions.acknowledge(decode_headers(packet.body))
        else:
            neighbor.inbox.put(packet)

    def _follow_proof(self, neighbor: Neighbor, before: Proof | None, proof: Proof | None) -> None:
        """One that speaks both ways stays certified while its proof lasts."""
        handshakes = neighbor.interface.handshakes
        if proof or not (before and handshakes and handshakes.proofs.is_live(before)):
            neighbor.proof = proof
            self._changed(neighbor.interface)


def _wrong_type(interface: Interface, packet: Packet, source: int) -> Exception:
    """A neighbor that is changing over sends each Hello in a second type too."""
    neighbor = interface.neighbors.get(interface.neighbor_key(packet.router_id, source))
    silence = interface.context.clock.now - neighbor.heard_at if neighbor else math.inf
    if packet.type == HELLO and silence < 1.5 * interface.settings.hello_period:
        return _Ignored("other_authentication")
    return interface.authenticator.mismatch(packet.auth_type)


def _check_uncertified(interface: Interface, packet: Packet, arrival: Arrival) -> bool:
    """True if the packet is genuine, but a later one has overtaken it."""
    _, source, _, data, ttl = arrival
    neighbor = interface.neighbors.get(interface.neighbor_key(packet.router_id, source))
    if arrival.is_unicast:
        check_unicast(interface, neighbor, packet.type, source, ttl)
        if packet.type == HELLO and neighbor and neighbor.is_bidirectional and neighbor.multicasts:
            raise _Ignored("unicast_hello")  # its multicast ones say the same, and cannot be routed
    history = neighbor.auth if neighbor else None
    if neighbor and neighbor.address != source and not interface.virtual:
        # Each of a router's addresses has sequence numbers of its own.
        interface.authenticator.check(packet, data, None)
        if not _speaks_for(neighbor, packet, source):
            raise _Ignored("other_address")
        history = history if neighbor.is_bidirectional else None
    return interface.authenticator.check(packet, data, history)


def _listening(on_link: list[Interface], source: int) -> list[Interface]:
    """The interfaces of a link that a packet from this address may be for."""
    if not on_link or (len(on_link) == 1 and on_link[0].subnet is None):
        return [each for each in on_link if each.speaks]
    # A virtual link's packets can come from afar, and an unnumbered neighbor's from any address.
    subnets = [own.subnet for own in on_link[0].link.addresses if own.subnet.holds(source)]
    if not subnets:
        return [each for each in on_link if each.speaks]
    subnets.sort(key=lambda subnet: -subnet.length)
    owners = (
        each for subnet in subnets for each in on_link for own in each.addresses if own.subnet == subnet
    )
    owner = next(owners, None)
    return [owner] if owner and owner.speaks else []


def _speaks_for(neighbor: Neighbor, packet: Packet, source: int) -> bool:
    """Whether a point-to-point neighbor's packet counts, though it is not from the address that we know.

    The neighbor moves to an address that begins to list us, as when it is renumbered. It does not move
    back to one that it has left, nor out of the link's subnet, while the present one keeps speaking.
    """
    interface, others = neighbor.interface, neighbor.other_addresses
    if packet.type != HELLO:
        return source not in others
    if not neighbor.is_bidirectional:
        return True
    lists_us = interface.context.id in Hello.decode(packet.body).neighbors
    dead_interval = interface.settings.router_dead_interval
    is_news = others.note(source, lists_us, dead_interval)
    if not lists_us:
        if is_news:
            interface.hellos.send_promptly()
        return False
    silence = interface.context.clock.now - (neighbor.inactivity_timer.deadline - dead_interval)
    subnet = interface.address.subnet
    leaves_subnet = subnet.holds(neighbor.address) and not subnet.holds(source)
    moves = (is_news and not leaves_subnet) or silence > 1.5 * interface.settings.hello_period
    if moves:
        others.note(neighbor.address, True, dead_interval)
    return moves


def _is_outdated(packet: Packet, neighbor: Neighbor) -> bool:
    """Of the packets that others have overtaken, those that could set an adjacency back."""
    return packet.type == HELLO or (packet.type == DESCRIPTION and neighbor.state > NeighborState.EXCHANGE)


def _has_address(interface: Interface, address: int) -> bool:
    return any(own.local == address for own in (interface.address, *interface.link.addresses))
