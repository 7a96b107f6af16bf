"""Changing, retiring and revoking a router's key (RFC 2154 §4.4)."""

import pytest

from ospfsigd.control import show
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.wire.lsa import (
    EXTERNAL,
    INITIAL_SEQUENCE,
    MAX_AGE,
    MAX_SEQUENCE,
    PKLSA_TYPE,
    PUBLIC_KEY,
    ROUTER,
    with_age,
)
from ospfsigd.wire.packets import ACKNOWLEDGEMENT, UPDATE, encode_update
from tests.simulator.capture import Capture, dropping
from tests.simulator.forgery import inject, make_lsa, make_pklsa, send_packet, with_stub

OUTSIDE = "192.0.2.0/24"


@pytest.fixture
def line(signed):
    nodes = signed.routers("owner near far last")
    signed.chain(*nodes)
    nodes[0].redistribute(OUTSIDE)
    signed.start()
    return nodes


def key_of(owner, at):
    return next(row for row in at.look(show.keys) if row["router_id"] == owner.config["router_id"])


def key_ids(owner, at):
    return {row["key_id"] for row in at.lsas(origin=owner)}


def disturbance(net):
    return [(node.kernel_changes, node.count("adjacencies_lost")) for node in net.running]


@pytest.mark.parametrize("algorithm", ["ed25519", "ml-dsa-44"])
def test_a_new_key_disturbs_nothing(signed, line, algorithm):
    owner, _, _, last = line
    before = disturbance(signed)
    for key_id in 2, 3:  # the second within MinLSInterval and MinLSArrival of the first
        owner.certify(algorithm=algorithm)
        owner.reload()
        signed.run(0.1)
        assert key_ids(owner, last) == {key_id}
    signed.assert_falls_quiet()
    assert disturbance(signed) == before
    assert not any(row["aged_by_force"] for row in last.lsas())
    assert (key_of(owner, last)["algorithm"], key_of(owner, last)["state"]) == (algorithm, "current")
    assert last.warnings() == []


def test_a_restart_with_a_new_key_and_low_sequence_numbers(signed, line):
    owner, _, _, last = line
    signed.run(4000)
    owner.crash()
    owner.memory = Memory()
    owner.certify()
    owner.remove_static(OUTSIDE)
    signed.start()
    assert last.stored(PUBLIC_KEY, owner).sequence == INITIAL_SEQUENCE
    assert last.stored(ROUTER, owner).signer == owner.identity.certificate
    assert last.via(OUTSIDE) is None
    signed.assert_databases_agree()
    signed.assert_all_reach_all()
    signed.assert_falls_quiet()


@pytest.mark.parametrize("owner_is_up", [True, False])
def test_a_stolen_key_that_signed_the_highest_sequence_number(signed, line, owner_is_up):
    owner, _, far, last = line
    stolen, body = owner.identity, with_stub(owner.stored(ROUTER, owner), "203.0.113.0/24")
    if not owner_is_up:
        owner.crash()
    thefts = make_pklsa(stolen, MAX_SEQUENCE), make_lsa(ROUTER, owner, body, MAX_SEQUENCE, stolen)
    send_packet(last, far, UPDATE, encode_update(list(thefts)))
    signed.run_until(lambda: far.via("203.0.113.0/24") == {"near"}, within=0.2, step=0.001)
    signed.run(0.2)
    if owner_is_up:
        assert owner.count("alarms", "key_sequence_exhausted") > 0
    owner.certify()
    owner.reload() if owner_is_up else owner.start()
    signed.converge()
    inject(last, far, *thefts)
    signed.assert_falls_quiet()
    assert far.via("203.0.113.0/24") is None
    assert key_ids(owner, last) == {2}
    signed.assert_databases_agree()
    signed.assert_all_reach_all()


@pytest.mark.parametrize("restart", [False, True])
def test_a_partition_heals_after_a_key_change(signed, line, restart):
    owner, _, _, last = line
    signed.run(4000)
    signed.segments[1].set_carrier(False)
    owner.certify()
    owner.restart() if restart else owner.reload()
    signed.run(100)
    signed.segments[1].set_carrier(True)
    signed.converge()
    assert key_ids(owner, last) == {2}
    signed.assert_databases_agree()
    assert last.via(OUTSIDE) == {"far"}
    signed.assert_falls_quiet()


def test_a_partition_heals_though_the_new_side_never_saw_the_old_key(signed, line):
    owner, near, _, last = line
    signed.run(4000)
    owner.crash()
    near.crash()
    signed.segments[1].set_carrier(False)
    owner.memory, near.memory = Memory(), Memory()
    owner.certify()
    signed.start()
    signed.segments[1].set_carrier(True)
    signed.converge()
    assert key_ids(owner, last) == {2}
    signed.assert_databases_agree()
    signed.assert_falls_quiet()


