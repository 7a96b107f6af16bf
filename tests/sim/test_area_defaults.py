"""The default routes that border routers give their areas, and what draining does to fixed metrics."""

import pytest

from tests.chaos.route_checks import check_no_loops
from tests.sim.area_defaults import DEFAULT, give_a_default, nssa_line, two_borders


def defaults_from(origin, seen_by):
    rows = [*seen_by.lsas("nssa", origin), *seen_by.lsas("summary", origin)]
    return [(row["type"], row["body"]["metric"]) for row in rows if row["body"]["prefix"] == DEFAULT]


@pytest.mark.parametrize(
    ("terms", "abr_config"),
    [
        ({}, {}),
        ({"metric_type": 1}, {}),
        ({"metric": 16_777_214}, {}),
        ({}, {"originate_default": {"always": True, "metric": 5}}),
    ],
    ids=["plain", "type 1", "highest metric", "always on the border router"],
)
def test_an_exit_inside_an_nssa_gets_the_traffic(unsigned, terms, abr_config):
    way_out, middle, abr, core = nssa_line(unsigned)
    give_a_default(way_out, **terms)
    abr.config |= abr_config
    unsigned.start()
    assert [node.via(DEFAULT) for node in (core, abr, middle)] == [{"abr"}, {"middle"}, {"exit"}]
    way_out.remove_static(DEFAULT)
    unsigned.converge()
    assert (middle.via(DEFAULT), abr.via(DEFAULT)) == ({"abr"}, None)


def test_the_summary_of_a_border_router_without_the_asbr_role_gives_way_too(signed):
    way_out, middle, abr, _ = nssa_line(signed)
    abr.certify(role="abr")
    signed.start()
    assert defaults_from(abr, middle) == [("summary", 1)]
    give_a_default(way_out)
    way_out.reload()
    signed.converge()
    assert (abr.via(DEFAULT), middle.via(DEFAULT)) == ({"middle"}, {"exit"})


def test_each_form_of_the_default_by_reloading(net):
    _, middle, abr, core = nssa_line(net)
    net.start()
    for block, expected in [
        (None, [("nssa", 1_000_000)]),
        ({"cost": 1}, [("nssa", 1)]),
        ({}, [("nssa", 1_000_000)]),
        ({"metric_type": 1}, [("nssa", 1)]),
        ({"summary": True, "cost": 7}, [("summary", 7)]),
        ({"advertise": False}, []),
    ]:
        abr.area(1, default_route=block)
        abr.reload()
        net.converge()
        assert defaults_from(abr, middle) == expected
        assert middle.via(core.loopback) == {"abr"}


def test_a_summary_default_does_not_loop_with_an_exit_inside(unsigned):
    way_out, _, abr, _ = nssa_line(unsigned)
    give_a_default(way_out)
    abr.area(1, default_route={"summary": True})
    unsigned.start()
    check_no_loops(unsigned)


def test_a_border_router_with_a_default_of_its_own_offers_that(unsigned):
    way_out, middle, abr, _ = nssa_line(unsigned)
    give_a_default(way_out, metric=20)
    give_a_default(abr, metric=10)
    unsigned.start()
    assert middle.via(DEFAULT) == {"abr"}
    abr.remove_static(DEFAULT)
    unsigned.converge()
    assert middle.via(DEFAULT) == {"exit"}


def test_the_type_7_default_is_withheld_behind_another_border_routers_summary(unsigned):
    inner, left, right, _ = two_borders(unsigned, "nssa")
    right.area(1, summaries=False)
    unsigned.start()
    assert defaults_from(left, inner) == []
    right.crash()
    unsigned.run(41)
    assert inner.via(DEFAULT) == {"left"}


def test_one_border_router_of_a_stub_area_gives_no_default(unsigned):
    inner, left, _, _ = two_borders(unsigned, "stub")
    left.area(1, default_route={"advertise": False})
    unsigned.start()
    assert inner.via(DEFAULT) == {"right"}


@pytest.mark.parametrize(
    ("area_type", "preferred", "other"),
    [
        ("stub", None, None),
        ("stub", {"cost": 1}, {"cost": 100_000}),
        ("normal", {"cost": 1}, {"cost": 1}),
        ("nssa", None, None),
        ("nssa", {"metric_type": 1}, None),
    ],
)
def test_a_drained_border_routers_default_is_the_last_resort(unsigned, area_type, preferred, other):
    inner, left, right, _ = two_borders(unsigned, area_type)
    left.area(1, default_route=preferred)
    right.area(1, default_route=other)
    unsigned.start()
    before = inner.via(DEFAULT)
    for node, drained, expected in (left, True, {"right"}), (right, True, None), (left, False, {"left"}):
        node.command("set_drained", drained)
        unsigned.converge()
        assert inner.via(DEFAULT) == expected if expected else "left" in inner.via(DEFAULT)
    right.command("set_drained", False)
    unsigned.converge()
    assert inner.via(DEFAULT) == before


@pytest.mark.parametrize("area_type", ["stub", "nssa"])
def test_a_border_router_that_has_lost_the_backbone_leaves_the_default_to_another(unsigned, area_type):
    inner, *_ = two_borders(unsigned, area_type)
    unsigned.start()
    for carrier, expected in (False, {"right"}), (True, {"left", "right"}):
        unsigned.segments[2].set_carrier(carrier)
        unsigned.converge()
        assert inner.via(DEFAULT) == expected


def test_ranges_and_external_defaults_avoid_a_router_that_has_just_started(unsigned):
    _, left, right, core = two_borders(unsigned, "normal")
    left.config["stub_router"] = {"on_startup": 100}
    for node, metric in (left, 1), (right, 500):
        node.area(1, ranges=[{"prefix": "10.1.0.0/22", "cost": metric}])
        give_a_default(node, metric=metric)
    unsigned.start()
    for expected in "right", "left":
        assert [core.via(prefix) for prefix in ("10.1.0.0/22", DEFAULT)] == [{expected}] * 2
        unsigned.run(100)


def test_a_drained_exit_inside_an_nssa_is_left_without_a_loop(unsigned):
    way_out, middle, _, core = nssa_line(unsigned)
    give_a_default(way_out)
    unsigned.start()
    way_out.command("set_drained", True)
    unsigned.converge()
    assert middle.via(DEFAULT) == {"exit"}
    give_a_default(core, metric=50)
    core.reload()
    unsigned.converge()
    assert middle.via(DEFAULT) == {"abr"}
    check_no_loops(unsigned)


def test_a_default_for_a_transit_area_is_no_shortcut_to_the_backbones(net):
    near, giver, far = net.routers("near giver far")
    net.link(near, giver, cost=20)
    net.lan(near, giver, far, area=1, cost=1)
    net.virtual_link(near, far, 1)
    source = net.add("source")
    net.link(far, source, cost=5)
    source.add_stub("172.16.0.1/24", area=2)
    source.area(0, default_route={"cost": 2})
    giver.area(1, default_route={"cost": 2})
    net.start()
    assert near.via(DEFAULT) == {"far"}
    check_no_loops(net)
