"""A forwarding address must not let one router take another's external route, or make others loop."""

import pytest

from ospfsigd.common.addresses import Prefix, parse_address
from ospfsigd.wire.bodies import LINK_TRANSIT, ExternalBody, NetworkBody, RouterBody, RouterLink, SummaryBody
from ospfsigd.wire.lsa import EXTERNAL, NETWORK, ROUTER, SUMMARY
from tests.chaos.table_checks import check_table
from tests.simulator.flows import Flow
from tests.simulator.forgery import inject, make_lsa
from tests.simulator.node import link_address

OUTSIDE, INSIDE_IT = "192.0.2.0/24", "192.0.2.1"
HOST_MASK = 0xFFFFFFFF


def soak(*values):
    return pytest.param(*values, marks=pytest.mark.soak)


def ends(node, *trail):
    """The names of the routers at which packets for OUTSIDE end, on every equal path."""
    assert node not in trail, f"they go round {[*trail, node]}"
    ports = node.network.next_ports(node, parse_address(INSIDE_IT))
    return set().union(*(ends(port.node, *trail, node) for port in ports)) or {node.name}


def forge(faulty, segment, *lsas):
    """Its own router must not hear of them, and undo them."""
    segment.tamper = lambda sender, payload: None if sender is not faulty and payload[1] == 4 else payload
    inject(faulty, next(port.node for port in segment.ports if port.node is not faulty), *lsas)


def as_a_stub(faulty, link, address, area):
    faulty.add_stub(f"{address}/32", area=area, cost=1)
    faulty.reload()


def as_a_summary(faulty, link, address, area):
    body = SummaryBody(HOST_MASK, 0).encode()
    forge(faulty, link, make_lsa(SUMMARY, faulty, body, 1, faulty.identity, address, area=area))


def as_a_network(faulty, link, address, area):
    own, lan = faulty.stored(ROUTER, faulty, area=area), parse_address(address)
    body = RouterBody.decode(own.body)
    body = body._replace(links=(*body.links, RouterLink(LINK_TRANSIT, lan, lan, 1)))
    network = NetworkBody(HOST_MASK - 1, [faulty.id]).encode()  # a /32 would be a hidden network
    forge(
        faulty,
        link,
        make_lsa(ROUTER, faulty, body.encode(), own.sequence + 1, faulty.identity, area=area),
        make_lsa(NETWORK, faulty, network, 1, faulty.identity, address, area=area),
    )


def three_areas(net, area_type):
    """asbr - inner - border - core - edge - far, in areas 1, 0 and 2."""
    net.areas[1] = {"type": area_type}
    asbr, inner = net.routers("asbr inner", area=1)
    border, core, edge = net.routers("border core edge")
    far = net.add("far", area=2)
    lan = net.lan(asbr, inner, area=1)
    net.link(inner, border, area=1)
    net.chain(border, core, edge)
    net.link(edge, far, area=2)
    return asbr, lan, {1: inner, 0: core, 2: far}


@pytest.mark.parametrize("area_type", ["nssa", soak("normal")])
@pytest.mark.parametrize(
    ("lie", "area"),
    [(as_a_stub, 1), (as_a_stub, 0), (as_a_stub, 2), (as_a_network, 1), (as_a_summary, 0), (as_a_summary, 2)],
)
def test_a_longer_prefix_around_a_forwarding_address_draws_no_external(signed, area_type, lie, area):
    asbr, _, insiders = three_areas(signed, area_type)
    honest = list(signed.nodes.values())
    asbr.redistribute(OUTSIDE, via="10.1.1.77")
    faulty = signed.add("faulty", area=area)
    link = signed.link(faulty, insiders[area], area=area)
    faulty.certify(role="abr" if lie is as_a_summary else "router")
    if lie is as_a_summary:
        faulty.add_stub("10.9.9.9/32", area=2 - area)
    signed.start()
    before = {node: node.kernel.get(Prefix.parse(OUTSIDE)) for node in honest}
    lie(faulty, link, "10.1.1.77", area)
    signed.run(10)
    assert insiders[area].via("10.1.1.76/31" if lie is as_a_network else "10.1.1.77/32") == {"faulty"}
    assert {node: node.kernel.get(Prefix.parse(OUTSIDE)) for node in honest} == before


@pytest.mark.parametrize("cost", [1, soak(1000)])
@pytest.mark.parametrize("area", [1, 0])
def test_a_copy_of_an_nssa_asbrs_loopback_draws_no_external(signed, area, cost):
    asbr, _, _ = three_areas(signed, "nssa")
    honest = list(signed.nodes.values())
    asbr.redistribute(OUTSIDE)
    faulty = signed.add("faulty", area=area)
    signed.link(faulty, signed.nodes["border"], area=area, cost=1)
    faulty.certify(role="router")
    signed.start()
    faulty.add_stub(asbr.loopback, area=area, cost=cost)
    faulty.reload()
    signed.converge()
    assert all(ends(node) == {"asbr"} for node in honest)