def test_a_partition_heals_after_a_retirement_and_restarts(signed, line):
    owner, near, far, last = line
    signed.segments[1].set_carrier(False)
    owner.command("retire_key", None)
    signed.run(100)
    assert near.lsas(origin=owner) == []
    assert "own_key_unusable" in owner.problems()
    owner.crash()
    near.restart()
    signed.segments[1].set_carrier(True)
    signed.converge()
    assert key_of(owner, last)["state"] == "retired"
    signed.run(60)
    assert last.lsas(origin=owner) == []
    signed.assert_falls_quiet()

    sent = Capture(far)
    inject(last, far, make_pklsa(owner.identity, 5000))
    assert [(header.type, header.age) for header in sent.updated()] == [(PKLSA_TYPE, MAX_AGE)]

    owner.start()
    signed.assert_falls_quiet(shut_out=owner)
    assert "was retired" in owner.problems()["own_key_unusable"]["message"]
    owner.certify()
    owner.reload()
    signed.converge()
    assert last.via(OUTSIDE) == {"far"}
    signed.assert_databases_agree()


def test_a_flush_of_a_key_that_was_never_stored_is_verified_and_kept(signed, line):
    _, near, far, last = line
    identity = signed.authority.issue(0x01010101)
    inject(near, far, make_pklsa(identity, 1, age=MAX_AGE))
    signed.run(4000)
    inject(far, last, make_pklsa(identity, 9))
    assert last.count("lsas_refused", "outranked_certificate") == 1


def test_an_old_key_is_answered_and_stays_dead_across_a_restart(signed, line):
    owner, near, far, last = line
    old = owner.identity
    replays = make_pklsa(old, 5000), make_lsa(ROUTER, owner, bytes(4), 5000, old)
    owner.certify()
    owner.reload()
    signed.converge()
    sent = Capture(far)
    inject(last, far, *replays, *replays)
    assert all(map(sent.acknowledged, replays))
    assert [header.type for header in sent.updated()] == [PKLSA_TYPE, 0x81]
    assert far.count("lsas_refused", "outranked_certificate") == far.count("lsas_refused", "former_key") == 2

    owner.crash()
    near.crash()
    signed.run(4000)
    far.restart()
    signed.converge()
    inject(last, far, *replays)
    assert far.lsas(origin=owner) == []


def test_an_lsa_under_an_unheard_of_key_is_held_and_not_answered(line):
    owner, _, far, last = line
    sent = Capture(far)
    inject(last, far, make_lsa(ROUTER, owner, bytes(4), 5000, last.identity, label=b"\x63\x01"))
    assert (far.count("lsas_held"), sent.updated()) == (1, [])


def test_a_younger_copy_does_not_undo_forced_ageing(signed, line):
    owner, _, far, last = line
    external = far.stored(EXTERNAL, owner, "192.0.2.0").raw
    owner.command("retire_key", None)
    signed.run(30)
    inject(last, far, with_age(external, 1))
    signed.run(31)
    assert far.lsas("external") == []


def test_on_equal_create_times_the_greater_certificate_wins(signed, line):
    _, near, far, last = line
    rivals = [signed.authority.issue(0x01010101, create_time=5, key_id=key_id) for key_id in (8, 7)]
    inject(near, far, make_pklsa(rivals[0], 1))
    inject(last, far, make_pklsa(rivals[1], 99))
    assert [row["key_id"] for row in last.look(show.keys) if row["router_id"] == "1.1.1.1"] == [8]


def test_a_new_certificate_for_the_same_key_ages_only_what_it_no_longer_allows(signed, line):
    owner, near, far, _ = line
    owner.crash()
    inject(
        near, far, make_pklsa(signed.authority.issue(owner.id, role="router", same_key_as=owner.identity), 1)
    )
    forced = {row["type"]: row["aged_by_force"] for row in far.lsas(origin=owner)}
    assert forced == {"public-key": False, "router": False, "external": True}
    assert far.via(OUTSIDE) is None  # the E bit no longer counts


def test_a_newer_certificate_for_our_own_id_raises_an_alarm_and_is_not_fought(signed, line):
    owner, near, far, _ = line
    inject(near, far, make_pklsa(signed.authority.issue(owner.id), 1))
    inject(near, owner, far.stored(PUBLIC_KEY, owner).raw)
    originated = owner.count("lsas_originated")
    signed.assert_falls_quiet()
    signed.run(2000)
    assert owner.count("lsas_originated") == originated
    assert any("a newer certificate for its router ID" in line for line in owner.warnings())


def test_a_reload_refuses_to_go_back_to_an_old_certificate(signed, line):
    owner, *_ = line
    old = owner.identity
    owner.certify()
    owner.reload()
    owner.signing["identity"] = old
    with pytest.raises(Rejected, match="older than one that was in use"):
        owner.reload()
    signed.converge()
    assert owner.problems() == {}


