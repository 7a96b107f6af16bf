"""What went wrong with packet sockets: counted, logged with the likely cause, and kept for `diagnose`."""

import errno
from collections.abc import Callable
from logging import DEBUG, ERROR, WARNING
from socket import socket
from weakref import WeakKeyDictionary

from ospfsigd.common.addresses import dotted
from ospfsigd.common.files import cause_of
from ospfsigd.common.journal import Journal, error_name
from ospfsigd.common.timers import Clock
from ospfsigd.linux.sockets.options import packets_dropped
from ospfsigd.protocol.base.host import Datagram
from ospfsigd.wire.packets import ALL_D_ROUTERS, ALL_SPF_ROUTERS

SEND_ERROR_LIFETIME = 60.0

_GROUPS = (ALL_SPF_ROUTERS, ALL_D_ROUTERS)
_SEND_CAUSES = {
    errno.EPERM: "a firewall rule refuses our packets",
    errno.EACCES: "a prohibit route or a security policy refuses our packets",
    errno.ENETDOWN: "the interface is down",
    errno.ENODEV: "the interface is gone",
    errno.ENETUNREACH: "the interface is down, has lost the source address, or its VRF has no route there",
    errno.EHOSTUNREACH: "the kernel has no way to that address",
    errno.EINVAL: "the interface has lost the source address",
    errno.EDESTADDRREQ: "WireGuard knows no Endpoint for that peer yet",
    errno.EMSGSIZE: "the packet is larger than IP can carry",
    errno.ENOBUFS: "the link does not take packets as fast as we send them",
    errno.EAGAIN: "the link does not take packets as fast as we send them",
}
_OPEN_CAUSES = {
    errno.EPERM: "the daemon needs CAP_NET_RAW",
    errno.EADDRINUSE: "another BFD daemon has the port",
    errno.EMFILE: "raise the limit on open files (LimitNOFILE)",
    errno.ENOBUFS: "raise net.ipv4.igmp_max_memberships or net.core.optmem_max",
}


def _explained(error: OSError, causes: dict[int, str]) -> str:
    likely = causes.get(error.errno or 0)
    return f"{cause_of(error)}; {likely}" if likely else cause_of(error)


def _why_not_sent(error: OSError, destination: int) -> str:
    if error.errno != errno.ENOKEY:
        return _explained(error, _SEND_CAUSES)
    # The system's words, "required key not available", would be taken for a fault in our own keys.
    cause = "no WireGuard peer has that address in its AllowedIPs; add it there"
    return f"{cause}, or use `multicast: false` and `neighbors`" if destination in _GROUPS else cause


class SocketFaults:
    def __init__(self, clock: Clock, journal: Journal, protocol: str, counter_prefix: str = "") -> None:
        self._clock = clock
        self._journal = journal
        self._protocol = protocol
        self._prefix = counter_prefix
        self._dropped: WeakKeyDictionary[socket, int] = WeakKeyDictionary()  # by the kernel, so far
        self.unopened: dict[str, str] = {}  # by interface
        self.unsent: dict[tuple[str, int], tuple[float, str]] = {}  # by interface and destination
        self.witness: Callable[[Datagram, str, str], None] | None = None  # of each unsent one, and why

    def open_failed(self, interface: str, error: OSError) -> None:
        message = f"cannot open the {self._protocol} socket: {_explained(error, _OPEN_CAUSES)}"
        self.unopened[interface] = message
        # A deleted interface can refuse a socket before netlink has told us that it is gone.
        self._count(
            "socket_errors", interface, error, message, DEBUG if error.errno == errno.ENODEV else ERROR
        )

    def send_failed(self, interface: str, destination: int, error: OSError) -> None:
        message = (
            f"cannot send {self._protocol} to {dotted(destination)}: {_why_not_sent(error, destination)}"
        )
        if (interface, destination) not in self.unsent:
            self._forget_old_send_errors()
        self.unsent[interface, destination] = (self._clock.now, message)
        self._count("send_errors", interface, error, message)

    def datagram_failed(self, interface: str, datagram: Datagram, error: OSError) -> None:
        self.send_failed(interface, datagram.destination, error)
        if self.witness:
            self.witness(datagram, error_name(error.errno), _why_not_sent(error, datagram.destination))

    def receive_failed(self, interface: str, error: OSError) -> None:
        self._count("receive_errors", interface, error, f"cannot receive {self._protocol}: {cause_of(error)}")

    def count_overflow(self, interface: str, sock: socket) -> None:
        before, self._dropped[sock] = self._dropped.get(sock, 0), packets_dropped(sock)
        if (packets := self._dropped[sock] - before) <= 0:
            return
        name = f"{self._prefix}receive_errors"
        message = (
            f"{interface}: {self._protocol} packets come faster than we read them; the kernel drops some"
        )
        self._journal.count(name, "buffer_full", packets - 1)
        self._journal.fault(name, "buffer_full", message, interface, interface=interface)

    def forget(self, interface: str) -> None:
        self.unsent = {key: value for key, value in self.unsent.items() if key[0] != interface}

    def recent_send_errors(self) -> list[tuple[str, str]]:
        """Each with its interface."""
        self._forget_old_send_errors()
        return [(interface, message) for (interface, _), (_, message) in self.unsent.items()]

    def _count(
        self, counter: str, interface: str, error: OSError, message: str, level: int = WARNING
    ) -> None:
        name, reason = self._prefix + counter, error_name(error.errno)
        self._journal.fault(name, reason, f"{interface}: {message}", interface, level, interface=interface)

    def _forget_old_send_errors(self) -> None:
        oldest = self._clock.now - SEND_ERROR_LIFETIME
        self.unsent = {key: value for key, value in self.unsent.items() if value[0] > oldest}
