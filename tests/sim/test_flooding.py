"""Flooding, ageing and our own LSAs (RFC 2328 §12 to §14, RFC 5250, RFC 8405)."""

import itertools

import pytest

from ospfsigd.wire.bodies import LINK_STUB, ExternalBody, NetworkBody, RouterBody, RouterLink
from ospfsigd.wire.lsa import (
    EXTERNAL,
    INITIAL_SEQUENCE,
    MAX_AGE,
    MAX_SEQUENCE,
    NETWORK,
    OPAQUE_AREA,
    OPAQUE_AS,
    OPAQUE_LINK,
    ROUTER,
    with_age,
)
from ospfsigd.wire.packets import ACKNOWLEDGEMENT, DESCRIPTION, UPDATE, Packet, encode_update
from tests.simulator.capture import Capture, dropping
from tests.simulator.forgery import inject, make_lsa, send_packet, with_stub
from tests.simulator.node import link_address

EXTERNAL_BODY = ExternalBody(0xFFFFFF00, 20).encode()


def own(node, kind, body, sequence, **fields):
    """An LSA that the node could have made itself."""
    return make_lsa(kind, node, body, sequence, node.identity if node.network.signed else None, **fields)


@pytest.fixture
def trio(net):
    nodes = net.routers("a b c")
    net.chain(*nodes)
    net.start()
    return nodes


def test_an_update_repeats_until_it_is_acknowledged(net, trio):
    a, b, _ = trio
    net.segments[0].tamper = dropping(ACKNOWLEDGEMENT)
    sent = Capture(a)
    a.add_stub("192.0.2.1/24")
    a.reload()
    net.run(16)
    assert len(sent.updated()) == 4
    net.segments[0].tamper = None
    net.assert_falls_quiet()
    assert b.via("192.0.2.0/24") == {"a"}


def test_flooding_on_a_lan_needs_no_retransmission(net):
    nodes = net.routers("a b c d e")
    net.lan(*nodes)
    net.start()
    for source in nodes:
        before = net.sent.copy()
        source.add_stub(f"192.0.2.{source.id & 0xFF}/32")
        source.reload()
        net.converge()
        assert (net.sent - before)["update"] == (1 if source.name in "de" else 2)
    net.assert_databases_agree()


def test_changes_wait_for_a_fixed_min_ls_interval_but_our_own_routes_do_not(net):
    a, b, c = net.routers("a b c", flooding={"min_ls_interval_ms": 5000})
    net.chain(a, b, c)
    net.start()
    times = []
    net.watchers.append(
        lambda node, datagram: node is a and datagram.payload[1] == UPDATE and times.append(net.now)
    )
    for number in range(12):
        a.add_stub(f"192.0.2.{number}/32")
        a.reload()
        net.run(1)
    assert [round(later - earlier) for earlier, later in itertools.pairwise(times)] == [5, 5]
    b.add_stub("198.51.100.1/24")
    b.reload()
    b.command("bfd_failed", b.links["net2"].index, c.links["net2"].addresses[0].local, False)
    assert b.via(c.loopback) is None


def test_an_older_instance_is_answered_with_ours_once_a_second(net, trio):
    a, b, c = trio
    old = own(c, ROUTER, c.stored(ROUTER, c).body, INITIAL_SEQUENCE)
    sent = Capture(b)
    inject(a, b, old, old, old)
    assert [header.sequence for header in sent.updated()] == [c.stored(ROUTER, c).sequence]
    assert not sent.acknowledged(old)


def test_refreshes_are_spread_out_and_nothing_expires(net):
    a, b = net.routers("a b")
    net.link(a, b)
    a.redistribute(*(f"172.16.{number}.0/24" for number in range(250)))
    net.start()
    changes, spf_runs, most = b.kernel_changes, b.count("spf_runs"), 0
    for _ in range(370):
        before = a.count("lsas_originated")
        net.run(10)
        most = max(most, a.count("lsas_originated") - before)
        assert max(lsa.age(net.now) for lsa in b.router.as_scopes[net.signed].database.lsas.values()) <= 1801
    assert 0 < most < 25
    assert (b.kernel_changes, b.count("spf_runs")) == (changes, spf_runs)


