"""Certified neighbors: on a signed link, only a fresh packet from a certified router counts."""

import random
from types import SimpleNamespace

import pytest

from ospfsigd.common.addresses import dotted, parse_address
from ospfsigd.control import show
from ospfsigd.protocol.certified.handshakes import AT_ONCE, PER_SECOND
from ospfsigd.signing.algorithms import PublicKey
from ospfsigd.signing.packet_key import PacketKey
from ospfsigd.wire.certified import INDEX_AND_COUNTER, Handshake, packet_message
from ospfsigd.wire.lsa import ROUTER
from ospfsigd.wire.packets import (
    ALL_SPF_ROUTERS,
    AUTH_CERTIFIED,
    DESCRIPTION,
    HANDSHAKE,
    HELLO,
    UPDATE,
    Description,
    Hello,
    Packet,
)
from tests.sim.rollovers import STAGED_FOR, stage
from tests.simulator import Network
from tests.simulator.flows import flows_among, losses

RESET = Description(1500, 2, 7, 1, []).encode()
FORGETS_US = Hello(0xFFFFFF00, 10, 2, 1, 40, 0, 0, ()).encode()
KINDS = ["point-to-point", "broadcast", "point-to-multipoint", "nbma", "virtual"]


def pair(net, kind="point-to-point"):
    """Two routers that are adjacent in the backbone, and the wire that their packets take."""
    a, b = net.routers("a b")
    if kind == "virtual":
        wire = net.link(a, b, area=1)
        net.virtual_link(a, b, area=1)
    else:
        listed = {"neighbors": ["10.1.1.1", "10.1.1.2"]} if kind == "nbma" else {}
        wire = net.link(a, b, type=kind, **listed)
    return a, b, wire


def recording(sender):
    sent = []
    sender.network.watchers.append(
        lambda node, each: sent.append(each) if node is sender and each.payload[8:12] == bytes(4) else None
    )
    return sent


def deliver(node, wire, source, destination, payload):
    node.router.receive(node.links[wire.name].index, source, destination, payload, node.network.now, 1)
    node.run()


def replay(node, wire, datagram):
    deliver(node, wire, datagram.source, datagram.destination, datagram.payload)


def forged(kind, sender, body, index, counter=2**31, key=None, addresses=(0, 0)):
    data = Packet(kind, sender.id, 0, body, AUTH_CERTIFIED, INDEX_AND_COUNTER.pack(index, counter)).encode()
    return data + (key.sign(packet_message(*addresses, data)) if key else bytes(64))


def index_in(datagram):
    return int.from_bytes(datagram.payload[16:20])


def packet_key(node):
    return node.router.areas[0].security.packet_key(None)


def is_full(node):
    return {row["state"] for row in node.look(show.neighbors) if row["area"] == "0.0.0.0"} == {"Full"}


def prove(node, wire, identity, source, address=None):
    """Whoever has that key is on the link: it sends a Hello, and answers the challenge."""
    net, rng = node.network, random.Random(node.network.now)
    key, index = PacketKey(identity, rng.randbytes(32)), rng.getrandbits(32)
    sender, sent = SimpleNamespace(id=identity.certificate.router_id), recording(node)
    addresses = source if address is None else address, parse_address(wire.address(node))
    deliver(node, wire, source, ALL_SPF_ROUTERS, forged(HELLO, sender, FORGETS_US, index))
    net.run(0.15)
    answer = Handshake(addresses[0], 24, answer=key.answer(last_handshake(sent).nonce)).encode()
    for counter, (kind, body) in enumerate([(HANDSHAKE, answer), (HELLO, FORGETS_US)], 1):
        deliver(
            node, wire, source, addresses[1], forged(kind, sender, body, index, counter, key.key, addresses)
        )


def last_handshake(sent):
    return Handshake.decode(Packet.decode([e for e in sent if e.payload[1] == HANDSHAKE][-1].payload).body)


@pytest.fixture
def checks(monkeypatch):
    done, real = [], PublicKey.verifies
    monkeypatch.setattr(PublicKey, "verifies", lambda *arguments: done.append(1) or real(*arguments))
    return done


