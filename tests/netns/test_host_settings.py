"""The settings that follow the host, on a real kernel and beside FRR and BIRD."""

import fcntl
import os
import signal
import socket
import struct
from array import array

from tests.netns.daemons import alone, converged, logged, network, problems

TUNSETIFF, TAP = 0x400454CA, 0x1002
SIOCETHTOOL, ETHTOOL_SSET = 0x8946, 2


def cost_of(router, name):
    """None until the daemon has heard of the device."""
    return next((row["cost"] for row in router.show("interfaces") if row["name"] == name), None)


def full(router):
    return sum(neighbor.state == "Full" for neighbor in router.neighbors())


def test_two_subnets_on_a_port_and_fast_hellos_beside_frr(lab):
    link = {"ends": "a frr", "type": "broadcast", "frr": "ip ospf dead-interval minimal hello-multiplier 5"}
    net = lab(network("a frr", [link], frr={"kind": "frr"}), start=False)
    a, frr = net["a"], net["frr"]
    ours, theirs = a.port("frr").name, frr.port("a").name
    a.ip(f"address add 10.77.0.1/24 dev {ours}", f"address add 192.168.0.1/24 dev {ours}")
    frr.ip(f"address add 10.77.0.2/24 dev {theirs}")
    with a.edit() as settings:
        entry = {"networks": ["10.0.0.0/8"], "hello_multiplier": 4, "retransmit_interval": 1}
        settings["areas"][0]["interfaces"] = [entry]
    net.start()
    net.wait_until(lambda: full(a) == full(frr) == 2, "an adjacency on each subnet")
    net.wait_until(lambda: len(a.next_hops(frr) or ()) == len(frr.next_hops(a) or ()) == 2, "both ways")
    net.wait_until(lambda: a.reaches(frr), "a ping")
    assert frr.next_hops("192.168.0.0/24") is None
    assert a.counter("packets_dropped") == 0
    a.ip(f"address del 10.77.0.1/24 dev {ours}")
    net.wait_until(lambda: full(a) == full(frr) == len(frr.next_hops(a) or ()) == 1, "one subnet to go")


def test_ttl_security_beside_bird(lab):
    link = {"ends": "a bird", "type": "broadcast", "ospfsigd": {"ttl_security": "on"}}
    net = lab({"routers": {"a": "ospfsigd", "bird": "bird"}, "links": [link | {"bird": "ttl security on;"}]})
    a, bird = net["a"], net["bird"]
    net.wait_converged()
    assert a.counter("packets_dropped") == 0
    bird.config_file.write_text(bird.config_file.read_text().replace("ttl security on;", ""))
    bird.reload()
    net.wait_until(lambda: "ttl_too_low" in problems(a) and not full(a), "its packets to be dropped")
    with a.edit_interface("bird") as settings:
        settings["ttl_security"] = "send-only"
    a.reload()
    net.wait_converged()


def set_speed(router, name, mbps):
    command = array("B", struct.pack("=I8xHB13xH14x", ETHTOOL_SSET, mbps & 0xFFFF, 1, mbps >> 16))
    with router.namespace.entered(), socket.socket(type=socket.SOCK_DGRAM) as sock:
        fcntl.ioctl(sock, SIOCETHTOOL, struct.pack("16sP16x", name.encode(), command.buffer_info()[0]))


def test_the_cost_follows_the_kernels_speed(lab):
    net = lab(alone(ospfsigd={"auto_cost": {"reference_mbps": 400_000, "unknown_speed_cost": 77}}))
    a = net["a"]
    with a.namespace.entered(), open(os.open("/dev/net/tun", os.O_RDWR), "rb") as tap:
        fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", b"tap", TAP))
        a.ip("address add 10.77.0.1/24 dev tap", "link set tap up")
        set_speed(a, "tap", 1000)
        with a.edit() as settings:
            settings["areas"][0]["interfaces"].append({"name": "tap", "cost": "auto", "passive": True})
        a.reload()
        net.wait_until(lambda: cost_of(a, "tap") == 400, "the cost of 1 Gbit/s")
        set_speed(a, "tap", 100_000)
        net.wait_until(lambda: cost_of(a, "tap") == 4, "a change that has no event")
        set_speed(a, "tap", 0xFFFFFFFF)
        a.ip("link set tap mtu 1400")
        net.wait_until(lambda: cost_of(a, "tap") == 77, "the cost of an unknown speed")


def test_an_automatic_router_id_is_awaited_and_then_stays(lab):
    net = lab(alone(ospfsigd={"router_id": "auto"}), start=False)
    a = net["a"]
    a.ip(f"address del {a.router_id}/32 dev lo")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        a.env = {"NOTIFY_SOCKET": str(a.folder / "notify")}
        systemd.bind(a.env["NOTIFY_SOCKET"])
        systemd.settimeout(60)
        a.launch()
        logged(net, a, "waiting for one")
        # The address may come from a unit that starts after ours.
        assert {b"READY=1", b"WATCHDOG=1"} <= set(systemd.recv(4096).split())
    a.ip("address add 10.77.0.1/32 dev lo")
    logged(net, a, "starts as router 10.77.0.1")
    a.ip("address del 10.77.0.1/32 dev lo", "address add 10.77.0.2/32 dev lo")
    a.reload()
    a.restart()
    logged(net, a, "the router ID is 10.77.0.1, remembered")
    assert (a.state_dir / "router_id").read_text() == "10.77.0.1\n"


def test_a_signed_router_with_an_automatic_id_diverts_traffic_until_a_second_signal(lab):
    settings = {"stub_router": {"on_shutdown": 100}, "router_id": "auto"}
    net = converged(lab, network(a={"ospfsigd": settings}, areas={0: {"signed": True}}))
    a, b = net["a"], net["b"]
    logged(net, a, f"the router ID is {a.router_id}, the certificate's")
    a.reload()

    def metrics():
        (row,) = b.show("database", kind="router", router_id=str(a.router_id))
        return {link["metric"] for link in row["body"]["links"]}

    net.wait_until(lambda: 65535 not in metrics(), "the new link's real cost")
    a.process.send_signal(signal.SIGTERM)
    net.wait_until(lambda: 65535 in metrics(), "the highest cost")
    assert a.reaches(b)
    assert a.stop() == 0 and a.routes() == {}
