"""A certified but faulty router: what it records, and how it tampers with what it relays."""

from contextlib import contextmanager

from ospfsigd.common.addresses import dotted
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.wire import packets
from ospfsigd.wire.bodies import ExternalBody
from ospfsigd.wire.checksums import fletcher
from ospfsigd.wire.lsa import EXTERNAL, MAX_AGE, MAX_SEQUENCE, PUBLIC_KEY, with_age
from ospfsigd.wire.signed import data_end
from tests.simulator import Authority
from tests.simulator.forgery import make_lsa, make_pklsa


def _with_right_checksum(raw):
    """Or the forgery would be refused before its signature is looked at."""
    return raw[:16] + fletcher(raw[2:16] + b"\0\0" + raw[18 : data_end(raw)] + raw[-4:]) + raw[18:]


def _instance(raw):
    return raw[2:], int.from_bytes(raw[:2]) == MAX_AGE


class Adversary:
    """It runs the real protocol, and tampers with the updates that leave it. It hears every link."""

    def __init__(self, node, rng, log):
        self.node, self._rng, self._log = node, rng, log
        self._recorded = {}  # every instance ever sent, under every key, with the areas that it was sent in
        self.history = {}  # the same, as Lsas by their key
        self._is_deaf_to_itself = False
        self._describes = True
        self._meddling = rng.choice(
            (0, 0.1, 0.3, 1)
        )  # the share of LSAs that it does not pass on as they are
        self._rogue = Authority(seed=rng.random())  # it has the true TE's ids, and not its key
        node.network.watchers.append(self._record)
        for segment in node.ports.values():
            segment.tamper = self.tamper

    def _record(self, sender, datagram):
        if datagram.payload[1] == packets.UPDATE and sender is not self.node:
            packet = packets.Packet.decode(datagram.payload)
            for raw in packets.decode_update(packet.body):
                if (instance := _instance(raw)) not in self._recorded:
                    self._recorded[instance] = raw, set()
                    lsa = Lsa(raw, 0)
                    self.history.setdefault(lsa.key, []).append(lsa)
                self._recorded[instance][1].add(packet.area_id)

    def was_sent_in(self, area_id, raw):
        return raw is not None and area_id in self._recorded[_instance(raw)][1]

    @contextmanager
    def deaf_to_itself(self):
        """Or its own router would undo what is sent in its name."""
        self._is_deaf_to_itself = True
        try:
            yield
        finally:
            self._is_deaf_to_itself = False

    @contextmanager
    def only_greeting(self):
        """A neighbor that is not yet adjacent gets nothing but Hellos and handshakes."""
        self._describes = False
        try:
            yield
        finally:
            self._describes = True

    def tamper(self, sender, payload):
        if sender is self.node and payload[1] == packets.DESCRIPTION and not self._describes:
            return None
        if payload[1] != packets.UPDATE or not (sender is self.node or self._is_deaf_to_itself):
            return payload
        packet, rng = packets.Packet.decode(payload), self._rng
        if sender is not self.node:
            lsas = [raw for raw in packets.decode_update(packet.body) if Lsa(raw, 0).router != self.node.id]
            return packet._replace(body=packets.encode_update(lsas)).encode() if lsas else None
        tricks = (self._drop, self._alter, self._age, self._age, self._flush, self._resign)
        lsas = [
            rng.choice(tricks)(raw) if rng.random() < self._meddling else raw
            for raw in packets.decode_update(packet.body)
        ]
        lsas = [raw for raw in lsas if raw]
        return packet._replace(body=packets.encode_update(lsas)).encode() if lsas else None

    def attack(self, _storm):
        """A fault: bursts of LSAs that nobody asked for."""
        tricks = (self._replay, self._replay, self._age, self._alter, self._flush, self._resign, self._invent)
        for _ in range(self._rng.randint(1, 4)):
            neighbors = self.neighbors()
            if neighbors and self._recorded:
                victim, recorded = self._rng.choice(neighbors), [raw for raw, _ in self._recorded.values()]
                keys = [raw for raw in recorded if Lsa(raw, 0).kind == PUBLIC_KEY]
                raws = [self._rng.choice(each) for each in (keys, recorded, recorded, recorded[-20:]) if each]
                self._log(f"{self.node}: attacks {victim}")
                self.send(victim, [self._rng.choice(tricks)(raw) for raw in raws])
            yield self._rng.uniform(0, 3)

    def neighbors(self):
        interfaces = self.node.router.interfaces() if self.node.router else ()
        neighbors = [each for interface in interfaces for each in interface.neighbors.values()]
        return [each for each in neighbors if each.state >= NeighborState.EXCHANGE]

    def send(self, neighbor, lsas):
        meddling, self._meddling = self._meddling, 0
        self.node.router.clock.now = self.node.network.now
        neighbor.send(packets.UPDATE, packets.encode_update(lsas))
        self.node.run()
        self._meddling = meddling

    def _drop(self, raw):
        return None

    def _replay(self, raw):
        return raw

    def _age(self, raw):
        return with_age(raw, self._rng.choice((0, 899, 2000, 3540, 3598, 3599)))

    def _flush(self, raw):
        return with_age(raw, MAX_AGE)

    def _alter(self, raw):
        """One bit of the options, the sequence number, the body or the signature."""
        place = self._rng.choice((2, 12, 14, 15, self._rng.randrange(20, len(raw) - 4)))
        altered = bytearray(raw)
        altered[place] ^= 1 << self._rng.randrange(8)
        return _with_right_checksum(bytes(altered))

    def _resign(self, raw):
        """A later instance: under our own key, under a certificate that we made up, or unsigned."""
        lsa, rng = Lsa(raw, 0), self._rng
        sequence = rng.choice((min(lsa.sequence + 1, MAX_SEQUENCE), MAX_SEQUENCE))
        if lsa.router == self.node.id:
            return raw
        te_key_id = self.node.identity.certificate.te_key_id
        made_up = self._rogue.issue(lsa.router, te_key_id=te_key_id, create_time=2_000_000_000)
        identity, age = rng.choice((self.node.identity, made_up)), rng.choice((0, 0, MAX_AGE))
        if lsa.kind == PUBLIC_KEY:
            return make_pklsa(identity, sequence, origin=lsa.router, age=age)
        identity, label = rng.choice(((identity, None), (identity, raw[-4:-2]), (None, None)))
        return make_lsa(
            lsa.kind, lsa.router, lsa.body, sequence, identity, dotted(lsa.ls_id), age, label=label
        )

    def _invent(self, raw):
        """An external route, in our own name or another's."""
        lsa, body = Lsa(raw, 0), ExternalBody(0xFFFFFF00, 1).encode()
        origin, label = self._rng.choice(((self.node.id, None), (lsa.router, None), (lsa.router, raw[-4:-2])))
        return make_lsa(EXTERNAL, origin, body, lsa.sequence, self.node.identity, "203.0.113.0", label=label)
