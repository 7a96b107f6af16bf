"""An area border router of many areas."""

from collections.abc import Iterable, Sequence
from functools import partial

from bench.results import FRR, Row
from bench.stage.cast import Cast, Neighbor
from bench.stage.script import external_prefix
from bench.wide.scene import Scene, Size, bring_up, turns
from bench.wide.work import Goal, Work
from netlab.errors import LabError
from ospfsigd.wire.lsa import ASBR_SUMMARY, KEY_BYTES, split_key

AREAS = 20
PREFIXES = 10_000  # each makes a summary-LSA in every other area
FEW_PREFIXES = 500  # beside the ASBRs, whose cost they would otherwise hide
ASBRS = 1000


def _areas(cast: Cast, prefixes: int) -> None:
    """One neighbor in each."""
    for area in range(1, AREAS):
        cast.add_spoke(area)
    for area, neighbor in enumerate(cast.neighbors):
        cast.add_stubs(neighbor, [external_prefix(number) for number in range(area, prefixes, AREAS)])


def _areas_and_asbrs(cast: Cast, size: Size) -> None:
    _areas(cast, size.of(FEW_PREFIXES))
    for number in range(size.of(ASBRS)):
        cast.add_behind(cast.neighbors[number % AREAS], is_asbr=True)


def _asbrs(neighbors: Iterable[Neighbor]) -> set[int]:
    return {actor.id for neighbor in neighbors for actor in neighbor.behind if actor.is_asbr}


def _check_summaries(scene: Scene) -> None:
    for neighbor in scene.present:
        others = [each for each in scene.present if each is not neighbor]
        scene.check_summaries(neighbor, {prefix for each in others for prefix in each.routes()})
        if {split_key(lsa[KEY_BYTES])[1] for lsa in scene.held_by(neighbor, ASBR_SUMMARY)} != _asbrs(others):
            raise LabError(f"area {neighbor.area} has the wrong ASBR-summaries")


def _bring_up(field: Sequence[Scene]) -> None:
    for scene in field:
        scene.checks.append(partial(_check_summaries, scene))
    bring_up(field)


def _lose_areas(field: Sequence[Scene]) -> None:
    _bring_up(field)
    for _, scene in turns(field):
        if len(scene.present) > 2:  # or it would be an ABR no longer
            with scene.metered("loss"):
                scene.cut(scene.present[-1])
                scene.settle()


def _add_stubs(field: Sequence[Scene]) -> None:
    _bring_up(field)
    for number, scene in turns(field):
        neighbor = scene.cast.neighbors[1 + number % (AREAS - 1)]
        neighbor.actor.stubs.append(external_prefix(PREFIXES + number))
        with scene.metered("news"):
            scene.flood(neighbor, [neighbor.actor.router_lsa()])
            scene.settle()


AREA = Work(
    "area",
    lambda size: f"an ABR of {AREAS} areas and {size.of(PREFIXES):,} prefixes loses an area",
    lambda cast, size: _areas(cast, size.of(PREFIXES)),
    _lose_areas,
    [Row("loss_cpu", "CPU")],
    [Goal("CPU to FRR's", "loss_cpu", 0.5, FRR)],
)
STUB = Work(
    "stub",
    lambda size: f"an ABR of {AREAS} areas hears of one beside {size.of(ASBRS):,} ASBRs",
    _areas_and_asbrs,
    _add_stubs,
    [Row("news_cpu", "CPU")],
    [Goal("CPU to FRR's", "news_cpu", 0.5, FRR)],
)
