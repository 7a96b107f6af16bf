"""A ring of six routers of one kind, with a flow across it.

r1 -- r2 -- r3      The flow goes from r1 to r3, and everything happens to r2 or to its link to r3.
|           |       r5 to r6 costs more, so that r6 too goes by r2, and on that path alone. The way round
r6 == r5 -- r4      then works only once r2, r1 and r6 have all turned: until then packets loop.
"""

import random
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any

from bench.field import kind_of
from bench.results import COMPILED, SIGNED, Results, without_build
from bench.stage.rig import PATIENCE
from bench.stage.script import EXTERNALS, external_prefix
from netlab.errors import LabError
from netlab.flow import INTERVAL, Reading
from netlab.lab import Lab
from netlab.waiting import wait_until

SOURCE, TRANSIT, SINK, OPPOSITE = "r1", "r2", "r3", "r5"
SHORT, ROUND = 2, 4  # the links of each path
SPARE = {TRANSIT: "10.254.2.0", SINK: "10.254.3.0"}  # a /24 each, for addresses to come
_APART = 0.33  # between starts. Routers that start together tick together, which would hide their loops
_LEAST_STEADY = 0.3
_AFTERMATH = 500  # turns of the flow
_LONGEST_TURN = 1.0  # after the event's own commands


def _topology(column: str, options_of_all: dict[str, Any], has_routes: bool) -> dict[str, Any]:
    routers = {f"r{number}": {"kind": kind_of(column), **options_of_all} for number in range(1, 7)}
    for name, spare in SPARE.items():
        routers[name]["certified_ranges"] = [f"10.255.0.{name[1]}/32", "10.0.0.0/16", f"{spare}/24"]
    routers[SINK]["redistribute"] = has_routes
    return {
        "quick": False,
        "routers": routers,
        "links": ["r1 r2", "r2 r3", "r3 r4", "r4 r5", {"ends": "r5 r6", "cost": 15}, "r6 r1"],
        "areas": {0: {"signed": without_build(column) == SIGNED}},
    }


class Ring:
    def __init__(
        self, results: Results, column: str, routes: int, turn: threading.Lock, cleanup: ExitStack
    ) -> None:
        """With `routes`, r3 redistributes so many and the flow is spread over them. Rings share `turn`."""
        self.column, self.routes, self.turn = column, routes, turn
        self.readings: list[tuple[str, Reading]] = []
        self._steady = round(max(results.options.rest, _LEAST_STEADY) / INTERVAL)
        build = {"installation": Path(results.options.compiled)} if column.endswith(COMPILED) else {}
        self.lab = cleanup.enter_context(Lab(_topology(column, build, routes > 0)))

    def start(self) -> None:
        prefixes = [external_prefix(number) for number in range(self.routes)]
        addresses = [str(IPv4Address(prefix.network + 1)) for prefix in prefixes]
        random.Random(0).shuffle(
            addresses
        )  # or the flow might keep just behind the routes as they are written
        with self.turn:
            if prefixes:
                self.lab[SINK].ip(
                    "rule add priority 100 lookup main",  # with any rule, `local` beats longer prefixes
                    f"route add local {EXTERNALS} dev lo",
                    *(f"route add blackhole {prefix} proto static" for prefix in prefixes),
                )
            for router in random.sample(list(self.lab), 6):
                router.launch()
                time.sleep(random.uniform(0, _APART))
        self.lab.wait_converged(PATIENCE)
        self.flow = self.lab.flow(SOURCE, SINK, addresses)
        self.settle(SHORT)

    def settle(self, hops: int) -> None:
        """Until the flow has kept to that path, and lost nothing, for as long as a rest lasts."""
        if hops == SHORT:
            self.lab.wait_full(PATIENCE)
        mark = self.flow.mark()
        what = f"the flow of {self.column} to keep to the path of {hops} links"
        self.lab.wait_until(lambda: self.flow.takes(hops, self._steady, mark), what, PATIENCE)

    @contextmanager
    def event(self, name: str | None, before: int, after: int) -> Iterator[None]:
        """The block is the event, which moves the flow between these paths. One with no name is not noted."""
        with self.turn:
            what = f"the flow of {self.column} on the path of {before} links"
            self.lab.wait_until(lambda: self.flow.takes(before), what)
            mark = self.flow.mark()
            yield
            with suppress(
                LabError
            ):  # what takes longer is waiting for a timer, unless it has many routes to move
                patience = PATIENCE if self.routes else _LONGEST_TURN if name else 0
                wait_until(lambda: self.flow.takes(after), "the move", patience, self.lab.check_health)
        self.settle(after)
        if name:
            # A pause of the sender hides nothing once the move is well over.
            calm = 0 if before == after else max(0, self._steady - _AFTERMATH)
            pause = self.flow.since(mark, self.flow.mark() - calm).longest_pause
            self.readings.append((name, self.flow.since(mark)._replace(longest_pause=pause)))


def pause_until(began: float, seconds: float) -> None:
    time.sleep(max(0, began + seconds - time.monotonic()))
