"""Raw protocol-89 sockets. Each interface has its own, as a socket may join only 20 groups."""

import errno
import socket
import struct
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from time import monotonic

from ospfsigd.common.addresses import dotted
from ospfsigd.common.journal import Journal
from ospfsigd.common.timers import Clock
from ospfsigd.linux.sockets import options
from ospfsigd.linux.sockets.faults import SocketFaults
from ospfsigd.linux.sockets.fragments import fragments
from ospfsigd.linux.sockets.poller import Poller
from ospfsigd.protocol.base.host import Datagram, SocketNeed
from ospfsigd.wire.packets import IP_PROTOCOL

ROUTED_TTL = 64
RECEIVE_BUFFER = 4 << 20
SEND_BUFFER = 1 << 20
BACKLOG_BYTES = 4 << 20  # for each interface, of datagrams that wait for room in the kernel
REOPEN_INTERVAL = 1.0

_IP_HEADER = struct.Struct("!B7xB3xII")
_buffer = memoryview(bytearray(65535))

# ifindex, source, destination, payload, now, TTL
Receiver = Callable[[int, int, int, bytes, float, int], None]


def raw_socket() -> socket.socket:
    return socket.socket(socket.AF_INET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, IP_PROTOCOL)


def _open(ifindex: int) -> socket.socket:
    with options.bound_to_device(raw_socket(), ifindex) as sock:
        with suppress(BlockingIOError):
            while True:  # until it was bound, it heard every interface
                sock.recv(1)
        options.enlarge_buffers(sock, RECEIVE_BUFFER, SEND_BUFFER)
        options.mark_as_routing_traffic(sock)
        for option, value in (
            (socket.IP_TTL, 1),
            (socket.IP_MULTICAST_TTL, 1),
            (socket.IP_MULTICAST_LOOP, 0),
            (options.IP_MULTICAST_ALL, 0),
            (options.IP_MTU_DISCOVER, options.IP_PMTUDISC_DONT),  # an LSA may exceed the MTU
        ):
            sock.setsockopt(socket.IPPROTO_IP, option, value)
        with suppress(OSError):  # for a last Hello from an address that has just been removed
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_TRANSPARENT, 1)
    return sock


