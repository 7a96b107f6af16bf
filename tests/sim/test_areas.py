"""Border routers, ranges, stub areas, virtual links and stub routers."""

import pytest

from ospfsigd.common.addresses import Prefix
from ospfsigd.wire.lsa import ROUTER
from tests.simulator.capture import Capture


def summaries(node, area=None):
    return {row["body"]["prefix"]: row["body"]["metric"] for row in node.lsas("summary", area=area)}


@pytest.fixture
def line(net):
    """inner -(area 1)- border -(backbone)- core"""
    inner, border, core = net.add("inner", area=1), net.add("border"), net.add("core")
    net.link(inner, border, area=1)
    net.link(border, core)
    return inner, border, core


def test_summaries_follow_the_routes_behind_them(net, line):
    inner, border, core = line
    stub = inner.add_stub("192.0.2.1/24", area=1, cost=5)
    net.start()
    assert (core.route("192.0.2.0/24")["type"], core.route("192.0.2.0/24")["metric"]) == ("inter-area", 25)
    net.assert_all_reach_all()
    inner.set_link(stub, up=False)
    net.converge()
    assert "192.0.2.0/24" not in summaries(core)
    net.segments[1].set_carrier(False)
    border.area(0)["interfaces"] = []
    border.reload()
    net.converge()
    assert summaries(inner) == {}


def test_a_range_condenses_and_has_a_discard_route_while_it_is_active(net, line):
    inner, border, core = line
    near, far = (
        inner.add_stub("172.16.1.1/24", area=1, cost=1),
        inner.add_stub("172.16.2.1/24", area=1, cost=30),
    )
    inner.add_stub("172.17.1.1/24", "172.18.1.1/24", area=1)
    ranges = [{"prefix": "172.16.0.0/16"}, {"prefix": "172.17.0.0/16", "advertise": False}]
    border.area(1, ranges=[*ranges, {"prefix": "172.18.0.0/16", "cost": 99}])
    net.start()
    assert {prefix: cost for prefix, cost in summaries(core).items() if prefix.startswith("172")} == {
        "172.16.0.0/16": 40,
        "172.18.0.0/16": 99,
    }
    assert border.via("172.16.0.0/16") == set()
    assert border.via("172.17.0.0/16") is None
    inner.set_link(far, up=False)
    net.converge()
    assert summaries(core)["172.16.0.0/16"] == 11
    inner.set_link(near, up=False)
    net.converge()
    assert core.via("172.16.0.0/16") is border.via("172.16.0.0/16") is None


def test_two_border_routers_do_not_use_each_others_range(net):
    inner, left, right = net.add("inner", area=1), net.add("left"), net.add("right")
    net.lan(inner, left, right, area=1)
    net.link(left, right)
    inner.add_stub("172.16.1.1/24", area=1)
    for border in left, right:
        border.area(1, ranges=[{"prefix": "172.16.0.0/16"}])
    net.start()
    assert left.route("172.16.0.0/16")["type"] == right.route("172.16.0.0/16")["type"] == "discard"
    assert "172.16.0.0/16" not in summaries(inner)


def test_filters_between_areas_apply_on_reload(net, line):
    inner, border, core = line
    inner.add_stub("172.16.1.1/24", "172.16.2.1/30", area=1)
    core.add_stub("192.0.2.1/24", "198.51.100.1/24")
    net.start()
    border.area(1, export_filter=[{"prefix": "172.16.0.0/12", "min_length": 25, "action": "deny"}])
    border.area(1, import_filter=[{"prefix": "192.0.2.0/24"}, {"action": "deny"}])
    border.reload()
    net.converge()
    assert list(summaries(inner)) == ["192.0.2.0/24"]
    assert (core.via("172.16.1.0/24"), core.via("172.16.2.0/30")) == ({"border"}, None)
    assert border.count("adjacencies_lost") == 0


@pytest.mark.parametrize("with_summaries", [True, False])
def test_a_stub_area_gets_a_default_and_no_externals(net, line, with_summaries):
    inner, border, core = line
    core.redistribute("192.0.2.0/24")
    inner.area(1, type="stub")
    border.area(1, type="stub", summaries=with_summaries, default_route={"cost": 7})
    net.start()
    assert {row["type"] for row in inner.lsas()} - {"public-key"} == {"router", "summary"}
    assert inner.route("0.0.0.0/0")["metric"] == 17
    assert (core.loopback in summaries(inner)) == with_summaries
    assert inner.count("lsas_refused") == 0
    net.assert_all_reach_all()


