"""Findings on other routers' keys and names, and on our own readiness."""

import pytest

from ospfsigd.common.addresses import dotted
from ospfsigd.control import show
from tests.simulator import Network

KEYS = {"authentication": {"keys": [{"id": 1, "algorithm": "hmac-sha256", "secret": "sixteen letters!"}]}}


def line(**terms):
    net = Network(**terms)
    nodes = net.routers("a b c")
    net.chain(*nodes)
    return net, *nodes


@pytest.mark.parametrize("terms", [{}, KEYS], ids=["certified", "keys"])
def test_the_neighbor_of_a_router_that_missed_the_new_te_key_says_so(terms):
    net, a, b, left_out = line(signed=True, **terms)
    net.start()
    assert not b.problems()
    successor = net.authority.successor()
    for node in a, b:
        node.signing["trusted"] = (successor.trusted(),)
        node.certify(successor)
        node.reload()
    net.run(10)
    assert b.states()["c"] == "Full" and not a.problems()
    finding = b.problems()["untrusted_neighbor"]
    assert finding["subject"] == "10.255.0.3 on net2" and "TE 1 key 1" in finding["message"]
    assert [row["key"] for row in a.look(show.routers)] == ["current", "current", "unknown_te"]
    for _ in range(30):
        net.run(5)
        assert "untrusted_neighbor" in b.problems() if "c" in b.states() else b.problems()
    assert b.look(show.routers, left_out.id)[0]["key"] == "unknown_te"


@pytest.mark.parametrize("terms", [{}, KEYS], ids=["certified", "keys"])
def test_a_router_that_was_never_trusted_is_listed(terms):
    net, _, b, stranger = line(signed=True, **terms)
    successor = net.authority.successor()
    stranger.signing["trusted"] += (successor.trusted(),)
    stranger.certify(successor)
    for node in net.nodes.values():
        node.config["name"] = node.name
        node.start()
    net.run(30)
    (row,) = b.look(show.routers, stranger.id)
    assert (row["name"], row["reachable"]) == (None, False) and row["key"] in ("missing", "unknown_te")


def test_a_staged_router_that_is_not_ready_says_so_and_is_awaited():
    net, a, _, c = line(signed="staged")
    c.certify(ranges=[c.loopback])
    net.start()
    assert "certificate does not allow" in c.problems()["not_ready_to_sign"]["message"]
    (area,) = a.look(show.areas)
    assert (area["staged"], area["switching"], area["awaited"]) == (True, False, [dotted(c.id)])
    c.certify()
    c.reload()
    net.converge()
    assert not c.problems() and a.look(show.summary)["awaited"] == []
    a.command("switch_signing", True, ())
    assert a.look(show.summary)["switching"] and a.look(show.areas)[0]["switching"]