class InterfaceSocket:
    def __init__(
        self, ifindex: int, name: str, poller: Poller, faults: SocketFaults, deliver: Receiver
    ) -> None:
        self.ifindex = ifindex
        self.name = name
        self.socket = _open(ifindex)
        self._poller = poller
        self._faults = faults
        self._deliver = deliver
        self._groups: set[int] = set()
        self._backlog: deque[Datagram] = deque()
        self._backlog_bytes = 0
        poller.add(self)

    def close(self) -> None:
        if self._backlog:
            gone = OSError(errno.ENETDOWN, "The interface stopped")
            for datagram in self._backlog:
                self._faults.datagram_failed(self.name, datagram, gone)
        self._faults.forget(self.name)
        self._poller.close(self)

    def join(self, groups: frozenset[int]) -> None:
        """Be in just these groups."""
        for group in self._groups ^ groups:
            option = socket.IP_ADD_MEMBERSHIP if group in groups else socket.IP_DROP_MEMBERSHIP
            self.socket.setsockopt(
                socket.IPPROTO_IP, option, struct.pack("=4s4xi", group.to_bytes(4), self.ifindex)
            )
            self._groups ^= {group}

    def receive(self, until: float) -> None:
        now, packets = 0.0, 0
        while now < until:
            try:
                size = self.socket.recv_into(_buffer)
            except BlockingIOError:
                break
            except OSError as error:
                self._faults.receive_failed(self.name, error)
                break
            # The kernel has checked the IP header, and put fragments together.
            first_byte, ttl, source, destination = _IP_HEADER.unpack_from(_buffer)
            now = monotonic()
            payload = bytes(_buffer[(first_byte & 15) * 4 : size])
            self._deliver(self.ifindex, source, destination, payload, now, ttl)
            packets += 1
        if packets > 1:
            self._faults.count_overflow(self.name, self.socket)

    def send(self, datagram: Datagram) -> None:
        if not self._backlog:
            if self._transmit(datagram):
                return
            self._poller.when_writable(self, self._send_backlog)
        if self._backlog_bytes < BACKLOG_BYTES:
            self._backlog.append(datagram)
            self._backlog_bytes += len(datagram.payload)
        else:
            self._faults.datagram_failed(self.name, datagram, OSError(errno.ENOBUFS, "The queue is full"))

    def _send_backlog(self) -> None:
        has_room = True  # so if the first is refused, waiting would not help it
        while self._backlog:
            if not self._transmit(self._backlog[0], may_wait=not has_room):
                self._poller.when_writable(self, self._send_backlog)
                return
            has_room = False
            self._backlog_bytes -= len(self._backlog.popleft().payload)

    def _transmit(self, datagram: Datagram, may_wait: bool = True) -> bool:
        """False if the kernel has no room for it yet."""
        _, source, destination, payload, routed, ttl, fragment_size = datagram
        pinned = (
            socket.IPPROTO_IP,
            options.IP_PKTINFO,
            struct.pack("=i4s4x", self.ifindex, source.to_bytes(4)),
        )
        # MSG_DONTROUTE: a neighbor is on the link, whatever routes there are to its address.
        ttl, flags = (ROUTED_TTL, 0) if routed else (ttl, socket.MSG_DONTROUTE)
        control = [pinned, (socket.IPPROTO_IP, socket.IP_TTL, struct.pack("=i", ttl))]
        try:
            if fragment_size:
                self._send_fragments(fragments(datagram, ttl), control, flags, destination)
            else:
                self.socket.sendmsg((payload,), control, flags, (dotted(destination), 0))
        except OSError as error:
            if may_wait and error.errno in (errno.EAGAIN, errno.ENOBUFS):  # a full raw socket says the latter
                return False
            self._faults.datagram_failed(self.name, datagram, error)
        else:
            if self._faults.unsent:
                self._faults.unsent.pop((self.name, destination), None)
        return True

    def _send_fragments(
        self, pieces: list[bytes], control: list[tuple[int, int, bytes]], flags: int, destination: int
    ) -> None:
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_HDRINCL, 1)
        try:
            for piece in pieces:
                self.socket.sendmsg((piece,), control, flags, (dotted(destination), 0))
        finally:
            self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_HDRINCL, 0)


class OspfSockets:
    def __init__(self, poller: Poller, clock: Clock, journal: Journal, deliver: Receiver) -> None:
        self.faults = SocketFaults(clock, journal, "OSPF")
        self._poller = poller
        self._journal = journal
        self._deliver = deliver
        self._needs: Mapping[int, SocketNeed] = {}
        self._open: dict[int, InterfaceSocket] = {}
        self._retry = clock.timer(self._open_needed)

    def send(self, datagrams: list[Datagram], needs: Mapping[int, SocketNeed]) -> None:
        """Sockets open before the datagrams go and close after, so an interface's last words get out."""
        changed, self._needs = needs is not self._needs, needs
        if changed:
            self._open_needed()
        for datagram in datagrams:
            if interface := self._open.get(datagram.ifindex):
                interface.send(datagram)
            else:
                self._journal.count("send_errors", "no_socket")
                if self.faults.witness:
                    self.faults.witness(datagram, "no_socket", "the interface's socket is not open")
        for ifindex in self._open.keys() - needs.keys() if changed else ():
            self._open.pop(ifindex).close()

    def reopen(self, ifindexes: Iterable[int]) -> None:
        """A device that went away may be back under the same index, without our groups."""
        for ifindex in self._open.keys() & ifindexes:
            self._open.pop(ifindex).close()
            self._retry.fire_within(0)

    def _open_needed(self) -> None:
        self.faults.unopened.clear()
        for ifindex, need in self._needs.items():
            try:
                if ifindex not in self._open:
                    self._open[ifindex] = InterfaceSocket(
                        ifindex, need.name, self._poller, self.faults, self._deliver
                    )
                self._open[ifindex].name = need.name
                self._open[ifindex].join(need.groups)
            except OSError as error:
                self.faults.open_failed(need.name, error)
                self._retry.fire_within(REOPEN_INTERVAL)
