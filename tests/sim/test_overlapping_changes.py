"""Failures that look like planned changes or come during one, and planned changes at an area's border."""

import math

import pytest

from ospfsigd.protocol.ordered_fib import LONGEST_WAIT
from ospfsigd.protocol.origination.readiness import FIB_PATIENCE
from ospfsigd.wire.packets import UPDATE
from tests.simulator.flows import Flow, flows_among, losses
from tests.simulator.ring import ring, uneven

FAR_AWAY = "198.51.100.0/24"
ONE_FIB_WRITE_MS = 25


def two_borders(net, area):
    """A ring of six, half of it in area 1."""
    net.areas[1] = area
    core1, core2, border1, border2 = net.routers("core1 core2 border1 border2")
    inside1, inside2 = net.routers("inside1 inside2", area=1)
    net.chain(border1, core1, core2, border2)
    net.chain(border1, inside1, inside2, border2, area=1)
    uneven(net)
    return net.nodes.values()


def worst_loss(net, flows):
    net.kernel_changed()
    net.converge()
    return max(flow.lost_ms for flow in flows)


def test_a_cut_beside_a_dearer_parallel_link_is_no_planned_change(net):
    nodes, links = ring(net)
    net.link(nodes[1], nodes[2], cost=100)
    net.start()
    flows = flows_among(nodes)
    links[1].set_carrier(False)
    assert 0 < worst_loss(net, flows) < ONE_FIB_WRITE_MS


def test_a_stub_network_that_goes_ends_the_wait_for_our_turn(unsigned):
    (a, b, c, d, e, _f), _ = ring(unsigned)
    stub = c.add_stub("192.0.2.1/32")
    e.add_stub("192.0.2.1/32", cost=100)
    unsigned.start()
    flows = [Flow(a, "192.0.2.1"), Flow(b, "192.0.2.1")]
    d.command("set_drained", True)
    unsigned.run(0.01)
    c.set_link(stub, addresses=())
    assert 0 < worst_loss(unsigned, flows) < ONE_FIB_WRITE_MS


@pytest.mark.parametrize(
    "area", [{"type": "stub", "summaries": False}, {"type": "nssa"}], ids=["stub", "nssa"]
)
def test_a_default_that_is_cut_off_is_no_planned_change(unsigned, area):
    core1, *_, inside2 = two_borders(unsigned, area)
    core1.redistribute(FAR_AWAY)
    unsigned.start()
    flow = Flow(inside2, FAR_AWAY)
    unsigned.segments[2].set_carrier(False)
    assert 0 < worst_loss(unsigned, [flow]) < ONE_FIB_WRITE_MS


@pytest.mark.parametrize("area", ["normal", "stub", "nssa"])
@pytest.mark.parametrize("who", ["border1", "border2"])
def test_a_border_router_is_drained_and_undrained(unsigned, area, who):
    nodes = two_borders(unsigned, {"type": area})
    unsigned.start()
    flows = flows_among([each for each in nodes if each.name != who])
    for drained in True, False:
        unsigned.nodes[who].command("set_drained", drained)
        unsigned.converge()
        assert losses(flows) == {}


def test_a_dr_that_stops_hands_over_before_it_withdraws(net):
    a, b, backup, dr, left, right = net.routers("a b backup dr left right")
    net.lan(a, b, backup, dr)
    net.link(left, a)
    net.link(b, right)
    dr.redistribute(*(f"198.51.100.{host}/32" for host in range(20)))
    net.start()
    flows = flows_among([left, right])
    dr.stop()
    assert worst_loss(net, flows) < 10  # while the new LSAs travel
    assert {row["type"] for row in left.lsas(origin=dr)} <= {"public-key"}


def test_a_busy_router_that_hears_a_new_cost_whenever_it_wakes_still_writes_its_routes(unsigned):
    (a, b, _c, d, *_), links = ring(unsigned)
    d.redistribute()
    unsigned.start()
    wake, unsigned.wake = unsigned.wake, lambda node, when: wake(node, math.inf if node is a else when)
    links[5].silent, a.wake_at = True, math.inf
    heard = set()

    def only_news(sender, payload):
        lsas = payload[30:]  # from behind the first one's age
        is_news = payload[1] == UPDATE and lsas not in heard
        heard.add(lsas)
        return payload if sender is a or is_news else None

    links[0].tamper = only_news
    for step in range(int(LONGEST_WAIT / 0.3) + 3):
        b.interface(links[1].name)["cost"] = 11 + step
        b.reload()
        if step == 1:
            d.add_static(FAR_AWAY)
            unsigned.run(0.002)
        unsigned.run(0.3)
    assert a.via(FAR_AWAY)


def test_a_kernel_that_never_catches_up_does_not_keep_a_summary_back_for_good(unsigned):
    core, border = unsigned.routers("core border")
    inside = unsigned.add("inside", area=1)
    unsigned.link(core, border)
    unsigned.link(border, inside, area=1)
    unsigned.start()
    border.fib_delay = 10 * FIB_PATIENCE
    inside.add_stub("198.51.100.1/24", area=1)
    inside.reload()
    assert unsigned.run_until(lambda: core.via(FAR_AWAY), within=FIB_PATIENCE + 1) > FIB_PATIENCE - 1
