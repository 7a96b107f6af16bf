"""Interfaces chosen by prefix, and an adjacency on each of a port's subnets."""

import pytest

from ospfsigd.common.addresses import dotted
from ospfsigd.control import show
from tests.simulator.node import link_address

ONE, TWO = "10.7.1.0/24", "10.7.2.0/24"


def give(node, name, *addresses):
    node.set_link(name, addresses=tuple(link_address(*each.split()) for each in addresses))


def stubs(node, area=0):
    """Our own, with their costs, but for the router ID's."""
    own = node.router.areas[area].routes.own_prefixes
    return {str(prefix): each.cost for prefix, each in own.items() if str(prefix) != node.loopback}


def interfaces(node, name):
    return {row["address"]: row for row in node.look(show.interfaces) if row["name"] == name}


@pytest.fixture
def wire(net):
    """One wire with two subnets. `both` is in each, and `one` and `two` can hear only it."""
    both, one, two = net.add("both", graceful_restart={"period": 120}), *net.routers("one two")
    lan = net.lan(both, one, two, area=None)
    for node, addresses in (both, "10.7.1.1/24 10.7.2.1/24"), (one, "10.7.1.2/24"), (two, "10.7.2.2/24"):
        give(node, lan.name, *addresses.split())
        node.area(0)["interfaces"].append({"networks": ["10.7.0.0/16"]})
    return both, one, two, lan.name


def test_each_subnet_has_its_own_adjacency_and_follows_the_host(net, wire):
    both, one, two, port = wire
    net.start()
    assert (both.states(), one.states()) == ({"one": "Full", "two": "Full"}, {"both": "Full"})
    assert [row["dr"] for row in interfaces(both, port).values()] == ["10.7.1.2", "10.7.2.2"]
    assert one.via(two.loopback) == one.via(TWO) == {"both"}
    net.assert_all_reach_all()
    assert both.problems() == {}

    both.events.clear()
    give(both, port, "10.7.1.9/24", "10.7.1.1/24", "192.168.0.1/24")
    both.reload()
    net.converge()
    assert both.states() == {"one": "Full"} and list(interfaces(both, port)) == ["10.7.1.1/24"]
    assert not any(dotted(one.id) in event.message for event in both.events)
    assert one.via("192.168.0.0/24") is None

    give(both, port, "10.7.1.1/24", "10.7.2.1/24")
    net.converge()
    net.assert_all_reach_all()


def test_subnets_of_a_port_in_two_areas_with_a_virtual_link_across_one(net, wire):
    both, one, two, _ = wire
    for node in both, two:
        node.area(0)["interfaces"][-1] = {"networks": [ONE]}
        node.area(1)["interfaces"].append({"networks": [TWO], "cost": 7, "hello_interval": 3})
    net.virtual_link(both, two, area=1)
    net.start()
    assert stubs(both, area=1) == {TWO: 7}
    assert one.route(two.loopback)["type"] == "intra-area"
    assert one.route(two.loopback)["metric"] == 17
    net.assert_all_reach_all()


def test_a_subnet_that_no_entry_matches_is_connected_and_unheard(net, wire):
    both, one, _, _ = wire
    both.area(0)["interfaces"][-1] = {"networks": ["10.7.1.1/32"]}
    both.config["redistribute"] = ["connected"]
    net.start()
    assert both.states() == {"one": "Full"} and both.problems() == {}
    assert one.route(TWO)["type"] == "external-2"
    assert [row["body"]["prefix"] for row in one.lsas("external")] == [TWO]


def test_a_graceful_restart_knows_the_subnets_apart(net, wire):
    both, one, *_ = wire
    net.start()
    before = one.kernel_changes
    both.stop_gracefully()
    net.start()
    assert both.count("graceful_restarts", "completed") == 1 and one.kernel_changes == before


