"""All packet sockets behind one descriptor, so that one task takes a packet all the way to the kernel."""

import select
from collections.abc import Callable
from socket import socket
from time import monotonic
from typing import Protocol

RECEIVE_TIME = 0.008  # in one turn, shared evenly: a flood on one link cannot starve another


class Channel(Protocol):
    socket: socket

    def receive(self, until: float) -> None:
        """Read until nothing is left, or until that time."""


class Poller:
    def __init__(self) -> None:
        self._epoll = select.epoll()
        self._channels: dict[int, Channel] = {}
        self._writers: dict[int, Callable[[], None]] = {}

    def fileno(self) -> int:
        """Readable whenever `serve` has something to do."""
        return self._epoll.fileno()

    def add(self, channel: Channel) -> None:
        self._epoll.register(channel.socket, select.EPOLLIN)
        self._channels[channel.socket.fileno()] = channel

    def close(self, channel: Channel) -> None:
        self._epoll.unregister(channel.socket)
        self._writers.pop(channel.socket.fileno(), None)
        del self._channels[channel.socket.fileno()]
        channel.socket.close()

    def when_writable(self, channel: Channel, action: Callable[[], None]) -> None:
        """Call `action` once."""
        self._writers[channel.socket.fileno()] = action
        self._epoll.modify(channel.socket, select.EPOLLIN | select.EPOLLOUT)

    def serve(self) -> None:
        ready = self._epoll.poll(0)
        for descriptor, events in ready:
            if events & select.EPOLLOUT:
                self._epoll.modify(descriptor, select.EPOLLIN)
                self._writers.pop(descriptor)()
            if events & ~select.EPOLLOUT:
                self._channels[descriptor].receive(monotonic() + RECEIVE_TIME / len(ready))
