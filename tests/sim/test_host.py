"""The router beside the host's own routes and addresses (docs/kernel.md)."""

import pytest

from ospfsigd.common.addresses import Prefix, parse_address
from ospfsigd.common.host_routes import HostHop, HostRoute
from ospfsigd.control import show
from ospfsigd.wire.bodies import ExternalBody
from ospfsigd.wire.lsa import OPTION_P
from tests.simulator.node import link_address

OUTSIDE, DEFAULT, ANYCAST = "192.0.2.0/24", "0.0.0.0/0", "10.0.0.53"


def add_address(node, name, address, **details):
    own, link = link_address(address), node.links[name]
    node.set_link(name, addresses=(*link.addresses, own))
    if details:
        node.describe_address(name, own, **details)


def originated(net):
    return sum(node.count("lsas_originated") + node.count("lsas_flushed") for node in net.running)


@pytest.mark.parametrize("rival", ["external", "intra-area", "range"])
def test_no_kind_of_route_overrides_a_connected_subnet(unsigned, rival):
    a, b = unsigned.routers("a b")
    unsigned.link(a, b)
    a.add_link("lan", [], None, {})
    add_address(a, "lan", "192.0.2.1/24", metric=100)
    if rival == "external":
        b.redistribute(OUTSIDE)
    elif rival == "intra-area":
        b.add_stub("192.0.2.2/24")
    else:
        a.add_stub("192.0.2.129/25", area=1)
        a.area(1, ranges=[OUTSIDE])
    unsigned.start()
    assert a.route(OUTSIDE) and a.via(OUTSIDE) is None
    a.set_link("lan", up=False)
    unsigned.converge()
    assert a.via(OUTSIDE) is not None


def test_a_cheaper_way_to_our_own_network_is_installed_only_behind_the_direct_one(unsigned):
    a, b = unsigned.routers("a b")
    unsigned.link(a, b)
    lan = a.add_stub("192.0.2.1/24", cost=100)
    b.add_stub("192.0.2.2/24")
    unsigned.start()
    assert a.via(OUTSIDE) == {"b"}
    for kernel in {"metric": 0}, {"table": 7}:
        a.config["kernel"] = kernel
        a.reload()
        unsigned.converge()
        assert a.via(OUTSIDE) is None
    a.config["kernel"] = {}
    a.reload()
    a.describe_address(lan, link_address("192.0.2.1/24"), metric=20)
    assert a.via(OUTSIDE) is None


@pytest.mark.parametrize("prefix", [OUTSIDE, DEFAULT])
@pytest.mark.parametrize(
    ("ours", "theirs", "defers"),
    [
        ((2, 500), (2, 10), True),
        ((2, 20), (2, 20), False),
        ((2, 1), (1, 500), True),
        ((1, 20), (1, 10), False),
        ((1, 21), (1, 10), True),
    ],
)
def test_a_backup_defers_only_to_strictly_better_terms(unsigned, prefix, ours, theirs, defers):
    a, b = unsigned.routers("a b")
    unsigned.link(a, b)
    for node, (metric_type, metric) in (a, ours), (b, theirs):
        node.redistribute(metric_type=metric_type, metric=metric)
        node.config["originate_default"] = {"metric_type": metric_type, "metric": metric}
        node.add_static(prefix, metric=1000)
    unsigned.start()
    before = originated(unsigned)
    unsigned.run(60)
    assert (a.via(prefix), b.via(prefix)) == ({"b"} if defers else None, None)
    assert originated(unsigned) == before
    b.remove_static(prefix)
    unsigned.run(0.1)
    assert (a.via(prefix), b.via(prefix)) == (None, {"a"})


def test_a_type_1_backup_does_not_draw_its_own_areas_traffic_back(unsigned):
    backup, border, primary = unsigned.add("backup", area=1), *unsigned.routers("border primary")
    unsigned.link(backup, border, area=1)
    unsigned.link(border, primary)
    for node, metric in (backup, 500), (primary, 10):
        node.redistribute(metric_type=1, metric=metric)
        node.add_static(OUTSIDE, metric=1000)
    unsigned.start()
    assert (backup.via(OUTSIDE), border.via(OUTSIDE)) == ({"border"}, {"primary"})
    primary.remove_static(OUTSIDE)
    unsigned.converge()
    assert (backup.via(OUTSIDE), border.via(OUTSIDE)) == (None, {"backup"})


