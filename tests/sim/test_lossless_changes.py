"""A repair, a start, a stop, a drain and a new cost lose no packet. A failure waits for nothing."""

import random

import networkx
import pytest

from ospfsigd.common.addresses import Prefix
from ospfsigd.protocol.ordered_fib import LONGEST_WAIT
from ospfsigd.protocol.origination.readiness import FIB_PATIENCE
from tests.simulator import Network
from tests.simulator.flows import Flow, flows_among, losses
from tests.simulator.ring import ring, uneven

FAR_AWAY = "198.51.100.0/24"


def mesh(seed):
    """Any one router or link can be done without. Costs differ by direction, and some links are LANs."""
    rng = random.Random(seed)
    graph = networkx.empty_graph(1)
    while len(graph) < 2 or not networkx.is_biconnected(graph):
        graph = networkx.gnm_random_graph(8, rng.randint(9, 12), seed=rng)
    net = Network(seed, signed=seed % 2 == 1)
    nodes = [net.add(f"r{number}") for number in graph]
    links = [
        rng.choice([net.link, net.link, net.lan])(nodes[one], nodes[other]) for one, other in graph.edges
    ]
    for link in links:
        for port in link.ports:
            port.node.interface(link.name)["cost"] = rng.choice([1, 10, 10, 10, 20, 100])
    uneven(net)
    return net, nodes, links


def metric(origin, towards, seen_by):
    links = seen_by.router.areas[0].routes.graph.routers[origin.id].links
    return next(link.metric for link in links if link.id == towards.id and link.type == 1)


def repair(net, node, link):
    link.set_carrier(False)
    net.converge()
    flows = flows_among(net.running)
    link.set_carrier(True)
    return flows


def stop_and_start(net, node, link):
    flows = flows_among([each for each in net.running if each is not node])
    node.stop()
    net.converge()
    node.start()
    return flows


def drain_router(net, node, link):
    flows = flows_among(net.running)
    node.command("set_drained", True)
    net.converge()
    node.command("set_drained", False)
    return flows


def drain_link(net, node, link):
    flows, node = flows_among(net.running), link.ports[0].node
    node.command("set_link_drained", link.name, True)
    net.converge()
    node.command("set_link_drained", link.name, False)
    return flows


def change_cost(net, node, link):
    flows, node = flows_among(net.running), link.ports[0].node
    node.interface(link.name)["cost"] = 500
    node.reload()
    net.converge()
    node.interface(link.name)["cost"] = 1
    node.reload()
    return flows


CHANGES = repair, stop_and_start, drain_router, drain_link, change_cost


@pytest.mark.parametrize("change", CHANGES)
def test_a_ring_loses_nothing(net, change):
    (a, b, c, *_), links = ring(net)
    net.start()
    flows = change(net, b, links[1])
    net.converge()
    assert losses(flows) == {}
    assert a.via(c.loopback) == {"b"}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.soak) for seed in range(2, 40))]
)
def test_a_mesh_loses_nothing(seed, change):
    net, nodes, links = mesh(seed)
    net.start()
    flows = change(net, net.rng.choice(nodes), net.rng.choice(links))
    net.converge()
    assert losses(flows) == {}


def test_a_router_that_boots_into_a_large_table_draws_traffic_only_when_it_has_the_routes(net):
    (a, b, c, *_), _ = ring(net)
    c.redistribute(FAR_AWAY)
    b.fib_delay = 8
    net.start()
    b.stop()
    net.converge()
    flow = Flow(a, FAR_AWAY)
    b.start()
    net.run_until(lambda: a.via(FAR_AWAY) == {"b"}, step=0.01)
    assert Prefix.parse(FAR_AWAY) in b.kernel
    assert flow.lost_ms == 0


def test_a_new_link_draws_traffic_only_when_the_routes_have_moved_to_it(net):
    (a, b, c, *_), links = ring(net)
    net.start()
    b.fib_delay = 3
    flows = repair(net, b, links[1])
    net.run_until(lambda: a.via(c.loopback) == {"b"})
    net.converge()
    assert losses(flows) == {}


def test_a_kernel_that_never_catches_up_does_not_keep_a_link_idle_for_good(unsigned):
    a, b = unsigned.routers("a b")
    unsigned.link(a, b)
    a.fib_delay = 10 * FIB_PATIENCE
    unsigned.start()
    assert metric(a, b, seen_by=b) == 65535
    unsigned.run(FIB_PATIENCE)
    assert metric(a, b, seen_by=b) == 10


