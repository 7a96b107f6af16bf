"""`diagnose` and `explain` against what the kernel really does. A ping is the judge of each finding."""

from contextlib import contextmanager

from tests.netns.daemons import ask, converged, logged, network, problems

PEER = {"kind": "bird"}  # it starts in a fraction of our time
EXTERNALS = PEER | {"redistribute": True, "routes": ["192.0.2.0/24", "192.0.2.0/26", "198.51.100.0/24"]}
NOWHERE = "via 10.0.1.9"


@contextmanager
def having(router, *lines):
    """Each line is an `ip route add` or `ip rule add` without its verb."""
    router.ip(*(line.replace(" ", " add ", 1) for line in lines))
    yield
    router.ip(*(line.replace(" ", " del ", 1) for line in reversed(lines)))


@contextmanager
def setting(router, name, value, usual):
    router.namespace.sysctl({f"net.ipv4.{name}": value})
    yield
    router.namespace.sysctl({f"net.ipv4.{name}": usual})


def said(router):
    return "\n".join(
        f"{row['problem']} {row['subject']}: {row['message']}" for row in ask(router, "diagnose")
    )


def explained(router, destination):
    return ask(router, "explain", destination=destination)[0]


def test_forwarding_is_needed_only_where_traffic_passes_through(lab):
    net = lab(network("a b c", ("a b", "a c"), c=PEER), start=False)
    a, b, c = net["a"], net["b"], net["c"]
    for router in net:
        router.namespace.sysctl({"net.ipv4.ip_forward": 0})
    net.start().wait_converged()
    assert logged(net, a, "warning net.ipv4.ip_forward: it is 0") == 1
    assert list(problems(a)) == ["forwarding_off"] and not b.reaches(c)
    assert problems(b) == {} and "forward" not in b.log()
    ask(a, "drain")
    assert problems(a) == {}
    ask(a, "undrain")
    a.namespace.sysctl({"net.ipv4.conf.to-b.forwarding": 1})
    assert said(a).startswith("forwarding_off to-c: net.ipv4.conf.to-c.forwarding is 0") and not b.reaches(c)
    a.namespace.sysctl({"net.ipv4.conf.to-c.forwarding": 1})
    assert problems(a) == {}
    net.wait_until(lambda: b.reaches(c), "a ping")

    with b.edit() as settings:
        settings["redistribute"] = ["kernel"]
    b.ip("route add blackhole 192.0.2.0/24", "link add lan up type veth peer host", "link set host up")
    b.ip("address add 172.16.0.1/24 dev lan")
    ask(b, "reload")
    net.wait_until(lambda: a.next_hops("192.0.2.0/24"), "an external route")
    assert problems(b) == {}
    with having(b, "route 203.0.113.0/24 via 172.16.0.2"):
        net.wait_until(lambda: "forwarding_off" in problems(b), "a finding for the route")
    net.wait_until(lambda: not problems(b), "the finding to go")
    with b.edit() as settings:
        settings["areas"][0]["interfaces"].append({"name": "lan", "passive": True})
    ask(b, "reload")
    logged(net, b, "net.ipv4.ip_forward")


SHADOWS = [
    (
        [f"route 198.51.100.0/24 {NOWHERE}"],
        "route_shadowed 198.51.100.0/24:",
        f"{NOWHERE} dev to-b",
        "above 20",
    ),
    (["route blackhole 198.51.100.0/24"], "route_shadowed 198.51.100.0/24:", "blackhole 198.51.100.0/24"),
    (["route prohibit 192.0.2.0/24"], "route_shadowed 192.0.2.0/24:", "prohibit"),
    ([f"route 198.51.100.{half}/25 {NOWHERE}" for half in (0, 128)], "route_shadowed", "cover all of ours"),
    (["rule pref 9 to 198.51.100.0/24 blackhole"], "rule_shadows 198.51.100.0/24:", "rule 9 (blackhole)"),
    (["rule pref 9 to 198.51.100.128/25 prohibit"], "rule_shadows 198.51.100.0/24:", "rule 9 (prohibit)"),
    ([f"route default {NOWHERE} table 7", "rule pref 9 not fwmark 7 lookup 7"], "and 4 more", "by rule 9"),
    (["route unreachable default table 7", "rule pref 9 lookup 7"], "and 4 more", "unreachable", "table 7"),
    ([f"route default {NOWHERE} table 7", "rule pref 9 iif to-c lookup 7"], "rule_shadows", "on to-c"),
    (["rule pref 9 from 10.255.0.3 blackhole"], "rule_shadows", "from 10.255.0.3 on to-c"),
]
HARMLESS = [
    [f"route default {NOWHERE}", f"route 198.51.100.0/24 {NOWHERE} metric 21"],
    [f"route 198.51.100.0/25 {NOWHERE}", "route blackhole 192.0.2.64/26"],
    ["route 198.51.100.0/24 via 10.0.1.2"],
    ["route local 198.51.100.0/24 dev lo table local"],
    [f"route 100.64.0.0/10 {NOWHERE} table 7", "rule pref 9 lookup 7"],
    [
        f"route default {NOWHERE} table 7",
        "rule pref 8 lookup main suppress_prefixlength 0",
        "rule pref 9 not fwmark 7 lookup 7",
    ],
    [
        f"route default {NOWHERE} table 7",
        *(f"rule pref 9 {each} lookup 7" for each in ("fwmark 1", "from 10.0.1.1", "from 172.16.0.0/24")),
        "rule pref 9 ipproto tcp dport 25 prohibit",
    ],
]


