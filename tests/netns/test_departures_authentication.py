"""Cryptographic sequence numbers beside FRR and BIRD."""

import socket

import pytest

from netlab.routers.bird import Bird
from netlab.routers.frr import Frr
from tests.netns.daemons import hellos_pass

pytestmark = pytest.mark.soak

PEERS = {"frr": Frr, "bird": Bird}
DEAD_INTERVAL = 120  # until then the neighbor refuses a lower number
DEAF = "table ip deaf { chain in { type filter hook input priority 0; ip protocol 89 drop; }; }"
ETH_P_ALL, OSPF = 3, 89


def pair(lab, kind, hello_interval):
    timers = {"hello_interval": hello_interval, "dead_interval": DEAD_INTERVAL}
    link = {"ends": "a b", "authentication": "md5", **timers}
    net = lab({"routers": {"a": "ospfsigd", "b": kind}, "links": [link]})
    net.wait_converged()
    return net, net["a"], net["b"]


@pytest.mark.parametrize("kind", PEERS)
def test_either_daemon_takes_over_from_the_other(lab, kind):
    net, ours, b = pair(lab, kind, 2)
    theirs = PEERS[kind](ours.node, ours.namespace, net.site)
    theirs.prepare()
    for leaving, coming in (ours, ours), (ours, theirs), (theirs, ours):
        leaving.stop()
        net.routers["a"] = coming
        coming.start()
        net.wait_until(lambda a=coming: a.state_of(b) == b.state_of(a) == "Full", "Full", timeout=45)


@pytest.mark.parametrize("kind", PEERS)
def test_an_overtaken_packet_is_no_replay_but_its_copy_is(lab, kind):
    net, a, b = pair(lab, kind, 2)
    hellos_pass(net, a, 4)
    a.run("nft", "-f", "-", stdin=DEAF)
    with (
        b.namespace.entered(),
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ETH_P_ALL)) as wire,
    ):
        wire.bind((b.port("a").name, ETH_P_ALL))
        wire.settimeout(30)
        hello = b""
        while (
            hello[23:24] != bytes([OSPF]) or hello[35] != 1 or socket.inet_ntoa(hello[38:42]) != b.router_id
        ):
            hello = wire.recv(2000)
        a.run("nft", "flush ruleset")
        hellos_pass(net, a, 1)
        wire.send(hello)
        wire.send(hello)
    net.wait_until(lambda: a.counter("packets_dropped", "authentication_replay"), "the copy to be dropped")
    assert a.counter("packets_dropped") == a.counter("packets_ignored", "overtaken") == 1
    assert a.counter("adjacencies_lost") == 0
