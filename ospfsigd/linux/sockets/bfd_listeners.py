"""Receiving BFD (RFC 5881 §4 and §5), without a wake-up for each packet.

Each interface has two sockets on the port, and the kernel sorts packets between them. News wakes the daemon.
Routine packets wait for the next sweep, and the kernel notes when they came, so detection is as exact.
"""

import select
import socket
import struct
import time
from collections.abc import Callable
from contextlib import ExitStack
from time import monotonic

from ospfsigd.bfd.peer import BfdPeer
from ospfsigd.common.timers import Clock
from ospfsigd.linux.sockets import bpf, options
from ospfsigd.linux.sockets.faults import SocketFaults
from ospfsigd.linux.sockets.poller import RECEIVE_TIME, Poller
from ospfsigd.wire.bfd import CONTROL_PORT, FINAL, POLL, State

LONGEST_PACKET = 256  # its Length field is one byte
RECEIVE_BUFFER = 1 << 20
MOST_WAITING = 4096  # more packets than that buffer holds
SHORTEST_PAUSE, LONGEST_PAUSE = 0.002, 0.3  # between sweeps
SWEEP_SIZE = 200  # the pause shrinks until a sweep finds no more packets than this
_OVERFLOW_CHECK = 64  # packets: a socket that has overflowed holds more

Receiver = Callable[[int, int, int, bytes, float], None]  # ifindex, source, TTL, payload, time of arrival

_STAMP, _TTL = struct.Struct("Ll"), struct.Struct("i")
_CONTROL_SIZE = socket.CMSG_SPACE(_STAMP.size) + socket.CMSG_SPACE(_TTL.size)
# ControlPacket.is_routine. The result is a socket's place in the order of binding.
_SORTER = b"".join(
    bpf.INSTRUCTION.pack(*each)
    for each in (
        (bpf.LOAD_BYTE, 0, 0, 1),
        (bpf.AND, 0, 0, 0xC0 | POLL | FINAL),
        (bpf.JUMP_IF_EQUAL, 1, 0, State.Up << 6),
        (bpf.RETURN, 0, 0, 0),
        (bpf.RETURN, 0, 0, 1),
    )
)


def udp_socket() -> socket.socket:
    return socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)


def _open_pair(ifindex: int) -> tuple[socket.socket, socket.socket]:
    """For news, and for routine packets."""
    with ExitStack() as on_failure:
        news, routine = (on_failure.enter_context(udp_socket()) for _ in range(2))
        for sock in news, routine:
            options.bind_to_device(sock, ifindex)
            options.enlarge_buffers(sock, RECEIVE_BUFFER, 0)
            sock.setsockopt(socket.IPPROTO_IP, options.IP_RECVTTL, 1)
        news.bind(("0.0.0.0", CONTROL_PORT))  # not yet shared, so this fails if another daemon has the port
        for sock in news, routine:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        routine.setsockopt(socket.SOL_SOCKET, options.SO_TIMESTAMPNS, 1)
        routine.bind(("0.0.0.0", CONTROL_PORT))
        bpf.attach_program(routine, options.SO_ATTACH_REUSEPORT_CBPF, _SORTER)
        on_failure.pop_all()
    return news, routine


