"""The metrics' HTTP port, which a reload can open, move and close."""

import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from http import HTTPStatus

import trio

from ospfsigd.common.addresses import dotted
from ospfsigd.common.files import cause_of
from ospfsigd.config.settings import Metrics
from ospfsigd.control import Daemon
from ospfsigd.control.metrics import exposition
from ospfsigd.control.metrics.findings import Findings
from ospfsigd.control.metrics.samples import samples
from ospfsigd.control.metrics.series import Series
from ospfsigd.control.sockets import Client, Server
from ospfsigd.linux.pacing import Paced, SpareTime
from ospfsigd.linux.sockets.options import IP_FREEBIND
from ospfsigd.protocol.base.errors import Rejected

LONGEST_REQUEST = 8192
CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
RESTS_PER_SCRAPE = 3  # however many come, they get a quarter of the time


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
        raise Rejected(f"cannot serve metrics on {address}:{settings.port}: {cause_of(error)}") from None
    return listener


class MetricsServer(Server):
    name = "metrics"
    busy = _head(HTTPStatus.SERVICE_UNAVAILABLE)

    def __init__(self, daemon: Daemon) -> None:
        super().__init__(daemon.engine)
        self._daemon = daemon
        self._settings: Metrics | None = None
        self._spare_time = SpareTime(RESTS_PER_SCRAPE)
        self._series: Series | None = None
        self._findings = Findings(daemon)

    async def follow(self) -> None:
        async with trio.open_nursery() as tasks:
            tasks.start_soon(self._findings.follow)
            await super().follow()

    @asynccontextmanager
    async def changing_to(self, settings: Metrics | None) -> AsyncIterator[None]:
        """The change holds only if the block succeeds. Raises Rejected."""
        former = self._settings
        if settings and not former:
            await trio.to_thread.run_sync(exposition.prepare)
            self._observe(Series(self._engine.router))
        try:
            self.move(settings)
            yield
        except Exception:
            self.move(former)
            raise
        finally:
            if not self._settings:
                self._observe(None)

    def _observe(self, series: Series | None) -> None:
        self._series = series
        self._engine.router.set_observer(series)

    def check(self, settings: Metrics | None) -> None:
        """Raises Rejected if we or the next daemon could not listen there."""
        if settings and settings != self._settings:
            is_ours = self._settings and self._settings.port == settings.port
            _listen(settings.model_copy(update={"port": 0}) if is_ours else settings).close()

    def move(self, settings: Metrics | None) -> None:
        if settings == self._settings:
            return
        if former := self._listener:  # first, since the new address may overlap the old
            self._switch_to(None)
            former.close()
        self._settings = None
        self._switch_to(_listen(settings) if settings else None)
        self._settings = settings

    async def _serve(self, client: Client) -> None:
        request = await client.read_until(b"\r\n\r\n", LONGEST_REQUEST)
        method, _, rest = request.partition(b" ")
        path = rest.partition(b" ")[0].partition(b"?")[0]
        if len(request) > LONGEST_REQUEST or method not in (b"GET", b"HEAD"):
            self._engine.journal.count(self._errors, "bad_request")
            await client.send(_head(HTTPStatus.BAD_REQUEST))
        elif path not in (b"/metrics", b"/"):
            await client.send(_head(HTTPStatus.NOT_FOUND))
        elif self._series:  # or a reload has just closed the port
            body = await self._scrape(self._series)
            await client.send(_head(HTTPStatus.OK, len(body)) + (body if method == b"GET" else b""))

    async def _scrape(self, series: Series) -> bytes:
        await self._findings.refresh()
        async with self._spare_time.turn():
            self._engine.wake()
            found = [each async for each in Paced(samples(self._daemon, series, self._findings))]
            counts = dict(self._engine.journal.counters)
            return await trio.to_thread.run_sync(exposition.render, counts, found)
