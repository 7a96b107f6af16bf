"""What a run is asked to do, and what it finds."""

import json
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import NamedTuple

UNSIGNED, SIGNED, BIRD, FRR = DAEMONS = "unsigned", "ed25519", "bird", "frr"  # the first two are ospfsigd
OURS = UNSIGNED, SIGNED
BUILDS = {"compiled": "_compiled", "pure": ""}  # with the ending that each gives to a column's name
COMPILED = BUILDS["compiled"]
SMALL = "_small"  # ends the name of a measure that was taken at a tenth of the size
LARGE = "_large"  # and at ten times the size
FEW = "_few"  # and with only a few of the things that the cost should not depend on
UNCERTIFIED = "_uncertified"  # and in a signed area with `authentication: none`
FORMAT = 1
EVENTS = {  # of the work `loss`
    "cut": "a cut",
    "recut": "a cut 1.2 s after another change",
    "flap": "a link fails, returns and fails",
    "repair": "a repair",
    "stop": "a router stops",
    "start": "it starts",
    "drain": "a router is drained",
    "undrain": "it is undrained",
    "drain-link": "a link is drained",
    "undrain-link": "the link is undrained",
    "boot": "a boot into {routes:,} routes",
    "crash": "a crash, and a start 1 s later",
}


class Row(NamedTuple):
    measure: str
    label: str
    unit: str = "time"


def without_build(column: str) -> str:
    return column.removesuffix(COMPILED)


def in_builds(names: Sequence[str], endings: Iterable[str] = BUILDS.values()) -> list[str]:
    """A column for each peer among the names, and for each of the others in each build."""
    ours = [name + ending for ending in endings for name in names if name not in (BIRD, FRR)]
    return ours + [name for name in names if name in (BIRD, FRR)]


@dataclass
class Options:
    works: list[str]
    daemons: list[str]
    algorithms: list[str]
    routers: int
    externals: int
    rounds: int | None  # None leaves it to each work
    rest: float  # seconds
    idle: float
    profiler: str | None = None
    profiles: str = ""
    compiled: str = ""  # the folder of a compiled installation
    builds: list[str] = field(default_factory=lambda: ["pure"])
    foreign: int = 0
    events: list[str] = field(default_factory=list)
    boot_routes: int = 0
    width: float = 1.0  # the share of their full sizes that the wide works have

    def columns(self, names: Sequence[str]) -> list[str]:
        return in_builds(names, [BUILDS[build] for build in self.builds])

    def quickest(self, names: Sequence[str]) -> list[str]:
        """For the works that take too long to run on both builds."""
        return in_builds(names, [COMPILED if "compiled" in self.builds else ""])

    def sizes(self, full: int) -> dict[str, int]:
        """By the ending that they give to a measure's name."""
        return {"": full} | ({SMALL: full // 10} if "growth" in self.works else {})


@dataclass
class Results:
    options: Options
    setting: list[str]  # the machine and the versions
    samples: dict[str, dict[str, list[float]]] = field(default_factory=dict)  # by measure, then by column
    warnings: list[str] = field(default_factory=list)

    def add(self, measure: str, column: str, *values: float) -> None:
        if values:
            self.samples.setdefault(measure, {}).setdefault(column, []).extend(values)

    def median(self, measure: str, column: str) -> float:
        """Raises KeyError if it was not measured."""
        return statistics.median(self.samples[measure][column])

    def worst(self, *measures: str) -> float:
        """In any column. Raises KeyError if none was measured."""
        values = [max(each) for name in measures for each in self.samples.get(name, {}).values()]
        if not values:
            raise KeyError(measures)
        return max(values)

    def save(self, path: Path) -> None:
        path.write_text(json.dumps({"format": FORMAT, **asdict(self)}) + "\n")

    @classmethod
    def load(cls, path: Path) -> "Results":
        """Raises ValueError for a file that `save` did not write."""
        try:
            saved = json.loads(path.read_text())
            if saved["format"] != FORMAT:
                raise ValueError(f"its format is {saved['format']}, not {FORMAT}")
            return cls(Options(**saved["options"]), saved["setting"], saved["samples"], saved["warnings"])
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} holds no results of this benchmark: {error}") from None
