"""The wires between simulated hosts, and the clock."""

import functools
import heapq
import itertools
import math
import random
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.protocol.base.states import InterfaceState, NeighborState
from ospfsigd.protocol.origination.pacing import USUAL
from ospfsigd.wire.packets import PACKET_NAMES
from tests.simulator.forgery import signed_again
from tests.simulator.node import Node, link_address
from tests.simulator.pki import Authority

MULTICAST = Prefix.parse("224.0.0.0/4")


class Port(NamedTuple):
    node: Node
    index: int
    name: str

    @property
    def link(self):
        return self.node.links[self.name]


@dataclass(eq=False)
class Segment:
    """A link or a LAN. Every host's interface on it has the segment's name."""

    name: str
    prefix: str
    ports: list = field(default_factory=list)
    silent: bool = False  # drops everything, with the carrier up
    multicast: bool = True
    tamper: object = None  # (sender, payload) -> the payload to deliver, or None to lose it
    mtu: int | None = None  # of a switch on the way, which drops larger frames without a word
    rate: float | None = None  # bits a second, from each sender
    burst: int = 0  # the bytes that a shaper lets through at once, after a rest
    queue: float = math.inf  # the seconds of them that can wait
    busy_until: dict = field(default_factory=dict)  # by sender
    longest_wait: float = 0.0

    def wait_for(self, node, size, now):
        """How long a packet takes to get onto the wire, or None if the queue is full."""
        start = max(now - 8 * self.burst / self.rate, self.busy_until.get(node, -math.inf))
        if start - now > self.queue:
            return None
        self.busy_until[node] = start + 8 * size / self.rate
        self.longest_wait = max(self.longest_wait, start - now)
        return max(0, self.busy_until[node] - now)

    def address(self, node):
        return dotted(node.links[self.name].addresses[0].local)

    def ports_for(self, address):
        """Those that take a frame for it."""
        ports = () if self.silent else self.ports
        return [port for port in ports if port.link.up and _has_address(port.node, address)]

    def set_carrier(self, up):
        for port in self.ports:
            port.node.set_link(port.name, up=up)


