"""What `explain` says of a route, and of a destination that has none."""

import pytest

from ospfsigd.common.addresses import Prefix
from ospfsigd.control import show
from ospfsigd.diagnose import explain
from tests.simulator.three_areas import three_areas


@pytest.fixture(scope="module")
def net():
    return three_areas()


def explained(node, prefix):
    return node.look(explain.explain, Prefix.parse(prefix))


def test_explain_names_the_path_the_lsas_and_the_keys(net):
    found = explained(net.nodes["here"], "192.0.2.77/32")
    assert found["route"]["prefix"] == "192.0.2.0/24"
    assert [(step["id"], step["cost"]) for step in found["path"]] == [
        ("10.1.1.2", 10),
        ("10.255.0.2", 10),
        ("10.255.0.3", 20),
    ]
    assert [lsa["type"] for lsa in found["lsas"]] == [
        "network",
        "router",
        "router",
        "asbr-summary",
        "external",
    ]
    assert [key["router_id"] for key in found["keys"]] == ["10.255.0.2", "10.255.0.3", "10.255.0.4"]
    assert "192.0.2.0/24: external-2, metric 20, signed" in found["text"]


@pytest.mark.parametrize(
    ("prefix", "words"),
    [
        (
            "10.255.0.6/32",
            "10.255.0.6 advertises 10.255.0.6/32 in area 0.0.0.0, but no chain of two-way links",
        ),
        ("203.0.113.0/24", "no LSA in the database advertises it"),
    ],
)
def test_explain_says_why_there_is_no_route(net, prefix, words):
    found = explained(net.nodes["here"], prefix)
    assert found["route"] is None
    assert words in found["text"][1]


def test_explain_says_why_a_route_is_not_in_the_kernel(net):
    assert (
        "  Not given to the kernel: it is directly connected."
        in explained(net.nodes["here"], "10.1.1.0/24")["text"]
    )


def test_every_route_can_be_explained(net):
    for node in net.running:
        for row in node.look(show.routes):
            found = explained(node, row["prefix"])
            assert found["route"] == row
            assert bool(found["path"]) == (node.config["router_id"] not in row["advertising_routers"])
