"""The figures for Prometheus, and their HTTP port, which a reload can open, move and close."""

import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from http import HTTPStatus
from importlib import import_module
from itertools import groupby
from typing import NamedTuple

import trio

from ospfsigd.common.addresses import dotted
from ospfsigd.common.build import VERSION
from ospfsigd.common.files import cause_of
from ospfsigd.common.text import printable
from ospfsigd.config.settings import Metrics
from ospfsigd.control import Engine, show
from ospfsigd.control.sockets import Client, Server
from ospfsigd.diagnose.rows import Row
from ospfsigd.linux.sockets.options import IP_FREEBIND
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.base.states import NeighborState

LONGEST_REQUEST = 8192
CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_NEIGHBOR_STATES = {state.label: state.value for state in NeighborState}


class _Gauge(NamedTuple):
    name: str
    summary: str
    samples: list[tuple[dict[str, str], int]]


def _prepare() -> None:
    """Only a daemon with `metrics` pays for the library, and its loop never does."""
    import_module("prometheus_client.core")


def _render(counters: list[tuple[tuple[str, str], int]], gauges: list[_Gauge]) -> bytes:
    """May run in a thread."""
    from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
    from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

    class Measured:
        def collect(self) -> Iterator[Metric]:
            for name, values in groupby(counters, lambda each: each[0][0]):
                summary = f"{name.replace('_', ' ').capitalize()}, by reason"
                counter = CounterMetricFamily(f"ospfsigd_{name}", summary, labels=["reason"])
                for (_, reason), value in values:
                    counter.add_metric([printable(reason)], value)
                yield counter
            for name, summary, samples in gauges:
                gauge = GaugeMetricFamily(f"ospfsigd_{name}", summary)
                for labels, value in samples:
                    gauge.add_sample(
                        gauge.name, {key: printable(each) for key, each in labels.items()}, value
                    )
                yield gauge

    registry = CollectorRegistry()
    registry.register(Measured())
    ProcessCollector(registry=registry)
    return generate_latest(registry)


def _gauges(engine: Engine) -> Iterator[_Gauge]:
    """On the loop. Its cost does not grow with the database."""
    router = engine.router
    yield _Gauge(
        "info", "Always 1", [({"router_id": dotted(router.settings.router_id), "version": VERSION}, 1)]
    )
    yield _Gauge("drained", "1 after `ospfsigctl drain`", [({}, router.memory.drained)])
    yield _Gauge("kernel_routes", "Our routes in the kernel", [({}, engine.kernel.route_count)])
    yield _Gauge(
        "kernel_routes_refused", "Routes that the kernel refuses", [({}, len(engine.kernel.failures))]
    )
    yield _Gauge("signature_workers", "Worker processes that are running", [({}, engine.count_workers())])
    external = sum(len(scope.database.lsas) for scope in router.as_scopes.values())
    by_area = [
        ({"area": dotted(key)}, len(area.scope.database.lsas)) for key, area in sorted(router.areas.items())
    ]
    yield _Gauge("lsas", "LSAs in each area, and of AS scope", [*by_area, ({"area": "AS"}, external)])
    yield _Gauge("routes", "Entries in the OSPF routing table", [({}, len(router.table.routes))])
    yield _Gauge(
        "neighbor_state",
        "0 Down, 1 Attempt, 2 Init, 3 2-Way, 4 ExStart, 5 Exchange, 6 Loading, 7 Full",
        [
            (_labels(row, "interface", "router_id", "address"), _NEIGHBOR_STATES[row["state"]])
            for row in show.neighbors(router)
        ],
    )
    # A link's subnets in one area share a sample, as they share the carrier.
    interfaces = {(row["name"], row["area"]): row["state"] != "Down" for row in show.interfaces(router)}
    yield _Gauge(
        "interface_up",
        "1 unless the interface's state is Down",
        [({"name": name, "area": area}, up) for (name, area), up in interfaces.items()],
    )
    yield _Gauge(
        "bfd_session_up",
        "1 while the session is Up",
        [
            (_labels(row, "interface", "address"), row["state"] == "Up")
            for row in engine.bfd.rows()
            if row["wanted"]
        ],
    )


def _labels(row: Row, *names: str) -> dict[str, str]:
    return {name: str(row[name]) for name in names}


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

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        self._settings: Metrics | None = None
        self._one_at_a_time = trio.Lock()

    @asynccontextmanager
    async def changing_to(self, settings: Metrics | None) -> AsyncIterator[None]:
        """The change holds only if the block succeeds. Raises Rejected."""
        former = self._settings
        if settings and not former:
            await trio.to_thread.run_sync(_prepare)
        try:
            self.move(settings)
            yield
        except Exception:
            self.move(former)
            raise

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
        else:
            async with self._one_at_a_time:
                self._engine.wake()
                counters, gauges = self._engine.journal.counters.items(), _gauges(self._engine)
                body = await trio.to_thread.run_sync(_render, sorted(counters), list(gauges))
            await client.send(_head(HTTPStatus.OK, len(body)) + (body if method == b"GET" else b""))
