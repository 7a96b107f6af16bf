"""Ports that lose their carrier, and reverse-path filtering: the sysctls that the daemon changes."""

import json
from pathlib import Path

import pytest

from tests.netns.daemons import alone, ask, ctl, has_line, logged, network, problems, remove

LINKDOWN = "ignore_routes_with_linkdown"


def sysctl(router, interface, setting=LINKDOWN):
    with router.namespace.entered():
        return int(Path("/proc/sys/net/ipv4/conf", interface, setting).read_text())


def device_to(router, address):
    found = router.run("ip", "-j", "route", "get", address, check=False)
    return next((row["dev"] for row in json.loads(found.stdout or "[]")), None)


def add_port(router, name, address):
    router.ip(
        f"link add name {name} up type veth peer name ~{name}",
        f"link set ~{name} up",
        f"address add {address} dev {name}",
    )


def with_lans(net):
    for router in net["a"], net["b"]:
        with router.edit() as settings:
            settings["areas"][0]["interfaces"] += [{"name": "lan*", "passive": True}, "ospf*"]
    return net


def test_traffic_goes_round_any_port_without_carrier(lab):
    both = {"ospfsigd": {"redistribute": [{"source": "kernel"}]}}
    net = with_lans(lab(network(a=both, b=both), start=False)).start()
    a, b = net["a"], net["b"]
    ports = "lan", "ospf", "other"
    for number, name in enumerate(ports):
        add_port(a, name, f"100.65.{number}.1/24")
        add_port(b, f"lan{number}", f"100.65.{number}.2/24")
    add_port(a, "uplink", "100.66.0.1/24")
    add_port(a, "idle", "100.66.1.1/24")  # nobody else has a way there
    a.ip("route add 198.51.100.128/25 via 100.66.0.9")
    b.ip("route add blackhole 198.51.100.0/24")
    net.wait_until(lambda: a.next_hops("198.51.100.0/24") and sysctl(a, "lan"), "b's routes")
    a.ip(*(f"link set ~{name} down" for name in (*ports, "uplink", "idle")))
    targets = "100.65.0.9", "100.65.1.9", "100.65.2.9", "198.51.100.200"
    net.wait_until(lambda: {device_to(a, each) for each in targets} == {"to-b"}, "the detours")
    net.wait_until(lambda: "dead_route_wins" not in problems(a), "no finding")
    assert not sysctl(a, "idle") and not sysctl(a, "to-b")
    logged(net, a, f"net.ipv4.conf.lan.{LINKDOWN} is changed from 0 to 1")
    assert has_line(ctl(a, "show", "sysctls"), "uplink", LINKDOWN)
    a.ip("link set ~other up", "link set lan down", "link set lan name lan9", "link set lan9 up")
    net.wait_until(lambda: not sysctl(a, "other"), "its value back with its carrier")
    assert a.stop() == 0
    assert not any(sysctl(a, name) for name in ("lan9", "ospf", "uplink"))


@pytest.mark.soak
def test_what_is_put_back_and_when(lab):
    net = with_lans(lab(network(a={"graceful_restart": 60}), start=False))
    a = net["a"]
    lans = "lan0", "lan1", "lan2"
    for number, name in enumerate(lans):
        add_port(a, name, f"100.65.{number}.1/24")

    def values():
        return [sysctl(a, name) for name in lans]

    a.namespace.sysctl({f"net.ipv4.conf.lan0.{LINKDOWN}": 1})
    net.start().wait_converged()
    assert values() == [1, 1, 1]
    a.leave_gracefully()
    assert values() == [1, 1, 1]
    a.start()
    a.namespace.sysctl({f"net.ipv4.conf.lan1.{LINKDOWN}": 0})
    logged(net, a, f"lan1.{LINKDOWN} was changed by someone else")
    a.namespace.sysctl({f"net.ipv4.conf.lan1.{LINKDOWN}": 1})
    for allowed in False, True:
        with a.edit() as settings:
            settings["kernel"] = {"interface_sysctls": allowed}
        ask(a, "reload")
        net.wait_until(lambda expected=(1, 1, allowed): tuple(values()) == expected, "the reload")
    net.wait_until(Path(f"{a.control_socket}.sysctls").exists, "the list")
    a.namespace.sysctl({f"net.ipv4.conf.lan0.{LINKDOWN}": 0})  # as when another instance stops
    net.wait_until(lambda: Path(f"{a.control_socket}.sysctls").read_text().count(LINKDOWN) == 2, "lan0")
    a.kill()
    assert values() == [1, 1, 1]
    assert "put back 2 sysctls" in remove(a).output and values() == [0, 1, 0]


@pytest.mark.parametrize(
    ("has_default", "needed"), [(False, 0), pytest.param(True, 2, marks=pytest.mark.soak)]
)
def test_rp_filter_is_loosened_just_enough_on_an_unnumbered_link(lab, has_default, needed):
    links = [{"ends": "a b", "addressing": "unnumbered"}]
    net = lab(network(links=links, b={"kind": "bird"}), start=False)
    a = net["a"]
    add_port(a, "uplink", "100.66.0.1/24")
    if has_default:
        a.ip("route add default via 100.66.0.9")
    a.namespace.sysctl({f"net.ipv4.conf.{name}.rp_filter": 1 for name in ("to-b", "uplink")})
    net.start()
    net.wait_until(lambda: a.next_hops(net["b"]), "OSPF's route")
    assert sysctl(a, "to-b", "rp_filter") == needed and sysctl(a, "uplink", "rp_filter") == 1
    assert problems(a) == {}
    assert a.stop() == 0 and sysctl(a, "to-b", "rp_filter") == 1


def test_what_udev_sets_on_a_new_link_is_not_taken_for_the_operators_wish(lab):
    a = (net := lab(alone(), start=False))["a"]
    with a.edit() as settings:
        settings["areas"][0]["interfaces"].append({"name": "tunnel", "unnumbered": True})
    a.namespace.sysctl({"net.ipv4.conf.default.rp_filter": 1})
    net.start()
    add_port(a, "tunnel", "100.65.0.1/32")
    net.wait_until(lambda: sysctl(a, "tunnel", "rp_filter") == 0, "our change")
    a.namespace.sysctl({"net.ipv4.conf.tunnel.rp_filter": 2})
    net.wait_until(lambda: sysctl(a, "tunnel", "rp_filter") == 0, "our change again")
    assert a.stop() == 0 and sysctl(a, "tunnel", "rp_filter") == 2