def test_one_of_two_equal_paths_dies_silently(net):
    here, left, right, border = net.routers("here left right border")
    beyond = net.add("beyond", area=1)
    dying = net.link(left, border)
    net.chain(left, here, right, border)
    net.link(border, beyond, area=1)
    beyond.redistribute("192.0.2.0/24")
    net.start()
    destinations = border.loopback, beyond.loopback, "192.0.2.0/24"
    assert [here.via(prefix) for prefix in destinations] == [{"left", "right"}] * 3
    dying.silent = True
    net.run(41)
    assert [here.via(prefix) for prefix in destinations] == [{"right"}] * 3


def test_a_router_between_two_areas_with_no_backbone_uses_both_areas_summaries(net):
    """RFC 3509's own example."""
    one, two, core = net.routers("one two core")
    between = net.add("between", area=1)
    net.chain(one, core, two)
    net.link(one, between, area=1)
    net.link(two, between, area=2)
    net.start()
    assert between.via(core.loopback) == {"one", "two"}
    assert between.lsas("summary", between) == []
    assert between.lsas("router", between)[0]["body"]["flags"] == []


def test_a_border_router_that_loses_its_backbone_neighbor_goes_through_its_areas(net):
    inner, left, right, core = net.add("inner", area=1), *net.routers("left right core")
    net.chain(left, inner, right, area=1)
    uplink, _ = net.chain(left, core, right)
    net.start()
    uplink.silent = True
    net.run(45)
    net.converge()
    assert left.via(core.loopback) == {"inner"}
    assert inner.via(core.loopback) == {"right"}


def test_a_virtual_link_waits_for_its_transit_area(net):
    core, near = net.routers("core near")
    middle, far, beyond = net.add("middle", area=1), net.add("far", area=1), net.add("beyond", area=2)
    net.link(core, near)
    _, transit = net.chain(near, middle, far, area=1)
    net.link(far, beyond, area=2)
    net.virtual_link(
        near, far, area=1, authentication={"keys": [{"id": 1, "algorithm": "md5", "secret": "s"}]}
    )
    core.redistribute("192.0.2.0/24")
    transit.set_carrier(False)
    net.start()
    assert "cannot be reached through area 0.0.0.1" in near.problems()["interface_down"]["message"]
    assert core.via(beyond.loopback) is None

    transit.set_carrier(True)
    net.converge()
    assert near.states()["far"] == "Full"
    assert near.via(beyond.loopback) == far.via(core.loopback) == far.via("192.0.2.0/24") == {"middle"}
    assert beyond.route("192.0.2.0/24")["internal_cost"] == 40
    assert "V" in middle.lsas("router", near)[0]["body"]["flags"]
    net.assert_all_reach_all()
    net.assert_falls_quiet()

    transit.set_carrier(False)
    net.converge()
    assert "far" not in near.states()
    assert core.via(beyond.loopback) is None


def test_a_transit_area_offers_a_shorter_way(net):
    """RFC 2328 Figure 17."""
    rt1, rt2, rt3, rt4, rt5 = net.routers("rt1 rt2 rt3 rt4 rt5", area=1)
    net.chain(rt4, rt2, rt1, rt3, rt5, area=1, cost=1)
    lan = net.lan(rt4, rt5, cost=20)
    rt4.interface(lan.name)["cost"] = 100
    net.virtual_link(rt1, rt4, area=1)
    rt5.area(0, ranges=[{"prefix": "10.1.0.0/16"}])  # which must not apply to a transit area
    net.start()
    route = rt1.route(lan.prefix)
    assert (route["type"], route["area"], route["metric"]) == ("intra-area", "0.0.0.0", 22)
    assert rt1.via(lan.prefix) == {"rt3"}


def test_drain_turns_transit_traffic_away_and_survives_a_restart(net):
    a, short, long, z = net.routers("a short long z")
    net.chain(a, short, z)
    net.chain(a, long, z, cost=100)
    net.start()
    short.command("set_drained", True)
    for _ in range(2):
        net.converge()
        assert a.via(z.loopback) == {"long"}
        assert a.route(short.loopback)["metric"] == 10
        short.restart()
    short.command("set_drained", False)
    net.converge()
    assert a.via(z.loopback) == {"short"}


def test_a_stub_router_on_startup_is_still_a_last_resort(net):
    a, b, c = net.add("a"), net.add("b", stub_router={"on_startup": 100}), net.add("c")
    net.chain(a, b, c)
    net.start()
    assert a.route(c.loopback)["metric"] == 10 + 0xFFFF
    net.run(100)
    assert a.route(c.loopback)["metric"] == 20