@pytest.mark.parametrize(
    ("around", "role"),
    [
        soak("10.0.0.0/8", None),
        ("10.7.0.0/16", None),
        soak("10.7.0.0/16", "asbr"),
        ("10.7.0.0/16", "abr-asbr"),
    ],
)
def test_a_gateway_away_from_the_asbr_is_reached_inside_anothers_range(net, around, role):
    asbr, border, near, gateway = *net.routers("asbr border"), *net.routers("near gateway", area=1)
    net.link(asbr, border)
    net.chain(border, near, gateway, area=1)
    border.area(0, ranges=[around])
    border.add_stub("10.7.0.1/24")
    gateway.add_stub("10.7.7.7/24", area=1)
    gateway.add_static(OUTSIDE)
    asbr.redistribute(OUTSIDE, rules=[{"prefix": OUTSIDE, "forwarding_address": "10.7.7.7"}])
    if role:
        asbr.certify(role=role, ranges=[asbr.loopback, "10.1.1.0/24"], externals=[OUTSIDE])
    net.start()
    assert ends(border) == ends(near) == {"gateway"}
    assert near.via("10.7.7.7/32") is None
    assert [node.count("lsas_refused") for node in net.running] == [0] * 4
    for node in net.running:
        check_table(node)
    asbr.config["redistribute"][0]["rules"] = []
    asbr.reload()
    net.converge()
    assert [row["body"]["prefix"] for row in near.lsas("external")] == [OUTSIDE]


def test_or_inside_a_stub_network_of_the_asbrs(net):
    asbr, between, gateway = nodes = net.routers("asbr between gateway")
    net.chain(*nodes)
    asbr.area(0, stub_networks=["10.7.0.0/16"])
    gateway.add_stub("10.7.7.7/24")
    gateway.add_static(OUTSIDE)
    name(asbr, "10.7.7.7")
    net.start()
    assert ends(between) == {"gateway"}
    check_table(between)


def name(faulty, address, **terms):
    faulty.redistribute(OUTSIDE, rules=[{"prefix": OUTSIDE, "forwarding_address": address, **terms}])


@pytest.fixture
def line(signed):
    """The victim's default route leads through `between` to `uplink`."""
    victim, between, uplink, faulty = nodes = signed.routers("victim between uplink faulty")
    signed.chain(victim, between, uplink)
    signed.link(faulty, uplink)
    uplink.config["originate_default"] = {"always": True}
    return nodes


@pytest.mark.parametrize(
    "address", ["10.255.0.1", "10.1.1.1", "10.7.7.7", "10.8.8.8"], ids=["ID", "link", "stub", "stub_networks"]
)
def test_an_honest_routers_address_makes_no_loop(signed, line, address):
    victim, between, uplink, faulty = line
    victim.add_stub("10.7.7.7/24")
    victim.area(0, stub_networks=["10.8.8.0/24"])
    name(faulty, address)
    signed.start()
    assert ends(uplink) == {"victim"}
    assert "10.255.0.4" in victim.problems()["forwarding_address_dead_end"]["message"]
    victim.add_static("0.0.0.0/0")  # now it is a gateway
    signed.run(1)
    assert victim.via(OUTSIDE) is None
    victim.remove_static("0.0.0.0/0")
    signed.run(1)
    assert ends(uplink) == {"victim"}
    faulty.remove_static(OUTSIDE)
    signed.converge()
    assert ends(victim) == ends(between) == {"uplink"}


@pytest.mark.parametrize("terms", [{"metric": 19}, {}, {"metric_type": 1}], ids=["better", "equal", "type 1"])
def test_nor_does_it_beside_an_honest_route_to_the_same_prefix(signed, line, terms):
    _, between, uplink, faulty = line
    uplink.redistribute(OUTSIDE)
    name(faulty, "10.255.0.1", **terms)
    signed.start()
    assert "victim" in ends(between)


def test_nor_when_the_default_route_comes_later(signed, line):
    _, between, uplink, faulty = line
    uplink.config["originate_default"] = {}
    name(faulty, "10.255.0.1")
    signed.start()
    uplink.add_static("0.0.0.0/0")
    signed.converge()
    assert ends(between) == {"victim"}


