"""One faulty router, forging nothing, must not cost the others their routes, adjacencies or time."""

import pytest

from ospfsigd.common.addresses import Prefix
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.protocol.signed.reverifying import Reverifier
from ospfsigd.wire.bodies import FLAG_B, FLAG_V, RouterBody, SummaryBody
from ospfsigd.wire.lsa import EXTERNAL, OPAQUE_AREA, PUBLIC_KEY, ROUTER, SUMMARY, with_age
from ospfsigd.wire.packets import REQUEST
from tests.simulator import Network
from tests.simulator.forgery import inject, make_lsa, make_pklsa

OUTSIDE = "192.0.2.0/24"


def deafen(segment, faulty):
    """So that its own router does not undo what is sent in its name."""
    segment.tamper = lambda sender, payload: None if sender is not faulty and payload[1] == 4 else payload


@pytest.mark.parametrize(
    ("role", "area_signed"),
    [("router", True), ("abr", True), ("abr", False)],
    ids=["router", "abr", "unsigned"],
)
def test_one_routers_v_bit_moves_no_route_and_leaks_no_range(signed, role, area_signed):
    signed.areas[1] = {"signed": area_signed}
    core, border = signed.routers("core border")
    faulty = signed.add("faulty", area=1)
    signed.link(core, border, cost=100)
    signed.link(border, faulty, area=1)
    border.area(0, ranges=[{"prefix": core.loopback, "advertise": False}])
    faulty.certify(role=role)
    signed.start()
    deafen(signed.segments[1], faulty)
    identity = faulty.identity if area_signed else None
    body = RouterBody.decode(faulty.stored(ROUTER, faulty, area=1).body)._replace(flags=FLAG_B | FLAG_V)
    shortcut = SummaryBody(0xFFFFFFFF, 0).encode()
    inject(
        faulty,
        border,
        make_lsa(ROUTER, faulty, body.encode(), 99, identity, area=1),
        make_lsa(SUMMARY, faulty, shortcut, 1, identity, core.config["router_id"], area=1),
    )
    signed.run(10)
    assert border.stored(ROUTER, faulty, area=1).sequence == 99
    assert border.via(core.loopback) == {"core"}
    assert border.stored(SUMMARY, border, core.config["router_id"], area=1) is None


@pytest.mark.parametrize("area_type", ["stub", "nssa"])
def test_no_virtual_link_can_cross_a_stub_area(unsigned, area_type):
    unsigned.areas[1] = {"type": area_type}
    core, border = unsigned.routers("core border")
    faulty = unsigned.add("faulty", area=1)
    unsigned.link(core, border)
    link = unsigned.link(border, faulty, area=1)
    unsigned.start()
    deafen(link, faulty)
    body = RouterBody.decode(faulty.stored(ROUTER, faulty, area=1).body)._replace(flags=FLAG_B | FLAG_V)
    inject(faulty, border, make_lsa(ROUTER, faulty, body.encode(), 99))
    assert border.stored(ROUTER, faulty, area=1).sequence == 99
    assert not border.router.areas[1].routes.is_transit


@pytest.mark.parametrize("age", [3599, 3598, 0])
def test_an_owner_that_lost_its_state_hears_of_replays_and_outnumbers_them_all(signed, line, age):
    owner, near, target, faulty = line
    signed.segments[0].set_carrier(False)
    earlier = []
    for number in range(30):  # none of these has a link
        owner.add_stub(f"172.16.{number}.1/24")
        owner.reload()
        signed.run(6)
        earlier.append(owner.stored(ROUTER, owner))
    for node in line:  # so that only the replays tell of its past
        node.crash()
    owner.memory = Memory()
    signed.segments[0].set_carrier(True)
    signed.start()
    assert target.stored(ROUTER, owner).sequence < earlier[5].sequence
    lost = 0
    for _ in range(150):
        current = target.stored(ROUTER, owner).sequence
        replayed = next((lsa for lsa in earlier if lsa.sequence > current), earlier[-1])
        inject(faulty, target, with_age(replayed.raw, age))
        lost += 0.2 * (not signed.reaches(target, owner))
    assert lost < 2
    assert near.stored(ROUTER, owner).sequence > earlier[-1].sequence
    assert signed.reaches(target, owner)


def test_staggered_ages_do_not_expire_a_refreshed_lsa(signed):
    owner, *chain, faulty = signed.routers("owner a b c d faulty")
    signed.chain(owner, *chain)
    for node in chain:
        signed.link(node, faulty, cost=100)
    owner.redistribute(OUTSIDE)
    signed.start()
    stored = owner.stored(EXTERNAL, owner, "192.0.2.0")
    refresh = make_lsa(EXTERNAL, owner, stored.body, stored.sequence + 1, owner.identity, "192.0.2.0")
    for segment in signed.segments:  # each router has the faulty one's copy first, and keeps it
        segment.tamper = lambda sender, payload: payload if sender is faulty or payload[1] != 4 else None
    for place, node in enumerate(chain):
        inject(faulty, node, with_age(refresh, 850 * (place + 1)))
    assert max(node.stored(EXTERNAL, owner, "192.0.2.0").age(signed.now) for node in chain) + 1800 < 3600


