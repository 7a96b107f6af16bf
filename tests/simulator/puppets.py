"""A large network around one real router, at the cost of that router alone."""

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.wire.bodies import LINK_POINT_TO_POINT, LINK_STUB, RouterBody, RouterLink
from ospfsigd.wire.lsa import HEADER_SIZE, MAX_AGE, ROUTER
from ospfsigd.wire.packets import ACKNOWLEDGEMENT, UPDATE, Packet, decode_update, encode_update
from tests.simulator.forgery import make_lsa, make_pklsa, neighbor_of

PATIENT = {"hello_interval": 10, "dead_interval": 60_000}  # a Network's settings: puppets send no Hellos


def numbered_prefixes(count, first=0):
    return [Prefix((100 << 24) + (number << 8), 24) for number in range(first, first + count)]


class Phantom:
    """A router that is only its LSAs."""

    def __init__(self, puppet, router_id, identity, body):
        self.id, self._identity, self._puppet = router_id, identity, puppet
        self.flags, self.links = body.flags, list(body.links)
        self._sequence = 0

    def lsa(self, kind, ls_id, body, flushed=False, options=2):
        self._sequence += 1
        terms = {"age": MAX_AGE * flushed, "options": options, "area": self._puppet.area}
        return make_lsa(kind, self.id, body.encode(), self._sequence, self._identity, dotted(ls_id), **terms)

    def router_lsa(self):
        return self.lsa(ROUTER, self.id, RouterBody(self.flags, tuple(self.links)))

    def add_stubs(self, prefixes):
        self.links += [RouterLink(LINK_STUB, each.network, each.mask, 1) for each in prefixes]

    def link_to(self, other, cost=1):
        """Both ways, in place of any such link. With no cost there is none."""
        for near, far in (self, other), (other, self):
            near.links = [each for each in near.links if each[:2] != (LINK_POINT_TO_POINT, far.id)]
            near.links += [RouterLink(LINK_POINT_TO_POINT, far.id, 1, cost)] if cost else []


class Puppet(Phantom):
    """Takes the place of a Node that is adjacent to the real router. It acknowledges, and floods to order."""

    def __init__(self, node, real):
        self._node, self._router, self._neighbor = node, node.router, neighbor_of(node, real)
        self._network, self._real = node.network, real
        area = self._neighbor.interface.area
        self.area, self._signed = area.id, area.security.signed
        body = area.routes.graph.routers[node.id]
        super().__init__(self, node.id, node.identity if self._signed else None, body)
        self._sequence = node.stored(ROUTER, node, area=area.id).sequence
        self._segment = node.ports[self._neighbor.interface.link.index]
        self._keys = []
        self.behind = []
        node.router = None
        self._network.watchers.append(self._hear)

    def add_behind(self, flags=0, cost=1):
        """`announce` tells the real router."""
        router_id = (11 + self.id % 100 << 24) + (self.id % 256 << 16) + len(self.behind) + 1
        identity = self._network.authority.issue(router_id) if self._signed else None
        self._keys += [make_pklsa(identity, 1, area=self.area)] if identity else []
        self.behind.append(phantom := Phantom(self, router_id, identity, RouterBody(flags, ())))
        self.link_to(phantom, cost)
        return phantom

    def announce(self):
        keys, self._keys = self._keys, []
        self.flood([*keys, *(each.router_lsa() for each in (*self.behind, self))])

    def flood(self, lsas):
        for start in range(0, len(lsas), 10):
            self._send(UPDATE, encode_update(lsas[start : start + 10]))
            self._network.run(0.002)

    def _send(self, packet_type, body):
        self._router.clock.now = self._network.now
        self._neighbor.send(packet_type, body)
        for datagram in self._router.take_datagrams():
            self._network.send(self._node, datagram)

    def _hear(self, sender, datagram):
        if sender is self._real and sender.ports.get(datagram.ifindex) is self._segment:
            packet = Packet.decode(datagram.payload)
            if packet.type == UPDATE:
                self._send(
                    ACKNOWLEDGEMENT, b"".join(each[:HEADER_SIZE] for each in decode_update(packet.body))
                )


def amid_puppets(net, areas, **config):
    """A router with one Puppet in each of these areas."""
    real = net.add("real", area=areas[0], **config)
    nodes = [net.add(f"puppet{number}", area=area) for number, area in enumerate(areas)]
    for node, area in zip(nodes, areas, strict=True):
        net.link(real, node, area=area, **PATIENT)
    net.start()
    return real, [Puppet(node, real) for node in nodes]
