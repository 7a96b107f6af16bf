"""Revocation lists: how they spread, what they shut out, and that only a later one undoes them."""

import pytest

from ospfsigd.control import show
from ospfsigd.control.handlers import take_list
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.signing.credentials import Identity
from ospfsigd.wire.lsa import MAX_AGE, MAX_SEQUENCE, with_age
from ospfsigd.wire.packets import UPDATE
from ospfsigd.wire.revocation import ListPart, list_certificate, list_id
from tests.sim.rollovers import STAGED_FOR, stage, switched
from tests.simulator import Authority, Network
from tests.simulator.forgery import inject, make_pklsa

AGED_OUT = 65  # past max_transit_delay
PAST_MAX_AGE = MAX_AGE + 100


def numbers(node):
    return {row["number"] for row in node.look(show.revocations) if row["state"] == "in-force"}


def verdict(node, other):
    (said,) = {security.keyring.revocation_of(other.id) for security in node.router.keys.areas.values()}
    return said


def told(node, revocation):
    """What `ospfsigctl revoke` prints."""
    said = take_list(node.router, revocation, node.network.now)
    node.run()
    return "\n".join(text for reply in said for text in reply.values())


@pytest.fixture
def line():
    net = Network(signed=True)
    nodes = net.routers("first second third stolen")
    net.chain(*nodes)
    net.start()
    return net, *nodes


@pytest.mark.parametrize("area_type", ["normal", "stub", "nssa"])
def test_one_command_reaches_every_area_newcomers_and_restarted_routers(area_type):
    net = Network(signed=True)
    net.areas = {1: {"type": area_type}, 2: {"type": area_type}}
    left, right, stolen = net.routers("left right stolen")
    west, east = net.add("west", area=1), net.add("east", area=2)
    net.lan(left, right, stolen)
    net.link(west, left, area=1)
    net.link(right, east, area=2)
    net.start()
    west.command("revoke", net.authority.revoke(stolen.id))
    net.run(1)
    honest = [west, left, right, east]
    assert [numbers(node) for node in honest] == [{1}] * 4
    assert [verdict(node, stolen) for node in honest] == ["revoked"] * 4

    net.run(PAST_MAX_AGE if area_type == "stub" else AGED_OUT)  # it never ages
    for node in honest:
        node.crash()
    for node in honest:
        node.start()
        assert verdict(node, stolen) == "revoked"
    newcomer = net.add("newcomer", area=3)
    net.link(right, newcomer, area=3)
    right.reload()
    east.memory = Memory()
    east.restart()
    newcomer.start()
    net.run(150)
    for node in *honest, newcomer:
        assert numbers(node) == {1}
        assert not net.reaches(node, stolen) and net.reaches(node, west)
        assert "254." not in str(node.look(show.keys))


@pytest.mark.parametrize("after", [2, PAST_MAX_AGE])
def test_only_a_later_list_undoes_it_and_what_was_refused_comes_back(line, after):
    net, first, second, _, stolen = line
    revocation = net.authority.revoke(stolen.id)
    first.command("revoke", revocation)
    net.run(after)
    with pytest.raises(Rejected, match="only a later list"):
        second.command("forget_key", list_id(0, 1, 1), None)
    second.command("forget_key", stolen.id, None)
    assert verdict(second, stolen) == "revoked"

    first.command("revoke", net.authority.revoke())
    net.run(AGED_OUT + 30)
    net.assert_all_reach_all()
    net.assert_databases_agree()
    inject(first, second, revocation)
    with pytest.raises(Rejected, match="this is list 1, and a later one is known"):
        second.command("revoke", revocation)
    assert numbers(second) == {2} and second.problems() == {}
    net.assert_falls_quiet()


def test_a_list_of_older_certificates_enforces_narrower_ranges_and_admits_a_replacement(line):
    net, first, _, third, stolen = line
    first.command("revoke", net.authority.revoke(stolen.id, up_to=stolen.identity.certificate.create_time))
    net.run(AGED_OUT)
    assert verdict(third, stolen) == "revoked" and not net.reaches(first, stolen)
    stolen.certify(role="router", ranges=[stolen.loopback, "10.1.3.0/24"])
    stolen.reload()
    net.run(100)
    assert verdict(third, stolen) == "none"
    net.assert_all_reach_all()


