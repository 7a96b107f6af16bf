"""A neighbor is who it says: by its certificate or, on a link with `keys`, by what it has signed."""

import pytest

from ospfsigd.common.addresses import dotted
from ospfsigd.control import show
from tests.simulator import Authority, Network
from tests.simulator.flows import flows_among, losses
from tests.simulator.node import link_address

KEYS = {"keys": [{"id": 1, "algorithm": "hmac-sha256", "secret": "known to the impostor"}]}
UNNUMBERED = {"unnumbered": True, "addresses": [None, None]}


@pytest.fixture(params=["certified", "keys"])
def either(request):
    return Network(signed=True, **({"authentication": KEYS} if request.param == "keys" else {}))


@pytest.fixture
def keyed():
    return Network(signed=True, authentication=KEYS)


def impostor_of(net, honest):
    """It trusts our TE, and has no key that we trust."""
    impostor, rogue = net.add(f"false {honest}", router_id=dotted(honest.id)), Authority(te_id=9)
    impostor.certify(rogue)
    impostor.signing["trusted"] += (rogue.trusted(),)
    return impostor


def interfaces_to(node, other):
    return {hop["interface"] for hop in node.route(other.loopback)["next_hops"]}


@pytest.mark.parametrize("wire", [{"type": "point-to-multipoint"}, {"type": "broadcast"}, UNNUMBERED])
@pytest.mark.parametrize("certificate", ["its own", "a copy of the owner's", "from no TE"])
def test_a_borrowed_router_id_makes_no_neighbor(signed, wire, certificate):
    target, honest = signed.routers("target honest")
    true = signed.link(target, honest, cost=50, **UNNUMBERED)
    impostor = impostor_of(signed, honest)
    own = signed.authority.issue(0x0A0A0A0A)
    if certificate != "from no TE":
        shown = own.certificate if certificate == "its own" else honest.identity.certificate
        impostor.signing["identity"] = type(own)(own.key, shown)
    signed.link(target, impostor, cost=1, **wire)
    signed.start()
    assert [row["interface"] for row in target.look(show.neighbors)] == [true.name]
    problem = {"its own": "id_mismatch", "from no TE": "unknown_te"}.get(certificate, "bad_signature")
    assert problem in target.problems()
    assert target.problems()[problem]["subject"] == "10.255.0.2 on net2"


@pytest.mark.parametrize("kind", ["point-to-point", "point-to-multipoint"])
def test_with_keys_a_borrowed_router_id_draws_no_traffic(keyed, kind):
    target, honest, beyond = keyed.routers("target honest beyond")
    true = keyed.link(target, honest, cost=50)
    keyed.link(beyond, target)
    keyed.link(beyond, honest, cost=30)
    keyed.link(target, impostor_of(keyed, honest), cost=1, type=kind)
    keyed.start()
    keyed.run(30)
    assert {row["state"] for row in target.look(show.neighbors)} == {"Full"}
    assert (target.via(honest.loopback), beyond.via(honest.loopback)) == ({"beyond"}, {"honest"})
    assert target.count("alarms", "link_unconfirmed") == 1
    assert target.problems()["link_unconfirmed"]["subject"] == "10.255.0.2 on net4"
    keyed.segments[2].set_carrier(False)
    keyed.converge()
    assert interfaces_to(target, honest) == {true.name}
    assert beyond.route(honest.loopback)["metric"] == 60


def test_nor_does_a_borrowed_address_or_an_unnumbered_link(either):
    target, honest = either.routers("target honest")
    true = either.link(target, honest, cost=50)
    addresses = [link_address("10.9.9.1/24"), link_address(f"{true.address(honest)}/32")]
    impostor = impostor_of(either, honest)
    either.link(target, impostor, cost=1, addresses=addresses)
    either.link(target, impostor, cost=1, **UNNUMBERED)
    either.start()
    assert interfaces_to(target, honest) == {true.name}


def test_posing_as_each_to_the_other_again_and_again_makes_no_link(either):
    left, middle, right = either.routers("left middle right")
    either.link(left, middle, cost=1)
    either.link(middle, right, cost=10)
    wires = [
        either.link(near, impostor_of(either, far), cost=1) for near, far in ((left, right), (right, left))
    ]
    either.start()
    for up in False, True, False, True:
        for wire in wires:
            wire.set_carrier(up)
        for _ in range(24):
            either.run(0.5)
            assert left.via(right.loopback) == right.via(left.loopback) == {"middle"}
            assert middle.via(right.loopback) == {"right"}


def test_a_second_link_serves_a_second_after_it_came_up(either):
    a, b = either.routers("a b")
    first, second = either.link(a, b), either.link(a, b)
    second.set_carrier(False)
    either.start()
    flows = flows_among([a, b])
    second.set_carrier(True)
    either.run(1)
    assert interfaces_to(a, b) == interfaces_to(b, a) == {first.name, second.name}
    first.set_carrier(False)
    either.run(60)
    assert losses(flows) == {} and a.count("alarms") == b.count("alarms") == 0


