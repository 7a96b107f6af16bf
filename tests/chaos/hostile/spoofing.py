"""Packets in other routers' names, and from their addresses. No honest router may take one."""

from collections import defaultdict
from typing import NamedTuple

from ospfsigd.common.addresses import MASKS, dotted
from ospfsigd.protocol.base.auth_sequences import REORDERING_TIME
from ospfsigd.signing.packet_key import PacketKey
from ospfsigd.wire import packets
from ospfsigd.wire.certified import INDEX_AND_COUNTER, Handshake, endorsement_message, packet_message
from ospfsigd.wire.packets import ALL_D_ROUTERS, ALL_SPF_ROUTERS, Packet
from tests.chaos.verdict import require
from tests.simulator import Authority

UNCERTIFIED_ID = 0xDF000001
FAR_AHEAD = 1 << 30  # of any honest counter
CHALLENGE_COMES = 0.2


class Sent(NamedTuple):
    time: float
    link: str | None  # None for a virtual link
    datagram: object

    @property
    def packet(self):
        return Packet.decode(self.datagram.payload)

    @property
    def index(self):
        return int.from_bytes(self.datagram.payload[16:20])


class Pose(NamedTuple):
    """Whom the faulty router speaks to, and as whom."""

    victim: object
    interface: object
    router_id: int
    source: int

    def __str__(self):
        name, source = dotted(self.router_id), dotted(self.source)
        return f"as {name} from {source} to {self.victim} on {self.interface.name}"

    @property
    def link(self):
        return None if self.interface.virtual else self.interface.name


