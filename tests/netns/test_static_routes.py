"""Static routes and the choice of routes to redistribute, on a real kernel."""

import json

from tests.netns.daemons import converged, network

ROUTES = [
    {"prefix": "10.91.0.0/16", "gateway": "172.16.0.8"},
    {"prefix": "10.91.0.0/16", "gateway": "172.16.0.9"},
    {"prefix": "10.92.0.0/16", "interface": "wan"},
    {"prefix": "10.93.0.0/16", "gateway": "172.17.0.9", "interface": "wan", "onlink": True},
    {"prefix": "10.93.0.0/16", "discard": "unreachable", "distance": 2},
    {"prefix": "10.94.0.0/16", "discard": "prohibit"},
    {"prefix": "10.95.0.0/16", "discard": "blackhole"},
]
DISCARDS = {"10.93.0.0/16": "unreachable", "10.94.0.0/16": "prohibit", "10.95.0.0/16": "blackhole"}


def kinds(router):
    """The type of each of the daemon's routes in the range that these tests use."""
    routes = json.loads(
        router.run("ip", "-json", "route", "show", "proto", "ospf", "root", "10.80.0.0/12").stdout
    )
    return {route["dst"]: route.get("type", "unicast") for route in routes}


def test_static_routes_follow_the_link_and_leave_with_the_daemon(lab):
    sources = ["static", {"source": "kernel", "table": 10, "protocols": ["bgp"], "interfaces": ["wan"]}]
    net = converged(lab, network(a={"ospfsigd": {"static_routes": ROUTES, "redistribute": sources}}))
    a, b = net["a"], net["b"]
    net.wait_until(lambda: kinds(a) == DISCARDS and kinds(b).keys() == DISCARDS.keys(), "the discards")

    a.ip("link add wan type veth peer name far", "address add 172.16.0.1/24 dev wan")
    a.ip("link set far up", "link set wan up")
    a.ip(
        "route add 10.81.0.0/16 via 172.16.0.9 table 10 proto bgp",
        "route add 10.82.0.0/16 via 172.16.0.9 table 10 proto static",
        "route add 10.83.0.0/16 via 172.16.0.9 proto bgp",
    )
    usable = DISCARDS | {f"10.{second}.0.0/16": "unicast" for second in (91, 92, 93)}
    net.wait_until(lambda: kinds(a) == usable, "the routes through the new link")
    assert a.next_hops("10.91.0.0/16") == {("172.16.0.8", "wan"), ("172.16.0.9", "wan")}
    net.wait_until(lambda: kinds(b).keys() == {*usable, "10.81.0.0/16"}, "the neighbor to learn them")
    assert "another entry has a lower distance" in a.ctl("show", "static-routes").stdout

    a.ip("link set far down")
    net.wait_until(lambda: kinds(a) == DISCARDS and kinds(b).keys() == DISCARDS.keys(), "them to go")
    assert a.counter("route_errors") == a.counter("routes_restored") == 0
    assert a.stop() == 0 and kinds(a) == {}
