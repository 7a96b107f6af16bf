"""Static routes in the file."""

import pytest

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.control import show
from ospfsigd.diagnose import explain
from ospfsigd.routing.route import NO_HOPS, PROHIBIT
from tests.simulator import Network

FAR, DEFAULT = "192.0.2.0/24", "0.0.0.0/0"


def hops(node, prefix=FAR):
    found = node.kernel.get(Prefix.parse(prefix))
    return found and {(dotted(hop.address), hop.interface) for hop in found}


def configure(net, node, *routes):
    node.config["static_routes"] = [{"prefix": FAR, **route} for route in routes]
    if node.router:
        node.reload()
        net.converge()


@pytest.fixture
def pair(net):
    """a redistributes its static routes, and has two links outside OSPF."""
    a, b = net.add("a", redistribute=["static"]), net.add("b")
    net.link(a, b)
    return a, b, a.add_stub("172.16.1.1/24", area=None), a.add_stub("172.16.2.1/24", area=None)


def test_the_usable_entries_of_the_lowest_distance_win(net, pair):
    a, b, one, two = pair
    last_resort = {"discard": "prohibit", "distance": 9}
    configure(net, a, {"gateway": "172.16.1.9"}, {"interface": two}, last_resort)
    net.start()
    assert hops(a) == {("172.16.1.9", one), ("0.0.0.0", two)} and b.via(FAR) == {"a"}
    a.set_link(two, up=False)
    assert hops(a) == {("172.16.1.9", one)}
    a.set_link(one, addresses=())
    assert a.kernel[Prefix.parse(FAR)] == PROHIBIT and a.problems() == {}
    reasons = [row["why_not"] for row in a.look(show.static_routes)]
    assert "on no subnet" in reasons[0] and "down" in reasons[1] and reasons[2] is None

    configure(net, a, {"gateway": "172.16.1.9"})
    assert hops(a) is None and b.via(FAR) is None and "static_route_unusable" in a.problems()
    assert (
        "static route to 192.0.2.0/24 is not in use"
        in a.look(explain.explain, Prefix.parse(FAR))["reasons"][0]
    )
    configure(net, a, {"gateway": "172.16.1.9", "interface": one, "onlink": True})
    assert hops(a) == {("172.16.1.9", one)} and b.via(FAR) == {"a"}
    configure(net, a, {"discard": "blackhole", "install": False})
    assert hops(a) is None and b.via(FAR) == {"a"}
    configure(net, a)
    assert b.via(FAR) is None


def test_against_ospf_and_a_connected_subnet(net, pair):
    a, b, one, _ = pair
    theirs = b.add_stub("192.0.2.1/24")
    configure(net, a, {"gateway": "172.16.1.9", "distance": 110})
    net.start()
    assert hops(a) == {("172.16.1.9", one)}
    configure(net, a, {"gateway": "172.16.1.9", "distance": 111})
    assert a.via(FAR) == {"b"} and b.lsas("external") == []
    b.set_link(theirs, up=False)
    net.converge()
    assert hops(a) == {("172.16.1.9", one)} and b.via(FAR) == {"a"}
    a.add_stub("192.0.2.2/24", area=None)
    net.converge()
    assert hops(a) is None and b.via(FAR) is None


def test_a_static_default_serves_originate_default_and_escapes_the_filter(net, pair):
    a, b, one, _ = pair
    a.config["kernel"] = {"filter": [{"action": "deny"}]}
    configure(net, a, {"prefix": DEFAULT, "gateway": "172.16.1.9"})
    net.start()
    assert hops(a, DEFAULT) and b.via(DEFAULT) is None
    a.config["originate_default"] = {}
    a.reload()
    net.converge()
    assert b.via(DEFAULT) == {"a"}
    a.set_link(one, up=False)
    net.converge()
    assert b.via(DEFAULT) is None


def test_a_gateway_on_a_shared_lan_is_the_forwarding_address(net):
    a, b = net.add("a", redistribute=["static"]), net.add("b")
    lan = net.lan(a, b, prefix="10.7.0.0/24")
    configure(net, a, {"gateway": "10.7.0.9"})
    net.start()
    assert hops(a) == hops(b) == {("10.7.0.9", lan.name)}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("flooding", [{}, {"min_ls_interval_ms": 5000}], ids=["default", "slow to withdraw"])
def test_two_floating_backups_come_to_rest_on_one(seed, flooding):
    net = Network(seed)
    primary, left, right = net.routers("primary left right")
    net.chain(primary, left, right)
    primary.redistribute(FAR)
    for node in left, right:
        node.config.update(redistribute=["static"], flooding=flooding)
        configure(net, node, {"discard": "blackhole", "distance": 200})
    net.start()
    net.run(30)
    primary.remove_static(FAR)
    net.run(90)
    net.assert_falls_quiet()
    assert sum(node.kernel[Prefix.parse(FAR)] == NO_HOPS for node in (left, right)) == 1
    assert len(primary.lsas("external")) == 1


@pytest.mark.parametrize("backups", [1, 2, 3])
def test_a_floating_backup_takes_over_at_once_and_stays(net, backups):
    hub, primary = net.routers("hub primary")
    net.link(hub, primary)
    primary.redistribute(FAR)
    for number in range(backups):
        node = net.add(f"backup{number}", redistribute=["static"])
        net.link(hub, node)
        node.add_stub(f"172.16.{number}.1/24", area=None)
        configure(net, node, {"gateway": f"172.16.{number}.9", "distance": 200})
    net.start()
    net.run(60)

    def fail_over(seconds):
        primary.remove_static(FAR)
        for _ in range(10 * seconds):
            net.run(0.1)
            assert hub.via(FAR) == {f"backup{backups - 1}"}

    fail_over(3)
    primary.add_static(FAR)
    net.run(2)
    assert hub.via(FAR) == {"primary"}
    fail_over(30)


def test_a_recursive_gateway_follows_ospf_but_not_a_default_route(net):
    a, near, far, b = net.routers("a near far b")
    first, _ = net.chain(a, near, b)
    net.chain(a, far, b, cost=50)
    far.config["originate_default"] = {"always": True}
    configure(net, a, {"gateway": dotted(b.id), "recursive": True})
    net.start()
    assert a.via(FAR) == {"near"}
    first.set_carrier(False)
    net.converge()
    assert a.via(FAR) == {"far"}
    b.stop()
    net.converge()
    assert a.via(FAR) is None and a.via(DEFAULT) == {"far"}