class Listener:
    def __init__(self, sock: socket.socket, peer: BfdPeer, faults: SocketFaults, deliver: Receiver) -> None:
        self.socket = sock
        self._ifindex, self._interface = peer.ifindex, peer.interface
        self._faults = faults
        self._deliver = deliver
        self._packets = 0

    def receive(self, until: float) -> None:
        while self.read_one() and monotonic() < until:
            pass

    def read_one(self, wall_offset: float = 0.0, not_before: float = 0.0) -> bool:
        """The kernel's stamp is by the wall clock. One that cannot be true is ignored."""
        try:
            payload, control, _, (sender, _) = self.socket.recvmsg(LONGEST_PACKET, _CONTROL_SIZE)
        except BlockingIOError:
            return False
        except OSError as error:
            self._faults.receive_failed(self._interface, error)
            return False
        arrived, ttl = monotonic(), 0
        for level, _, data in control:
            if level == socket.IPPROTO_IP:
                (ttl,) = _TTL.unpack(data)
            else:
                seconds, nanoseconds = _STAMP.unpack(data)
                if not_before <= (stamp := seconds + nanoseconds / 1e9 - wall_offset) < arrived:
                    arrived = stamp
        self._deliver(self._ifindex, int.from_bytes(socket.inet_aton(sender)), ttl, payload, arrived)
        self._packets += 1
        if not self._packets % _OVERFLOW_CHECK:
            self._faults.count_overflow(self._interface, self.socket)
        return True


class _Sweep:
    def __init__(self, began: float, wall_offset: float) -> None:
        self.began = began
        self.wall_offset = wall_offset
        self.rounds = self.packets = 0


class Listeners:
    def __init__(self, poller: Poller, faults: SocketFaults, deliver: Receiver) -> None:
        self.read_until = Clock(monotonic())  # every packet that came before its time has been delivered
        self._poller = poller
        self._faults = faults
        self._deliver = deliver
        self._pairs: dict[int, tuple[Listener, Listener]] = {}  # by ifindex
        self._by_descriptor: dict[int, Listener] = {}
        self._epoll = select.epoll()  # nothing waits on this one
        self._pause = LONGEST_PAUSE
        self._wall_offset = time.time() - monotonic()  # when the last sweep began
        self._sweep: _Sweep | None = None

    def open(self, peer: BfdPeer) -> None:
        """On its interface, unless that is done."""
        if peer.ifindex in self._pairs:
            return
        news, routine = (
            Listener(each, peer, self._faults, self._deliver) for each in _open_pair(peer.ifindex)
        )
        self._pairs[peer.ifindex] = news, routine
        self._poller.add(news)
        for each in news, routine:
            self._epoll.register(each.socket, select.EPOLLIN)
            self._by_descriptor[each.socket.fileno()] = each

    def close(self, ifindex: int) -> None:
        if pair := self._pairs.pop(ifindex, None):
            for each in pair:
                self._epoll.unregister(each.socket)
                del self._by_descriptor[each.socket.fileno()]
            self._poller.close(pair[0])
            pair[1].socket.close()

    def next_deadline(self) -> float:
        """When to call `sweep` next."""
        if self._sweep:
            return self._sweep.began
        due = self.read_until.next_firing()
        return min(due, self.read_until.now + self._pause) if self._pairs else due

    def sweep(self, now: float) -> None:
        """Read what waits, for a slice at most. Early rather than late, to share another's wake-up."""
        if self._sweep is None:
            if now < min(self.read_until.next_firing(), self.read_until.now + self._pause / 2):
                return
            # If the wall clock has stepped, the smaller offset makes no packet seem older than it is.
            former, self._wall_offset = self._wall_offset, time.time() - monotonic()
            self._sweep = _Sweep(now, min(former, self._wall_offset))
        if self._read(self._sweep, now + RECEIVE_TIME):
            scale = min(2, SWEEP_SIZE / max(1, self._sweep.packets))
            self._pause = min(max(self._pause * scale, SHORTEST_PAUSE), LONGEST_PAUSE)
            self.read_until.now, self._sweep = self._sweep.began, None

    def _read(self, sweep: _Sweep, until: float) -> bool:
        """In rounds, so that a flood on one link cannot starve another. False if the time ran out."""
        while sweep.rounds < MOST_WAITING and (ready := self._epoll.poll(0, len(self._by_descriptor) + 1)):
            for descriptor, _ in ready:
                self._by_descriptor[descriptor].read_one(sweep.wall_offset, self.read_until.now)
            sweep.rounds += 1
            sweep.packets += len(ready)
            if monotonic() > until:
                return False
        return True
