"""Silent peers, routed packets, NAT, and two ports on one LAN."""

import pytest

from ospfsigd.common.addresses import dotted, parse_address
from ospfsigd.control import show
from ospfsigd.wire.packets import DESCRIPTION, HELLO, Description, Hello, Packet
from tests.simulator.network import Port
from tests.simulator.node import link_address


@pytest.mark.parametrize("from_the_start", [False, True])
def test_a_silent_peer_draws_no_traffic(net, from_the_start):
    a, far, other = net.routers("a far other")
    ends = [link_address(near.loopback, peer=dotted(peer.id)) for near, peer in ((a, far), (far, a))]
    tunnel = net.link(a, far, addresses=ends)
    net.link(other, a)
    net.link(other, far, cost=100)
    tunnel.silent = from_the_start
    net.start()
    tunnel.silent = True
    net.run(50)
    assert other.via(far.loopback) == {"far"}
    assert far.loopback in a.problems()["silent_peer_wins"]["message"]
    tunnel.silent = False
    net.run(30)
    assert (other.via(far.loopback), a.problems()) == ({"a"}, {})


def test_a_peer_that_speaks_no_ospf_is_still_advertised(net):
    a, b = net.routers("a b")
    net.link(a, b)
    a.add_link("ppp0", [link_address("192.0.2.1/32", peer="192.0.2.2")], 0, {})
    net.start()
    assert b.via("192.0.2.2/32") == {"a"}


@pytest.mark.parametrize("ttl", [1, 62])
@pytest.mark.parametrize("source", ["203.0.113.9", "10.1.1.2"])
def test_routed_packets_in_a_neighbors_name_are_dropped(net, source, ttl):
    a, b = net.routers("a b")
    link = net.link(a, b)
    net.start()
    changes = a.kernel_changes
    hellos = [(HELLO, Hello(0, 10, 2, 1, 40, 0, 0, listed).encode()) for listed in ((), (a.id,))]
    for kind, body in [*hellos, (DESCRIPTION, Description(1500, 2, 7, 1, []).encode())]:
        arrival = a.links[link.name].index, parse_address(source), parse_address(link.address(a))
        a.router.receive(*arrival, Packet(kind, b.id, 0, body).encode(), net.now, ttl)
        a.run()
        net.run(1)
    assert (a.count("adjacencies_lost"), a.kernel_changes) == (0, changes)
    problem = "authentication_type_mismatch" if net.signed else "routed_packet"
    hellos = a.count("packets_ignored", "other_authentication" if net.signed else "unicast_hello")
    assert (a.count("packets_dropped", problem) + hellos, set(a.problems())) == (3, {problem})


@pytest.mark.parametrize("kind", ["point-to-point", "point-to-multipoint", "nbma"])
@pytest.mark.parametrize("ttl", [1, 64])
def test_an_honest_neighbor_may_use_unicast_and_any_ttl(unsigned, kind, ttl):
    a, b = unsigned.routers("a b")
    link = unsigned.link(a, b, type=kind)
    for near, far in (a, b), (b, a):
        near.interface(link.name).update(neighbors=[link.address(far)])
    deliver = unsigned._deliver
    unsigned._deliver = lambda port, packet: deliver(port, (*packet[:4], ttl))
    unsigned.start()
    a.command("clear_neighbor", *a.router.areas[0].interfaces[-1].neighbors.values())
    unsigned.converge()
    unsigned.assert_all_reach_all()
    assert a.count("packets_dropped") == b.count("packets_dropped") == 0


def test_a_neighbor_that_turns_to_unicast_is_kept(unsigned):
    a, b = unsigned.routers("a b")
    link = unsigned.link(a, b)
    unsigned.start()
    b.interface(link.name).update(multicast=False, neighbors=[link.address(a)])
    b.reload()
    unsigned.run(90)
    assert (a.count("adjacencies_lost"), a.problems()) == (0, {})


@pytest.mark.parametrize("rewritten", ["198.51.100.7", "10.1.1.7"])
def test_a_source_that_nat_rewrites_is_no_next_hop(net, rewritten):
    a, b = net.routers("a b")
    link = net.link(a, b)
    deliver, source = net._deliver, parse_address(rewritten)
    net._deliver = lambda port, each: deliver(port, (each[0], source, *each[2:]) if port.node is a else each)
    net.start()
    net.run(30)
    assert a.route(b.loopback)["next_hops"] == [{"address": link.address(b), "interface": link.name}]
    if net.signed:  # its packets say which address is its own
        assert a.problems() == {}
    else:
        assert a.problems()["source_rewritten"]["ours"] == rewritten


def test_two_ports_on_one_lan_when_arp_answers_for_both_on_the_first(net):
    a, b = net.routers("a b")
    lan = net.lan(a, b)
    net.start()
    second = Port(a, a.add_link("second", [link_address("10.1.1.3/24")], 0, {}), "second")
    a.ports[second.index] = lan
    lan.ports.append(second)
    deliver = net._deliver
    net._deliver = lambda port, packet: (port is second and packet[2] >> 28 != 14) or deliver(port, packet)
    a.reload()
    net.run(100)
    assert b.count("adjacencies_lost") == 0
    assert [row["state"] for row in b.look(show.neighbors)] == ["Full", "Full"]
    net.assert_all_reach_all()
