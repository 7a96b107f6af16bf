"""What a router no longer advertises goes at once, though the key that signed it has been replaced."""

import pytest

from ospfsigd.protocol.base.memory import Memory
from ospfsigd.protocol.origination import orphans
from ospfsigd.wire.lsa import MAX_AGE
from ospfsigd.wire.packets import UPDATE
from tests.simulator import Network
from tests.simulator.flows import flows_among, losses
from tests.simulator.forgery import inject

ROUTE = "172.16.1.0/24"


@pytest.fixture
def chain():
    net = Network(signed=True)
    nodes = net.routers("owner b c d e")
    links = net.chain(*nodes)
    nodes[0].redistribute(ROUTE)
    net.start()
    assert all(node.via(ROUTE) for node in nodes[1:])
    return net, nodes, links


def change_key(node):
    node.certify()
    node.reload()


def change_te_key(node):
    net = node.network
    old, new = net.authority, net.authority.successor()
    for each in net.running:
        each.signing.update(
            trusted=(old.trusted(), new.trusted(old.key_id)),
            next_identity=new.issue(each.id),
            te_key_dist_interval=1,
        )
        each.reload()


def holders(net):
    return [node for node in net.running if node.via(ROUTE)]


@pytest.mark.parametrize("change", [change_key, change_te_key])
def test_a_flush_that_is_retransmitted_after_the_change(chain, change):
    net, (owner, *_), links = chain
    links[1].silent = True
    owner.remove_static(ROUTE)
    net.run(0.1)
    links[1].silent = False
    change(owner)
    net.run(6)
    assert not holders(net)


@pytest.mark.parametrize("key_first", [False, True])
@pytest.mark.parametrize("change", [change_key, change_te_key])
def test_a_flush_that_a_partition_has_missed(chain, change, key_first):
    net, (owner, *_), links = chain
    links[2].set_carrier(False)
    steps = [lambda: owner.remove_static(ROUTE), lambda: change(owner)]
    for step in steps[::-1] if key_first else steps:
        step()
        net.run(10)
    links[2].set_carrier(True)
    net.run(1)
    net.assert_all_reach_all()
    assert not holders(net)


@pytest.mark.parametrize("how", ["crash", "lost state", "graceful"])
def test_a_route_that_went_while_its_router_was_down(chain, how):
    net, (owner, *_), _ = chain
    owner.stop_gracefully() if how == "graceful" else owner.crash()
    owner.remove_static(ROUTE)
    owner.add_static("172.16.2.0/24")  # so that it is still an ASBR
    if how == "lost state":
        owner.memory = Memory()
    owner.certify()
    owner.start()
    net.run(1)
    net.assert_all_reach_all()
    assert not holders(net)


def test_so_many_and_no_more_are_flushed_on_a_neighbors_word(monkeypatch):
    monkeypatch.setattr(orphans, "MOST_IN_A_RUN", 3)
    net = Network(signed=True)
    owner, other = net.routers("owner other")
    net.link(owner, other)
    routes = [f"172.16.{number}.0/24" for number in range(5)]
    owner.redistribute("192.0.2.0/24", *routes)
    net.start()
    owner.crash()
    owner.remove_static(*routes)
    owner.certify()
    owner.start()
    net.run(10)
    assert len([*filter(other.via, routes)]) == 2
    assert other.via("192.0.2.0/24")


def test_a_former_key_withdraws_nothing_that_the_new_one_has_signed(chain):
    net, (owner, b, *_), _ = chain
    former, old = owner.router.areas[0].security, b.stored(5, owner, "172.16.1.0")
    flush = former.seal(old.key, old.options, old.sequence + 100, old.body, MAX_AGE, net.now)
    change_key(owner)
    net.converge()
    inject(owner, b, flush.raw)
    net.converge()
    assert b.count("lsas_refused", "former_key") == 1
    assert len(holders(net)) == 4


@pytest.mark.parametrize("priority", [0, 9], ids=["not DR", "DR"])
def test_a_graceful_restart_with_a_new_key_completes(priority):
    net = Network(signed=True)
    a, restarting, b, c = net.routers("a restarting b c")
    net.link(a, restarting)
    restarting.interface(net.lan(restarting, b, c).name)["priority"] = priority
    net.start()
    flows = flows_among(net.running)
    restarting.stop_gracefully()
    restarting.certify()
    restarting.start()
    net.run(0.5)
    assert restarting.count("graceful_restarts", "completed") == 1
    net.run(100)
    assert not losses(flows)


@pytest.fixture
def lan_with_a_way_round():
    """The DR's new key can come by another area, but its new LSAs cannot."""
    net = Network(signed=True)
    dr, backup, other = net.routers("dr backup other", area=1)
    lan = net.lan(dr, backup, other, area=1)
    dr.interface(lan.name)["priority"], backup.interface(lan.name)["priority"] = 9, 5
    net.link(dr, backup, area=2)
    net.start()
    return net, lan


def test_a_dr_is_kept_while_the_network_lsa_of_its_former_key_serves(lan_with_a_way_round):
    net, lan = lan_with_a_way_round
    lan.silent = True
    change_key(net.nodes["dr"])
    net.run(28)
    lan.silent = False
    flows = flows_among(net.running)
    net.run(100)
    assert not losses(flows)
    assert not any(node.count("alarms") for node in net.running)


def test_but_is_replaced_before_that_expires(lan_with_a_way_round):
    net, lan = lan_with_a_way_round
    dr, *others = net.running
    lan.tamper = lambda sender, payload: None if sender is dr and payload[1] == UPDATE else payload
    change_key(dr)
    net.run(59)
    assert others[0].lsas("network", others[0])
    flows = flows_among(others)
    net.run(40)
    assert not losses(flows)


def test_a_restart_does_not_wait_for_a_silent_link_to_take_a_new_key():
    """Its routes would stay frozen until that much later."""
    net = Network(signed=True)
    a, restarting, b = net.routers("a restarting b")
    _, silent = net.chain(a, restarting, b)
    net.start()
    silent.silent = True
    change_key(restarting)
    restarting.command("restart_gracefully")
    net.run_until(lambda: a.router.helper.helping, within=0.3)
