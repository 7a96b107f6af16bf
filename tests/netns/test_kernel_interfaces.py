"""Interfaces as operators really have them: many, oddly addressed, and coming and going."""

import fcntl
import os
import select
import signal
import struct
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from netlab.errors import UnavailableError
from tests.netns.daemons import (
    PATIENT_BFD,
    ask,
    converged,
    descriptors,
    hellos_pass,
    logged,
    network,
    problems,
    watching,
)
from tests.netns.traffic import wait_quiet


def changes(events):
    return [each["message"] for each in events if each["event"].endswith(("_state", "_changed", "_removed"))]


def full(router):
    return {row["interface"] for row in ask(router, "show", what="neighbors") if row["state"] == "Full"}


def raw_sockets(router):
    return Path(f"/proc/{router.process.pid}/net/raw").read_text().splitlines()[1:]


def add_interface(router, name, **settings):
    with router.edit() as file:
        timers = {"hello_interval": 1, "retransmit_interval": 1}
        file["areas"][0]["interfaces"].append({"name": name, **timers, **settings})


def test_64_interfaces_with_default_sysctls(lab):
    net = converged(lab, network(links=[{"ends": "a b", "name": f"w{number}"} for number in range(64)]))
    assert len(full(net["a"])) == len(full(net["b"])) == 64
    net.wait_until(lambda: len(net["a"].next_hops(net["b"])) == 64, "64 next hops")


def test_unnumbered_peer_and_31_links(lab):
    kinds = {"u1": "unnumbered", "u2": "unnumbered", "peer": "peer", "p31": "/31"}
    net = converged(
        lab, network(links=[{"ends": "a b", "name": name, "addressing": kinds[name]} for name in kinds])
    )
    a, b = net["a"], net["b"]
    expected = {(b.port(name).address, name) for name in kinds}
    assert {(b.loopback, "u1"), (b.loopback, "u2")} < expected
    net.wait_until(lambda: a.next_hops(b) == expected, "a next hop on each link")
    assert "dev u1 weight 1 onlink" in a.ip(f"route show {b.loopback}")
    for name in "u1", "peer", "p31":
        net.cut("a", name)
    net.wait_until(lambda: a.next_hops(b) == {(b.loopback, "u2")} and a.reaches(b), "the last link")


def test_addresses_promiscuous_mode_and_aliases_come_and_go_without_a_flap(lab):
    net = lab(network())
    wait_quiet(net)
    a, b = net["a"], net["b"]
    with watching(a) as seen_by_a, watching(b) as seen_by_b:
        a.ip("address add 10.0.1.77/24 dev to-b", "address add 192.0.2.1/32 dev to-b")
        a.ip("link set to-b promisc on", "link set to-b alias uplink")
        net.wait_until(lambda: b.next_hops("192.0.2.1"), "the service address")
        hellos_pass(net, b)
        a.ip(
            "address del 10.0.1.77/24 dev to-b",
            "address del 192.0.2.1/32 dev to-b",
            "link set to-b promisc off",
        )
        net.wait_until(lambda: not b.next_hops("192.0.2.1"), "its withdrawal")
        assert changes(seen_by_a()) == []
        assert [each for each in changes(seen_by_b()) if "192.0.2.1" not in each] == []
    assert [row["address"] for row in b.show("neighbors")] == ["10.0.1.1"]


def test_the_secondary_takes_over_when_the_primary_is_removed(lab):
    net = converged(lab, network())
    a, b = net["a"], net["b"]
    a.namespace.sysctl({"net.ipv4.conf.to-b.promote_secondaries": 1})
    a.ip("address add 10.0.1.77/24 dev to-b", "address del 10.0.1.1/24 dev to-b")
    net.wait_until(lambda: b.next_hops(a) == {("10.0.1.77", "to-a")} and a.reaches(b), "the new address")


@contextmanager
def tunnel(*routers):
    """A tun device in each router, and a thread that carries packets between them."""
    if not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        raise UnavailableError("this user may not open /dev/net/tun")
    ends = []
    for router in routers:
        with router.namespace.entered():
            ends.append(os.open("/dev/net/tun", os.O_RDWR))
        fcntl.ioctl(ends[-1], 0x400454CA, struct.pack("16sH22x", b"tun0", 0x1001))  # TUNSETIFF, no header
        router.ip("link set tun0 multicast off up")
    stop = os.eventfd(0)

    def carry():
        while stop not in (ready := select.select([*ends, stop], (), ())[0]):
            for end in ready:
                os.write(ends[1 - ends.index(end)], os.read(end, 65536))

    thread = threading.Thread(target=carry)
    thread.start()
    try:
        yield
    finally:
        os.eventfd_write(stop, 1)
        thread.join()
        for descriptor in *ends, stop:
            os.close(descriptor)