class Network:
    def __init__(
        self,
        seed=0,
        signed=False,
        loss=0.0,
        duplication=0.0,
        delay=0.001,
        jitter=0.0,
        bound=True,
        **interface_defaults,
    ):
        """With jitter, packets overtake each other. Without `bound`, the TE makes plain keys."""
        self.rng = random.Random(seed)
        self.signed = signed
        self.loss, self.duplication, self.delay, self.jitter = loss, duplication, delay, jitter
        self.interface_defaults = interface_defaults
        self.authority = Authority(seed=seed, bind_areas=bound)
        self.workers = None  # the terms of a PretendedPool, for each router that starts from now on
        self.keeps_history = False  # as a daemon does, for each router that starts from now on
        self.areas = {}  # by area ID: settings that all its routers share
        self.nodes = {}
        self.segments = []
        self.now = 0.0
        self.sent = Counter()  # by packet type
        self.watchers = []  # each is called with (node, datagram) for all that is sent
        self._wait = 0.0  # in its link's queue, of the packet in hand
        self.flows = []
        self._events = []
        self._order = itertools.count()

    # Building.

    def area_settings(self, area_id):
        return {"signed": self.signed, **self.areas.get(area_id, {})}

    def add(self, name, area=0, router_id=None, **config):
        """A router with a loopback in this area, certified for every role and address."""
        number = len(self.nodes) + 1
        router_id = router_id or f"10.255.{number // 256}.{number % 256}"
        node = self.nodes[name] = Node(self, name, router_id, None, config)
        node.certify()
        node.add_link(
            "lo", [link_address("127.0.0.1/8"), link_address(node.loopback)], area, {}, loopback=True
        )
        return node

    def routers(self, names, **settings):
        return [self.add(name, **settings) for name in names.split()]

    def lan(self, *nodes, area=0, prefix=None, addresses=None, mtu=1500, **settings):
        number = len(self.segments) + 1
        segment = Segment(f"net{number}", prefix or f"10.{1 + number // 256}.{number % 256}.0/24")
        self.segments.append(segment)
        subnet = Prefix.parse(segment.prefix)
        for place, node in enumerate(nodes):
            own = (
                addresses[place]
                if addresses
                else link_address(f"{dotted(subnet.network + place + 1)}/{subnet.length}")
            )
            index = node.add_link(
                segment.name, [own] if own else [], area, self.interface_defaults | settings, mtu=mtu
            )
            segment.ports.append(Port(node, index, segment.name))
            node.ports[index] = segment
        return segment

    def link(self, first, second, **settings):
        return self.lan(first, second, **{"type": "point-to-point", **settings})

    def chain(self, *nodes, **settings):
        return [self.link(first, second, **settings) for first, second in itertools.pairwise(nodes)]

    def virtual_link(self, first, second, area, **settings):
        for near, far in (first, second), (second, first):
            near.area(0)
            entry = {"router_id": dotted(far.id), **self.interface_defaults, **settings}
            near.area(area).setdefault("virtual_links", []).append(entry)

    # Time.

    @property
    def running(self):
        return [node for node in self.nodes.values() if node.router]

    def start(self):
        """Start every router that is not running, and wait for the network to converge."""
        for node in self.nodes.values():
            if node.router is None:
                node.start()
        self.converge()

    def run(self, seconds):
        end = self.now + seconds
        while self._events and self._events[0][0] <= end:
            self.now, _, node, delivery = heapq.heappop(self._events)
            if node.router is None:
                continue
            if delivery:
                *packet, ttl = delivery
                node.router.receive(*packet, self.now, ttl)
            elif self.now == node.wake_at:
                node.wake_at = math.inf
            else:
                continue
            node.run()
        self.now = end

    def run_until(self, condition, within=300, step=0.1):
        """Gives the seconds that it took."""
        start = self.now
        while not condition():
            assert self.now - start < within, f"still not so after {within} s"
            self.run(step)
        return self.now - start

    def converge(self, within=900):
        """Until nothing but Hellos has been sent for longer than an LSA is held back, and nothing is owed."""
        start, calm_since, seen = self.now, self.now, self.news_sent()
        while self.now - calm_since < USUAL.longest_wait + 1:
            assert self.now - start < within, f"no convergence within {within} s: {self.sent}"
            self.run(1)
            if self.news_sent() != seen or any(map(_is_unsettled, self.running)):
                calm_since, seen = self.now, self.news_sent()

    def news_sent(self):
        return self.sent.total() - self.sent["hello"] - self.sent["handshake"] - self.sent["order"]

    def wake(self, node, when):
        if when < node.wake_at:
            node.wake_at = when
            heapq.heappush(self._events, (when, next(self._order), node, None))

    # Packets.

    def send(self, node, datagram):
        self.sent[PACKET_NAMES[datagram.payload[1]]] += 1
        for watcher in self.watchers:
            watcher(node, datagram)
        segment = node.ports.get(datagram.ifindex)
        assert len(datagram.payload) <= 65535 - 20
        if datagram.routed:
            ports = self._route(node, datagram.destination)
        elif segment is None or segment.silent:
            ports = []
        elif MULTICAST.holds(datagram.destination):
            ports = [port for port in segment.ports if port.node is not node and segment.multicast]
        else:
            ports = [port for port in segment.ports if _has_address(port.node, datagram.destination)]
        size, self._wait = len(datagram.payload) + 20, 0.0
        if segment and not datagram.routed:
            frame = min(size, datagram.fragment_size or size, _link_of(node, datagram.ifindex).mtu)
            ports = [port for port in ports if frame <= min(port.link.mtu, segment.mtu or frame)]
            if segment.rate and (wait := segment.wait_for(node, size, self.now)) is None:
                return
            self._wait = wait if segment.rate else 0.0
        for port in ports:
            tamper = port.node.ports[port.index].tamper
            payload = tamper(node, datagram.payload) if tamper else datagram.payload
            if payload is not None and payload != datagram.payload:
                payload = signed_again(node, datagram, payload)  # it is the sender that tampers
            if payload is not None and port.link.up:
                self._deliver(
                    port, (port.index, datagram.source, datagram.destination, payload, datagram.ttl)
                )

    def _deliver(self, port, delivery):
        for _ in range(1 + (self.rng.random() < self.duplication)):
            if self.rng.random() >= self.loss:
                arrival = self.now + self._wait + self.delay + self.rng.random() * self.jitter
                heapq.heappush(self._events, (arrival, next(self._order), port.node, delivery))

    def far_end(self, node, hop):
        segment = node.ports[hop.ifindex]
        return next(port.node for port in segment.ports if _has_address(port.node, hop.address))

    def next_ports(self, node, address):
        """Where a host's kernel would send a packet: a Port for each equal path."""
        return [
            port for segment, gateway in self.next_hops(node, address) for port in segment.ports_for(gateway)
        ]

    def next_hops(self, node, address):
        """The Segment and the address on it, for each equal path."""
        connected = {}
        for link in node.links.values():
            for subnet in {own.subnet for own in link.addresses if link.up}:
                connected.setdefault(subnet, []).append((link.index, address))
        for prefix in _prefixes_around(address):
            hops = connected.get(prefix, [])
            if hops or prefix in node.kernel or prefix in node.static_routes:
                ospf = () if hops or node.uses_static(prefix) else node.kernel[prefix]
                hops += [(hop.ifindex, hop.address) for hop in sorted(ospf)]
                return [(node.ports[index], gateway) for index, gateway in hops if index in node.ports]
        return []

    def _route(self, node, address):
        for _ in range(64):
            ports = self.next_ports(node, address)[:1]
            if not ports or _has_address(node := ports[0].node, address):
                return ports
        return []

    def reaches(self, source, target):
        """Whether a packet to the target's loopback arrives, on every equal path."""

        def arrives(node, ttl):
            if node is target:
                return True
            ports = self.next_ports(node, target.id)
            return ttl > 0 and bool(ports) and all(arrives(port.node, ttl - 1) for port in ports)

        return arrives(source, len(self.nodes))

    def kernel_changed(self):
        for flow in self.flows:
            flow.look()

    # Checks.

    def assert_databases_agree(self):
        seen = {}
        for node in self.running:
            for area in node.router.areas.values():
                for name, scope in (
                    (area.id, area.scope),
                    (f"AS, signed {area.security.signed}", area.as_scope),
                ):
                    if scope and area.routes.attached:
                        lsas = {
                            key: lsa.raw[12:18]
                            for key, lsa in scope.database.lsas.items()
                            if not lsa.max_aged
                        }
                        first, expected = seen.setdefault(name, (node, lsas))
                        assert lsas == expected, f"{node} and {first} differ in {name}"

    def assert_all_reach_all(self):
        for source, target in itertools.permutations(self.running, 2):
            assert self.reaches(source, target), f"{source} does not reach {target}"

    def assert_falls_quiet(self, seconds=120, shut_out=None):
        """Nothing is sent but Hellos, unless it is time for a refresh.

        A router that is shut out goes on trying, once a dead interval, so its links are left aside.
        """
        self.converge()
        aside, sent = list(shut_out.ports.values()) if shut_out else [], Counter()

        def note(node, datagram):
            if node.ports.get(datagram.ifindex) not in aside:
                sent[PACKET_NAMES[datagram.payload[1]]] += 1

        self.watchers.append(note)
        self.run(seconds)
        self.watchers.remove(note)
        assert set(sent) <= {"hello"}, sent


@functools.lru_cache(1000)
def _prefixes_around(address):
    return [Prefix.around(address, length) for length in range(32, -1, -1)]


def _link_of(node, index):
    return next(link for link in node.links.values() if link.index == index)


def _has_address(node, address):
    return any(own.local == address for link in node.links.values() for own in link.addresses)


def _is_unsettled(node):
    return any(
        interface.state is InterfaceState.WAITING
        or any(
            neighbor.retransmissions.lsas
            or neighbor.requests.refetching
            or NeighborState.EXSTART <= neighbor.state < NeighborState.FULL
            for neighbor in interface.neighbors.values()
        )
        for interface in node.router.interfaces()
    )
