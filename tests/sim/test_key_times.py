"""Authentication when keys begin later, clocks are wrong, daemons are swapped or packets are reordered."""

import itertools

import pytest

from ospfsigd.config.settings import AuthenticationKey
from ospfsigd.protocol.base.key_chain import digest
from ospfsigd.protocol.base.memory import ANY_LINK, Memory
from ospfsigd.wire.packets import AUTH_CRYPTOGRAPHIC, DESCRIPTION, HELLO
from tests.simulator.capture import Capture
from tests.simulator.node import EPOCH

DAY = 86400
WRONG_CLOCKS = pytest.mark.parametrize("error", [-EPOCH, 7000 * DAY, 40_000 * DAY])


def key(key_id=1, start=None, end=None):
    times = {"send_from": start, "accept_from": start, "send_until": end, "accept_until": end}
    given = {name: EPOCH + time for name, time in times.items() if time is not None}
    return {"id": key_id, "algorithm": "hmac-sha256", "secret": f"swordfish{key_id}", **given}


CHAIN = [key(1, -60 * DAY, -30 * DAY), key(2, -31 * DAY, 30 * DAY), key(3, 29 * DAY)]


def pair(net, *keys, **settings):
    a, b = net.routers("a b")
    return a, b, net.link(a, b, **({"authentication": {"keys": list(keys)}} if keys else settings))


def set_keys(node, *keys):
    node.interface("net1")["authentication"] = {"keys": list(keys)} if keys else None
    if node.router:
        node.reload()


def numbers(capture):
    return [int.from_bytes(packet.auth_data[4:]) for packet in capture.packets()]


def is_full(*nodes):
    return all(set(node.states().values()) == {"Full"} for node in nodes)


def deliver(node, datagram):
    node.command("receive", node.links["net1"].index, datagram.source, datagram.destination, datagram.payload)


@pytest.mark.parametrize("before", [None, {"password": "sesame"}])
def test_nothing_changes_until_the_first_key_begins(unsigned, before):
    a, b, _ = pair(unsigned, authentication=before)
    b.clock_error = -120
    unsigned.start()
    set_keys(a, key(start=600))
    unsigned.run(200)
    assert is_full(a, b) and a.problems() == {}
    set_keys(b, key(start=600))
    unsigned.run(420)
    sent = Capture(a), Capture(b)
    unsigned.run(200)
    assert {packet.auth_type for each in sent for packet in each.packets()} == {AUTH_CRYPTOGRAPHIC}
    assert is_full(a, b) and a.count("adjacencies_lost") == b.count("adjacencies_lost") == 0


def test_a_start_waits_for_the_first_key_too_even_if_the_link_once_had_another(unsigned):
    a, b, _ = pair(unsigned, key())
    unsigned.start()
    set_keys(a), set_keys(b)
    a.stop()
    set_keys(a, key(start=600))
    unsigned.start()
    assert is_full(a, b)


@pytest.mark.parametrize("mishap", ["1970 and no state", "a day back", "only a later key"])
def test_a_link_that_has_had_a_key_never_goes_without(unsigned, mishap):
    a, b, _ = pair(unsigned, key(start=-100))
    unsigned.start()
    a.crash()
    set_keys(b)
    if mishap == "only a later key":
        set_keys(a, key(2, start=600))
    elif mishap == "a day back":
        a.clock_error = -DAY
    else:
        a.clock_error, a.memory = -EPOCH, Memory()
    sent = Capture(a)
    a.start()
    unsigned.run(60)
    assert a.states() == {} and {packet.auth_type for packet in sent.packets()} == {AUTH_CRYPTOGRAPHIC}


@WRONG_CLOCKS
@pytest.mark.parametrize("keys", [CHAIN, [CHAIN[0], key(2, -31 * DAY)], [key(1, end=-DAY), key(2, -2 * DAY)]])
def test_a_first_boot_with_a_wrong_clock_finds_the_current_key(unsigned, keys, error):
    a, b, _ = pair(unsigned, *keys)
    a.clock_error = error
    b.start(), a.start()
    unsigned.run_until(lambda: is_full(a, b), within=12)


