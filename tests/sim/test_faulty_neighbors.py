"""A neighbor is who it says: Hellos are held against what their senders have signed."""

import pytest

from ospfsigd.common.addresses import dotted
from ospfsigd.control import show
from ospfsigd.wire.bodies import LINK_OFFERED, LINK_POINT_TO_POINT, RouterBody
from ospfsigd.wire.lsa import ROUTER
from tests.simulator import Authority, Network
from tests.simulator.node import link_address


def impostor_of(net, honest):
    """It has no key that anyone trusts."""
    impostor = net.add("impostor", router_id=dotted(honest.id))
    rogue = Authority(te_id=9)
    impostor.certify(rogue)
    impostor.signing["trusted"] = (rogue.trusted(),)
    return impostor


def links_of(node, at):
    links = RouterBody.decode(at.stored(ROUTER, node).body).links
    return [link.type for link in links if link.type in (LINK_POINT_TO_POINT, LINK_OFFERED)]


def interfaces_to(node, other):
    return {hop["interface"] for hop in node.route(other.loopback)["next_hops"]}


@pytest.mark.parametrize("kind", ["point-to-point", "point-to-multipoint"])
def test_a_borrowed_router_id_draws_no_traffic(signed, kind):
    target, honest, beyond = signed.routers("target honest beyond")
    true = signed.link(target, honest, cost=50)
    signed.link(beyond, target)
    signed.link(beyond, honest, cost=30)
    signed.link(target, impostor_of(signed, honest), cost=1, type=kind)
    signed.start()
    signed.run(30)
    assert {row["state"] for row in target.look(show.neighbors)} == {"Full"}
    assert (target.via(honest.loopback), beyond.via(honest.loopback)) == ({"beyond"}, {"honest"})
    assert target.count("alarms", "link_unconfirmed") == 1
    assert target.problems()["link_unconfirmed"]["subject"] == "10.255.0.2 on net4"
    signed.segments[2].set_carrier(False)
    signed.converge()
    assert interfaces_to(target, honest) == {true.name}
    assert beyond.route(honest.loopback)["metric"] == 60


def test_nor_does_a_borrowed_address(signed):
    target, honest = signed.routers("target honest")
    true = signed.link(target, honest, cost=50)
    addresses = [link_address("10.9.9.1/24"), link_address(f"{true.address(honest)}/32")]
    signed.link(target, impostor_of(signed, honest), cost=1, addresses=addresses)
    signed.start()
    assert interfaces_to(target, honest) == {true.name}


def test_a_router_that_poses_as_each_to_the_other_makes_no_link(signed):
    left, middle, right = signed.routers("left middle right")
    signed.chain(left, middle, right)
    signed.link(left, impostor_of(signed, right), cost=1)
    signed.nodes["first impostor"] = signed.nodes.pop("impostor")
    signed.link(right, impostor_of(signed, left), cost=1)
    signed.start()
    assert left.via(right.loopback) == right.via(left.loopback) == {"middle"}
    assert sorted(links_of(left, middle)) == [LINK_POINT_TO_POINT, LINK_OFFERED]


def test_parallel_links_confirm_each_other_and_raise_no_alarm(signed):
    a, b = signed.routers("a b")
    first, second = signed.link(a, b), signed.link(a, b)
    second.silent = True
    signed.start()
    second.silent = False
    signed.run(60)
    assert interfaces_to(a, b) == interfaces_to(b, a) == {first.name, second.name}
    assert links_of(a, b) == links_of(b, a) == [LINK_POINT_TO_POINT] * 2
    assert a.count("alarms") == b.count("alarms") == 0


def test_an_unnumbered_link_does_not_pass_for_a_numbered_one(signed):
    target, honest = signed.routers("target honest")
    true = signed.link(target, honest, cost=50)
    signed.link(target, impostor_of(signed, honest), cost=1, unnumbered=True, addresses=[None, None])
    signed.start()
    assert interfaces_to(target, honest) == {true.name}


def test_unnumbered_links_are_told_apart_only_by_expected_routers(signed):
    target, honest = signed.routers("target honest")
    unnumbered = {"unnumbered": True, "addresses": [None, None]}
    true = signed.link(target, honest, cost=50, **unnumbered)
    false = signed.link(target, impostor_of(signed, honest), cost=1, **unnumbered)
    signed.start()
    assert interfaces_to(target, honest) == {false.name}  # the threat model has this as open
    target.interface(true.name)["expected_routers"] = [dotted(honest.id)]
    target.interface(false.name)["expected_routers"] = ["10.255.0.9"]
    target.reload()
    assert interfaces_to(target, honest) == {true.name}
    signed.run(20)
    problem = target.problems()["unexpected_router"]
    assert (problem["ours"], problem["theirs"]) == ("10.255.0.9", dotted(honest.id))
    assert target.count("adjacencies_lost") == 1


def test_ends_in_different_subnets_need_the_router_named(signed):
    a, b = signed.routers("a b")
    link = signed.link(a, b, addresses=[link_address("10.1.0.1/24"), link_address("10.2.0.1/24")])
    signed.start()
    signed.run(30)
    assert a.via(b.loopback) is None
    assert "expected_routers" in a.problems()["link_unconfirmed"]["message"]
    for near, far in (a, b), (b, a):
        near.interface(link.name)["expected_routers"] = [dotted(far.id)]
        near.reload()
    signed.converge()
    signed.assert_all_reach_all()
    assert a.problems() == {}


def test_expected_routers_holds_on_an_unsigned_lan_too():
    net = Network()
    a, b, stranger = net.routers("a b stranger")
    lan = net.lan(a, b, stranger)
    a.interface(lan.name)["expected_routers"] = [dotted(b.id)]
    net.start()
    assert set(a.states()) == {"b"}
    assert a.count("packets_dropped", "unexpected_router") > 0


@pytest.mark.parametrize("kind", ["point-to-point", "broadcast"])
def test_a_revoked_neighbor_is_never_full_until_it_shows_a_later_certificate(signed, kind):
    near, stolen = signed.routers("near stolen")
    signed.link(near, stolen, type=kind)
    signed.start()
    near.command("revoke", signed.authority.revoke(stolen.id, up_to=stolen.identity.certificate.create_time))
    assert near.via(stolen.loopback) is None
    for _ in range(400):
        assert near.states().get("stolen") != "Full"
        signed.run(0.5)
    assert near.count("adjacencies_lost") == 1
    assert near.count("packets_dropped", "revoked_neighbor") > 0
    stolen.certify()
    stolen.reload()
    signed.run_until(lambda: signed.reaches(near, stolen) and signed.reaches(stolen, near), within=100)
    signed.run(60)
    assert "revoked_neighbor" not in near.problems()
