"""Many sessions at rest: how often they wake the host, and what a packet costs."""

from collections import defaultdict
from itertools import pairwise
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ospfsigd.bfd.peer import BfdPeer
from ospfsigd.bfd.sessions import Sessions
from ospfsigd.common.journal import Journal
from ospfsigd.common.timers import Clock
from ospfsigd.wire.bfd import DEMAND, FINAL, POLL, ControlPacket, State
from tests.bfd.harness import IFINDEX, PLAYED_DISCRIMINATOR, played_session
from tests.counting import calls_in


def peer(number, interval_ms=300, multiplier=3):
    return BfdPeer(number, number, f"eth{number}", 0, interval_ms, multiplier)


class Hub:
    """Its sessions come Up at scattered times. Their peers then promise a packet an hour."""

    def __init__(self, peers):
        self.clock = Clock(0.0)
        self.sessions = Sessions(self.clock, Journal(self.clock), Random(0))
        self.sessions.watch(frozenset(peers))
        self.routine = {}
        self.run(0.1)
        discriminators = {row["interface"]: row["discriminator"] for row in self.sessions.rows()}
        for each in peers:
            self.run(1 / len(peers))
            ours = discriminators[each.interface]
            for state, flags in (State.Init, 0), (State.Up, FINAL), (State.Up, 0):
                self.routine[each] = ControlPacket(state, 0, flags, 3, 1, ours, 3600 * 10**6, 1).encode()
                self.hear(each)
        self.run(2)

    def hear(self, each):
        self.sessions.receive(each.ifindex, each.address, 255, self.routine[each])

    def run(self, seconds):
        """Gives the time of each wake-up, with the peers that were sent a packet."""
        end, turns = self.clock.now + seconds, []
        while (due := self.clock.next_deadline()) <= end:
            self.clock.now = max(self.clock.now, due)
            self.clock.run_due()
            turns.append((self.clock.now, [each for each, _ in self.sessions.take_datagrams()]))
        self.clock.now = end
        return turns


@pytest.mark.parametrize(("sessions", "most_in_a_second"), [(30, 10), (150, 20)])
def test_sessions_share_their_wake_ups_in_bounded_bursts(sessions, most_in_a_second):
    turns = Hub([peer(number) for number in range(sessions)]).run(3)
    assert len(turns) <= 3 * most_in_a_second
    assert max(len(sent) for _, sent in turns) <= 64


def test_sessions_that_send_together_each_keep_to_their_own_jitter():
    peers = [peer(number, (280, 300, 1000)[number % 3], (1, 3)[number % 2]) for number in range(30)]
    times = defaultdict(list)
    for now, sent in Hub(peers).run(20):
        for each in sent:
            times[each].append(now)
    for each in peers:
        gaps = [1000 * (later - earlier) / each.interval_ms for earlier, later in pairwise(times[each])]
        assert 0.75 <= min(gaps) < max(gaps) - 0.05
        assert max(gaps) <= (0.9 if each.multiplier == 1 else 1)


def test_a_packet_at_rest_takes_few_calls():
    hub = Hub([peer(number) for number in range(30)])
    assert calls_in(lambda: hub.hear(peer(0))) <= 15
    turns = []
    assert calls_in(lambda: turns.extend(hub.run(3))) <= 15 * sum(len(sent) for _, sent in turns)


def test_a_new_peer_costs_no_more_beside_many():
    def cost(sessions):
        hub = Hub([peer(number) for number in range(sessions)])
        peers = frozenset(map(peer, range(sessions + 1)))
        return calls_in(lambda: hub.sessions.watch(peers))

    assert cost(50) <= cost(5) + 5


def test_many_sessions_start_a_few_at_a_time_and_none_after_a_shutdown():
    clock = Clock(0.0)
    sessions = Sessions(clock, Journal(clock), Random(0))
    sessions.watch(frozenset(map(peer, range(100))))
    started = sessions.peers()
    sessions.shut_down()
    clock.now += 1
    clock.run_due()
    assert 0 < len(started) < 50
    assert sessions.peers() == started


STEPS = st.tuples(
    st.sampled_from([State.Up] * 6 + list(State)),
    st.sampled_from([0, 0, 0, POLL, FINAL, DEMAND]),
    st.sampled_from([255, 255, 255, 254]),
    st.sampled_from([None, None, None, 0, 50, 400]),  # a new interval, or 0 for no BFD
    st.lists(st.sampled_from([0.01, 0.1, 0.2]), min_size=1, max_size=3),  # the pause after each copy
)


@settings(max_examples=25)
@given(st.lists(STEPS, max_size=12))
def test_a_repeated_packet_does_just_what_it_would_if_it_were_decoded(steps):
    def outcome(padded):
        link, seen = played_session(), []
        discriminators = PLAYED_DISCRIMINATOR, link.a.row["discriminator"]
        for state, flags, ttl, interval_ms, pauses in steps:
            if interval_ms is not None:
                link.a.want(interval_ms=interval_ms) if interval_ms else link.a.unwant()
            payload = ControlPacket(state, 0, flags, 3, *discriminators, 50_000, 50_000).encode()
            for pause in pauses:
                link.a.sessions.receive(IFINDEX, 2, ttl, payload + bytes(padded * len(seen)))
                link.run(pause)
                seen.append(link.a.sessions.rows())
        return seen, link.a.sent, link.a.failures, link.a.journal.counters

    assert outcome(padded=False) == outcome(padded=True)