@pytest.mark.parametrize("area", [{}, {"type": "stub", "summaries": False}, {"type": "nssa"}], ids=str)
@pytest.mark.parametrize("late_area", [0, 1])
def test_a_border_router_that_boots_draws_no_traffic_for_an_area_that_it_has_yet_to_join(
    net, area, late_area
):
    """Its link there is a LAN, which waits a dead interval before it elects."""
    net.areas[1] = area
    core, near, far = net.routers("core near far")
    inside = net.add("inside", area=1, router_id="10.9.0.1")
    core.redistribute(FAR_AWAY)
    for border, cost in (near, 10), (far, 20):
        border.area(1, ranges=[{"prefix": "10.9.0.0/16"}])
        join = {0: net.link, 1: net.link, late_area: net.lan}
        join[0](core, border, cost=cost)
        join[1](inside, border, area=1, cost=cost, prefix=f"10.9.{cost}.0/24")
    net.start()
    near.stop()
    for link in net.segments[late_area : late_area + 1]:
        link.set_carrier(False)
        net.converge()
    flows = [Flow(core, inside.loopback), Flow(inside, core.loopback), Flow(inside, FAR_AWAY)]
    near.fib_delay = 0.5
    net.segments[late_area].set_carrier(True)
    near.start()
    net.converge()
    assert losses(flows) == {}
    assert (core.via("10.9.0.0/16"), net.next_ports(inside, core.id)[0].node) == ({"near"}, near)


def test_a_graceful_restart_advertises_no_link_as_new(net):
    (a, b, _c, *_), _ = ring(net)
    b.config["graceful_restart"] = {"period": 60}
    net.start()
    changes = a.kernel_changes
    b.stop_gracefully()
    b.start()
    net.converge()
    assert a.kernel_changes == changes


def test_a_failure_ends_the_wait_for_our_turn(net):
    (a, b, _c, _d, _e, f), links = ring(net)
    net.start()
    b.command("set_drained", True)
    net.run(0.01)
    assert a.router.calculation.order.waiting
    flow = Flow(a, f.loopback)
    links[5].set_carrier(False)
    flow.look()
    net.converge()
    assert 0 < flow.lost_ms < 50


def test_costs_that_change_all_the_time_do_not_keep_routes_from_the_kernel(unsigned):
    (a, b, _c, d, *_), links = ring(unsigned)
    b.config["flooding"] = {"min_ls_interval_ms": 0}
    d.redistribute()
    unsigned.start()
    for step in range(int(LONGEST_WAIT / 0.04) + 5):
        b.interface(links[1].name)["cost"] = 11 + step % 2
        b.reload()
        if step == 1:
            d.add_static(FAR_AWAY)
        unsigned.run(0.04)
    assert a.via(FAR_AWAY)


@pytest.mark.parametrize("churn", [0.3, 0.9])
def test_a_cut_is_followed_at_once_while_other_things_keep_changing(net, churn):
    (a, _b, c, _d, e, _f), links = ring(net)
    e.config["flooding"] = {"min_ls_interval_ms": 0}
    stub = e.add_stub("192.0.2.1/24")
    net.start()
    for step in range(100):
        e.set_link(stub, up=step % 2 == 1)
        net.run(churn)
    flow = Flow(a, c.loopback)
    links[1].set_carrier(False)
    flow.look()
    net.converge()
    assert 0 < flow.lost_ms < 25


def test_spf_timers_from_the_file_hold_for_a_failure_too(unsigned):
    (a, _b, c, *_), links = ring(unsigned)
    a.config["spf"] = {"initial_delay_ms": 700}
    unsigned.start()
    links[1].set_carrier(False)
    assert unsigned.run_until(lambda: a.via(c.loopback) == {"f"}, step=0.01) > 0.7


@pytest.mark.parametrize(("up", "down", "cuts_that_lose"), [(1.3, 0.5, 1), (6, 15, 5)])
def test_a_link_that_keeps_failing_is_left_alone_until_it_stays_up(net, up, down, cuts_that_lose):
    (a, _, c, *_), links = ring(net)
    net.start()
    flow, lost = Flow(a, c.loopback), set()
    for _ in range(8):
        links[1].set_carrier(False)
        flow.look()
        net.run(down)
        links[1].set_carrier(True)
        net.run(up)
        lost.add(flow.lost_ms)
    assert len(lost) == cuts_that_lose
    net.run_until(lambda: a.via(c.loopback) == {"b"}, within=20)


def test_a_link_on_probation_serves_at_once_when_the_other_way_fails(net):
    (a, _, c, *_), links = ring(net)
    net.start()
    links[1].set_carrier(False)
    net.run(1)
    links[1].set_carrier(True)
    net.run(0.5)
    assert a.via(c.loopback) == {"f"}
    links[3].set_carrier(False)
    net.run(0.05)
    assert net.reaches(a, c)


def test_the_neighbors_of_a_router_that_is_back_from_a_crash_leave_it_last(net):
    (a, b, c, *_, f), _ = ring(net)
    net.start()
    for node in net.running:
        node.fib_delay = 0.003 if node is f else 0
    flow = Flow(a, c.loopback)
    b.crash()
    net.run(1)
    b.start()
    net.converge()
    assert flow.lost_ms <= 1  # of the 4 by which f follows a
    assert a.via(c.loopback) == {"b"}
