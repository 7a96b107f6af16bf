"""The fuzz targets for certified neighbors: the Handshake's codec, and a router beside a faulty one.

A mutated packet would seldom get past its signature, so each step says what to put right before it is sent.
"""

import json
import struct
from contextlib import suppress
from dataclasses import replace
from enum import IntFlag
from ipaddress import IPv4Address

from ospfsigd.capture.contents import describe_packet
from ospfsigd.capture.datagrams import Datagram
from ospfsigd.capture.packet_signatures import CapturedSenders
from ospfsigd.capture.text import handshake_lines
from ospfsigd.common.addresses import parse_address
from ospfsigd.control import show
from ospfsigd.wire.certified import Handshake, endorsement_message, packet_message
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.packets import ALL_D_ROUTERS, ALL_SPF_ROUTERS, HANDSHAKE, HELLO, Packet
from tests.simulator import Network
from tests.simulator.capture import Capture
from tests.simulator.forgery import neighbor_of
from tests.wire.vectors import CERTIFIED, TE_KEY

LINKS = ("point-to-point", "broadcast", "nbma", "point-to-multipoint", "virtual")
MOST_STEPS = 24
STEP = struct.Struct("!BBBBH")  # repairs, addresses, an event, a pause, and the length of the packet
EVENTS = ("restart", "new key", "flap", "revoke", "crash")  # from 1 up; other values mean none


class Repair(IntFlag):
    SIGNATURE = 1  # by the faulty router's packet key, for its address or the one that a handshake gives
    COUNTER = 2  # its present index and its next counter
    NONCE = 4  # that of the latest challenge
    INDEX = 8  # a challenge lists the receiver's
    CERTIFICATION = 16  # the TE signs the certificate, whatever it says
    ENDORSEMENT = 32


def handshakes(data):
    with suppress(WireError):
        packet = Packet.decode(data)
        datagram = Datagram(1, destination=parse_address("10.1.0.2"), payload=data)
        json.dumps(CapturedSenders([TE_KEY.public], [datagram]).judge(datagram))
        if handshake := describe_packet(data, lambda _: {}).get("handshake"):
            assert all(line.isprintable() for line in handshake_lines(handshake))
        encoded = Handshake.decode(packet.body).encode()
        assert encoded == packet.body[:5] + b"\0" + packet.body[6:]  # it has one spelling


class Pair:
    """An honest router and a faulty one, which have just become Full."""

    def __init__(self, kind):
        self.net = net = Network(signed=True)
        self.honest, self.faulty = both = net.routers("honest faulty")
        self.heard, self.said = Capture(self.honest), Capture(self.faulty)
        if kind == "virtual":
            self.link = net.link(*both, area=1)
            net.virtual_link(*both, 1)
        else:
            self.link = net.lan(*both, type=kind)
        for node, other in both, both[::-1]:
            if kind == "nbma":
                node.interface(self.link.name)["neighbors"] = [{"address": self.link.address(other)}]
            node.start()
        self.there, self.here = (parse_address(self.link.address(each)) for each in both)
        net.run_until(self.is_full, step=0.5)

    def is_full(self):
        backbone = self.honest.router.areas[0].scope.neighbors()
        return any(each.router_id == self.faulty.id and each.is_advertised for each in backbone)

    def happen(self, event):
        if event == "restart":
            self.honest.restart()
        elif event == "new key":
            self.faulty.certify()
            self.faulty.restart()
        elif event == "flap":
            self.link.set_carrier(False)
            self.link.set_carrier(True)
        elif event == "revoke":
            self.honest.command("revoke", self.net.authority.revoke(self.faulty.id))
        else:
            self.faulty.restart()

    def send(self, data, repairs, addresses):
        source = (self.here, self.here + 1, self.there, parse_address("192.0.2.1"))[addresses & 3]
        destination = (self.there, ALL_SPF_ROUTERS, ALL_D_ROUTERS, self.honest.id)[addresses >> 2 & 3]
        with suppress(WireError):
            data = self._repaired(data, repairs, destination)
        ifindex = self.honest.links[self.link.name].index
        self.honest.router.receive(ifindex, source, destination, data, self.net.now)
        self.honest.run()

    def _repaired(self, data, repairs, destination):
        packet, address = Packet.decode(data), self.here
        interface = next(each for each in self.faulty.router.areas[0].interfaces if each.name != "lo")
        key = interface.security.packet_key(self.faulty.make_rng(0))
        if packet.type == HANDSHAKE:
            with suppress(WireError):
                handshake = self._repaired_handshake(Handshake.decode(packet.body), repairs, key)
                packet, address = packet._replace(body=handshake.encode()), handshake.address
        if repairs & Repair.COUNTER:
            sealed = interface.authenticator.signer.seal(packet, interface.address.local, destination)
            packet = packet._replace(auth_data=Packet.decode(sealed).auth_data)
        encoded, trailer = packet.encode(), data[Packet.decode(data).length :]
        if repairs & Repair.SIGNATURE:
            trailer = key.key.sign(packet_message(address, destination, encoded))
        return encoded + trailer

    def _repaired_handshake(self, handshake, repairs, key):
        heard = [each for each in self.heard.packets() if each.area_id == 0]
        if repairs & Repair.INDEX and handshake.indexes:
            index = int.from_bytes(heard[-1].auth_data[:4])
            handshake = handshake._replace(indexes=[index, *handshake.indexes[1:]])
        if not (answer := handshake.answer):
            return handshake
        if repairs & Repair.NONCE:
            theirs = (Handshake.decode(each.body) for each in reversed(heard) if each.type == HANDSHAKE)
            answer = answer._replace(nonce=next(each.nonce for each in theirs if each.indexes))
        if repairs & Repair.ENDORSEMENT:
            packet_key = key.key.public.encoded
            message = endorsement_message(answer.certificate.router_id, packet_key)
            answer = answer._replace(
                packet_key=packet_key, endorsement=self.faulty.identity.key.sign(message)
            )
        if repairs & Repair.CERTIFICATION:
            certification = self.net.authority.key.sign(answer.certificate.certified)
            answer = answer._replace(certificate=replace(answer.certificate, certification=certification))
        return handshake._replace(answer=answer)