@pytest.fixture
def nssa(unsigned):
    unsigned.areas[1] = {"type": "nssa"}
    asbr, other = unsigned.routers("asbr other", area=1)
    border, core = unsigned.routers("border core")
    unsigned.chain(asbr, other, border, area=1)
    unsigned.link(border, core)
    asbr.redistribute(OUTSIDE)
    return asbr, other, border, core


@pytest.mark.parametrize("summaries", [True, False])
def test_a_border_routers_default_does_not_displace_the_one_that_we_advertise(unsigned, nssa, summaries):
    asbr, _, border, _ = nssa
    border.area(1, summaries=summaries, default_route={"cost": 1})
    asbr.config["originate_default"] = {}
    asbr.add_static(DEFAULT, metric=100)
    unsigned.start()
    assert asbr.route(DEFAULT) and asbr.via(DEFAULT) is None


def forwarding_address(node):
    return next((row["body"]["forwarding_address"] for row in node.lsas("external")), None)


@pytest.mark.parametrize("twin", ["other", "core"])
@pytest.mark.parametrize("has_router_id", [True, False])
def test_an_anycast_address_is_not_the_forwarding_address(unsigned, nssa, twin, has_router_id):
    asbr, other, border, core = nssa
    if not has_router_id:
        asbr.set_link("lo", addresses=())
    for node in asbr, unsigned.nodes[twin]:
        add_address(node, "lo", f"{ANYCAST}/32")
    unsigned.start()
    assert [node.via(OUTSIDE) for node in (core, border, other)] == [{"border"}, {"other"}, {"asbr"}]
    assert forwarding_address(core) == ("10.255.0.1" if has_router_id else "10.1.1.1")


def test_the_forwarding_address_moves_when_another_router_takes_it_up(unsigned, nssa):
    asbr, other, _, core = nssa
    asbr.set_link("lo", addresses=(link_address(f"{ANYCAST}/32"),))
    asbr.set_link("net1", addresses=(link_address("169.254.0.1/30"),))
    other.set_link("net1", addresses=(link_address("169.254.0.2/30"),))
    unsigned.start()
    assert forwarding_address(core) == ANYCAST
    add_address(other, "lo", f"{ANYCAST}/32")
    unsigned.converge()
    assert (forwarding_address(core), other.via(OUTSIDE)) == (None, {"asbr"})
    assert list(asbr.problems()) == ["no_forwarding_address"]


@pytest.mark.parametrize("network_type", ["broadcast", "point-to-point", "point-to-multipoint"])
@pytest.mark.parametrize("forwarding", ["auto", "gateway"])
def test_a_link_local_link_carries_traffic_but_is_not_routed_to(unsigned, network_type, forwarding):
    a, b, c, d = *unsigned.routers("a b c"), unsigned.add("d", area=1)
    unsigned.lan(a, b, prefix="169.254.9.0/24", type=network_type)
    unsigned.link(b, c)
    unsigned.link(c, d, area=1)
    a.redistribute(OUTSIDE, via="169.254.9.99", forwarding_address=forwarding)
    unsigned.start()
    unsigned.assert_all_reach_all()
    assert d.via(OUTSIDE) == {"c"}
    assert not [prefix for node in (a, b, c, d) for prefix in node.kernel if str(prefix).startswith("169.")]
    assert d.route("169.254.9.0/24") is None


@pytest.mark.parametrize("how", ["at once", "across a restart", "with the flush lost"])
def test_a_link_state_id_is_flushed_before_it_names_another_prefix(unsigned, how):
    a, b = unsigned.routers("a b")
    link = unsigned.link(a, b, retransmit_interval=8)
    a.redistribute(OUTSIDE)
    unsigned.start()
    unsigned.run(10)
    if how == "across a restart":
        a.crash()
    link.silent = how == "with the flush lost"
    a._tell_routes({Prefix.parse(OUTSIDE): None, Prefix.parse("192.0.2.0/32"): 0})
    if a.router is None:
        a.start()
    if link.silent:
        unsigned.run(6)
        link.silent = False
    seen = [OUTSIDE]
    while seen[-1] != "192.0.2.0/32" and unsigned.now < 200:
        unsigned.run(0.1)
        seen.append(next((row["body"]["prefix"] for row in b.lsas("external")), None))
    assert list(dict.fromkeys(seen)) == [OUTSIDE, None, "192.0.2.0/32"]


