"""Which of the host's routes are redistributed, with what forwarding address, and the NSSA's options."""

from dataclasses import replace

import pytest

from ospfsigd.common.addresses import Prefix, parse_address
from ospfsigd.common.host_routes import HostHop, HostRoute, RouteType

FAR, DEFAULT = "192.0.2.0/24", "0.0.0.0/0"
STATIC, DHCP, BGP = 4, 16, 186


def advertised(node, field="metric", kind="external", origin=None):
    return {row["body"]["prefix"]: row["body"][field] for row in node.lsas(kind, origin)}


def change(net, node, **config):
    node.config |= config
    node.reload()
    net.converge()


@pytest.fixture
def host(net):
    a, b = net.routers("a b")
    net.link(a, b, prefix="10.7.0.0/24")
    wan, lan = a.add_stub("172.16.1.1/24", area=None), a.add_stub("172.16.2.1/24")
    net.start()

    def through(name, gateway, **more):
        return HostRoute((HostHop(a.links[name].index, parse_address(gateway)),), **more)

    routes = {
        DEFAULT: [through(lan, "172.16.2.9", protocol=DHCP, metric=100)],
        "1.0.0.0/8": [through(wan, "172.16.1.9", protocol=BGP, metric=32)],
        "2.0.0.0/8": [
            through(lan, "172.16.2.9", protocol=STATIC),
            through(wan, "172.16.1.9", protocol=BGP, metric=7),
        ],
        "3.0.0.0/8": [HostRoute(type=RouteType.BLACKHOLE)],
        "4.0.0.0/8": [through(wan, "172.16.1.9", table=10)],
    }
    a.command("update_host_routes", {Prefix.parse(key): tuple(each) for key, each in routes.items()})
    return a, b, wan


def test_selectors_and_rules(net, host):
    a, b, wan = host
    for entries, expected in (
        ([{"protocols": ["bgp"]}], {1: 20, 2: 20}),
        ([{"protocols": ["static"], "metric": 5}, {"metric": 6}], {1: 6, 2: 5, 3: 6}),
        ([{"table": 10}], {4: 20}),
        ([{"interfaces": ["*"]}], {1: 20, 2: 20}),
        ([{"rules": [{"protocols": [BGP], "action": "deny"}]}], {2: 20, 3: 20}),
        ([{"rules": [{"interfaces": [wan], "kernel_metric": 32, "metric": 1}]}], {1: 1, 2: 20, 3: 20}),
        ([{"protocols": ["bgp"], "rules": [{"kernel_metric": 7, "action": "deny"}]}], {1: 20}),
        ([{"protocols": ["dhcp"], "include_default": True}], {0: 20}),
        ([{"interfaces": ["uplink"]}], {}),
    ):
        change(net, a, redistribute=[{"source": "kernel", **entry} for entry in entries])
        assert {int(prefix[0]): metric for prefix, metric in advertised(b).items()} == expected, entries
    a.links[wan] = replace(a.links[wan], name="uplink")
    a.set_link(wan)
    net.converge()
    assert advertised(b).keys() == {"1.0.0.0/8", "2.0.0.0/8"}


def test_connected_subnets_by_interface_and_inside_ospf(net, host):
    a, b, _ = host
    change(net, a, redistribute=[{"source": "connected", "interfaces": ["stub*"], "include_ospf": True}])
    assert advertised(b).keys() == {"172.16.1.0/24", "172.16.2.0/24"}
    change(net, a, redistribute=[{"source": "connected", "interfaces": ["net*"]}])
    assert advertised(b) == {}


def test_the_gateway_as_forwarding_address(net, host):
    a, b, _ = host
    entry = {"source": "kernel", "include_default": True, "forwarding_address": "gateway"}
    change(net, a, redistribute=[entry], originate_default={"metric": 3})
    forwarded = {key for key, value in advertised(b, "forwarding_address").items() if value == "172.16.2.9"}
    assert forwarded == {"2.0.0.0/8"} and advertised(b)[DEFAULT] == 3
    assert b.via("1.0.0.0/8") == b.via("2.0.0.0/8") == {"a"}
    change(net, a, redistribute=[], originate_default={"forwarding_address": "gateway"})
    assert advertised(b, "forwarding_address") == {DEFAULT: "172.16.2.9"}


def test_no_forwarding_address_even_on_a_shared_lan(net):
    a, b = net.routers("a b")
    net.lan(a, b, prefix="10.7.0.0/24")
    a.redistribute(FAR, via="10.7.0.9", forwarding_address="none")
    net.start()
    assert b.via(FAR) == {"a"}


def test_equal_exits_are_merged_unless_told_not_to(net):
    low, middle, high = net.routers("low middle high")
    net.chain(low, middle, high)
    net.link(middle, high)
    low.redistribute(FAR), high.redistribute(FAR)
    net.start()
    assert middle.via(FAR) == {"low", "high"}
    change(net, middle, merge_external=False)
    assert middle.via(FAR) == {"high"} and len(middle.kernel[Prefix.parse(FAR)]) == 2


