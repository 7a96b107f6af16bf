"""What the packet sockets put on the wire, and what they do when it will not go."""

import os
import select
import socket
import struct
import time
from contextlib import closing

import pytest

from netlab.namespace import Namespace
from netlab.privileges import become_root
from netlab.waiting import wait_until
from ospfsigd.bfd.peer import BfdPeer
from ospfsigd.common.addresses import parse_address
from ospfsigd.common.journal import Journal
from ospfsigd.common.timers import Clock
from ospfsigd.diagnose.daemon_faults import socket_findings
from ospfsigd.linux.sockets import bfd_listeners
from ospfsigd.linux.sockets import ospf as ospf_sockets
from ospfsigd.linux.sockets.bfd import BfdSockets
from ospfsigd.linux.sockets.ospf import OspfSockets
from ospfsigd.linux.sockets.poller import LONGEST_TURN, Poller
from ospfsigd.protocol.base.host import Datagram, SocketNeed
from ospfsigd.wire.bfd import DEMAND, FINAL, POLL, ControlPacket, State

NEAR_INDEX, FAR_INDEX = 7, 8
NEAR, NEAR_SECONDARY, FAR = map(parse_address, ("10.0.0.1", "10.0.0.9", "10.0.0.2"))
ALL_ROUTERS, DESIGNATED_ROUTERS = parse_address("224.0.0.5"), parse_address("224.0.0.6")


class End:
    def __init__(self, namespace, index):
        self.namespace = namespace
        self.index = index
        self.clock = Clock(0)
        self.journal = Journal(self.clock)
        self.poller = Poller()
        self.received = []
        self.ospf = OspfSockets(self.poller, self.clock, self.journal, self._receive)
        self.bfd = BfdSockets(self.poller, self.clock, self.journal, self._receive_bfd)
        self.arrivals = []

    def _receive_bfd(self, *arguments):
        self._receive(*arguments)
        self.arrivals.append(arguments[4])

    def _receive(self, *arguments):
        self.received.append(arguments[:4])

    def join(self, *groups):
        self.needs = {self.index: SocketNeed("wire", frozenset(groups))}
        with self.namespace.entered():
            self.ospf.send([], self.needs)

    def send(self, *datagrams):
        self.ospf.send(datagrams, self.needs)

    def wait_for(self, count, meanwhile=lambda: None):
        wait_until(lambda: meanwhile() or self.poller.serve() or len(self.received) >= count, "packets")
        return self.received

    def socket(self, *arguments):
        with self.namespace.entered():
            sock = socket.socket(socket.AF_INET, *arguments)
        sock.settimeout(30)
        return sock


@pytest.fixture
def ends():
    become_root()
    with closing(Namespace()) as near, closing(Namespace()) as far:
        peer = f"peer name wire index {FAR_INDEX} netns {far.path}"
        near.ip(f"link add wire index {NEAR_INDEX} type veth {peer}")
        near.ip("address add 10.0.0.1/24 dev wire", "address add 10.0.0.9/24 dev wire", "link set wire up")
        far.ip("address add 10.0.0.2/24 dev wire", "link set wire up")
        wait_until(lambda: all("state UP" in each.ip("link show wire") for each in (near, far)), "carrier")
        ends = End(near, NEAR_INDEX), End(far, FAR_INDEX)
        for end in ends:
            end.join(ALL_ROUTERS)
        yield ends
        for end in ends:
            end.ospf.send([], {})
            end.bfd.provide(frozenset())


@pytest.mark.parametrize(
    ("destination", "routed", "ttl"), [(ALL_ROUTERS, False, 1), (FAR, False, 1), (FAR, True, 64)]
)
def test_the_ip_header(ends, destination, routed, ttl):
    near, far = ends
    with far.socket(socket.SOCK_RAW, 89) as tap:
        near.send(Datagram(NEAR_INDEX, NEAR_SECONDARY, destination, b"hello", routed))
        header = struct.unpack("!xB4xHB3xII", tap.recv(100)[:20])
    assert header == (0xC0, 0, ttl, NEAR_SECONDARY, destination)  # 0: it may be fragmented
    near.poller.serve()
    assert not near.received


