"""topology and show, on one small mixed network."""

import json
from xml.etree import ElementTree

import pytest

from ospfsigd.cli.ctl import drawing
from ospfsigd.control import show, topology
from tests.simulator.node import diagnose
from tests.simulator.three_areas import three_areas


@pytest.fixture(scope="module")
def net():
    return three_areas()


def test_every_report_is_json(net):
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