def test_a_dead_routers_lsas_age_out(net, trio):
    a, b, c = trio
    c.crash()
    net.run(3500)
    assert a.lsas("router", c)
    net.run(200)
    assert a.stored(ROUTER, c) is b.stored(ROUTER, c) is None


def test_the_sequence_number_wraps_through_a_flush(net, trio):
    a, b, c = trio
    inject(b, a, own(a, ROUTER, a.stored(ROUTER, a).body, MAX_SEQUENCE - 1))
    net.converge()
    assert c.stored(ROUTER, a).sequence == MAX_SEQUENCE
    sent = Capture(a)
    a.add_stub("192.0.2.1/24")
    a.reload()
    net.converge()
    assert [(header.sequence, header.age == MAX_AGE) for header in sent.updated()][:2] == [
        (MAX_SEQUENCE, True),
        (INITIAL_SEQUENCE, False),
    ]
    assert c.via("192.0.2.0/24") == {"b"}


def test_lsas_from_before_a_restart_are_superseded_or_flushed_and_then_refreshed(net):
    a, b = net.routers("a b")
    net.link(a, b)
    a.redistribute("192.0.2.0/24", "198.51.100.0/24")
    net.start()
    net.run(4000)
    before = b.stored(EXTERNAL, a, "192.0.2.0").sequence
    a.crash()
    a.remove_static("198.51.100.0/24")
    net.start()
    assert b.stored(EXTERNAL, a, "192.0.2.0").sequence > before
    assert b.stored(EXTERNAL, a, "198.51.100.0") is None
    net.run(4000)
    assert b.via("192.0.2.0/24") == {"a"}
    assert a.warnings() == []


def test_stopping_flushes_everything_but_the_key_even_within_min_ls_arrival(net, trio):
    a, b, c = trio
    a.redistribute("192.0.2.0/24")
    a.reload()
    net.run(0.1)
    a.stop()
    net.run(0.1)
    assert [row["type"] for row in c.lsas(origin=a)] == ["public-key"] * net.signed
    assert b.states()["a"] == "Init"


def test_stopping_gives_up_on_a_deaf_neighbor(net, trio):
    net.segments[0].silent = True
    started = net.now
    trio[0].stop()
    assert 2.5 < net.now - started < 3


def test_a_checksum_byte_of_00_is_accepted_and_flooded_unchanged(unsigned):
    a, b, c = unsigned.routers("a b c")
    unsigned.chain(a, b, c)
    unsigned.start()
    lsas = (
        make_lsa(EXTERNAL, 0x01010101, EXTERNAL_BODY, sequence, ls_id="192.0.2.0") for sequence in range(9999)
    )
    raw = next(raw for raw in lsas if raw[16] == 0xFF)
    raw = raw[:16] + b"\0" + raw[17:]
    inject(a, b, raw)
    assert c.router.as_scopes[False].database.lsas[raw[3:12]].raw[2:] == raw[2:]


def test_a_forged_lsa_takes_effect_in_an_unsigned_area_until_its_owner_answers(unsigned):
    a, b, c = unsigned.routers("a b c")
    unsigned.chain(a, b, c)
    unsigned.start()
    stored = a.stored(ROUTER, c)
    for forged in (
        make_lsa(ROUTER, c, with_stub(stored, "192.0.2.0/24"), stored.sequence + 5),
        make_lsa(ROUTER, c, stored.body, stored.sequence + 9, age=MAX_AGE),
    ):
        changes = b.kernel_changes
        inject(a, b, forged)
        unsigned.converge()
        assert b.kernel_changes > changes
        assert b.via("192.0.2.0/24") is None
        assert b.via(c.loopback) == {"c"}


def test_a_router_lsa_in_another_routers_id_is_refused(net, trio):
    a, b, c = trio
    inject(a, b, own(a, ROUTER, with_stub(b.stored(ROUTER, c), "192.0.2.0/24"), 5, ls_id="10.255.0.3"))
    assert b.count("lsas_refused", "id_mismatch") == 1
    assert b.via("192.0.2.0/24") is None


def test_routers_that_swap_addresses_leave_a_dead_network_lsa_behind(net):
    a, b, c = net.routers("a b c")
    lan = net.lan(a, b, c)
    a.interface(lan.name)["priority"] = 0
    net.start()
    net.run(100)
    c.crash()
    b.crash()
    c.set_link(lan.name, addresses=(), up=False)
    b.set_link(lan.name, addresses=(link_address("10.1.1.3/24"),))
    net.run(50)
    b.start()
    net.converge()
    assert len(a.lsas("network")) == 1 + net.signed  # only its owner can flush a signed one
    assert a.via(b.loopback) == {"b"}
    assert a.via(c.loopback) is None


