"""The judge of the mixed-vendor runs, on routes laid by hand, and the designs that it is given."""

import pytest

from netlab.plan import Plan
from netlab.topology import load_topology
from tests.mixed import networks
from tests.mixed.judge import BLACK_HOLE, LOOP, Fault, Snapshot
from tests.mixed.trial import ERROR, Outcome, design_of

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


def test_a_seed_always_gives_one_whole_network_of_all_three_daemons():
    for seed in range(40):
        design = design_of(seed)
        assert design.is_whole()
        assert networks.topology(design) == networks.topology(design_of(seed))
        for stand_in, kinds in (None, {"ospfsigd", "frr", "bird"}), ("frr", {"frr", "bird"}):
            plan = Plan(load_topology(networks.topology(design, stand_in)))
            assert {node.options.kind for node in plan.nodes.values()} == {*kinds, "bare"}