def test_routes_and_rules_that_shadow_ours(lab):
    net = converged(lab, network("a b c", ("a b", "a c"), b=EXTERNALS, c=PEER))
    a = net["a"]
    net.wait_until(lambda: len(a.routes()) == 5, "the external routes")
    for lines, *words in SHADOWS:
        with having(a, *lines):
            found = said(a)
            assert "\n" not in found and all(word in found for word in words), (lines, found)
    for lines in [], *HARMLESS:
        with having(a, *lines):
            assert said(a) == "", lines


def test_explain_ends_with_the_kernels_answer(lab):
    net = converged(lab, network(b=EXTERNALS))
    a = net["a"]
    net.wait_until(lambda: len(a.routes()) == 4, "the external routes")
    assert explained(a, "192.0.2.70")["text"][-1] == (
        "The kernel sends traffic for 192.0.2.70 by 192.0.2.0/24 via 10.0.1.2 dev to-b proto ospf metric 20. "
        "That is our route."
    )
    assert explained(a, "192.0.2.0/24")["kernel"]["prefix"] == "192.0.2.0/24"
    for lines, destination, words in (
        ([], "203.0.113.1", "has no route to 203.0.113.1"),
        ([], "10.0.1.2", "a connected subnet"),
        ([], a.loopback, "to this host itself"),
        (
            [f"route default {NOWHERE}"],
            "default",
            f"0.0.0.0/0 {NOWHERE} dev to-b proto boot metric 0. That is not",
        ),
        ([f"route 192.0.2.70 {NOWHERE}"], "192.0.2.70", "That is not our route"),
        (["route blackhole 192.0.2.64/26"], "192.0.2.70", "drops traffic for 192.0.2.70 by blackhole"),
        (["rule pref 9 unreachable"], "192.0.2.70", "by rule 9 (unreachable). That is not our route"),
    ):
        with having(a, *lines):
            answer = explained(a, destination)
            assert words in answer["text"][-1] and answer["kernel"]["ours"] is False, answer


def test_a_table_of_our_own_needs_a_rule(lab):
    summary = PEER | {"redistribute": True, "routes": ["10.0.0.0/8"]}
    net = lab(network(a={"ospfsigd": {"kernel": {"table": 1000}}}, b=summary))
    a, b = net["a"], net["b"]
    net.wait_until(lambda: len(a.namespace.routes("table", "all", "protocol", "188")) == 2, "the routes")
    assert list(problems(a)) == ["table_unused"] and not a.reaches(b)
    logged(net, a, "table 1000: no rule looks it up")
    with having(a, "rule pref 40000 lookup 1000"):
        assert problems(a) == {}
        with having(a, f"route default {NOWHERE}"):
            assert list(problems(a)) == ["rule_shadows"] and not a.reaches(b)
    with having(a, "rule pref 9 fwmark 1 lookup 1000", f"route default {NOWHERE}"):
        assert problems(a) == {}
    with having(a, "rule pref 9 lookup 1000"):
        assert said(a).startswith("subnet_shadowed 10.0.1.0/24 on to-b")
        with having(a, "route throw 10.0.1.0/24 table 1000"):
            assert problems(a) == {}


def test_reverse_path_filtering_on_an_unnumbered_link(lab):
    net = lab(
        network(links=[{"ends": "a b", "addressing": "unnumbered", "dead_interval": 3}], b=PEER), start=False
    )
    a, b = net["a"], net["b"]
    a.namespace.sysctl({"net.ipv4.conf.all.rp_filter": 1})
    net.start()
    net.wait_until(lambda: b.state_of(a) == "Init", "b to hear a")
    net.wait_until(lambda: a.counter("packets_sent", "hello") > 5, "a dead interval")
    assert list(problems(a)) == ["rp_filter"] and "Set net.ipv4.conf.all.rp_filter to 0" in said(a)
    logged(net, a, "reverse-path filtering")
    a.namespace.sysctl({"net.ipv4.conf.all.rp_filter": 2})
    assert list(problems(a)) == ["rp_filter"]
    with having(a, "route default dev to-b"):
        net.wait_until(lambda: a.next_hops(b), "OSPF's route")  # the default would satisfy `wait_converged`
        assert problems(a) == {}
    with setting(a, "conf.all.rp_filter", 1, 0):
        assert "cannot come back" in problems(a)["rp_filter"]
        with having(a, f"route {b.loopback} dev to-b"):
            assert "rp_filter" not in problems(a)


