"""Where daemons differ, a prediction follows the one that a router's LSAs show.

The simulator has only ospfsigd, so its rows are dressed up. `make predictions` has real peers.
"""

import json

import pytest

from ospfsigd.analysis.changes import changes_meant
from ospfsigd.analysis.databases import network_of
from ospfsigd.analysis.paths import paths_between
from ospfsigd.analysis.what_if import what_if
from ospfsigd.common.addresses import dotted
from tests.analysis.designs import rows_of
from tests.simulator import Network
from tests.simulator.node import link_address

OPTIONS = {"frr": [], "bird": ["O"], "cisco": ["DC"]}


@pytest.fixture
def net():
    return Network(signed=False, hello_interval=30, dead_interval=120)


def rows_as(net, nodes=(), **makers):
    makers = {dotted(net.nodes[name].id): OPTIONS[each] for name, each in makers.items() if each in OPTIONS}
    return [
        row | {"options": row["options"] + makers.get(row["advertising_router"], [])}
        for row in rows_of(*nodes or net.running)
        if not (row["advertising_router"] in makers and row["type"] == "opaque-area")
    ]


def word(each):
    return each if isinstance(each, str) else dotted(each.id)


def ask(rows, *ends, down=()):
    network = network_of(rows)
    changes = changes_meant(network, [",".join(map(word, each)) for each in down])
    return paths_between(network, *map(word, ends), changes) if ends else what_if(network, changes)


def ways(net, answer):
    names = {dotted(node.id): name for name, node in net.nodes.items()}
    lost = [(each["path"], f" {each['outcome']}") for each in answer["lost"]]
    return {
        " ".join(map(names.get, path)) + end
        for path, end in [*((each, "") for each in answer["paths"]), *lost]
    }


def test_peers_cross_their_own_lan_by_their_port_alone(net):
    a, b, c = net.routers("a b c")
    a.interface(net.lan(a, b, c, cost=10).name)["cost"] = 20
    net.link(a, b, cost=10)
    net.start()
    for maker in "ospfsigd", "cisco", "frr", "bird":
        answer, is_peer = ask(rows_as(net, a=maker), a, c), maker in ("frr", "bird")
        assert ways(net, answer) == ({"a c"} if is_peer else {"a c", "a b c"})
        assert any(maker in each.lower() for each in answer["assumed"]) == is_peer


def two_borders(net, **area):
    """`inner` is nearer to `near`. Each border router has one link to `core`."""
    net.areas[1] = area
    core, near, far = net.routers("core near far")
    inner = net.add("inner", area=1)
    net.chain(near, core, far)
    net.link(inner, near, area=1, cost=10, prefix="10.9.1.0/24")
    net.link(inner, far, area=1, cost=20, prefix="10.9.2.0/24")
    return core, near, far, inner


@pytest.mark.parametrize("kind", ["stub", "nssa"])
def test_only_ospfsigds_default_gives_way_when_it_loses_the_backbone(net, kind):
    core, near, _, inner = two_borders(net, type=kind)
    core.redistribute("192.0.2.0/24")
    net.start()
    for maker, way in ("ospfsigd", "inner far core"), ("bird", "inner near no_route"):
        answer = ask(rows_as(net, near=maker), inner, "192.0.2.1", down=[(near, core)])
        assert ways(net, answer) == {way}


def test_bird_reads_only_the_backbones_summaries_and_discards_nothing(net):
    core, near, far, _ = two_borders(net)
    for border in near, far:
        border.area(1, ranges=["10.9.0.0/16"])
    core.redistribute("10.0.0.0/8")
    net.start()
    for maker, cut_off, unused in (
        ("frr", "near inner far", {"near discarded"}),
        ("bird", "near no_route", {"near core near loop", "near core far discarded"}),
    ):
        rows = rows_as(net, near=maker)
        assert ways(net, ask(rows, near, far, down=[(near, core)])) == {cut_off}
        assert ways(net, ask(rows, near, "10.9.250.1")) == unused


def test_frr_ignores_the_type_5_lsas_of_a_router_that_it_reaches_through_an_nssa(net):
    _, near, far, inner = two_borders(net, type="nssa")
    far.redistribute("192.0.2.0/24")
    net.start()
    for maker, route in ("bird", "192.0.2.0/24"), ("frr", "0.0.0.0/0"):
        rows = rows_as(net, near=maker)
        rows = [row for row in rows if (row["type"], row["ls_id"]) != ("nssa", "192.0.2.0")]
        assert ask(rows, near, "192.0.2.1")["hops"][0]["route"] == route
    # Cut off from the NSSA, it goes on following the type 7 LSAs that it has from there.
    assert ways(net, ask(rows, near, "203.0.113.1", down=[(near, inner)])) == {"near core no_route"}


