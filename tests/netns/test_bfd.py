"""BFD with BIRD, FRR's bfdd and ospfsigd at the far end."""

import re
import signal
import time
import urllib.request
from contextlib import contextmanager

import pytest

from netlab.routers.frr import bfd_profile
from tests.netns.daemons import problems
from tests.netns.traffic import no_loss, undisturbed, wait_quiet

NEVER = 3600  # a dead interval that no test waits out, so only BFD can end an adjacency
STEADY = {"interval_ms": 50, "multiplier": 30}  # a busy machine's false alarm would fail the test

# Bits of a BFD packet, counted from the start of the UDP header.
ADMIN_DOWN, POLL = "@th,72,2 0", "@th,74,1 1"


def triangle(lab, peer):
    net = lab(
        {
            "routers": {"near": {"ospfsigd": {"metrics": {}}}, "far": peer, "detour": "ospfsigd"},
            "defaults": {"dead_interval": NEVER},
            "links": [{"ends": "near far", "bfd": STEADY}, "near detour", "detour far"],
        }
    )
    net.wait_converged()
    return net


def pair(lab, peer):
    routers = {"near": {"graceful_restart": 60}, "far": peer}
    net = lab({"routers": routers, "links": [{"ends": "near far", "bfd": STEADY}]})
    wait_quiet(net)
    net.wait_until(lambda: is_up(net["near"]), "BFD")
    return net


def session(router):
    rows = router.show("bfd")
    assert len(rows) == 1, rows
    return rows[0]


def is_up(router):
    """At both ends, and with the Poll Sequences done."""
    row = session(router)
    assert (row["state"], row["remote_state"], row["transmit_interval_ms"]) == ("Up", "Up", 50), row
    return row["detection_time_ms"] == 50 * row["multiplier"]


@contextmanager
def losing_the_first(router, match):
    rule = f"udp dport 3784 {match} limit rate 1/hour burst 1 packets counter drop"
    router.run("nft", f"table ip lossy {{ chain in {{ type filter hook input priority 0; {rule}; }}; }}")
    yield
    assert "counter packets 1 " in router.run("nft", "list ruleset").stdout


def metrics(router):
    with router.namespace.entered():
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open("http://127.0.0.1:9889/metrics") as reply:
            return reply.read().decode()


@pytest.mark.parametrize("peer", ["bird", "frr"])
def test_a_silent_link_is_routed_around_and_taken_back(lab, peer):
    net = triangle(lab, peer)
    near, far, _ = net

    def is_direct():
        return near.via(far) == {"far"} and far.via(near) == {"near"} and is_up(near)

    net.wait_until(lambda: re.search(r"^ospfsigd_bfd_session_up\{.*to-far.*\} 1\.0$", metrics(near), re.M))
    net.wait_until(lambda: re.search(r"10\.0\.1\.2 +to-far +Up ", near.ctl("show", "bfd").stdout))

    net.wait_until(is_direct, "the direct way")
    net.silence("near", "far")
    net.wait_until(lambda: near.via(far) == far.via(near) == {"detour"}, "the way round")
    net.wait_until(lambda: near.reaches(far), "a reply")
    net.wait_until(lambda: near.state_of(far) == "Down", "its own BFD, which the far end's LSA may outrun")
    assert re.search(r'^ospfsigd_bfd_failures_total\{reason="\w+"\} [1-9]', metrics(near), re.M)

    net.unsilence("near", "far")
    net.wait_until(is_direct, "the direct way again")


def test_a_low_soft_limit_on_open_files_costs_no_session(lab):
    links = [{"ends": "near far", "bfd": STEADY}] * 8
    net = lab({"routers": {"near": "ospfsigd", "far": "bird"}, "links": links}, start=False)
    net["near"].wrapper = "prlimit", "--nofile=32:"
    net.start()
    net.wait_until(lambda: [row["state"] for row in net["near"].show("bfd")] == ["Up"] * len(links), "BFD")
    assert net["near"].counter("socket_errors") == net["near"].counter("bfd_socket_errors") == 0


@pytest.mark.soak
def test_packets_that_came_while_the_daemon_stood_still_are_not_silence(lab):
    """Only the daemon's own detection time, of 1.5 s, is shorter than its halt."""
    ends = {"near": {"bfd": {**STEADY, "multiplier": 255}}, "far": {"bfd": STEADY}}
    net = lab(
        {"routers": {"near": "ospfsigd", "far": "bird"}, "links": [{"ends": ends, "dead_interval": NEVER}]}
    )
    near = net["near"]
    net.wait_until(lambda: session(near)["detection_time_ms"] == 1500, "BFD")
    received = near.counter("bfd_packets_received")
    near.process.send_signal(signal.SIGSTOP)
    time.sleep(2)
    near.process.send_signal(signal.SIGCONT)
    net.wait_until(lambda: near.counter("bfd_packets_received") > received + 60, "more packets")
    assert near.counter("bfd_failures") == 0


def test_switching_bfd_off_and_on_keeps_the_adjacency(lab):
    """Not so beside BIRD 2.0 or FRR 8, which take anybody's AdminDown for a failure."""
    net = pair(lab, "ospfsigd")
    near, far = net
    with no_loss(net, "near", "far"), undisturbed(near, far), losing_the_first(far, ADMIN_DOWN):
        with near.edit_interface("far") as interface:
            del interface["bfd"]
        near.reload()
        net.wait_until(lambda: "bfd_admin_down" in problems(far), "a finding")

        with near.edit_interface("far") as interface:
            interface["bfd"] = STEADY
        near.reload()
        net.wait_until(lambda: is_up(near), "BFD again")
    assert far.counter("bfd_failures") == 0


def test_a_peers_admin_down_keeps_the_adjacency_and_is_diagnosed(lab):
    net = pair(lab, "frr")
    near, far = net
    profile = ("configure terminal", "bfd", f"profile {bfd_profile(far.port('near').options.bfd)}")
    with no_loss(net, "near", "far"), undisturbed(near):
        far.vty(*profile, "shutdown", daemon="bfdd")
        net.wait_until(lambda: session(near)["state"] == "Down", "the session to fall")
        net.wait_until(lambda: problems(near).keys() & {"bfd_admin_down", "bfd_silent"}, "a finding")
        assert near.counter("bfd_failures") == 0
        far.vty(*profile, "no shutdown", daemon="bfdd")
        net.wait_until(lambda: is_up(near), "BFD again")
    assert problems(near) == {}


def test_a_peer_without_bfd_becomes_adjacent_and_is_diagnosed(lab):
    net = lab("{routers: {near: ospfsigd, far: bird}, links: [ends: {near: {bfd: 50}, far: {}}]}")
    near = net["near"]
    net.wait_until(lambda: "bfd_silent" in problems(near), "a finding")
    net.wait_full()
    diagnosis = near.ctl("diagnose", check=False)
    assert diagnosis.returncode == 1
    assert "UDP port 3784" in diagnosis.stdout


def test_the_daemon_does_not_leave_before_its_peer_knows_of_the_pause(lab):
    net = pair(lab, "ospfsigd")
    near, far = net
    with losing_the_first(far, POLL):
        near.leave_gracefully()
    assert (session(far)["state"], session(far)["detection_time_ms"]) == ("Up", 60_000)
