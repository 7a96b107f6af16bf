"""Samples, and their text for Prometheus."""

from collections.abc import Iterable, Iterator, Mapping
from importlib import import_module
from typing import Literal, NamedTuple

from ospfsigd.common.text import printable
from ospfsigd.control.metrics.counters import COUNTERS

Labels = dict[str, str]


class Family(NamedTuple):
    name: str  # less `ospfsigd_`, and a counter's `_total`
    summary: str
    kind: Literal["gauge", "counter", "histogram"] = "gauge"

    def of(self, value: float, labels: Labels | None = None, suffix: str = "") -> "Sample":
        return Sample(self, "_total" if self.kind == "counter" else suffix, labels or {}, value)


class Sample(NamedTuple):
    family: Family
    suffix: str
    labels: Labels
    value: float


def gauge(name: str, summary: str, value: float, labels: Labels | None = None) -> Sample:
    return Family(name, summary).of(value, labels)


def prepare() -> None:
    """Only a daemon with `metrics` pays for the library, and its loop never does."""
    import_module("prometheus_client.core")


def _counters(counts: Mapping[tuple[str, str], int]) -> Iterator[Sample]:
    zeros = {(name, reason): 0 for name, counted in COUNTERS.items() for reason in counted.reasons}
    for (name, reason), value in sorted({**zeros, **counts}.items()):
        summary = COUNTERS[name].summary if name in COUNTERS else name
        yield Family(name, summary, "counter").of(value, {"reason": reason})


def render(counts: Mapping[tuple[str, str], int], samples: Iterable[Sample]) -> bytes:
    """May run in a thread. Of samples with the same labels, as in a link's two areas, the highest counts."""
    from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
    from prometheus_client.core import Metric

    families: dict[Family, dict[tuple[str, tuple[tuple[str, str], ...]], float]] = {}
    for family, suffix, labels, value in *_counters(counts), *samples:
        values = families.setdefault(family, {})
        key = suffix, tuple((name, printable(each)) for name, each in labels.items())
        values[key] = max(value, values.get(key, value))

    class Measured:
        def collect(self) -> Iterator[Metric]:
            for family, values in families.items():
                metric = Metric(f"ospfsigd_{family.name}", family.summary, family.kind)
                for (suffix, labels), value in values.items():
                    metric.add_sample(metric.name + suffix, dict(labels), value)
                yield metric

    registry = CollectorRegistry()
    registry.register(Measured())
    ProcessCollector(registry=registry)
    return generate_latest(registry)
