"""`signed: staged`, and one command that signs the network or takes it back."""

import pytest

from ospfsigd.common.addresses import parse_address
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.wire.order import Order, SignedOrder
from ospfsigd.wire.packets import ALL_SPF_ROUTERS, ORDER, Packet
from tests.chaos.liars import ignores_orders
from tests.simulator.pki import Authority
from tests.simulator.staging import EXTERNALS, campus, line, refusal, set_all, signed_ones, switch, traffic_in

KEYS = {"authentication": {"keys": [{"id": 1, "algorithm": "hmac-sha256", "secret": "sixteen letters!"}]}}


def soak(*values):
    return [pytest.param(each, marks=pytest.mark.soak) for each in values]


@pytest.mark.parametrize("terms", [{}, *soak(KEYS, {"delay": 0.05})], ids=["certified", "keys", "far"])
def test_signing_going_back_and_making_it_final_move_no_route(terms):
    net = campus(**terms)
    traffic, changes = traffic_in(net), [node.kernel_changes for node in net.running]
    assert signed_ones(net) == set()
    assert switch(net.nodes["g"]) < 8
    assert signed_ones(net) == set(net.nodes) and net.nodes["a"].route(EXTERNALS[0])["signed"]
    assert switch(net.nodes["e"], signs=False) < 8
    assert signed_ones(net) == set()
    switch(net.nodes["a"])
    exchanges = net.sent["description"]
    set_all(net, True)
    assert net.sent["description"] == exchanges and signed_ones(net) == set(net.nodes)
    assert traffic.take_outages() == {}
    assert [node.kernel_changes for node in net.running] == changes
    assert [warning for node in net.running for warning in node.warnings()] == []


@pytest.mark.parametrize("seed", [0, *soak(1, 2)])
def test_lost_packets_cost_no_traffic(seed):
    net = campus(seed=seed)
    traffic, net.loss = traffic_in(net), 0.05
    switch(net.nodes["a"])
    assert traffic.take_outages() == {} and signed_ones(net) == set(net.nodes)


def test_staging_changes_nothing_and_sends_no_order():
    net, a, b, c = line()
    for node in a, b, c:
        node.area(signed=False)
    net.start()
    exchanges = net.sent["description"]
    set_all(net, "staged", [a, b])
    assert (net.sent["description"], net.sent["order"], signed_ones(net)) == (exchanges, 0, set())
    assert refusal(a) == {"c": "it lacks `signed: staged` in area 0.0.0.0"}


def test_routers_of_other_areas_that_are_not_ready_are_named_with_the_reason():
    net = campus()
    e, f, g = (net.nodes[each] for each in "efg")
    f.certify(role="router")
    e.certify(ranges=[e.loopback])
    for node in e, f:
        node.reload()
    net.converge()
    reasons = refusal(g)
    assert reasons.keys() == {"e", "f"} and signed_ones(net) == set()
    assert "outside the certified ranges" in reasons["e"] and "role asbr" in reasons["f"]
    for node in e, f:
        node.certify()
        node.reload()
    net.converge()
    switch(g)
    assert signed_ones(net) == set(net.nodes)


def test_a_router_with_another_trusted_entity_is_not_ready():
    net, a, _, c = line()
    other = Authority(seed=9)
    c.certify(other)
    c.signing["trusted"] = (other.trusted(),)
    net.start()
    assert refusal(a) == {"c": "its certificate is from TE 1 key 1, which 10.255.0.1 does not trust"}


def test_an_objection_that_is_too_new_to_be_known_stops_the_switch():
    net, a, _, c = line()
    c.certify(ranges=["10.255.0.0/16", "10.1.0.0/16"])
    net.start()
    c.add_stub("172.16.0.1/24")
    c.reload()
    traffic = traffic_in(net)
    switch(a)
    assert signed_ones(net) == set() and traffic.take_outages() == {}
    assert "172.16.0.0/24 is outside" in a.router.switch.latest.why


@pytest.mark.parametrize("other", [False, True], ids=["unsigned", "signed"])
def test_an_area_that_is_not_staged_keeps_its_summaries(other):
    net, a, b = line("a b")
    net.areas[1] = {"signed": other}
    far = net.add("far", area=1)
    net.link(b, far, area=1)
    net.start()
    traffic, changes = traffic_in(net), far.kernel_changes
    switch(a)
    assert {"a", "b"} <= signed_ones(net)
    assert traffic.take_outages() == {} and far.kernel_changes == changes


def test_external_routes_that_would_stop_crossing_are_an_objection():
    net, a, b = line("a b")
    net.areas[1] = {"signed": False}
    far = net.add("far", area=1)
    net.link(b, far, area=1)
    far.redistribute(EXTERNALS[0])
    net.start()
    assert refusal(a) == {"b": "its area 0.0.0.1 is not staged, and external routes would no longer cross"}


