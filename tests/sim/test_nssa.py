"""Not-so-stubby areas (RFC 3101)."""

from pathlib import Path

import pytest

from tests.simulator.node import link_address

OUTSIDE = "192.0.2.0/24"


def translated(node):
    return {row["body"]["prefix"]: (row["advertising_router"], row["body"]) for row in node.lsas("external")}


@pytest.fixture
def nssa(net):
    """asbr is in NSSA 1, which low and high join to core."""
    net.areas[1] = {"type": "nssa"}
    asbr, low, high, core = net.add("asbr", area=1), *net.routers("low high core")
    net.chain(low, asbr, high, area=1)
    net.chain(low, core, high)
    asbr.redistribute(OUTSIDE, tag=5)
    return asbr, low, high, core


def test_the_highest_border_router_translates(net, nssa):
    asbr, low, _, core = nssa
    core.redistribute("198.51.100.0/24")
    net.start()
    origin, body = translated(core)[OUTSIDE]
    assert (origin, body["forwarding_address"], body["tag"]) == ("10.255.0.3", "10.255.0.1", 5)
    assert core.lsas("external", low) == core.lsas("asbr-summary") == core.lsas("nssa") == []
    assert core.via(OUTSIDE) == {"low", "high"}
    assert low.via(OUTSIDE) == {"asbr"}
    assert asbr.lsas("external") == []
    assert asbr.route("0.0.0.0/0")["type"] == "external-2"
    assert low.via("0.0.0.0/0") is None
    asbr.remove_static(OUTSIDE)
    net.converge()
    assert OUTSIDE not in translated(core)


def test_another_takes_over_and_gives_way_again(net, nssa):
    _, low, high, core = nssa
    net.start()
    high.stop()
    net.converge()
    assert translated(core)[OUTSIDE][0] == "10.255.0.2"
    high.start()
    net.converge()
    assert low.router.externals.translators[low.router.areas[1]].translating  # the stability interval
    net.run(45)
    assert not low.router.externals.translators[low.router.areas[1]].translating
    assert [row["advertising_router"] for row in core.lsas("external")] == ["10.255.0.3"]


def test_translator_always(net, nssa):
    _, low, _, core = nssa
    low.area(1, nssa={"translator": "always"})
    net.start()
    net.run(60)
    assert [row["advertising_router"] for row in core.lsas("external")] == ["10.255.0.2"]
    assert "Nt" in low.lsas("router", low, area=1)[0]["body"]["flags"]


def test_a_late_backbone_neighbor_gets_the_type_5s_and_they_go_with_the_backbone(net):
    net.areas[1] = {"type": "nssa"}
    asbr, border, core = net.add("asbr", area=1), net.add("border", area=1), net.add("core")
    other = net.add("other", area=2)
    net.link(asbr, border, area=1)
    net.link(border, other, area=2)
    uplink = net.link(border, core)
    asbr.redistribute(OUTSIDE)
    uplink.silent = True
    net.start()
    uplink.silent = False
    net.run(10)
    net.converge()
    assert core.via(OUTSIDE) == other.via(OUTSIDE) == {"border"}
    uplink.set_carrier(False)
    net.converge()
    assert other.lsas("external") == []
    assert asbr.via("0.0.0.0/0") is None


def test_ranges(net, nssa):
    """The first range is RFC 3101 §3.2's own example."""
    asbr, low, high, core = nssa
    terms = {"172.16.1.0/24": (1, 10), "172.16.2.0/24": (1, 11), "172.16.3.0/24": (2, 5)}
    rules = [
        {"prefix": prefix, "metric_type": kind, "metric": metric} for prefix, (kind, metric) in terms.items()
    ]
    asbr.redistribute(*terms, "172.17.1.0/24", rules=rules)
    ranges = [{"prefix": "172.16.0.0/16", "tag": 9}, {"prefix": "172.17.0.0/16", "advertise": False}]
    high.area(1, nssa={"ranges": [*ranges, {"prefix": OUTSIDE}]})
    if net.signed:  # or it would stand in for the translator
        low.area(1, nssa={"ranges": ranges[1:]})
    net.start()
    net.run(60)
    found = translated(core)
    assert set(found) == {"172.16.0.0/16", OUTSIDE}
    body = found["172.16.0.0/16"][1]
    assert (body["metric_type"], body["metric"], body["forwarding_address"], body["tag"]) == (
        2,
        6,
        "0.0.0.0",
        9,
    )
    assert found[OUTSIDE][1]["forwarding_address"] == "10.255.0.1"
    assert high.via("172.16.0.0/16") == set()
    asbr.remove_static("172.16.3.0/24")
    net.converge()
    body = translated(core)["172.16.0.0/16"][1]
    assert (body["metric_type"], body["metric"]) == (1, 21)


def test_a_totally_stubby_nssa_gets_only_a_default_summary(net, nssa):
    asbr, low, high, _ = nssa
    for border in low, high:
        border.area(1, summaries=False)
    net.start()
    assert {row["body"]["prefix"] for row in asbr.lsas("summary")} == {"0.0.0.0/0"}
    assert asbr.route("0.0.0.0/0")["type"] == "inter-area"
    net.assert_all_reach_all()


def test_a_default_from_inside_is_translated(net, nssa):
    asbr, low, _, core = nssa
    asbr.config["originate_default"] = {"always": True}
    net.start()
    assert low.via("0.0.0.0/0") == {"asbr"}
    assert core.via("0.0.0.0/0") == {"low", "high"}


def test_a_border_routers_own_routes_are_not_translated_by_another(net, nssa):
    asbr, low, _, core = nssa
    low.redistribute("198.51.100.0/24")
    net.start()
    assert [row["options"] for row in asbr.lsas("nssa", low)] == [[], []]
    assert asbr.via("198.51.100.0/24") == {"low"}
    assert len(core.lsas("external")) == 2
    assert translated(core)["198.51.100.0/24"][0] == "10.255.0.2"


def test_the_forwarding_address_is_chosen_anew_when_ours_goes(net, nssa):
    asbr, _, _, core = nssa
    stub = asbr.add_stub("172.20.0.1/24", area=1)
    net.start()
    asbr.set_link("lo", addresses=(link_address("127.0.0.1/8"),))
    net.converge()
    assert translated(core)[OUTSIDE][1]["forwarding_address"] == "172.20.0.1"
    asbr.set_link(stub, up=False)
    net.converge()
    assert translated(core)[OUTSIDE][1]["forwarding_address"] == "10.1.1.2"
    assert core.via(OUTSIDE) == {"low"}


def test_a_deposed_translator_withdraws_its_ranges(net, nssa):
    asbr, low, _, core = nssa
    low.area(1, nssa={"ranges": [{"prefix": "192.0.0.0/16"}]})
    for node in asbr, low, core:
        node.start()
    net.converge()
    assert list(translated(core)) == ["192.0.0.0/16"]
    net.start()
    net.run(45)
    assert list(translated(core)) == [OUTSIDE]
    assert low.via("192.0.0.0/16") is None


def test_a_range_over_type_2_routes_has_the_metric_that_the_manual_gives(net, nssa):
    _, _, high, core = nssa
    high.area(1, nssa={"ranges": ["192.0.0.0/16"]})
    net.start()
    net.run(60)
    metric = translated(core)["192.0.0.0/16"][1]["metric"]
    assert (
        f"routes of metric 20 give {metric}."
        in (Path(__file__).parents[2] / "docs/configuration.md").read_text()
    )
