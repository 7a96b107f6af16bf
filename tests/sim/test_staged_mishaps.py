"""A switch to signed in a network with something out of the ordinary, or with a mishap in the middle."""

import pytest

from ospfsigd.wire.order import Order, SignedOrder
from ospfsigd.wire.packets import ORDER
from tests.chaos.liars import ignores_orders, is_never_ready
from tests.simulator.staging import EXTERNALS, campus, line, refusal, signed_ones, switch, traffic_in


def float_a_route(node, kind):
    if kind == "kernel":
        node.redistribute(EXTERNALS[0], floating=True, metric=5)
        node.add_static(EXTERNALS[0], metric=1000)
    else:
        node.config["static_routes"] = [{"prefix": EXTERNALS[0], "discard": "blackhole", "distance": 200}]
        node.config["redistribute"] = [{"source": "static", "metric": 5}]


@pytest.mark.parametrize("kind", ["static", "kernel"])
def test_a_floating_route_does_not_take_over_in_the_switch_but_does_after_it(kind):
    net, a, _, c = line()
    a.redistribute(EXTERNALS[0])
    net.start()
    float_a_route(c, kind)
    c.reload()
    net.converge()
    changes = [node.kernel_changes for node in net.running]
    switch(a)
    assert [node.kernel_changes for node in net.running] == changes
    a.command("switch_signing", False, ())
    a.remove_static(EXTERNALS[0])
    net.run_until(lambda: a.via(EXTERNALS[0]) == {"b"}, within=30)


@pytest.mark.parametrize("issuer", ["a", "far"])
def test_the_only_border_router_cannot_be_left_out_for_that_would_cut_the_network_in_two(issuer):
    net, _, border = line("a border")
    net.link(border, net.add("far", area=1), area=1)
    net.start()
    is_never_ready(border)
    switch(net.nodes[issuer], without=[border])
    assert signed_ones(net) == set()
    net.assert_all_reach_all()


def test_one_of_two_border_routers_can_be_left_out():
    net, left, a, right = line("left a right")
    far = net.add("far", area=1)
    net.chain(left, far, right, area=1)
    net.start()
    is_never_ready(left)
    switch(a, without=[left])
    assert signed_ones(net) == {"a", "right", "far"} and net.reaches(a, far) and net.reaches(far, a)


def test_external_routes_that_would_stop_crossing_are_an_objection_to_going_back():
    net, a, b = line("a b")
    net.areas[1] = {"signed": True}
    far = net.add("far", area=1)
    net.link(b, far, area=1)
    far.redistribute(EXTERNALS[0])
    net.start()
    switch(a)
    assert refusal(a, signs=False) == {
        "b": "its area 0.0.0.1 is not staged, and external routes would no longer cross"
    }


def test_a_link_that_fails_in_the_switch_is_routed_around():
    net, a, b, c = line()
    direct = net.link(a, c)
    net.start()
    traffic = traffic_in(net)
    b.command("switch_signing", True, ())
    net.run(0.5)
    direct.set_carrier(False)
    traffic.look()
    net.run(30)
    assert signed_ones(net) == set(net.nodes)
    assert traffic.take_outages() == {}


def test_an_order_may_come_while_a_graceful_restart_is_being_prepared():
    net, a, b, c = line()
    b.config["graceful_restart"] = {"period": 120}
    net.start()
    net.segments[1].silent = True  # so that it waits for acknowledgements
    b.interface("net2")["cost"] = 50
    b.reload()
    stopping = b.stopping_gracefully()
    net.run(next(stopping))
    net.run(2.5)
    a.command("switch_signing", True, ())
    for pause in stopping:
        net.run(pause)
    net.segments[1].silent = False
    b.start()
    net.run(60)
    assert signed_ones(net) in (set(), set(net.nodes)) and net.reaches(a, c)


def test_the_routes_of_a_former_run_are_not_swept_in_the_switch():
    net, a, _, c = line()
    net.start()
    a.restart()
    net.run(32)
    ignores_orders(c)
    changes = a.kernel_changes
    switch(a)
    assert a.router.phase.settled and a.kernel_changes == changes


@pytest.mark.soak
def test_a_database_that_takes_minutes_to_load_loses_no_route():
    net, a, _, c = line()
    prefixes = [f"172.{16 + number // 256}.{number % 256}.0/24" for number in range(1500)]
    a.redistribute(*prefixes)
    net.start()
    net.segments[1].rate, net.segments[1].queue = 9600, 3
    changes = c.kernel_changes
    assert switch(a) > 150
    assert signed_ones(net) == set(net.nodes) and c.kernel_changes == changes


def test_an_order_keeps_to_the_size_that_the_path_is_known_to_carry():
    net, a, b = line("a b")
    net.start()
    [interface] = [each for each in a.router.interfaces() if each.speaks]
    interface.limit_packets(b, 128)
    sizes = set()
    net.watchers.append(
        lambda node, sent: node is a and sent.payload[1] == ORDER and sizes.add(sent.fragment_size)
    )
    switch(a)
    assert sizes == {128}


def test_a_reason_that_is_cut_short_still_has_its_signature():
    _, a = line("a")
    order = Order(2, a.id, why="é" * 200)
    assert SignedOrder.decode(SignedOrder(order, a.identity.certificate, b"").encode()).order.message(
        0
    ) == order.message(0)


@pytest.mark.soak
def test_signatures_larger_than_a_packet_lose_no_traffic():
    net = campus()
    for node in net.running:
        node.certify(algorithm="ml-dsa-44")
        node.reload()
    net.converge()
    traffic = traffic_in(net)
    switch(net.nodes["g"])
    assert signed_ones(net) == set(net.nodes) and traffic.take_outages() == {}
