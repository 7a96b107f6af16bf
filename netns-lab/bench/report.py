"""A run's results as Markdown tables."""

import math
import statistics
from collections.abc import Iterator, Sequence

from bench.results import (
    COMPILED,
    DAEMONS,
    EVENTS,
    LARGE,
    OURS,
    SMALL,
    UNCERTIFIED,
    UNSIGNED,
    Results,
    Row,
    in_builds,
)
from bench.targets import NAMES, PROBED_WORKS, verdicts
from bench.wide.catalog import WIDE_WORKS
from ospfsigd.signing.algorithms import NUMBERS

ALGORITHMS = UNSIGNED, *sorted(NUMBERS)
HEADINGS = NAMES | {name: f"pure, {NAMES[name]}" for name in OURS}
HEADINGS |= {name + COMPILED: f"compiled, {NAMES[name]}" for name in OURS}
_UNITS = {
    "memory": (1e-6, " MB"),
    "bytes": (1e-3, " kB"),
    "share": (100, "%"),
    "ratio": (1, "x"),
    "count": (1, ""),
}
_UNITS |= {"loss": (1000, " ms")}


def _digits(value: float) -> str:
    """Three that are significant, and never an exponent."""
    places = 2 - math.floor(math.log10(value)) if 0 < value < 100 else 0
    return f"{value:,.{min(places, 2)}f}"


def quantity(unit: str, value: float, spread: Sequence[float] = ()) -> str:
    factor, name = _UNITS.get(unit) or ((1000, " ms") if value < 1 else (1, " s"))
    middle, *ends = (
        f"{each * factor:,.0f}" if unit in ("count", "loss") else _digits(each * factor)
        for each in (value, *spread)
    )
    return middle + name + (f" ({' to '.join(ends)})" if len(set(ends)) > 1 else "")


def _cell(unit: str, values: list[float] | None) -> str:
    if not values:
        return ""
    if unit == "worst":
        return f"{quantity('time', max(values))} of {len(values):,}"
    if unit == "loss":
        return f"{quantity(unit, statistics.median(values))} ({quantity(unit, max(values))})"
    return quantity(unit, statistics.median(values), (min(values), max(values)))


