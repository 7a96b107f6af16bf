"""The targets, each judged from a run's medians, or from its worst sample."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from bench.results import (
    BIRD,
    COMPILED,
    EVENTS,
    FRR,
    LARGE,
    OURS,
    SIGNED,
    SMALL,
    UNCERTIFIED,
    UNSIGNED,
    Results,
    in_builds,
    without_build,
)
from bench.wide.catalog import WIDE_WORKS

PROBED_WORKS = "react", "sync", "originate", "failover"
NAMES = {UNSIGNED: "unsigned", SIGNED: "Ed25519", BIRD: "BIRD", FRR: "FRR"}
NAMES |= {name + COMPILED: f"compiled {NAMES[name]}" for name in OURS}
# A change of one route takes well under a millisecond, so "the same" must allow for the scheduler.
THE_SAME = 1.5
THE_SAME_MEMORY = 1.05
SPARE_MEMORY = 1 << 20  # a process starts with about this much free, so an addition below it does not show
_LEAST_BASE = {
    measure + size: SPARE_MEMORY for measure in ("memory_added", "react_memory_added") for size in ("", SMALL)
}


class Target(NamedTuple):
    what: str
    unit: str
    limit: float
    reached: Callable[[], float]  # raises KeyError if the run did not measure it


class Verdict(NamedTuple):
    target: Target
    reached: float

    @property
    def met(self) -> bool:
        return self.reached <= self.target.limit


def verdicts(results: Results) -> Iterator[Verdict]:
    for target in (
        *_loss(results),
        *_races(results),
        *_signing(results),
        *_growth(results),
        *_manners(results),
        *_wide(results),
    ):
        try:
            yield Verdict(target, target.reached())
        except KeyError:
            continue


def _ratio(results: Results, above: tuple[str, str], below: tuple[str, str]) -> float:
    value, base = results.median(*above), max(results.median(*below), _LEAST_BASE.get(below[0], 0))
    return value / base if base > 0 else math.inf


def _loss(results: Results) -> Iterator[Target]:
    for event in EVENTS:
        measure = f"loss_{event}"
        for ours in results.options.quickest(OURS):
            what = f"loss, {event}: {NAMES[ours]}"
            if event not in ("cut", "recut", "flap"):
                limit = 0.005 if event == "crash" else 0
                yield Target(f"{what}, worst", "loss", limit, partial(_slowest, results, measure, ours))
            elif FRR in results.samples.get(measure, {}):
                limit = results.median(measure, FRR)
                yield Target(f"{what}, beside FRR", "loss", limit, partial(results.median, measure, ours))


def _races(results: Results) -> Iterator[Target]:
    for measure, ours, peer, limit in (
        ("react", UNSIGNED + COMPILED, FRR, 0.2),
        ("react", SIGNED + COMPILED, FRR, 0.2),
        ("sync", UNSIGNED + COMPILED, BIRD, 0.7),
        ("sync", SIGNED + COMPILED, FRR, 0.4),
        ("move", SIGNED + COMPILED, FRR, 0.05),
        ("memory", SIGNED + COMPILED, FRR, 0.65),
        ("react", UNSIGNED, FRR, 0.5),
        ("react", SIGNED, FRR, 0.5),
        ("sync", UNSIGNED, BIRD, 1),
        ("sync", SIGNED, FRR, 1),
        ("move", UNSIGNED, BIRD, 1),
        ("move", SIGNED, BIRD, 1),
        ("memory", SIGNED, FRR, 1),
    ):
        ratio = partial(_ratio, results, (measure, ours), (measure, peer))
        yield Target(f"{measure}: {NAMES[ours]} to {NAMES[peer]}", "ratio", limit, ratio)
    for name, far_end in (UNSIGNED, BIRD), (UNSIGNED, FRR), (SIGNED, "ospfsigd"):
        (ours,) = results.options.quickest([name])
        what = f"failover: {NAMES[ours]}, {NAMES.get(far_end, far_end)} at the far end, slowest"
        yield Target(what, "time", 0.3, partial(_slowest, results, f"failover_{far_end}", ours))


def _signing(results: Results) -> Iterator[Target]:
    for column in in_builds([SIGNED]):
        ratio = partial(_ratio, results, ("sync", column), ("sync" + UNCERTIFIED, column))
        yield Target(f"sync: {NAMES[column]}, certified to `authentication: none`", "ratio", 1.25, ratio)
    for column in results.options.quickest(("rsa-md5", "rsa-sha256")):
        for measure, what in ("originate", "originate"), ("resign", "re-sign"):
            ratio = partial(_ratio, results, (measure, column), ("signing_floor", column))
            yield Target(f"{what}: {without_build(column)} to its bare signatures", "ratio", 0.6, ratio)


def _slowest(results: Results, measure: str, column: str) -> float:
    return max(results.samples[measure][column])


def _n_log_n(size: int) -> float:
    small = max(2, size // 10)
    return size * math.log(size) / (small * math.log(small))


def _growth(results: Results) -> Iterator[Target]:
    routers, externals = _n_log_n(results.options.routers), _n_log_n(results.options.externals)
    for what, measure, limit in (
        ("react", "react", routers),
        ("memory for routers", "react_memory_added", routers),
        ("sync", "sync", externals),
        ("move", "move", externals),
        ("memory for externals", "memory_added", externals),
        ("one new external", "external", THE_SAME),
        ("CPU for a link, with foreign routes", "link_cpu", THE_SAME),
        ("memory, with foreign routes", "link_memory", THE_SAME_MEMORY),
    ):
        for ours in in_builds(OURS):
            ratio = partial(_ratio, results, (measure, ours), (measure + SMALL, ours))
            yield Target(f"growth of {what}: {NAMES[ours]}", "ratio", limit, ratio)
    large = 10 * results.options.externals
    for what, measure in ("sync", "sync"), ("move", "move"), ("memory", "memory_added"):
        for ours in in_builds(OURS):
            ratio = partial(_ratio, results, (measure + LARGE, ours), (measure, ours))
            yield Target(f"growth of {what} to {large:,}: {NAMES[ours]}", "ratio", _n_log_n(large), ratio)


def _wide(results: Results) -> Iterator[Target]:
    for work in WIDE_WORKS:
        for goal in work.all_goals():
            (ours,) = results.options.quickest([goal.daemon])
            measure, what = f"{work.name}_{goal.measure}", f"{work.name}, {goal.what}: {NAMES[ours]}"
            if goal.against is None:
                yield Target(what, goal.unit, goal.limit, partial(_slowest, results, measure, ours))
            else:
                base = (measure, FRR) if goal.against == FRR else (measure + goal.against, ours)
                yield Target(what, "ratio", goal.limit, partial(_ratio, results, (measure, ours), base))


def _manners(results: Results) -> Iterator[Target]:
    for what, ending, limit in ("latest Hello", "hello", 0.25), ("slowest control answer", "answer", 1):
        yield Target(
            what, "time", limit, partial(results.worst, *(f"{work}_{ending}" for work in PROBED_WORKS))
        )
    for ours in in_builds(OURS):
        yield Target(f"idle: {NAMES[ours]}", "share", 0.01, partial(results.median, "idle", ours))
    repeats = partial(results.median, "originate_repeats", *results.options.quickest([UNSIGNED]))
    yield Target("updates sent again to BIRD", "count", 0, repeats)
    count = results.options.externals
    yield Target(
        "refreshes in the busiest second", "share", 0.01, lambda: results.worst("refresh_peak") / count
    )
