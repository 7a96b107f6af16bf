"""The HTTP port for Prometheus. It can be opened, moved and closed by a reload."""

import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from http import HTTPStatus
from importlib import import_module

import trio

from ospfsigd.common.addresses import dotted
from ospfsigd.common.files import cause_of
from ospfsigd.config.settings import Metrics
from ospfsigd.daemon.engine import Engine
from ospfsigd.daemon.errors import CommandError
from ospfsigd.daemon.serving import Client, Server
from ospfsigd.linux.sockets.options import IP_FREEBIND

LONGEST_REQUEST = 8192
CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def _head(status: HTTPStatus, length: int = 0) -> bytes:
    fields = f"Content-Type: {CONTENT_TYPE}\r\nContent-Length: {length}\r\nConnection: close"
    return f"HTTP/1.1 {status.value} {status.phrase}\r\n{fields}\r\n\r\n".encode()


def _listen(settings: Metrics) -> socket.socket:
    address = dotted(settings.address)
    listener = socket.socket()
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.setsockopt(socket.IPPROTO_IP, IP_FREEBIND, 1)  # at boot the address may come later
        listener.bind((address, settings.port))
        listener.listen()
    except OSError as error:
        listener.close()
        raise CommandError(f"cannot serve metrics on {address}:{settings.port}: {cause_of(error)}") from None
    return listener


class MetricsPort:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._settings: Metrics | None = None
        self._listener: socket.socket | None = None
        self._serving = trio.CancelScope()
        self._one_at_a_time = trio.Lock()

    @asynccontextmanager
    async def changing_to(self, settings: Metrics | None) -> AsyncIterator[None]:
        """The change holds only if the block succeeds. Raises CommandError."""
        former = self._settings
        if settings and not former:
            await trio.to_thread.run_sync(import_module, "ospfsigd.daemon.metrics")
        try:
            self.move(settings)
            yield
        except Exception:
            self.move(former)
            raise

    def check(self, settings: Metrics | None) -> None:
        """Raises CommandError if the next daemon could not listen there."""
        if settings and not (self._settings and self._settings.port == settings.port):
            _listen(settings).close()

    def move(self, settings: Metrics | None) -> None:
        if settings == self._settings:
            return
        self._serving.cancel()
        if self._listener:  # first, since the new address may overlap the old
            trio.lowlevel.notify_closing(self._listener)
            self._listener.close()
        self._settings = self._listener = None
        self._listener = _listen(settings) if settings else None
        self._settings = settings

    async def run(self) -> None:
        server = Server("metrics", self._engine, self._serve, _head(HTTPStatus.SERVICE_UNAVAILABLE))
        while True:
            with trio.CancelScope() as self._serving:
                await (server.run(self._listener) if self._listener else trio.sleep_forever())

    async def _serve(self, client: Client) -> None:
        from ospfsigd.daemon import metrics  # and prometheus_client with it: only when it is configured

        request = await client.read_until(b"\r\n\r\n", LONGEST_REQUEST)
        method, _, rest = request.partition(b" ")
        path = rest.partition(b" ")[0].partition(b"?")[0]
        if len(request) > LONGEST_REQUEST or method not in (b"GET", b"HEAD"):
            self._engine.journal.count("metrics_errors", "bad_request")
            await client.send(_head(HTTPStatus.BAD_REQUEST))
        elif path not in (b"/metrics", b"/"):
            await client.send(_head(HTTPStatus.NOT_FOUND))
        else:
            async with self._one_at_a_time:
                body = await trio.to_thread.run_sync(metrics.render, metrics.measure(self._engine))
            await client.send(_head(HTTPStatus.OK, len(body)) + (body if method == b"GET" else b""))
