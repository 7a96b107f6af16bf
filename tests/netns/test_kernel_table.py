"""The running daemon and a kernel table that changes behind its back."""

import signal
from contextlib import contextmanager

from tests.netns.daemons import converged, logged, network, problems

EXTERNALS = {"redistribute": True, "routes": ["192.0.2.0/24", "198.51.100.0/24"]}


@contextmanager
def paused(router):
    router.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        router.process.send_signal(signal.SIGCONT)


def test_a_link_that_goes_down_and_up_at_once(lab):
    net = converged(
        lab, network(a={"redistribute": True, "routes": ["203.0.113.0/24 via 10.0.1.9"]}, b=EXTERNALS)
    )
    a, b = net["a"], net["b"]
    net.wait_until(lambda: len(a.routes()) == 3 and b.next_hops("203.0.113.0/24"), "the external routes")
    before = a.routes()
    with paused(a):  # so that it learns of both at once
        a.ip("link set to-b down", "link set to-b up")
        assert not a.routes()
    net.wait_until(lambda: a.routes() == before and not b.next_hops("203.0.113.0/24"), "the right routes")
    a.ip("link set to-b down", "link set to-b up")
    net.wait_until(lambda: a.routes() == before and a.reaches(b), "the routes again")


def test_routes_that_another_program_deletes_are_put_back_and_logged(lab):
    net = converged(lab, network())
    a, b = net["a"], net["b"]
    a.ip(f"route del {b.loopback}")
    net.wait_until(lambda: a.next_hops(b) and "ManageForeignRoutes" in a.log(), "the route and a log line")
    assert a.counter("routes_disturbed", "deleted") == a.counter("routes_restored") == 1


def test_a_netlink_overrun_is_made_good(lab):
    rules = [{"prefix": "100.64.0.0/10", "action": "deny"}]
    importing = {"ospfsigd": {"redistribute": [{"source": "kernel", "rules": rules}]}}
    net = converged(lab, network(a=importing, links=[{"ends": "a b", "dead_interval": 600}]))
    a, b = net["a"], net["b"]
    with paused(a):
        a.ip(*(f"route add blackhole 100.64.{number >> 8}.{number & 255}" for number in range(30_000)))
        a.ip("route add blackhole 192.0.2.0/24", f"route del {b.loopback}")
    net.wait_until(lambda: a.next_hops(b) and b.next_hops("192.0.2.0/24"), "what the lost messages said")
    assert a.counter("netlink_overruns", "routes") == 1


def test_after_kill_9_good_routes_stay_stale_ones_go_and_foreign_ones_are_untouched(lab):
    net = converged(lab, network(b=EXTERNALS))
    a, b = net["a"], net["b"]
    net.wait_until(lambda: len(a.routes()) == 3, "the external routes")
    a.kill()
    b.ip("route del 198.51.100.0/24", "route add blackhole 203.0.113.0/24")
    foreign = ["198.51.100.0/24", "203.0.113.0/24", "100.64.0.0/10"]
    a.ip(*(f"route prepend {prefix} via 10.0.1.9 metric 20 protocol static" for prefix in foreign))
    untouched = a.ip("route show protocol static")
    record = a.folder / "monitor"
    a.spawn("ip", "-4", "monitor", "route", log=record)
    net.wait_until(lambda: a.ip("route add blackhole 9.9.9.9", "route del 9.9.9.9") or record.read_text())
    a.start()
    net.wait_until(
        lambda: set(a.routes()) == {f"{b.loopback}/32", "192.0.2.0/24", "203.0.113.0/24"}, "the sweep"
    )
    net.wait_until(lambda: all(each in record.read_text() for each in foreign[:2]), "the monitor")
    written = [line.split(" via")[0] for line in record.read_text().splitlines() if "9.9.9.9" not in line]
    assert sorted(written) == ["203.0.113.0/24", "Deleted 198.51.100.0/24"]
    assert a.stop() == 0
    assert not a.routes()
    assert a.ip("route show protocol static") == untouched


def test_routes_work_though_the_connected_route_was_deleted(lab):
    net = converged(lab, network())
    a, b = net["a"], net["b"]
    a.ip("route del 10.0.1.0/24")
    b.ip("address add 192.0.2.1/32 dev lo")
    net.wait_until(lambda: a.next_hops("192.0.2.1") and a.reaches("192.0.2.1"), "a new route")
    net.wait_until(lambda: "route_refused" not in problems(a), "no refusal")


def test_a_refused_route_is_diagnosed_and_installed_once_it_can_be(lab):
    net = lab(network(), start=False)
    a, b = net["a"], net["b"]
    a.ip("route add prohibit 10.0.1.2 scope link")
    net.start()
    net.wait_until(lambda: "route_refused" in problems(a), "a finding")
    logged(net, a, f"cannot install the route to {b.loopback}/32")
    a.ip("route del 10.0.1.2")
    net.wait_until(lambda: a.next_hops(b) and "route_refused" not in problems(a), "the retry")


def test_a_reload_moves_the_routes(lab):
    net = converged(lab, network())
    a, b = net["a"], net["b"]
    with a.edit() as settings:
        settings["kernel"] = {"table": 1000, "protocol": 77, "metric": 5, "preferred_source": a.loopback}
    a.reload()
    expected = f"{b.loopback} via 10.0.1.2 dev to-b table 1000 proto 77 src {a.loopback} metric 5"
    net.wait_until(lambda: a.ip(f"route show table all {b.loopback}").strip() == expected)
    a.stop()
    assert not a.ip(f"route show table all {b.loopback}")
