"""A router in a VRF, and one beside VRFs."""

from types import SimpleNamespace

import pytest

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, dotted, parse_address
from ospfsigd.common.host_routes import HostHop, HostRoute, RouteType
from ospfsigd.daemon.vrf_neighbors import VrfNeighbors
from ospfsigd.protocol.base.errors import Rejected
from tests.simulator.node import link_address

DISCARDED, IN_RED, IN_BLUE, OUTSIDE = "192.0.2.0/24", "172.16.1.0/24", "172.16.2.0/24", "172.16.3.0/24"
RED_LOOPBACK = "10.254.0.1/32"


def make_vrf(node, name, table, *ports, addresses=()):
    index = node.add_link(name, map(link_address, addresses), None, {})
    for each in name, *ports:
        node.set_link(each, vrf=index, vrf_table=table)


def delete_vrf(node, name):
    index = node.links[name].index
    for link in [each for each in node.links.values() if each.vrf == index and each.name != name]:
        node.set_link(link.name, vrf=0, vrf_table=0)
    del node.links[name]
    node.set_link("lo")


def learnt(node):
    prefixes = DISCARDED, IN_RED, IN_BLUE, OUTSIDE, RED_LOOPBACK, "10.255.0.1/32", "0.0.0.0/0"
    return {prefix for prefix in prefixes if node.via(prefix)}


def tell_route(node, prefix, route):
    node.command("update_host_routes", {prefix: (route,)})


@pytest.fixture
def host(net):
    """Over the same subnet, a reaches r in red, u in blue and p outside both. Each has a stub too."""
    a, r, u, p = net.routers("a r u p")
    red, blue, _ = (net.link(a, other, prefix="10.1.1.0/24").name for other in (r, u, p))
    stubs = [a.add_stub(each.replace(".0/", ".1/"), area=None) for each in (IN_RED, IN_BLUE, OUTSIDE)]
    make_vrf(a, "red", 10, red, stubs[0], addresses=[RED_LOOPBACK, "127.0.0.1/8"])
    make_vrf(a, "blue", 20, blue, stubs[1])
    a.area()["interfaces"] = [{**a.interface(red), "name": "net*"}, {"name": "[lr][oe]*"}]
    a.config["redistribute"] = ["connected", "static", "kernel"]
    return a, r, u, p


def test_in_a_vrf_only_its_links_count_and_its_device_is_the_loopback(net, host):
    a, r, _, _ = host
    elsewhere = [{"gateway": "172.16.2.9"}, {"gateway": "172.16.3.9"}, {"interface": "net2"}]
    a.config |= {"vrf": "red", "static_routes": [{"prefix": DISCARDED, **way} for way in elsewhere]}
    net.start()
    assert a.states() == {"r": "Full"}
    assert learnt(r) == {IN_RED, RED_LOOPBACK}
    assert r.route(RED_LOOPBACK)["metric"] == 10  # a loopback costs nothing
    assert set(a.kernel) == {Prefix.parse(r.loopback)} and a.router.settings.kernel.table == 10
    assert a.problems().keys() == {"static_route_unusable"}


def test_outside_vrfs_their_links_do_not_count(net, host):
    a, _, _, p = host
    a.area()["interfaces"].append({"name": "net1"})
    net.start()
    assert a.states() == {"p": "Full"}
    assert learnt(p) == {OUTSIDE, a.loopback}
    assert a.problems().keys() == {"vrf_mismatch"} and "`vrf: red`" in a.problems()["vrf_mismatch"]["message"]


def test_naming_a_vrfs_table_takes_in_its_ports_too(net, host):
    a, r, _, _ = host
    a.area()["interfaces"][0]["exclude"] = ["net3"]
    net.start()
    a.config["kernel"] = {"table": 10}
    a.reload()
    net.converge()
    assert a.states() == {"r": "Full"}
    assert learnt(r) == {IN_RED, OUTSIDE, RED_LOOPBACK, a.loopback}


def test_the_kernels_routes_come_from_the_vrfs_table_but_not_its_unreachable_default(net, host):
    a, r, _, _ = host
    a.config |= {"vrf": "red", "originate_default": {}}
    net.start()
    hop = HostHop(a.links["net1"].index, parse_address("10.1.1.9"))
    tell_route(a, Prefix.parse(DISCARDED), HostRoute((hop,), table=10))
    tell_route(a, Prefix.parse(OUTSIDE), HostRoute((hop,), table=254))
    tell_route(a, DEFAULT_ROUTE, HostRoute(type=RouteType.UNREACHABLE, table=10, metric=4278198272))
    net.converge()
    assert learnt(r) == {IN_RED, RED_LOOPBACK, DISCARDED}
    tell_route(a, DEFAULT_ROUTE, HostRoute((hop,), table=10))
    net.converge()
    assert "0.0.0.0/0" in learnt(r)


