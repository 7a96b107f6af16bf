"""Neighbor authentication (RFC 2328 Appendix D, RFC 5709)."""

import hmac
import itertools
import json

import pytest

from ospfsigd.control import show
from ospfsigd.wire.packets import ALL_SPF_ROUTERS, HELLO
from tests.simulator.capture import Capture
from tests.simulator.node import EPOCH, diagnose

ALGORITHMS = ["md5", "hmac-sha1", "hmac-sha256", "hmac-sha384", "hmac-sha512"]


def key(key_id=1, algorithm="hmac-sha256", secret="swordfish", **lifetimes):
    return {"id": key_id, "algorithm": algorithm, "secret": f"{secret}{key_id}", **lifetimes}


def set_keys(node, *keys):
    node.interface("net1")["authentication"] = {"keys": list(keys)}
    if node.router:
        node.reload()


def sequence_numbers(capture):
    return [int.from_bytes(packet.auth_data[4:]) for packet in capture.packets()]


@pytest.mark.parametrize("algorithm", ["password", *ALGORITHMS])
def test_only_the_right_secret_makes_a_neighbor(net, algorithm):
    def settings(secret):
        return {"password": secret} if algorithm == "password" else {"keys": [key(1, algorithm, secret)]}

    a, b, stranger = net.routers("a b stranger")
    lan = net.lan(a, b, stranger, authentication=settings("sesame"))
    stranger.interface(lan.name)["authentication"] = settings("guess")
    a.redistribute(*(f"172.16.{number}.0/24" for number in range(200)))
    sent = Capture(a)
    net.start()
    assert a.states() == {"b": "Full"}
    assert set(a.problems()) == {"authentication_failed"}
    assert max(len(datagram.payload) for datagram in sent.datagrams) + 20 <= 1500
    shown = [a.look(report) for report in (show.interfaces, show.neighbors, diagnose)]
    assert "sesame" not in json.dumps(shown) + str(a.events) + repr(a.router.settings)


def test_a_key_between_digest_and_block_size_is_ordinary_hmac(unsigned):
    a, b = unsigned.routers("a b")
    unsigned.link(a, b, authentication={"keys": [key(1, "hmac-sha1", "k" * 39)]})
    sent = Capture(a)
    a.start()
    payload = sent.datagrams[0].payload
    assert payload[-20:] == hmac.digest(
        b"k" * 39 + b"1", payload[:-20] + bytes.fromhex("878fe1f3") * 5, "sha1"
    )


def test_a_repeated_sequence_number_is_accepted_and_a_lower_one_is_not(unsigned):
    a, b = unsigned.routers("a b")
    link = unsigned.link(a, b, authentication={"keys": [key()]})
    sent = Capture(a)
    unsigned.start()
    unsigned.run(15)
    for datagram, replays in (sent.datagrams[-1], 0), (sent.datagrams[0], 1):
        assert datagram.payload[1] == HELLO
        b.command("receive", b.links[link.name].index, datagram.source, ALL_SPF_ROUTERS, datagram.payload)
        assert b.count("packets_dropped") == b.count("packets_dropped", "authentication_replay") == replays
    assert b.states() == {"a": "Full"}


def test_our_sequence_numbers_rise_across_a_crash_and_a_clock_step(unsigned):
    a, b = unsigned.routers("a b")
    link = unsigned.link(a, b, authentication={"keys": [key()]})
    sent = Capture(a)
    unsigned.start()
    link.set_carrier(False)
    link.set_carrier(True)
    a.set_link(link.name, addresses=())
    a.set_link(link.name, addresses=(b.links[link.name].addresses[0]._replace(local=0x0A010101),))
    a.clock_error = -10_000_000
    a.restart()
    assert unsigned.run_until(lambda: a.states() == {"b": "Full"}) < 1
    assert all(earlier <= later for earlier, later in itertools.pairwise(sequence_numbers(sent)))


@pytest.mark.parametrize("removal_order", list(itertools.permutations(range(3))))
def test_a_key_is_added_everywhere_and_the_old_one_removed_in_any_order(unsigned, removal_order):
    nodes = unsigned.routers("a b c")
    unsigned.lan(*nodes, authentication={"keys": [key(1, "md5")]})
    unsigned.start()
    for node in nodes:
        set_keys(node, key(1, "md5"), key(2))
        unsigned.run(100)
    for place in removal_order:
        set_keys(nodes[place], key(2))
        unsigned.run(100)
    assert [node.count("adjacencies_lost") for node in nodes] == [0, 0, 0]
    assert [node.problems() for node in nodes] == [{}, {}, {}]


def test_key_lifetimes_roll_over_by_themselves(unsigned):
    a, b = unsigned.routers("a b")
    old = key(1, send_until=EPOCH + 200, accept_until=EPOCH + 300)
    new = key(
        2, accept_from=EPOCH + 100, send_from=EPOCH + 200, send_until=EPOCH + 500, accept_until=EPOCH + 500
    )
    unsigned.link(a, b, authentication={"keys": [old, new]})
    b.clock_error = 50
    sent = Capture(a)
    unsigned.start()
    unsigned.run(400)
    assert [key_id for key_id, _ in itertools.groupby(packet.auth_data[2] for packet in sent.packets())] == [
        1,
        2,
    ]
    assert a.warnings() == []
    unsigned.run(400)
    assert any("no authentication key is valid" in line for line in a.warnings())
    assert a.count("adjacencies_lost") == 0


def test_an_unknown_key_id_and_another_algorithm_are_named(unsigned):
    a, b, c = unsigned.routers("a b c")
    unsigned.lan(a, b, c, authentication={"keys": [key()]})
    set_keys(b, key(9))
    set_keys(c, key(1, "md5"))
    unsigned.start()
    assert {name: (row["ours"], row["theirs"]) for name, row in a.problems().items()} == {
        "authentication_key_unknown": ("1", 9),
        "authentication_failed": ("hmac-sha256", "md5"),
    }
