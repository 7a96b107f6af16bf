"""ospfsigd in FRR's or BIRD's place, and back, by the steps of docs/moving.md."""

import os

import pytest

from netlab.topology import merged
from tests.netns import swapping
from tests.netns.traffic import wait_quiet

OUTSIDE, WITHDRAWN, STATIC = "192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24"
REPEATS = int(os.environ.get("SWAPS", "1"))


def line(kind, **changes):
    """A dead interval that outlasts a slow start."""
    routers = {
        "west": {"redistribute": True, "routes": [OUTSIDE, WITHDRAWN]},
        "swapped": {"kind": kind, "graceful_restart": 120},
        "host": "bare",
    }
    links = ["west swapped", {"ends": "swapped host", "ospf": False}]
    return merged({"routers": routers, "links": links, "defaults": {"dead_interval": 20}}, changes)


def by_hand(old, **settings):
    """Ours on default settings, but that it redistributes what the kernel has."""
    ours = swapping.Ospfsigd(old.node, old.namespace, old.site)
    ours.prepare()
    with ours.edit() as written:
        written |= {"redistribute": ["kernel"], **settings}
    return ours


def externals_of(router, witness):
    rows = witness.show("database", kind="external", router_id=router.router_id)
    return {row["body"]["prefix"] for row in rows}


@pytest.mark.parametrize(
    "stays", [False, pytest.param(True, marks=pytest.mark.soak)], ids=["gone", "zebra stays"]
)
def test_frrs_routes_become_ours(lab, stays):
    net = lab(line("frr"))
    west, frr, host = net
    net.wait_until(lambda: frr.via(WITHDRAWN) and frr.via(OUTSIDE), "FRR's routes")
    gateway = host.port("swapped")
    frr.ip(
        f"nexthop add id 900 via {gateway.address} dev to-host proto zebra",
        f"route add {STATIC} nhid 900 proto 186 metric 20",
    )
    ours = by_hand(frr)
    wait_quiet(net)

    def until_it_is_helped():
        net.wait_until(lambda: west.show("neighbors")[0]["restarting"], "the grace-LSA")

    swapping.end_frr(frr, stays, until_it_is_helped)
    west.ip(f"route del {WITHDRAWN}")
    swapping.swap_in(net, ours)
    assert ours.namespace.routes().keys() >= {OUTSIDE, f"{west.loopback}/32"}
    net.wait_until(lambda: WITHDRAWN not in ours.namespace.routes(), "the stale route to go")
    assert ours.counter("graceful_restarts", "completed") == 1
    assert ours.ip(f"route show {OUTSIDE}").count("via") == 1
    assert "nhid 900" in ours.ip(f"route show {STATIC}")
    net.wait_until(lambda: externals_of(ours, west) == {STATIC}, "BGP's route alone to be redistributed")
    if not stays:
        assert [row.split()[1] for row in ours.ip("nexthop show").splitlines()] == ["900"]


@pytest.mark.soak
def test_birds_ospf_routes_are_replaced_and_its_others_stay(lab):
    net = lab(line("bird"))
    west, bird, host = net
    net.wait_until(lambda: bird.via(WITHDRAWN) and bird.via(OUTSIDE), "BIRD's routes")
    ours = by_hand(bird, kernel={"metric": 32})  # as the import has it
    swapping.end_bird(bird)
    ours.ip(
        f"route add {STATIC} via {host.port('swapped').address} proto bird metric 32",
        "route add blackhole 10.99.0.0/16 proto bird metric 32",
        "route add 10.98.0.0/16 via 10.0.1.77 proto bird metric 32",
    )
    west.ip(f"route del {WITHDRAWN}")
    swapping.swap_in(net, ours)
    others = {STATIC, "10.99.0.0/16", "10.98.0.0/16"}
    net.wait_until(lambda: bird.routes().keys() == others, "BIRD's OSPF routes to go")
    assert ours.via(OUTSIDE) == {"west"} and WITHDRAWN not in ours.namespace.routes()
    net.wait_until(lambda: externals_of(ours, west) == others, "the others alone to be redistributed")


@pytest.mark.soak
@pytest.mark.parametrize("ran_ospf", [True, False], ids=["with OSPF", "BGP alone"])
def test_birds_bgp_route_through_an_ospf_neighbor_stays(lab, ran_ospf):
    net = lab(line("bird"))
    west, bird, _ = net
    net.wait_until(lambda: bird.via(OUTSIDE), "BIRD's routes")
    ours = by_hand(bird) if ran_ospf else by_hand(bird, kernel={"metric": 32})
    swapping.end_bird(bird)
    if not ran_ospf:
        ours.ip("route flush proto bird")
    ours.ip(f"route add {STATIC} via {west.port('swapped').address} proto bird metric 32")
    ours.ip("route add blackhole 10.99.0.0/16 proto bird metric 32")
    swapping.swap_in(net, ours)
    if ran_ospf:
        net.wait_until(lambda: "1 of BIRD's routes stay" in ours.log(), "the end of the wait for BIRD", 60)
        assert externals_of(ours, west) == {"10.99.0.0/16"}, "it may be a stale route of OSPF's"
    else:
        net.wait_until(lambda: STATIC in externals_of(ours, west), "the end of the wait for BIRD", 60)
    assert bird.routes().keys() == {STATIC, "10.99.0.0/16"}