def test_the_largest_packet_crosses_in_fragments(ends):
    near, far = ends
    payload = os.urandom(65535 - 20)
    near.send(Datagram(NEAR_INDEX, NEAR, ALL_ROUTERS, payload))
    assert far.wait_for(1) == [(FAR_INDEX, NEAR, ALL_ROUTERS, payload)]


def test_groups_are_joined_and_left(ends):
    near, far = ends
    far.join(ALL_ROUTERS, DESIGNATED_ROUTERS)
    near.send(Datagram(NEAR_INDEX, NEAR, DESIGNATED_ROUTERS, b"first"))
    far.wait_for(1)
    far.join(ALL_ROUTERS)
    near.send(
        Datagram(NEAR_INDEX, NEAR, DESIGNATED_ROUTERS, b"unheard"),
        Datagram(NEAR_INDEX, NEAR, ALL_ROUTERS, b"last"),
    )
    assert [each[-1] for each in far.wait_for(2)] == [b"first", b"last"]


def test_packets_that_find_no_room_wait_in_order_and_within_a_bound(ends, monkeypatch):
    near, far = ends
    monkeypatch.setattr(ospf_sockets, "SEND_BUFFER", 4096)
    monkeypatch.setattr(ospf_sockets, "BACKLOG_BYTES", 50_000)
    near.ospf.send([], {})
    near.join()
    far.namespace.ip("link set wire arp off")  # so packets pile up in the kernel, waiting for an address
    payloads = [number.to_bytes(1000) for number in range(100)]
    near.send(*(Datagram(NEAR_INDEX, NEAR, FAR, payload) for payload in payloads))
    dropped = near.journal.counters["send_errors", "ENOBUFS"]
    assert 30 < dropped < 50
    far.namespace.ip("link set wire arp on")
    far.send(Datagram(FAR_INDEX, FAR, NEAR, b"and with this, my address"))
    assert [each[-1] for each in far.wait_for(100 - dropped, near.poller.serve)] == payloads[:-dropped]


def test_what_the_kernel_drops_for_want_of_buffer_is_counted(ends, monkeypatch):
    near, far = ends
    monkeypatch.setattr(ospf_sockets, "RECEIVE_BUFFER", 16 << 10)
    far.ospf.send([], {})
    far.join(ALL_ROUTERS)
    near.send(*[Datagram(NEAR_INDEX, NEAR, ALL_ROUTERS, bytes(1000))] * 100)
    counters = far.journal.counters
    wait_until(
        lambda: far.poller.serve() or len(far.received) + counters["receive_errors", "buffer_full"] == 100,
        "all",
    )
    assert len(far.received) < 100


class SlowChannel:
    def __init__(self, served):
        self.socket, self.far_end = socket.socketpair()
        self.far_end.send(b"always ready")
        self._served = served

    def receive(self, until):
        self._served.append(self)
        time.sleep(LONGEST_TURN)


def test_a_round_of_many_sockets_takes_several_turns_and_leaves_none_out():
    poller, served = Poller(), []
    channels = [SlowChannel(served) for _ in range(4)]
    for channel in channels:
        poller.add(channel)
    poller.serve()
    assert len(served) <= 1
    poller.close(channels[-1])
    while poller.unserved:
        poller.serve()
    assert served == channels[:-1]
    for channel in channels:
        channel.socket.close()
        channel.far_end.close()


def test_a_socket_that_cannot_be_set_up_is_reported_and_tried_again(ends):
    near, far = ends
    far.namespace.sysctl({"net.ipv4.igmp_max_memberships": 1})
    far.join(ALL_ROUTERS, DESIGNATED_ROUTERS)
    (finding,) = socket_findings(far.ospf.faults)
    assert "igmp_max_memberships" in finding.message
    far.namespace.sysctl({"net.ipv4.igmp_max_memberships": 20})
    far.clock.now += 1
    far.clock.run_due()
    assert not list(socket_findings(far.ospf.faults))
    near.send(*(Datagram(NEAR_INDEX, NEAR, group, b"") for group in (ALL_ROUTERS, DESIGNATED_ROUTERS)))
    far.wait_for(2)


