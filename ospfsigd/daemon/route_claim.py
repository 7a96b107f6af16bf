"""Two daemons with one table and protocol would remove each other's routes, so the second is refused.

The claim is an abstract socket: like the routes it belongs to the namespace, and it ends with its process.
"""

import os
import pwd
import socket
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import trio

from ospfsigd.common.instances import PROGRAM
from ospfsigd.config.settings import Settings
from ospfsigd.linux.fib.protocol_numbers import numbers_of
from ospfsigd.protocol.base.errors import Rejected

CLEARING_INTERVAL = 30.0
_CREDENTIALS = struct.Struct("=iII")  # ucred: process, user, group


class RouteClaim:
    def __init__(self, settings: Settings) -> None:
        """Raises Rejected."""
        self._held: dict[str, socket.socket] = {}
        with self.changing_to(settings):
            pass

    @contextmanager
    def changing_to(self, settings: Settings) -> Iterator[None]:
        """Raises Rejected. If the block raises, the former claim stays."""
        names = _names(settings)
        with ExitStack() as new:
            held = {name: self._held.get(name) or new.enter_context(_claim(name)) for name in names}
            yield
            new.pop_all()
        for name in self._held.keys() - held.keys():
            self._held[name].close()
        self._held = held

    def check(self, settings: Settings) -> None:
        """Raises Rejected if `changing_to` would."""
        for name in set(_names(settings)) - self._held.keys():
            _claim(name).close()

    async def follow(self) -> None:
        """Each daemon that is refused leaves a connection in the queue."""
        while True:
            await trio.sleep(CLEARING_INTERVAL)
            for listener in self._held.values():
                with suppress(OSError):
                    for _ in range(socket.SOMAXCONN):
                        listener.accept()[0].close()

    def close(self) -> None:
        for listener in self._held.values():
            listener.close()


def _names(settings: Settings) -> list[str]:
    table = f"the VRF {settings.vrf}" if settings.vrf else f"table {settings.kernel.table}"
    return [f"protocol {protocol} in {table}" for protocol in numbers_of(settings.kernel)]


def _claim(name: str) -> socket.socket:
    """Any user can take an abstract name, so only a holder that can be a daemon counts."""
    address = f"\0{PROGRAM}: {name}".encode()[:107]
    listener = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
    try:
        listener.bind(address)
        listener.listen(socket.SOMAXCONN)
    except OSError:
        if _holder(address) in _daemons_users():
            listener.close()
            remedy = "Give each its own `vrf`, `kernel.table` or `kernel.protocol`"
            raise Rejected(f"another ospfsigd is already using {name}. {remedy}") from None
    return listener


def _holder(address: bytes) -> int | None:
    with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as probe:
        if probe.connect_ex(address):
            return None
        credentials = probe.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    return int(_CREDENTIALS.unpack(credentials)[1])


def _daemons_users() -> set[int]:
    users = {0, os.geteuid()}
    with suppress(KeyError):
        users.add(pwd.getpwnam(PROGRAM).pw_uid)
    return users
