"""What a signed area takes and refuses (RFC 2154 §3.1, §3.2), with a certified but faulty neighbor."""

from dataclasses import replace

import pytest

from ospfsigd.control import show
from ospfsigd.protocol.queues.request_list import REFETCH_TRIES
from ospfsigd.signing.credentials import Identity
from ospfsigd.wire.bodies import (
    FLAG_B,
    FLAG_E,
    LINK_TRANSIT,
    ExternalBody,
    NetworkBody,
    RouterBody,
    RouterLink,
    SummaryBody,
)
from ospfsigd.wire.lsa import (
    ASBR_SUMMARY,
    EXTERNAL,
    MAX_AGE,
    NETWORK,
    PKLSA_TYPE,
    PUBLIC_KEY,
    ROUTER,
    SUMMARY,
    with_age,
)
from ospfsigd.wire.packets import ACKNOWLEDGEMENT, UPDATE, Packet, decode_update, encode_update
from tests.simulator import Authority
from tests.simulator.capture import Capture, dropping
from tests.simulator.forgery import inject, make_lsa, make_pklsa, with_stub

HIGH = 0x1000  # a sequence number above any that the routers have reached
EXTERNAL_BODY = ExternalBody(0xFFFFFF00, 20).encode()


@pytest.fixture
def trio(signed):
    """faulty - judge - victim. The faulty router is a plain router with two ranges."""
    faulty, judge, victim = signed.routers("faulty judge victim")
    signed.chain(faulty, judge, victim)
    faulty.certify(role="router", ranges=["10.1.0.0/16", faulty.loopback])
    signed.start()
    return faulty, judge, victim


def altered(faulty, victim):
    """The victim's signature, on other data and with a checksum that fits."""
    stored = victim.stored(ROUTER, victim)
    forger = Identity(faulty.identity.key, victim.identity.certificate)
    raw = make_lsa(ROUTER, victim, with_stub(stored, "192.0.2.0/24"), HIGH, forger)
    return raw[:-68] + stored.raw[-68:]


def own_router_lsa(faulty, body):
    return make_lsa(ROUTER, faulty, body, HIGH, faulty.identity)


def transit_link(faulty, dr, address):
    return own_router_lsa(faulty, RouterBody(0, (RouterLink(LINK_TRANSIT, dr, address, 1),)).encode())


def recertified(identity, **fields):
    return Identity(identity.key, replace(identity.certificate, **fields))


