"""What a router among many neighbors sends and does, by counting."""

from collections import Counter

import pytest

from ospfsigd.common.addresses import parse_address
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.wire.lsa import ROUTER
from ospfsigd.wire.packets import ALL_SPF_ROUTERS, UPDATE, Packet, decode_update
from tests.counting import calls_in
from tests.simulator import Network

SOAK = pytest.mark.soak


def star(net, count, kind="point-to-point"):
    """The hub has the highest router ID, so it is the master of each exchange."""
    hub, spokes = net.add("hub", router_id="10.255.9.9"), [net.add(f"s{each}") for each in range(count)]
    if kind == "point-to-point":
        links = [net.link(hub, spoke) for spoke in spokes]
    else:
        links = [net.lan(hub, *spokes, type=kind)]
        deliver = net._deliver
        net._deliver = lambda port, packet: (  # the spokes do not hear each other
            (port.node is hub or packet[1] == parse_address(links[0].address(hub))) and deliver(port, packet)
        )
    return hub, spokes, links


def updates_from(node):
    """Fills with the node's updates, each as its destination and its LSAs."""
    updates = []

    def note(sender, datagram):
        if sender is node and (packet := Packet.decode(datagram.payload)).type == UPDATE:
            updates.append((datagram.destination, list(decode_update(packet.body))))

    node.network.watchers.append(note)
    return updates


def add_network(node, address):
    node.add_stub(address)
    node.reload()


def stir(net, spokes, gap=0.02):
    """Each spoke gains a network, one after the other."""
    for spoke in spokes:
        add_network(spoke, f"172.{16 + len(spoke.links)}.{spoke.id % 256}.1/24")
        net.run(gap)


@pytest.mark.parametrize(
    ("count", "signed"),
    [(18, False), pytest.param(40, False, marks=SOAK), pytest.param(30, True, marks=SOAK)],
)
def test_a_hub_starts_with_few_updates_and_repeats_nothing(count, signed):
    net = Network(signed=signed, delay=0.02)
    hub, spokes, _ = star(net, count)
    updates = updates_from(hub)
    hub.start()
    for spoke in spokes:
        spoke.start()
        net.run(0.5 / count)
    net.converge()
    net.assert_databases_agree()
    assert all(
        net.reaches(spokes[0], each) and hub.route(each.loopback)["metric"] < 100 for each in spokes[1:]
    )
    assert len(updates) <= (60 if signed else 45) * count
    assert hub.count("retransmissions") == 0


@pytest.mark.parametrize("signed", [False, True])
def test_a_neighbors_change_of_state_touches_only_its_interface(signed):
    def calls(ports):
        net = Network(signed=signed)
        hub, spoke = net.routers("hub spoke")
        net.link(hub, spoke)
        for number in range(ports):
            hub.add_stub(f"172.16.{number}.1/24")
        hub.start()
        net.run(0.5)
        spoke.start()
        neighbors = hub.router.interfaces()[1].neighbors.values()
        return calls_in(
            lambda: net.run_until(
                lambda: any(each.state > NeighborState.INIT for each in neighbors), step=0.001
            )
        )

    assert calls(60) <= calls(6) + 100


def test_point_to_multipoint_floods_by_multicast_to_those_that_hear_it():
    net = Network()
    hub, spokes, [link] = star(net, 4, "point-to-multipoint")
    deaf, deliver = spokes[0], net._deliver
    net._deliver = lambda port, packet: (
        (port.node, packet[2]) != (deaf, ALL_SPF_ROUTERS) and deliver(port, packet)
    )
    hub.interface(link.name)["neighbors"] = [{"address": link.address(deaf)}]
    net.start()
    updates = updates_from(hub)
    add_network(hub, "192.0.2.1/24")
    net.converge()
    assert Counter(destination for destination, _ in updates) == {
        ALL_SPF_ROUTERS: 1,
        parse_address(link.address(deaf)): 1,
    }
    assert all(spoke.via("192.0.2.0/24") == {"hub"} for spoke in spokes)


@SOAK
@pytest.mark.parametrize("kind", ["point-to-point", "point-to-multipoint"])
def test_a_storm_is_gathered_but_neither_a_failure_nor_a_lone_change_waits(kind):
    net = Network()
    hub, (watcher, victim, *spokes), _ = star(net, 30, kind)
    beyond = net.link(victim, far := net.add("far"))
    net.start()
    updates = updates_from(hub)
    for _ in range(3):
        stir(net, spokes)
    assert len(updates) <= 45 * (30 if kind == "point-to-point" else 1)  # and not one for each of 84 changes
    victim.set_link(beyond.name, up=False)
    assert net.run_until(lambda: watcher.via(far.loopback) is None, step=0.001) < 0.01
    far.crash()
    net.converge()
    net.assert_databases_agree()
    add_network(spokes[0], "192.0.2.1/24")
    assert net.run_until(lambda: watcher.via("192.0.2.0/24"), step=0.001) < 0.01


@SOAK
def test_a_big_router_lsa_is_not_issued_for_each_spoke():
    net = Network()
    hub, spokes, _ = star(net, 60)
    hub.start()
    for spoke in spokes[:20]:
        spoke.start()
    net.run(5)
    before = hub.stored(ROUTER, hub).sequence
    for spoke in spokes[20:]:
        spoke.start()
        net.run(0.2)
    net.run_until(lambda: hub.route(spokes[-1].loopback) and net.reaches(spokes[0], spokes[-1]), within=3)
    assert hub.stored(ROUTER, hub).sequence - before <= 12


@SOAK
def test_without_multicast_a_newcomer_costs_no_hello_to_the_others():
    net = Network(multicast=False)
    hub, spokes, [link] = star(net, 40, "point-to-multipoint")
    for spoke in spokes:
        spoke.interface(link.name)["neighbors"] = [{"address": link.address(hub)}]
    hub.start()
    net.run(1.5)
    for spoke in spokes:
        spoke.start()
        net.run(0.1)
    assert net.run_until(lambda: list(hub.states().values()) == ["Full"] * len(spokes)) < 1
    assert hub.count("packets_sent", "hello") <= 3 * len(spokes)


@SOAK
def test_links_that_go_down_one_after_the_other_are_followed_together():
    net = Network()
    hub, spokes, links = star(net, 60)
    net.start()
    before = hub.count("spf_runs")
    for link in links[:-1]:
        hub.set_link(link.name, up=False)
        net.run(0.001)
    assert net.run_until(lambda: not any(hub.via(each.loopback) for each in spokes[:-1]), step=0.01) <= 0.2
    assert hub.count("spf_runs") - before < 50
    assert hub.via(spokes[-1].loopback) == {spokes[-1].name}
