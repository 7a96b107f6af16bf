"""Graceful restart in both roles (RFC 3623)."""

import pytest

from ospfsigd.control import show
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.wire.bodies import GraceBody
from ospfsigd.wire.lsa import OPAQUE_LINK
from ospfsigd.wire.packets import ALL_SPF_ROUTERS, HELLO, UPDATE, Hello, Packet, encode_update
from tests.simulator.capture import Capture
from tests.simulator.flows import flows_among, losses
from tests.simulator.forgery import inject, make_lsa

GRACE = {"graceful_restart": {"period": 120}}


@pytest.fixture
def line(net):
    a, middle, c = net.add("a"), net.add("middle"), net.add("c")
    net.chain(a, middle, c)
    net.start()
    return a, middle, c


def helping(node):
    return [row["router_id"] for row in node.look(show.neighbors) if row["restarting"]]


def restart_unnoticed(net, node):
    """Down for longer than the dead interval, with no route changing anywhere."""
    before = {each: (dict(each.kernel), each.kernel_changes) for each in net.running}
    node.stop_gracefully()
    net.run(70)
    node.start()
    net.run(15)
    net.converge()
    assert node.count("graceful_restarts", "completed") == 1
    net.run(150)
    assert {each: (each.kernel, each.kernel_changes) for each in net.running} == before
    assert [each.lsas("opaque-link") + helping(each) for each in net.running] == [[]] * len(before)
    net.assert_databases_agree()


def test_on_point_to_point_links_twice_over(net, line):
    restart_unnoticed(net, line[1])
    restart_unnoticed(net, line[1])


@pytest.mark.parametrize("place", [0, 2, 3], ids=["DROther", "Backup", "DR"])
@pytest.mark.parametrize("network_type", ["broadcast", "nbma", "point-to-multipoint"])
def test_on_a_lan(net, place, network_type):
    nodes = net.routers("a b c d", **GRACE)
    listed = [{"address": f"10.1.1.{number}"} for number in (1, 2, 3, 4)] if network_type == "nbma" else []
    net.lan(*nodes, type=network_type, neighbors=listed)
    net.link(nodes[place], net.add("behind"))
    net.start()
    restart_unnoticed(net, nodes[place])


def test_a_border_router_with_a_virtual_link_a_range_an_nssa_and_externals(net):
    net.areas[2] = {"type": "nssa"}
    core, near = net.routers("core near")
    middle, far, asbr = net.add("middle", area=1), net.add("far", area=1, **GRACE), net.add("asbr", area=2)
    net.link(core, near)
    net.chain(near, middle, far, area=1)
    net.link(far, asbr, area=2, authentication={"keys": [{"id": 1, "algorithm": "md5", "secret": "s"}]})
    net.virtual_link(near, far, area=1)
    far.area(2, ranges=[{"prefix": "10.1.4.0/22"}])
    far.redistribute("198.51.100.0/24")
    asbr.redistribute("192.0.2.0/24")
    net.start()
    assert core.via("192.0.2.0/24") == {"near"}
    restart_unnoticed(net, far)


def test_a_router_that_never_returns_is_dropped_when_its_period_ends(net, line):
    a, middle, c = line
    middle.stop_gracefully()
    net.run(115)
    assert helping(a) == ["10.255.0.2"]
    assert a.via(c.loopback) == {"middle"}
    net.run(6)
    assert a.states() == {}
    assert a.via(c.loopback) is None
    net.start()
    assert middle.count("graceful_restarts", "failed") == 1
    net.assert_all_reach_all()


def test_a_restart_is_over_as_soon_as_the_help_is(net, line):
    """Its grace-LSA had aged in transit, so the help ends a second before the period does."""
    a, middle, _ = line
    middle.stop_gracefully()
    net.run_until(lambda: not helping(a))
    net.start()
    assert middle.count("graceful_restarts", "failed") == 1


def test_a_neighbor_that_no_longer_advertises_us_ends_the_restart(net):
    a, middle, c = net.add("a"), net.add("middle", **GRACE), net.add("c")
    lost, _, _ = net.chain(a, middle, c, a)
    net.start()
    middle.stop_gracefully()
    lost.silent = True
    a.set_link(lost.name, up=False)
    net.start()
    assert middle.warnings() == [
        "graceful restart ended early: 10.255.0.1 no longer advertises its link to us"
    ]
    assert middle.via(a.loopback) == {"c"}