def test_bfd_fails_only_its_own_subnet(net, wire):
    both, *_, port = wire
    both.area(0)["interfaces"][-1]["bfd"] = {}
    net.start()
    peers = sorted(both.router.needs.bfd_peers)
    assert [dotted(peer.local_address) for peer in peers] == ["10.7.1.1", "10.7.2.1"]
    both.command("bfd_failed", both.links[port].index, peers[1].address, False)
    assert both.states() == {"one": "Full"}


def test_an_unnumbered_neighbor_and_static_neighbors_beside_a_subnet(net, wire):
    both, one, two, port = wire
    give(both, port, "10.7.1.1/24", "10.7.2.1/32")
    give(two, port, "10.7.3.3/32")
    nbma = {"networks": [ONE], "type": "nbma", "neighbors": ["10.7.1.1", "10.7.1.2", "10.9.9.9"]}
    both.area(0)["interfaces"][-1:] = [nbma, {"networks": [TWO], "type": "point-to-point"}]
    one.area(0)["interfaces"][-1] = nbma
    net.start()
    assert both.states() == {"one": "Full", "two": "Full"}
    net.assert_all_reach_all()


def alone(net, entries, addresses, **config):
    node = net.add("a", **config)
    node.area(0)["interfaces"] = entries
    node.add_link("eth0", [link_address(*each.split()) for each in addresses], None, {})
    give(node, "lo", "127.0.0.1/8", node.loopback, "172.16.0.1/24")
    net.start()
    return node


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        ([{"networks": ["0.0.0.0/0"]}], {ONE: 10, TWO: 10, "10.7.9.9/32": 10, "172.16.0.1/32": 0}),
        ([{"networks": ["0.0.0.0/0"], "exclude": ["e*"]}], {"172.16.0.1/32": 0}),
        ([{"networks": [ONE], "cost": 1}, {"name": "eth0", "networks": [ONE], "cost": 2}], {ONE: 2}),
        ([{"networks": [TWO], "cost": 1}, {"name": "e*", "cost": 2}], {ONE: 2, TWO: 1, "10.7.9.9/32": 2}),
        ([{"name": "e*", "cost": 2}, {"networks": [TWO], "cost": 1}], {ONE: 2, TWO: 2, "10.7.9.9/32": 2}),
        ([{"networks": ["10.7.9.9/32"], "passive": True, "cost": 0}], {"10.7.9.9/32": 0}),
    ],
)
def test_an_address_goes_to_the_first_entry_that_matches(unsigned, entries, expected):
    assert stubs(alone(unsigned, entries, ["10.7.1.1/24", "10.7.2.1/24", "10.7.9.9/32"])) == expected


def test_a_named_interface_without_a_matching_address_is_diagnosed(unsigned):
    node = alone(unsigned, [{"name": "eth0", "networks": [TWO]}], ["10.7.1.1/24"])
    assert TWO in node.problems()["interface_down"]["message"]


def test_the_habits_of_other_daemons(unsigned):
    habits = {"point_to_point_from": 30, "advertise_peers": False, "host_cost": 3, "loopback_subnets": True}
    addresses = ["10.7.1.1/24", "10.7.2.1/30", "10.7.3.1/32 10.7.3.2", "10.7.9.9/32"]
    node = alone(unsigned, ["*"], addresses, subnets={"each": True, **habits})
    assert stubs(node) == {ONE: 10, "10.7.2.0/30": 10, "10.7.9.9/32": 3, "172.16.0.0/24": 10}
    states = [row["state"] for row in interfaces(node, "eth0").values()]
    assert states == ["DR", "Point-to-point", "Point-to-point", "Passive"]

    node.config["subnets"] = {"each": True, "point_to_point_from": "never"}
    node.reload()
    unsigned.converge()
    assert interfaces(node, "eth0")["10.7.2.1/30"]["type"] == "broadcast"
    assert stubs(node).keys() == {ONE, "10.7.2.0/30", "10.7.3.2/32", "10.7.9.9/32", "172.16.0.1/32"}