@pytest.mark.parametrize("far_end", ["10.1.0.2/32", "10.255.0.2/32", "192.0.2.1/32", "10.1.0.2/30"])
def test_a_tunnel_whose_ends_have_different_masks_carries_traffic(either, far_end):
    a, b = either.routers("a b")
    either.link(a, b, addresses=[link_address("10.1.0.1/24"), link_address(far_end)])
    either.start()
    either.assert_all_reach_all()
    if not either.interface_defaults:
        assert a.route(b.loopback)["metric"] == b.route(a.loopback)["metric"] == 10


def test_with_keys_unnumbered_links_are_told_apart_only_by_expected_routers(keyed):
    target, honest = keyed.routers("target honest")
    true = keyed.link(target, honest, cost=50, **UNNUMBERED)
    false = keyed.link(target, impostor_of(keyed, honest), cost=1, **UNNUMBERED)
    keyed.start()
    assert interfaces_to(target, honest) == {false.name}  # the threat model has this as open
    target.interface(true.name)["expected_routers"] = [dotted(honest.id)]
    target.interface(false.name)["expected_routers"] = ["10.255.0.9"]
    target.reload()
    assert interfaces_to(target, honest) == {true.name}
    keyed.run(20)
    problem = target.problems()["unexpected_router"]
    assert (problem["ours"], problem["theirs"]) == ("10.255.0.9", dotted(honest.id))
    assert target.count("adjacencies_lost") == 1


def test_two_links_that_are_bridged_are_a_last_resort_until_the_router_is_named(either):
    a, b, c = either.routers("a b c")
    link = either.link(a, b, addresses=[link_address("10.8.0.1/24"), link_address("10.9.0.1/24")])
    way_round, _ = either.chain(a, c, b)
    either.start()
    either.run(30)
    assert (a.via(b.loopback), b.via(a.loopback)) == ({"c"}, {"c"})
    assert "expected_routers" in a.problems()["link_unconfirmed"]["message"]
    way_round.set_carrier(False)
    either.converge()
    either.assert_all_reach_all()
    for near, far in (a, b), (b, a):
        near.interface(link.name)["expected_routers"] = [dotted(far.id)]
        near.reload()
    either.converge()
    assert a.route(b.loopback)["metric"] == 10 and "link_unconfirmed" not in a.problems()


def test_expected_routers_holds_on_an_unsigned_lan_too():
    net = Network()
    a, b, stranger = net.routers("a b stranger")
    lan = net.lan(a, b, stranger)
    a.interface(lan.name)["expected_routers"] = [dotted(b.id)]
    net.start()
    assert set(a.states()) == {"b"}
    assert a.count("packets_dropped", "unexpected_router") > 0


@pytest.mark.parametrize("kind", ["point-to-point", "broadcast"])
def test_a_revoked_neighbor_is_never_full_until_it_shows_a_later_certificate(either, kind):
    near, stolen = either.routers("near stolen")
    either.link(near, stolen, type=kind)
    either.start()
    near.command("revoke", either.authority.revoke(stolen.id, up_to=stolen.identity.certificate.create_time))
    assert near.via(stolen.loopback) is None
    for _ in range(400):
        assert near.states().get("stolen") != "Full"
        either.run(0.5)
    assert near.count("adjacencies_lost") == 1
    assert near.count("packets_dropped", "revoked_neighbor") > 0
    stolen.certify()
    stolen.reload()
    either.run_until(lambda: either.reaches(near, stolen) and either.reaches(stolen, near), within=100)
    either.run(60)
    assert "revoked_neighbor" not in near.problems()


@pytest.mark.parametrize("kind", ["point-to-point", "broadcast"])
def test_a_later_list_gets_past_the_router_that_the_earlier_one_revoked(either, kind):
    core, x, leaf = either.routers("core x leaf")
    either.link(core, x, type=kind)
    either.link(x, leaf, type=kind)
    leaf.interface("net2")["priority"] = 0
    either.start()
    earlier = either.authority.revoke(x.id)
    for node in core, leaf:
        node.command("revoke", earlier)
    either.run(300)
    assert not either.reaches(core, leaf)
    core.command("revoke", either.authority.revoke())
    either.run_until(lambda: either.reaches(core, leaf) and either.reaches(leaf, core), within=52)


def joining_time(net, prepare, kind):
    old, other, new = net.routers("old other new")
    net.link(old, other)
    net.link(old, new, type=kind)
    old.start()
    other.start()
    net.run(60)
    first = prepare(old) if net.signed else None
    net.run(60)
    new.start()
    if first:
        new.command("revoke", first)
    return net.run_until(lambda: net.reaches(new, other) and net.reaches(other, new))


def revoke_its_older_certificates(node):
    older = node.identity.certificate.create_time
    node.certify()
    node.reload()
    node.command("revoke", node.network.authority.revoke(node.id, up_to=older))


def revoke_and_undo(node):
    earlier = node.network.authority.revoke(node.id)
    node.command("revoke", node.network.authority.revoke())
    return earlier


@pytest.mark.parametrize("kind", ["point-to-point", "broadcast"])
@pytest.mark.parametrize("prepare", [revoke_its_older_certificates, revoke_and_undo])
def test_a_new_router_joins_beside_one_that_was_revoked_as_soon_as_unsigned(either, prepare, kind):
    assert joining_time(either, prepare, kind) <= joining_time(Network(), prepare, kind) + 1