FORGERIES = {
    "altered": ("bad_signature", altered),
    "signed with another router's key": (
        "bad_signature",
        lambda faulty, victim: make_lsa(
            ROUTER, victim, bytes(4), HIGH, faulty.identity, label=victim.identity.certificate.key_ids
        ),
    ),
    "a third party's MaxAge": (
        "bad_signature",
        lambda _, victim: with_age(victim.stored(ROUTER, victim).raw, MAX_AGE),
    ),
    "a third party's MaxAge on a key": (
        "bad_signature",
        lambda _, victim: with_age(victim.stored(PUBLIC_KEY, victim).raw, MAX_AGE),
    ),
    "a flush with its age lowered": (
        "bad_signature",
        lambda _, victim: with_age(make_lsa(ROUTER, victim, bytes(4), HIGH, victim.identity, age=MAX_AGE), 1),
    ),
    "unsigned": ("signed_mismatch", lambda _, victim: make_lsa(ROUTER, victim, bytes(4), HIGH)),
    "a certificate from an unknown TE": (
        "unknown_te",
        lambda _, victim: make_pklsa(Authority(te_id=9).issue(victim.id, create_time=2**32 - 1), HIGH),
    ),
    "a certificate from an impostor TE": (
        "bad_certification",
        lambda _, victim: make_pklsa(Authority(seed=666).issue(victim.id, create_time=2**32 - 1), HIGH),
    ),
    "its own certificate, widened": (
        "bad_certification",
        lambda faulty, _: make_pklsa(recertified(faulty.identity, role=6), HIGH),
    ),
    "the victim's certificate, with our signature": (
        "bad_signature",
        lambda faulty, victim: make_pklsa(Identity(faulty.identity.key, victim.identity.certificate), HIGH),
    ),
    "its own certificate in the victim's name": (
        "id_mismatch",
        lambda faulty, victim: make_pklsa(faulty.identity, HIGH, origin=victim.id),
    ),
    "a PKLSA with another Link State ID": (
        "id_mismatch",
        lambda faulty, _: make_pklsa(faulty.identity, HIGH, ls_id="10.255.0.3"),
    ),
    "a stub outside its ranges": (
        "out_of_range",
        lambda faulty, _: own_router_lsa(faulty, with_stub(faulty.stored(ROUTER, faulty), "192.0.2.0/24")),
    ),
    "a stub that only starts inside its ranges": (
        "out_of_range",
        lambda faulty, _: own_router_lsa(
            faulty, RouterBody(0, (RouterLink(3, 0x0A010000, 0xFF000000, 1),)).encode()
        ),
    ),
    "a transit link to a foreign DR": (
        "out_of_range",
        lambda faulty, _: transit_link(faulty, 0xC0000201, 0x0A010901),
    ),
    "a transit link from a foreign address": (
        "out_of_range",
        lambda faulty, _: transit_link(faulty, 0x0A010901, 0xC0000201),
    ),
    "a network wider than its ranges": (
        "out_of_range",
        lambda faulty, _: make_lsa(
            NETWORK, faulty, NetworkBody(0xFF000000, (faulty.id,)).encode(), 1, faulty.identity, "10.1.0.1"
        ),
    ),
    "a summary": (
        "missing_role",
        lambda faulty, _: make_lsa(
            SUMMARY, faulty, SummaryBody(0, 1).encode(), 1, faulty.identity, "0.0.0.0"
        ),
    ),
    "an ASBR-summary": (
        "missing_role",
        lambda faulty, _: make_lsa(
            ASBR_SUMMARY, faulty, SummaryBody(0, 1).encode(), 1, faulty.identity, "1.1.1.1"
        ),
    ),
    "an external": (
        "missing_role",
        lambda faulty, _: make_lsa(EXTERNAL, faulty, EXTERNAL_BODY, 1, faulty.identity, "192.0.2.0"),
    ),
    "a type 7 outside an NSSA": (
        "wrong_area_type",
        lambda faulty, _: make_lsa(7, faulty, EXTERNAL_BODY, 1, faulty.identity, "192.0.2.0"),
    ),
    "an unknown type": ("unknown_type", lambda faulty, _: make_lsa(77, faulty, bytes(4), 1, faulty.identity)),
}


def instances(node):
    return {key: lsa.raw for scope in node.router.scopes() for key, lsa in scope.database.lsas.items()}


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forgery_changes_nothing_and_is_acknowledged_counted_and_logged(signed, trio, name):
    faulty, judge, victim = trio
    reason, forge = FORGERIES[name]
    forged = forge(faulty, victim)
    before, sent = (instances(judge), judge.kernel_changes), Capture(judge)
    inject(faulty, judge, forged, forged)
    signed.assert_falls_quiet()
    assert (instances(judge), judge.kernel_changes) == before
    assert judge.count("adjacencies_lost") == 0
    assert sent.acknowledged(forged)
    assert sent.updated() == []
    assert judge.count("lsas_refused") == judge.count("lsas_refused", reason) == 2
    [line] = judge.warnings()
    assert "from neighbor 10.255.0.1 on net1" in line
    assert reason in line
    [refusal] = [refusal for row in judge.look(show.keys) for refusal in row["refused"]]
    assert (refusal["neighbor"], refusal["reason"], refusal["count"]) == ("10.255.0.1", reason, 2)


@pytest.mark.parametrize(
    ("reason", "damage"),
    [
        ("bad_checksum", lambda raw: raw[:16] + bytes([raw[16] ^ 1]) + raw[17:]),
        ("malformed", lambda raw: with_age(raw, MAX_AGE + 1)),
        ("malformed", lambda raw: raw[:-2] + b"\xff\xff"),
    ],
)
def test_a_damaged_lsa_is_not_acknowledged(trio, reason, damage):
    faulty, judge, victim = trio
    raw, sent = damage(victim.stored(ROUTER, victim).raw), Capture(judge)
    inject(faulty, judge, raw)
    assert judge.count("lsas_refused", reason) == 1
    assert not sent.acknowledged(raw)