def certified_router(data):
    """The first byte chooses the link, and steps follow. Gives the Pair."""
    pair, start, is_keyless = Pair(LINKS[sum(data[:1]) % len(LINKS)]), 1, True
    adjacency = neighbor_of(pair.honest, pair.faulty)
    before = adjacency.state, adjacency.state_since
    for _ in range(MOST_STEPS):
        if start + STEP.size > len(data):
            break
        repairs, addresses, event, pause, length = STEP.unpack_from(data, start)
        start += STEP.size + length
        if has_event := 1 <= event <= len(EVENTS):
            pair.happen(EVENTS[event - 1])
        is_keyless &= not (has_event or repairs & Repair.SIGNATURE)
        pair.send(data[start - length : start][:9000], repairs, addresses)
        pair.net.run(pause**2 / 1000)
    pair.net.run(15)
    if is_keyless:
        assert (adjacency.state, adjacency.state_since) == before
        assert pair.is_full()
    for hop in (hop for hops in pair.honest.kernel.values() for hop in hops):
        gateway = IPv4Address(hop.address)
        assert not (gateway.is_unspecified or gateway.is_multicast or gateway.is_loopback)
        assert hop.address not in (pair.there, pair.honest.id)
    reports = (show.neighbors, show.interfaces, show.keys, show.counters)
    json.dumps([pair.honest.problems(), *map(pair.honest.look, reports)])
    return pair


def step(packet, repairs=0, event=0, pause=0, addresses=0):
    return STEP.pack(repairs, addresses, event, pause, len(packet)) + packet


def handshake_seeds():
    return [
        bytes.fromhex(each["packet"]) for each in (*CERTIFIED["packets"].values(), *CERTIFIED["endorsements"])
    ]


def router_seeds(kind):
    """Made from what the faulty router said while it was still honest."""
    pair = Pair(kind)
    said = [each for each in pair.said.packets() if each.area_id == 0]
    hello = [each for each in said if each.type == HELLO][-1]
    answer = next(each for each in said if each.type == HANDSHAKE and Handshake.decode(each.body).answer)
    each_type = {each.type: each for each in said}.values()

    def renamed(packet, counter):
        return packet._replace(auth_data=b"anew" + counter.to_bytes(4)).encode()

    meeting = step(renamed(hello, 1), Repair.SIGNATURE, pause=11) + step(renamed(answer, 2), ~Repair.COUNTER)
    conversations = {
        "a new index": meeting + step(renamed(hello, 3), Repair.SIGNATURE),
        "junk": b"".join(
            step(renamed(each, 1) + bytes(64), Repair.NONCE | Repair.INDEX, pause=11)
            for each in (hello, answer)
        ),
        "signed": b"".join(step(each.encode(), Repair.SIGNATURE | Repair.COUNTER) for each in each_type),
        "a new key": step(b"", event=1 + EVENTS.index("new key")) + meeting,
    }
    return {name: bytes([LINKS.index(kind)]) + each for name, each in conversations.items()}


TARGETS = {"handshakes": handshakes, "certified_router": certified_router}
SEEDS = {
    "handshakes": handshake_seeds,
    "certified_router": lambda: [seed for kind in LINKS for seed in router_seeds(kind).values()],
}