def test_a_source_can_still_name_another_vrfs_table_and_port(net, host):
    a, _, _, p = host
    a.config["redistribute"] = [{"source": "kernel", "table": 20, "interfaces": ["net2"]}]
    net.start()
    hop = HostHop(a.links["net2"].index, parse_address("10.1.1.9"))
    tell_route(a, Prefix.parse(DISCARDED), HostRoute((hop,), table=20))
    net.converge()
    assert p.route(DISCARDED)["next_hops"][0]["address"] == "10.1.1.1"


def test_the_vrf_is_followed_as_it_comes_goes_and_changes(net, host):
    a, r, u, _ = host
    a.config |= {"vrf": "red", "static_routes": [{"prefix": DISCARDED, "discard": "blackhole"}]}
    delete_vrf(a, "red")
    net.start()
    for table in 10, 30:
        assert not a.kernel and not a.states() and a.problems().keys() == {"vrf_missing"}
        assert a.router.settings.kernel.table not in (254, 10)
        make_vrf(a, "red", table, "net1")
        net.converge()
        assert set(map(str, a.kernel)) == {r.loopback, DISCARDED} and not a.problems()
        a.reload()
        assert a.router.settings.kernel.table == table
        delete_vrf(a, "red")
    make_vrf(a, "red", 10, "net2")
    net.converge()
    assert set(map(str, a.kernel)) == {u.loopback, DISCARDED}
    a.area()["interfaces"].append({"name": "net1"})
    a.reload()
    assert "ip link set net1 master red" in a.problems()["vrf_mismatch"]["message"]


def test_a_missing_vrf_is_the_only_finding(net, host):
    a, r, _, _ = host
    a.config |= {"vrf": "green", "static_routes": [{"prefix": DISCARDED, "gateway": "10.1.1.9"}]}
    a.area(1)["interfaces"].append({"name": "net1"})
    net.virtual_link(a, r, 1)
    a.start()
    net.run(60)
    assert set(a.problems()) == {"vrf_missing"}


def test_another_table_or_vrf_is_refused(net, host):
    a, r, _, _ = host
    a.config |= {"vrf": "red", "kernel": {"table": 10}}
    net.start()
    good = a.config
    for change, words in ({"kernel": {"table": 254}}, "has table 10"), ({"vrf": "blue"}, "restart"):
        a.config = good | change
        with pytest.raises(Rejected, match=words):
            a.reload()
    assert a.via(r.loopback)

    delete_vrf(a, "red")
    a.add_link("red", [], None, {})
    assert "not a VRF" in a.problems()["vrf_unusable"]["message"]
    del a.links["red"]
    make_vrf(a, "red", 30, "net1")
    assert not a.states() and "has table 30" in a.problems()["vrf_unusable"]["message"]
    a.config = good | {"kernel": {}}
    a.reload()
    net.converge()
    assert a.via(r.loopback) and a.router.settings.kernel.table == 30


def test_a_neighbor_beyond_the_subnets_gets_a_route_only_if_that_can_draw_no_traffic(net):
    a, b = net.routers("a b")
    link = net.link(a, b, addresses=[None, None], unnumbered=True, bfd={}).name
    make_vrf(a, "red", 10, link, addresses=[a.loopback])
    a.config["vrf"] = "red"
    net.start()
    provided = []
    routes = SimpleNamespace(sweep_once=lambda *_: None, provide=lambda wanted, _: provided.append(wanted))
    neighbors = VrfNeighbors(a.router, routes)

    def reached():
        a.reload()
        net.converge()
        neighbors.links_changed(a.router.attachments.touched)
        neighbors.routes_changed()
        neighbors.follow(a.kernel)
        return [(each.table, each.ifindex, each.address) for each in provided[-1]]

    assert reached() == [(10, a.links[link].index, b.id)]
    neighbors.follow({})  # at rest, it does not look at the routes
    assert provided[-1]
    neighbors.routes_changed()
    neighbors.follow({})
    assert not provided[-1]
    a.config["kernel"] = {"filter": [{"action": "deny"}]}
    assert reached() == [] and a.router.needs.bfd_peers
    a.interface(link)["neighbors"] = [dotted(b.id)]
    assert reached() == [(10, a.links[link].index, b.id)]