def test_the_operator_can_clear_a_stored_create_time(signed, line):
    owner, near, *_ = line
    ordinary = owner.identity
    owner.certify(create_time=2**32 - 1)
    owner.reload()
    signed.converge()
    owner.crash()
    signed.run(3700)
    owner.signing["identity"], owner.memory = ordinary, Memory()
    signed.start()
    assert near.via(owner.loopback) is None
    for node in reversed(line[1:]):
        node.command("forget_key", owner.id, None)
    signed.converge()
    signed.assert_all_reach_all()
    with pytest.raises(Rejected, match="no key of"):
        near.command("forget_key", 0x01010101, None)


def test_clearing_a_current_key_brings_it_straight_back(signed, line):
    owner, _, far, _ = line
    before = disturbance(signed)
    far.command("forget_key", owner.id, None)
    signed.assert_falls_quiet()
    assert disturbance(signed) == before
    assert key_of(owner, far)["state"] == "current"


def test_revocation_shuts_a_router_out_until_a_later_certificate(signed, line):
    owner, near, _, last = line
    for node in line[1:]:
        node.signing["revoked"] = {owner.id: owner.identity.certificate.create_time}
        node.reload()
    assert key_of(owner, last)["state"] == "revoked"
    owner.add_static("198.51.100.0/24")
    signed.run(62)
    assert last.lsas(origin=owner) == []
    assert near.count("lsas_refused", "revoked") > 0
    signed.assert_falls_quiet(shut_out=owner)
    owner.certify()
    owner.reload()
    signed.converge()
    assert last.via("198.51.100.0/24") == {"far"}

    near.signing["revoked"] = {owner.id: None}
    near.reload()
    owner.certify()
    owner.reload()
    signed.run(62)
    assert near.lsas(origin=owner) == []
    near.signing["revoked"] = {}
    near.reload()
    signed.converge()
    signed.assert_databases_agree()
    signed.assert_all_reach_all()


@pytest.mark.parametrize("setting", ["revoked", "strict_ranges"])
def test_undoing_a_reload_brings_back_what_it_aged_out(signed, line, setting):
    owner, _, _, last = line
    owner.certify(ranges=["10.0.0.0/8"])
    owner.reload()
    signed.converge()
    before = dict(last.signing)
    last.signing |= {setting: {owner.id: None} if setting == "revoked" else True, "max_transit_delay": 20}
    last.reload()
    signed.run(19)
    assert last.via(OUTSIDE) == {"far"}
    signed.run(3)
    assert last.via(OUTSIDE) is None
    last.signing = before
    last.reload()
    signed.run(1)
    assert last.via(OUTSIDE) == {"far"}


def test_forced_ageing_leaves_an_older_lsa_as_it_is(signed, line):
    owner, near, far, _ = line
    body = far.stored(EXTERNAL, owner, "192.0.2.0").body
    inject(near, far, make_lsa(EXTERNAL, owner, body, 1, owner.identity, "198.51.100.0", age=3580))
    owner.command("retire_key", None)
    signed.run(0.1)
    assert sorted(row["age"] for row in far.lsas("external")) == [3540, 3580]


def test_narrower_ranges_for_the_same_key_age_only_what_lies_outside(signed, line):
    owner, near, far, _ = line
    owner.crash()
    inject(
        near,
        far,
        make_pklsa(signed.authority.issue(owner.id, ranges=[owner.loopback], same_key_as=owner.identity), 1),
    )
    forced = {row["type"]: row["aged_by_force"] for row in far.lsas(origin=owner)}
    assert forced == {"public-key": False, "router": True, "external": False}


def test_a_pklsa_is_requested_when_only_its_checksum_differs(signed):
    owner, near = signed.routers("owner near")
    signed.link(owner, near)
    signed.start()
    stored = near.stored(PUBLIC_KEY, owner)
    owner.memory = Memory()
    while make_pklsa(owner.identity, stored.sequence)[16:18] >= stored.raw[16:18]:  # so that it looks older
        owner.certify()
    sent = Capture(near)
    owner.restart()
    signed.converge()
    assert stored.key in sent.requested()
    assert near.stored(PUBLIC_KEY, owner).sequence == stored.sequence
    assert near.stored(PUBLIC_KEY, owner).signer == owner.identity.certificate


def test_an_answer_repeats_until_it_is_acknowledged(signed, line):
    owner, _, far, last = line
    old = owner.identity
    owner.certify()
    owner.reload()
    signed.converge()
    signed.segments[2].tamper = dropping(ACKNOWLEDGEMENT, sender=last)
    sent = Capture(far)
    inject(last, far, make_pklsa(old, 5000))
    signed.run(11)
    assert [header.type for header in sent.updated()] == [PKLSA_TYPE] * 3


def test_a_neighbor_that_was_given_a_forced_age_gets_the_true_one_after_a_pardon(signed, line):
    owner, _, far, last = line
    far.signing["revoked"] = {owner.id: None}
    far.reload()
    last.restart()
    signed.run(20)
    assert last.stored(EXTERNAL, owner, "192.0.2.0").age(signed.now) > MAX_AGE - 60
    far.signing["revoked"] = {}
    far.reload()
    signed.assert_falls_quiet()
    assert last.via(OUTSIDE) == {"far"}
