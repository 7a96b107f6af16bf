"""Redistribution and AS-external routes (RFC 2328 §12.4.4, §16.4, Appendix E)."""

import itertools
import random

import pytest

from ospfsigd.common.addresses import Prefix
from ospfsigd.diagnose import explain
from tests.simulator.node import link_address

OUTSIDE = "192.0.2.0/24"


def externals(node, origin=None):
    return {row["body"]["prefix"]: row["body"] for row in node.lsas("external", origin)}


def why(node, prefix):
    return " ".join(node.look(explain.explain, Prefix.parse(prefix))["text"])


@pytest.fixture
def pair(net):
    asbr, other = net.routers("asbr other")
    net.link(asbr, other)
    return asbr, other


def test_rules_apply_in_order_and_the_kernel_is_followed(net, pair):
    asbr, other = pair
    rules = [
        {"prefix": "172.16.1.0/24", "action": "deny"},
        {"prefix": "172.16.0.0/16", "metric": 5, "metric_type": 1, "tag": 99},
    ]
    asbr.redistribute("172.16.1.0/24", "172.16.2.0/24", OUTSIDE, "0.0.0.0/0", rules=rules)
    net.start()
    assert set(externals(other)) == {"172.16.2.0/24", OUTSIDE}
    assert [other.route("172.16.2.0/24")[field] for field in ("type", "metric", "tag")] == [
        "external-1",
        15,
        99,
    ]
    assert [other.route(OUTSIDE)[field] for field in ("type", "metric", "internal_cost")] == [
        "external-2",
        20,
        10,
    ]
    asbr.remove_static(OUTSIDE)
    asbr.add_static("198.51.100.0/24")
    net.run(0.01)
    assert (other.via(OUTSIDE), other.via("198.51.100.0/24")) == (None, {"asbr"})


def test_connected_routes_outside_ospf_follow_their_links(net, pair):
    asbr, other = pair
    asbr.config["redistribute"] = [{"source": "connected"}]
    asbr.add_link("wan", [link_address("192.0.2.1/24")], None, {})
    net.start()
    assert set(externals(other)) == {OUTSIDE}
    asbr.set_link("wan", up=False)
    net.converge()
    assert externals(other) == {}


@pytest.mark.parametrize(
    ("near_terms", "far_terms", "expected"),
    [
        ((2, 1), (1, 500), {"far"}),
        ((2, 21), (2, 20), {"far"}),
        ((2, 20), (2, 20), {"near"}),
        ((1, 30), (1, 20), {"near", "far"}),
    ],
)
def test_preference_between_two_asbrs(net, near_terms, far_terms, expected):
    here, near, far = net.routers("here near far")
    net.link(here, near, cost=10)
    net.link(here, far, cost=20)
    for asbr, (metric_type, metric) in (near, near_terms), (far, far_terms):
        asbr.redistribute(OUTSIDE, metric_type=metric_type, metric=metric)
    net.start()
    assert here.via(OUTSIDE) == expected
    assert near.via(OUTSIDE) is far.via(OUTSIDE) is None  # each keeps to its own kernel route


@pytest.mark.parametrize(("compatible", "expected"), [(False, "inner"), (True, "core")])
def test_section_16_4_1_prefers_paths_outside_the_backbone(net, compatible, expected):
    border, core = net.add("border", rfc1583_compatibility=compatible), net.add("core")
    inner = net.add("inner", area=1)
    net.link(border, core, cost=1)
    net.link(border, inner, area=1, cost=50)
    core.redistribute(OUTSIDE)
    inner.redistribute(OUTSIDE)
    net.start()
    assert border.via(OUTSIDE) == {expected}


def test_a_gateway_on_a_shared_network_is_the_forwarding_address(net):
    low, high, other = net.routers("low high other")
    net.lan(low, high, other)
    for asbr in low, high:
        asbr.redistribute(OUTSIDE, via="10.1.1.99")
    net.start()
    assert other.route(OUTSIDE)["next_hops"] == [{"address": "10.1.1.99", "interface": "net1"}]
    assert externals(other, low) == {}  # §12.4.4.1: the two would be equivalent
    high.crash()
    net.run(50)
    net.converge()
    assert other.route(OUTSIDE)["advertising_routers"] == ["10.255.0.1"]


def test_a_forwarding_address_resolves_through_internal_routes_only_and_is_never_ours(net, pair):
    asbr, other = pair
    targets = {OUTSIDE: "198.51.100.1", "203.0.113.0/24": "10.1.1.2"}
    rules = [{"prefix": prefix, "forwarding_address": address} for prefix, address in targets.items()]
    asbr.redistribute(*targets, "198.51.100.0/24", rules=rules)
    net.start()
    assert other.via("198.51.100.0/24") == {"asbr"}
    assert other.via(OUTSIDE) is other.via("203.0.113.0/24") is None
    assert "leads to its forwarding address 198.51.100.1" in why(other, OUTSIDE)
    assert "10.1.1.2 is our own" in why(other, "203.0.113.0/24")
    asbr.add_stub("198.51.100.7/25")
    asbr.reload()
    net.converge()
    assert other.via(OUTSIDE) == {"asbr"}