def test_strict_filtering_is_a_finding_only_where_paths_are_asymmetric(lab):
    net = converged(
        lab, network("a b c", ("a b", "b c"), lans=[{"ends": "a c", "dead_interval": 3}], b=PEER, c=PEER)
    )
    a, c = net["a"], net["c"]
    a.namespace.sysctl({"net.ipv4.conf.all.rp_filter": 1})
    net.wait_until(lambda: a.via(c) == {"c"} and c.via(a) == {"a"} and not problems(a), "symmetry")
    with a.edit_interface("c") as interface:
        interface["cost"] = 100
    ask(a, "reload")
    net.wait_until(lambda: a.via(c) == {"b"} and problems(a), "the detour")
    assert said(a).startswith(f"rp_filter_asymmetry lan1: traffic from router {c.router_id} arrives here")
    assert not c.reaches(a)
    a.namespace.sysctl({"net.ipv4.conf.lan1.rp_filter": 2})
    assert problems(a) == {}
    net.wait_until(lambda: c.reaches(a), "a ping")


def tunnelled(lab, options):
    """a and c run OSPF over VXLAN, from loopback to loopback through the plain router b."""
    underlay = [{"ends": ends, "ospf": False} for ends in ("a b", "b c")]
    net = lab(network("a b c", underlay, b={"kind": "bare"}), start=False)
    a, b, c = net["a"], net["b"], net["c"]
    for near, far, host in (a, c, 1), (c, a, 2):
        b.ip(f"route add {near.loopback} via {near.port('b').address}")
        near.ip(
            f"route add 10.255.0.0/24 via {b.port(near.name).address}",
            f"link add tun up type vxlan id 1 dstport 4789 {options} "
            f"local {near.loopback} remote {far.loopback}",
            f"address add 172.16.0.{host}/30 dev tun",
        )
        with near.edit() as settings:
            tunnel = {"name": "tun", "type": "point-to-point", "hello_interval": 1, "dead_interval": 3}
            settings["areas"][0]["interfaces"] = [tunnel, "lo"] if near is c else [tunnel]
    return net, a, c


def test_a_tunnel_that_inherits_its_ttl(lab):
    net, a, _ = tunnelled(lab, "ttl inherit")
    a.start()
    net.wait_until(lambda: a.counter("packets_sent", "hello") > 5, "a dead interval")
    assert a.run("ping", "-nqc1", "172.16.0.2").returncode == 0
    assert list(problems(a)) == ["tunnel_inherits_ttl"] and not a.neighbors()


def test_a_tunnel_whose_endpoint_is_learnt_through_it(lab):
    net, a, c = tunnelled(lab, "ttl 64")
    net.start()
    logged(net, a, f"endpoint {c.loopback} is learnt through the tunnel")
    net.wait_until(lambda: not a.routes(), "the flap")
    rule = {"prefix": f"{c.loopback}/32", "max_length": 32, "action": "deny"}
    assert f"kernel.filter: [{rule}]".replace("'", "") in problems(a)["tunnel_recursion"]
    with a.edit() as settings:
        settings["kernel"] = {"filter": [rule]}
    ask(a, "reload")
    net.wait_until(lambda: a.state_of(c) == "Full" and not problems(a), "the cure")


def test_a_bridges_port_and_a_fight_over_a_route(lab):
    net = converged(lab, network(b=PEER))
    a, b = net["a"], net["b"]
    for expected in [], ["routes_contested"]:
        a.ip(f"route del {b.loopback}")
        net.wait_until(lambda: a.next_hops(b), "the route to come back")
        assert list(problems(a)) == expected
    a.ip("link add br0 up type bridge", "link set to-b master br0")
    net.wait_until(lambda: "port of the bridge br0" in said(a), "a finding")


def test_a_server_with_a_service_address_needs_neither_forwarding_nor_loose_filtering(lab):
    net = lab(network(b=PEER), start=False)
    a, b = net["a"], net["b"]
    a.namespace.sysctl({"net.ipv4.ip_forward": 0, "net.ipv4.conf.all.rp_filter": 1})
    a.ip("link add svc up type veth peer end", "link set end up", "address add 192.0.2.2/32 dev svc")
    with a.edit() as settings:
        settings["areas"][0]["interfaces"].append("svc")
    net.start()
    net.wait_until(lambda: b.reaches("192.0.2.2"), "a ping")
    assert problems(a) == {} and not a.counter("host_faults")
    with a.edit() as settings:
        settings["areas"][0]["interfaces"][-1] = {"name": "svc", "priority": 5}
    ask(a, "reload")
    logged(
        net, a, "svc: priority has no effect"
    )  # its address made it point-to-point, which --check cannot know
