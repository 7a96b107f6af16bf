"""Next hops across a LAN (RFC 2328 §16.1.1): routers that we have not heard, and those that we have lost."""

import pytest

from ospfsigd.wire.packets import HELLO
from tests.chaos.route_checks import check_no_loops

SHARED = "192.0.2.0/24"


def lose(node, lan, other):
    node.command("bfd_failed", node.links[lan.name].index, other.links[lan.name].addresses[0].local, False)


def deafen(net, lan, first, second):
    """The two hear no OSPF packet of each other's, though traffic passes."""
    deliver = net._deliver
    deaf = {(a, b.links[lan.name].addresses[0].local) for a, b in ((first, second), (second, first))}
    net._deliver = lambda port, packet: (port.node, packet[1]) in deaf or deliver(port, packet)


def run_without_loops(net, seconds):
    """It looks between the timers' ticks, since any OSPF may loop while an LSA is on the wire."""
    for _ in range(seconds * 2):
        net.run(0.25)
        check_no_loops(net)
        net.run(0.25)


@pytest.fixture
def four(unsigned):
    """a and x are DROthers."""
    a, x, backup, dr = unsigned.routers("a x backup dr")
    return a, x, backup, unsigned.lan(a, x, backup, dr)


def test_a_port_that_comes_back_uses_routers_that_it_has_not_heard_yet(unsigned, four):
    a, x, _, lan = four
    behind = unsigned.add("behind")
    unsigned.link(a, behind)
    unsigned.link(behind, x, cost=100)
    unsigned.start()
    a.set_link(lan.name, up=False)
    unsigned.converge()
    lan.tamper = lambda sender, payload: None if sender is x and payload[1] == HELLO else payload
    a.set_link(lan.name, up=True)
    run_without_loops(unsigned, 15)
    assert "x" not in a.states()
    assert (behind.via(x.loopback), a.via(x.loopback)) == ({"a"}, {"x"})


def test_spokes_whose_multicast_reaches_only_the_hub(net):
    hub, left, right = net.routers("hub left right")
    cloud = net.lan(hub, left, right, priority=0)
    hub.interface(cloud.name)["priority"] = 1
    deafen(net, cloud, left, right)
    net.start()
    assert left.states() == {"hub": "Full"}
    assert (left.via(right.loopback), right.via(left.loopback)) == ({"right"}, {"left"})


@pytest.mark.parametrize("cost", [10, 15, 500], ids=["equal", "a little longer", "much longer"])
def test_a_lost_router_is_left_at_once_for_another_on_the_lan(unsigned, four, cost):
    a, x, backup, lan = four
    far = unsigned.add("far")
    unsigned.link(x, far)
    unsigned.link(backup, far, cost=cost)
    unsigned.start()
    lose(a, lan, x)
    assert a.via(far.loopback) == {"backup"}
    assert a.route(far.loopback)["metric"] == 20
    check_no_loops(unsigned)
    unsigned.run(11)  # it is heard again
    assert "x" in a.via(far.loopback)


@pytest.mark.parametrize("external", [False, True])
def test_a_lost_router_is_left_for_another_that_offers_the_same(unsigned, four, external):
    a, x, backup, lan = four
    for number, node in enumerate((x, backup), 1):
        node.redistribute(SHARED) if external else node.add_stub(f"192.0.2.{number}/24")
    unsigned.start()
    lose(a, lan, x)
    assert a.via(SHARED) == {"backup"}
    unsigned.run(11)
    assert a.via(SHARED) == {"x", "backup"}


@pytest.mark.parametrize(("cost", "meanwhile"), [(15, "side"), (20, "x"), (100, "x")])
def test_a_router_that_only_we_have_lost_causes_no_loop_and_is_used_again(unsigned, four, cost, meanwhile):
    """From a cost of 20, `side` sends x's traffic through us."""
    a, x, _, lan = four
    side = unsigned.add("side")
    unsigned.link(a, side)
    unsigned.link(side, x, cost=cost)
    unsigned.start()
    deafen(unsigned, lan, a, x)
    unsigned.run_until(lambda: "x" not in a.states())
    assert a.via(x.loopback) == {meanwhile}
    run_without_loops(unsigned, 41)
    assert a.via(x.loopback) == {"x"}


def test_a_cost_that_min_ls_interval_holds_back_causes_no_loop(unsigned):
    a, side, z = unsigned.routers("a side z")
    direct = unsigned.link(a, z)
    unsigned.link(a, side)
    unsigned.link(side, z, cost=50)
    unsigned.start()
    for cost in 11, 500:
        a.interface(direct.name)["cost"] = cost
        a.reload()
        run_without_loops(unsigned, 1)
    run_without_loops(unsigned, 5)
    assert (a.via(z.loopback), side.via(z.loopback)) == ({"side"}, {"z"})


@pytest.mark.parametrize("network_type", ["broadcast", "nbma"])
def test_an_election_does_not_prolong_the_life_of_a_dead_neighbor(unsigned, network_type):
    nodes = plain, backup, dr = unsigned.routers("plain backup dr")
    listed = [{"address": f"10.1.1.{number}", "eligible": number > 1} for number in (1, 2, 3)]
    lan = unsigned.lan(*nodes, type=network_type, neighbors=listed if network_type == "nbma" else [])
    plain.interface(lan.name)["priority"] = 0
    unsigned.start()
    backup.crash()
    unsigned.run(11)  # so that it is the first to be missed
    plain.crash()
    unsigned.run(40.1)
    assert "Full" not in dr.states().values()
    assert dr.via(plain.loopback) is None
