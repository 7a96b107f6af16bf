"""ospfsigd against real FRR and BIRD, in an unsigned area."""

from itertools import permutations

import pytest

from tests.netns.daemons import THREE
from tests.netns.traffic import wait_for_pings

HMACS = ["hmac-sha1", "hmac-sha256", "hmac-sha384", "hmac-sha512"]


def test_point_to_point_with_standard_flooding_timers(lab):
    net = lab(
        {
            "routers": THREE,
            "links": ["frr ours", "ours bird"],
            "quick": False,
            "defaults": {"hello_interval": 1},
        }
    )
    wait_for_pings(net)
    assert net["frr"].via(net["bird"]) == net["bird"].via(net["frr"]) == {"ours"}

    assert net["ours"].stop() == 0
    assert net["ours"].routes() == {}
    net.wait_until(lambda: not net["frr"].via(net["bird"]) and not net["bird"].via(net["frr"]))

    net["ours"].start()
    wait_for_pings(net)


def lan(priorities, network_type):
    ends = {name: {"priority": priority} for name, priority in zip(THREE, priorities, strict=True)}
    return {"routers": THREE, "lans": [{"ends": ends, "type": network_type}]}


@pytest.mark.parametrize("network_type", ["broadcast", "nbma"])
def test_each_role_on_a_lan(lab, network_type):
    # An election is not preempted, so the routers join in the order of their roles.
    cases = {"DR": (3, 2, 1), "Backup": (2, 1, 3), "DROther": (1, 3, 2)}
    nets = {role: lab(lan(priorities, network_type), start=False) for role, priorities in cases.items()}
    for priority, role in (3, "DR"), (2, "Backup"), (1, "DROther"):
        joining = [
            (net, router)
            for net in nets.values()
            for router in net
            if router.port("lan1").options.priority == priority
        ]
        for _, router in joining:
            router.start()
        for net, router in joining:
            net.wait_until(lambda r=router, role=role: r.lan_role("lan1") == role, f"{router} to be {role}")

    for role, net in nets.items():
        wait_for_pings(net)
        assert net["ours"].lan_role("lan1") == role
        for source, destination in permutations(net, 2):
            assert source.via(destination) == {destination.name}


def test_point_to_multipoint_through_a_hub(lab):
    """FRR finds its neighbors by multicast, and BIRD by unicast. The spokes cannot hear each other."""
    nets = [
        lab(
            {
                "routers": {"hub": "ospfsigd", "left": peer, "right": "ospfsigd"},
                "lans": [{"ends": "hub left right", "type": "point-to-multipoint", "multicast": multicast}],
            },
            start=False,
        )
        for peer, multicast in [("frr", True), ("bird", False)]
    ]
    for net in nets:
        net.switch.ip(*(f"link set dev lan1.{spoke} type bridge_slave isolated on" for spoke in (2, 3)))
        net.start()
    for net in nets:
        left, right = net["left"], net["right"]
        net.wait_until(lambda a=left, b=right: a.via(b) == b.via(a) == {"hub"} and a.reaches(b))
        assert net["hub"].via(left) == {"left"}
        assert [each.router_id for each in right.neighbors() if each.state == "Full"] == [
            net["hub"].router_id
        ]


def test_unnumbered_peer_and_31_links(lab):
    """Four parallel links to each peer, two of them sharing one /32, make four next hops."""
    links = [
        {"ends": ["ours", peer], "addressing": addressing}
        for peer in ("frr", "bird")
        for addressing in ("unnumbered", "unnumbered", "peer", "/31")
    ]
    net = lab({"routers": THREE, "links": links})
    wait_for_pings(net)

    def hops_to(router, name):
        ports = [port for port in router.node.ports if port.others[0].node.name == name]
        return {(port.others[0].address, port.name) for port in ports}

    ours, frr, bird = net
    net.wait_until(lambda: ours.next_hops(frr) == hops_to(ours, "frr"), "every link to FRR")
    net.wait_until(lambda: ours.next_hops(bird) == hops_to(ours, "bird"), "every link to BIRD")
    net.wait_until(lambda: frr.next_hops(bird) == hops_to(frr, "ours"), "FRR to use every link")
    net.wait_until(lambda: bird.next_hops(frr) == hops_to(bird, "ours"), "BIRD to use every link")


def test_each_authentication_type(lab):
    """One link for each type and peer, and beside it one on which the peer has another secret."""
    cases = [("frr", "password"), ("frr", "md5"), *(("bird", each) for each in ["password", "md5", *HMACS])]
    links = [
        {
            "name": f"{verdict}{number}",
            "ends": {
                "ours": {"authentication": {"algorithm": algorithm, "secret": "right", "id": 7}},
                peer: {"authentication": {"algorithm": algorithm, "secret": verdict, "id": 7}},
            },
        }
        for number, (peer, algorithm) in enumerate(cases)
        for verdict in ("right", "wrong")
    ]
    net = lab({"routers": THREE, "links": links})
    right = {f"right{number}": "Full" for number in range(len(cases))}

    def states(*routers):
        return {each.interface: each.state for router in routers for each in router.neighbors()}

    net.wait_until(lambda: states(net["ours"]) == states(net["frr"], net["bird"]) == right)
    net.wait_until(lambda: net["frr"].reaches(net["bird"]))
    wrong = {f"wrong{number}" for number in range(len(cases))}
    net.wait_until(lambda: all(name in net["ours"].log() for name in wrong), "a complaint about each link")
    assert states(net["ours"]) == right


def test_a_virtual_link_to_bird_with_hmac(lab):
    # BIRD learns the far end's address only from a transit network, so that link is broadcast.
    net = lab("""
        routers: {core: frr, ours: ospfsigd, bird: bird, outer: frr}
        areas: {1: {virtual_links: [[ours, bird]]}}
        defaults: {authentication: hmac-sha256}
        links:
          - {ends: core ours, authentication: md5}
          - {ends: ours bird, area: 1, type: broadcast}
          - {ends: bird outer, area: 2, authentication: md5}
    """)
    wait_for_pings(net)


def test_opaque_lsas_cross_us_within_their_scope(lab):
    net = lab("""
        routers:
          area: {kind: frr, frr: router-info area, graceful_restart: 60}
          as: {kind: frr, frr: router-info as}
          ours: ospfsigd
          inside: frr
          outside: frr
        links: [area ours, as ours, ours inside, {ends: ours outside, area: 1}]
    """)

    def opaque(observer, scope, origin):
        text = net[observer].vty(f"show ip ospf database opaque-{scope} adv-router {net[origin].router_id}")
        return "LS age" in text and "LS age: 3600" not in text

    net.wait_converged()
    net.wait_until(lambda: opaque("inside", "area", "area"), "the type 10 in its area")
    net.wait_until(lambda: opaque("inside", "as", "as") and opaque("outside", "as", "as"), "the type 11")
    assert not opaque("outside", "area", "area")

    net["area"].vty("graceful-restart prepare ip ospf")  # a grace-LSA is a type 9
    net.wait_until(lambda: net["ours"].show("database", kind="opaque-link"), "the type 9")
    net["as"].configure("router ospf", "no router-info")
    net.wait_until(
        lambda: not opaque("inside", "as", "as") and not opaque("outside", "as", "as"), "the flush"
    )
    assert not opaque("inside", "link", "area")