def test_two_routers_that_are_both_named_do_not_point_at_each_other(signed, line):
    victim, between, _, faulty = line
    name(faulty, "10.255.0.1")
    signed.start()
    body = ExternalBody(Prefix.parse(OUTSIDE).mask, 20, 2, between.id).encode()
    forge(faulty, signed.segments[2], make_lsa(EXTERNAL, faulty, body, 1, faulty.identity, "192.0.2.255"))
    signed.run(10)
    assert ends(victim) | ends(between) <= {"victim", "between"}


@pytest.mark.parametrize(
    ("area", "own", "address"),
    [
        ({}, {"ranges": ["10.7.0.0/16"]}, "10.7.99.1"),
        ({"type": "stub"}, {}, "10.7.7.1"),
        ({"type": "nssa"}, {}, "10.7.7.1"),
        ({"signed": False}, {}, "10.7.7.1"),
    ],
    ids=["unused in a range", "stub", "nssa", "unsigned"],
)
def test_an_address_that_a_border_router_summarises_and_cannot_use_makes_no_loop(
    signed, line, area, own, address
):
    victim, between, _, faulty = line
    signed.areas[1] = area
    victim.add_stub("10.7.7.7/24", area=1)
    victim.area(1, **own)
    name(faulty, address)
    signed.start()
    assert ends(between) == {"victim"}


def test_a_type_7_lsa_makes_no_loop(signed):
    signed.areas[1] = {"type": "nssa"}
    victim, between, faulty = signed.routers("victim between faulty", area=1)
    border, core = signed.routers("border core")
    signed.chain(victim, between, border, faulty, area=1)
    signed.link(border, core)
    name(faulty, "10.255.0.1")
    signed.start()
    assert ends(core) == {"victim"}


@pytest.mark.parametrize(
    "own", [soak(OUTSIDE), soak("192.0.0.0/16"), "0.0.0.0/0", "configured", soak("connected")]
)
def test_a_gateway_that_runs_ospf_keeps_its_own_way_out(net, own):
    asbr, gateway, uplink = net.routers("asbr gateway uplink")
    lan = net.lan(asbr, gateway, uplink)
    asbr.redistribute(OUTSIDE, via=lan.address(gateway))
    uplink.config["originate_default"] = {"always": True}
    if own in ("configured", "connected"):
        subnet = "192.0.0.9/16" if own == "connected" else "172.16.0.9/24"
        gateway.add_link("out", [link_address(subnet)], None, {})
        gateway.config["static_routes"] = [{"prefix": "192.0.0.0/8", "gateway": "172.16.0.1"}]
    else:
        gateway.add_static(own)
    net.start()
    assert ends(uplink) == {"gateway"}
    assert Prefix.parse(OUTSIDE) not in gateway.kernel


@pytest.mark.parametrize("is_adjacent", [False, True])
def test_a_gateway_keeps_an_ospf_route_that_does_not_come_back(net, is_adjacent):
    asbr, gateway, between, other = net.routers("asbr gateway between other")
    asbr.redistribute(OUTSIDE, via=net.lan(asbr, gateway).address(gateway))
    net.chain(gateway, between, other)
    (between if is_adjacent else other).redistribute(OUTSIDE, metric=30 if is_adjacent else 20)
    net.start()
    Flow(gateway, INSIDE_IT)


def test_an_nssas_border_router_can_be_the_gateway_of_a_route_inside(net):
    net.areas[1] = {"type": "nssa"}
    asbr, (border, between, uplink) = net.add("asbr", area=1), net.routers("border between uplink")
    asbr.redistribute(OUTSIDE, via=net.lan(asbr, border, area=1).address(border))
    net.chain(border, between, uplink)
    uplink.config["originate_default"] = {"always": True}
    net.start()
    assert ends(border) == {"uplink"}


@pytest.mark.parametrize("onward", [OUTSIDE, "192.0.0.0/16"])
def test_a_gateway_keeps_an_ospf_route_to_a_firewall_that_runs_no_ospf(net, onward):
    asbr, gateway, uplink = net.routers("asbr gateway uplink")
    asbr.redistribute(OUTSIDE, via=net.lan(asbr, gateway).address(gateway), metric=30)
    net.lan(gateway, uplink)
    uplink.redistribute(onward, via="10.1.2.77")
    net.start()
    [(_, onward_hop)] = net.next_hops(gateway, parse_address(INSIDE_IT))
    assert onward_hop == parse_address("10.1.2.77")


