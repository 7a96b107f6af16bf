"""Something fails while the routers hold their routes for a switch, and traffic must find another way."""

import pytest

from ospfsigd.common.addresses import parse_address
from tests.chaos.liars import ignores_orders
from tests.simulator import Network
from tests.simulator.flows import Traffic
from tests.simulator.staging import EXTERNALS, signed_ones

BFD = {"bfd": {"interval_ms": 100, "multiplier": 3}}
DETECTION = 0.3
SOON = 1.0  # seconds of loss, beyond the time that it takes to notice
HOST = parse_address("192.0.2.1")


def soak(*values):
    return [pytest.param(each, marks=pytest.mark.soak) for each in values]


def ring(**settings):
    """`near` and `a` must both turn round, and `far` in another area must change its border router."""
    net = Network(signed="staged", delay=0.005)
    a, near, doomed, b, side = net.routers("a near doomed b side")
    far, leaf = net.add("far", area=1), net.add("leaf")
    net.chain(a, near, doomed, b, **settings)
    net.chain(a, side, b, cost=100, **settings)
    net.link(doomed, leaf, **settings)
    net.chain(near, far, side, area=1, **settings)
    b.redistribute(EXTERNALS[0])
    net.start()
    return net


def cut_power(node):
    node.crash()
    for segment in node.network.segments:
        if any(port.node is node for port in segment.ports):
            segment.set_carrier(False)


def fall_silent(node):
    node.crash()
    node.kernel.clear()
    for segment in node.network.segments:
        if len(segment.ports) == 2 and any(port.node is node for port in segment.ports):
            segment.silent = True
    node.network.kernel_changed()


def fail_bfd(node):
    """Only a session that has been there all along can tell."""
    net = node.network
    addresses = {each.local for link in node.links.values() for each in link.addresses}
    fall_silent(node)
    watching = {each: each.router.needs.bfd_peers for each in net.running}
    for _ in range(300):
        net.run(DETECTION / 300)
        watching = {each: peers & each.router.needs.bfd_peers for each, peers in watching.items()}
    for each, peers in watching.items():
        for peer in peers:
            if peer.address in addresses:
                each.command("bfd_failed", peer.ifindex, peer.address, False)


def losses_if(net, mishap, moment, gone=("doomed", "leaf")):
    """The seconds for each flow between the routers that remain."""
    rest = [node for node in net.nodes.values() if node.name not in gone]
    traffic = Traffic(net, [HOST, *(node.id for node in rest)])
    net.nodes["a"].command("switch_signing", True, ())
    net.run(moment)
    mishap(net.nodes["doomed"])
    traffic.look()
    net.run(45)
    assert not any(node.router.switch.is_under_way for node in net.running)
    outages = traffic.take_outages().items()
    return {flow: sum(end - start for start, end in spans) for flow, spans in outages if flow[0] not in gone}


@pytest.mark.parametrize("moment", [1.02, *soak(0, 0.5, 0.9, 1.003, 1.06, 1.5)])
@pytest.mark.parametrize("mishap", [cut_power, fail_bfd], ids=["carrier", "bfd"])
def test_a_transit_router_that_dies_is_routed_around_and_the_rest_stay_signed(mishap, moment):
    net = ring(**BFD)
    losses = losses_if(net, mishap, moment)
    assert 0 < max(losses.values()) < SOON + DETECTION * (mishap is fail_bfd)
    assert ("side", HOST) not in losses and ("a", net.nodes["far"].id) not in losses
    assert signed_ones(net) >= {"a", "near", "b", "side", "far"}
    assert len(net.nodes["b"].router.needs.bfd_peers) == 1


@pytest.mark.soak
@pytest.mark.parametrize("moment", [0.5, 0.99, 1.003, 1.02])
def test_a_transit_router_that_is_stopped_is_routed_around(moment):
    losses = losses_if(ring(), lambda node: node.stop(), moment)
    assert max(losses.values(), default=0) < SOON


@pytest.mark.soak
def test_a_router_that_falls_silent_is_routed_around_after_a_short_dead_interval():
    losses = losses_if(ring(hello_interval=1, dead_interval=4), fall_silent, 0.9)
    assert max(losses.values()) < 4 + 2 * SOON


@pytest.mark.soak
def test_a_lan_does_not_wait_for_a_dr_that_bfd_has_found_dead():
    net = Network(signed="staged")
    a, b, side, doomed = net.routers("a b side doomed")
    net.lan(a, side, doomed, **BFD)
    net.link(doomed, b, **BFD)
    net.link(side, b, cost=100, **BFD)
    b.redistribute(EXTERNALS[0])
    net.start()
    assert max(losses_if(net, fail_bfd, 0.9).values()) < SOON + DETECTION


@pytest.mark.soak
def test_a_failure_elsewhere_does_not_excuse_a_router_that_does_not_follow():
    net = ring()
    ignores_orders(net.nodes["far"])
    losses = losses_if(net, cut_power, 1.02, gone=("doomed", "leaf", "far"))
    assert not signed_ones(net) - {"leaf"} and max(losses.values()) < SOON
