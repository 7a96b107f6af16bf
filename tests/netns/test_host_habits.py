"""Hosts as people set them up, judged by the kernels' own lookups. The tests share a lab, not prefixes."""

import itertools
import json

import pytest

from netlab.lab import Lab
from tests.netns.daemons import ask, network

NO_FORWARDING_ADDRESS = {"prefix": "100.70.0.0/16", "forwarding_address": "0.0.0.0"}
GATEWAYS = "10.0.3.10", "10.0.3.11"  # on the LAN
_markers = itertools.count()


@pytest.fixture(scope="module")
def net():
    sources = [{"source": "kernel", "metric": 500, "rules": [NO_FORWARDING_ADDRESS]}, "connected"]
    topology = network(
        "a b frr",
        links=[{"ends": "a b", "dead_interval": 20}, {"ends": "a b", "name": "side", "ospf": False}],
        lans=[{"ends": "a frr", "dead_interval": 5}],
        a={"ospfsigd": {"redistribute": sources}},
        b={"ospfsigd": {"redistribute": [{"source": "kernel", "metric": 10}, "connected"]}},
        frr={"kind": "frr"},
    )
    with Lab(topology) as lab:
        for router in lab["a"], lab["b"]:
            with router.edit() as settings:
                settings["areas"][0]["interfaces"] += [
                    {"name": "in-*", "hello_interval": 1, "retransmit_interval": 1, "dead_interval": 3},
                    {"name": "stub-*", "passive": True},
                ]
        lab.start().wait_converged()
        yield lab
        lab.check_health()
        assert not lab["a"].counter("internal_errors")


def lookup(router, address):
    """The gateway and the device that the kernel would use, or None."""
    found = router.run("ip", "-j", "route", "get", address, check=False)
    return next(((row.get("gateway"), row["dev"]) for row in json.loads(found.stdout or "[]")), None)


def add_port(router, name, *addresses):
    router.ip(
        f"link add {name} type veth peer name ~{name}",
        *(f"address add {address} dev {name}" for address in addresses),
        f"link set {name} up",
        f"link set ~{name} up",
    )


def add_wire(net, name, near, far):
    a, b = net["a"], net["b"]
    a.ip(f"link add {name} type veth peer name {name} netns {b.namespace.path}")
    for router, address in (a, near), (b, far):
        router.ip(f"address add {address} dev {name}", f"link set {name} up")


def news_passes(net, source="a", hearer="b"):
    """Whatever the source's kernel said before has had its effect at the hearer."""
    marker = f"100.99.{next(_markers)}.0/24"
    net[source].ip(f"route add blackhole {marker}")
    net.wait_until(lambda: net[hearer].next_hops(marker), "the marker")
    net[source].ip(f"route del {marker}")
    net.wait_until(lambda: not net[hearer].next_hops(marker), "the marker to go")


def hears(net, router, prefix):
    def has_it():
        return any(row["prefix"] == prefix for row in router.show("routes"))

    net.wait_until(has_it, f"{prefix} at {router}")


@pytest.mark.parametrize("habit", ["metric", "network manager"])
def test_a_connected_subnet_is_never_overridden(net, habit):
    a, b = net["a"], net["b"]
    lan = "100.64.1" if habit == "metric" else "100.64.2"
    for router, host in (a, 1), (b, 2):
        if habit == "metric":
            router.ip(f"address add {lan}.{host}/24 dev side metric 100")
        else:
            router.ip(
                f"address add {lan}.{host}/24 dev side noprefixroute",
                f"route add {lan}.0/24 dev side proto kernel metric 100",
            )
    for router in a, b:
        hears(net, router, f"{lan}.0/24")
    news_passes(net)
    news_passes(net, "b", "a")
    assert lookup(a, f"{lan}.9") == lookup(b, f"{lan}.9") == (None, "side")
    net.wait_until(lambda: lookup(net["frr"], f"{lan}.9") == ("10.0.3.1", "lan1"))
    a.ip(f"address del {lan}.1/24 dev side")
    if habit != "metric":
        a.ip(f"route del {lan}.0/24 dev side")
    net.wait_until(lambda: lookup(a, f"{lan}.9") == ("10.0.1.2", "to-b"), "the way through b")


