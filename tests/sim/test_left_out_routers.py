"""A router that the DR's network-LSA leaves out costs the others nothing, whoever is at fault."""

import itertools
from functools import partial

import pytest

from ospfsigd.control import show
from ospfsigd.wire.bodies import GraceBody, NetworkBody, RouterBody
from ospfsigd.wire.lsa import NETWORK, OPAQUE_LINK, ROUTER
from ospfsigd.wire.packets import DESCRIPTION, REQUEST, UPDATE
from tests.simulator.flows import flows_among, losses
from tests.simulator.forgery import inject, make_lsa, neighbor_of

soak = partial(pytest.param, marks=pytest.mark.soak)


def drs(nodes):
    return {row["dr"] for node in nodes for row in node.look(show.interfaces) if row["name"] == "net1"}


def all_reach_all(net, nodes):
    return all(net.reaches(*pair) for pair in itertools.permutations(nodes, 2))


def lose(net, sender, receiver, packet_type):
    """Those packets no longer get from the one to the other."""
    send, address = net.send, receiver.links["net1"].addresses[0].local

    def filtered(node, datagram):
        if (node, datagram.destination, datagram.payload[1]) != (sender, address, packet_type):
            send(node, datagram)

    net.send = filtered


def list_only(dr, members):
    """The DR lies in its network-LSA from now on. With no members, it gives none."""
    originator = dr.router.originators.of(dr.router.areas[0].scope)
    want = type(originator).want
    lie = NetworkBody(0xFFFFFF00, (dr.id, *(each.id for each in members))).encode() if members else None
    originator.want = lambda kind, ls_id, options, body: want(
        originator, kind, ls_id, options, lie if kind == NETWORK else body
    )
    originator.want(NETWORK, dr.links["net1"].addresses[0].local, 2, None)
    dr.command("update_links", dr.links.values())


@pytest.fixture
def lan(signed):
    """Four routers on a LAN, and one behind the first."""
    signed.lan(*signed.routers("a b backup dr"))
    signed.link(signed.nodes["a"], signed.add("behind"))
    return list(signed.nodes.values())


@pytest.mark.parametrize("fault", ["MTU", "unicast to it", soak("unicast from it"), "endless load"])
def test_one_router_that_cannot_become_full_does_not_depose_the_dr(signed, lan, fault):
    a, odd, backup, dr, behind = lan
    bystanders = [a, backup, dr, behind]
    for node in bystanders:
        node.start()
    signed.converge()
    if fault == "MTU":
        odd.set_link("net1", mtu=9000)
        backup.interface("net1")["mtu_ignore"] = True
        backup.reload()
    elif fault == "endless load":
        lose(signed, dr, odd, REQUEST)
        lose(signed, backup, odd, REQUEST)
    else:
        lose(signed, *((dr, odd) if fault == "unicast to it" else (odd, dr)), DESCRIPTION)
    flows = flows_among(bystanders)
    odd.start()
    for _ in range(20):
        signed.run(10)
        assert drs(lan) == {"10.1.1.4"}
    assert losses(flows) == {}
    assert fault == "endless load" or all_reach_all(signed, lan)


@pytest.mark.parametrize("name", ["b", "backup"])
def test_one_router_that_does_not_accept_the_drs_key_costs_the_others_nothing(signed, lan, name):
    odd, dr = signed.nodes[name], signed.nodes["dr"]
    signed.start()
    flows = flows_among([each for each in lan if each is not odd])
    odd.signing["revoked"] = {dr.id: None}
    odd.reload()
    signed.run(120)
    assert max(losses(flows).values(), default=0) < 50  # ms, if the Backup takes over
    assert drs([signed.nodes["a"], dr]) == {"10.1.1.4"}