def test_a_network_lsa_that_we_no_longer_want_is_flushed(net, trio):
    a, b, c = trio
    inject(b, a, own(a, NETWORK, NetworkBody(0xFFFFFF00, (a.id, b.id)).encode(), 7, ls_id="10.9.9.1"))
    net.converge()
    assert a.count("lsas_flushed") == 1
    assert a.lsas("network") == c.lsas("network") == []


def test_two_routers_with_one_id_fight_slowly_and_raise_an_alarm(net):
    a, b = net.routers("a b")
    twin = net.add("twin", router_id="10.255.0.1")
    twin.signing = a.signing
    net.chain(a, b, twin)
    for node in a, b, twin:
        node.start()
    net.run(60)
    before = a.count("lsas_originated")
    net.run(120)
    assert before < 40
    assert 10 < a.count("lsas_originated") - before <= 120 / 5
    assert "duplicate_router_id" in a.problems()
    assert 1 <= sum("another router has our ID" in line for line in a.warnings()) <= 6


def test_a_neighbor_with_our_id_is_named(unsigned):
    a, twin = unsigned.add("a"), unsigned.add("twin", router_id="10.255.0.1")
    unsigned.link(a, twin)
    unsigned.start()
    assert a.states() == {}
    assert "duplicate_router_id" in a.problems()


def test_opaque_lsas_flood_as_far_as_their_scope(net):
    net.areas[2] = {"type": "stub"}
    source, near, border = net.routers("source near border")
    far, stub = net.add("far", area=1), net.add("stub", area=2)
    net.chain(source, near, border)
    net.link(border, far, area=1)
    net.link(border, stub, area=2)
    net.start()
    kinds = (OPAQUE_LINK, OPAQUE_AREA, OPAQUE_AS)
    inject(source, near, *(own(source, kind, b"data", 1, ls_id="200.0.0.1") for kind in kinds))
    for _ in range(2):  # by flooding, and then by the exchange
        held = [
            {row["type"] for row in node.lsas() if "opaque" in row["type"]} for node in (border, far, stub)
        ]
        assert held == [{"opaque-area", "opaque-as"}, {"opaque-as"}, set()]
        for node in border, far, stub:
            node.restart()
        net.converge()
    assert [row["interface"] for row in near.lsas("opaque-link")] == ["net1"]
    assert stub.count("lsas_refused") == 0


def test_a_neighbor_without_the_o_bit_is_never_told_of_opaque_lsas(unsigned):
    def clear_the_o_bit(sender, payload):
        packet = Packet.decode(payload)
        if sender is not c or packet.type != DESCRIPTION:
            return payload
        return packet._replace(body=packet.body[:2] + b"\x02" + packet.body[3:]).encode()

    a, b, c = unsigned.routers("a b c")
    unsigned.chain(a, b, c)[1].tamper = clear_the_o_bit
    unsigned.start()
    inject(a, b, make_lsa(OPAQUE_AREA, a, b"data", 1, ls_id="200.0.0.1"))
    assert c.lsas("opaque-area") == []
    c.restart()
    unsigned.converge()
    assert b.lsas("opaque-area")
    assert c.lsas("opaque-area") == []


def test_a_flush_of_an_unknown_lsa_is_acknowledged_and_not_stored(net, trio):
    a, b, _ = trio
    flush = own(a, EXTERNAL, EXTERNAL_BODY, 1, ls_id="192.0.2.0", age=MAX_AGE)
    sent = Capture(b)
    inject(a, b, flush)
    assert sent.acknowledged(flush)
    assert sent.updated() == []


def test_an_unsigned_lsa_that_reaches_max_age_in_transit_is_not_repeated(unsigned):
    a, b, c = unsigned.routers("a b c")
    unsigned.chain(a, b, c, transmit_delay=30)
    unsigned.start()
    inject(a, b, with_age(make_lsa(EXTERNAL, 0x01010101, EXTERNAL_BODY, 1, ls_id="192.0.2.0"), 3580))
    unsigned.run(15)
    assert b.count("retransmissions", "update") == 0


