"""`diagnose` where the routes are right and traffic is lost all the same. A ping is the judge."""

import signal

import pytest

from tests.netns.daemons import ask, converged, logged, network, problems

PEER = {"kind": "bird"}
DOCKER = """ct state established,related accept; iifname "docker0" accept; jump user
    oifname "docker0" ip daddr 172.17.0.2 tcp dport 80 accept"""
# The policy, the forward chain's rules, those of the chain `user`, and whether traffic passes.
FIREWALLS = [
    ("drop", "", "", False),
    ("drop", DOCKER, "counter return; accept", False),
    ("drop", DOCKER, 'iifname "to-*" oifname "to-*" counter accept', True),
    ("drop", DOCKER, 'iif "to-b" oif "to-c" accept', True),
    ("drop", 'iif "to-b" accept', "", False),
    ("drop", "ip saddr 10.0.0.0/8 accept", "", True),
    ("drop", "meta nfproto ipv6 accept; ct state vmap { established : accept, invalid : drop }", "", False),
    ("drop", 'iifname { "to-b", "to-c" } accept', "", True),
    ("drop", 'iifname { "eth8", "eth9" } accept; iifname != { "to-b", "to-c" } accept', "", False),
    ("drop", 'iifname . oifname { "to-b" . "to-c", "to-c" . "to-b" } goto user', "accept", True),
    ("drop", 'iifname vmap { "to-b" : accept, "to-c" : jump user }', "accept", True),
    ("accept", "tcp dport 23 drop; goto user; drop", "", True),
    ("accept", "jump user", "counter drop", False),
]


def test_a_forward_chain_is_named_only_if_it_lets_nothing_through(lab):
    net = converged(lab, network("a b c", ("a b", "a c"), b=PEER, c=PEER))
    a, b, c = net["a"], net["b"], net["c"]
    net.wait_until(lambda: b.reaches(c), "a ping")
    for policy, rules, user, passes in FIREWALLS:
        chains = f"""chain user {{ {user}
            }}
            chain forward {{ type filter hook forward priority 0; policy {policy}; {rules}
            }}"""
        a.run("nft", "-f", "-", stdin=f"flush ruleset\ntable inet filter {{ {chains}\n}}")
        assert list(problems(a)) == ([] if passes else ["forwarding_filtered"]), rules
        assert not passes or b.reaches(c), rules
    assert not b.reaches(c)
    ask(a, "drain")
    assert problems(a) == {}
    ask(a, "undrain")
    a.run("nft", "add table inet filter { flags dormant; }")
    assert problems(a) == {}


def test_a_next_hop_that_does_not_answer_arp(lab):
    net = lab(network(links=[{"ends": "a b", "addressing": "unnumbered"}]), start=False)
    a, b = net["a"], net["b"]
    b.ip("address flush dev to-a")
    with b.edit_interface("a") as interface:
        interface["unnumbered"] = True
    net.start().wait_converged()
    assert problems(a) == problems(b) == {}
    b.namespace.sysctl({"net.ipv4.conf.all.arp_ignore": 1})
    a.ip("neighbor flush all")
    assert "arp_ignore" in problems(a)["next_hop_unresolved"]
    assert list(problems(b)) == ["arp_ignored"]
    b.namespace.sysctl({"net.ipv4.conf.all.arp_ignore": 0})
    assert problems(a) == problems(b) == {} and a.reaches(b)


@pytest.mark.soak
def test_a_process_that_was_stalled(lab):
    net = converged(lab, network())
    a, b = net["a"], net["b"]
    a.process.send_signal(signal.SIGSTOP)
    net.wait_until(lambda: "no_neighbor" in problems(b), "b to give a up")
    a.process.send_signal(signal.SIGCONT)
    assert logged(net, a, "the process was stalled") == 1
    assert "process_stalled" in problems(a) and "process_stalled" not in problems(b)
    net.wait_until(lambda: not problems(a), "the finding to end", timeout=60)