def test_a_longer_prefix_in_a_stub_area_of_the_asbrs_costs_it_no_external(signed):
    signed.areas[2] = {"type": "stub"}
    asbr, border = signed.routers("asbr border")
    faulty = signed.add("faulty", area=2)
    signed.lan(asbr, faulty, area=1, cost=1)
    signed.link(asbr, border)
    signed.lan(asbr, border, faulty, area=2)
    asbr.area(1, ranges=["10.1.1.0/24"])
    asbr.redistribute(OUTSIDE, via="10.1.1.77")
    faulty.certify(role="router")
    signed.start()
    for area in 1, 2:  # so the ASBR's range hides it from the backbone
        as_a_stub(faulty, None, "10.1.1.77", area)
    signed.converge()
    assert border.via("10.1.1.77/32") == {"faulty"}
    assert ends(border) == {"asbr"}
    check_table(border)


@pytest.mark.parametrize("area_type", ["nssa", soak("normal")])
def test_no_loop_by_a_border_router_that_hears_of_the_address_in_another_area(signed, area_type):
    signed.areas[1] = {"type": area_type}
    victim, border = signed.routers("victim border")
    faulty = signed.add("faulty")
    signed.link(victim, border)
    signed.link(faulty, border)
    signed.chain(victim, border, uplink := signed.add("uplink", area=1), area=1)
    victim.area(0, ranges=[{"prefix": victim.loopback, "advertise": False}])
    uplink.redistribute("192.0.0.0/16")
    name(faulty, "10.255.0.1")
    signed.start()
    assert ends(border) == {"victim"}


def test_no_loop_across_an_area_where_another_summarises_the_address(signed):
    victim, border, faulty = signed.routers("victim border faulty")
    between, uplink = signed.routers("between uplink", area=1)
    signed.chain(victim, border, faulty)
    signed.link(victim, between, area=1)
    signed.link(between, border, area=1)
    signed.link(between, uplink, area=1)
    victim.area(0, ranges=[{"prefix": victim.loopback, "advertise": False}])
    uplink.config["originate_default"] = {"always": True}
    name(faulty, "10.255.0.1")
    signed.start()
    assert ends(between) == {"victim"}


@pytest.mark.parametrize("metric_type", [2, soak(1)])
def test_a_translation_with_no_forwarding_address_does_not_draw_the_nssas_own_traffic(signed, metric_type):
    signed.areas[1] = {"type": "nssa"}
    asbr, inner = signed.routers("asbr inner", area=1)
    near, translator, faulty = signed.routers("near translator faulty")
    signed.lan(asbr, inner, area=1)
    signed.chain(inner, near, translator, area=1)
    signed.chain(near, translator, faulty)
    signed.link(near, translator, area=2)
    asbr.redistribute(OUTSIDE, via="10.1.1.77", metric_type=metric_type)
    faulty.certify(role="router")
    signed.start()
    as_a_stub(faulty, None, "10.1.1.77", 0)
    signed.converge()
    assert ends(translator) == {"inner"}


@pytest.mark.parametrize("area_type", ["nssa", "normal"])
def test_a_border_router_of_a_split_area_follows_its_default(net, area_type):
    net.areas[1] = {"type": area_type}
    cut_off, border = net.routers("cut_off border")
    asbr, stray = net.routers("asbr stray", area=1)
    net.link(cut_off, border)
    net.link(cut_off, stray, area=1)
    lan = net.lan(border, asbr, area=1)
    border.config["originate_default"] = {"always": True}
    for each in cut_off, border:
        each.area(1, ranges=["10.0.0.0/8"])
    asbr.redistribute(OUTSIDE, via="10.1.3.77")
    net.start()
    assert [segment for segment, _ in net.next_hops(border, parse_address(INSIDE_IT))] == [lan]
    assert [port.node for port in net.next_ports(cut_off, parse_address(INSIDE_IT))] == [border]


@pytest.mark.parametrize("area", [0, 1], ids=["backbone", "nssa"])
def test_a_gateway_on_the_asbrs_lan_may_have_a_way_out_that_no_lsa_shows(net, area):
    """Here the next router has a route that it does not advertise. An IPsec policy looks the same."""
    net.areas[1] = {"type": "nssa"}
    asbr, (gateway, uplink, translator) = net.add("asbr", area=area), net.routers("gateway uplink translator")
    asbr.redistribute(OUTSIDE, via=net.lan(asbr, gateway, translator, area=area).address(gateway))
    net.chain(gateway, uplink, translator)
    uplink.config["originate_default"] = {"always": True}
    uplink.add_static(OUTSIDE)
    net.start()
    assert ends(translator) == {"uplink"}


@pytest.mark.parametrize("address", ["10.255.0.1", "10.1.1.1", "10.1.4.1"], ids=["ID", "link", "its link"])
def test_a_border_router_or_a_neighbor_makes_no_loop_either(signed, line, address):
    victim, between, _, faulty = line
    signed.link(victim, faulty, cost=1000)
    faulty.add_stub("10.9.9.9/32", area=1)
    name(faulty, address)
    signed.start()
    assert ends(between) == {"victim"}
