"""One new key among many, which the daemon has to store."""

from collections.abc import Sequence
from functools import partial

from bench.results import SIGNED, Row
from bench.stage.cast import Actor, Cast
from bench.stage.probes import bytes_written
from bench.stage.rig import DAEMON
from bench.wide.scene import Scene, Size, bring_up, turns
from bench.wide.work import Goal, Work
from netlab.errors import LabError
from netlab.routers.ospfsigd import Ospfsigd
from ospfsigd.common.addresses import dotted
from ospfsigd.daemon.state import STATE_FILE

ROUTERS = 1000
PER_NEIGHBOR = 100
ALGORITHMS = {"ed25519": "ed25519", "ml_dsa": "ml-dsa-44"}


def _routers(cast: Cast, size: Size) -> None:
    for number in range(size.of(ROUTERS)):
        neighbor = cast.neighbors[-1] if number % PER_NEIGHBOR else cast.add_spoke()
        cast.add_behind(neighbor)


def _check_is_stored(scene: Scene, actor: Actor) -> None:
    """By its text: to decode the file at every poll would keep the script from answering BFD."""
    path = scene.lab.router(DAEMON, Ospfsigd).state_dir / STATE_FILE
    if not path.exists() or f'"{dotted(actor.id)}"' not in path.read_text():
        raise LabError(f"the key of {dotted(actor.id)} is not stored")


def _add_keys(field: Sequence[Scene]) -> None:
    for scene in field:
        scene.checks = [partial(_check_is_stored, scene, each.actors[-1]) for each in scene.cast.neighbors]
    bring_up(field)
    for name, algorithm in ALGORITHMS.items():
        for _, scene in turns(field):
            neighbor, before = scene.cast.witness, bytes_written(scene.daemon)
            newcomer = scene.cast.add_behind(neighbor, algorithm=algorithm)
            lsas = [*newcomer.first_lsas(), neighbor.actor.router_lsa()]
            scene.checks = [partial(_check_is_stored, scene, newcomer)]
            with scene.metered(name):
                scene.flood(neighbor, lsas)
                scene.settle()
            scene.add(f"{name}_written", bytes_written(scene.daemon) - before)


KEY = Work(
    "key",
    lambda size: f"one new key among {size.of(ROUTERS):,} routers",
    _routers,
    _add_keys,
    [
        row
        for name, algorithm in ALGORITHMS.items()
        for row in (Row(f"{name}_written", f"written, {algorithm}", "bytes"), Row(f"{name}_cpu", "- CPU"))
    ],
    [
        Goal(f"written for {algorithm}", f"{name}_written", 50_000, daemon=SIGNED, unit="bytes")
        for name, algorithm in ALGORITHMS.items()
    ],
    [SIGNED],
)
