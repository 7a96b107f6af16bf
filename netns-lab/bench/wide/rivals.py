"""Many ASBRs advertise the same prefixes, at the same cost."""

from collections.abc import Sequence

from bench.results import FEW, Row
from bench.stage.cast import Cast
from bench.stage.script import external_prefix, seal
from bench.wide.scene import Scene, Size, bring_up, turns
from bench.wide.work import Goal, Work
from ospfsigd.wire.bodies import ExternalBody
from ospfsigd.wire.lsa import EXTERNAL

PREFIXES = 1000


def _asbrs(size: Size) -> int:
    return 4 if size.ending == FEW else 40


def _cast(cast: Cast, size: Size) -> None:
    for _ in range(_asbrs(size)):
        cast.add_behind(cast.witness, is_asbr=True)


def _play(field: Sequence[Scene]) -> None:
    bring_up(field)
    for _, scene in turns(field, rounds=1):
        witness = scene.cast.witness
        prefixes = [external_prefix(number) for number in range(scene.scale.of(PREFIXES))]
        lsas = [
            seal(asbr.identity, EXTERNAL, prefix.network, asbr.id, ExternalBody(prefix.mask, 20).encode())
            for asbr in witness.behind
            for prefix in prefixes
        ]
        scene.other_routes = witness.routes(prefixes)
        with scene.metered("flood"):
            scene.flood(witness, lsas)
            scene.settle()
        scene.add("thousand_cpu", 1000 * scene.last("flood_cpu") / len(lsas))
    for scene in field:
        _keep_one_asbr(scene)


def _keep_one_asbr(scene: Scene) -> None:
    """The routes must stay, which shows that a rival in the middle was kept too."""
    witness = scene.cast.witness
    gone = {actor.id for actor in witness.behind} - {witness.behind[len(witness.behind) // 2].id}
    witness.behind = [actor for actor in witness.behind if actor.id not in gone]
    witness.actor.links = [link for link in witness.actor.links if link.id not in gone]
    scene.flood(witness, [witness.actor.router_lsa()])


RIVALS = Work(
    "rivals",
    lambda size: f"{size.of(PREFIXES):,} prefixes from each of {_asbrs(size)} ASBRs",
    _cast,
    _play,
    [Row("flood_cpu", "CPU"), Row("thousand_cpu", "- for 1,000 LSAs")],
    [Goal("CPU for each LSA, 40 ASBRs to 4", "thousand_cpu", 2, FEW)],
)
