"""RFC 5880 §6.8.6 and RFC 5881, against packets that scapy builds."""

import pytest
from scapy.contrib.bfd import OptionalAuth

from ospfsigd.diagnose.neighbors import bfd_findings
from ospfsigd.wire.bfd import FINAL, State
from tests.bfd.harness import IFINDEX, PLAYED_DISCRIMINATOR, played_session

# For each of our states, where the peer's AdminDown, Down, Init and Up lead (§6.2).
NEXT_STATES = {
    State.AdminDown: ("AdminDown", "AdminDown", "AdminDown", "AdminDown"),
    State.Down: ("Down", "Init", "Up", "Down"),
    State.Init: ("Down", "Init", "Up", "Up"),
    State.Up: ("Down", "Down", "Up", "Up"),
}


def drops(end):
    return {reason: n for (name, reason), n in end.journal.counters.items() if name == "bfd_packets_dropped"}


@pytest.mark.parametrize("theirs", State)
@pytest.mark.parametrize("ours", State)
def test_every_pair_of_states(ours, theirs):
    link = played_session(ours)
    replies = link.play(theirs)
    assert link.a.state == NEXT_STATES[ours][theirs]
    assert len(link.a.failures) == ((ours, theirs) == (State.Up, State.Down))
    if link.a.state != ours.name:
        assert [reply.state.name for reply in replies] == [link.a.state]


@pytest.mark.parametrize(
    ("reason", "fields"),
    [
        ("bad_version", {"version": 0}),
        ("bad_length", {"len": 23}),
        ("bad_length", {"len": 25}),
        ("bad_length", {"flags": "A", "optional_auth": OptionalAuth(), "len": 25}),
        ("zero_multiplier", {"detect_mult": 0}),
        ("multipoint", {"flags": "M"}),
        ("zero_discriminator", {"my_discriminator": 0}),
        ("unknown_discriminator", {"your_discriminator": 5}),
        ("missing_discriminator", {"your_discriminator": 0, "state": State.Init}),
        ("missing_discriminator", {"your_discriminator": 0, "state": State.Up}),
        ("no_session", {"your_discriminator": 0, "source": 9}),
        ("no_session", {"your_discriminator": 0, "ifindex": 9}),
        ("wrong_interface", {"ifindex": 9}),
        ("authentication", {"flags": "A", "optional_auth": OptionalAuth()}),
        ("bad_ttl", {"ttl": 254}),
    ],
)
def test_a_discarded_packet_is_counted_and_changes_nothing(reason, fields):
    link = played_session()
    start = link.now
    link.run(0.1)
    link.play(**{"state": State.Down} | fields)
    assert (drops(link.a), link.a.state) == ({reason: 1}, "Up")
    link.run(1)
    assert link.a.failures == [(pytest.approx(start + 0.15), False)]


def test_a_flood_of_short_packets_is_counted_and_logged_once():
    link = played_session()
    link.a.journal.take_events()
    for length in range(24):
        link.a.sessions.receive(IFINDEX, 2, 255, bytes(length))
    assert drops(link.a) == {"bad_length": 24}
    assert len(link.a.journal.take_events()) == 1


def test_admin_down_discards_even_a_poll():
    link = played_session()
    link.a.unwant()
    assert link.play(State.Up, flags="P") == []
    assert drops(link.a) == {"admin_down": 1}


@pytest.mark.parametrize("ours", [State.Down, State.Init, State.Up])
def test_a_poll_is_answered_at_once_with_final_alone(ours):
    link = played_session(ours)
    assert [reply.flags for reply in link.play(State.Init, flags="P")] == [FINAL]


def test_the_first_packet_is_matched_by_address_and_later_ones_by_discriminator():
    link = played_session(State.Down)
    (reply,) = link.play(State.Down, your_discriminator=0)
    assert (reply.state, reply.your_discriminator) == (State.Init, PLAYED_DISCRIMINATOR)
    link.play(State.Up, source=9)
    assert (link.a.state, link.a.row["address"]) == ("Up", "0.0.0.2")


@pytest.mark.parametrize(("flags", "independent"), [("C", True), ("", False)])
def test_a_failure_carries_the_peers_c_bit(flags, independent):
    link = played_session()
    link.play(State.Up, flags=flags)
    link.run(1)
    assert [bit for _, bit in link.a.failures] == [independent]


@pytest.mark.parametrize(
    ("problem", "words", "packet"),
    [
        ("bfd_silent", "UDP port 3784", None),
        ("bfd_one_way", "does not answer", {"state": State.Down, "your_discriminator": 0}),
        ("bfd_admin_down", "switched the session off", {"state": State.AdminDown}),
        ("bfd_packets_dropped", "TTL is 64", {"state": State.Down, "ttl": 64}),
    ],
)
def test_findings_say_why_a_session_is_not_up(problem, words, packet):
    link = played_session(State.Down)
    assert not list(bfd_findings(link.a.sessions))
    for _ in range(5):
        if packet:
            link.play(**packet, min_tx_interval=1_000_000)
        link.run(1)
    (finding,) = bfd_findings(link.a.sessions)
    assert (finding.problem.name, finding.subject) == (problem, "BFD peer 0.0.0.2 on eth0")
    assert words in finding.message
