"""A LAN outlives a DR that cannot sign, and a rival for its network-LSA."""

import itertools

import pytest

from ospfsigd.common.addresses import parse_address
from ospfsigd.control import show
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.signed.dr_vetting import DrVetting
from ospfsigd.wire.bodies import LINK_TRANSIT, NetworkBody, RouterBody, RouterLink
from ospfsigd.wire.lsa import NETWORK, ROUTER
from tests.simulator import Authority
from tests.simulator.forgery import inject, make_lsa


@pytest.fixture
def unaware(monkeypatch):
    """Add a node to this set, and it elects as RFC 2328 alone has it."""
    ids, can_be_dr, review = set(), SignedSecurity.can_be_dr, DrVetting.review_soon
    monkeypatch.setattr(
        SignedSecurity,
        "can_be_dr",
        lambda self, *lan: self.identity.certificate.router_id in ids or can_be_dr(self, *lan),
    )
    monkeypatch.setattr(DrVetting, "review_soon", lambda self: self._context.id in ids or review(self))
    return ids


def dr_of(node):
    return next(row["dr"] for row in node.look(show.interfaces) if row["name"] == "net1")


def assert_the_lan_works_and_stays(net, members):
    pairs = list(itertools.permutations(members, 2))
    net.run_until(lambda: all(net.reaches(*pair) for pair in pairs), within=40, step=1)
    net.run(70)  # what a former DR signed has aged out
    dr = dr_of(members[0])
    changes = [node.kernel_changes for node in members]
    for _ in range(12):
        net.run(10)
        assert {dr_of(node) for node in members} == {dr}
    assert all(net.reaches(*pair) for pair in pairs)
    assert [node.kernel_changes for node in members] == changes
    return dr


def narrow(net, bad, others):
    bad.certify(ranges=[bad.loopback])


def revoke_by_setting(net, bad, others):
    for node in others:
        node.signing["revoked"] = {bad.id: None}


def unknown_te(net, bad, others):
    other = Authority(te_id=2, sharing=net.authority)
    bad.certify(other)
    bad.signing["trusted"] += (other.trusted(),)


def unsigned(net, bad, others):
    bad.area(0, signed=False)


@pytest.mark.parametrize(("priority", "authentication"), [(255, None), (2, "none"), (255, "none")])
@pytest.mark.parametrize("fault", [narrow, revoke_by_setting, unknown_te, unsigned])
@pytest.mark.pure
def test_the_others_replace_a_dr_that_cannot_sign(signed, unaware, fault, priority, authentication):
    *others, bad = signed.routers("a b c bad")
    lan = signed.lan(*others, bad, authentication=authentication)
    bad.interface(lan.name)["priority"] = priority
    others[0].interface(lan.name)["priority"] = 0
    unaware.add(bad.id)
    fault(signed, bad, others)
    for node in signed.nodes.values():
        node.start()
    signed.run(45)
    is_heard = fault is narrow or authentication == "none"
    assert (dr_of(others[0]) == lan.address(bad)) == is_heard
    assert assert_the_lan_works_and_stays(signed, others) != lan.address(bad)
    assert any(node.count("alarms", "dr_cannot_sign") for node in others) == is_heard
    assert ("dr_cannot_sign" in others[0].problems()) == (is_heard and priority == 255)  # it declares itself


@pytest.mark.parametrize("kind", ["broadcast", "nbma"])
@pytest.mark.pure
def test_one_aware_router_is_enough_for_those_that_elect_by_the_rfc(signed, unaware, kind):
    aware, *older, bad = signed.routers("aware b c bad")
    neighbors = [f"10.1.1.{host}" for host in range(1, 5)] if kind == "nbma" else []
    lan = signed.lan(aware, *older, bad, type=kind, neighbors=neighbors)
    bad.interface(lan.name)["priority"] = 100
    unaware.update(node.id for node in (*older, bad))
    narrow(signed, bad, ())
    signed.start()
    assert assert_the_lan_works_and_stays(signed, [aware, *older]) == lan.address(aware)


@pytest.mark.parametrize("fault", ["ranges", "retired key"])
@pytest.mark.pure
def test_a_router_that_knows_that_it_cannot_sign_steps_down_at_once(signed, unaware, fault):
    a, b, dr = signed.routers("a b dr")
    lan = signed.lan(a, b, dr)
    unaware.update((a.id, b.id))
    signed.start()
    assert dr_of(a) == lan.address(dr)
    if fault == "ranges":
        narrow(signed, dr, ())
        dr.reload()
    else:
        dr.command("retire_key", None)
    signed.run(1)
    assert (dr_of(a), a.via(b.loopback)) == (lan.address(b), {"b"})
    dr.certify()
    dr.reload()
    assert assert_the_lan_works_and_stays(signed, [a, b, dr]) == lan.address(b)


