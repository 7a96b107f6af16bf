"""A drained router is the last resort for whatever another router offers too."""

import itertools

import pytest

from ospfsigd.common.addresses import Prefix
from ospfsigd.control.link_drain import link_progress
from ospfsigd.protocol.link_drain.progress import Result
from ospfsigd.protocol.origination import external_lsas
from tests.chaos.route_checks import check_no_loops
from tests.sim.area_defaults import DEFAULT, two_borders

OUTSIDE, AROUND = "203.0.113.0/24", "203.0.0.0/16"


def drain(node, drained=True):
    node.command("set_drained", drained)
    node.network.converge()
    check_no_loops(node.network)


def two_exits(net, area=0):
    nodes = first, user, second = net.routers("first user second", area=area)
    net.link(first, user, area=area)
    net.link(user, second, area=area, cost=50)
    return nodes


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {}),
        ({"metric_type": 1}, {"metric_type": 1}),
        ({"metric_type": 1}, {"metric": 16_000_000}),
        ({}, {"metric": 16_777_214}),
        ({"metric": 20}, {"metric": 30}),
    ],
    ids=str,
)
def test_a_redistributed_route_moves_and_stays_a_last_resort(net, ours, theirs):
    first, user, second = two_exits(net)
    first.redistribute(OUTSIDE, **ours)
    second.redistribute(OUTSIDE, **theirs)
    net.start()
    assert user.via(OUTSIDE) == {"first"}
    drain(first)
    assert user.via(OUTSIDE) == {"second"}
    drain(second)
    assert user.via(OUTSIDE) == {"second" if theirs == {"metric": 16_777_214} else "first"}
    second.crash()
    net.run(50)
    assert user.via(OUTSIDE) == {"first"}


def test_routers_that_are_all_drained_keep_their_order(unsigned):
    first, user, second = two_exits(unsigned)
    first.redistribute(OUTSIDE, metric=30)
    second.redistribute(OUTSIDE, metric=20)
    first.config["stub_router"] = second.config["stub_router"] = {"always": True}
    unsigned.start()
    assert user.via(OUTSIDE) == {"second"}


@pytest.mark.parametrize("area_type", ["normal", "nssa"])
def test_aggregates_and_forwarding_addresses_move(net, area_type):
    net.areas[1] = {"type": area_type}
    first, user, second = two_exits(net, area=1)
    net.lan(first, user, area=1, prefix="10.9.0.0/24")
    for node, gateway in (first, "10.9.0.99"), (second, None):
        node.redistribute(OUTSIDE, "198.51.100.0/24", via=gateway)
        node.config["aggregates"] = [{"prefix": AROUND}]
    net.start()
    assert user.via(AROUND) == {"first"}
    drain(first)
    assert user.via(AROUND) == user.via("198.51.100.0/24") == {"second"}


def test_a_backup_takes_over_and_no_two_routers_defer_to_each_other(unsigned):
    first, user, second = two_exits(unsigned)
    for node, metric in (first, 20), (second, 500):
        node.config["redistribute"] = [{"source": "kernel", "metric": metric}]
        node.add_static(OUTSIDE, metric=1000)
    unsigned.start()
    for states in itertools.product((False, True), repeat=2):
        drain(first, states[0])
        drain(second, states[1])
        way_out = second if states == (True, False) else first
        assert user.via(OUTSIDE) == {way_out.name} and way_out.uses_static(Prefix.parse(OUTSIDE))


def test_another_border_router_translates_for_a_drained_one(net):
    inner, _, right, core = two_borders(net, "nssa")
    rival = net.add("rival")
    net.link(core, rival)
    inner.redistribute(OUTSIDE, AROUND)
    rival.redistribute(AROUND, metric=100)
    for name in "left", "right":
        net.nodes[name].area(1, nssa={"ranges": [{"prefix": AROUND}]})
    net.start()
    net.run_until(lambda: core.via(AROUND) == {"right"}, step=1)  # the stability interval
    drain(right)
    assert core.via(AROUND) == {"left"}
    drain(net.nodes["left"])
    assert core.via(AROUND) == {"rival"}


@pytest.mark.parametrize("address", ["192.0.2.{}/24", "192.0.2.53/32"], ids=["a LAN", "anycast"])
def test_a_stub_network_moves_only_if_another_router_serves_it(net, address):
    first, user, second = two_exits(net)
    prefix = address.format(0)
    first.add_stub(address.format(1))
    net.start()
    drain(first)
    assert (user.route(prefix)["metric"], user.route(first.loopback)["metric"]) == (20, 10)
    second.add_stub(address.format(2))
    second.reload()
    net.converge()
    assert user.via(prefix) == {"second"}


def test_a_passive_interface_is_drained_by_its_cost(unsigned):
    first, user, second = two_exits(unsigned)
    name = first.add_stub("192.0.2.1/24")
    other = second.add_stub("192.0.2.2/24")
    unsigned.start()
    first.command("set_link_drained", name, True)
    for is_up, way, result in (True, "second", Result.SAFE), (False, "first", Result.NO_OTHER_PATH):
        second.set_link(other, up=is_up)
        unsigned.converge()
        assert (user.via("192.0.2.0/24"), link_progress(first.router, name).result) == ({way}, result)


def test_the_summary_of_a_lan_that_a_drained_border_router_is_on(net):
    inner, left, _, core = two_borders(net, "normal")
    lan = net.lan(left, inner, area=1)
    net.start()
    assert core.via(lan.prefix) == {"left"}
    drain(left)
    assert core.via(lan.prefix) == core.via(inner.loopback) == {"right"}


@pytest.mark.parametrize(
    ("on_shutdown", "most", "way"), [(0, 2, "second"), (0, 1, "first"), (5, 1, "second")]
)
def test_many_routes_are_not_issued_again_just_before_their_flush(
    unsigned, monkeypatch, on_shutdown, most, way
):
    monkeypatch.setattr(external_lsas, "MOST_RAISED_BEFORE_A_FLUSH", most)
    first, user, second = two_exits(unsigned)
    first.config["stub_router"] = {"on_shutdown": on_shutdown}
    for node in first, second:
        node.redistribute(OUTSIDE, AROUND)
    unsigned.start()
    first.command("announce_stop")
    unsigned.run(2)
    assert user.via(OUTSIDE) == {way}


@pytest.mark.parametrize(
    ("area_type", "terms"),
    [("stub", {"cost": 1}), ("nssa", {"cost": 1}), ("nssa", {"metric_type": 1}), ("normal", {"cost": 1})],
    ids=str,
)
def test_a_default_with_a_cost_gives_way_when_the_backbone_is_lost(net, area_type, terms):
    """Even to a drained router, which still has a way out."""
    inner, left, right, _ = two_borders(net, area_type)
    left.area(1, default_route=terms)
    right.area(1, default_route={"cost": 500})
    net.start()
    assert inner.via(DEFAULT) == {"left"}
    net.segments[2].set_carrier(False)
    for drained in False, True:
        drain(right, drained)
        assert inner.via(DEFAULT) == {"right"}
    net.segments[2].set_carrier(True)
    net.converge()
    assert inner.via(DEFAULT) == {"left"}