def test_a_virtual_link_comes_through():
    net, _, b = line("a b")
    middle, far, leaf = net.add("middle", area=1), net.add("far", area=1), net.add("leaf", area=2)
    net.chain(b, middle, far, area=1)
    net.link(far, leaf, area=2)
    net.virtual_link(b, far, area=1)
    net.start()
    traffic = traffic_in(net)
    switch(leaf)
    assert signed_ones(net) == set(net.nodes) and traffic.take_outages() == {}


@pytest.mark.pure
@pytest.mark.parametrize("liar", ["c", *soak("f")])
def test_all_go_back_if_a_router_says_that_it_is_ready_and_does_not_follow(liar):
    net = campus()
    ignores_orders(net.nodes[liar])
    traffic = traffic_in(net)
    switch(net.nodes["g"])
    assert signed_ones(net) == set()
    assert "did not follow" in net.nodes["g"].router.switch.latest.why
    assert all(end - start < 1 for spans in traffic.take_outages().values() for start, end in spans)
    net.assert_all_reach_all()


def test_a_router_that_is_never_ready_can_be_left_out_but_not_one_behind_it():
    net, a, b, c = line()
    b.area(signed=False)
    net.start()
    switch(a, without=[b])
    assert signed_ones(net) == set()
    net.assert_all_reach_all()
    switch(a, without=[b, c])
    assert signed_ones(net) == {"a"}


@pytest.mark.parametrize("terms", [{}, KEYS], ids=["certified", "keys"])
@pytest.mark.parametrize("then", ["staged", True])
def test_routers_that_were_down_follow_when_they_return(terms, then):
    net, a, b, c, d = line("a b c d", **terms)
    net.start()
    c.stop()
    net.converge()
    switch(a)
    set_all(net, then, [a, b])
    c.start()
    net.run_until(lambda: net.reaches(a, d) and net.reaches(d, a), within=10)
    net.converge()
    assert signed_ones(net) == set(net.nodes)


def test_a_router_that_missed_the_way_back_does_not_sign_the_others_again():
    net, a, _, c = line()
    net.start()
    switch(a)
    c.stop()
    net.converge()
    switch(a, signs=False)
    net.start()
    assert signed_ones(net) == set()
    net.assert_all_reach_all()


@pytest.mark.parametrize("moment", [0.5, 1.002, 1.5])
def test_a_router_that_crashes_during_the_switch_comes_back_signed(moment):
    net, a, b, _ = line()
    net.start()
    a.command("switch_signing", True, ())
    net.run(moment)
    b.restart()
    net.run(30)
    net.converge()
    assert signed_ones(net) == set(net.nodes)
    net.assert_all_reach_all()


def test_once_a_router_is_final_nobody_goes_back():
    net, a, b, c = line()
    net.start()
    switch(a)
    set_all(net, True, [c])
    assert refusal(a, signs=False) == {"c": "it has `signed: true` in area 0.0.0.0"}
    traffic = traffic_in(net)
    switch(a, signs=False, without=[c])
    assert signed_ones(net) == set(net.nodes) and traffic.take_outages() == {}
    with pytest.raises(Rejected, match="no area of this router has `signed: staged`"):
        c.command("switch_signing", False, ())
    assert b.router.switch.latest.is_final


def test_a_network_that_was_always_signed_can_be_staged_and_go_back():
    net, a, _, _ = line()
    for node in net.nodes.values():
        node.area(signed=True)
    net.start()
    traffic = traffic_in(net)
    set_all(net, "staged")
    assert signed_ones(net) == set(net.nodes)
    switch(a, signs=False)
    assert signed_ones(net) == set() and traffic.take_outages() == {}


def test_a_router_that_is_made_final_too_soon_moves_nobody_else():
    net, a, _, _ = line()
    net.start()
    set_all(net, True, [a])
    net.run(60)
    assert signed_ones(net) == {"a"}


def test_only_a_certified_router_can_give_an_order():
    net, a, b = line("a b")
    net.start()
    order, wire = Order(1, a.id), net.segments[0]
    stranger = Authority(seed=9).issue(a.id)
    for certificate, key, area in (
        (stranger.certificate, stranger.key, 0),
        (a.identity.certificate, stranger.key, 0),
        (a.identity.certificate, a.identity.key, 1),
        (b.identity.certificate, b.identity.key, 0),
    ):
        body = SignedOrder(order, certificate, key.sign(order.message(area))).encode()
        source, packet = parse_address(wire.address(a)), Packet(ORDER, a.id, 0, body).encode()
        b.command("receive", b.links[wire.name].index, source, ALL_SPF_ROUTERS, packet)
    net.run(5)
    assert signed_ones(net) == set() and b.count("packets_dropped", "order_refused") == 4


@pytest.mark.parametrize("signs", [True, False], ids=["sign", "unsign"])
def test_a_router_whose_reload_may_be_undone_is_not_ready(signs):
    net, a, _, c = line()
    net.start()
    if not signs:
        switch(a)
    c.command("set_on_trial", True)
    net.converge()
    assert refusal(a, signs) == refusal(c, signs) == {"c": "its last reload awaits `ospfsigctl confirm`"}
    c.command("set_on_trial", False)
    net.converge()
    switch(a, signs)
    assert signed_ones(net) == (set(net.nodes) if signs else set())