def test_a_backup_route_waits_behind_a_better_advertisement(net):
    a, b = net["a"], net["b"]
    a.ip("route add 203.0.113.0/24 via 10.0.2.9 metric 1000")
    net.wait_until(lambda: lookup(b, "203.0.113.1") == ("10.0.1.1", "to-a"), "the backup")
    b.ip("route add 203.0.113.0/24 via 10.0.2.8 metric 1000")
    expected = ("10.0.1.2", "to-b"), ("10.0.2.8", "side")
    net.wait_until(lambda: (lookup(a, "203.0.113.1"), lookup(b, "203.0.113.1")) == expected)
    b.ip("route del 203.0.113.0/24 via 10.0.2.8")
    expected = ("10.0.2.9", "side"), ("10.0.1.1", "to-a")
    net.wait_until(lambda: (lookup(a, "203.0.113.1"), lookup(b, "203.0.113.1")) == expected)


def test_a_route_with_no_carrier_that_hides_the_way_round_is_diagnosed(net):
    a, b = net["a"], net["b"]

    def told():
        return [
            row["subject"] for row in ask(a, "diagnose") if "ignore_routes_with_linkdown" in row["message"]
        ]

    def allow_sysctls(allowed):
        with a.edit() as settings:
            settings["kernel"] = {"interface_sysctls": allowed}
        ask(a, "reload")

    allow_sysctls(False)
    add_port(a, "idle", "100.65.2.1/24")  # nobody else has a way there
    add_port(a, "stub-lan", "100.65.1.1/24")
    add_port(b, "stub-lan", "100.65.1.2/24")
    a.ip("link set ~stub-lan down", "link set ~idle down")
    net.wait_until(lambda: told() == ["100.65.1.0/24"], "the finding")
    assert lookup(a, "100.65.1.9") == (None, "stub-lan")
    allow_sysctls(True)
    net.wait_until(lambda: not told(), "the finding to go")
    net.wait_until(lambda: lookup(a, "100.65.1.9") == ("10.0.1.2", "to-b"), "the way round")


def test_what_cannot_be_routed_is_not_advertised(net):
    a, b = net["a"], net["b"]
    unroutable = ["169.254.0.0/16", "169.254.169.254/32", "224.0.0.0/4", "239.1.0.0/16", "255.255.255.255/32"]
    a.ip(*(f"route add {prefix} dev side" for prefix in [*unroutable, "240.1.0.0/16"]))
    news_passes(net)
    assert b.routes().keys() & {*unroutable, "240.1.0.0/16"} == {"240.1.0.0/16"}
    assert not {row["prefix"] for row in b.show("routes")} & set(unroutable)
    a.ip(*(f"route del {prefix}" for prefix in unroutable))


@pytest.mark.parametrize(
    ("port", "lan"), [("svc", "100.66.1"), ("stub-svc", "100.66.2"), ("in-svc", "100.66.3")]
)
def test_a_subnet_is_advertised_only_with_a_route_behind_it(net, port, lan):
    a, b = net["a"], net["b"]
    add_port(a, port, f"{lan}.1/24 noprefixroute")
    net.wait_until(lambda: b.reaches(f"{lan}.1"), "the address itself")
    assert lookup(b, f"{lan}.9") is None
    a.ip(f"route add {lan}.0/24 dev {port} proto dhcp metric 202")
    net.wait_until(lambda: lookup(b, f"{lan}.9"), "the subnet")
    a.ip(f"route del {lan}.0/24")
    net.wait_until(lambda: not lookup(b, f"{lan}.9"), "its withdrawal")


def test_a_subnet_whose_route_is_deleted_is_withdrawn(net):
    a, b = net["a"], net["b"]
    add_port(a, "deleted", "100.66.4.1/24")
    net.wait_until(lambda: lookup(b, "100.66.4.9"), "the subnet")
    a.ip("route del 100.66.4.0/24")
    net.wait_until(lambda: not lookup(b, "100.66.4.9") and b.reaches("100.66.4.1"))