def unpaced_pair(net):
    """Every change at `a` reaches `b` at once."""
    a = net.add("a", flooding={"min_ls_interval_ms": 0})
    b = net.add("b", flooding={"min_ls_arrival_ms": 0})
    net.link(a, b)
    net.start()
    return a, b


def test_spf_runs_at_once_and_backs_off_under_churn(unsigned):
    a, b = unpaced_pair(unsigned)
    runs = b.count("spf_runs")
    for number in range(300):
        added = link_address(f"172.16.{number // 256}.{number % 256}/32")
        a.set_link("lo", addresses=(*a.links["lo"].addresses, added))
        unsigned.run(0.002 if number == 0 else 0.01)
        assert b.via("172.16.0.0/32") == {"a"}
    unsigned.run(0.3)
    assert 20 < b.count("spf_runs") - runs < 55
    assert len(b.kernel) == 301


def test_changes_out_of_reach_do_not_delay_the_next_calculation(unsigned):
    a, b = unpaced_pair(unsigned)
    runs = b.count("spf_runs")
    for stranger in range(1, 101):
        body = RouterBody(0, (RouterLink(LINK_STUB, 0xC0000200 + stranger, 0xFFFFFFFF, 1),)).encode()
        send_packet(a, b, UPDATE, encode_update([make_lsa(ROUTER, stranger, body, 1)]))
        unsigned.run(0.01)
    assert 3 <= b.count("spf_runs") - runs <= 5
    a.set_link("lo", addresses=(*a.links["lo"].addresses, link_address("172.16.0.0/32")))
    unsigned.run(0.002)
    assert b.via("172.16.0.0/32") == {"a"}


def test_routes_follow_a_slow_exchange_without_the_long_delay(net):
    a, b, c = net.routers("a b c")
    net.link(b, c)
    link = net.link(a, b)
    c.redistribute(*(f"172.16.{number // 256}.{number % 256}/32" for number in range(2000)))
    link.silent = True
    net.start()
    link.silent, net.delay = False, 0.012
    net.run_until(lambda: a.lsas("router", c), step=0.005)
    heard = net.now
    net.run_until(lambda: a.states() == {"b": "Full"}, step=0.005)
    assert 0.5 < net.now - heard < 1  # within RFC 8405's LONG_WAIT, had those LSAs been events
    net.run(0.08)
    assert a.via("172.16.0.0/32") == {"b"}


def test_a_topology_change_overtakes_a_paced_flood(unsigned):
    a, b = unsigned.routers("a b", flooding={"packets_per_second": 50})
    unsigned.link(a, b)
    a.redistribute()
    unsigned.start()
    before = unsigned.sent["update"]
    a.add_static(*(f"172.16.{number // 256}.{number % 256}/32" for number in range(8000)))
    a.add_stub("192.0.2.1/24")
    a.reload()
    unsigned.run(1)
    assert b.via("192.0.2.0/24") == {"a"}
    assert unsigned.sent["update"] - before <= 75
    unsigned.converge()
    assert len(b.kernel) == 8002
    assert a.count("retransmissions", "update") == 0


def test_an_lsa_that_its_own_flush_overtook_does_not_linger(net, trio):
    a, b, c = trio
    flush, live = (own(a, EXTERNAL, EXTERNAL_BODY, 1, ls_id="192.0.2.0", age=age) for age in (MAX_AGE, 1))
    inject(b, c, flush, live)
    net.converge()
    assert c.lsas("external") == []


@pytest.mark.parametrize(("acknowledges", "packets"), [(True, range(200, 210)), (False, range(20, 35))])
def test_a_flood_is_slower_to_a_neighbor_that_does_not_acknowledge_promptly(unsigned, acknowledges, packets):
    a, b = unsigned.routers("a b")
    link = unsigned.link(a, b)
    a.redistribute()
    unsigned.start()
    link.tamper = None if acknowledges else dropping(ACKNOWLEDGEMENT)
    before = unsigned.sent["update"]
    a.add_static(*(f"172.16.{number // 256}.{number % 256}/32" for number in range(8000)))
    unsigned.run(0.45)
    assert unsigned.sent["update"] - before in packets
    link.tamper = None
    unsigned.run(1)
    assert len(b.kernel) == 8001
