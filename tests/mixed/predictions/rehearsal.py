"""One seed: its network is started, and each change is asked about, made, and watched until all is still."""

import json
import random
import time
from dataclasses import dataclass, field
from itertools import permutations, repeat

from netlab.errors import LabError
from netlab.lab import Lab
from tests.mixed import networks
from tests.mixed.design import OURS
from tests.mixed.predictions.changes import design_after, draw_changes, make
from tests.mixed.predictions.facts import Facts, steps_in
from tests.mixed.trial import PATIENCE, Trial

PAUSE = 1
STILL_FOR = 8  # seconds: more than MinLSInterval, two of BIRD's ticks and a retransmission
SURE_AFTER = 20  # before a prediction is called wrong


@dataclass
class Round:
    """All that is needed to judge a change, also once the lab has gone."""

    seed: int
    number: int
    ids: dict
    changes: list
    databases: dict  # of each ospfsigd, before the change
    before: Facts
    after: Facts | None = None
    databases_after: dict = field(default_factory=dict)
    evidence: str = ""


class Rehearsal(Trial):
    @staticmethod
    def draw(seed):
        """One with areas."""
        designs = map(networks.draw, repeat(random.Random(seed)))
        return next(each for each in designs if len(each.areas) > 1)

    def rounds(self, count, predict, judge):
        """Yields each round with what `judge` makes of the predictions."""
        with Lab(self.topology) as self.net:
            self._start()
            self._state, self._since = None, 0
            self._rest(STILL_FOR)
            ids = {name: self.net[name].router_id for name in self.design.running()}
            for number in range(1, count + 1):
                changes = draw_changes(self.design, ids, is_last=number == count)
                while True:
                    played = Round(self.seed, number, ids, changes, self._databases(), self._facts())
                    state, predictions = self._state, predict(played, self.net)
                    if self._rest(STILL_FOR) == state:
                        break
                for change in changes:
                    make(change, self.net[change.router])
                self.design, self._state = design_after(self.design, changes), None
                # What was predicted has no say in when the network counts as still.
                for seconds in STILL_FOR, SURE_AFTER:
                    self._rest(seconds)
                    played.after, played.databases_after = self._facts(), self._databases()
                    verdicts = judge(played, predictions)
                    if not any(each.is_wrong for each in verdicts):
                        break
                else:
                    played.evidence = "".join(map(self._describe, self.design.running()))
                yield played, verdicts

    def _facts(self):
        return Facts(self.design, self._state[0])

    def _databases(self):
        ours = (name for name in self.design.running() if self.design.kind(name) == OURS)
        return {name: self.net[name].show("database") for name in ours}

    def _rest(self, seconds):
        """Until the adjacencies are those of the wires, and then no route or LSA changes for so long."""
        began = time.monotonic()
        while time.monotonic() - began < PATIENCE + seconds:
            self.net.check_health()
            now = time.monotonic()
            if self._state or not (any(self._missing_adjacencies()) or any(self._stale_adjacencies())):
                state = steps_in(self.design, self.net), self._instances()
                if state != self._state:
                    self._state, self._since = state, time.monotonic()
                elif now - self._since >= seconds:
                    return state
            time.sleep(PAUSE)
        raise LabError(f"the network does not come to rest\n{self.net.report()}")

    def _instances(self):
        """Flushed ones are left out, since routers take their time to forget them."""
        return {
            (name, row["area"], row["type"], row["ls_id"], row["advertising_router"], json.dumps(row["body"]))
            for name, rows in self._databases().items()
            for row in rows
            if row["age"] < 3600
        }

    def _stale_adjacencies(self):
        design = self.design
        live = {
            (name, wire, self.net[other].router_id)
            for wire in design.wires
            for name, other in permutations(design.live_speakers(wire), 2)
        }
        for name in design.running():
            for each in self.net[name].neighbors():
                yield each.state != "Down" and (name, each.interface, each.router_id) not in live
