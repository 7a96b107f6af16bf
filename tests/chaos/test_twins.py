import pytest

from tests.chaos import soak
from tests.chaos.twins import comparison, wiring
from tests.simulator import Network
from tests.simulator.flows import Traffic

QUICK_SEEDS = (8, 10, 25)


@pytest.mark.parametrize("seed", QUICK_SEEDS)
def test_signing_costs_no_traffic(seed):
    print(f"replay: {comparison.replay_command(seed)}")
    with soak.ending_a_hang():
        comparison.compare(seed)


def test_a_signed_twin_that_is_slower_by_over_a_second_fails(monkeypatch):
    def slower(seed, signed, build=wiring.build):
        network = build(seed, signed)
        for node in network.nodes.values():
            node.fib_delay = 1.1 * signed
        return network

    monkeypatch.setattr(wiring, "build", slower)
    assert comparison.attempt(8).startswith("twins: in round 0")


def test_a_flow_is_lost_while_one_of_its_equal_paths_is():
    net = Network()
    a, b = net.routers("a b")
    first, _ = net.link(a, b), net.link(a, b)
    net.start()
    traffic, start = Traffic(net, [b.id]), net.now
    for first.silent in True, False:
        traffic.look()
        net.run(3)
    assert traffic.take_outages() == {("a", b.id): [(start, start + 3)]}


def test_a_short_delivery_is_owed_if_an_event_ends_it_or_the_loss_after_it_is_short():
    lasting, passing = [(0, 10), (12, 30)], [(0, 10), (12, 13)]
    assert comparison.without_flukes(lasting, moments=[10]) == [(0, 30)]
    assert comparison.without_flukes(lasting, moments=[10, 12]) == lasting
    assert comparison.without_flukes(passing, moments=[10]) == passing
