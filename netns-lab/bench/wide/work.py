"""What a wide work declares: its cast, its play, its measures and its targets."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

from bench.results import BIRD, FEW, FRR, OURS, SIGNED, SMALL, UNSIGNED, Results, Row, without_build
from bench.stage.cast import Cast
from bench.wide.scene import Scene, Size

_COMMON_ROWS = (
    Row("drops", "BFD sessions dropped", "count"),
    Row("repeats", "LSAs sent again", "count"),
    Row("wait", "- the script's longest delay"),
    Row("memory", "peak memory", "memory"),
)


@dataclass(frozen=True)
class Goal:
    """At the full size, `measure` is at most `limit`: in `unit`, or times what it is set `against`."""

    what: str
    measure: str
    limit: float
    against: str | None = None  # FRR, or the daemon itself at the size SMALL or FEW
    daemon: str = UNSIGNED
    unit: str = "count"


@dataclass(frozen=True)
class Work:
    name: str
    title: Callable[[Size], str]
    cast: Callable[[Cast, Size], None]  # adds to a cast that has only its witness
    play: Callable[[Sequence[Scene]], None]  # gets every daemon at every size, none of them started
    rows: Sequence[Row]
    goals: Sequence[Goal]
    daemons: Sequence[str] = (UNSIGNED, BIRD, FRR)

    def sizes(self, width: float) -> list[Size]:
        few = [Size(FEW, width)] * any(goal.against == FEW for goal in self.goals)
        return [Size("", width), *few, Size(SMALL, width / 10)]

    def rows_at(self, size: Size) -> list[Row]:
        rows = *self.rows, *_COMMON_ROWS
        return [row._replace(measure=f"{self.name}_{row.measure}{size.ending}") for row in rows]

    def all_goals(self) -> Iterator[Goal]:
        yield from self.goals
        for daemon in OURS:
            yield Goal("BFD drops", "drops", 0, daemon=daemon)
            yield Goal("memory to FRR's", "memory", 0.75, FRR, daemon)

    def run(self, results: Results) -> None:
        options = results.options
        with ExitStack() as cleanup:
            field = []
            for size in self.sizes(options.width):
                for column in options.quickest([each for each in options.daemons if each in self.daemons]):
                    if size.ending != FEW or without_build(column) in OURS:
                        self.cast(cast := Cast(without_build(column) == SIGNED), size)
                        field.append(Scene(results, column, self.name, size, cast, cleanup))
            if field:
                self.play(field)
                time.sleep(options.rest)  # for what is sent again after RxmtInterval
            for scene in field:
                scene.conclude()