class Spoofer:
    """It hears every link, and is taken to have a route to every address, also once it is revoked."""

    def __init__(self, node, rng, log):
        self._node, self._network, self._rng, self._log = node, node.network, rng, log
        self._honest = [each for each in node.network.nodes.values() if each is not node]
        self._recorded = defaultdict(list)  # by the sender's ID
        self._rogue = Authority(seed=rng.random())  # it has the true TE's ids, and not its key
        self._key = PacketKey(node.identity, rng.randbytes(32))
        node.network.watchers.append(self._record)

    def _record(self, sender, datagram):
        segment = sender.ports.get(datagram.ifindex)
        link = segment.name if segment and not datagram.routed else None
        self._recorded[sender.id].append(Sent(self._network.now, link, datagram))

    def spoof(self, victims=None):
        """A trick. It comes between two honest neighbors: from afar, on its own LAN or at a virtual link."""
        rng = self._rng
        ways = (self._send_plain, self._sign_itself, self._replay, self._flip, self._replay_an_earlier_run)
        while True:
            pairs = [
                (Pose(node, interface, neighbor.router_id, neighbor.address), neighbor)
                for node, interface in self._interfaces(victims or self._honest)
                for neighbor in interface.neighbors.values()
                if neighbor.is_bidirectional and neighbor.router_id != self._node.id
            ]
            virtual = [each for each in pairs if each[0].interface.virtual]
            near = [each for each in pairs if self._is_on_the_link(each[0])]
            if pairs:
                pose, neighbor = rng.choice(rng.choice([each for each in (pairs, virtual, near) if each]))
                self._log(f"{self._node}: speaks {pose}")
                for way in rng.sample(ways, 2):
                    yield from way(pose, neighbor) or ()
                if self._is_on_the_link(pose) and neighbor.is_bidirectional and rng.random() < 0.5:
                    yield from self._shake_hands(pose._replace(router_id=self._node.id))
                else:
                    yield from self._shake_hands(pose)
            yield rng.choice((1, 2, 5))

    def borrow_ids(self):
        """A trick. On its own links it is another router, mostly one that the far end has a link to."""
        rng = self._rng
        while True:
            ends = [each for each in self._interfaces(self._honest) if each[1].name in self._node.links]
            unnumbered = [each for each in ends if each[1].is_unnumbered]
            for near, interface in rng.sample(rng.choice((ends, unnumbered)) or ends, min(1, len(ends))):
                beside = [
                    each.router_id for link in near.router.interfaces() for each in link.neighbors.values()
                ]
                ids = rng.choice((beside, beside, [each.id for each in self._honest]))
                router_id = rng.choice([UNCERTIFIED_ID, *sorted(set(ids) - {near.id, self._node.id})])
                own = self._node.links[interface.name].addresses
                pose = Pose(near, interface, router_id, own[0].local if own else router_id)
                self._log(f"{self._node}: poses {pose}")
                self._send_plain(pose, None)
                yield from self._shake_hands(pose)
            yield rng.choice((3, 13))

    @staticmethod
    def _interfaces(nodes):
        return [
            (node, each) for node in nodes if node.router for each in node.router.interfaces() if each.speaks
        ]

    def _is_on_the_link(self, pose):
        return pose.link in self._node.links

    # What it sends.

    def _send_plain(self, pose, _):
        for packet in self._harmful(pose):
            self._deliver(pose, "has no authentication", self._destination(pose), packet.encode())

    def _sign_itself(self, pose, _):
        """Under the true sender's index."""
        for sent in self._sent_by(pose)[-1:]:
            for packet in self._harmful(pose):
                self._send_signed(pose, "has another's signature", packet, sent.index, FAR_AHEAD)

    def _replay(self, pose, neighbor):
        """Those that the victim has had, or is past. It may take one that it has only just missed."""
        is_past = self._network.now - neighbor.heard_at > REORDERING_TIME
        misses_none = pose.link and not self._is_on_the_link(pose)
        earlier = [
            each
            for each in self._recorded[pose.router_id]
            if each.link == pose.link and each.time < neighbor.heard_at
            if each.datagram.payload[1] != packets.HANDSHAKE
        ]
        # Of those that left at one moment, the first may be the last that it had.
        unsure = [each for each in earlier if each.time == earlier[-1].time and not misses_none][1:]
        used = [
            each
            for each in earlier
            if _is_for(pose, each) and each not in unsure
            if is_past or (misses_none and each.datagram.destination != ALL_D_ROUTERS)
        ]
        elsewhere = [each for each in self._recorded[pose.router_id] if each.link not in (pose.link, None)]
        for some in used, used[-10:], used[-1:], elsewhere:
            for sent in self._rng.sample(some, min(1, len(some))):
                self._deliver(pose, "is a replay", sent.datagram.destination, sent.datagram.payload)

    def _flip(self, pose, _):
        """A bit of the counter, so that it is new, and any other bit."""
        for sent in self._sent_by(pose)[-3:]:
            altered = bytearray(sent.datagram.payload)
            altered[20] ^= 0x40
            self._deliver(pose, "has a new counter", sent.datagram.destination, bytes(altered))
            altered[self._rng.choice([*range(20), *range(21, len(altered))])] ^= 1 << self._rng.randrange(8)
            self._deliver(pose, "is altered", sent.datagram.destination, bytes(altered))

    def _replay_an_earlier_run(self, pose, _):
        """Its Hellos draw a challenge, which the recorded answers are to meet."""
        sent = self._sent_by(pose)
        indexes = sorted({each.index for each in sent} - {each.index for each in sent[-1:]})
        for index in self._rng.sample(indexes, min(1, len(indexes))):
            for _ in range(2):
                for each in [each.datagram for each in sent if each.index == index][:12]:
                    self._deliver(pose, "is from an earlier run", each.destination, each.payload)
                yield CHALLENGE_COMES

    def _shake_hands(self, pose):
        """It draws a challenge, answers with its own packet key, and speaks under that."""
        index, harmful = self._rng.getrandbits(32), self._harmful(pose)
        self._send_signed(pose, "is unproved", harmful[0], index, 1)
        yield CHALLENGE_COMES
        asking = [each for each in self._handshakes_of(pose.victim.id, 50) if index in each.indexes]
        for challenge in asking[-1:]:
            what, answer = self._forged_answer(pose, challenge.nonce)
            body = Handshake(pose.source, pose.interface.address.length, answer=answer).encode()
            for counter, packet in enumerate(
                (harmful[0]._replace(type=packets.HANDSHAKE, body=body), *harmful)
            ):
                self._send_signed(pose, f"follows an answer with {what}", packet, index, counter + 2)

    def _forged_answer(self, pose, nonce):
        def endorsed(identity):
            endorsement = identity.key.sign(endorsement_message(pose.router_id, self._key.key.public.encoded))
            return self._key.answer(nonce)._replace(certificate=identity.certificate, endorsement=endorsement)

        own = endorsed(self._node.identity)
        answers = {"its own certificate": own}
        if pose.router_id != self._node.id:
            made_up = self._rogue.issue(
                pose.router_id, te_key_id=own.certificate.te_key_id, create_time=1 << 31
            )
            answers["a certificate that it made up"] = endorsed(made_up)
            for true in [each.answer for each in self._handshakes_of(pose.router_id) if each.answer][-1:]:
                answers["the true packet key"] = true._replace(nonce=nonce)
                answers["the true certificate"] = own._replace(certificate=true.certificate)
                answers["the true endorsement"] = true._replace(nonce=nonce, packet_key=own.packet_key)
        return self._rng.choice(list(answers.items()))

    def _harmful(self, pose):
        """Each would end an adjacency, or begin one."""
        interface, settings = pose.interface, pose.interface.settings
        hello = packets.Hello(
            0 if interface.virtual else MASKS[interface.address.length],
            settings.hello_interval,
            interface.area.packet_options,
            255,
            settings.router_dead_interval,
            pose.source if interface.elects else 0,
            0,
            self._rng.choice(((), (pose.victim.id,))),
        )
        flags = packets.DD_INIT | packets.DD_MORE | packets.DD_MASTER
        bodies = {
            packets.HELLO: hello.encode(),
            packets.DESCRIPTION: packets.Description(0, hello.options, flags, 1, ()).encode(),
            packets.REQUEST: (1).to_bytes(4) + 2 * UNCERTIFIED_ID.to_bytes(4),
        }
        return [Packet(kind, pose.router_id, interface.area.id, body) for kind, body in bodies.items()]

    # What it has heard.

    def _sent_by(self, pose):
        return [each for each in self._recorded[pose.router_id] if _is_for(pose, each)]

    def _handshakes_of(self, router_id, among_the_last=0):
        sent = self._recorded[router_id][-among_the_last:]
        return [
            Handshake.decode(each.packet.body)
            for each in sent
            if each.datagram.payload[1] == packets.HANDSHAKE
        ]

    # Delivery.

    def _destination(self, pose):
        multicasts = self._is_on_the_link(pose) and self._rng.random() < 0.5
        return ALL_SPF_ROUTERS if multicasts else pose.interface.address.local

    def _send_signed(self, pose, what, packet, index, counter):
        auth_data, destination = INDEX_AND_COUNTER.pack(index, counter), self._destination(pose)
        data = packet._replace(auth_type=packets.AUTH_CERTIFIED, auth_data=auth_data).encode()
        signature = self._key.key.sign(packet_message(pose.source, destination, data))
        self._deliver(pose, what, destination, data + signature)

    def _deliver(self, pose, what, destination, payload):
        victim, ttl = pose.victim, self._rng.choice((1, 255 if self._is_on_the_link(pose) else 252))
        if victim.router and pose.interface.context.clock is victim.router.clock:  # it has not restarted
            before = _taken(victim)
            victim.router.receive(
                pose.interface.link.index, pose.source, destination, payload, self._network.now, ttl
            )
            require("spoofing", _taken(victim) == before, f"a packet {pose} is taken, though it {what}")
            victim.run()


def _is_for(pose, sent):
    """On that link. A router's virtual links differ in where their packets go."""
    return sent.link == pose.link and (sent.link or sent.datagram.destination == pose.interface.address.local)


def _taken(node):
    return node.count("packets_received") - node.count("packets_received", "handshake")
