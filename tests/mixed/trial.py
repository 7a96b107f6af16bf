"""One run of one seed."""

import fcntl
import random
import time
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import permutations

import yaml

from netlab.errors import LabError, UnavailableError
from netlab.lab import Lab
from tests.mixed import networks
from tests.mixed.design import EXTERNALS, FAR_AWAY, OUTSIDE
from tests.mixed.events import Events, route_line
from tests.mixed.habits import add_habits
from tests.mixed.judge import Fault, Snapshot
from tests.mixed.outages import FAR_BEYOND, Stopwatch, outages

ERROR, SLOW = "error", "long outage"
ROUNDS = 3
PAUSE = 0.7
GOOD_FOR = 3  # seconds without a fault or a change, after which the network has settled
STUCK_FOR = 25  # with a fault but no change
PATIENCE = 90  # with changes that do not end
DATABASES = {
    "ospfsigd": lambda router: router.ctl("show", "database").stdout + router.ctl("show", "routes").stdout,
    "frr": lambda router: router.vty("show ip ospf database") + router.vty("show ip ospf route"),
    "bird": lambda router: router.birdc("show ospf state all") + router.birdc("show route"),
}


@dataclass
class Outcome:
    story: list = field(default_factory=list)
    faults: dict = field(default_factory=dict)  # the round in which each was found
    lasting: set = field(default_factory=set)  # (fault, round) for addresses that had failed before
    findings: list = field(default_factory=list)  # the lines of the story that tell of them
    evidence: list = field(default_factory=list)
    outages: dict = field(default_factory=dict)  # a list for each round

    def longest_outage(self, when):
        return max((each.seconds for each in self.outages.get(when, ())), default=0)

    def is_shared_by(self, replay):
        """It has each fault too. One that began earlier there counts only if it still takes the same path.

        An outage is shared unless it is far beyond the replay's too.
        """
        theirs = {
            (*fault[:2], when) for fault, when in replay.faults.items() if fault.kind not in (ERROR, SLOW)
        }
        return all(
            (*fault[:2], when) in theirs
            or (fault, when) in replay.lasting
            or (fault.kind == SLOW and self.longest_outage(when) <= FAR_BEYOND * replay.longest_outage(when))
            for fault, when in self.faults.items()
        )


def design_of(seed):
    design = networks.draw(random.Random(seed))
    add_habits(design)
    return design