def test_two_lsas_with_one_header_do_not_split_the_area(signed):
    a, b, faulty = signed.routers("a b faulty")
    signed.chain(a, b, faulty, a)
    signed.start()
    for segment in signed.segments[1:]:
        deafen(segment, faulty)
    # To Fletcher's checksum, 0x00 and 0xff are the same.
    one, other = (
        make_lsa(OPAQUE_AREA, faulty, bytes([filler] * 4), 1, faulty.identity, "200.0.0.0")
        for filler in (0, 255)
    )
    assert one[:20] == other[:20]
    signed.segments[0].silent = True
    inject(faulty, a, one)
    inject(faulty, b, other)
    signed.segments[0].silent = False
    signed.run(20)
    assert a.stored(OPAQUE_AREA, faulty, "200.0.0.0").body == b.stored(OPAQUE_AREA, faulty, "200.0.0.0").body


@pytest.fixture
def hidden(signed, line, monkeypatch):
    """A key that only `target` holds, and more LSAs under it than `near` can remember."""
    monkeypatch.setattr("ospfsigd.protocol.queues.held_lsas.REMEMBERED_KEYS", 200)
    _, near, target, faulty = line
    deafen(signed.segments[2], faulty)
    identity = signed.authority.issue(0x01010101)
    junk = [
        make_lsa(OPAQUE_AREA, 0x01010101, bytes(4), 1, identity, f"200.0.{number // 256}.{number % 256}")
        for number in range(300)
    ]
    signed.segments[1].tamper = lambda _, payload: None if payload[1] == REQUEST else payload  # for that key
    inject(faulty, target, make_pklsa(identity, 1, age=3599), *junk)
    signed.run(70)
    signed.segments[1].tamper = None
    assert near.count("lsas_refused", "no_key") == 300
    return identity


def test_a_key_that_comes_after_too_many_lsas_ends_no_adjacency(signed, line, hidden):
    _, near, target, faulty = line
    inject(faulty, target, make_pklsa(hidden, 2))
    signed.run(30)
    assert near.count("adjacencies_lost") == target.count("adjacencies_lost") == 0
    assert near.count("warnings", "refetch_limit") == 1


def test_nor_do_they_crowd_out_honest_routers(signed, line, hidden):
    """More than one, since the request for the hidden key has left a place free."""
    _, near, target, faulty = line
    honest = {number: signed.authority.issue(number) for number in (0x02020202, 0x03030303, 0x04040404)}
    signed.segments[1].tamper = lambda _, payload: None if payload[1] == REQUEST else payload
    for number, identity in honest.items():
        lsa = make_lsa(OPAQUE_AREA, number, bytes(4), 1, identity, "200.0.0.0")
        inject(faulty, target, make_pklsa(identity, 1, age=3599), lsa)
    signed.run(70)
    signed.segments[1].tamper = None
    inject(faulty, target, *(make_pklsa(identity, 2) for identity in honest.values()))
    signed.run(10)
    assert {row["advertising_router"] for row in near.lsas("opaque-area")} == {
        "2.2.2.2",
        "3.3.3.3",
        "4.4.4.4",
    }


def test_a_key_cannot_be_kept_from_the_area_twice(signed, line, hidden):
    owner, _, target, faulty = line
    inject(faulty, target, make_pklsa(hidden, 2, age=3599))
    assert "1.1.1.1" in {row["advertising_router"] for row in owner.lsas("public-key")}


def test_a_key_that_expires_and_returns_costs_nothing_for_each_of_its_lsas(signed, line, hidden, monkeypatch):
    _, _, target, faulty = line
    reviewed, review = [], Reverifier._review_lsa
    monkeypatch.setattr(Reverifier, "_review_lsa", lambda *arguments: reviewed.append(review(*arguments)))
    security = target.router.areas[0].security
    checks = security.signature_checks
    for sequence in range(2, 7):
        inject(faulty, target, make_pklsa(hidden, sequence, age=3599))
        signed.run(70)
        assert (PUBLIC_KEY, 0x01010101) not in {
            (lsa.kind, lsa.router) for lsa in target.router.areas[0].scope.database.lsas.values()
        }
    assert reviewed == []
    assert security.signature_checks - checks == 10


@pytest.mark.parametrize(("border_limit", "delivered"), [(40, False), (20, True)], ids=["open", "remedy"])
def test_an_abr_that_passes_on_a_faulty_ones_summaries_needs_a_lower_limit(border_limit, delivered):
    net = Network(signed=True)
    faulty, border = net.add("faulty"), net.add("border", limits={"lsas_per_router": border_limit})
    inner = net.add("inner", area=2, limits={"lsas_per_router": 40})
    net.link(faulty, border)
    net.link(border, inner, area=2)
    faulty.add_stub(*(f"172.16.{number}.1/24" for number in range(38)), area=1)
    net.start()
    border.add_stub("192.0.2.1/24")
    border.reload()
    net.converge()
    assert (Prefix.parse(OUTSIDE) in inner.kernel) == delivered