def test_nobody_else_can_make_replace_or_revive_a_list(line):
    net, first, second, third, stolen = line
    other_te = Authority(te_id=2, sharing=net.authority)
    for node in net.running:
        node.signing["trusted"] += (other_te.trusted(),)
        node.reload()
    genuine = net.authority.revoke(first.id + 100)
    first.command("revoke", genuine)
    net.run(1)
    ours, empty = list_id(0, 1, 1), [str(each) for each in ListPart(0, 9, {}).encode()]

    def as_list(authority):
        identity = authority.issue(ours, bound=False)
        draft = authority.issue(ours, same_key_as=identity, bound=False, ranges=empty).certificate
        return Identity(identity.key, draft)

    attempts = {
        "bad_certification": [Authority(seed=99, sharing=net.authority).revoke()],
        "bad_signature": [
            make_pklsa(Identity(stolen.identity.key, list_certificate(genuine)), MAX_SEQUENCE, age=MAX_AGE)
        ],
        "id_mismatch": [
            with_age(genuine, 1),
            make_pklsa(as_list(net.authority), 1),  # not a flush, so it would age
            make_pklsa(as_list(other_te), 1, age=MAX_AGE),
            make_pklsa(other_te.issue(ours), 1),
            make_pklsa(other_te.issue(ours), 1, age=MAX_AGE),
        ],
    }
    for reason, lsas in attempts.items():
        inject(stolen, third, *lsas)
        assert third.count("lsas_refused", reason) == len(lsas)
    with pytest.raises(Rejected, match="signature on its certificate is false"):
        third.command("revoke", net.authority.revoke(second.id) + attempts["bad_certification"][0])
    assert numbers(third) == {1}

    first.command("revoke", other_te.revoke(stolen.id))  # it binds only what that TE has certified
    net.run(AGED_OUT)
    assert verdict(third, stolen) == "none"
    net.assert_all_reach_all()


def test_parts_count_each_by_itself(line):
    net, first, second, third, stolen = line
    first.command("revoke", net.authority.revoke(stolen.id, part=1) + net.authority.revoke(third.id))
    first.command("revoke", net.authority.revoke())
    net.run(1)
    assert (verdict(second, stolen), verdict(second, third)) == ("revoked", "none")


def test_a_router_passes_on_the_list_that_revokes_it_and_falls_silent(line):
    net, first, *_, stolen = line
    stolen.command("revoke", net.authority.revoke(stolen.id))
    net.run(1)
    assert verdict(first, stolen) == "revoked"
    assert "revocation list of TE 1" in stolen.problems()["own_key_unusable"]["message"]


def test_a_list_under_a_staged_key_calls_for_no_switch_and_carries_on_after_it(line):
    net, first, second, third, stolen = line
    old, new = net.authority, net.authority.successor()
    stage(net.running, old, new)
    staged = new.revoke(stolen.id, number=1)
    first.command("revoke", old.revoke(stolen.id, number=1) + staged)
    inject(second, third, staged)
    first.restart()
    net.run(AGED_OUT)
    assert [row["state"] for row in first.look(show.revocations)] == ["in-force", "staged"]
    assert all(node.router.keys.rollovers.pending for node in net.running)

    net.run(STAGED_FOR + AGED_OUT)
    for node in first, second, third:
        assert [(row["te_key_id"], row["state"]) for row in node.look(show.revocations)] == [(2, "in-force")]
        assert net.reaches(node, first) and not net.reaches(node, stolen)
        assert "unknown_te" not in node.problems()


@pytest.mark.parametrize("silenced", [slice(1, 3), slice(0, 4)], ids=["some", "all"])
def test_a_list_lapses_with_its_te_key_so_that_a_thief_of_that_key_loses_his_hold(line, silenced):
    net, first, *_ = line
    new = net.authority.successor()
    first.command(
        "revoke", net.authority.revoke(*(each.id for each in net.running[silenced]), number=1 << 30)
    )
    net.run(AGED_OUT)
    stage(net.running, net.authority, new, interval=3600)
    first.command("force_te_key", new.force_switch())
    net.run_until(lambda: len(switched(net)) == 4, within=120, step=1)
    net.converge()
    assert not numbers(first)
    net.assert_all_reach_all()


def test_the_highest_number_counts_under_whichever_key_of_the_te(line):
    net, first, *_, stolen = line
    old, new = net.authority, net.authority.successor()
    first.signing["trusted"] += (new.trusted(),)
    first.reload()
    first.command("revoke", new.revoke(stolen.id, number=2))
    first.command("revoke", old.revoke(number=1))
    assert verdict(first, stolen) == "revoked"


def test_a_te_that_is_trusted_late_or_again_has_its_list(line):
    net, first, second, third, _ = line
    other_te = Authority(te_id=2)
    alone, both = first.signing["trusted"], (*first.signing["trusted"], other_te.trusted())
    with pytest.raises(Rejected, match="TE 2 key 1, which no area here trusts"):
        first.command("revoke", other_te.revoke(7, number=1))
    first.signing["trusted"] = both
    first.reload()
    first.command("revoke", other_te.revoke(7, number=1))
    net.run(PAST_MAX_AGE)
    for trusted, expected in (both, {1}), (alone, set()), (both, {1}):
        second.signing["trusted"] = trusted
        second.reload()
        net.run(1)
        assert numbers(second) == expected
    assert not numbers(third)