def test_a_forgery_does_not_start_min_ls_arrival_or_stand_for_an_acknowledgement(signed, trio):
    faulty, judge, victim = trio
    signed.segments[0].tamper = dropping(ACKNOWLEDGEMENT, sender=faulty)
    inject(faulty, judge, altered(faulty, victim))
    victim.add_stub("198.51.100.1/24")
    victim.reload()
    signed.run(0.01)
    assert judge.via("198.51.100.0/24") == {"victim"}
    genuine = judge.stored(ROUTER, victim).raw
    inject(faulty, judge, genuine[:-68] + bytes(64) + genuine[-4:])
    assert judge.look(show.neighbors)[0]["retransmissions"] == 1


def test_a_forgery_in_our_name_is_answered_and_moves_no_sequence_number(trio):
    faulty, judge, _ = trio
    sequence, sent = judge.stored(ROUTER, judge).sequence, Capture(judge)
    forged = altered(faulty, judge)
    inject(faulty, judge, forged, forged)
    inject(faulty, judge, forged)
    assert [header.type for header in sent.updated()] == [PKLSA_TYPE, 0x81]
    assert judge.stored(ROUTER, judge).sequence == sequence


def test_a_copy_of_the_stored_bytes_is_not_verified_again(trio):
    faulty, judge, victim = trio
    security = judge.router.areas[0].security
    before = security.signature_checks
    inject(faulty, judge, *(with_age(judge.stored(kind, victim).raw, 99) for kind in (ROUTER, PUBLIC_KEY)))
    assert security.signature_checks == before
    inject(faulty, judge, with_age(judge.stored(ROUTER, victim).raw, MAX_AGE))
    assert security.signature_checks == before + 1


@pytest.mark.parametrize("reason", ["bad_signature", "no_key", "malformed", "bad_checksum"])
def test_an_unverifiable_lsa_offered_in_the_exchange_does_not_stop_it(signed, trio, reason):
    faulty, judge, victim = trio
    damage = {
        "bad_signature": lambda raw: raw[:-68] + bytes(64) + raw[-4:],
        "no_key": lambda _: make_lsa(ROUTER, victim, bytes(4), HIGH, faulty.identity, label=b"\x09\x09"),
        "malformed": lambda raw: raw[:-2] + b"\xff\xff",
        "bad_checksum": lambda raw: raw[:16] + b"\0\0" + raw[18:],
    }[reason]

    def tamper(_, payload):
        packet = Packet.decode(payload)
        if packet.type != UPDATE:
            return payload
        lsas = [damage(raw) if raw[3:12] == target else raw for raw in decode_update(packet.body)]
        return packet._replace(body=encode_update(lsas)).encode()

    target = judge.stored(ROUTER, victim).key
    signed.segments[0].tamper = tamper
    faulty.restart()
    signed.run(70)
    assert faulty.states() == {"judge": "Full"}
    assert faulty.count("adjacencies_lost") == 0
    assert 1 <= faulty.count("lsas_refused", reason) <= 2  # the arrival of its key earns it a second try
    assert faulty.via(judge.loopback) == {"judge"}


def test_b_and_e_bits_without_their_roles_count_as_clear(signed, trio):
    faulty, judge, victim = trio
    body = RouterBody.decode(faulty.stored(ROUTER, faulty).body)._replace(flags=FLAG_B | FLAG_E)
    signed.segments[0].tamper = dropping(UPDATE, sender=judge)
    inject(faulty, judge, own_router_lsa(faulty, body.encode()))
    assert victim.stored(ROUTER, faulty).sequence == HIGH
    assert victim.router.areas[0].routes.graph.routers[faulty.id].flags == 0