def _table(heading: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    if rows:
        widths = [max(map(len, column)) for column in zip(heading, *rows, strict=True)]
        for row in heading, ["-" * width for width in widths], *rows:
            yield "| " + " | ".join(map(str.ljust, row, widths)) + " |"
        yield ""


def _measures(results: Results, title: str, rows: Sequence[Row], columns: Sequence[str]) -> Iterator[str]:
    found = [(row, results.samples[row.measure]) for row in rows if row.measure in results.samples]
    used = [column for column in in_builds(columns) if any(column in samples for _, samples in found)]
    names = [HEADINGS[each] if columns == DAEMONS else each.replace("_", ", ") for each in used]
    cells = [[row.label, *(_cell(row.unit, samples.get(each)) for each in used)] for row, samples in found]
    return _table([title, *names], cells)


def loss_rows(results: Results) -> list[Row]:
    routes = results.options.boot_routes
    return [Row(f"loss_{name}", label.format(routes=routes), "loss") for name, label in EVENTS.items()]


def _react_rows(size: str) -> list[Row]:
    return [
        Row(f"react{size}", "react"),
        Row(f"react_cpu{size}", "- CPU"),
        Row(f"react_stub{size}", "- to the new stub"),
        Row(f"react_moved{size}", "- to the last moved route"),
        Row(f"react_routes{size}", "- routes moved", "count"),
        Row(f"react_memory{size}", "peak memory", "memory"),
        Row(f"react_memory_added{size}", "- added since the start", "memory"),
    ]


def _sync_rows(size: str) -> list[Row]:
    return [
        Row(f"sync{size}", "sync"),
        Row(f"sync_cpu{size}", "- CPU"),
        Row(f"sync_floor{size}", "- bare verifications"),
        Row(f"sync_instruments{size}", "- CPU of neighbor and watcher"),
        Row(f"sync{size}{UNCERTIFIED}", "sync, with `authentication: none`"),
        Row(f"sync_cpu{size}{UNCERTIFIED}", "- CPU"),
        Row(f"sync_instruments{size}{UNCERTIFIED}", "- CPU of neighbor and watcher"),
        Row(f"move{size}", "move"),
        Row(f"move_cpu{size}", "- CPU"),
        Row(f"memory{size}", "peak memory", "memory"),
        Row(f"memory_added{size}", "- added since the start", "memory"),
        Row(f"external{size}", "one new external"),
        Row(f"external_cpu{size}", "- CPU"),
        Row(f"idle{size}", "idle, of one core", "share"),
        Row(f"show_routes{size}", "`show routes --json`"),
        Row(f"show_database{size}", "`show database --json`"),
    ]


def _foreign_rows(count: int) -> list[Row]:
    return [
        Row(f"link_cpu{SMALL}", "CPU, beside no foreign route"),
        Row("link_cpu", f"CPU, beside {count:,}"),
        Row(f"link_memory{SMALL}", "peak memory, beside none", "memory"),
        Row("link_memory", f"peak memory, beside {count:,}", "memory"),
    ]


_FAILOVER_ROWS = [Row(f"failover_{far}", f"to {NAMES.get(far, far)}") for far in ("bird", "frr", "ospfsigd")]
_ORIGINATION_ROWS = [
    Row("signing_floor", "bare signatures"),
    Row("originate", "originate"),
    Row("originate_cpu", "- CPU"),
    Row("originate_repeats", "- retransmissions", "count"),
    Row("resign", "re-sign under a new key"),
    Row("resign_cpu", "- CPU"),
    Row("resign_repeats", "- retransmissions", "count"),
    Row("refresh_cpu", "refresh, CPU"),
    Row("refresh_span", "- spread over"),
    Row("refresh_peak", "- most in one second", "count"),
]
_RESPONSE_ROWS = [
    Row(f"{work}_{ending}", f"{what}: {work}", "worst")
    for ending, what in (("hello", "Hello lateness"), ("answer", "control answer"))
    for work in PROBED_WORKS
]


def lines(results: Results) -> Iterator[str]:
    options = results.options
    yield from (*results.setting, "")
    pause = Row("loss_pause", "the sender's longest pause", "loss")
    yield from _measures(results, "traffic lost: median (worst)", [*loss_rows(results), pause], DAEMONS)
    for size, share in ("", 1), (SMALL, 10):
        yield from _measures(results, f"{options.routers // share:,} routers", _react_rows(size), DAEMONS)
    count = options.externals
    for size, externals in ("", count), (SMALL, count // 10), (LARGE, count * 10):
        yield from _measures(results, f"{externals:,} externals", _sync_rows(size), DAEMONS)
    yield from _measures(results, "a link comes up", _foreign_rows(options.foreign), DAEMONS)
    yield from _measures(results, "BFD failover", _FAILOVER_ROWS, DAEMONS)
    yield from _measures(results, f"{options.externals:,} own externals", _ORIGINATION_ROWS, ALGORITHMS)
    for work in WIDE_WORKS:
        for each in work.sizes(options.width):
            yield from _measures(results, f"{work.name}: {work.title(each)}", work.rows_at(each), DAEMONS)
    yield from _measures(results, "worst, of so many", _RESPONSE_ROWS, ALGORITHMS)
    judged = [
        [
            each.target.what,
            quantity(each.target.unit, each.reached),
            quantity(each.target.unit, each.target.limit),
            "met" if each.met else "MISSED",
        ]
        for each in verdicts(results)
    ]
    yield from _table(["target", "reached", "at most", "verdict"], judged)
    yield from dict.fromkeys(results.warnings)