@pytest.mark.parametrize("kind", KINDS)
def test_no_forged_packet_moves_an_adjacency(signed, kind):
    a, b, wire = pair(signed, kind)
    faulty = signed.add("faulty")
    signed.link(b, faulty)
    sent = recording(b)
    signed.start()
    source, destination = (parse_address(wire.address(each)) for each in (b, a))
    index = next(index_in(each) for each in sent if each.source == source)
    changes, key = a.kernel_changes, packet_key(faulty).key
    for _ in range(30):
        for packet in (DESCRIPTION, b, RESET), (HELLO, b, FORGETS_US):
            plain = Packet(packet[0], b.id, 0, packet[2]).encode()
            by_another = forged(*packet, index, key=key, addresses=(source, destination))
            for payload in plain, by_another, forged(*packet, index), forged(*packet, index ^ 1):
                deliver(a, wire, source, destination, payload)
        signed.run(2)
    assert (a.count("adjacencies_lost"), a.kernel_changes) == (0, changes)
    assert a.count("packets_dropped", "authentication_failed") == 120


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("since", ["nothing", "its restart", "our restart", "its silence"])
def test_no_recorded_packet_counts_again(signed, kind, since):
    a, b, wire = pair(signed, kind)
    sent = recording(b)
    signed.start()
    old = list(sent)
    if since == "its silence":
        b.crash()
        signed.run(41)
    elif since != "nothing":
        (b if since == "its restart" else a).restart()
        signed.run(60)
    before = a.count("packets_received"), a.count("adjacencies_lost")
    wire.silent = True
    for datagram in old:
        replay(a, wire, datagram)
    received = a.count("packets_received", "handshake") if since != "our restart" else None
    answered = sum(each.payload[1] == HANDSHAKE for each in old) if received else 0
    assert a.count("packets_received") - before[0] <= answered  # a challenge is answered again, and no more
    assert a.count("adjacencies_lost") == before[1]
    assert since != "its silence" or "Init" not in a.states().values()


def test_a_packet_counts_on_its_own_link_and_for_its_own_destination_only(signed):
    a, b, c = signed.routers("a b c")
    first, second, lan = signed.link(a, b), signed.link(a, b), signed.lan(a, b, c)
    signed.start()
    sent = recording(b)
    first.silent = lan.silent = True
    for interface in b.router.interfaces():
        if interface.name in (first.name, lan.name):
            interface.send(
                DESCRIPTION, RESET, parse_address(lan.address(c)) if interface.elects else ALL_SPF_ROUTERS
            )
    b.run()
    for_first, for_c = sent
    deliver(a, second, parse_address(second.address(b)), ALL_SPF_ROUTERS, for_first.payload)
    deliver(a, lan, for_c.source, parse_address(lan.address(a)), for_c.payload)
    signed.run(1)
    assert a.count("adjacencies_lost") == 0
    replay(a, first, for_first)
    assert a.count("adjacencies_lost") == 1


def test_an_overtaken_packet_counts_once_and_only_for_a_moment(signed):
    a, b, wire = pair(signed)
    signed.start()
    sent, interface = recording(b), b.router.interfaces()[-1]
    wire.silent = True
    for _ in range(3):
        interface.send(5, b"", ALL_SPF_ROUTERS)
    b.run()
    before = a.count("packets_received")
    for datagram in sent[2], sent[1], sent[1]:
        replay(a, wire, datagram)
    assert (a.count("packets_received") - before, a.count("packets_dropped", "authentication_replay")) == (
        2,
        1,
    )
    signed.run(4)
    replay(a, wire, sent[0])
    assert a.count("packets_dropped", "authentication_replay") == 2


def test_an_answer_counts_only_under_its_own_packet_key(signed):
    """Certificates and endorsements are public, so anyone on the link can copy them to a fresh nonce."""
    a, b, wire = pair(signed)
    signed.start()
    genuine, source = packet_key(b), parse_address(wire.address(b))
    own = PacketKey(a.identity, bytes(32))
    b.crash()
    signed.run(41)
    sent = recording(a)
    for shown in genuine.answer(b""), genuine.answer(b"")._replace(packet_key=own.key.public.encoded):
        deliver(a, wire, source, ALL_SPF_ROUTERS, forged(HELLO, b, FORGETS_US, 7))
        signed.run(0.15)
        challenge = last_handshake(sent)
        body = Handshake(source, 24, answer=shown._replace(nonce=challenge.nonce)).encode()
        for kind, content, counter in (HANDSHAKE, body, 1), (HELLO, FORGETS_US, 2):
            payload = forged(kind, b, content, 7, counter, own.key, (source, ALL_SPF_ROUTERS))
            deliver(a, wire, source, ALL_SPF_ROUTERS, payload)
    assert a.states() == {}
    assert (
        a.count("packets_dropped", "authentication_failed")
        == a.count("packets_dropped", "bad_signature")
        == 1
    )


