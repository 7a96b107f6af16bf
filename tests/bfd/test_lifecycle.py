"""Sessions as OSPF starts, stops and restarts them (RFC 5882)."""

import json
import logging
from random import Random

import pytest

from ospfsigd.bfd.sessions import MAX_RETIRED
from ospfsigd.diagnose.neighbors import bfd_findings
from ospfsigd.wire.bfd import State
from tests.bfd.harness import LATENCY, Link, link_that_is_up

HANDSHAKE = 5 * LATENCY


def test_a_session_comes_up_in_a_handshake_and_journals_it():
    link = Link()
    link.a.want()
    link.run(10.3)
    link.b.want()
    link.run(HANDSHAKE)
    assert link.states == ("Up", "Up")
    assert [event.message for event in link.a.journal.take_events()] == [
        "BFD peer 0.0.0.2 on eth0: Down -> Init",
        "BFD peer 0.0.0.2 on eth0: Init -> Up",
    ]
    link.run(10)
    assert not list(bfd_findings(link.a.sessions))
    assert json.loads(json.dumps(link.a.row))["remote_discriminator"] == link.b.row["discriminator"]


def test_a_failure_is_a_warning_and_a_count():
    link = link_that_is_up()
    link.b.go_mute()
    link.run(1)
    event = link.a.journal.take_events()[-1]
    assert (event.name, event.level, event.fields["state"]) == ("bfd_state", logging.WARNING, "Down")
    assert link.a.journal.counters["bfd_failures", "detection_time_expired"] == 1


def test_an_unwanted_session_says_admin_down_and_is_forgotten():
    link = link_that_is_up()
    start = link.now
    link.a.unwant()
    link.run(2.9)
    assert link.states == ("AdminDown", "Down")
    assert link.a.sessions.peers() == {link.a.peer}
    link.run(60)
    assert {packet[:2] for packet in link.a.packets_since(start)} == {(State.AdminDown, 7)}
    assert (link.a.sessions.peers(), link.a.packets_since(start + 3)) == (set(), [])
    assert link.a.failures == link.b.failures == []


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("multiplier", "lost"), [(3, 1), (5, 3)])
def test_a_lost_admin_down_is_repeated_before_the_peer_sees_a_failure(multiplier, lost, seed):
    link = link_that_is_up(seed, multiplier=multiplier)
    before = len(link.a.sent)
    link.a.loses = lambda packet: len(link.a.sent) <= before + lost
    link.a.sessions.shut_down()
    assert link.a.sessions.parting
    while link.a.sessions.parting:
        link.run(LATENCY)
    assert len(link.a.sent) == before + lost + 1
    link.a.go_mute()  # the daemon exits
    link.run(5)
    assert (link.b.state, link.b.failures) == ("Down", [])


def test_an_admin_down_that_is_never_heard_slows_down_after_the_peers_detection_time():
    link = link_that_is_up()
    start = link.now
    link.a.go_mute()
    link.a.sessions.shut_down()
    link.run(0.151)
    assert not link.a.sessions.parting
    link.run(5)
    assert len(link.a.packets_since(start)) > 4
    assert min(link.a.gaps_since(start + 0.15)) >= 0.75


@pytest.mark.parametrize("stop", [lambda end: end.unwant(), lambda end: end.sessions.shut_down()])
def test_a_one_way_failure_reaches_the_peer_as_a_failure(stop):
    link = link_that_is_up()
    link.b.want(multiplier=2)
    link.a.want(multiplier=100)  # so that only our word can tell b in time
    link.run(1)
    link.b.go_mute()
    link.a.loses = lambda packet: packet.state is State.Down
    while not link.a.failures:
        link.run(0.001)
    stop(link.a)
    link.a.loses = lambda packet: False
    link.run(1.1)
    assert len(link.b.failures) == 1
    link.run(60)
    assert State.AdminDown not in {packet.state for packet in link.a.packets_since(0)}
    assert link.a.sessions.peers() == set()


def failed_and_unwanted():
    link = link_that_is_up()
    link.b.go_mute()
    link.run(0.2)
    link.a.unwant()
    link.b.loses = lambda packet: False
    return link


def test_an_unwanted_session_does_not_come_up_again():
    link = failed_and_unwanted()
    link.run(2.5)
    assert link.states == ("Down", "Init")
    link.run(60)
    assert len(link.b.failures) == 1


@pytest.mark.parametrize("pause", [0, 0.5, 1.7, 3.2, 60])
@pytest.mark.parametrize("failed", [False, True])
def test_a_session_that_is_wanted_again_comes_up_at_once(failed, pause):
    link = failed_and_unwanted() if failed else link_that_is_up()
    link.a.unwant()
    link.run(pause)
    link.a.want()
    link.run(HANDSHAKE)
    assert link.states == ("Up", "Up")
    link.run(60)
    assert (link.states, len(link.a.failures), len(link.b.failures)) == (("Up", "Up"), failed, failed)


@pytest.mark.parametrize("seed", range(10))
def test_wanting_and_unwanting_in_any_order_is_never_a_failure(seed):
    rng = Random(seed)
    link = Link(seed)
    for _ in range(200):
        end = rng.choice([link.a, link.b])
        rng.choice([end.want, end.want, end.unwant])()
        link.run(rng.choice([0.01, 0.4, 4]))
        if all(any(row["wanted"] for row in end.sessions.rows()) for end in (link.a, link.b)):
            assert link.states == ("Up", "Up")
    assert link.a.failures == link.b.failures == []


def test_after_shut_down_nothing_starts():
    link = link_that_is_up()
    link.a.sessions.shut_down()
    link.a.want()
    link.run(1)
    assert (link.states, link.b.failures) == (("AdminDown", "Down"), [])


def test_retired_sessions_are_bounded_and_every_datagram_has_a_socket():
    end = Link().a
    for address in range(1, 1001):
        end.want(address=address)
        assert end.peer in end.sessions.peers()
    assert len(end.sessions.peers()) == MAX_RETIRED + 1
    assert {peer for peer, _ in end.sessions.take_datagrams()} == end.sessions.peers()


def test_one_address_on_two_interfaces_is_two_sessions():
    end = Link().a
    end.sessions.watch(frozenset({end.peer, end.peer._replace(ifindex=3, interface="eth1")}))
    assert len({row["discriminator"] for row in end.sessions.rows()}) == 2
