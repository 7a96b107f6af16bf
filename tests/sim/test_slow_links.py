"""Links that are slow, lossy or narrower than their MTU says (RFC 4222)."""

import itertools

import pytest

from ospfsigd.wire.packets import ACKNOWLEDGEMENT, UPDATE
from tests.simulator import Network

BFD_SLACK = 0.6  # of its default 3 times 300 ms, when one interval has passed


def prefixes(count):
    return [f"100.{64 + number // 256}.{number % 256}.0/24" for number in range(count)]


def pair(net, count=0, **settings):
    a, b = net.routers("a b")
    a.redistribute(*prefixes(count))
    return a, b, net.link(a, b, **settings)


def wait_for_routes(net, node, count, within):
    return net.run_until(lambda: len(node.kernel) > count, within)


def assert_undisturbed(*nodes):
    for node in nodes:
        assert (node.count("adjacencies_lost"), node.problems()) == (0, {})


@pytest.mark.parametrize("how", ["flooded", "requested"])
@pytest.mark.parametrize(
    ("signed", "count", "rate"),
    [
        pytest.param(False, 10_000, 64_000, marks=pytest.mark.soak),
        pytest.param(True, 10_000, 64_000, marks=pytest.mark.soak),
        (False, 2500, 16_000),
        (True, 800, 16_000),
    ],
)
def test_a_large_database_crosses_a_slow_link_with_a_deep_queue(signed, count, rate, how):
    net = Network(signed=signed)
    a, b, link = pair(net, count if how == "requested" else 0)
    link.rate = rate
    a.start(), b.start()
    if how == "flooded":
        net.converge()
        a.add_static(*prefixes(count))
    size = (110 if signed else 36) + (20 if how == "requested" else 0)
    wait_for_routes(net, b, count, within=1.5 * 8 * count * size / rate)
    net.run(60)
    assert_undisturbed(a, b)
    assert link.longest_wait < 20


@pytest.mark.parametrize("how", ["flooded", "requested"])
def test_the_queue_stays_short_enough_for_bfd(net, how):
    a, b, link = pair(net, 600 if how == "requested" else 0, bfd={})
    link.rate = 64_000
    net.start()
    a.add_static(*prefixes(600))
    wait_for_routes(net, b, 600, within=15)
    assert link.longest_wait < BFD_SLACK


@pytest.mark.pure
def test_a_shapers_burst_does_not_open_the_window_too_far_for_bfd(unsigned):
    """BIRD acknowledges in bursts, and its answers to duplicates wait behind each."""
    a, b, link = pair(unsigned, bfd={})
    link.rate, link.burst = 64_000, 1600
    unsigned.start()
    waits, held, delayed = [], [], b.router.interfaces()[-1].acknowledgements
    unsigned.watchers.append(lambda *_: waits.append(link.busy_until[a] - unsigned.now))
    extend, delayed.extend = delayed.extend, held.extend
    for count, seconds in (1, 2.5), (1, 2.5), (2, 0.01), *[(1200, 2.5)] * 4:
        a.add_static(*prefixes(count))
        unsigned.run(seconds)
        if seconds > 1:
            extend(held)
            held.clear()
            b.run()
    assert len(b.kernel) > 1200
    assert max(waits) < 0.45  # two packets


def test_a_neighbor_is_kept_while_its_hellos_wait_behind_its_updates(unsigned):
    a, b, link = pair(unsigned)
    unsigned.start()
    link.tamper = lambda sender, payload: payload if sender is b or payload[1] == UPDATE else None
    for prefix in prefixes(3):
        a.add_static(prefix)
        unsigned.run(20)
    assert b.count("adjacencies_lost") == 0


@pytest.mark.parametrize(("delay", "within"), [(0.001, 0.2), (0.3, 2.5)])
def test_a_fast_link_is_filled(delay, within):
    net = Network(delay=delay)
    a, b, _ = pair(net)
    net.start()
    a.add_static(*prefixes(3000))
    wait_for_routes(net, b, 3000, within)