def test_a_router_on_the_lan_cannot_take_anothers_address(signed):
    a, b, faulty = signed.routers("a b faulty")
    lan = signed.lan(a, b, faulty)
    signed.start()
    faulty.set_link(lan.name, addresses=b.links[lan.name].addresses)
    signed.run(120)
    assert {(row["router_id"], row["state"]) for row in a.look(show.neighbors)} == {(dotted(b.id), "Full")}
    assert a.count("packets_dropped", "address_conflict") and b.count("adjacencies_lost") == 1


def test_a_new_router_at_a_dead_ones_address_is_let_in_at_once(net):
    a, b, c = net.routers("a b c")
    lan = net.lan(a, b)
    a.interface(lan.name)["priority"] = 9
    a.start()
    b.start()
    net.converge()
    net.run(3)
    b.crash()
    index = c.add_link(lan.name, b.links[lan.name].addresses, 0, {})
    lan.ports[1], c.ports[index] = lan.ports[1]._replace(node=c, index=index), lan
    c.start()
    assert net.run_until(lambda: a.states().get("c", "Init") != "Init" and "b" not in a.states()) < 2


@pytest.mark.parametrize("kind", KINDS)
def test_junk_from_afar_costs_no_check_and_keeps_nobody_apart(signed, checks, kind):
    a, b, wire = pair(signed, kind)
    signed.start()
    rng, interface = random.Random(1), next(each for each in a.router.areas[0].interfaces if each.speaks)

    keys = {node: packet_key(node) for node in (a, b)}

    def junk():
        for near, far in (a, b), (b, a):
            source, destination = parse_address(wire.address(far)), parse_address(wire.address(near))
            answer = keys[far].answer(rng.randbytes(16))
            body = Handshake(source, 24, rng.randbytes(16), [rng.getrandbits(32)], answer).encode()
            for kind, content, origin in (HANDSHAKE, body, 0), (HELLO, FORGETS_US, 0), (HELLO, FORGETS_US, 1):
                origin = source ^ (origin and rng.randrange(4, 256))
                deliver(near, wire, origin, destination, forged(kind, far, content, rng.getrandbits(32)))

    checks.clear()
    sent = signed.sent["handshake"]
    for _ in range(300):
        junk()
        signed.run(0.002)
    assert len(checks) < 10 and signed.sent["handshake"] - sent < 2 * (AT_ONCE + PER_SECOND)
    assert len(interface.neighbors) == 1 and a.count("adjacencies_lost") == 0
    b.restart()
    for _ in range(200):
        junk()
        signed.run(0.01)
    assert "b" in a.states() and (kind in ("broadcast", "nbma") or is_full(b))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("algorithm", ["ed25519", "rsa-sha256", "ml-dsa-44"])
def test_a_new_key_and_a_graceful_restart_lose_and_repeat_nothing(signed, kind, algorithm):
    a, b, _ = pair(signed, kind)
    signed.start()
    flows, repeated = flows_among([a, b]), a.count("retransmissions") + b.count("retransmissions")
    b.certify(algorithm=algorithm)
    b.reload()
    signed.run(0.5)
    assert a.stored(1, b).signer == b.identity.certificate
    signed.run(100)
    assert a.count("retransmissions") + b.count("retransmissions") == repeated
    assert a.count("adjacencies_lost") == 0
    b.stop_gracefully()
    b.start()
    signed.converge()
    assert losses(flows) == {} and is_full(a) and a.problems() == b.problems() == {}


