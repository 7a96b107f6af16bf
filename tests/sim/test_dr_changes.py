"""A LAN's other routers keep each other when its Designated Router or Backup moves or leaves."""

import itertools

import pytest

from ospfsigd.wire.packets import HELLO, Hello, Packet
from tests.simulator.node import link_address


@pytest.fixture
def four(net):
    a, b, backup, dr = net.routers("a b backup dr")
    return a, b, backup, dr, net.lan(a, b, backup, dr)


def lose_goodbyes(lan):
    """As from FRR, which sends none."""

    def tamper(_, payload):
        is_goodbye = payload[1] == HELLO and not Hello.decode(Packet.decode(payload).body).priority
        return None if is_goodbye else payload

    lan.tamper = tamper


def keep_each_other(net, nodes, seconds):
    def check(_):
        assert all(net.reaches(near, far) for near, far in itertools.permutations(nodes, 2))

    for node in nodes:
        node.after_slice = check
    net.run(seconds)


@pytest.mark.parametrize("goodbye", [True, False], ids=["goodbye", "no goodbye"])
@pytest.mark.parametrize("who", ["dr", "backup"])
def test_an_address_is_replaced(net, four, who, goodbye):
    *nodes, lan = four
    moved = net.nodes[who]
    net.start()
    if not goodbye:
        lose_goodbyes(lan)
    moved.set_link(lan.name, addresses=())
    moved.set_link(lan.name, addresses=(link_address("10.1.1.77/24"),))
    keep_each_other(net, [each for each in nodes if each is not moved], 12)
    assert net.reaches(nodes[0], moved) or not goodbye
    net.run(40)
    net.assert_all_reach_all()


def test_the_only_candidate_is_dr_again_at_once(net, four):
    *others, dr, lan = four
    for node in others:
        node.interface(lan.name)["priority"] = 0
    net.start()
    dr.set_link(lan.name, addresses=(link_address("10.1.1.77/24"),))
    net.run(6)
    net.assert_all_reach_all()


@pytest.mark.parametrize("goodbye", [True, False], ids=["goodbye", "no goodbye"])
def test_the_dr_stops(net, four, goodbye):
    *others, dr, lan = four
    net.start()
    if not goodbye:
        lose_goodbyes(lan)
    keep_each_other(net, others, 0)
    dr.stop()
    net.run(45)


def test_the_dr_loses_its_port_and_says_so_by_another_way(net, four):
    *others, dr, lan = four
    net.link(others[0], dr, cost=100)
    net.start()
    dr.set_link(lan.name, up=False)
    keep_each_other(net, others, 8)
    net.assert_all_reach_all()