def test_a_reload_touches_only_what_changed(net, line):
    inner, border, core = line
    net.start()
    before = border.stored(ROUTER, border, area=1).sequence, net.news_sent(), border.kernel_changes
    border.reload()
    net.converge()
    assert (border.stored(ROUTER, border, area=1).sequence, net.news_sent(), border.kernel_changes) == before

    for node in inner, border:
        node.area(1, type="nssa")
        node.reload()
    border.interface("net2")["cost"] = 3
    border.config["kernel"] = {"filter": [{"prefix": inner.loopback, "action": "deny"}]}
    border.reload()
    net.converge()
    assert inner.route(core.loopback)["metric"] == 13
    assert Prefix.parse(inner.loopback) not in border.kernel
    assert core.count("adjacencies_lost") == 0

    border.config["areas"] = [border.area(0)]
    border.reload()
    net.converge()
    assert core.lsas("summary") == []
    assert core.count("adjacencies_lost") == 0


def test_timers_shortened_by_a_reload_are_rearmed(unsigned):
    a, b = unsigned.routers("a b")
    link = unsigned.link(a, b, hello_interval=100)
    unsigned.start()
    for node in a, b:
        node.interface(link.name)["hello_interval"] = 1
        node.reload()
    unsigned.run(30)
    assert a.count("adjacencies_lost") == 0
    link.silent = True
    unsigned.run(4.1)
    assert a.states() == {}


def test_a_border_router_does_not_summarise_itself_as_an_asbr(net):
    both, other = net.routers("both other")
    net.link(both, other)
    net.link(both, other, area=1)
    both.add_stub("192.0.2.1/24", area=2)
    both.redistribute()
    net.start()
    assert both.lsas("asbr-summary", other)
    assert both.lsas("asbr-summary", both) == []


def test_externals_leave_with_the_last_area_that_takes_them(net):
    asbr, other = net.routers("asbr other", area=1)
    net.link(asbr, other, area=1)
    asbr.redistribute("192.0.2.0/24")
    net.start()
    other.area(1, type="stub")
    other.reload()
    assert other.lsas("external") == []


def test_a_virtual_link_that_flaps_is_soon_back_though_its_first_hellos_are_lost(net):
    near, between, far = net.add("near"), net.add("between", 1), net.add("far", 1)
    _, wire = net.chain(near, between, far, area=1)
    net.virtual_link(near, far, 1)
    net.start()
    [link] = [each for each in near.router.interfaces() if each.virtual]
    for up in False, True:
        for node in between, far:
            node.set_link(wire.name, up=up)
        net.run_until(lambda up=up: link.speaks == up, step=0.001)
        wire.tamper = lambda _, payload: payload if any(payload[8:12]) else None  # the backbone's are lost
    net.run(0.05)
    wire.tamper = None
    net.run(0.3)
    assert [each.state.label for each in link.neighbors.values()] == ["Full"]


def test_so_is_a_new_virtual_link(net):
    near, far = net.add("near"), net.add("far", 1)
    wire = net.link(near, far, area=1)
    net.virtual_link(near, far, 1)
    wire.tamper = lambda _, payload: payload if any(payload[8:12]) else None
    near.start()
    far.start()
    [link] = [each for each in near.router.interfaces() if each.virtual]
    net.run_until(lambda: link.speaks, step=0.001)
    net.run(0.05)
    wire.tamper = None
    net.run(0.3)
    assert [each.state.label for each in link.neighbors.values()] == ["Full"]


def test_a_stop_does_not_wait_for_a_virtual_link_that_its_flushes_end(net):
    near, between, far = net.add("near"), net.add("between", 1), net.add("far", 1)
    wire, _ = net.chain(near, between, far, area=1)
    net.virtual_link(near, far, 1)
    net.start()
    near.command("shut_down")
    wire.tamper = lambda _, payload: payload if any(payload[8:12]) else None
    net.run_until(lambda: near.router.phase.finished, within=0.5)
    assert near.count("warnings") == 0


def test_a_packet_for_one_virtual_link_is_not_taken_for_another(unsigned):
    near, far = unsigned.routers("near far")
    links = [unsigned.link(near, far, area=area) for area in (1, 2)]
    for area in 1, 2:
        unsigned.virtual_link(near, far, area=area)
    sent = Capture(far)
    unsigned.start()
    stray = next(
        each
        for each in reversed(sent.datagrams)
        if each.routed and each.ifindex == far.links[links[1].name].index
    )
    near.command("receive", near.links[links[0].name].index, stray.source, stray.destination, stray.payload)
    assert near.count("packets_ignored", "virtual_link_astray") == 1
    unsigned.assert_falls_quiet()


def test_a_virtual_link_crosses_links_that_are_numbered_link_local(net):
    core = net.add("core")
    near, middle, far = net.routers("near middle far", area=1)
    net.link(core, near)
    net.link(near, middle, area=1, prefix="169.254.1.0/30")
    net.link(middle, far, area=1, prefix="169.254.2.0/30")
    beyond = net.add("beyond", area=2)
    net.link(far, beyond, area=2)
    net.virtual_link(near, far, 1)
    net.start()
    assert net.reaches(core, beyond) and net.reaches(beyond, core)
