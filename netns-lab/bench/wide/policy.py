"""An area's prefixes reach the backbone through many rules, or many ranges. Each covers one block."""

from collections.abc import Callable, Sequence
from functools import partial

from bench.results import FEW, FRR, UNSIGNED, Row
from bench.stage.cast import Cast
from bench.stage.rig import DAEMON
from bench.stage.script import EXTERNALS
from bench.wide.scene import Scene, Size, bring_up, turns
from bench.wide.work import Goal, Work
from ospfsigd.common.addresses import Prefix

PREFIXES = 10_000
BLOCKS, FEW_BLOCKS = 1000, 10
_BLOCK_BITS = 12
_HIDE_EVERY = 10


def _blocks(size: Size) -> dict[Prefix, bool]:
    """With whether each is let through."""
    count = FEW_BLOCKS if size.ending == FEW else size.of(BLOCKS)
    return {
        Prefix(EXTERNALS.network + (number << _BLOCK_BITS), 32 - _BLOCK_BITS): number % _HIDE_EVERY != 1
        for number in range(count)
    }


def _prefixes(size: Size) -> dict[Prefix, bool]:
    """Dealt to the blocks in turn."""
    blocks = list(_blocks(size).items())
    found = {}
    for number in range(size.of(PREFIXES)):
        place, index = divmod(number, len(blocks))
        block, passes = blocks[index]
        found[Prefix(block.network + 4 * place, 30)] = passes
    return found


def _with_rules(cast: Cast, size: Size) -> None:
    actions = {block: "permit" if passes else "deny" for block, passes in _blocks(size).items()}
    actions[EXTERNALS] = "deny"
    ours = [{"prefix": str(block), "action": action} for block, action in actions.items()]
    frr = [
        f"ip prefix-list out seq {number} {action} {block} le 32"
        for number, (block, action) in enumerate([*actions.items(), ("0.0.0.0/0", "permit")], 1)
    ]
    cast.add_spoke(area=1)
    cast.more = {
        "areas": {1: {"ospfsigd": {"export_filter": ours}, "frr": " area 1 filter-list prefix out out"}},
        "routers": {DAEMON: {"frr": "\n".join(["exit", *frr])}},
    }


def _with_ranges(cast: Cast, size: Size) -> None:
    cast.add_spoke(area=1)
    ranges = [{"prefix": str(block), "advertise": passes} for block, passes in _blocks(size).items()]
    cast.more = {"areas": {1: {"ranges": ranges}}}


def _play(summarised: Callable[[Size], dict[Prefix, bool]], field: Sequence[Scene]) -> None:
    bring_up(field)
    for _, scene in turns(field, rounds=1):
        backbone, source = scene.cast.neighbors
        scene.cast.add_stubs(source, list(_prefixes(scene.scale)))
        lsas = [actor.router_lsa() for actor in reversed(source.actors)]  # the last joins the others on
        wanted = {prefix for prefix, passes in summarised(scene.scale).items() if passes}
        scene.checks.append(partial(scene.check_summaries, backbone, wanted))
        with scene.metered("flood"):
            scene.flood(source, lsas)
            scene.settle()
    # FRR is reloaded by a script that enters what has changed, which here is nothing.
    for _, scene in turns([each for each in field if each.column != FRR], rest=0):
        with scene.metered("reload"):
            scene.daemon.reload()


def _title(what: str, size: Size) -> str:
    return f"{size.of(PREFIXES):,} prefixes through {len(_blocks(size)):,} {what}"


_ROWS = Row("flood_cpu", "CPU"), Row("reload_cpu", "CPU of a reload that changes nothing")
_GOALS = [Goal(f"CPU to that with {FEW_BLOCKS}", "flood_cpu", 1.5, FEW)]
RULES = Work(  # BIRD has no filter between areas
    "rules", partial(_title, "rules"), _with_rules, partial(_play, _prefixes), _ROWS, _GOALS, (UNSIGNED, FRR)
)
RANGES = Work("ranges", partial(_title, "ranges"), _with_ranges, partial(_play, _blocks), _ROWS, _GOALS)