def test_a_topology_change_ends_the_help(net, line):
    a, middle, c = line
    middle.stop_gracefully()
    net.run(50)
    a.add_stub("192.0.2.1/24")
    a.reload()
    net.run(10)
    assert (helping(a), helping(c)) == ([], ["10.255.0.2"])
    net.start()
    assert helping(c) == []
    assert c.via("192.0.2.0/24") == {"middle"}


def test_helping_and_restarting_can_be_turned_off(net, line):
    a, middle, _ = line
    a.config["graceful_restart"] = {"helper": False, "period": None}
    a.reload()
    with pytest.raises(Rejected, match="period is not configured"):
        a.command("restart_gracefully")
    middle.stop_gracefully()
    assert helping(a) == []
    assert a.count("warnings", "grace_declined") == 1


def test_bfd_ends_the_help_only_if_it_is_independent_of_the_control_plane(net, line):
    a, middle, _ = line
    middle.stop_gracefully()
    peer = a.links["net1"].index, middle.links["net1"].addresses[0].local
    a.command("bfd_failed", *peer, False)
    assert helping(a)
    a.command("bfd_failed", *peer, True)
    assert a.states() == {}


def test_nobody_can_ask_for_grace_in_anothers_name(signed):
    faulty, victim, dr = signed.routers("faulty victim dr")
    lan = signed.lan(faulty, victim, dr)
    signed.start()
    body = GraceBody(1800, 1, victim.links[lan.name].addresses[0].local).encode()
    inject(
        faulty,
        dr,
        *(make_lsa(OPAQUE_LINK, origin, body, 1, faulty.identity, "3.0.0.0") for origin in (victim, faulty)),
    )
    assert dr.count("lsas_refused", "bad_signature") == 1
    assert helping(dr) == []


def test_a_hello_does_not_overtake_the_grace_lsa_sent_before_it(unsigned):
    helper, crashed = unsigned.routers("helper crashed")
    link = unsigned.link(helper, crashed)
    unsigned.start()
    crashed.crash()
    grace = make_lsa(OPAQUE_LINK, crashed, GraceBody(120).encode(), 1, ls_id="3.0.0.0")
    hello = Hello(0xFFFFFF00, 10, 2, 1, 40, 0, 0, ())
    index, source = helper.links[link.name].index, crashed.links[link.name].addresses[0].local
    for packet_type, body in (UPDATE, encode_update([grace])), (HELLO, hello.encode()):
        payload = Packet(packet_type, crashed.id, 0, body).encode()
        helper.router.receive(index, source, ALL_SPF_ROUTERS, payload, unsigned.now)
    helper.run()
    assert helping(helper) == ["10.255.0.2"]


def test_a_second_restart_outranks_a_flush_that_the_helper_still_holds(net, line):
    _, middle, _ = line
    sent = Capture(middle)
    restart_unnoticed(net, middle)
    earlier = max(header.sequence for header in sent.updated() if header.type & 0x7F == OPAQUE_LINK)
    middle.stop_gracefully()
    assert sent.updated()[-1].sequence > earlier


@pytest.mark.parametrize("seconds", [0, 0.001, 0.01, 0.05])
def test_a_restart_just_after_a_change_is_helped(net, seconds):
    a, middle, c = net.add("a"), net.add("middle", **GRACE), net.add("c")
    net.chain(a, middle, c)
    stub = a.add_stub("192.0.2.1/24")
    net.start()
    a.set_link(stub, up=False)
    net.run(0.0011 + seconds)
    middle.stop_gracefully()
    net.run(1)
    assert helping(a) == helping(c) == [middle.config["router_id"]]
    assert middle.via("192.0.2.0/24") is None


@pytest.mark.parametrize("away", [0.5, 60])
@pytest.mark.parametrize("unhelpful", ["b", "b f"])
def test_transit_traffic_loses_nothing_beside_a_neighbor_that_will_not_help(net, unhelpful, away):
    a, *others = ring = net.routers("a b c d e f")
    net.chain(*ring, a)
    for name in unhelpful.split():
        net.nodes[name].config["graceful_restart"] = {"helper": False}
    net.start()
    flows = flows_among(others)
    a.stop_gracefully()
    net.run(away)
    net.start()
    assert losses(flows) == {}
    assert others[0].via(others[-1].loopback) == {"a"}
