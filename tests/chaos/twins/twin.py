"""One of the two runs of a seed: a start, and some rounds of events."""

import heapq
import random
from collections import Counter

from ospfsigd.protocol.base.states import InterfaceState
from tests.chaos.twins import events, luck, wiring
from tests.chaos.twins.certificates import Survey
from tests.chaos.verdict import require
from tests.simulator.flows import Traffic

ROUNDS = 3
_HELLO_LEAD = 0.5  # what those Hellos start is over before the event
_LEAST_REST = 20
_CALM = 11  # longer than a Hello interval, and than an LSA is held back
_LAST_REST = 70  # what a replaced key signed lasts for a minute


class Twin:
    def __init__(self, seed, unsigned=None, tell=None):
        """Given the `unsigned` twin, which has run, this is the signed one."""
        self._rng, self._unsigned, self._tell = random.Random(f"events {seed}"), unsigned, tell
        network = self.network = wiring.build(seed, signed=bool(unsigned))
        luck.remove(network, seed)
        self._storm = events.Round(network, self._log, unsigned._storm.gone_at if unsigned else {})
        self._traffic = Traffic(network, wiring.destinations(network), wiring.gateways(network))
        self.survey, self.ends = Survey(), []  # of the rounds
        self.moments = []  # of every step of an event
        self._story, self._is_shared = Counter(), True  # what has happened that must happen to both
        if unsigned:
            terms = unsigned.survey.terms()
            for node in [node for node in network.nodes.values() if node.id in terms]:  # or it never joins
                node.role, self._storm.terms[node] = terms[node.id]
                node.certify(role=node.role, **self._storm.terms[node])

    def _log(self, message):
        line = f"{self.network.now:9.3f}  {message}"
        self._story[line] += self._is_shared
        if self._tell:
            self._tell(line)

    def rounds(self):
        """Yields the shared events of each, and its outages."""
        rng, storm = self._rng, self._storm
        late = {rng.randrange(ROUNDS): rng.choice(storm.nodes)} if rng.random() < 0.5 else {}
        yield self._play([events.join(storm, node) for node in storm.nodes if node not in late.values()])
        for number in range(ROUNDS):
            drawn = rng.choices(list(events.EVENTS), events.EVENTS.values(), k=rng.choice((1, 1, 2, 3)))
            shared = [event(storm) for event in dict.fromkeys(drawn)]
            if number in late:
                shared.append(events.join(storm, late[number]))
            [key_event] = rng.choices(list(events.KEY_EVENTS), events.KEY_EVENTS.values())
            yield self._play(shared, key_event if rng.random() < 0.5 else None)

    def _play(self, shared, key_event=None):
        """Each event has a random stream of its own, so that none changes what another does."""
        rng, network, storm, start = self._rng, self.network, self._storm, self.network.now
        steps = []
        for order, event in enumerate([*shared, self._unsigned and key_event and key_event(storm)]):
            moment, stream = (
                start + _HELLO_LEAD + rng.uniform(0, rng.choice((1, 5, 19))),
                random.Random(rng.random()),
            )
            if event:
                heapq.heappush(steps, (moment, order, event, stream))
            if self.ends and order < len(shared):
                heapq.heappush(steps, (moment - _HELLO_LEAD, order, luck.say_hello(network), stream))
        while steps:
            moment, order, event, storm.rng = heapq.heappop(steps)
            network.run(max(0, moment - network.now))
            self.moments.append(moment)
            self._is_shared = order < len(shared)
            if (pause := next(event, None)) is not None:
                heapq.heappush(steps, (moment + pause, order, event, storm.rng))
            self._traffic.look()
            if not self._unsigned:
                self.survey.add_standbys(network)
        self._rest(at_least_until=start + events.longest(key_event))
        storm.release()
        story, self._story = +self._story, Counter()
        return story, self._traffic.take_outages()

    def _rest(self, at_least_until):
        """Both twins begin the next round at the same instant, once the unsigned one has converged."""
        network = self.network
        if self._unsigned:
            end = self._unsigned.ends[len(self.ends)]
            assert end >= network.now, "a change of keys has outlasted its round"
        else:
            network.run(_LEAST_REST)
            self._wait_for_calm()
            end = max(network.now, at_least_until) + _LAST_REST * (len(self.ends) == ROUNDS)
        network.run(end - network.now)
        self.ends.append(end)
        if not self._unsigned:
            self.survey.look_at(network)

    def _wait_for_calm(self):
        """Not `converge`, since ends whose MTUs differ go on sending Database Descriptions."""
        network, before, give_up_at = self.network, None, self.network.now + 300
        while before != (before := _route_changes(network)) or any(map(_awaits_an_election, network.running)):
            require("runaway", network.now < give_up_at, "the unsigned network does not come to rest")
            network.run(_CALM)


def _route_changes(network):
    return sum(node.kernel_changes for node in network.running)


def _awaits_an_election(node):
    return any(interface.state is InterfaceState.WAITING for interface in node.router.interfaces())
