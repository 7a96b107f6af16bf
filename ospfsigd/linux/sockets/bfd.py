"""BFD's UDP sockets (RFC 5881 §4 and §5): a listener for each interface, a sender for each session."""

import errno
import random
import socket
import sys
from collections.abc import Callable
from time import monotonic

from ospfsigd.bfd.peer import BfdPeer
from ospfsigd.common.addresses import dotted
from ospfsigd.common.journal import Journal
from ospfsigd.common.timers import Clock
from ospfsigd.linux.sockets import options
from ospfsigd.linux.sockets.faults import SocketFaults
from ospfsigd.linux.sockets.ospf import REOPEN_INTERVAL
from ospfsigd.linux.sockets.poller import Poller
from ospfsigd.wire.bfd import CONTROL_PORT, SOURCE_PORTS, TTL

PORT_ATTEMPTS = 64
LONGEST_PACKET = 256  # its Length field is one byte

Receiver = Callable[[int, int, int, bytes, float], None]  # ifindex, source, TTL, payload, now
_Path = tuple[int, int, int]  # ifindex, our address, theirs: a session keeps its port while these last


def _path(peer: BfdPeer) -> _Path:
    return peer.ifindex, peer.local_address, peer.address


def _udp_socket() -> socket.socket:
    return socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)


def _open_sender(peer: BfdPeer) -> socket.socket:
    with options.bound_to_device(_udp_socket(), peer.ifindex) as sock:
        options.mark_as_routing_traffic(sock)
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, TTL)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_DONTROUTE, 1)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 0)  # it is never read
        for port in random.sample(SOURCE_PORTS, PORT_ATTEMPTS):
            try:
                sock.bind((dotted(peer.local_address), port))
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise
            else:
                return sock
        raise OSError(errno.EADDRNOTAVAIL, "No source port is free")


class Listener:
    def __init__(self, peer: BfdPeer, faults: SocketFaults, deliver: Receiver) -> None:
        self._peer = peer
        self._faults = faults
        self._deliver = deliver
        with options.bound_to_device(_udp_socket(), peer.ifindex) as self.socket:
            self.socket.setsockopt(socket.IPPROTO_IP, options.IP_RECVTTL, 1)
            self.socket.bind(("0.0.0.0", CONTROL_PORT))

    def receive(self, until: float) -> None:
        now = 0.0
        while now < until:
            try:
                payload, control, _, (sender, _) = self.socket.recvmsg(LONGEST_PACKET, socket.CMSG_SPACE(4))
            except BlockingIOError:
                break
            except OSError as error:
                self._faults.receive_failed(self._peer.interface, error)
                break
            ttl = int.from_bytes(control[0][2], sys.byteorder) if control else 0
            now = monotonic()
            self._deliver(self._peer.ifindex, int.from_bytes(socket.inet_aton(sender)), ttl, payload, now)
        self._faults.count_overflow(self._peer.interface, self.socket)


class BfdSockets:
    def __init__(self, poller: Poller, clock: Clock, journal: Journal, deliver: Receiver) -> None:
        self.faults = SocketFaults(clock, journal, "BFD", counter_prefix="bfd_")
        self._poller = poller
        self._journal = journal
        self._deliver = deliver
        self._peers: frozenset[BfdPeer] = frozenset()
        self._listeners: dict[int, Listener] = {}
        self._senders: dict[_Path, socket.socket] = {}
        self._retry = clock.timer(self._reconcile)

    def provide(self, peers: frozenset[BfdPeer]) -> None:
        if peers != self._peers:
            for peer in self._peers - peers:
                self.faults.unsent.pop((peer.interface, peer.address), None)
            self._peers = peers
            self._reconcile()

    def send(self, peer: BfdPeer, payload: bytes) -> None:
        """A packet that finds no room is dropped: the next one will say the same, or better."""
        sock = self._senders.get(_path(peer))
        if sock is None:
            self._journal.count("bfd_send_errors", "no_socket")
            return
        try:
            sock.sendto(payload, (dotted(peer.address), CONTROL_PORT))
        except OSError as error:
            self.faults.send_failed(peer.interface, peer.address, error)
        else:
            self.faults.unsent.pop((peer.interface, peer.address), None)

    def _reconcile(self) -> None:
        for ifindex in self._listeners.keys() - {peer.ifindex for peer in self._peers}:
            self._poller.close(self._listeners.pop(ifindex))
        for path in self._senders.keys() - map(_path, self._peers):
            self._senders.pop(path).close()
        self.faults.unopened.clear()
        for peer in self._peers:
            try:
                if peer.ifindex not in self._listeners:
                    self._listeners[peer.ifindex] = Listener(peer, self.faults, self._deliver)
                    self._poller.add(self._listeners[peer.ifindex])
                if _path(peer) not in self._senders:
                    self._senders[_path(peer)] = _open_sender(peer)
            except OSError as error:
                self.faults.open_failed(peer.interface, error)
                self._retry.fire_within(REOPEN_INTERVAL)
