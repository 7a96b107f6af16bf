"""`drain INTERFACE` (RFC 8379): one end empties a link in both directions."""

import pytest

from ospfsigd.control import show
from ospfsigd.control.link_drain import link_progress
from ospfsigd.protocol.link_drain.progress import Result
from ospfsigd.wire.link_attributes import ExtendedLink
from tests.simulator.node import link_address


def drain(node, link, drained=True):
    node.command("set_link_drained", link.name, drained)
    node.network.converge()
    return link_progress(node.router, link.name).result if drained else None


def users(link):
    """The routers that have a route over it."""
    return {
        port.node.name
        for port in link.ports
        if any(hop.ifindex == port.index for hops in port.node.kernel.values() for hop in hops)
    }


def unnumbered(net, a, b):
    return net.link(a, b, addresses=[link_address(a.loopback), link_address(b.loopback)])


def triangle(net, **settings):
    a, b, c = net.routers("a b c")
    link = net.lan(a, b, **{"type": "point-to-point", **settings})
    net.chain(a, c, b)
    net.start()
    return a, b, link


@pytest.mark.parametrize("kind", ["point-to-point", "point-to-multipoint", "broadcast"])
def test_one_end_empties_both_directions(net, kind):
    a, b, link = triangle(net, type=kind)
    assert drain(a, link) is Result.SAFE
    assert (users(link), a.problems(), b.problems()) == (set(), {}, {})
    assert a.look(show.summary)["drained_interfaces"] == [link.name]
    assert b.look(show.interfaces, link.name)[0]["drained_by"] == [a.config["router_id"]]
    assert [row["body"].get("graceful_shutdown") for row in b.lsas("opaque-area", a)].count(True) == 1
    drain(a, link, False)
    assert users(link) == {"a", "b"}
    assert not any("link_id" in row["body"] for row in b.lsas("opaque-area"))


@pytest.mark.parametrize("is_numbered", [True, False])
def test_only_one_of_parallel_links_is_emptied(net, is_numbered):
    a, b = net.routers("a b")
    b.add_stub("192.0.2.1/24")  # so that the two ends number their interfaces differently
    a.add_link("unused", [], None, {})
    a.add_link("spare", [], None, {})
    a.add_stub("198.51.100.1/24")
    first, second, third = (net.link(a, b) if is_numbered else unnumbered(net, a, b) for _ in range(3))
    net.start()
    assert drain(a, second) is Result.SAFE
    assert [users(each) for each in (first, second, third)] == [{"a", "b"}, set(), {"a", "b"}]
    second.set_carrier(False)
    third.set_carrier(False)
    net.converge()
    assert not any(each.drains for each in b.router.areas[0].scope.neighbors())


@pytest.mark.parametrize("kind", ["point-to-point", "broadcast"])
def test_no_route_takes_the_link_through_restarts_and_unplugging(net, kind):
    a, b, link = triangle(net, type=kind)
    drain(a, link)

    def stays_empty():
        for _ in range(600):
            net.run(0.1)
            assert not users(link)
        assert a.states()["b"] == "Full"

    link.set_carrier(False)
    net.run(5)
    assert link_progress(a.router, link.name).result is Result.SAFE
    link.set_carrier(True)
    stays_empty()
    for node in a, b:
        node.stop_gracefully()
        node.start()
        stays_empty()
    for leave in a.stop, a.crash, b.crash:
        leave()
        net.start()
        assert not users(link)


def test_the_only_path_stays_in_use(net):
    a, b = net.routers("a b")
    link = net.link(a, b)
    net.start()
    assert drain(a, link) is Result.NO_OTHER_PATH
    net.assert_all_reach_all()


def test_a_way_round_that_serves_one_direction_is_not_enough(unsigned):
    a, b, link = triangle(unsigned)
    b.interface("net3")["cost"] = 65535
    b.reload()
    assert drain(a, link) is Result.NO_OTHER_PATH
    assert users(link) == {"b"}


def test_a_far_end_that_does_not_follow(unsigned):
    a, b, link = triangle(unsigned)
    b.router._link_drains.lsa_changed = lambda *_: None
    assert drain(a, link) is Result.NOT_FOLLOWED
    assert (users(link), set(a.problems())) == ({"b"}, {"drained_at_one_end"})
    b.interface(link.name)["cost"] = 65535
    b.reload()
    assert (drain(a, link), a.problems()) == (Result.SAFE, {})


def test_the_others_keep_a_shared_lan(net):
    a, b, c = net.routers("a b c")
    lan = net.lan(a, b, c)
    net.link(a, b, cost=50)
    net.start()
    assert drain(a, lan) is Result.SHARED_LAN
    assert (users(lan), b.route(c.loopback)["metric"]) == ({"b", "c"}, 10)


def test_nbma_routers_that_exchange_no_hellos_keep_their_lan(net):
    a, b, c = net.routers("a b c")
    lan = net.lan(a, b, c, type="nbma")
    for node in a, b, c:
        others = [
            {"address": lan.address(each), "eligible": each is a} for each in (a, b, c) if each is not node
        ]
        node.interface(lan.name).update(priority=int(node is a), neighbors=others)
    net.link(a, b, cost=50)
    net.link(b, c, cost=50)
    net.start()
    drain(a, lan)
    assert (users(lan), b.route(c.loopback)["metric"]) == ({"b", "c"}, 10)
    drain(c, lan)
    assert users(lan) == set()
    drain(c, lan, False)
    assert b.route(c.loopback)["metric"] == 10
    c.set_link(lan.name, up=False)
    net.run(60)
    assert users(lan) == set()


def test_point_to_multipoint_neighbors_keep_each_other(net):
    a, b, c = net.routers("a b c")
    cloud = net.lan(a, b, c, type="point-to-multipoint")
    net.link(a, b, cost=50)
    net.start()
    assert drain(a, cloud) is Result.SAFE
    assert (c.via(a.loopback), c.route(b.loopback)["metric"]) == ({"b"}, 10)


def test_a_third_router_cannot_drain_a_link_and_a_malformed_lsa_is_counted(net):
    a, b, link = triangle(net)
    c = net.nodes["c"].router
    claim = ExtendedLink(1, b.id, a.links[link.name].addresses[0].local, shutdown=True).encode()
    for number, body in enumerate((claim, claim[:-4])):
        c.originators.of(c.areas[0].scope).want(10, 8 << 24 | number, 0x42, body)
    net.nodes["c"].run()
    net.converge()
    assert (users(link), b.count("warnings", "malformed_extended_link")) == ({"a", "b"}, 1)