@pytest.mark.parametrize("names", ["a b backup dr", soak("b backup dr")])
def test_one_router_that_does_not_hear_the_dr_leaves_it_alone(signed, names):
    nodes = signed.routers(names)
    signed.lan(*nodes)
    signed.start()
    deaf, dr, deliver = signed.nodes["b"], nodes[-1], signed._deliver
    address = dr.links["net1"].addresses[0].local
    signed._deliver = lambda port, packet: (port.node, packet[1]) == (deaf, address) or deliver(port, packet)
    flows = flows_among([each for each in nodes if each is not deaf])
    signed.run(150)
    assert losses(flows) == {} and len(drs(nodes)) == 2
    assert all_reach_all(signed, nodes)


def test_a_dr_that_is_still_waiting_is_not_accused(signed, lan):
    lan[0].interface("net1")["priority"] = 0
    signed.start()
    assert [node.count("alarms") for node in lan] == [0] * 5


@pytest.mark.parametrize("left_out", ["b", soak("backup"), soak("b backup")])
@pytest.mark.parametrize("how", ["unlisted", "never Full"])
@pytest.mark.pure
def test_those_that_a_faulty_dr_leaves_out_are_reached_through_the_backup(signed, lan, left_out, how):
    a, b, backup, dr, behind = lan
    left_out = [signed.nodes[name] for name in left_out.split()]
    served = [each for each in (a, b, backup) if each not in left_out]
    signed.start()
    flows, send = flows_among([*served, behind]), signed.send
    if how == "unlisted":
        list_only(dr, served)
    else:
        list_only(dr, [a, b, backup])
        for node in left_out:
            lose(signed, dr, node, DESCRIPTION)
            node.command("clear_neighbor", neighbor_of(node, dr))
    signed.run(40)
    assert all_reach_all(signed, [a, b, backup, behind]) and losses(flows) == {}
    flows = flows_among([a, b, backup, behind])
    signed.send = send
    list_only(dr, [a, b, backup])
    signed.run(60)
    assert losses(flows) == {} and drs(lan) == {"10.1.1.4"}
    assert (b.via(a.loopback), a.via(backup.loopback)) == ({"a"}, {"backup"})
    assert [node.problems() for node in lan] == [{}] * 5
    assert all(link.metric < 0xFFFF for link in RouterBody.decode(a.stored(ROUTER, backup).body).links)


@pytest.mark.parametrize("trick", ["asks for grace", "delivers for a moment"])
@pytest.mark.pure
def test_a_dr_that_withholds_its_network_lsa_cannot_put_off_its_replacement(signed, lan, trick):
    *members, dr, behind = lan
    signed.start()
    list_only(dr, [])
    grace = GraceBody(1800, 1, dr.links["net1"].addresses[0].local).encode()
    signed.segments[0].tamper = lambda sender, payload: (
        None if sender is not dr and payload[1] == UPDATE and payload[31] & 0x7F == OPAQUE_LINK else payload
    )
    for sequence in range(1, 5):
        signed.run(2)
        if trick == "asks for grace":
            for node in members:
                inject(dr, node, make_lsa(OPAQUE_LINK, dr, grace, sequence, dr.identity, "3.0.0.0"))
        signed.run(8)
        if trick == "delivers for a moment":
            list_only(dr, members)
            signed.run(1)
            list_only(dr, [])
    assert drs(members) == {"10.1.1.3"} and all_reach_all(signed, [*members, behind])


@pytest.mark.parametrize("priorities", [(1, 0), (0, 1)], ids=["by the DR", "to the DR"])
def test_what_the_backup_tells_one_router_is_passed_on_at_once_to_one_with_another_mtu(net, priorities):
    between, odd, backup, beyond = net.routers("between odd backup beyond")
    lan = net.lan(between, odd, backup)
    net.link(backup, beyond)
    odd.set_link(lan.name, mtu=9000)
    between.interface(lan.name)["priority"], odd.interface(lan.name)["priority"] = priorities
    between.interface(lan.name)["mtu_ignore"] = True
    backup.set_link(lan.name, up=False)
    net.start()
    backup.set_link(lan.name, up=True)
    net.run_until(lambda: between.lsas("router", beyond), step=0.01)
    net.run_until(lambda: odd.lsas("router", beyond), within=0.5)
