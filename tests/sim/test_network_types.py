"""NBMA, point-to-multipoint, unnumbered links and unusual addresses; links that come and go."""

import pytest

from ospfsigd.common.addresses import Prefix
from ospfsigd.control import show
from ospfsigd.wire.packets import HELLO
from tests.simulator.capture import Capture
from tests.simulator.node import link_address


def test_nbma_with_routers_that_cannot_be_elected(net):
    nodes = a, b, c, d = net.routers("a b c d")
    listed = [{"address": f"10.1.1.{number}", "eligible": number > 2} for number in (1, 2, 3, 4)]
    lan = net.lan(*nodes, type="nbma", neighbors=listed)
    lan.multicast = False
    for node in a, b:
        node.interface(lan.name)["priority"] = 0
    net.start()
    net.run(40)
    net.converge()
    assert d.states() == {"a": "Full", "b": "Full", "c": "Full"}
    assert a.via(b.loopback) == {"b"}
    net.assert_all_reach_all()
    assert a.problems() == c.problems() == {}


def test_a_new_nbma_backup_greets_those_that_cannot_be_elected_at_once(net):
    other, backup, _ = nodes = net.routers("other backup dr")
    listed = [{"address": f"10.1.1.{number}", "eligible": number > 1} for number in (1, 2, 3)]
    lan = net.lan(*nodes, type="nbma", neighbors=listed)
    other.interface(lan.name)["priority"] = 0
    net.start()
    backup.restart()
    net.run(0.1)
    assert backup.states() == {"other": "Full", "dr": "Full"}


def test_a_dead_nbma_neighbor_is_polled_slowly_and_found_again(unsigned):
    a, b = unsigned.routers("a b")
    lan = unsigned.lan(a, b, type="nbma", poll_interval=60)
    a.interface(lan.name)["neighbors"] = [{"address": "10.1.1.2"}]
    a.start()
    assert a.states() == {"10.1.1.2": "Attempt"}
    unsigned.run(45)
    sent = Capture(a)
    unsigned.run(240)
    assert len(sent.packets(HELLO)) == 4
    assert "neighbor_silent" in a.problems()
    b.start()
    unsigned.run_until(lambda: a.states() == {"b": "Full"})


@pytest.mark.parametrize("multicast", [True, False])
def test_point_to_multipoint_spokes_reach_each_other_through_the_hub(net, multicast):
    hub, left, right = net.routers("hub left right")
    cloud = net.lan(hub, left, right, type="point-to-multipoint", multicast=multicast)
    cloud.multicast = multicast
    for spoke in left, right:
        spoke.interface(cloud.name)["neighbors"] = [] if multicast else [{"address": "10.1.1.1"}]
    deliver = net._deliver
    spokes = {spoke.links[cloud.name].addresses[0].local for spoke in (left, right)}
    net._deliver = lambda port, packet: (
        (port.node is hub or packet[1] not in spokes) and deliver(port, packet)
    )
    net.start()
    assert left.states() == {"hub": "Full"}
    assert left.via(right.loopback) == left.via("10.1.1.3/32") == {"hub"}
    assert hub.lsas("network") == []


@pytest.mark.parametrize("borrowed", [True, False])
def test_parallel_unnumbered_links_are_told_apart_by_interface(net, borrowed):
    a, b = net.routers("a b")
    addresses = [None, None] if borrowed else [link_address(a.loopback), link_address(b.loopback)]
    first, second = (net.lan(a, b, addresses=addresses, unnumbered=borrowed) for _ in range(2))
    net.start()
    hops = a.kernel[Prefix.parse(b.loopback)]
    assert {(hop.interface, hop.address, hop.onlink) for hop in hops} == {
        (first.name, b.id, True),
        (second.name, b.id, True),
    }
    first.set_carrier(False)
    assert [hop.interface for hop in a.kernel[Prefix.parse(b.loopback)]] == [second.name]


@pytest.mark.parametrize("network_type", ["broadcast", "point-to-point"])
def test_slash_31(net, network_type):
    a, b, c = net.routers("a b c")
    net.lan(a, b, type=network_type, addresses=[link_address("10.0.0.0/31"), link_address("10.0.0.1/31")])
    net.link(b, c)
    net.start()
    assert c.via("10.0.0.0/31") == {"b"}
    net.assert_all_reach_all()


def test_a_link_without_multicast_speaks_to_its_peer_address(net):
    a, b = net.routers("a b")
    ends = [link_address("10.0.0.1/32", peer="10.7.7.7"), link_address("10.7.7.7/32", peer="10.0.0.1")]
    tunnel = net.lan(a, b, addresses=ends)
    tunnel.multicast = False
    for node in a, b:
        node.set_link(tunnel.name, multicast=False, point_to_point=True)
    net.start()
    assert [hop.onlink for hop in a.kernel[Prefix.parse(b.loopback)]] == [False]
    assert list(map(str, a.kernel)) == [b.loopback]


def test_other_addresses_come_and_go_without_a_flap(net):
    a, b = net.routers("a b")
    lan = net.lan(a, b)
    net.start()
    [primary] = a.links[lan.name].addresses
    others = [*map(link_address, ["192.0.2.9/32", "198.51.100.1/24", "10.1.1.77/24"])]
    a.set_link(lan.name, addresses=(*others, primary))
    net.converge()
    assert b.via("192.0.2.9/32") == b.via("198.51.100.0/24") == {"a"}
    a.set_link(lan.name, addresses=(primary, others[2]))
    net.converge()
    assert b.via("192.0.2.9/32") is None
    assert b.count("adjacencies_lost") == 0

    a.set_link(lan.name, addresses=(others[2],))
    net.run(45)
    net.converge()
    assert b.route(a.loopback)["next_hops"] == [{"address": "10.1.1.77", "interface": lan.name}]


def test_globs_and_links_that_appear_later(net):
    a, b, c = net.routers("a b c")
    a.area(0)["interfaces"] += [{"name": "net*", "type": "point-to-point", "cost": 7}, {"name": "eth9"}]
    a.area(0)["interfaces"].append({"name": "net2", "type": "point-to-point", "cost": 3})
    a.start()
    for other in b, c:
        link = net.link(a, other, area=None)
        other.area(0)["interfaces"].append({"name": link.name, "type": "point-to-point"})
    net.start()
    assert {row["name"]: row["cost"] for row in a.look(show.interfaces)} == {"lo": 0, "net1": 7, "net2": 3}
    assert a.route(c.loopback)["metric"] == 3
    assert [row["subject"] for row in a.problems().values()] == ["eth9"]
