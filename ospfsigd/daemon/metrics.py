"""The daemon's figures for Prometheus. Imported only when `metrics` is configured."""

from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import CollectorRegistry

from ospfsigd.common.addresses import dotted
from ospfsigd.control import show
from ospfsigd.daemon.engine import Engine

_VERSION = version("ospfsigd")
_NEIGHBOR_STATES = ("Down", "Attempt", "Init", "2-Way", "ExStart", "Exchange", "Loading", "Full")


def measure(engine: Engine) -> list[Metric]:
    """On the loop. Its cost does not grow with the database."""
    engine.wake()
    return [*_counters(engine), *_gauges(engine)]


def render(measured: list[Metric]) -> bytes:
    """May run in a thread."""

    class Measured:
        def collect(self) -> list[Metric]:
            return measured

    registry = CollectorRegistry()
    registry.register(Measured())
    ProcessCollector(registry=registry)
    return generate_latest(registry)


def _counters(engine: Engine) -> list[CounterMetricFamily]:
    families: dict[str, CounterMetricFamily] = {}
    for (name, reason), value in sorted(engine.journal.counters.items()):
        if name not in families:
            summary = f"{name.replace('_', ' ').capitalize()}, by reason"
            families[name] = CounterMetricFamily(f"ospfsigd_{name}", summary, labels=["reason"])
        families[name].add_metric([reason], value)
    return list(families.values())


def _gauges(engine: Engine) -> Iterator[GaugeMetricFamily]:
    router = engine.router
    yield _gauge(
        "info", "Always 1", [({"router_id": dotted(router.settings.router_id), "version": _VERSION}, 1)]
    )
    yield _gauge("drained", "1 after `ospfsigctl drain`", [({}, router.memory.drained)])
    yield _gauge("kernel_routes", "Our routes in the kernel", [({}, engine.kernel.route_count)])
    yield _gauge(
        "kernel_routes_refused", "Routes that the kernel refuses", [({}, len(engine.kernel.failures))]
    )
    yield _gauge("signature_workers", "Worker processes that are running", [({}, len(engine.pool.workers))])
    external = sum(len(scope.database.lsas) for scope in router.as_scopes.values())
    by_area = [({"area": row["id"]}, row["lsas"]) for row in show.areas(router)]
    yield _gauge("lsas", "LSAs in each area, and of AS scope", [*by_area, ({"area": "AS"}, external)])
    yield _gauge("routes", "Entries in the OSPF routing table", [({}, len(router.table.routes))])
    yield _gauge(
        "neighbor_state",
        "0 Down, 1 Attempt, 2 Init, 3 2-Way, 4 ExStart, 5 Exchange, 6 Loading, 7 Full",
        [
            (_labels(row, "interface", "router_id", "address"), _NEIGHBOR_STATES.index(row["state"]))
            for row in show.neighbors(router)
        ],
    )
    # A link's subnets in one area share a sample, as they share the carrier.
    interfaces = {(row["name"], row["area"]): row["state"] != "Down" for row in show.interfaces(router)}
    yield _gauge(
        "interface_up",
        "1 unless the interface's state is Down",
        [({"name": name, "area": area}, up) for (name, area), up in interfaces.items()],
    )
    yield _gauge(
        "bfd_session_up",
        "1 while the session is Up",
        [
            (_labels(row, "interface", "address"), row["state"] == "Up")
            for row in engine.bfd.rows()
            if row["wanted"]
        ],
    )


def _labels(row: dict[str, Any], *names: str) -> dict[str, str]:
    return {name: str(row[name]) for name in names}


def _gauge(name: str, summary: str, samples: list[tuple[dict[str, str], int]]) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"ospfsigd_{name}", summary)
    for labels, value in samples:
        family.add_sample(family.name, labels, value)
    return family