def test_a_router_leaves_out_what_its_own_certificate_does_not_allow(signed, trio):
    faulty, judge, _ = trio
    faulty.add_stub("192.0.2.1/24", "10.1.200.1/24")
    faulty.redistribute("198.51.100.0/24")
    faulty.reload()
    signed.converge()
    assert judge.count("lsas_refused") == 0
    assert judge.via("10.1.200.0/24") == {"faulty"}
    assert judge.via("192.0.2.0/24") is judge.via("198.51.100.0/24") is None
    assert set(faulty.problems()) == {"link_withheld", "lsa_withheld"}
    assert any("192.0.2.0/24 is outside the certified ranges" in line for line in faulty.warnings())

    faulty.certify(same_key_as=faulty.identity)
    faulty.reload()
    signed.converge()
    assert judge.via("192.0.2.0/24") == judge.via("198.51.100.0/24") == {"faulty"}
    assert faulty.problems() == {}


def test_strict_ranges_cover_summaries_and_externals(signed):
    asbr, judge = signed.routers("asbr judge")
    signed.link(asbr, judge)
    signed.link(asbr, signed.add("inner", area=1), area=1)
    asbr.certify(ranges=["10.1.0.0/16", asbr.loopback, "192.0.2.0/24"])
    asbr.redistribute("192.0.2.128/25", "198.51.100.0/24")
    signed.start()
    assert judge.via("198.51.100.0/24") == judge.via("10.255.0.3/32") == {"asbr"}
    judge.signing["strict_ranges"] = True
    judge.reload()
    signed.run(62)
    assert judge.via("198.51.100.0/24") is judge.via("10.255.0.3/32") is None
    assert judge.via("192.0.2.128/25") == judge.via("10.1.2.0/24") == {"asbr"}
    asbr.add_static("203.0.113.0/24")
    signed.run(1)
    assert judge.count("lsas_refused", "out_of_range") == 1


@pytest.fixture
def stranger(signed):
    """A certified router whose key nobody has seen, and one of its LSAs."""
    identity = signed.authority.issue(0x01010101)
    return identity, make_lsa(EXTERNAL, 0x01010101, EXTERNAL_BODY, 1, identity, "192.0.2.0")


def test_an_lsa_waits_for_its_key(signed, trio, stranger):
    faulty, judge, victim = trio
    identity, lsa = stranger
    sent = Capture(judge)
    inject(faulty, judge, lsa)
    assert sent.acknowledged(lsa)
    assert judge.lsas("external") == sent.updated() == []
    assert [
        (row["state"], row["held"]) for row in judge.look(show.keys) if row["router_id"] == "1.1.1.1"
    ] == [("missing", 1)]
    assert "waiting_for_key" in judge.problems()
    signed.run(50)
    inject(faulty, judge, make_pklsa(identity, 1))
    assert [row["age"] for row in victim.lsas("external")] == [51]
    assert [key[0] for key in sent.requested()] == [PKLSA_TYPE] * REFETCH_TRIES


def test_a_key_that_went_astray_is_asked_for_at_once(signed):
    a, b, c = signed.routers("a b c")
    far, _ = signed.chain(a, b, c)
    a.start()
    b.start()
    signed.converge()
    lost = []

    def lose_the_key_once(sender, payload):
        lsas = decode_update(Packet.decode(payload).body) if payload[1] == UPDATE else []
        if not lost and any(raw[3] == PKLSA_TYPE for raw in lsas):
            return lost.append(payload)
        return payload

    far.tamper = lose_the_key_once
    c.start()
    signed.run_until(lambda: a.count("lsas_held"), step=0.01)
    signed.run(0.1)
    assert lost and a.stored(ROUTER, c)


def test_an_overtaken_instance_does_not_displace_the_one_that_waits_for_its_key(trio, stranger):
    faulty, judge, victim = trio
    identity, older = stranger
    inject(faulty, judge, make_lsa(EXTERNAL, 0x01010101, EXTERNAL_BODY, 2, identity, "192.0.2.0"), older)
    inject(faulty, judge, make_pklsa(identity, 1))
    assert [lsa.sequence for lsa in victim.router.as_scopes[True].database.lsas.values()] == [2]


def test_one_neighbors_junk_cannot_displace_anothers_copy(trio, stranger):
    faulty, judge, victim = trio
    identity, lsa = stranger
    inject(victim, judge, lsa)
    inject(faulty, judge, make_lsa(EXTERNAL, 0x01010101, EXTERNAL_BODY, HIGH, faulty.identity, "192.0.2.0"))
    inject(victim, judge, make_pklsa(identity, 1))
    assert [row["sequence"] for row in judge.lsas("external")] == ["0x00000001"]


