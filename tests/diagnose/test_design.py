"""Designs in which standard OSPF loops: each is diagnosed, and no longer once it is cured."""

import pytest

from tests.chaos.route_checks import check_no_loops
from tests.chaos.verdict import Violation
from tests.sim.area_defaults import give_a_default, nssa_line, two_borders
from tests.simulator import Network


@pytest.fixture
def unsigned():
    return Network()


def cure(net, node, area, **settings):
    node.area(area, **settings)
    node.reload()
    net.converge()
    check_no_loops(net)
    assert [each.problems() for each in net.running] == [{}] * len(net.running)


@pytest.mark.parametrize("area_type", ["nssa", "normal"])
def test_a_configured_default_that_outranks_an_exit_inside(unsigned, area_type):
    way_out, middle, abr, _ = nssa_line(unsigned)
    for node in way_out, middle, abr:
        node.area(1, type=area_type)
    give_a_default(way_out)
    abr.area(1, default_route={"cost": 1})
    unsigned.start()
    with pytest.raises(Violation, match="go round"):
        check_no_loops(unsigned)
    assert "towards 10.255.0.1" in abr.problems()["default_outranked"]["message"]
    cure(unsigned, abr, 1, default_route=None)


def test_a_backbone_default_that_another_border_router_on_the_way_follows(unsigned):
    giver, other, way_out = unsigned.routers("giver other exit", area=1)
    unsigned.chain(giver, other, way_out, area=1)
    unsigned.virtual_link(giver, other, area=1)
    give_a_default(way_out)
    giver.area(0, default_route={"cost": 1})
    unsigned.start()
    with pytest.raises(Violation, match="go round"):
        check_no_loops(unsigned)
    assert "default_outranked" in giver.problems()
    cure(unsigned, giver, 0, default_route=None)


def test_an_exit_that_is_our_neighbor_is_no_finding(unsigned):
    inner, left, _, _ = two_borders(unsigned, "nssa")
    give_a_default(inner)
    left.area(1, default_route={"cost": 1})
    unsigned.start()
    check_no_loops(unsigned)
    assert left.problems() == {}


def test_a_configured_type_7_default_behind_a_summary(unsigned):
    _, left, right, core = two_borders(unsigned, "nssa")
    give_a_default(core)
    left.area(1, default_route={"cost": 1})
    right.area(1, default_route={"summary": True})
    unsigned.start()
    assert "10.255.0.3" in left.problems()["default_hidden"]["message"]
    cure(unsigned, left, 1, default_route={"cost": 1000})


def test_a_range_that_a_border_router_on_the_way_lacks(unsigned):
    way_out = unsigned.add("exit", area=1)
    near, far = unsigned.routers("near far")
    unsigned.chain(way_out, near, far, area=1)
    unsigned.link(near, far)
    far.add_stub("172.16.1.1/24")
    give_a_default(way_out)
    far.area(0, ranges=["172.16.0.0/16"])
    unsigned.start()
    with pytest.raises(Violation, match="go round"):
        check_no_loops(unsigned)
    assert "10.255.0.3 tells this area of 172.16.0.0/16" in near.problems()["summary_unknown"]["message"]
    cure(unsigned, near, 0, ranges=["172.16.0.0/16"])


def transit(net, **link):
    core, near = net.routers("core near")
    middle, far = net.routers("middle far", area=1)
    net.link(core, near)
    net.chain(near, middle, far, area=1, **link)
    net.virtual_link(near, far, area=1)
    return core, near, far


@pytest.mark.parametrize(
    ("setting", "value", "prefix"),
    [
        ("import_filter", [{"prefix": "10.255.0.1/32", "action": "deny"}], "10.255.0.1/32"),
        ("ranges", [{"prefix": "10.1.2.0/23"}], "10.1.2.0/23"),
    ],
)
def test_a_route_that_the_transit_area_does_not_know(unsigned, setting, value, prefix):
    _, near, far = transit(unsigned)
    near.area(1, **{setting: value})
    unsigned.start()
    assert f"we reach {prefix} over" in far.problems()["unknown_in_transit_area"]["message"]
    cure(unsigned, near, 1, **{setting: []})


def border_on_the_way(net):
    """`middle` is in the backbone too, and on the virtual link's path."""
    near, middle = net.routers("near middle")
    inner, far = net.routers("inner far", area=1)
    net.link(near, middle, cost=1)
    net.chain(near, middle, inner, far, area=1, cost=5)
    net.virtual_link(near, far, area=1)
    far.add_stub("192.0.2.1/24", area=0)
    return near, inner, far


def test_a_summary_that_rests_on_our_virtual_link_is_no_cure(unsigned):
    near, _, far = border_on_the_way(unsigned)
    far.area(0, default_route={"cost": 1})
    unsigned.start()
    with pytest.raises(Violation, match="go round"):
        check_no_loops(unsigned)
    assert "we reach 0.0.0.0/0 over" in near.problems()["unknown_in_transit_area"]["message"]


def test_a_virtual_link_across_a_drained_router(unsigned):
    near, inner, _ = border_on_the_way(unsigned)
    unsigned.start()
    inner.command("set_drained", True)
    unsigned.converge()
    assert "costs 65545" in near.problems()["virtual_link_too_long"]["message"]
    inner.command("set_drained", False)
    unsigned.converge()
    check_no_loops(unsigned)
    assert near.problems() == {}


def test_a_virtual_link_to_a_router_with_no_address_in_the_area(unsigned):
    core, near, far = transit(unsigned, addresses=[None, None], unnumbered=True)
    unsigned.start()
    assert "has no address" in far.problems()["interface_down"]["message"]
    near.add_stub("192.0.2.1/32", area=1)
    cure(unsigned, near, 1)
    assert far.states()["near"] == "Full"
    assert unsigned.reaches(far, core)


@pytest.mark.parametrize("area_type", ["normal", "nssa"])
@pytest.mark.parametrize("advertise", [None, True, False])
def test_a_forwarding_address_that_the_backbone_cannot_see(unsigned, area_type, advertise):
    unsigned.areas[1] = {"type": area_type}
    asbr, (border, core) = unsigned.add("asbr", area=1), unsigned.routers("border core")
    unsigned.lan(asbr, border, area=1)
    unsigned.link(border, core)
    asbr.redistribute("192.0.2.0/24", via="10.1.1.99")
    if advertise is not None:
        border.area(1, ranges=[{"prefix": "10.1.1.0/24", "advertise": advertise}])
    unsigned.start()
    is_lost = core.via("192.0.2.0/24") is None
    assert is_lost == (advertise is False)
    assert list(border.problems()) == ["forwarding_address_hidden"] * is_lost
