"""One seed, from the first Hello to the last check. All that happens follows from the seed."""

import hashlib
import random
from contextlib import contextmanager, nullcontext
from unittest.mock import patch

from ospfsigd.signing.algorithms import PrivateKey, PublicKey
from ospfsigd.wire.lsa import MAX_AGE
from tests.chaos import designs, faults, flooding_checks, oracle, route_checks, staged, topology
from tests.chaos.hostile.siege import Hostility
from tests.chaos.table_checks import MoveWatch, check_summaries, check_table, check_table_as_others_see_it
from tests.chaos.verdict import Violation, require
from tests.simulator.pool import for_the_smallest_work

FLAVOURS = ("unsigned", "signed", "mixed", "hostile")  # seeds take turns
STAGED = "staged"  # the flavour of the negative seeds
QUICK_SEEDS = (*range(40), -1, -2)
# A dead neighbor is noticed, an election waits as long again, and virtual links come up after that.
# This is well short of a refresh, which would hide an LSA that flooding had lost.
SETTLING_TIME = 2 * topology.DEAD_INTERVAL + 2 * topology.HELLO_INTERVAL + 60
MOST_PACKETS = 100_000  # some twenty times what a seed sends on average


def flavour_of(seed):
    return STAGED if seed < 0 else FLAVOURS[seed % len(FLAVOURS)]


class Scenario:
    def __init__(self, seed, tell=None):
        self._rng, self._tell = random.Random(seed), tell
        flavour = flavour_of(seed)
        hostile, self._staged = flavour == "hostile", flavour == STAGED
        self.network = topology.build(self._rng, "signed" if hostile or self._staged else flavour, hostile)
        for node in self.network.nodes.values() if self._staged else ():
            staged.set_signed(node, False)
        self._may_loop = not hostile and designs.vary(self.network, random.Random(f"design {seed}"))
        self._pooled = seed // len(FLAVOURS) % 3 == 2
        if self._pooled:
            self.network.workers = {"room": 2, "failing": 0.1, "silent": 0.05}
        self._hostility = Hostility(self.network, self._rng, self.log) if hostile else None
        self._faulty = self._hostility.faulty if hostile else None
        self._storm = faults.Storm(
            self.network, self._rng, self.log, hostile and self._hostility.terms, hostile
        )
        self._faults = faults.FAULTS | (self._hostility.faults if hostile else {})
        self.traffic = hashlib.sha256()  # of every packet and its time, to compare a replay with
        self.network.watchers.append(self._note)

    def log(self, message):
        if self._tell:
            self._tell(f"{self.network.now:9.3f}  {message}")

    def _note(self, _, datagram):
        self.traffic.update(self.network.now.hex().encode() + datagram.payload)
        require("runaway", self.network.sent.total() < MOST_PACKETS, f"{MOST_PACKETS} packets, and no end")

    def run(self):
        """Raises Violation, or whatever the router raised."""
        with (
            remembering_verdicts(),
            for_the_smallest_work() if self._pooled else nullcontext(),
            self._hostility.active() if self._hostility else nullcontext(),
        ):
            for node in self.network.nodes.values():
                node.after_slice = MoveWatch()
                node.start()
            if self._staged:
                self._stage_and_switch()
            elif not self._hostility or self._rng.random() < 0.05:  # a siege costs as much as a storm
                self._blow(self._rng.uniform(600, 1200))
                self._settle()
            self._blow(self._rng.choice((600, 1200, 1200, 4500) if not self._hostility else (150, 300, 600)))
            faults.leave_damage(self._storm)
            if self._faulty and not self._faulty.router:
                self._faulty.start()
            self._settle()
            if self._hostility:
                self._hostility.besiege(self._storm)
            self._rest()

    def _stage_and_switch(self):
        self._storm.all_will_sign = True
        self._storm.blow(self._rng.uniform(100, 600), self._faults, self._check_a_table, [staged.stage])
        self._settle()
        staged.Rounds(self._storm, self._settle, self._check).play()
        self._faults |= staged.FAULTS

    def _blow(self, seconds):
        self._storm.blow(seconds, self._faults, self._check_a_table)

    def _check_a_table(self):
        for node in self._rng.sample(self.network.running, min(1, len(self.network.running))):
            self._check_calculations(node)

    def _check_calculations(self, node):
        check_table(node)
        if node is not self._faulty:  # it makes summaries up
            check_summaries(node)

    def _settle(self, check=True):
        self.log("the faults stop")
        self.network.run(SETTLING_TIME)
        if check:
            self._check(rested=False)

    def _rest(self):
        """Long enough for every LSA to be refreshed or to age out. A hostile seed's is mostly short."""
        watch = None if self._faulty else flooding_checks.QuietWatch(self.network)
        is_short = self._faulty and self._rng.random() < 0.9
        self.network.run(SETTLING_TIME if is_short else MAX_AGE - SETTLING_TIME + 2 * topology.DEAD_INTERVAL)
        self._check(rested=True)
        if watch:
            watch.finish()

    def _check(self, rested):
        self.log("checking")
        with staged.as_switched(self.network) if self._staged else nullcontext():
            survey = self._hostility.survey() if self._hostility else oracle.predict(self.network)
        self._check_databases(survey, everything=rested and not self._faulty)
        for node in self.network.running:
            self._check_calculations(node)
        if self._faulty:  # it may lie about its own links, so no oracle knows the routes: a siege judges them
            return
        for node in self.network.running:
            check_table_as_others_see_it(node)
        route_checks.check_routes(survey)
        route_checks.check_advertisements(survey)
        may_loop = self._may_loop or designs.has_an_overlong_virtual_link(self.network)
        (designs.check_loops_are_diagnosed if may_loop else route_checks.check_no_loops)(self.network)
        if rested:
            flooding_checks.check_nothing_lingers(survey)
            flooding_checks.check_nobody_is_accused(self.network)

    def _check_databases(self, survey, everything):
        """A refresh may be on its way just now, so look up to three times. They come on whole seconds."""
        for _ in range(2):
            try:
                return flooding_checks.check_databases(survey, everything)
            except Violation:
                self.network.run(11.25)
        return flooding_checks.check_databases(survey, everything)


@contextmanager
def remembering_verdicts():
    """A signature that we saw being made needs no check, and any other needs only one."""
    sign, verifies, verdicts = PrivateKey.sign, PublicKey.verifies, {}

    def noted(key, message):
        signature = sign(key, message)
        verdicts[key.public.encoded, signature, message] = True
        return signature

    def remembered(key, signature, message):
        if (question := (key.encoded, signature, message)) not in verdicts:
            verdicts[question] = verifies(key, signature, message)
        return verdicts[question]

    with patch.object(PrivateKey, "sign", noted), patch.object(PublicKey, "verifies", remembered):
        yield