def test_an_lsa_whose_key_never_comes_is_dropped_and_a_refetch_of_it_gives_up(signed, trio, stranger):
    faulty, judge, _ = trio
    identity, lsa = stranger
    inject(faulty, judge, lsa)
    signed.run(61)
    assert judge.count("lsas_refused", "no_key") == 1
    sent = Capture(judge)
    inject(faulty, judge, make_pklsa(identity, 1))
    signed.assert_falls_quiet()
    assert set(sent.requested()) == {lsa[3:12]}
    assert judge.lsas("external") == []
    assert judge.count("adjacencies_lost") == 0


def test_a_key_is_asked_for_again_after_a_time_of_loss(signed):
    stranger, late = signed.routers("stranger late")
    link = signed.link(stranger, late, authentication="none")  # or there would be no adjacency
    other = Authority(te_id=2)
    stranger.certify(other)
    stranger.signing["trusted"] += (other.trusted(),)
    signed.start()
    link.tamper = dropping(UPDATE)
    late.signing["trusted"] += (other.trusted(),)
    late.reload()
    signed.run(100)
    assert late.via(stranger.loopback) is None
    link.tamper = None
    signed.run(130)
    assert late.via(stranger.loopback) == {"stranger"}
    assert late.count("adjacencies_lost") == 0


@pytest.mark.parametrize("remembered", [100_000, 10])
def test_what_was_dropped_for_want_of_a_key_is_fetched_when_it_comes(signed, monkeypatch, remembered):
    monkeypatch.setattr("ospfsigd.protocol.queues.held_lsas.REMEMBERED_KEYS", remembered)
    asbr, relay = signed.routers("asbr relay")
    late = signed.add("late", limits={"held_lsas": 20})
    signed.chain(asbr, relay, late)
    other = Authority(te_id=2)
    asbr.certify(other)
    for node in asbr, relay:
        node.signing["trusted"] += (other.trusted(),)
    asbr.redistribute(*(f"172.16.{number}.0/24" for number in range(100)))
    asbr.start()
    relay.start()
    signed.converge()
    signed.start()
    assert late.states() == {"relay": "Full"}
    assert late.count("lsas_refused", "held_limit") > 0
    assert (late.problems()["unknown_te"]["ours"], late.problems()["unknown_te"]["theirs"]) == (
        "TE 1 key 1",
        "TE 2 key 1",
    )
    signed.run(200)
    late.signing["trusted"] += (other.trusted(),)
    late.reload()
    signed.converge()
    signed.assert_databases_agree()
    assert late.via("172.16.99.0/24") == {"relay"}
    assert late.count("adjacencies_lost") == (remembered == 10)
    assert late.problems() == {}


def test_a_full_waiting_room_does_not_acknowledge(signed, trio, stranger):
    faulty, judge, _ = trio
    judge.config["limits"] = {"held_lsas": 1}
    judge.reload()
    second = make_lsa(EXTERNAL, 0x01010101, EXTERNAL_BODY, 1, stranger[0], "198.51.100.0")
    sent = Capture(judge)
    inject(faulty, judge, stranger[1], second)
    assert (sent.acknowledged(stranger[1]), sent.acknowledged(second)) == (True, False)


def test_keys_go_first_in_descriptions_requests_updates_and_retransmissions(signed):
    a, b, c, d = signed.routers("a b c d")
    last = signed.chain(a, b, c, d, mtu=300)[-1]
    last.silent = True
    signed.start()
    from_c, from_d = Capture(c), Capture(d)
    last.silent = False
    signed.run_until(lambda: d.states() == {"c": "Full"}, step=0.001)
    assert [header.type for header in from_c.described()] == [PKLSA_TYPE] * 3 + [0x81] * 3 + [0x8A] * 3
    assert [key[0] for key in from_d.requested()] == [PKLSA_TYPE] * 3 + [0x81] * 3 + [0x8A] * 3
    assert [header.type for header in from_c.updated()][:6] == [PKLSA_TYPE] * 3 + [0x81] * 3
    assert d.count("lsas_held") == 0

    signed.converge()
    last.tamper = dropping(ACKNOWLEDGEMENT)
    from_d = Capture(d)
    d.add_stub("192.0.2.1/24")
    d.certify()
    d.reload()
    signed.run(6)
    assert [header.type for header in from_d.updated()] == [PKLSA_TYPE, 0x81, 0x8A] * 2


