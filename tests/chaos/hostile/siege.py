"""A hostile seed's own part: the faulty router attacks, nothing else goes wrong, and all is watched."""

import math
from contextlib import contextmanager

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.wire.revocation import EVERY
from tests.chaos.adversary import Adversary
from tests.chaos.hostile import certificates, layout
from tests.chaos.hostile.claim import Claim
from tests.chaos.hostile.episodes import Episodes
from tests.chaos.hostile.installs import Installs
from tests.chaos.hostile.spoofing import Spoofer
from tests.chaos.hostile.tricks import Tricks
from tests.chaos.hostile.watches import (
    AdjacencyWatch,
    TrafficWatch,
    WorkWatch,
    check_no_transit,
    check_shut_out,
)

SIEGE = 120
STEP = 0.5
LIST_SPREADS = 12  # a LAN's Backup floods it only as a retransmission
AGED_OUT = LIST_SPREADS + 62


class Hostility:
    def __init__(self, network, rng, log):
        self._network, self._rng, self._log = network, rng, log
        self.faulty = layout.add_faulty_router(network, rng)
        self.terms = certificates.certify(network, self.faulty)
        self._adversary = Adversary(self.faulty, rng, log)
        self._spoofer, self._tricks = Spoofer(self.faulty, rng, log), Tricks(self._adversary, rng, log)
        self._installs = Installs(self.faulty, self._tricks.uncertified)
        self.plan = [self._spoofer.spoof, self._spoofer.borrow_ids, *self._tricks.choose()]
        self.ends_revoked = rng.random() < 0.35
        self.faults = {self._adversary.attack: 15, self.lose_state: 6}

    @contextmanager
    def active(self):
        with self._installs.checking(), self._tricks.lying():
            yield

    def lose_state(self, storm):
        """A fault. The router keeps its key, so all that it ever signed is still good."""
        for node in storm.pick(self._network.running):
            self._log(f"{node}: loses its state_dir")
            self._rng.choice((node.stop, node.stop, node.crash))()
            node.memory, node.drained, node.drained_links = Memory(), False, set()
            self._installs.forget_numbers(node)
            yield from storm.hold(node)
            node.start()

    def survey(self):
        return self._claim().without_exposed_links()

    def _claim(self):
        return Claim(self._network, self.faulty, self._tricks.summarises, self._tricks.leaves_out)

    def besiege(self, storm):
        Episodes(self._adversary, self._spoofer, self._tricks, storm).play(self._claim())
        network, faulty, claim = self._network, self.faulty, self._claim()
        traffic = TrafficWatch(claim, faulty, self._installs.replays)
        adjacencies, work = AdjacencyWatch(claim, faulty), WorkWatch(claim, faulty)
        self._log(f"a siege: {len(claim.owed)} flows are owed, {traffic.judged} start beyond its reach")
        tricks = [trick() for trick in self.plan]
        if self.ends_revoked:
            tricks.append(self._revoke(claim))
        due = {trick: network.now + self._rng.uniform(0, 20) for trick in tricks}
        with work.counting():
            for _ in range(int(SIEGE / STEP)):
                for trick in [trick for trick in tricks if due[trick] <= network.now]:
                    due[trick] = network.now + next(trick, math.inf)
                network.run(STEP)
                traffic.look(STEP)
                adjacencies.look()
                check_no_transit(claim)
        work.finish()
        for trick in tricks:
            trick.close()
        self._log("the siege ends")

    def _revoke(self, claim):
        """An earlier list, which spares it, is there for it to replay."""
        rng, faulty, authority = self._rng, self.faulty, self._network.authority
        first = rng.choice(claim.survey.routers)
        up_to = rng.choice((EVERY, faulty.identity.certificate.create_time))
        lists = authority.revoke(), authority.revoke(faulty.id, up_to=up_to)
        for flush in lists:
            yield rng.uniform(2, 20)
            self._installs.allow(Lsa(flush, 0))
            first.node.command("revoke", flush)
        self._log(f"{first}: revokes {faulty}")
        revoked_at = self._network.now
        yield LIST_SPREADS
        while True:
            for victim in self._adversary.neighbors():
                self._adversary.send(victim, [lists[0]])
            check_shut_out(claim.joined_to(first), faulty, gone=self._network.now > revoked_at + AGED_OUT)
            yield 5
