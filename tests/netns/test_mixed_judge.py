"""The judge of the mixed-vendor runs, on routes laid by hand, and the designs that it is given."""

import time

import pytest

from netlab.plan import Plan
from netlab.topology import load_topology
from tests.mixed import networks
from tests.mixed.judge import BLACK_HOLE, LOOP, Fault, Snapshot
from tests.mixed.outages import Event, Outage, Stopwatch, distribution, outages
from tests.mixed.trial import ERROR, SLOW, Outcome, Trial, design_of

TARGET = "10.255.0.4"


@pytest.fixture
def diamond(lab):
    """From a, two equal paths lead to d."""
    net = lab({"routers": dict.fromkeys("abcd", "bare"), "links": ["a b", "a c", "b d", "c d"]})
    net["a"].ip(f"route add {TARGET} nexthop via 10.0.1.2 nexthop via 10.0.2.3")
    net["b"].ip(f"route add {TARGET} via 10.0.3.4")
    net["c"].ip(f"route add {TARGET} via 10.0.4.4")
    net.wait_until(lambda: not verdict(net), "both paths to work")
    return net


def verdict(net, must_arrive=True, silent=()):
    snapshot = Snapshot(net, ["192.0.2.1", TARGET], silent)
    return [(fault.kind, fault.story) for fault in snapshot.faults(["a"], TARGET, must_arrive)]


def test_a_loop_on_one_of_two_equal_paths(diamond):
    diamond["c"].ip(f"route replace {TARGET} via 10.0.2.1")
    assert verdict(diamond) == verdict(diamond, must_arrive=False) == [(LOOP, "a > c > a")]


@pytest.mark.parametrize(
    "line",
    [
        f"route del {TARGET}",
        f"route replace blackhole {TARGET}",
        f"route replace {TARGET} via 10.0.4.99",
        f"rule add to {TARGET} prohibit",
    ],
)
def test_a_black_hole_on_one_of_two_equal_paths(diamond, line):
    diamond["c"].ip(line)
    ((kind, story),) = verdict(diamond)
    assert (kind, story[:6]) == (BLACK_HOLE, "a > c,")
    assert verdict(diamond, must_arrive=False) == []


def test_a_wire_that_loses_frames_or_its_carrier(diamond):
    lost = [(BLACK_HOLE, "a, where 10.0.2.3 does not answer on to-c")]
    assert verdict(diamond, silent={("c", "link2")}) == lost
    diamond.cut("c", "a")
    diamond.wait_until(lambda: verdict(diamond) == lost, "the loss")
    diamond["a"].namespace.sysctl({"net.ipv4.conf.all.ignore_routes_with_linkdown": 1})
    assert verdict(diamond) == []


def test_only_the_same_fault_at_the_same_time_excuses_one():
    def outcome(kind=LOOP, address=TARGET, found_in=1):
        return Outcome(faults={Fault(kind, address, ""): found_in})

    assert outcome().is_shared_by(outcome())
    others = Outcome(), outcome(kind=BLACK_HOLE), outcome(address="192.0.2.1"), outcome(found_in=0)
    assert not any(map(outcome().is_shared_by, others))
    assert not outcome(kind=ERROR).is_shared_by(outcome(kind=ERROR))
    assert outcome().is_shared_by(Outcome(lasting={(Fault(LOOP, TARGET, ""), 1)}))
    assert not outcome().is_shared_by(Outcome(lasting={(Fault(LOOP, TARGET, "another way"), 1)}))


@pytest.mark.parametrize("line", [f"route del {TARGET}", f"route replace {TARGET} via 10.0.2.1", None])
def test_the_stopwatch_times_a_black_hole_a_loop_and_a_silence(diamond, line):
    silent = set()
    began = time.monotonic()
    with Stopwatch(diamond, "ab", [TARGET], silent) as stopwatch:
        if line:
            diamond["c"].ip(line)
        else:
            silent.add(("c", "link2"))
        diamond.wait_until(lambda: stopwatch.looks[-1][1] == {("a", TARGET)}, "the outage")
        seen = time.monotonic()
        diamond["c"].ip(f"route replace {TARGET} via 10.0.4.4")
        mended = time.monotonic()
        silent.clear()
    (outage,) = outages(stopwatch.looks, [Event("cut", began, began)], "ab", [TARGET])
    assert outage.pair == ("a", TARGET)
    assert mended - seen < outage.seconds < time.monotonic() - began


def test_an_outage_belongs_to_the_event_that_began_it_and_needs_a_pair_that_worked_and_works():
    old, early, late, lasting, unserved = [("a", address) for address in "vwxyz"]
    looks = [(0, {old}), (1, {old, early, unserved}), (3, {old, early, late, lasting, unserved})]
    looks += [(4, {old, late, lasting, unserved}), (5, {old, lasting, unserved}), (20, {lasting})]
    found = list(outages(looks, [Event("cut", 0, 0), Event("drain", 2, 2)], "a", "vwxy"))
    assert [(each.kind, each.seconds, each.pair) for each in found] == [("cut", 3, early), ("drain", 2, late)]
    assert list(distribution(found))[-1].split() == ["cut", "1", "0", "3.00", "3.00", "3.00"]


@pytest.mark.parametrize(("kind", "faults"), [("drain", [SLOW]), ("crash", [])])
def test_an_outage_that_its_event_does_not_explain_fails_the_seed(monkeypatch, kind, faults):
    trial = Trial(0)
    monkeypatch.setattr(trial, "_describe", str)
    looks = [(0, set()), (1, {("a", TARGET)}), (11, set())]
    trial.judge_outages(list(outages(looks, [Event(kind, 0, 1)], "a", [TARGET])))
    assert [fault.kind for fault in trial.outcome.faults] == faults


def test_only_an_outage_of_like_length_excuses_one():
    def outcome(seconds, when=1):
        found = {when: [Outage("drain", True, seconds, 4, ("a", TARGET))]}
        return Outcome(faults={Fault(SLOW, TARGET, ""): when}, outages=found)

    assert outcome(20).is_shared_by(outcome(15))
    assert not any(map(outcome(20).is_shared_by, [outcome(5), outcome(20, when=2), Outcome()]))


def test_a_seed_always_gives_one_whole_network_of_all_three_daemons():
    for seed in range(40):
        design = design_of(seed)
        assert design.is_whole()
        assert networks.topology(design) == networks.topology(design_of(seed))
        for stand_in, kinds in (None, {"ospfsigd", "frr", "bird"}), ("frr", {"frr", "bird"}):
            plan = Plan(load_topology(networks.topology(design, stand_in)))
            assert {node.options.kind for node in plan.nodes.values()} == {*kinds, "bare"}