@pytest.mark.soak
def test_birds_bgp_route_stays_if_ospf_has_another_way_to_its_prefix(lab):
    topology = line("bird", routers={"east": {}})
    net = lab(topology | {"links": [*topology["links"], "swapped east"]})
    bird, east = net["swapped"], net["east"]
    net.wait_until(lambda: bird.via(OUTSIDE) and bird.via(WITHDRAWN), "BIRD's routes")
    ours = by_hand(bird, kernel={"metric": 33})  # as the import has it where BGP is preferred
    swapping.end_bird(bird)
    ours.ip(f"route replace {OUTSIDE} via {east.port('swapped').address} proto bird metric 32")
    swapping.swap_in(net, ours)
    net.wait_until(lambda: ours.counter("routes_taken_over"), "BIRD's OSPF routes to go")
    assert WITHDRAWN not in bird.routes() and ours.via(OUTSIDE) == {"west"}
    assert "to-east" in ours.ip("route get 192.0.2.1")


@pytest.mark.soak
@pytest.mark.parametrize("kind", ["frr", "bird"])
def test_a_daemon_that_still_runs_ospf_keeps_its_routes(lab, kind):
    net = lab(line(kind))
    old = net["swapped"]
    net.wait_until(lambda: old.via(OUTSIDE), "its routes")
    before = old.ip(f"route show {OUTSIDE}")
    ours = by_hand(old, router_id="10.9.9.9", redistribute=[], areas=[{"id": 0, "interfaces": ["lo"]}])
    ours.start()
    assert ours.stop() == 0
    assert "has left its routes" not in ours.log() and old.ip(f"route show {OUTSIDE}") == before


@pytest.mark.soak
@pytest.mark.parametrize("repeat", range(REPEATS))
@pytest.mark.parametrize("kind", ["frr", "bird"])
@pytest.mark.parametrize(
    "neighbors",
    [
        "point-to-point",
        "with BFD",
        "as DR",
        "unhelped pair",
        "unhelped line",
        "unhelped ring",
        "half-helped ring",
    ],
)
def test_the_gap(lab, kind, neighbors, repeat):
    """At the standard timers. With -s it prints the figures of docs/moving.md."""
    routers = {"west": {"kind": "frr"}, "swapped": {"kind": kind}, "east": {"kind": "bird"}}
    topology = {"quick": False, "routers": routers, "links": ["west swapped", "swapped east"]}
    if kind == "bird":
        routers["swapped"]["graceful_restart"] = 120
    if neighbors == "as DR":
        routers["third"] = {"kind": "bird"}
        topology |= {
            "links": ["swapped east"],
            "lans": [{"ends": {"west": {}, "swapped": {"priority": 9}, "third": {}}}],
        }
    elif neighbors == "with BFD":
        topology["defaults"] = {"bfd": True}
    elif "helped" in neighbors:
        routers["west"]["frr"] = "no capability opaque\nno graceful-restart helper enable"
        if "unhelped" in neighbors:
            routers["east"] = routers["west"]
        if "pair" not in neighbors:
            routers["far"] = routers["west"]
            topology["links"].append("far west")
        if "ring" in neighbors:
            topology["links"].append({"ends": "far east", "cost": 100})
    net = lab(topology)
    old = net["swapped"]
    ours = swapping.imported(old)
    net.wait_converged(120)
    source, hops = ("far", 2) if "far" in routers else ("west", 1)
    flows = {
        net.flow(source, "swapped"): hops,
        net.flow(source, "east"): hops + 1,
        net.flow("east", source): hops + 1,
    }
    peace = 15_000 + 10_000 * repeat // REPEATS  # each repeat meets the neighbors' Hellos at another moment

    def lost_in(*steps):
        """In milliseconds, to the router and each way through it, until all flows have long been whole."""
        marks = {flow: flow.mark() for flow in flows}
        for step in steps:
            step()
        done = {flow: flow.mark() for flow in flows}
        net.wait_until(
            lambda: all(flow.takes(hops, peace, done[flow]) for flow, hops in flows.items()), "peace", 120
        )
        return [flow.since(marks[flow]).lost for flow in flows]

    if neighbors == "with BFD":
        swapping.slow_bfd_down(old)
    lost_in()
    end = swapping.end_frr if kind == "frr" else swapping.end_bird
    there = lost_in(
        lambda: end(old),
        lambda: swapping.swap_in(net, ours),
        lambda: net.wait_until(lambda: ours.counter("graceful_restarts"), "the restart to end"),
    )
    print(f"\n{kind}, {neighbors}: lost {there} in the swap")
    if neighbors in ("unhelped pair", "unhelped ring", "half-helped ring"):
        assert max(there) < 1000
    elif neighbors == "unhelped line":
        assert max(there) < 3000, "the router behind west had to wait for a retransmission"
    else:
        assert max(there) == 0
    if neighbors == "with BFD":
        return  # the way back resets the adjacencies, but only when the grace period ends
    resigns = [lambda: swapping.resign(net, ours, "lan1")] * (neighbors == "as DR" and kind == "frr")
    back = lost_in(*resigns, lambda: swapping.swap_back(net, ours, old))
    print(f"{kind}, {neighbors}: lost {back} on the way back")
    if neighbors == "point-to-point":
        assert max(back) == 0
    elif neighbors == "unhelped ring":
        assert max(back[1:]) < 1000, "transit traffic has another way"
