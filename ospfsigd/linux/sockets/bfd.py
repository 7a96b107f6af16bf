"""BFD's UDP sockets (RFC 5881 §4 and §5): listeners for each interface, a sender for each session."""

import errno
import random
import socket
from collections import Counter

from ospfsigd.bfd.peer import BfdPeer
from ospfsigd.common.addresses import dotted
from ospfsigd.common.journal import Journal
from ospfsigd.common.timers import Clock
from ospfsigd.linux.sockets import options
from ospfsigd.linux.sockets.bfd_listeners import Listeners, Receiver, udp_socket
from ospfsigd.linux.sockets.faults import SocketFaults
from ospfsigd.linux.sockets.ospf import REOPEN_INTERVAL
from ospfsigd.linux.sockets.poller import Poller
from ospfsigd.wire.bfd import CONTROL_PORT, SOURCE_PORTS, TTL

PORT_ATTEMPTS = 64

_Path = tuple[int, int, int]  # ifindex, our address, theirs: a session keeps its port while these last


def _path(peer: BfdPeer) -> _Path:
    return peer.ifindex, peer.local_address, peer.address


def _open_sender(peer: BfdPeer) -> socket.socket:
    with options.bound_to_device(udp_socket(), peer.ifindex) as sock:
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


class BfdSockets:
    def __init__(self, poller: Poller, clock: Clock, journal: Journal, deliver: Receiver) -> None:
        self.faults = SocketFaults(clock, journal, "BFD", counter_prefix="bfd_")
        self.listeners = Listeners(poller, self.faults, deliver)
        self._journal = journal
        self._peers: frozenset[BfdPeer] = frozenset()
        self._peers_on: Counter[int] = Counter()  # by ifindex
        self._senders: dict[_Path, tuple[socket.socket, tuple[str, int]]] = {}  # each with its destination
        self._unopened: set[BfdPeer] = set()
        self._retry = clock.timer(self._try_again)

    def provide(self, peers: frozenset[BfdPeer]) -> None:
        if peers is self._peers:
            return
        new, gone, self._peers = peers - self._peers, self._peers - peers, peers
        self._peers_on.update(peer.ifindex for peer in new)
        kept = set(map(_path, new))
        for peer in gone:
            self.faults.unsent.pop((peer.interface, peer.address), None)
            if _path(peer) not in kept and (sender := self._senders.pop(_path(peer), None)):
                sender[0].close()
            self._peers_on[peer.ifindex] -= 1
            if not self._peers_on[peer.ifindex]:
                del self._peers_on[peer.ifindex]
                self.listeners.close(peer.ifindex)
        for peer in new:
            self._open(peer)

    def send(self, peer: BfdPeer, payload: bytes) -> None:
        """A packet that finds no room is dropped: the next one will say the same, or better."""
        sender = self._senders.get(_path(peer))
        if sender is None:
            self._journal.count("bfd_send_errors", "no_socket")
            return
        try:
            sender[0].sendto(payload, sender[1])
        except OSError as error:
            self.faults.send_failed(peer.interface, peer.address, error)
        else:
            if self.faults.unsent:
                self.faults.unsent.pop((peer.interface, peer.address), None)

    def _open(self, peer: BfdPeer) -> None:
        try:
            self.listeners.open(peer)
            if _path(peer) not in self._senders:
                self._senders[_path(peer)] = _open_sender(peer), (dotted(peer.address), CONTROL_PORT)
        except OSError as error:
            self.faults.open_failed(peer.interface, error)
            self._unopened.add(peer)
            self._retry.fire_within(REOPEN_INTERVAL)

    def _try_again(self) -> None:
        peers, self._unopened = self._unopened & self._peers, set()
        self.faults.unopened.clear()
        for peer in peers:
            self._open(peer)
