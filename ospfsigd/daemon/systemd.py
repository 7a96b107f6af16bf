"""The sd_notify(3) protocol, and what `systemctl status` says. Without a service manager it does nothing."""

import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import trio

from ospfsigd.control import show
from ospfsigd.daemon.engine import Engine

PAUSE = 1.0


class ServiceManager:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = (
            socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) if address else None
        )

    def waiting(self, status: str) -> None:
        """Repeatedly, before routing can begin. The boot must go on, since it may bring what we wait for."""
        self._send("READY=1", "WATCHDOG=1", f"STATUS={status}")

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def _send(self, *lines: str) -> None:
        if self._socket:
            with suppress(OSError):  # a manager that has stopped listening is no reason to stop routing
                self._socket.sendto("\n".join(lines).encode(), self._address)


class Notifier(ServiceManager):
    def __init__(self, engine: Engine) -> None:
        super().__init__()
        self._engine = engine

    def stopping(self, status: str) -> None:
        self._send("STOPPING=1", f"STATUS={status}")

    def allow_stop_to_take(self, seconds: float, status: str) -> None:
        self._send("STOPPING=1", f"STATUS={status}", f"EXTEND_TIMEOUT_USEC={int(seconds * 1e6)}")

    async def feed_watchdog(self) -> None:
        """From the loop that routes, so that a hang there is noticed."""
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        is_for_us = os.environ.get("WATCHDOG_PID") in (None, str(os.getpid()))
        while self._socket and is_for_us and microseconds.isdecimal() and int(microseconds):
            self._send("WATCHDOG=1")
            await trio.sleep(int(microseconds) / 1e6 / 3)

    def _status(self) -> str:
        states = [neighbor["state"] for neighbor in show.neighbors(self._engine.router)]
        routes = self._engine.kernel.route_count
        text = f"neighbors: {states.count('Full')} of {len(states)} Full; routes: {routes}"
        memory = self._engine.router.memory
        # An upgrade waits for these words to go: systemd/instances.sh
        if memory.restart or self._engine.router.phase.takes_over:
            text += "; in a graceful restart"
        return f"{text}; drained" if memory.drained else text

    async def follow(self) -> None:
        told = self._status()
        self._send("READY=1", f"STATUS={told}")
        while self._socket:
            await self._engine.something_changed.wait()
            if not self._engine.leaving and told != (told := self._status()):
                self._send(f"STATUS={told}")
            await trio.sleep(PAUSE)

    @contextmanager
    def reloading(self) -> Iterator[None]:
        self._send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
        try:
            yield
        finally:
            if not self._engine.leaving:
                self._send("READY=1", f"STATUS={self._status()}")