def test_a_dr_that_the_others_revoke_is_replaced_before_its_lsa_ages_out(signed):
    a, b, dr = signed.routers("a b dr")
    signed.lan(a, b, dr)
    signed.start()
    revoke_by_setting(signed, dr, (a, b))
    a.reload()
    b.reload()
    for _ in range(90):
        signed.run(1)
        assert a.via(b.loopback) == {"b"}


@pytest.mark.parametrize("mistake", ["another TE", "a small MTU", "MTU, and no other link"])
def test_a_newcomer_with_a_fault_of_its_own_leaves_the_lan_alone(signed, mistake):
    *members, newcomer = signed.routers("a b dr newcomer")
    lan = signed.lan(*members, newcomer)
    if mistake != "MTU, and no other link":  # by which it would learn whom the DR serves
        signed.link(newcomer, members[0])
    if mistake == "another TE":
        other = Authority(te_id=2)
        newcomer.certify(other)
        newcomer.signing["trusted"] = (other.trusted(),)
    else:
        newcomer.set_link(lan.name, mtu=1000)
    for node in members:
        node.start()
    signed.converge()
    newcomer.start()
    assert assert_the_lan_works_and_stays(signed, members) == lan.address(members[2])
    assert ("unknown_te" if mistake == "another TE" else "dr_cannot_sign") in newcomer.problems()


def test_two_groups_that_distrust_each_other_end_with_a_dr_each(signed):
    nodes = signed.routers("a b c d")
    signed.lan(*nodes)
    for group, others in itertools.permutations((nodes[::2], nodes[1::2])):
        for node in group:
            node.signing["revoked"] = {each.id: None for each in others}
    signed.start()
    signed.run(60)
    assert_the_lan_works_and_stays(signed, nodes[::2])
    assert_the_lan_works_and_stays(signed, nodes[1::2])


@pytest.mark.pure
def test_a_dr_that_is_mended_is_taken_back(signed, unaware):
    a, b, bad = signed.routers("a b bad")
    lan = signed.lan(a, b, bad)
    bad.interface(lan.name)["priority"] = 255
    unaware.add(bad.id)
    narrow(signed, bad, ())
    signed.start()
    assert_the_lan_works_and_stays(signed, [a, b])
    bad.certify()
    bad.reload()
    signed.run(30)
    assert_the_lan_works_and_stays(signed, [a, b, bad])
    assert a.problems() == {}


@pytest.mark.parametrize("age_less_the_real_one", [-100, -3, 3])
@pytest.mark.parametrize("lists_the_members", [False, True])
def test_a_rival_network_lsa_neither_cuts_the_lan_nor_joins_it(
    signed, age_less_the_real_one, lists_the_members
):
    a, b, dr, faulty, late = signed.routers("a b dr faulty late")
    lan = signed.lan(a, b, dr)
    to_faulty = signed.link(a, faulty, cost=100)
    signed.link(b, late)
    faulty.certify(role="router", ranges=["10.1.0.0/16", faulty.loopback])
    for node in a, b, dr, faulty:
        node.start()
    signed.converge()
    signed.run(150)
    to_faulty.tamper = lambda sender, payload: None if sender is a and payload[1] == 4 else payload
    address = parse_address(lan.address(dr))
    body = RouterBody.decode(faulty.stored(ROUTER, faulty).body)
    body = body._replace(links=(*body.links, RouterLink(LINK_TRANSIT, address, address, 1)))
    inject(faulty, a, make_lsa(ROUTER, faulty, body.encode(), 99, faulty.identity))
    members = (faulty.id, *(node.id for node in (a, b, dr) if lists_the_members))
    age = a.stored(NETWORK, dr, lan.address(dr)).age(signed.now) + age_less_the_real_one
    rival = NetworkBody(0xFFFFFF00, members).encode()
    inject(faulty, a, make_lsa(NETWORK, faulty, rival, 1, faulty.identity, lan.address(dr), age))
    late.start()
    for _ in range(60):
        assert (b.via(a.loopback), a.via(dr.loopback)) == ({"a"}, {"dr"})
        assert b.route(faulty.loopback)["metric"] == 110
        signed.run(1)
    assert late.route(faulty.loopback)["metric"] == 120
    assert dr.count("alarms", "dr_address_claimed") == 1
    assert "dr_address_claimed" in b.problems()
