"""What a flow across a ring loses at each kind of event, with every daemon on its default timers."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from ipaddress import IPv4Address

from bench.field import kind_of
from bench.results import Results
from bench.stage.ring import OPPOSITE, ROUND, SHORT, SINK, SOURCE, SPARE, TRANSIT, Ring, pause_until
from netlab.flow import INTERVAL

ROUNDS = 3
LONGEST_PAUSE = 0.01  # of the sender. After a longer one, "nothing was lost" is not known
_SPARE_ROUNDS = 2

Play = Callable[[Ring, int], None]  # takes the round's number, and leaves the ring as it found it


def _repair(ring: Ring, name: str | None = None) -> None:
    with ring.event(name, ROUND, SHORT):
        ring.lab.mend(SINK, TRANSIT)


def _cut_and_repair(ring: Ring, _number: int) -> None:
    with ring.event("cut", SHORT, ROUND):
        ring.lab.cut(SINK, TRANSIT)
    _repair(ring, "repair")


def _cut_after_a_change(ring: Ring, number: int) -> None:
    addresses = {name: str(IPv4Address(spare) + number % 256) for name, spare in SPARE.items()}
    with ring.event("recut", SHORT, ROUND):
        for name, address in addresses.items():
            ring.lab[name].ip(f"address add {address}/32 dev lo")
        time.sleep(1.2)
        ring.lab.cut(SINK, TRANSIT)
    ring.lab.wait_until(
        lambda: all(map(ring.lab[OPPOSITE].next_hops, addresses.values())), "the other change"
    )
    for name, address in addresses.items():
        ring.lab[name].ip(f"address delete {address}/32 dev lo")
    _repair(ring)


def _flap(ring: Ring, _number: int) -> None:
    with ring.event("flap", SHORT, ROUND):
        began = time.monotonic()
        for seconds, change in (0, ring.lab.cut), (0.5, ring.lab.mend), (1.8, ring.lab.cut):
            pause_until(began, seconds)
            change(SINK, TRANSIT)
    _repair(ring)


def _stop_and_start(ring: Ring, _number: int) -> None:
    with ring.event("stop", SHORT, ROUND):
        ring.lab[TRANSIT].stop()
    with ring.event("start", ROUND, SHORT):
        ring.lab[TRANSIT].start()


def _drain_router(ring: Ring, _number: int) -> None:
    with ring.event("drain", SHORT, ROUND):
        ring.lab[TRANSIT].drain()
    with ring.event("undrain", ROUND, SHORT):
        ring.lab[TRANSIT].undrain()


def _drain_link(ring: Ring, number: int) -> None:
    """ospfsigd is told at each end by turns. A peer's far end does not follow, so both are told."""
    ends = [(SINK, TRANSIT), (TRANSIT, SINK)]
    told = [ends[number % 2]] if kind_of(ring.column) == "ospfsigd" else ends
    with ring.event("drain-link", SHORT, ROUND):
        for name, towards in told:
            ring.lab[name].drain(towards)
    with ring.event("undrain-link", ROUND, SHORT):
        for name, towards in told:
            ring.lab[name].undrain(towards)


def _crash(ring: Ring, _number: int) -> None:
    with ring.event("crash", SHORT, SHORT):
        began = time.monotonic()
        ring.lab[TRANSIT].kill()
        pause_until(began, 1)
        ring.lab[TRANSIT].start()


def _boot(ring: Ring, _number: int) -> None:
    router = ring.lab[TRANSIT]
    with ring.event(None, SHORT, ROUND):  # the power goes off
        router.kill()
        for towards in SOURCE, SINK:
            ring.lab.cut(TRANSIT, towards)
        router.ip("nexthop flush", f"route flush protocol {router.kernel_protocol}")
    with ring.event("boot", ROUND, SHORT):
        for towards in SOURCE, SINK:
            ring.lab.mend(TRANSIT, towards)
        router.start()


# Each daemon has a ring for each group, and all wait side by side. The plays are listed with their events.
_GROUPS: tuple[dict[Play, tuple[str, ...]], ...] = (
    {_cut_and_repair: ("cut", "repair"), _cut_after_a_change: ("recut",), _flap: ("flap",)},
    {
        _stop_and_start: ("stop", "start"),
        _drain_router: ("drain", "undrain"),
        _drain_link: ("drain-link", "undrain-link"),
        _crash: ("crash",),
    },
)


def run(results: Results) -> None:
    _run_rings(results, _GROUPS, 0)
    _run_rings(
        results, [{_boot: ("boot",)}], results.options.boot_routes
    )  # apart, since it keeps the cores busy


def _run_rings(results: Results, groups: Sequence[dict[Play, tuple[str, ...]]], routes: int) -> None:
    options = results.options
    turn, giving_up = threading.Lock(), threading.Event()
    with ExitStack() as cleanup:
        rings = {
            Ring(results, column, routes, turn, cleanup): group
            for column in options.quickest(options.daemons)
            for group in groups
            if any(name in options.events for names in group.values() for name in names)
        }
        pool = cleanup.enter_context(ThreadPoolExecutor(len(rings) or 1))
        cleanup.callback(giving_up.set)
        for each in [pool.submit(_play, results, ring, group, giving_up) for ring, group in rings.items()]:
            each.result()


def _play(
    results: Results, ring: Ring, group: dict[Play, tuple[str, ...]], giving_up: threading.Event
) -> None:
    rounds = results.options.rounds or ROUNDS
    missing = Counter(
        {name: rounds for names in group.values() for name in names if name in results.options.events}
    )
    ring.start()
    for number in range(rounds + _SPARE_ROUNDS):
        for play, names in group.items():
            if any(missing[name] for name in names) and not giving_up.is_set():
                play(ring, number)
                _note(results, ring, missing)
    ring.flow.stop()
    for name in +missing:
        results.warnings.append(
            f"Rounds of {name} are left out for {ring.column}: no loss was seen, but the sender stalled."
        )


def _note(results: Results, ring: Ring, missing: Counter[str]) -> None:
    while ring.readings:
        name, reading = ring.readings.pop()
        if missing[name] and (reading.lost or reading.longest_pause <= LONGEST_PAUSE):
            missing[name] -= 1
            results.add(f"loss_{name}", ring.column, reading.lost * INTERVAL)
            results.add("loss_pause", ring.column, reading.longest_pause)