def test_an_ospf_lan_works_without_the_kernels_route_to_it(net):
    a, b = net["a"], net["b"]
    add_wire(net, "in-bare", "100.66.5.1/24 noprefixroute", "100.66.5.2/24")
    net.wait_until(lambda: ("100.66.5.2", "in-bare") in a.next_hops(b), "a next hop there")
    net.wait_until(lambda: lookup(a, "100.66.5.9") == (None, "in-bare"), "the route onto the LAN")
    a.ip("link del in-bare")
    net.wait_until(lambda: a.next_hops(b) == {("10.0.1.2", "to-b")})


def test_a_prefix_stays_while_one_of_its_routes_does(net):
    a, b = net["a"], net["b"]
    a.namespace.sysctl({"net.ipv6.conf.side.disable_ipv6": 0})
    a.ip("route add 100.67.0.0/16 via inet6 fe80::1 dev side")
    a.ip("route append 100.67.0.0/16 via inet6 fe80::2 dev side")
    net.wait_until(lambda: lookup(b, "100.67.0.1"), "the route")
    a.ip("route del 100.67.0.0/16 via inet6 fe80::1 dev side")
    news_passes(net)
    assert lookup(b, "100.67.0.1") == ("10.0.1.1", "to-a")


@pytest.mark.parametrize(
    ("prefix", "way"),
    [
        ("100.68.0.0/16", "nexthop via {} nexthop via {}".format(*GATEWAYS)),
        ("100.70.0.0/16", f"via {GATEWAYS[0]}"),
        ("100.71.0.0/16", f"via {GATEWAYS[0]} dev side onlink"),
    ],
    ids=["multipath", "forbidden by a rule", "on another link"],
)
def test_neighbors_are_not_sent_straight_to_a_gateway_that_is_not_the_whole_route(net, prefix, way):
    a, frr = net["a"], net["frr"]
    a.ip(f"route add {prefix} {way}", f"route replace 100.69.0.0/16 via {GATEWAYS[1]}")
    net.wait_until(lambda: frr.next_hops(prefix) and frr.next_hops("100.69.0.0/16"), "both routes")
    assert lookup(frr, "100.69.0.1") == (GATEWAYS[1], "lan1")
    assert lookup(frr, prefix.replace("0/16", "1")) == ("10.0.3.1", "lan1")


@pytest.mark.parametrize(
    ("first", "then"), [("192.0.2.0/24", "192.0.2.0/25"), ("100.72.0.0/24", "100.72.0.0/32")]
)
def test_frr_forgets_a_prefix_whose_address_another_takes_over(net, first, then):
    a, frr = net["a"], net["frr"]
    a.ip(f"route add blackhole {first}")
    net.wait_until(lambda: frr.next_hops(first), "the first")
    news_passes(net, hearer="frr")
    a.ip(f"route del {first}", f"route add blackhole {then}")
    net.wait_until(lambda: frr.routes().keys() & {first, then} == {then}, "only the second")


def test_a_real_address_takes_over_from_a_link_local_one(net):
    a, b = net["a"], net["b"]
    add_wire(net, "in-late", "169.254.7.7/16", "100.73.0.2/24")
    net.wait_until(lambda: any(row["address"] == "169.254.7.7/16" for row in a.show("interfaces")))
    a.ip("address add 100.73.0.1/24 dev in-late")
    try:
        net.wait_until(lambda: ("100.73.0.1", "in-late") in b.next_hops(a), "the real address")
    finally:
        a.ip("link del in-late")
    net.wait_until(lambda: b.next_hops(a) == {("10.0.1.1", "to-a")})


def test_a_service_address_on_a_device_of_its_own_is_advertised(net):
    a, b = net["a"], net["b"]
    add_port(a, "in-dummy", "100.74.0.2/32")
    net.wait_until(lambda: b.reaches("100.74.0.2"), "the service")