def test_frr_ignores_them_through_a_stub_area_too(net):
    _, near, far, _ = two_borders(net, type="stub")
    far.redistribute("192.0.2.0/24")
    net.start()
    for maker, way in ("bird", "near core far"), ("frr", "near no_route"):
        assert ways(net, ask(rows_as(net, near=maker), near, "192.0.2.1")) == {way}


def test_a_split_area_holds_together_through_a_backbone_that_is_not_known(net):
    _, near, far, inner = two_borders(net)
    net.link(other := net.add("other", area=1), far, area=1)
    net.start()
    rows = rows_of(inner)
    assert ways(net, ask(rows, inner, other, down=[(inner, far)])) == {"inner near"}
    assert [each["withdrawn"] for each in ask(rows, down=[(inner, far)])["unreachable"]] == [True]
    assert ways(net, ask(rows, near, far)) == {"near"}
    assert ways(net, ask(rows, inner, far, down=[(far,)])) == {"inner no_route"}


def test_a_dead_routers_lsas_do_not_stand_in_for_a_live_ones(net):
    a, b, c = net.routers("a b c")
    net.chain(b, a, c)
    for node in b, c:
        node.redistribute("192.0.2.0/24", "10.0.0.0/8")
    net.start()
    c.crash()
    net.run(200)
    (entry,) = ask(rows_of(a), down=[(b,)])["unreachable"]
    assert entry["withdrawn"]
    assert "192.0.2.0/24" in entry["prefixes"]
    assert ways(net, ask(rows_of(a), a, c.loopback)) == {"a b external"}


@pytest.mark.parametrize(("second", "stays"), [("10.9.0.2", False), ("10.9.0.254", True)])
def test_a_lan_of_two_is_a_cable_only_if_their_addresses_are_in_a_row(net, second, stays):
    a, b, c = net.routers("a b c")
    net.lan(
        a, b, prefix="10.9.0.0/24", addresses=[link_address(f"{each}/24") for each in ("10.9.0.1", second)]
    )
    net.chain(a, c, b)
    net.start()
    answer = ask(rows_of(a), c, "10.9.0.7", down=[(a, b)])
    assert ways(net, answer) == {"c b" if stays else "c no_route"}
    assert not stays or ways(net, answer["back"]) == {"b c"}
    assert answer["assumed"][0].startswith(f"10.9.0.0/24 is a {'LAN' if stays else 'cable'}")


def test_a_route_goes_from_every_scope_with_the_gateway_that_one_lsa_names(net):
    core, near, far, inner = two_borders(net, type="nssa")
    net.lan(near, far, inner, area=1, prefix="10.9.3.0/24")
    near.redistribute("192.0.2.0/24", via="10.9.3.9")
    net.start()
    answer = ask(rows_of(near), core, "192.0.2.1", down=[(near, "10.9.3.0/24")])
    assert ways(net, answer) == {"core no_route"}


def test_a_router_stands_for_its_first_loopback_address(net):
    a, b = net.add("a"), net.add("b")
    net.link(a, b)
    net.start()
    rows = json.loads(
        json.dumps(rows_of(a)).replace(f'"id": "{word(b)}", "data": "255', '"id": "10.255.9.9", "data": "255')
    )
    own = next(row for row in rows if (row["type"], row["advertising_router"]) == ("router", word(b)))
    own["body"]["links"].append({"type": "stub", "id": "10.1.7.1", "data": "255.255.255.255", "metric": 0})
    assert ask(rows, a, b)["to"]["address"] == "10.255.9.9"


def unnumbered(rows, node, data):
    """Its end of its link in 10.9.0.0/24 gets that Link Data, and no stub network."""
    for row in (row for row in rows if (row["type"], row["advertising_router"]) == ("router", word(node))):
        links = (each for each in row["body"]["links"] if each["id"] != "10.9.0.0")
        row["body"]["links"] = [
            each | {"data": data} if each["data"].startswith("10.9.") else each for each in links
        ]


def test_birds_host_route_to_the_far_end_of_an_unnumbered_link(net):
    a, b = net.routers("a b")
    net.link(a, b, prefix="10.9.0.0/24", cost=20)
    cheap = net.link(a, b, prefix="10.8.0.0/24", cost=10)
    net.start()
    rows = rows_as(net, a="bird")
    unnumbered(rows, a, word(a))
    unnumbered(rows, b, "0.0.0.7")
    answer = ask(rows, a, b)
    addresses = [hop["address"] for each in (answer, answer["back"]) for hop in each["hops"][0]["next_hops"]]
    assert addresses == [word(b), cheap.address(a)]
    answer = ask(rows, a, cheap.address(a), down=[(b, "10.8.0.0/24")])
    assert ways(net, answer) == {"a"}
    answer = ask(rows, a, b, down=[(b, "0.0.0.7")])
    assert ways(net, answer) == {"a on_link"}
    assert any("no carrier" in each for each in answer["assumed"])