@pytest.fixture
def nssa(net):
    net.areas[1] = {"type": "nssa"}
    inner, border, core = net.add("inner", area=1), *net.routers("border core")
    net.link(inner, border, area=1)
    net.link(border, core)
    return inner, border, core


def test_a_default_that_stays_inside_the_nssa(net, nssa):
    inner, border, core = nssa
    inner.area(1)["nssa"] = {"originate_default": {"metric": 4}}
    border.area(1)["nssa"] = {"originate_default": {"metric": 9, "metric_type": 1}}
    net.start()
    assert (inner.route(DEFAULT)["type"], inner.route(DEFAULT)["metric"]) == ("external-1", 19)
    assert inner.lsas("nssa", inner) == []
    inner.add_static(DEFAULT)
    net.converge()
    assert advertised(border, kind="nssa", origin=inner) == {DEFAULT: 4}
    assert core.lsas("external") == [] and border.via(DEFAULT) is None


def test_translation_without_the_forwarding_address(net, nssa):
    inner, border, core = nssa
    inner.redistribute(FAR)
    border.area(1, export_filter=[{"action": "deny"}])
    net.start()
    assert core.via(FAR) is None
    border.area(1)["nssa"] = {"suppress_forwarding_address": True}
    change(net, border)
    assert core.via(FAR) == {"border"}


def test_ranges_that_cover_the_border_routers_own_routes(net, nssa):
    inner, border, core = nssa
    inner.redistribute("172.16.1.0/24")
    border.redistribute("172.16.2.0/24", "172.17.0.0/16", "172.18.1.0/24", FAR, metric=50)
    ranges = ["172.16.0.0/16", "172.17.0.0/16", {"prefix": "172.18.0.0/16", "advertise": False}]
    border.area(1)["nssa"] = {"ranges": ranges, "ranges_cover_own": True}
    net.start()
    assert advertised(core) == {"172.16.0.0/16": 51, "172.17.0.0/16": 50, FAR: 50}
    assert inner.via("172.16.2.0/24") == {"border"} and border.via("172.17.0.0/16") is None
    border.remove_static("172.16.2.0/24")
    net.converge()
    assert advertised(core)["172.16.0.0/16"] == 21
    border.area(1)["nssa"] = {"ranges": ranges, "redistribute": False}
    change(net, border)
    assert "172.18.1.0/24" in advertised(core)
    assert advertised(inner, kind="nssa", origin=border).keys() == {DEFAULT}


def test_a_range_without_a_discard_route(net, nssa):
    inner, border, core = nssa
    inner.add_stub("172.16.1.1/24", area=1)
    border.area(1, ranges=["172.16.0.0/16"])
    net.start()
    assert border.via("172.16.0.0/16") == set()
    border.area(1, ranges=[{"prefix": "172.16.0.0/16", "discard": False}])
    change(net, border)
    assert border.via("172.16.0.0/16") is None and core.via("172.16.0.0/16") == {"border"}


def test_suppress_hides_the_later_sources_and_deny_does_not(net, host):
    a, b, _ = host
    statics = [
        {"prefix": each, "discard": "blackhole", "install": False} for each in ("1.0.0.0/8", "2.0.0.0/8")
    ]
    rules = [{"prefix": "1.0.0.0/8", "action": "suppress"}, {"action": "deny"}]
    change(net, a, static_routes=statics, redistribute=[{"source": "static", "rules": rules}, "kernel"])
    assert set(advertised(b)) == {"2.0.0.0/8", "3.0.0.0/8"}


def test_a_static_route_to_a_connected_subnet(net, host):
    a, b, _ = host
    statics = [{"prefix": "172.16.1.0/24", "gateway": "172.16.2.9"}]
    for is_included in False, True, False:
        change(
            net,
            a,
            static_routes=statics,
            redistribute=[{"source": "static", "include_connected": is_included}],
        )
        assert ("172.16.1.0/24" in advertised(b)) == is_included
        assert Prefix.parse("172.16.1.0/24") not in a.kernel


def test_floating_sources_give_way_and_settle_on_one(net):
    primary, left, right = net.routers("primary left right")
    net.chain(primary, left, right)
    for node in primary, left, right:
        node.redistribute(FAR)
        node.config["redistribute"] = [{"source": "kernel", "floating": node is not primary}]
    net.start()
    net.run(60)
    assert len(left.lsas("external")) == 1 and left.via(FAR) == {"primary"}
    primary.remove_static(FAR)
    net.run(90)
    net.assert_falls_quiet()
    assert len(primary.lsas("external")) == 1 and primary.via(FAR) == {"left"}