def test_a_new_key_is_shown_at_once_to_neighbors_that_get_only_rare_hellos(signed):
    a, b, *designated = signed.routers("a b backup dr")
    lan = signed.lan(a, b, *designated, hello_interval=300, dead_interval=1200)
    for node in a, b:
        node.interface(lan.name)["priority"] = 0
    for node in a, b, *designated:
        node.start()
    signed.run(1210)
    b.certify()
    b.reload()
    signed.run(200)
    assert [each.message for each in a.events if "-> Down" in each.message] == []
    assert a.stored(1, b).signer == b.identity.certificate


def test_a_stolen_packet_key_dies_with_its_certificate(signed):
    a, b, wire = pair(signed)
    sent = recording(b)
    signed.start()
    stolen, last = packet_key(b).key, sent[-1]
    b.certify()
    b.reload()
    signed.run(1)
    for index in index_in(last), index_in(sent[-1]):
        addresses = last.source, ALL_SPF_ROUTERS
        deliver(a, wire, *addresses, forged(DESCRIPTION, b, RESET, index, key=stolen, addresses=addresses))
    assert a.count("adjacencies_lost") == 0


def test_a_neighbor_that_has_switched_te_keys_takes_us_along(signed):
    a, b, wire = pair(signed)
    signed.start()
    wire.set_carrier(False)
    new = signed.authority.successor()
    stage([a], signed.authority, new)
    signed.run(STAGED_FOR + 1)
    stage([b], signed.authority, new)
    wire.set_carrier(True)
    assert signed.run_until(lambda: signed.reaches(a, b) and signed.reaches(b, a)) < 2


def test_a_large_answer_gets_through_a_narrow_switch(signed):
    a, b = signed.routers("a b")
    signed.link(a, b, mtu=9000).mtu = 1500
    b.certify(algorithm="ml-dsa-44")
    signed.start()
    signed.assert_all_reach_all()


@pytest.mark.parametrize(("mtu", "algorithm"), [(300, "ed25519"), (1000, "ml-dsa-44")])
def test_an_answer_fits_the_mtu_of_the_router_that_asked(signed, mtu, algorithm):
    a, b = signed.routers("a b")
    wire = signed.link(a, b, mtu_ignore=True)
    a.set_link(wire.name, mtu=mtu)
    b.certify(algorithm=algorithm)
    signed.start()
    signed.assert_all_reach_all()


def test_a_sender_that_never_answers_is_named(signed):
    a, b, wire = pair(signed)
    wire.tamper = lambda sender, payload: payload if sender is b else None
    a.start()
    b.start()
    signed.run(45)
    assert a.states() == {} and a.problems()["neighbor_unproven"]["subject"] == "10.255.0.2 on net1"


def test_an_unsigned_neighbor_is_named_at_both_ends():
    net = Network()
    a, b, _ = pair(net)
    a.area(0, signed=True)
    net.start()
    assert "its area is unsigned" in a.problems()["authentication_type_mismatch"]["message"]
    assert b.problems()["signed_mismatch"]["theirs"] == "signed"


@pytest.mark.parametrize(
    "address", ["0.0.0.0", "10.1.1.0", "10.1.1.1", "10.1.1.255", "127.0.0.1", "224.0.0.5", "10.9.9.9"]
)
def test_a_neighbor_cannot_give_an_address_that_is_no_next_hop(signed, address):
    a, b, wire = pair(signed)
    a.start()
    prove(a, wire, b.identity, parse_address(wire.address(b)), parse_address(address))
    assert a.states() == {}
    prove(a, wire, b.identity, parse_address(wire.address(b)))
    assert a.states() == {"b": "Init"}


@pytest.mark.parametrize("is_revoked", [False, True])
def test_an_old_key_does_not_unseat_its_successor(signed, is_revoked):
    a, b, wire = pair(signed, "broadcast")
    signed.start()
    stolen = b.identity
    b.certify()
    b.reload()
    if is_revoked:
        b.command("revoke", signed.authority.revoke(b.id, up_to=stolen.certificate.create_time))
    signed.converge()
    for _ in range(50):
        prove(a, wire, stolen, parse_address(wire.address(b)))
        signed.run(1)
    assert a.count("adjacencies_lost") == 0 and a.count("packets_dropped", "revoked_neighbor") == 50


