"""The live picture keeps its places, and remembers what has failed."""

import pytest

from ospfsigd.control.topology import topology
from ospfsigd.netmap.chart import REMEMBERED_FOR, Chart
from tests.netmap.shapes import Wire, core_with_areas, office, simulated, topology_of


def places(chart):
    return {node["id"]: (node["box"]["x"], node["box"]["y"]) for node in chart.drawn["nodes"]}


def lost(chart):
    names = {node["id"]: node["name"] or node["label"] for node in chart.drawn["nodes"]}
    links = (link for link in chart.drawn["links"] if "lost_at" in link)
    return sorted((names[link["from"]], names[link["to"]], link["cost"]) for link in links)


@pytest.fixture
def watched():
    net, chart = simulated([*office(), Wire(("core1", "core2"), cost=7)]), Chart()

    def look(later=0):
        return chart.update(*net.nodes["abr1"].look(topology), net.now + later)

    net.start()
    assert look() and not look()
    return net, chart, look


def test_a_failed_link_is_drawn_until_it_is_back_or_forgotten(watched):
    net, chart, look = watched
    before = places(chart)
    for is_up, expected in (False, [("core1", "core2", 7)]), (True, []), (False, [("core1", "core2", 7)]):
        net.segments[-1].set_carrier(is_up)
        net.converge()
        assert look() and not look(60)
        assert (lost(chart), places(chart)) == (expected, before)
    assert look(REMEMBERED_FOR) and lost(chart) == []


def test_a_lan_stays_in_place_when_its_dr_dies(watched):
    net, chart, look = watched
    before = places(chart)
    net.nodes["abr2"].crash()
    net.run(60)
    assert look() and places(chart) == before
    assert lost(chart) == [("abr2", "10.1.1.0/24", 10), ("abr2", "lab2", 10)]
    assert [node["name"] for node in chart.drawn["nodes"] if not node["reachable"]] == ["abr2"]


def test_new_costs_and_a_new_router_move_nobody():
    wires, chart = core_with_areas(40), Chart()
    chart.update(topology_of(wires), 0)
    before = places(chart)
    chart.update(
        topology_of([*(wire._replace(cost=65535, back=1) for wire in wires), Wire(("core1", "new"))]), 1
    )
    assert len(places(chart)) == len(before) + 1 and before.items() < places(chart).items()


def test_a_network_that_was_still_forming_is_laid_out_anew():
    early, late = Chart(), Chart()
    early.update(topology_of(office()[:1]), 0)
    for chart in early, late:
        chart.update(topology_of(office()), 1)
    assert early.drawn == late.drawn
