"""A link changes its kind of authentication one end at a time."""

from itertools import permutations

import pytest

from ospfsigd.control import show
from tests.simulator import Network
from tests.simulator.flows import flows_among, losses
from tests.simulator.node import EPOCH

KEY = {"id": 1, "algorithm": "hmac-sha256", "secret": "s"}
KINDS = {"none": "none", "password": {"password": "p"}, "hmac-sha256": {"keys": [KEY]}, "certified": None}


def network(kind, authentication):
    """The routers, and for each the settings of its end."""
    net = Network(signed=True)
    nodes = net.routers("a b c" if kind == "broadcast" else "a b")
    if kind == "virtual":
        net.link(*nodes, area=1)
        net.virtual_link(*nodes, area=1)
        ends = [node.area(1)["virtual_links"][0] for node in nodes]
    else:
        wire = net.lan(*nodes, type=kind)
        ends = [node.interface(wire.name) for node in nodes]
    for end in ends:
        end["authentication"] = authentication
    net.start()
    return net, nodes, ends


def change(node, end, **settings):
    """News crosses the link at once, in both directions, however long the step lasts."""
    net = node.network
    end.update(settings)
    node.reload()
    for wait in 0.1, 45:
        net.run(wait)
        for sender in net.running:
            address = f"172.16.{sender.id & 255}.{len(sender.links)}/32"
            sender.add_stub(address)
            sender.reload()
            net.run_until(lambda: all(each.route(address) for each in net.running), within=2)  # noqa: B023


def kinds_of(nodes):
    rows = (
        row
        for node in nodes
        for row in node.look(show.interfaces)
        if row["neighbors"] and row["area"] == "0.0.0.0"
    )
    return {(row["authentication"], row["fallback_authentication"]) for row in rows}


CHANGES = [
    *(("point-to-point", *each) for each in permutations(KINDS, 2)),
    *(
        (kind, *each)
        for kind in ("broadcast", "virtual")
        for each in (("none", "certified"), ("certified", "hmac-sha256"))
    ),
]


@pytest.mark.parametrize(("kind", "old", "new"), CHANGES)
@pytest.mark.parametrize("last_end", ["in two steps", "at once"])
def test_no_flap_and_no_hurry(kind, old, new, last_end):
    _, nodes, ends = network(kind, KINDS[old])
    flows = flows_among(nodes)
    for node, end in zip(nodes, ends, strict=True):
        is_direct = node is nodes[-1] and last_end == "at once"
        fallback = None if is_direct else KINDS[old] or "certified"
        change(node, end, authentication=KINDS[new], fallback_authentication=fallback)
    for node, end in zip(nodes, ends, strict=True):
        change(node, end, fallback_authentication=None)
    assert (losses(flows), kinds_of(nodes)) == ({}, {(new, None)})
    assert [(node.count("adjacencies_lost"), node.problems()) for node in nodes] == [(0, {})] * len(nodes)


def test_two_ends_that_both_have_a_choice_take_the_stronger():
    _, nodes, ends = network("point-to-point", "none")
    for node, end in zip(nodes, ends, strict=True):
        change(node, end, fallback_authentication="certified")
    assert kinds_of(nodes) == {("certified", "none")}
    assert [row["authentication"] for node in nodes for row in node.look(show.neighbors)] == ["certified"] * 2


def test_a_link_stays_certified_until_its_first_key_begins():
    net, nodes, ends = network("point-to-point", None)
    for node, end in zip(nodes, ends, strict=True):
        change(node, end, authentication={"keys": [KEY | {"send_from": EPOCH + 600}]})
    assert kinds_of(nodes) == {("certified", None)}
    net.run(600)
    assert kinds_of(nodes) == {("hmac-sha256", None)} and nodes[0].count("adjacencies_lost") == 0
