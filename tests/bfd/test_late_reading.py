"""A host that lets routine packets wait in its sockets."""

from random import Random

import pytest

from ospfsigd.bfd.peer import BfdPeer
from ospfsigd.bfd.sessions import Sessions
from ospfsigd.common.journal import Journal
from ospfsigd.common.timers import Clock
from ospfsigd.wire.bfd import ControlPacket, State


class Host:
    """Its one session, at 100 ms x 3, came Up at time 0."""

    def __init__(self):
        self.clock, self.read_until = Clock(0.0), Clock(0.0)
        self.sessions = Sessions(self.clock, Journal(self.clock), Random(0), read_until=self.read_until)
        self.sessions.watch(frozenset({BfdPeer(1, 2, "eth0", 1, 100, 3)}))
        self.read(State.Init, arrived=0)

    def read(self, state, arrived):
        ours = self.sessions.rows()[0]["discriminator"]
        payload = ControlPacket(state, 0, 0, 3, 1, ours, 100_000, 100_000).encode()
        self.sessions.receive(1, 2, 255, payload, arrived)

    def state_at(self, now, read_until):
        self.clock.now, self.read_until.now = now, read_until
        self.clock.run_due()
        self.read_until.run_due()
        return self.sessions.rows()[0]["state"]


def test_silence_counts_from_the_last_arrival_and_only_as_far_as_the_host_has_read():
    host = Host()
    assert host.state_at(5, read_until=0) == "Up"
    for arrived in 4.7, 4.8:
        host.read(State.Up, arrived)
    assert host.read_until.next_firing() == pytest.approx(5.1)
    assert host.state_at(5.2, read_until=5.09) == "Up"
    assert host.state_at(5.2, read_until=5.11) == "Down"


def test_an_up_packet_that_news_has_overtaken_changes_nothing():
    host = Host()
    host.state_at(0.2, read_until=0)
    host.read(State.Down, 0.2)
    host.read(State.Down, 0.2)
    host.read(State.Up, 0.1)
    assert host.state_at(0.2, read_until=0.2) == "Init"