def test_bfd_keeps_its_source_port_sends_ttl_255_and_passes_on_the_ttl_it_gets(ends):
    near, far = ends
    peer = BfdPeer(NEAR_INDEX, FAR, "wire", NEAR_SECONDARY, 50, 3)
    with far.socket(socket.SOCK_RAW, socket.IPPROTO_UDP) as tap, near.namespace.entered():
        for each in peer, peer._replace(interval_ms=100):
            near.bfd.provide(frozenset({each}))
            near.bfd.send(each, b"control")
        first, second = (struct.unpack("!8xB3xI4xHH", tap.recv(100)[:24]) for _ in range(2))
    assert first == second == (255, NEAR_SECONDARY, first[2], 3784)
    assert first[2] >= 49152
    with far.socket(socket.SOCK_DGRAM) as sender:
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, 254)
        sender.sendto(b"from afar", ("10.0.0.1", 3784))
    assert near.wait_for(1) == [(NEAR_INDEX, FAR, 254, b"from afar")]


def control(state=State.Up, flags=0):
    return ControlPacket(state, 0, flags, 3, 1, 1, 50_000, 50_000)


@pytest.fixture
def listening(ends):
    """The near end, and a function that sends it a BFD packet and waits until that is in a socket."""
    near, far = ends
    with near.namespace.entered():
        near.bfd.provide(frozenset({BfdPeer(NEAR_INDEX, FAR, "wire", NEAR, 50, 3)}))
    with far.socket(socket.SOCK_DGRAM) as sender, near.socket(socket.SOCK_DGRAM) as last:
        last.bind(("", 9))

        def send(packet, copies=1):
            for _ in range(copies):
                sender.sendto(packet.encode(), ("10.0.0.1", 3784))
            sender.sendto(b"", ("10.0.0.1", 9))
            last.recv(1)

        yield near, send


def sweep(end):
    """As the engine does, when the next one is due."""
    listeners = end.bfd.listeners
    before = listeners.read_until.now
    wait_until(lambda: listeners.sweep(time.monotonic()) or listeners.read_until.now > before, "a sweep")


def test_only_bfds_news_wakes_the_daemon(listening):
    near, send = listening
    packets = [control(state, flags) for state in State for flags in (0, POLL, FINAL, DEMAND)]
    for packet in packets:
        send(packet)
        assert bool(select.select([near.poller], [], [], 0)[0]) != packet.is_routine
        near.poller.serve()
    sweep(near)
    in_order = sorted(packets, key=lambda packet: packet.is_routine)
    assert [each[-1] for each in near.received] == [packet.encode() for packet in in_order]


@pytest.mark.parametrize("step", [0, 0.05, -3600])
def test_a_routine_packet_has_its_time_of_arrival_and_no_step_of_the_clock_ages_it(
    listening, monkeypatch, step
):
    near, send = listening
    sweep(near)
    wait_until(lambda: time.monotonic() > near.bfd.listeners.read_until.now + 0.06, "room for a step")
    before = time.monotonic()
    send(control())
    after, wall_time = time.monotonic(), time.time
    monkeypatch.setattr(time, "time", lambda: wall_time() + step)
    sweep(near)
    assert before <= near.arrivals[0] <= (after + 0.02 if step >= 0 else time.monotonic())


def test_bfds_time_stands_still_until_all_is_read_and_what_was_dropped_is_counted(listening, monkeypatch):
    near, send = listening
    listeners, sent = near.bfd.listeners, bfd_listeners.MOST_WAITING + 1000
    monkeypatch.setattr(bfd_listeners, "RECEIVE_TIME", 0)
    send(control(), sent)
    before, began = listeners.read_until.now, time.monotonic() + 1
    while listeners.read_until.now == before:
        listeners.sweep(began if not near.received else 0)
    assert len(near.received) + near.journal.counters["bfd_receive_errors", "buffer_full"] == sent
    assert len(near.received) < bfd_listeners.MOST_WAITING
    assert listeners.next_deadline() < began + bfd_listeners.LONGEST_PAUSE


def test_bfd_says_when_another_daemon_has_its_port(ends):
    near, _ = ends
    with near.socket(socket.SOCK_DGRAM) as other, near.namespace.entered():
        other.bind(("0.0.0.0", 3784))
        near.bfd.provide(frozenset({BfdPeer(NEAR_INDEX, FAR, "wire", NEAR, 50, 3)}))
    (finding,) = socket_findings(near.bfd.faults)
    assert "another BFD daemon" in finding.message
