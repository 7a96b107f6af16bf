"""All packet sockets behind one descriptor, so that one task takes a packet all the way to the kernel."""

import select
from collections.abc import Callable
from socket import socket
from time import monotonic
from typing import Protocol

RECEIVE_TIME = 0.008  # in one turn, shared evenly: a flood on one link cannot starve another
LONGEST_TURN = 2 * RECEIVE_TIME  # for one packet from each of very many links


class Channel(Protocol):
    socket: socket

    def receive(self, until: float) -> None:
        """Read until nothing is left, or until that time."""


class Poller:
    def __init__(self) -> None:
        self._epoll = select.epoll()
        self._channels: dict[int, Channel] = {}
        self._writers: dict[int, Callable[[], None]] = {}
        self.unserved: dict[int, int] = {}  # the events that this round has yet to handle, by descriptor
        self._share = RECEIVE_TIME

    def fileno(self) -> int:
        """Readable whenever `serve` has something to do."""
        return self._epoll.fileno()

    def add(self, channel: Channel) -> None:
        self._epoll.register(channel.socket, select.EPOLLIN)
        self._channels[channel.socket.fileno()] = channel

    def close(self, channel: Channel) -> None:
        self._epoll.unregister(channel.socket)
        self._writers.pop(channel.socket.fileno(), None)
        self.unserved.pop(channel.socket.fileno(), None)
        del self._channels[channel.socket.fileno()]
        channel.socket.close()

    def when_writable(self, channel: Channel, action: Callable[[], None]) -> None:
        """Call `action` once."""
        self._writers[channel.socket.fileno()] = action
        self._epoll.modify(channel.socket, select.EPOLLIN | select.EPOLLOUT)

    def serve(self) -> None:
        """Begin a round of all the sockets that are ready, or go on with it."""
        if not self.unserved:
            self.unserved = dict(self._epoll.poll(0, len(self._channels) + 1))
            self._share = RECEIVE_TIME / max(1, len(self.unserved))
        end = monotonic() + LONGEST_TURN
        while self.unserved and (now := monotonic()) < end:
            descriptor = next(iter(self.unserved))
            events = self.unserved.pop(descriptor)
            if events & select.EPOLLOUT:
                self._epoll.modify(descriptor, select.EPOLLIN)
                self._writers.pop(descriptor)()
            if events & ~select.EPOLLOUT:
                self._channels[descriptor].receive(now + self._share)