def test_a_prefix_that_has_another_id_does_not_wait_for_a_flush(unsigned):
    a, b = unsigned.routers("a b")
    unsigned.link(a, b)
    a.redistribute(OUTSIDE)
    unsigned.start()
    unsigned.run(10)
    a.remove_static(OUTSIDE)
    a.add_static("192.0.2.0/25")
    unsigned.run(0.1)
    assert (b.via(OUTSIDE), b.via("192.0.2.0/25")) == (None, {"a"})


def test_an_anycast_standby_serves_only_when_the_primary_goes(net):
    standby, client, primary = net.routers("standby client primary")
    net.link(standby, client, cost=1)
    net.link(client, primary, cost=50)
    for node in standby, primary:
        add_address(node, "lo", f"{ANYCAST}/32")
    standby.interface("lo")["cost"] = 100
    primary.interface("lo").update(name="l*", cost=100)  # a pattern does not name the loopback
    net.start()
    assert client.via(f"{ANYCAST}/32") == {"primary"}
    assert [row["cost"] for row in standby.look(show.interfaces) if row["name"] == "lo"] == [100]
    primary.stop()
    net.converge()
    assert client.via(f"{ANYCAST}/32") == {"standby"}
    standby.interface("lo")["cost"] = 10  # the default elsewhere
    standby.reload()
    net.converge()
    assert client.route(f"{ANYCAST}/32")["metric"] == 11


@pytest.mark.parametrize(
    ("settings", "metric"),
    [({}, 20), ({"cost": 5}, 15), ({"type": "point-to-point"}, None), ({"unnumbered": True}, None)],
)
def test_a_lone_host_address_is_a_service_unless_the_file_says_otherwise(unsigned, settings, metric):
    a, b = unsigned.routers("a b")
    unsigned.link(a, b)
    a.add_link("svc", [link_address("192.0.2.2/32")], 0, settings)
    unsigned.start()
    unsigned.run(45)
    assert (b.route("192.0.2.2/32") or {}).get("metric") == metric
    assert list(a.problems()) == ([] if metric else ["no_neighbor"])


def test_an_address_that_the_loopback_lends_keeps_the_loopbacks_cost(unsigned):
    a, b = unsigned.routers("a b")
    unsigned.lan(a, b, addresses=[link_address(a.loopback), link_address(b.loopback)])
    a.interface("lo")["cost"] = 100
    unsigned.start()
    assert b.route(a.loopback)["metric"] == 110


def test_a_global_address_takes_over_from_one_of_link_scope(unsigned):
    a, b = unsigned.routers("a b")
    lan = unsigned.link(a, b, addresses=[link_address("172.16.0.1/24"), link_address("10.1.1.2/24")])
    a.describe_address(lan.name, link_address("172.16.0.1/24"), scope=253)
    unsigned.start()
    add_address(a, lan.name, "10.1.1.1/24")
    unsigned.run(15)
    assert [hop.address for hop in b.kernel[Prefix.parse(a.loopback)]] == [parse_address("10.1.1.1")]


def test_a_tunnel_numbered_in_link_local_keeps_its_address(unsigned):
    a, b = unsigned.routers("a b")
    tunnel = unsigned.lan(a, b, prefix="169.254.9.0/30")
    unsigned.start()
    add_address(a, tunnel.name, "192.0.2.1/24")
    unsigned.converge()
    assert b.via(OUTSIDE) == {"a"}
    assert a.count("adjacencies_lost") == 0


def test_what_cannot_be_routed_is_neither_installed_nor_translated(unsigned, nssa):
    asbr, other, border, core = nssa
    unsigned.start()
    multicast = Prefix.parse("224.0.0.0/4")
    body = ExternalBody(multicast.mask, 20, 2, asbr.id).encode()
    asbr.router.externals.type_7[asbr.router.areas[1]].set(multicast, OPTION_P, body)  # as another make would
    asbr.run()
    unsigned.converge()
    assert other.route(str(multicast)) and border.route(str(multicast))
    assert multicast not in other.kernel.keys() | border.kernel.keys()
    assert [row["body"]["prefix"] for row in core.lsas("external")] == [OUTSIDE]


def set_routes(node, prefix, *routes):
    node.command("update_host_routes", {Prefix.parse(prefix): routes})
    node.network.converge()


