"""What a certified but faulty router can try with LSAs that are genuinely signed."""

import pytest

from ospfsigd.protocol.base.memory import Memory
from ospfsigd.protocol.origination.fight_back import RENUMBER_AFTER
from ospfsigd.wire.bodies import LINK_TRANSIT, ExternalBody, NetworkBody, RouterBody, RouterLink
from ospfsigd.wire.lsa import EXTERNAL, NETWORK, OPAQUE_AREA, PKLSA_TYPE, PUBLIC_KEY, ROUTER, with_age
from tests.simulator import Authority, Network
from tests.simulator.capture import Capture
from tests.simulator.forgery import inject, make_lsa, make_pklsa, neighbor_of

OUTSIDE = "192.0.2.0/24"
EXTERNAL_BODY = ExternalBody(0xFFFFFF00, 20).encode()


@pytest.mark.parametrize(
    "pause", ["withdrawal", "stop", "stop that loses state_dir", "stop everywhere that loses state_dir"]
)
def test_an_earlier_instance_replayed_at_age_3599_does_not_erase_the_current_one(signed, line, pause):
    owner, _, target, faulty = line
    signed.run(4000)
    earlier = target.stored(EXTERNAL, owner, "192.0.2.0")
    owner.remove_static(OUTSIDE) if pause == "withdrawal" else owner.stop()
    signed.run(100)
    if "loses" in pause:
        owner.memory = Memory()
    if "everywhere" in pause:
        for node in signed.running:
            node.crash()
    owner.add_static(OUTSIDE)
    signed.start()
    signed.run(RENUMBER_AFTER)
    current = target.stored(EXTERNAL, owner, "192.0.2.0")
    assert (current.sequence > earlier.sequence) == ("everywhere" not in pause)
    inject(faulty, target, with_age(earlier.raw, 3599))
    signed.run(5)
    assert target.stored(EXTERNAL, owner, "192.0.2.0") is current
    assert target.via(OUTSIDE) == {"near"}


def test_an_lsa_too_large_to_pass_on_is_refused(line):
    _, _, target, faulty = line
    for node in target, faulty:  # it cannot even come over a link with a signature or a digest
        node.interface("net3")["authentication"] = "none"
        node.reload()
    fits, too_large = (
        make_lsa(OPAQUE_AREA, faulty, bytes(size), 1, faulty.identity, f"200.0.0.{size % 256}")
        for size in (65332, 65336)
    )
    sent = Capture(target)
    inject(faulty, target, fits)
    inject(faulty, target, too_large)
    assert [row["length"] for row in target.lsas("opaque-area")] == [65420]
    assert target.count("lsas_refused", "too_large") == 1
    assert sent.acknowledged(too_large)


def test_provoked_refetches_are_bounded_and_reset_no_honest_adjacency(signed, line, monkeypatch):
    monkeypatch.setattr("ospfsigd.protocol.queues.held_lsas.REMEMBERED_KEYS", 100)
    _, near, target, faulty = line
    for turn in range(6):
        stranger = signed.authority.issue(0x01010101 + turn)
        junk = [
            make_lsa(
                EXTERNAL,
                0x01010101 + turn,
                EXTERNAL_BODY,
                1,
                faulty.identity,
                f"172.16.{number}.0",
                label=b"\x09\x09",
            )
            for number in range(60)
        ]
        inject(near, target, *junk)
        inject(faulty, target, make_pklsa(stranger, turn, age=3599))
        assert sum(key[0] != PKLSA_TYPE for key in neighbor_of(target, near).requests.refetching) == 60
        signed.run(70)
    assert near.count("requests_unanswerable") > 12 * 60
    assert near.count("adjacencies_lost") == 0