@pytest.mark.parametrize("error", [-EPOCH, -45 * DAY, 7000 * DAY])
def test_a_step_of_the_clock_costs_no_adjacency_and_revives_no_key(unsigned, error):
    a, b, thief = unsigned.routers("a b thief")
    unsigned.lan(a, b, thief, authentication={"keys": CHAIN})
    set_keys(thief, key(1))
    unsigned.start()
    sent = Capture(a)
    for step in error, -error:
        a.router.wall_offset += step
        unsigned.run(100)
        assert a.states() == {"b": "Full"} and b.count("adjacencies_lost") == 0
    assert numbers(sent) == sorted(numbers(sent))


def test_with_a_right_clock_a_key_is_refused_before_its_time(unsigned):
    a, b, _ = pair(unsigned, *CHAIN)
    set_keys(b, key(3))
    unsigned.start()
    assert a.states() == {} and "authentication_key_unknown" in a.problems()


@pytest.mark.parametrize("hello_interval", [1, 10])
def test_after_a_clean_stop_our_last_number_is_not_ahead_of_the_clock(unsigned, hello_interval):
    a, _, _ = pair(unsigned, authentication={"keys": [key()]}, hello_interval=hello_interval)
    a.redistribute(*(f"172.16.{number}.0/24" for number in range(250)))
    sent = Capture(a)
    for _ in range(2):
        unsigned.start()
        a.stop()
    assert numbers(sent) == sorted(numbers(sent)) and numbers(sent)[-1] <= EPOCH + unsigned.now


def test_we_take_over_from_a_daemon_that_was_ahead_of_the_clock(unsigned):
    a, b, _ = pair(unsigned, key())
    a.clock_error = 900
    unsigned.start()
    a.crash()
    a.clock_error, a.memory = 0, Memory()
    a.start()
    unsigned.run_until(lambda: is_full(a, b), within=21)


def test_packets_that_overtake_each_other_are_no_replays(unsigned):
    a, b, link = pair(unsigned, key())
    counter, secret = itertools.count(EPOCH), AuthenticationKey.model_validate(key())

    def number_each_packet(sender, payload):  # as FRR does
        packet = payload[:20] + next(counter).to_bytes(4) + payload[24:-32]
        return packet + digest(secret, packet)

    link.tamper, unsigned.jitter = number_each_packet, 0.02
    a.redistribute(*(f"172.16.{number}.0/24" for number in range(250)))
    unsigned.start()
    assert is_full(a, b) and b.route("172.16.249.0/24")
    assert a.count("packets_dropped") == b.count("packets_dropped") == 0


@pytest.mark.parametrize("withheld", [False, True])
def test_no_packet_of_a_moment_ago_resets_an_adjacency(unsigned, withheld):
    a, b, link = pair(unsigned, key())
    sent = Capture(a)
    b.start()
    link.tamper = lambda sender, payload: None if withheld and sender is a else payload
    a.start()
    link.tamper = None
    a.restart()
    unsigned.run_until(lambda: is_full(a, b), step=0.01)
    harmful = [each for each in sent.datagrams if each.payload[1] in (HELLO, DESCRIPTION)]
    for datagram in harmful:
        deliver(b, datagram)
    assert is_full(b) and b.count("adjacencies_lost") == 0
    assert b.count("packets_dropped", "authentication_replay") > 2


def test_a_graceful_restart_outlasts_the_setting_of_the_clock(net):
    a, b, _ = pair(net, key())
    a.config["graceful_restart"], a.clock_error = {"period": 60}, -EPOCH
    net.start()
    a.stop_gracefully()
    a.clock_error = 0
    a.start()
    assert a.router.restart.active
    net.converge()
    assert is_full(a, b)


def test_a_link_that_runs_without_keys_waits_for_its_first_whatever_the_state_file_forgot(unsigned):
    a, b, _ = pair(unsigned)
    a.memory = Memory(auth_sequence=EPOCH, protected_links=frozenset({ANY_LINK}))
    unsigned.start()
    set_keys(a, key(start=600))
    unsigned.run(200)
    assert is_full(a, b) and a.states() and b.count("adjacencies_lost") == 0


def test_a_state_file_that_does_not_say_which_links_had_keys_lets_none_wait(unsigned):
    a, _, _ = pair(unsigned, key(start=600))
    a.memory = Memory(auth_sequence=EPOCH, protected_links=frozenset({ANY_LINK}))
    sent = Capture(a)
    for _ in range(2):
        a.restart()
    assert {packet.auth_type for packet in sent.packets()} == {AUTH_CRYPTOGRAPHIC}
