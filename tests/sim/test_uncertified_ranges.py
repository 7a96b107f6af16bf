"""An inventory cannot see a range that is not advertised just now. Its routes must not be lost for that."""

import pytest

from ospfsigd.analysis.inventory import as_yaml, inventory
from ospfsigd.common.addresses import parse_address
from ospfsigd.control import show
from tests.simulator import Network
from tests.simulator.flows import Flow
from tests.simulator.inventory import certify_from


def twins(build, folder):
    before, after = build(Network()), build(Network(signed=True))
    before.start()
    before.run(60)  # until only one border router translates
    certify_from(before, after, folder)
    after.start()
    return before, after


@pytest.mark.parametrize("terms", [{}, {"advertise": False}], ids=["advertised", "hidden"])
def test_the_backbones_range_once_an_area_is_no_transit_area(tmp_path, terms):
    def build(net):
        core, border, inside, far = (
            net.add("core"),
            net.add("border"),
            net.add("inside", 1),
            net.add("far", 1),
        )
        core.add_stub("172.16.1.1/24")
        border.area(0, ranges=[{"prefix": "172.16.0.0/16", **terms}])
        net.link(core, border)
        net.chain(border, inside, far, area=1)
        net.virtual_link(border, far, 1)
        return net

    for net in twins(build, tmp_path):
        net.nodes["far"].stop()
        net.converge()
        onward = net.next_ports(net.nodes["inside"], parse_address("172.16.1.1"))
        assert bool(onward) == (not terms)
    assert ("lsa_withheld" in net.nodes["border"].problems()) == (not terms)


def behind_a_virtual_link(net, *ranges):
    core, border, inside, far = net.add("core"), net.add("border"), net.add("inside", 1), net.add("far", 1)
    core.add_stub("172.16.1.1/24")
    core.add_stub("172.16.200.1/24")
    border.area(0, ranges=[{"prefix": "172.16.0.0/16"}, *ranges])
    net.link(core, border)
    net.chain(border, inside, far, area=1)
    net.virtual_link(border, far, 1)
    return net


def test_a_hidden_range_is_reached_as_long_as_the_one_around_it_is_active(tmp_path):
    hidden = {"prefix": "172.16.0.0/17", "advertise": False}
    for net in twins(lambda net: behind_a_virtual_link(net, hidden), tmp_path):
        core, inside = net.nodes["core"], net.nodes["inside"]
        net.nodes["far"].stop()
        for is_active in True, False, True:
            core.set_link("stub2", up=is_active)
            net.converge()
            assert bool(net.next_ports(inside, parse_address("172.16.1.1"))) == is_active


def test_an_inventory_that_is_taken_on_the_border_router_has_the_range():
    net = behind_a_virtual_link(Network())
    net.start()
    border = net.nodes["border"]
    assert "172.16.0.0/16" not in [row["body"]["prefix"] for row in border.lsas("summary")]
    lines = as_yaml(inventory(border.look(show.database) + border.look(show.areas)))
    assert "      - 172.16.0.0/16 le 24" in lines


def test_the_nssa_range_of_a_border_router_that_begins_to_translate(tmp_path):
    def build(net):
        net.areas[1] = {"type": "nssa"}
        (core, standby, translator), asbr = net.routers("core standby translator"), net.add("asbr", 1)
        net.chain(standby, core, translator)
        net.chain(standby, asbr, translator, area=1)
        standby.area(1, nssa={"ranges": [{"prefix": "172.16.0.0/16"}]})
        asbr.redistribute("172.16.1.0/24", "172.16.2.0/24")
        return net

    for net in twins(build, tmp_path):
        net.nodes["translator"].stop()
        net.converge()
        flow = Flow(net.nodes["core"], "172.16.1.1")
        net.run(100)
        assert flow.lost_ms == 0
