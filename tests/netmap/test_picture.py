"""The geometry that the SVG and the page share."""

import json
import subprocess
import sys
from itertools import combinations
from xml.etree import ElementTree

import pytest

from ospfsigd.cli.ctl.drawing import to_svg
from ospfsigd.control.topology import topology
from ospfsigd.netmap.picture import picture
from tests.netmap import shapes
from tests.netmap.shapes import (
    Wire,
    core_with_areas,
    fabric,
    numbered,
    overlaps,
    ring,
    topology_of,
    with_long_names,
)

SHAPES = {
    "an office of 8": shapes.office(),
    "8 with long names": with_long_names(shapes.office()),
    "a full mesh of 8": [Wire(ends, cost=65535, back=1000) for ends in combinations(numbered("r", 8), 2)],
    "8 links side by side": [Wire(("a", "b"), cost=65535, back=1)] * 8,
    "a core with areas, 40": core_with_areas(40),
    "40 with long names": with_long_names(core_with_areas(40)),
    "leaf and spine, 40": fabric(4, 36),
    "a ring of 40": ring(numbered("r", 40)),
    "a LAN of 40": [Wire(tuple(numbered("r", 40)))],
    "islands": [*ring(numbered("a", 30)), *fabric(2, 30, area=1), Wire(("x", "y"), area=2)],
    "a core with areas, 300": core_with_areas(300),
}
SLOW_SHAPES = {
    "300 in one area, with long names": with_long_names([w._replace(area=0) for w in core_with_areas(300)]),
    "leaf and spine, 300": fabric(4, 296),
    "a ring of 300": ring(numbered("r", 300)),
    "a hub with 300 spokes": [Wire(("hub", each), area=1) for each in numbered("r", 299)],
    "3,000 in a ring": ring(numbered("r", 3000)),
}


def edges_of(rect):
    x, y, width, height = (float(rect.get(each)) for each in ("x", "y", "width", "height"))
    return x, y, x + width, y + height


def edges_of_text(text):
    """In DejaVu Sans Mono, the widest of the fonts named."""
    x, y, size = (float(text.get(each)) for each in ("x", "y", "font-size"))
    half = 0.602 * size * len(text.text) / 2
    return x - half, y - 0.76 * size, x + half, y + 0.2 * size


def holds(outer, inner):
    return all(outer[side] <= inner[side] and inner[side + 2] <= outer[side + 2] for side in (0, 1))


@pytest.mark.parametrize(
    "shape", [*SHAPES, *(pytest.param(each, marks=pytest.mark.soak) for each in SLOW_SHAPES)]
)
def test_no_box_or_label_overlaps_another(shape):
    network = topology_of((SHAPES | SLOW_SHAPES)[shape])
    svg = ElementTree.fromstring(to_svg(network))
    page, *boxes = map(edges_of, svg.findall(".//{*}rect"))
    assert len(boxes) >= len(network["nodes"]) + len(network["links"])
    assert list(overlaps(boxes)) == []
    assert all(holds(page, each) for each in boxes)
    for element in svg:  # each text follows its box
        if (rect := next(element.iter(svg.tag.replace("}svg", "}rect")), None)) is not None:
            box = edges_of(rect)
        elif element.tag.endswith("text") and not element.get("text-anchor"):
            assert holds(box, edges_of_text(element)), element.text


def test_the_same_network_gives_the_same_picture_in_another_process():
    network = topology_of([*core_with_areas(40), *fabric(2, 22, area=9), Wire(("spine1", "core1"))])
    program = "import json, sys, ospfsigd.cli.ctl.drawing as d; print(d.to_svg(json.load(sys.stdin)), end='')"
    other = subprocess.check_output([sys.executable, "-c", program], input=json.dumps(network), text=True)
    assert other == to_svg(network)


def test_spines_lie_in_one_row_and_leaves_in_another():
    rows = {}
    for node in picture(topology_of(fabric(2, 6)))["nodes"]:
        rows.setdefault(node["box"]["y"], set()).add(node["name"].rstrip("0123456789"))
    assert [rows[each] for each in sorted(rows)] == [{"spine"}, {"leaf"}]


@pytest.mark.parametrize("count", [0, 1, 2, 61])
def test_routers_with_no_links_are_drawn(count):
    network = topology_of(ring(numbered("r", 70)))
    network |= {"nodes": network["nodes"][:count], "links": []}
    assert len(ElementTree.fromstring(to_svg(network)).findall(".//{*}title")) == count


def test_parallel_links_are_drawn_apart_with_their_own_costs():
    net = shapes.simulated([Wire(("a", "b"), cost=5), Wire(("a", "b"), cost=70)])
    net.start()
    (network,) = net.nodes["a"].look(topology)
    assert [(link["cost"], link["return_cost"]) for link in network["links"]] == [(5, 5)]
    links = picture(network)["links"]
    assert [[label["text"] for label in link["labels"]] for link in links] == [["5"], ["70"]]
    assert links[0]["path"] != links[1]["path"]