class Trial:
    draw = staticmethod(design_of)

    def __init__(self, seed, peers=None, stand_in=None):
        self.seed, self.design = seed, self.draw(seed)
        self.topology = networks.topology(self.design, stand_in)
        self.topology["peers"] = peers
        self.outcome = Outcome()
        self.round = 0

    def run(self, rounds=ROUNDS):
        self.outcome.evidence.append(yaml.safe_dump(self.topology, default_flow_style=None, sort_keys=False))
        self.outcome.story.append(f"habits: {', '.join(self.design.habits) or 'none'}")
        with Lab(self.topology) as self.net:
            try:
                self._start()
                self._judge()
                events = Events(self.design, self.net)
                for self.round in range(1, rounds + 1):
                    self._play_round(events)
            except UnavailableError:
                raise
            except LabError as error:  # a daemon died, or refused a command
                self._record([Fault(ERROR, str(error).splitlines()[0], "the lab")], str(error))
        return self.outcome

    def _start(self):
        design, net = self.design, self.net
        net[OUTSIDE].ip(*(f"route add local {prefix} dev lo" for prefix in (*EXTERNALS, FAR_AWAY)))
        for router in net:
            router.namespace.sysctl(
                {"net.ipv4.conf.all.ignore_routes_with_linkdown": int(design.skips_dead_links)}
            )
        net[OUTSIDE].namespace.sysctl({"net.ipv4.ip_forward": 0})
        for name, line in design.before_start + [(each.router, route_line(each)) for each in design.statics]:
            net[name].ip(line)
        with open(__file__) as turn:  # seeds take turns, since starting is most of their work
            fcntl.flock(turn, fcntl.LOCK_EX)
            net.start()
        for name, line in design.after_start:
            net[name].ip(line)

    def _play_round(self, events):
        design, happened = self.design, []
        before = design.destinations()
        with Stopwatch(self.net, design.running(), before, events.silent) as stopwatch:
            for _ in range(design.rng.randint(1, 2)):
                event, story = events.happen()
                happened.append(event)
                self.outcome.story.append(
                    f"round {self.round}: {story} (took {event.ended - event.began:.1f} s)"
                )
            self._judge()
        served = {
            address
            for address, must_arrive in design.destinations().items()
            if must_arrive and before[address]
        }
        self.judge_outages(list(outages(stopwatch.looks, happened, design.running(), served)))

    def judge_outages(self, found):
        self.outcome.outages[self.round] = found
        self.outcome.story.append(f"round {self.round}: outages: {'; '.join(map(str, found))}")
        faults = [
            Fault(
                SLOW, " to ".join(pair), f"{seconds:.1f} s after the {kind}, where {limit:.0f} s is the limit"
            )
            for kind, _, seconds, limit, pair in found
            if seconds > limit
        ]
        if faults:
            self._record(faults, "".join(map(self._describe, self.design.running())))

    def _judge(self):
        """Wait until all is well and still, or until it is clear that it will not be."""
        known = {fault.subject for fault in self.outcome.faults}
        began = changed = time.monotonic()
        last = None
        while True:
            self.net.check_health()
            kernels, seen = self._look()
            faults = [fault for fault in seen if fault.subject not in known]
            now = time.monotonic()
            if (kernels, faults) != last:
                last, changed = (kernels, faults), now
            if now - changed > (STUCK_FOR if faults else GOOD_FOR):
                break
            if now - began > PATIENCE:
                faults = faults or [Fault("unrest", "the routes", f"they still change after {PATIENCE} s")]
                break
            time.sleep(PAUSE)
        self.outcome.lasting |= {(fault, self.round) for fault in seen if fault.subject in known}
        if faults:
            self._record(faults, "".join(map(self._describe, self.design.running())))

    def _look(self):
        design = self.design
        destinations = design.destinations()
        silent = {port for port, how in design.broken.items() if how == "silent"}
        snapshot = Snapshot(self.net, destinations, silent)
        faults = list(self._missing_adjacencies())
        for address, must_arrive in destinations.items():
            faults += snapshot.faults(design.running(), address, must_arrive)
        return snapshot.kernels, faults

    def _missing_adjacencies(self):
        """Without this, a round could pass before a repaired link is in use."""
        neighbors = {name: self.net[name].neighbors() for name in self.design.running()}
        for wire in self.design.wires:
            names = self.design.live_speakers(wire)
            for name, other in permutations(names, 2):
                rows = [each for each in neighbors[name] if each.interface == wire]
                states = {each.state for each in rows if each.router_id == self.net[other].router_id}
                if not states & {"Full", "2-Way"} or not any(each.state == "Full" for each in rows):
                    yield Fault("no adjacency", wire, f"{name} with {other}")
                    break

    def _describe(self, name):
        router = self.net[name]
        kernel = router.run("ip", "-4", "-brief", "address").stdout + router.ip("route show")
        database = DATABASES[router.kind](router)
        return f"--- {router} {router.router_id}\n{kernel}{database}{router.log_tail(60)}\n"

    def _record(self, faults, evidence):
        self.outcome.faults |= dict.fromkeys(faults, self.round)
        subjects = defaultdict(list)
        for kind, subject, story in faults:
            subjects[f"{kind.upper()}: {story}"].append(subject)
        lines = [f"round {self.round}: {what}: {' '.join(each)}" for what, each in subjects.items()]
        self.outcome.story += lines
        self.outcome.findings += lines
        self.outcome.evidence.append(f"=== round {self.round}\n{evidence}")