@pytest.mark.parametrize(
    ("protocol", "terms", "defers"),
    [("dhcp", {}, False), ("static", {}, False), ("dhcp", {"metric": 10}, True), ("boot", {}, True)],
)
def test_a_default_is_a_backup_only_if_a_person_has_ranked_it(unsigned, protocol, terms, defers):
    a, b = unsigned.routers("a b")
    unsigned.link(a, b)
    a.config["originate_default"] = terms
    b.config["originate_default"] = {"always": True, "metric": 1}  # as FRR's `always`
    unsigned.start()
    number = {"boot": 3, "static": 4, "dhcp": 16}[protocol]
    set_routes(a, DEFAULT, HostRoute((HostHop(gateway=1),), protocol=number, metric=100))
    assert (a.via(DEFAULT), b.via(DEFAULT)) == ({"b"} if defers else None, {"a"})


@pytest.mark.parametrize(
    ("metric", "has_own", "is_told"), [(1, False, True), (1, True, False), (20, False, False)]
)
def test_an_unconditional_default_that_beats_the_one_it_follows_is_diagnosed(
    unsigned, metric, has_own, is_told
):
    uplink, middle, eager = unsigned.routers("uplink middle eager")
    unsigned.chain(uplink, middle, eager)
    uplink.config["originate_default"] = {}
    uplink.add_static(DEFAULT)
    eager.config["originate_default"] = {"always": True, "metric": metric}
    if has_own:
        eager.add_static(DEFAULT)
    unsigned.start()
    assert ((middle.via(DEFAULT), eager.via(DEFAULT)) == ({"eager"}, {"middle"})) == is_told
    assert list(eager.problems()) == ["default_leads_back"] * is_told


def test_a_route_is_not_advertised_while_one_with_no_carrier_takes_its_traffic(unsigned):
    a, b = unsigned.routers("a b")
    unsigned.link(a, b)
    hop = HostHop(a.add_link("wan", [], None, {}, up=False), gateway=1, link_down=True)
    spare = HostRoute((HostHop(gateway=2),), metric=5)
    a.redistribute()
    unsigned.start()
    set_routes(a, OUTSIDE, HostRoute((hop,)), spare)
    assert (b.via(OUTSIDE), list(a.problems())) == (None, ["dead_route_wins"])
    set_routes(a, OUTSIDE, HostRoute((hop._replace(dead=True),)), spare)  # ignore_routes_with_linkdown
    assert (b.via(OUTSIDE), list(a.problems())) == ({"a"}, [])


def test_a_router_id_that_another_router_serves_too_is_not_the_forwarding_address(unsigned, nssa):
    asbr, other, _, core = nssa
    add_address(other, "lo", asbr.loopback)
    unsigned.start()
    assert (forwarding_address(core), other.via(OUTSIDE)) == ("10.1.1.1", {"asbr"})


def test_an_anycast_address_on_a_dummy_device_is_not_the_forwarding_address(unsigned, nssa):
    asbr, other, _, core = nssa
    asbr.set_link("lo", addresses=(link_address("10.9.9.9/32"),))
    asbr.set_link("net1", addresses=(link_address("169.254.0.1/30"),))
    other.set_link("net1", addresses=(link_address("169.254.0.2/30"),))
    for node in asbr, other:
        node.add_link("svc", [link_address(f"{ANYCAST}/32")], 1, {})
    unsigned.start()
    assert (forwarding_address(core), other.via(OUTSIDE)) == ("10.9.9.9", {"asbr"})


@pytest.mark.parametrize("successor", ["10.9.0.0/16", "10.9.0.0/24"])
def test_an_lsa_from_before_a_crash_is_told_from_ours_by_more_than_its_checksum(unsigned, successor):
    a, b, c = unsigned.routers("a b c")
    unsigned.chain(a, b, c)
    a.redistribute("10.9.0.0/24")
    unsigned.start()
    a.crash()
    a.remove_static("10.9.0.0/24")
    a.add_static(successor)
    unsigned.start()
    (row,) = c.lsas("external")
    assert row["body"]["prefix"] == successor
    assert a.count("lsas_flushed") == (successor != "10.9.0.0/24")
    assert a.count("adjacencies_lost") == 0


def test_an_lsa_from_before_a_crash_is_found_at_a_neighbor_that_comes_late(unsigned):
    a, b, c = unsigned.routers("a b c")
    uplink, _ = unsigned.chain(a, b, c)
    a.redistribute("10.9.0.0/24")
    unsigned.start()
    a.crash()
    uplink.set_carrier(False)
    a.remove_static("10.9.0.0/24")
    a.add_static("10.9.0.0/16")
    a.start()
    unsigned.run(300)
    uplink.set_carrier(True)
    unsigned.converge()
    assert (c.via("10.9.0.0/16"), c.via("10.9.0.0/24")) == ({"b"}, None)
