"""The daemons of one work. All run at once and take turns, so that a drift of the machine hits them alike."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from bench import profiling
from bench.results import BIRD, COMPILED, FRR, SIGNED, Results, without_build
from bench.stage.area import LEFT, RIGHT
from bench.stage.probes import HelloLog, asking, cpu_seconds, memory
from bench.stage.rig import DAEMON, GATEWAYS, Rig, topology
from bench.stage.script import Script
from netlab.errors import LabError
from netlab.lab import Lab
from netlab.routers.ospfsigd import Ospfsigd
from netlab.waiting import wait_until

_CALM_FOR = 0.1
_CALM_CPU = 0.025
_CALM_PATIENCE = 30


def kind_of(column: str) -> str:
    return column if column in (BIRD, FRR) else "ospfsigd"


class Entrant:
    """One daemon at one size. `column` names the daemon, or ospfsigd's algorithm and build."""

    def __init__(self, results: Results, column: str, size: str, lab: Lab, cleanup: ExitStack) -> None:
        self.results, self.column, self.size, self.lab = results, column, size, lab
        self.daemon = lab[DAEMON]
        if isinstance(self.daemon, Ospfsigd) and column.endswith(COMPILED):
            self.daemon.installation = Path(results.options.compiled)
        self.started = self.disturbed = time.monotonic()
        self._cleanup = cleanup
        self._answers: list[float] = []
        self._peak_memory = 0

    def launch(self, work: str) -> None:
        profiling.start(self.daemon, f"{work}-{self.column}{self.size}", self.results.options, self._cleanup)
        self.lab.start()
        self.started = self.disturbed = time.monotonic()
        self.memory_at_start = memory(self.daemon, "VmRSS")

    def start(self, work: str, listener: str) -> None:
        """`listener` is a router that gets the daemon's Hellos."""
        self.launch(work)
        hellos = HelloLog(self.lab[listener])
        self._cleanup.callback(hellos.socket.close)
        self._cleanup.callback(self._note_responsiveness, work, hellos)

    def add(self, measure: str, *values: float) -> None:
        self.results.add(measure + self.size, self.column, *values)

    def add_memory(self, measure: str) -> None:
        """What was added leaves out the workers, whose size does not depend on the network's."""
        self.add(measure, max(self._peak_memory, memory(self.daemon)))
        self.add(f"{measure}_added", memory(self.daemon, workers=False) - self.memory_at_start)

    @contextmanager
    def metered(self, measure: str) -> Iterator[None]:
        """Add the processor time from now until the daemon is at rest again, since work may be put off."""
        before = cpu_seconds(self.daemon)
        yield
        wait_calm([self])
        self.add(f"{measure}_cpu", cpu_seconds(self.daemon) - before)
        self._peak_memory = max(self._peak_memory, memory(self.daemon))  # while its workers are still there

    def asked(self) -> AbstractContextManager[None]:
        return asking(self.daemon, self._answers)

    def _note_responsiveness(self, work: str, hellos: HelloLog) -> None:
        if kind_of(self.column) == "ospfsigd":
            self.results.add(f"{work}_hello", self.column, *hellos.lateness())
            self.results.add(f"{work}_answer", self.column, *self._answers)


class Scripted(Entrant):
    """An entrant that faces the scripted neighbor."""

    def __init__(
        self,
        results: Results,
        column: str,
        size: str,
        script: Script,
        cleanup: ExitStack,
        more: Mapping[str, Any] | None = None,
    ) -> None:
        lab = cleanup.enter_context(Lab(topology(kind_of(column), script.signed, more)))
        super().__init__(results, column, size, lab, cleanup)
        self.rig = cleanup.enter_context(closing(Rig(lab, script)))

    def verify(self) -> None:
        self.rig.verify()
        if self.rig.watcher.overruns:
            self.results.warnings.append(
                f"The watcher lost events of {self.column}, so its times are too long. Run as root."
            )


E = TypeVar("E", bound=Entrant)


def variants(results: Results) -> set[bool]:
    """Whether the chosen daemons need an unsigned script, a signed one, or both."""
    return {daemon == SIGNED for daemon in results.options.daemons}


def line_up(
    results: Results, work: str, scripts: Mapping[tuple[str, bool], Script], cleanup: ExitStack
) -> list[Scripted]:
    """Start each daemon for each script that suits it. `scripts` is by size and by whether it is signed."""
    field = [
        Scripted(results, column, size, script, cleanup)
        for (size, signed), script in scripts.items()
        for column in results.options.columns(results.options.daemons)
        if signed == (without_build(column) == SIGNED)
    ]
    for entrant in field:
        entrant.start(work, GATEWAYS[LEFT])
    return field


def connect_right(field: Sequence[Scripted]) -> None:
    """Not timed, so all at once."""
    for entrant, race in [(each, each.rig.open(RIGHT)) for each in field]:
        entrant.rig.finish(race)
        entrant.disturbed = time.monotonic()


def in_turn(field: Sequence[E], rest: float, number: int, rounds: int) -> Iterator[E]:
    """Each entrant once, when none is busy and it has rested.

    BIRD acts on a tick of one second, so the rounds start at evenly spread times within a daemon's second.
    """

    def wait_for(entrant: E) -> float:
        now = time.monotonic()
        rested = max(now, entrant.disturbed + rest)
        return rested - now + (entrant.started + (number + 0.5) / rounds - rested) % 1

    left = list(field)
    while left:
        wait_calm(field)
        left.remove(entrant := min(left, key=wait_for))
        time.sleep(wait_for(entrant))
        yield entrant
        entrant.disturbed = time.monotonic()


def wait_calm(field: Sequence[Entrant]) -> None:
    def is_calm() -> bool:
        before = sum(cpu_seconds(each.daemon) for each in field)
        time.sleep(_CALM_FOR)
        return sum(cpu_seconds(each.daemon) for each in field) - before < _CALM_CPU

    with suppress(LabError):  # a daemon that never rests shows in the idle figure
        wait_until(is_calm, "the daemons to rest", _CALM_PATIENCE)
