"""Many neighbors: a start among them, and BFD with each."""

import time
from collections.abc import Sequence

from bench.results import DAEMONS, FRR, OURS, SIGNED, Row
from bench.stage.cast import Cast
from bench.stage.probes import cpu_seconds
from bench.wide.scene import Scene, Size
from bench.wide.work import Goal, Work

NEIGHBORS = 300


def _spokes(cast: Cast, size: Size, bfd: bool = False) -> None:
    while len(cast.neighbors) < size.of(NEIGHBORS):
        cast.add_spoke(bfd=bfd)


def _multipoint(cast: Cast, size: Size) -> None:
    cast.add_multipoint(size.of(NEIGHBORS))


def _start(field: Sequence[Scene]) -> None:
    for scene in field:
        with scene.metered("start"):  # a daemon that is not running has used no time
            scene.begin()
            scene.add("launch_cpu", cpu_seconds(scene.daemon))
            began = time.monotonic()
            scene.open_all()
            scene.settle()
            scene.add("seconds", time.monotonic() - began)
        scene.add("packets", scene.crowd.packets)


def _rest(field: Sequence[Scene]) -> None:
    options = field[0].results.options
    for scene in field:
        scene.begin()
        scene.open_gently(scene.cast.neighbors[1:])
    for scene in field:
        scene.settle()
    time.sleep(options.rest)
    before = [cpu_seconds(scene.daemon) for scene in field]
    time.sleep(options.idle)
    for scene, spent in zip(field, before, strict=True):
        scene.add("share", (cpu_seconds(scene.daemon) - spent) / options.idle)


_START_ROWS = (
    Row("start_cpu", "CPU"),
    Row("launch_cpu", "- before the second neighbor"),
    Row("seconds", "until all have everything"),
    Row("packets", "OSPF packets sent", "count"),
)
HUB = Work(
    "hub",
    lambda size: f"a start with {size.of(NEIGHBORS)} spokes",
    _spokes,
    _start,
    _START_ROWS,
    [
        Goal("CPU to FRR's", "start_cpu", 0.5, FRR),
        Goal("CPU to FRR's", "start_cpu", 1, FRR, SIGNED),
        *(Goal("LSAs sent again", "repeats", 0, daemon=daemon) for daemon in OURS),
    ],
    DAEMONS,
)
MULTIPOINT = Work(
    "multipoint",
    lambda size: f"a start with {size.of(NEIGHBORS)} on one interface",
    _multipoint,
    _start,
    _START_ROWS,
    [Goal("packets to FRR's", "packets", 2, FRR)],
    DAEMONS,
)
WATCH = Work(
    "watch",
    lambda size: f"idle, with BFD to {size.of(NEIGHBORS)} neighbors",
    lambda cast, size: _spokes(cast, size, bfd=True),
    _rest,
    [Row("share", "of one core", "share")],
    [Goal("CPU to FRR's", "share", 0.4, FRR)],
)