def test_losing_track_of_one_routers_lsas_does_not_make_other_key_changes_flap(signed, line, monkeypatch):
    monkeypatch.setattr("ospfsigd.protocol.queues.held_lsas.REMEMBERED_KEYS", 10)
    owner, near, target, faulty = line
    junk = [
        make_lsa(EXTERNAL, 0x01010101, EXTERNAL_BODY, 1, faulty.identity, f"172.16.{n}.0") for n in range(20)
    ]
    inject(near, target, *junk)
    owner.certify()
    owner.reload()
    signed.converge()
    assert target.count("adjacencies_lost") == 0


def test_naming_another_routers_dr_address_does_not_cut_the_lan(signed):
    a, b, dr, faulty = signed.routers("a b dr faulty")
    signed.lan(a, b, dr)
    signed.link(a, faulty)
    signed.start()
    address = dr.links["net1"].addresses[0].local
    body = RouterBody.decode(faulty.stored(ROUTER, faulty).body)
    body = body._replace(links=(*body.links, RouterLink(LINK_TRANSIT, address, address, 1)))
    signed.segments[1].tamper = lambda sender, payload: None if sender is a and payload[1] == 4 else payload
    inject(faulty, a, make_lsa(ROUTER, faulty, body.encode(), 99, faulty.identity))
    for sequence in range(5):
        alone = NetworkBody(0xFFFFFF00, (faulty.id,)).encode()
        inject(faulty, a, make_lsa(NETWORK, faulty, alone, sequence, faulty.identity, "10.1.1.3"))
        signed.run(2)
        assert (b.via(a.loopback), b.via(dr.loopback)) == ({"a"}, {"dr"})
    assert dr.count("alarms", "dr_address_claimed") > 0


def test_two_routers_do_not_answer_each_other_for_ever():
    net = Network(signed=True, delay=0.6, authentication="none")  # so that the adjacency stays
    owner, near, faulty = net.routers("owner near faulty")
    net.chain(owner, near, faulty)
    other = Authority(te_id=2, sharing=net.authority)
    near.signing["trusted"] += (other.trusted(),)
    net.start()
    inject(faulty, near, make_pklsa(other.issue(owner.id), 1))
    net.run(70)
    net.assert_falls_quiet()
    assert "unknown_te" in owner.problems()


def test_a_retirement_outlasts_a_spell_under_another_te(signed, line):
    owner, _, target, faulty = line
    retired, other = owner.identity, Authority(te_id=2, sharing=signed.authority)
    owner.command("retire_key", None)
    signed.converge()
    owner.certify(other)
    for node in reversed(line):
        node.signing["trusted"] += (other.trusted(),)
        node.reload()
    signed.converge()
    assert target.via(OUTSIDE) == {"near"}
    owner.crash()
    target.signing["trusted"] = target.signing["trusted"][:1]
    target.restart()
    signed.converge()
    inject(faulty, target, make_pklsa(retired, 5000))
    assert target.count("lsas_refused", "outranked_certificate") == 1
    assert target.stored(PUBLIC_KEY, owner).max_aged


def test_an_asbrs_old_key_stays_dead_in_an_area_that_is_added_later(signed, line):
    owner, _, target, _ = line
    old = owner.identity
    owner.certify()
    owner.reload()
    signed.converge()
    owner.crash()
    signed.run(3700)
    newcomer = signed.add("newcomer", area=1)
    signed.link(target, newcomer, area=1)
    target.reload()
    newcomer.start()
    signed.converge()
    inject(
        newcomer, target, make_pklsa(old, 1), make_lsa(EXTERNAL, owner, EXTERNAL_BODY, 1, old, "192.0.2.0")
    )
    assert target.lsas(origin=owner) == []


def test_a_new_certificate_does_not_inherit_a_thiefs_sequence_number(signed, line):
    owner, _, target, faulty = line
    inject(faulty, target, make_pklsa(owner.identity, 0x7FFFFFFC))
    signed.converge()
    owner.certify()
    owner.reload()
    signed.run(8000)
    assert target.stored(PUBLIC_KEY, owner).sequence < 0
    assert owner.count("alarms") == 0
