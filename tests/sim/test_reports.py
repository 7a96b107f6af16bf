"""explain, topology and show, on one small mixed network."""

import json
from xml.etree import ElementTree

import pytest

from ospfsigd.cli.ctl import drawing
from ospfsigd.common.addresses import Prefix
from ospfsigd.control import show, topology
from ospfsigd.diagnose import explain
from tests.simulator import Network
from tests.simulator.node import diagnose


@pytest.fixture(scope="module")
def net():
    """here = LAN = relay - border - asbr (area 1), all signed; border - plain (area 2), unsigned."""
    net = Network(signed=True)
    net.areas[2] = {"signed": False}
    here, relay, border = net.routers("here relay border")
    asbr, plain, lost = net.add("asbr", area=1), net.add("plain", area=2), net.add("lost")
    net.lan(here, relay)
    net.link(relay, border)
    net.link(border, asbr, area=1)
    net.link(border, plain, area=2)
    net.link(relay, lost)
    asbr.redistribute("192.0.2.0/24")
    net.start()
    lost.crash()
    net.run(50)
    return net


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


def test_every_report_is_json_and_every_route_can_be_explained(net):
    reports = (
        show.neighbors,
        show.interfaces,
        show.areas,
        show.database,
        show.routes,
        show.keys,
        show.counters,
    )
    for node in net.running:
        for report in *reports, diagnose, topology.topology:
            rows = node.look(report)
            assert json.loads(json.dumps(rows)) == rows
        for row in node.look(show.routes):
            found = explained(node, row["prefix"])
            assert found["route"] == row
            assert bool(found["path"]) == (node.config["router_id"] not in row["advertising_routers"])


def test_the_picture_marks_signed_areas(net):
    (found,) = net.nodes["border"].look(topology.topology)
    assert [node["label"] for node in found["nodes"] if not node["reachable"]] == ["10.255.0.6"]
    assert sorted(link["signed"] for link in found["links"]) == [False, True, True, True, True]
    svg = ElementTree.fromstring(drawing.to_svg(found))
    texts = {element.text for element in svg.findall("{*}text")}
    assert {"area 0.0.0.0: signed", "area 0.0.0.2: unsigned", "10.1.1.0/24", "10.255.0.3", "ABR"} <= texts
    assert (
        sum("stroke-dasharray" in element.attrib for element in svg.findall("{*}path")) == 2
    )  # and the legend's
    assert '"10.255.0.3" -- "10.255.0.5" [label="10", color="#bc4c00", style=dashed];' in drawing.to_dot(
        found
    )


def test_a_loopback_shows_its_address(net):
    (row,) = [row for row in net.nodes["here"].look(show.interfaces) if row["type"] == "loopback"]
    assert row["address"] == "10.255.0.1/32"


def test_withheld_lsas_are_told_apart_by_their_area():
    net = Network(signed=True)
    border, inside, outside = net.add("border"), net.add("inside"), net.add("outside", area=1)
    net.link(border, inside)
    net.link(border, outside, area=1)
    border.certify(role="router")
    net.start()
    subjects = [row["subject"] for row in border.look(diagnose) if row["problem"] == "lsa_withheld"]
    assert sorted(subject.split(" in ")[1] for subject in subjects) == ["area 0.0.0.0", "area 0.0.0.1"]