def test_an_internal_route_hides_an_external_one_while_it_lasts(net):
    asbr, here, owner = net.routers("asbr here owner")
    net.chain(asbr, here, owner)
    asbr.redistribute(OUTSIDE, metric=0, metric_type=1)
    stub = owner.add_stub("192.0.2.1/24", cost=900)
    net.start()
    assert here.via(OUTSIDE) == {"owner"}
    owner.set_link(stub, up=False)
    net.converge()
    assert here.via(OUTSIDE) == {"asbr"}


def test_a_conditional_default_needs_a_default_that_is_not_ospfs(net):
    conditional, middle, always = net.routers("conditional middle always")
    net.chain(conditional, middle, always)
    conditional.config["originate_default"] = {"metric": 1}
    always.config["originate_default"] = {"always": True, "metric": 50}
    net.start()
    assert conditional.via("0.0.0.0/0") == {"middle"}
    assert middle.via("0.0.0.0/0") == {"always"}
    for pause in 0.1, 0.6, 1.5, 0.0, 3:
        conditional.add_static("0.0.0.0/0")
        net.run(pause)
        conditional.remove_static("0.0.0.0/0")
        net.run(pause)
    conditional.add_static("0.0.0.0/0")
    for seconds in 20, 4000:
        net.run(seconds)
        assert middle.via("0.0.0.0/0") == {"conditional"}
        assert conditional.via("0.0.0.0/0") is None
    conditional.remove_static("0.0.0.0/0")
    net.converge()
    assert middle.via("0.0.0.0/0") == {"always"}


def test_aggregates(net, pair):
    asbr, other = pair
    asbr.config["aggregates"] = [
        {"prefix": "172.16.0.0/16", "tag": 7},
        {"prefix": "172.17.0.0/16", "advertise": False},
    ]
    members = "172.16.1.0/24", "172.16.2.0/24"
    asbr.redistribute(*members, "172.17.1.0/24", rules=[{"prefix": members[1], "metric": 70}])
    net.start()
    assert {prefix: (body["metric"], body["tag"]) for prefix, body in externals(other).items()} == {
        "172.16.0.0/16": (70, 7)
    }
    assert asbr.via("172.16.0.0/16") == set()
    asbr.reload()
    net.converge()
    assert asbr.count("lsas_flushed") == 0
    asbr.remove_static(*members)
    net.converge()
    assert externals(other) == {}
    assert asbr.via("172.16.0.0/16") is None


def test_prefixes_that_share_an_address_in_every_order(unsigned):
    asbr, other = unsigned.routers("asbr other")
    unsigned.link(asbr, other, hello_interval=1000)
    asbr.redistribute()
    unsigned.start()
    prefixes = ["10.0.0.0/8", "10.0.0.0/16", "10.0.0.0/24", "10.0.0.0/32", "10.0.0.255/32"]
    rng = random.Random(0)
    for order in itertools.permutations(prefixes):
        for prefix in [*order, *rng.sample(prefixes, 5)]:
            (asbr.remove_static if Prefix.parse(prefix) in asbr.static_routes else asbr.add_static)(prefix)
            unsigned.run(12)
            assert set(other.kernel) == {*asbr.static_routes, Prefix.parse(asbr.loopback)}
    assert asbr.warnings() == []


def test_a_real_id_collision_is_reported_and_mends_itself(net, pair):
    asbr, other = pair
    asbr.redistribute("10.0.0.0/31", "10.0.0.0/32", "10.0.0.1/32")
    net.start()
    assert len(externals(other)) == 2
    assert "id_collision" in asbr.problems()
    assert any("other prefixes hold all its Link State IDs" in line for line in asbr.warnings())
    asbr.remove_static("10.0.0.0/32")
    net.converge()
    assert set(externals(other)) == {"10.0.0.0/31", "10.0.0.1/32"}
    assert asbr.problems() == {}


def test_the_default_route_always_has_link_state_id_zero(net, pair):
    asbr, other = pair
    asbr.redistribute("0.0.0.0/1")
    asbr.config["originate_default"] = {}
    net.start()
    asbr.add_static("0.0.0.0/0")
    net.converge()
    ids = {row["body"]["prefix"]: row["ls_id"] for row in other.lsas("external")}
    assert ids == {"0.0.0.0/0": "0.0.0.0", "0.0.0.0/1": "127.255.255.255"}
