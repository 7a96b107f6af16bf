"""The sd_notify(3) protocol. Without a service manager it does nothing."""

import os
import socket
import time
from contextlib import suppress

import trio


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = (
            socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) if address else None
        )

    @property
    def heard(self) -> bool:
        return self._socket is not None

    def ready(self, status: str) -> None:
        self._send("READY=1", f"STATUS={status}")

    def status(self, status: str) -> None:
        self._send(f"STATUS={status}")

    def reloading(self) -> None:
        self._send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def stopping(self, status: str) -> None:
        self._send("STOPPING=1", f"STATUS={status}")

    def allow_stop_to_take(self, seconds: float, status: str) -> None:
        self._send("STOPPING=1", f"STATUS={status}", f"EXTEND_TIMEOUT_USEC={int(seconds * 1e6)}")

    async def feed_watchdog(self) -> None:
        """From the loop that routes, so that a hang there is noticed."""
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        is_for_us = os.environ.get("WATCHDOG_PID") in (None, str(os.getpid()))
        while self.heard and is_for_us and microseconds.isdecimal() and int(microseconds):
            self._send("WATCHDOG=1")
            await trio.sleep(int(microseconds) / 1e6 / 3)

    def _send(self, *lines: str) -> None:
        if self._socket:
            with suppress(OSError):  # a manager that has stopped listening is no reason to stop routing
                self._socket.sendto("\n".join(lines).encode(), self._address)
