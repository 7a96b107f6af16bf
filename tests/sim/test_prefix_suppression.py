"""RFC 6860: links that carry traffic, and whose subnets nobody else has a route to."""

import pytest

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.routing.root import root_of
from ospfsigd.routing.table import routing_table
from ospfsigd.wire.bodies import ExternalBody
from tests.simulator import Network
from tests.simulator.inventory import certify_from
from tests.simulator.node import link_address

HIDDEN = {"prefix_suppression": True}
OUTSIDE = "192.0.2.0/24"


def known_inside(node, segment):
    """By the running table, and by the plain one."""
    databases = [
        (area.settings, list(area.scope.database.lsas.values())) for area in node.router.areas.values()
    ]
    plain = routing_table(root_of(node.id, databases), databases, ())
    return {
        str(each) for each in (*plain, *node.router.table.routes) if Prefix.parse(segment.prefix).covers(each)
    }


def forwarding_address(node, kind=5, area=0):
    return dotted(ExternalBody.decode(node.stored(kind, node, "192.0.2.0", area).body).forwarding)


@pytest.mark.parametrize("kind", ["point-to-point", "point-to-multipoint", "broadcast", "nbma"])
def test_a_hidden_link_carries_traffic_and_gives_no_route(net, kind):
    far, a, b = net.routers("far a b")
    net.link(far, a)
    link = net.lan(a, b, type=kind, **HIDDEN)
    if kind == "nbma":
        a.interface(link.name)["neighbors"] = ["10.1.2.2"]
        b.interface(link.name)["neighbors"] = ["10.1.2.1"]
    second = link_address("198.51.100.1/24")
    b.set_link(link.name, addresses=(*b.links[link.name].addresses, second))
    b.config["redistribute"] = [{"source": "connected"}]
    seen = set()
    net.watchers.append(lambda *_: seen.update(far.kernel))
    net.start()
    net.assert_all_reach_all()
    assert not any(Prefix.parse(link.prefix).covers(each) for each in seen)
    assert not known_inside(far, link) and not known_inside(a, link)
    assert far.via("198.51.100.0/24") == {"a"}
    assert not a.problems() and not b.problems()

    for node in a, b:
        node.interface(link.name)["prefix_suppression"] = False
        node.reload()
    net.converge()
    assert known_inside(far, link)
    assert a.count("adjacencies_lost") == 0


def test_a_peer_address_is_hidden_and_a_loopback_is_not(unsigned):
    far, a, b = unsigned.routers("far a b")
    unsigned.link(far, a)
    ends = link_address("10.1.2.1/32", "10.1.2.2"), link_address("10.1.2.2/32", "10.1.2.1")
    link = unsigned.link(a, b, addresses=ends, **HIDDEN)
    b.interface("lo").update(HIDDEN, name="l*")
    unsigned.start()
    unsigned.assert_all_reach_all()
    assert not known_inside(far, link)


def test_a_lan_that_only_its_dr_hides_is_neither_summarised_nor_a_forwarding_address(net):
    far, border = net.routers("far border")
    dr = net.add("dr", area=1)
    net.link(far, border)
    lan = net.lan(border, dr, area=1)
    dr.interface(lan.name)["priority"] = 9
    border.redistribute(OUTSIDE, via="10.1.2.9")
    net.start()
    assert forwarding_address(border) == "10.1.2.9" and known_inside(far, lan)
    dr.interface(lan.name).update(HIDDEN)
    dr.reload()
    net.converge()
    assert forwarding_address(border) == "0.0.0.0" and not known_inside(far, lan)
    assert far.via(OUTSIDE) == {"border"}


@pytest.mark.parametrize("peers", [False, True], ids=["subnet", "peer addresses that the far end hides"])
def test_an_nssa_route_names_an_address_that_is_not_hidden(unsigned, peers):
    unsigned.areas[1] = {"type": "nssa"}
    far, border = unsigned.routers("far border")
    asbr = unsigned.add("asbr", area=1, router_id="10.9.9.9")
    asbr.set_link("lo", addresses=(link_address("10.200.0.1/32"),))
    unsigned.link(far, border)
    if peers:
        ends = link_address("10.1.2.1/32", "10.1.2.2"), link_address("10.1.2.2/32", "10.1.2.1")
        border.interface(unsigned.link(border, asbr, area=1, addresses=ends).name).update(HIDDEN)
    else:
        unsigned.lan(border, asbr, area=1, **HIDDEN)
    asbr.redistribute(OUTSIDE, via="10.1.2.9")
    unsigned.start()
    assert forwarding_address(asbr, 7, 1) == "10.200.0.1"
    assert far.via(OUTSIDE) == {"border"}


def test_a_virtual_link_runs_between_addresses_that_are_not_hidden(net):
    core, beyond = net.add("core"), net.add("beyond", area=2)
    near, middle, far = net.routers("near middle far", area=1)
    net.link(core, near)
    net.link(near, middle, area=1, **HIDDEN)
    net.lan(middle, far, area=1, **HIDDEN)
    net.link(far, beyond, area=2)
    net.virtual_link(near, far, 1)
    net.start()
    [link] = near.router.virtual_links.links.values()
    assert (link.address.local, link.peer_address) == (near.id, far.id)
    net.assert_all_reach_all()


def test_an_inventory_lets_each_router_of_a_hidden_lan_be_its_dr(tmp_path):
    before, after = Network(), Network(signed=True)
    for net in before, after:
        a, b, c, d = net.routers("a b c d")
        net.lan(a, b, c, **HIDDEN)
        net.link(c, d, **HIDDEN)
    before.start()
    certify_from(before, after, tmp_path)
    after.start()
    after.assert_all_reach_all()
    assert not any(node.problems() for node in (a, b, c, d))
    c.stop()
    after.converge()
    assert a.via(b.loopback) == {"b"}
