"""A daemon that takes the place of another: it has that one's kernel routes, and none of its state."""

import pytest

from ospfsigd.common.addresses import dotted
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.wire.information import INFORMATION_LS_ID
from ospfsigd.wire.lsa import OPAQUE_AREA, OPAQUE_LINK, ROUTER
from ospfsigd.wire.packets import REQUEST, encode_request
from tests.simulator import Network


def swap(node, announced=False):
    node.stop_gracefully() if announced else node.crash()
    node.network.run(2)
    node.memory = Memory()
    node.start(takes_over=True)


def follow(net, node, seconds=60):
    """No route may change anywhere. Gives how the restart ended."""
    before = {each: dict(each.kernel) for each in net.nodes.values()}
    for _ in range(seconds * 10):
        net.run(0.1)
        assert {each: each.kernel for each in net.nodes.values()} == before
    net.assert_databases_agree()
    assert not any(each.router.helper.helping for each in net.running)
    return node.count("graceful_restarts", "completed")


@pytest.mark.parametrize("announced", [False, True], ids=["killed", "announced"])
@pytest.mark.parametrize("kind", ["point-to-point", "point-to-multipoint"])
def test_no_route_changes(unsigned, kind, announced):
    west, node, east = unsigned.routers("west node east")
    unsigned.link(west, node, authentication={"keys": [{"id": 1, "algorithm": "md5", "secret": "a"}]})
    unsigned.lan(node, east, *unsigned.routers("other" if kind == "point-to-multipoint" else ""), type=kind)
    unsigned.lan(node)
    node.redistribute("192.0.2.0/24")
    node.config["stub_router"] = {"on_startup": 5}
    unsigned.start()
    swap(node, announced)
    assert follow(unsigned, node) == 1


@pytest.mark.parametrize("kind", ["broadcast", pytest.param("nbma", marks=pytest.mark.soak)])
@pytest.mark.parametrize(("priority", "role"), [(9, "DR"), (4, "Backup"), (1, "DROther"), (0, "DROther")])
def test_a_lan_keeps_its_election(unsigned, kind, priority, role):
    *nodes, east = node, *_ = unsigned.routers("node a b c east")
    lan = unsigned.lan(*nodes, type=kind)
    priorities = priority, 5, 3, 2
    for each, own in zip(nodes, priorities, strict=True):
        each.interface(lan.name)["priority"] = own
        if kind == "nbma":
            each.interface(lan.name)["neighbors"] = [
                {"address": f"10.1.1.{at}", "eligible": bool(its)} for at, its in enumerate(priorities, 1)
            ]
    unsigned.link(node, east)
    unsigned.start()
    swap(node)
    assert follow(unsigned, node) == 1
    assert next(each for each in node.router.interfaces() if each.name == lan.name).state.value == role


def test_a_virtual_link_and_links_with_other_timers(unsigned):
    core, beyond = unsigned.add("core"), unsigned.add("beyond", area=2)
    node, middle, far = unsigned.routers("node middle far", area=1)
    unsigned.link(core, node, hello_interval=1, dead_interval=6)
    unsigned.chain(node, middle, far, area=1)
    unsigned.link(far, beyond, area=2)
    unsigned.virtual_link(node, far, 1)
    unsigned.start()
    swap(node)
    assert follow(unsigned, node) == 1


def test_neighbors_that_do_not_help_lose_the_router_only_for_the_exchange(unsigned):
    west, node, east = unsigned.routers("west node east", graceful_restart={"helper": False})
    unsigned.chain(west, node, east)
    unsigned.start()
    swap(node)
    outage = 0
    for _ in range(1500):
        unsigned.run(0.01)
        outage += not (unsigned.reaches(west, east) and unsigned.reaches(east, west))
    assert outage <= 10
    assert not node.router.restart.active


def test_after_a_plain_stop_the_start_is_an_ordinary_one(unsigned):
    west, node = unsigned.routers("west node")
    unsigned.link(west, node)
    unsigned.start()
    node.stop()
    node.start(takes_over=True)
    unsigned.run_until(lambda: west.via(node.loopback), within=3)
    assert node.count("graceful_restarts", "failed") == 1
    unsigned.run(10)
    for each in west, node:
        lsas = [lsa for one in each.router.interfaces() for lsa in one.scope.database.lsas.values()]
        assert not [lsa for lsa in lsas if lsa.kind == OPAQUE_LINK and not lsa.max_aged], "a grace-LSA stays"


def test_a_neighbor_that_has_died_and_a_route_that_was_withdrawn_meanwhile(unsigned):
    west, node, east = unsigned.routers("west node east")
    unsigned.chain(west, node, east)
    west.redistribute("192.0.2.0/24")
    unsigned.start()
    node.crash()
    east.crash()
    west.remove_static("192.0.2.0/24")
    swap(node)
    unsigned.run(90)
    assert node.via(west.loopback) == {"west"}
    assert node.via(east.loopback) is None and node.via("192.0.2.0/24") is None


def test_a_hand_over_leaves_no_lsa_that_describes_ospfsigd(unsigned):
    west, node = unsigned.routers("west node")
    unsigned.link(west, node)
    unsigned.start()
    node.command("hand_over")
    unsigned.run_until(lambda: node.router.phase.finished, within=3)
    information = west.stored(OPAQUE_AREA, node, dotted(INFORMATION_LS_ID))
    assert information is None or information.max_aged
    assert west.router.helper.helping and west.via(node.loopback)


def test_a_signed_area_had_no_other_daemon():
    net = Network(signed=True)
    west, node = net.routers("west node")
    net.link(west, node)
    net.start()
    node.crash()
    node.start(takes_over=True)
    assert not node.router.restart.active


def test_links_that_are_each_others_way_round_take_turns():
    net = Network(signed=False, delay=0.05)
    west, node, east, far = net.routers("west node east far", graceful_restart={"helper": False})
    net.chain(far, west, node, east)
    net.link(far, east, cost=100)
    net.start()
    swap(node)
    for _ in range(1500):
        net.run(0.01)
        facing = [
            each
            for one in (west, east)
            for port in one.router.interfaces()
            for each in port.neighbors.values()
        ]
        assert any(each.router_id == node.id and each.state is NeighborState.FULL for each in facing)
        assert far.via(node.loopback)
    assert node.count("graceful_restarts", "completed") == 1
    net.assert_databases_agree()


def test_the_latest_lsa_of_a_neighbor_with_no_router_behind_it_is_not_missed(unsigned):
    """Its exchange skips a router-LSA that has just changed."""
    west, node, east = unsigned.routers("west node east")
    unsigned.chain(west, node, east)
    unsigned.start()
    swap(node)
    unsigned.run_until(lambda: any(each.awaits_turn for each in node.router.interfaces()), 15, 0.005)
    last, sent = next(each for each in node.router.interfaces() if each.awaits_turn), []
    unsigned.watchers.append(lambda sender, datagram: sender is node and sent.append(datagram))
    east.command("set_drained", True)
    unsigned.run(0.2)
    sent.clear()
    unsigned.run(3)
    request = encode_request([last.area.scope.key(ROUTER, east.id, east.id)])
    assert any(each.payload[1] == REQUEST and each.payload.endswith(request) for each in sent)
    unsigned.assert_databases_agree()