def test_a_relay_that_sets_ages_to_3599_is_undone_by_any_honest_path(signed):
    owner, relay, honest, target, beyond = signed.routers("owner relay honest target beyond")
    signed.chain(owner, honest, target, beyond)
    signed.link(owner, relay)
    poisoned = signed.link(relay, target)
    signed.start()

    def age_everything(sender, payload):
        packet = Packet.decode(payload)
        if sender is not relay or packet.type != UPDATE:
            return payload
        return packet._replace(
            body=encode_update([with_age(raw, 3599) for raw in decode_update(packet.body)])
        ).encode()

    poisoned.tamper = age_everything
    signed.segments[1].tamper = dropping(UPDATE)
    sent = Capture(target)
    owner.add_stub("192.0.2.1/24")
    owner.reload()
    signed.run(0.1)
    assert target.stored(ROUTER, owner).age(signed.now) == 3599
    assert sent.updated() == []  # it would arrive at MaxAge
    signed.segments[1].tamper = None
    inject(honest, target, honest.stored(ROUTER, owner).aged(signed.now))
    assert beyond.stored(ROUTER, owner).age(signed.now) < 10
    assert target.count("lsas_ignored", "min_ls_arrival") == 0

    signed.run(4000)
    signed.assert_falls_quiet(30)
    assert beyond.via("192.0.2.0/24") == {"target"}
    assert all(header.age < MAX_AGE for header in sent.updated())


def test_an_old_lsa_goes_at_3599_in_reply_and_expires_without_a_flood(signed):
    gone, keeper, newcomer = signed.routers("gone keeper newcomer")
    signed.chain(gone, keeper, newcomer, transmit_delay=100)
    gone.start()
    keeper.start()
    signed.converge()
    gone.crash()
    signed.run(3450)
    sent = Capture(keeper)
    newcomer.start()
    signed.run(200)
    assert {header.age for header in sent.updated() if header.router == gone.id} == {3599}
    assert keeper.lsas(origin=gone) == newcomer.lsas(origin=gone) == []


def test_a_key_that_ages_out_takes_no_lsa_with_it(signed, trio, stranger):
    faulty, judge, _ = trio
    identity, lsa = stranger
    inject(faulty, judge, make_pklsa(identity, 1, age=3590), lsa)
    signed.run(200)
    assert [
        (row["type"], row["aged_by_force"]) for row in judge.look(show.database, router_id=0x01010101)
    ] == [("external", False)]


@pytest.mark.parametrize("algorithm", ["rsa-md5", "rsa-sha256", "ml-dsa-44"])
def test_algorithms_mix_where_they_are_allowed(signed, algorithm):
    a, b, c = signed.routers("a b c")
    signed.chain(a, b, c)
    authority = Authority(te_id=2, algorithm=algorithm)
    a.certify(algorithm=algorithm)
    b.certify(authority)
    for node in a, b, c:
        node.signing["trusted"] += (authority.trusted(),)
        node.signing["algorithms"] = frozenset({"ed25519", algorithm} if node is not c else {"ed25519"})
    signed.start()
    assert a.via(b.loopback) == {"b"}
    assert (c.kernel, c.problems()["algorithm_not_allowed"]["theirs"]) == ({}, algorithm)
    c.signing["algorithms"] = a.signing["algorithms"]
    c.reload()
    signed.run(10)
    signed.converge()
    signed.assert_all_reach_all()


def test_the_newer_instance_wins_though_an_older_one_follows_it_before_their_key(signed):
    owner, near, far = signed.routers("owner near far")
    signed.link(near, far)
    signed.start()
    body = owner.stored(1, owner).body
    key = make_pklsa(owner.identity, 1)
    older, newer = (make_lsa(1, owner, body, sequence, owner.identity) for sequence in (5, 6))
    inject(far, near, key, newer)
    for lsa in newer, older, key:
        inject(near, far, lsa)
    signed.converge()
    assert far.stored(1, owner).sequence == 6