@pytest.mark.parametrize("static_neighbor", [False, True])
def test_tun_devices(lab, static_neighbor):
    net = lab(network(links=()), start=False)
    a, b = net["a"], net["b"]
    with tunnel(a, b):
        for router, near, far in (a, "10.9.0.1", "10.9.0.2"), (b, "10.9.0.2", "10.9.0.1"):
            router.ip(f"address add {near} peer {far} dev tun0")
            unicast = {"multicast": False, "neighbors": [{"address": far}]}
            add_interface(router, "tun0", **(unicast if static_neighbor else {}))
        link = a.ip("link show tun0")
        assert "state UNKNOWN" in link
        assert "MULTICAST" not in link
        net.start()
        net.wait_until(lambda: a.next_hops(b) == {("10.9.0.2", "tun0")} and a.reaches(b), "the tunnel")
        assert "next_hop_unresolved" not in problems(a)


def plug_in(a, b, name="wire"):
    a.ip(f"link add {name} index 50 type veth peer name wire index 51 netns {b.namespace.path}")
    a.ip(f"address add 10.9.0.1/24 dev {name}", f"link set {name} up")
    b.ip("address add 10.9.0.2/24 dev wire", "link set wire up")


def test_the_configuration_follows_the_name(lab):
    net = lab(network(links=()), start=False)
    a, b = net["a"], net["b"]
    for router in net:
        add_interface(router, "wire", type="point-to-point")
    net.start()
    at_rest = descriptors(a)  # or more than at rest, if a client or a write has one just now

    def adjacent(expected):
        net.wait_until(lambda: (full(a), bool(a.next_hops(b))) == ({"wire"} if expected else set(), expected))

    plug_in(a, b, name="other")
    a.ip("link set other down", "link set other name wire", "link set wire up")
    adjacent(True)
    a.ip("link set wire down", "link set wire name other", "link set other up")
    adjacent(False)
    a.ip("link del other")
    plug_in(a, b)
    adjacent(True)
    # Deleted and made again under the same index, while the daemon does not get to see it gone.
    a.process.send_signal(signal.SIGSTOP)
    a.ip("link del wire")
    plug_in(a, b)
    a.process.send_signal(signal.SIGCONT)
    hellos_pass(net, a, 3)
    adjacent(True)
    assert len(raw_sockets(a)) == 1
    a.ip("link del wire")
    net.wait_until(lambda: not raw_sockets(a) and descriptors(a) <= at_rest, "the socket to be closed")


@pytest.mark.parametrize("flaps", [20, pytest.param(500, marks=pytest.mark.soak)])
def test_link_flaps_leak_nothing(lab, flaps):
    net = converged(lab, network(links=[{"ends": "a b", "bfd": PATIENT_BFD}]))
    a = net["a"]

    def resident_kilobytes():
        return (
            int(Path(f"/proc/{a.process.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") >> 10
        )

    def bfd_up():
        return [row["state"] for row in ask(a, "show", what="bfd")] == ["Up"]

    net.wait_until(bfd_up, "BFD")
    before = descriptors(a)
    for flap in range(flaps):
        if flap == flaps // 2:  # by now garbage is collected as fast as it is made
            memory = resident_kilobytes()
        net.cut("a", "b")
        net.wait_until(lambda: not full(a), "the neighbor to go")
        net.mend("a", "b")
        net.wait_until(lambda: ask(a, "show", what="neighbors"), "the neighbor to come")
    net.wait_converged()
    net.wait_until(lambda: bfd_up() and descriptors(a) <= before, "as few descriptors as before")
    assert resident_kilobytes() - memory < 2048


def test_a_firewall_that_refuses_our_packets_is_explained(lab):
    net = lab(network(), start=False)
    a = net["a"]
    a.run("nft", "table ip wall { chain out { type filter hook output priority 0; ip protocol 89 drop; }; }")
    net.start()
    net.wait_until(lambda: a.counter("send_errors", "EPERM") > 1, "refusals")
    assert "firewall" in problems(a)["send_failed"]
    assert logged(net, a, "a firewall rule refuses our packets") == 1
    a.run("nft", "delete table ip wall")
    net.wait_converged()
    assert "send_failed" not in problems(a)


def test_a_firewall_that_drops_unicast_is_explained(lab):
    lan = {"ends": {"a": {"priority": 0}, "b": {}}, "type": "broadcast", "dead_interval": 3}
    net = lab(network(links=[lan]), start=False)
    a = net["a"]
    rule = "ip protocol 89 ip daddr != 224.0.0.0/4 drop"
    a.run("nft", f"table ip wall {{ chain in {{ type filter hook input priority 0; {rule}; }}; }}")
    net.start()
    net.wait_until(lambda: any("unicast" in message for message in problems(a).values()), "an explanation")
    net.wait_until(lambda: a.state_of(net["b"]) == "ExStart", "the exchange to be stuck")
    a.run("nft", "delete table ip wall")
    net.wait_converged()