def test_a_revoked_router_is_not_routed_to_even_if_its_neighbor_keeps_it(line):
    net, first, second, third, stolen = line
    net.segments[1].tamper = lambda sender, payload: (
        None if sender is second and payload[1] == UPDATE else payload
    )
    first.command("revoke", net.authority.revoke(stolen.id))
    net.run(2)
    assert third.states()["stolen"] == "Full" and first.via(stolen.loopback) is None


def test_a_neighbor_that_may_show_a_later_certificate_can_replay_nothing_meanwhile(line):
    net, first, _, third, stolen = line
    first.redistribute("192.0.2.0/24")
    first.reload()
    net.converge()
    first.command("revoke", net.authority.revoke(stolen.id, up_to=stolen.identity.certificate.create_time))
    net.run(1)
    first.remove_static("192.0.2.0/24")
    net.run(20)
    changes = third.kernel_changes
    net.run(200)
    assert third.kernel_changes == changes and third.count("lsas_refused", "revoked")


def test_a_router_whose_earlier_certificates_are_revoked_loses_nothing_at_a_change_of_te_key(line):
    net, *nodes = line
    old, new = net.authority, net.authority.successor()
    narrowed = nodes[2]
    terms = {"up_to": narrowed.identity.certificate.create_time - 1, "number": 1}
    stage(nodes, old, new)
    net.run(100)
    for node in nodes:
        node.command("revoke", old.revoke(narrowed.id, **terms) + new.revoke(narrowed.id, **terms))
    changes = [node.kernel_changes for node in nodes]
    net.delay = 0.3
    nodes[0].signing["te_key_dist_interval"] = 1
    nodes[0].reload()
    net.run(AGED_OUT)
    assert not any(node.router.keys.rollovers.pending for node in nodes)
    assert [node.kernel_changes for node in nodes] == changes


@pytest.mark.parametrize("te_id", [2, 1], ids=["another id", "the same id"])
def test_a_border_router_between_two_tes_floods_each_list_where_it_belongs(te_id):
    net = Network(signed=True)
    west, border = net.routers("west border")
    east, stolen = net.add("east", area=1), net.add("stolen", area=1)
    net.link(west, border)
    net.chain(border, east, stolen, area=1)
    other_te = Authority(te_id=te_id, seed=7)
    trusted = (other_te.trusted(),)
    border.area_signing[1] = {"identity": other_te.issue(border.id), "trusted": trusted}
    for node in east, stolen:
        node.certify(other_te)
        node.signing["trusted"] = trusted
    net.start()
    assert told(border, other_te.revoke(stolen.id, number=5)).splitlines() == [
        f"area 0.0.0.1: list 5 under TE {te_id} key 1 is in force, and is being flooded",
        "area 0.0.0.0: the list's TE key is not trusted there",
    ]
    assert "area 0.0.0.0: list 1 under TE 1 key 1 is in force" in told(border, net.authority.revoke(east.id))
    net.run(10)
    assert (numbers(west), numbers(east)) == ({1}, {5})
    assert net.reaches(west, east) and not net.reaches(west, stolen)
    with pytest.raises(Rejected, match="signature on its certificate is false"):
        border.command("revoke", Authority(te_id=te_id, seed=8).revoke())

    east.crash()
    net.run(50)
    assert "no adjacency" in told(border, other_te.revoke(number=6))


def test_the_operator_is_told_of_a_list_that_is_known_or_earlier_under_any_key(line):
    net, first, second, *_, stolen = line
    old, new = net.authority, net.authority.successor()
    stage([first], old, new)
    second.signing["trusted"] += (new.trusted(),)
    second.reload()
    from_the_rotation = old.revoke(7, number=1), new.revoke(7, number=1)
    latest = old.revoke(7, stolen.id, number=2)
    told(first, latest)
    net.run(1)
    assert told(second, latest).endswith("was in force already")
    said = told(first, b"".join(from_the_rotation))
    assert "list 2 is in force, and this earlier one would replace it" in said and "nothing of it" not in said
    assert "would replace" not in told(first, latest + new.revoke(7, stolen.id, number=2))
    assert told(second, from_the_rotation[1]).endswith("key 2 is older than the one in force")


def test_a_list_that_drops_an_entry_in_force_says_so(signed):
    near, far, kept, spared = signed.routers("near far kept spared")
    signed.link(near, far)
    signed.start()
    assert "takes back" not in told(near, signed.authority.revoke(kept.id, spared.id))
    assert "of the revocation of 10.255.0.4;" in told(near, signed.authority.revoke(kept.id))