def test_a_neighbor_that_acknowledges_only_on_a_timer_is_not_taken_for_a_slow_link(unsigned):
    a, b, link = pair(unsigned)
    unsigned.start()
    held = []
    link.tamper = lambda _, payload: held.append(payload) if payload[1] == ACKNOWLEDGEMENT else payload
    a.add_static(*prefixes(4000))
    for _ in range(12):
        unsigned.run(2.5)
        while held:
            source, destination = (node.links[link.name].addresses[0].local for node in (b, a))
            a.command("receive", link.ports[0].index, source, destination, held.pop(0))
    assert len(b.kernel) > 4000


def test_a_dead_router_does_not_hold_up_its_lan(unsigned):
    dead, b, a = unsigned.routers("dead b a")
    a.redistribute()
    unsigned.lan(dead, b, a)
    unsigned.start()
    dead.crash()
    a.add_static(*prefixes(2000))
    wait_for_routes(unsigned, b, 2001, within=2.5)


def test_retransmission_backs_off_but_not_for_a_router_lsa(unsigned):
    a, b, link = pair(unsigned)
    unsigned.start()
    link.tamper = lambda _, payload: None if payload[1] in (UPDATE, ACKNOWLEDGEMENT) else payload
    a.add_static(*prefixes(2000))
    unsigned.run(16)
    sent = []
    unsigned.watchers.append(lambda _, datagram: sent.append((unsigned.now, datagram.payload)))
    a.add_stub("192.0.2.1/24")
    a.reload()
    start = unsigned.now
    unsigned.run(30)
    assert sum(len(payload) for _, payload in sent) < 20_000
    times = [start, *(when for when, payload in sent if bytes([192, 0, 2, 0]) in payload), unsigned.now]
    assert times[1] - start < 0.2 and all(later - when < 5.01 for when, later in itertools.pairwise(times))
    link.tamper = None
    wait_for_routes(unsigned, b, 2001, within=7)


def test_a_lossy_link_is_not_taken_for_a_narrow_one():
    net = Network()
    a, b, _ = pair(net)
    net.start()
    net.loss = 0.1
    a.add_static(*prefixes(2000))
    wait_for_routes(net, b, 2000, within=30)
    net.converge()
    assert_undisturbed(a, b)


@pytest.mark.parametrize("how", ["flooded", "requested"])
@pytest.mark.parametrize(("mtu", "passing"), [(9000, 1500), (1500, 1350), (1500, 600)])
def test_lsas_pass_a_switch_with_a_lower_mtu(net, how, mtu, passing):
    a, b, link = pair(net, 200 if how == "requested" else 0, mtu=mtu)
    link.mtu = passing
    net.start()
    a.add_static(*prefixes(200))
    wait_for_routes(net, b, 200, within=16)
    net.converge()
    assert (set(a.problems()), a.problems()["mtu_black_hole"]["ours"]) == ({"mtu_black_hole"}, mtu)
    assert set(b.problems()) <= {"mtu_black_hole"}
    link.mtu = None
    net.run(31)
    assert_undisturbed(a, b)


def test_one_end_lowers_its_mtu_while_full(net):
    a, b, link = pair(net)
    net.start()
    b.set_link(link.name, mtu=1300)
    a.add_static(*prefixes(200))
    wait_for_routes(net, b, 200, within=6)
    net.run(5)
    assert "MTU is 1500" in a.problems()["mtu_black_hole"]["message"]


def test_an_lsa_that_is_larger_than_the_path_goes_in_fragments(net):
    a, b, link = pair(net)
    net.start()
    link.mtu = 1400
    a.add_stub(*(f"172.16.{number}.1/24" for number in range(150)))
    a.reload()
    wait_for_routes(net, b, 150, within=11)
    net.run(5)
    assert set(a.problems()) == {"mtu_black_hole"}