def test_a_revoked_router_cannot_start_the_switch_of_te_keys(signed):
    a, faulty, wire = pair(signed)
    a.start()
    stage([a], signed.authority, new := signed.authority.successor())
    a.command("revoke", signed.authority.revoke(faulty.id))
    prove(a, wire, new.issue(faulty.id), parse_address(wire.address(faulty)))
    assert a.router.areas[0].security.certificate.te_key_id == 1


def test_an_answer_that_was_kept_back_is_of_no_use_later(signed):
    a, b, wire = pair(signed)
    sent = recording(b)
    wire.tamper = lambda sender, payload: None if sender is b and payload[1] == HANDSHAKE else payload
    a.start()
    b.start()
    signed.run(9)
    b.crash()
    answer = [each for each in sent if each.payload[1] == HANDSHAKE][-1]
    for _ in range(6):  # junk keeps the challenge open
        signed.run(5)
        deliver(a, wire, answer.source, answer.destination, answer.payload[:-64] + bytes(64))
    for datagram in answer, *sent:
        replay(a, wire, datagram)
    assert a.states() == {} and a.count("packets_received", "hello") == 0


@pytest.mark.parametrize("kind", ["point-to-point", "broadcast"])
def test_a_flood_of_challenges_on_the_link_delays_no_new_key(signed, kind):
    a, b, wire = pair(signed, kind)
    sent = {node: recording(node) for node in (a, b)}
    signed.start()
    b.certify(algorithm="ml-dsa-44")
    b.reload()
    signed.run(1)
    rng, source = random.Random(1), parse_address(wire.address(a))
    a.router.receive, receive = lambda *_: None, a.router.receive
    for _ in range(600):
        body = Handshake(source, 24, rng.randbytes(16), [index_in(sent[b][-1])]).encode()
        deliver(b, wire, source, ALL_SPF_ROUTERS, forged(HANDSHAKE, a, body, 5))
    assert b.count("packets_dropped", "handshake_limit")
    signed.run(0.002)
    a.router.receive = receive
    b.certify(algorithm="ml-dsa-44")
    b.reload()
    signed.run(0.2)
    assert a.stored(1, b).signer == b.identity.certificate


def test_routed_junk_displaces_nothing_that_a_neighbor_sends_under_its_new_key(signed):
    a, b, wire = pair(signed)
    signed.start()
    source, destination, rng = (
        parse_address(wire.address(b)),
        parse_address(wire.address(a)),
        random.Random(1),
    )
    b.certify()
    b.reload()
    for _ in range(3):
        for _ in range(300):
            deliver(a, wire, source, destination, forged(UPDATE, b, bytes(1400), rng.getrandbits(32)))
        signed.run(0.001)
    signed.run(0.2)
    assert a.stored(1, b).signer == b.identity.certificate
    signed.run(20)
    assert a.problems() == {} and a.warnings() == []


def test_a_restarted_router_that_is_greeted_first_lists_its_neighbor_at_once(net):
    """A DR that waits on NBMA greets no ineligible router, which goes on using the LAN meanwhile."""
    dr, spoke = net.routers("dr spoke")
    lan = net.lan(dr, spoke, type="nbma")
    dr.interface(lan.name)["neighbors"] = [{"address": lan.address(spoke), "eligible": False}]
    spoke.interface(lan.name).update(priority=0, neighbors=[{"address": lan.address(dr), "eligible": True}])
    net.start()
    flows = flows_among([dr, spoke])
    dr.restart()
    net.run(100)
    assert all(lost < 100 for lost in losses(flows).values())


def test_two_that_challenge_each_other_over_a_long_link_wait_for_no_hello_timer():
    net = Network(signed=True, delay=0.2)
    a, b = net.routers("a b")
    net.link(a, b)
    a.start()
    b.start()
    net.run(0.9)
    assert a.states() == {"b": "Init"}


def test_a_virtual_link_that_moves_to_another_address_loses_no_update(net):
    near, far = net.add("near"), net.add("far", 1)
    net.link(near, far, area=1)
    second = net.link(near, far, area=1, cost=50)
    net.virtual_link(near, far, 1)
    net.start()
    before = near.stored(ROUTER, near)
    near.interface(second.name)["cost"] = 1
    near.reload()
    net.run(0.5)
    assert far.stored(ROUTER, near).body == near.stored(ROUTER, near).body != before.body
