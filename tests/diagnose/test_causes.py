"""Faults that leave every adjacency Full, and causes that are easily mistaken for others."""

import pytest

from ospfsigd.diagnose.diagnosis import router_findings
from ospfsigd.protocol.base.memory import Memory
from tests.simulator import Network

KEYS = {"keys": [{"id": 1, "algorithm": "md5", "secret": "sesame"}]}


@pytest.mark.parametrize("signed_backbone", [False, True])
@pytest.mark.parametrize("source_area", [0, 1])
@pytest.mark.parametrize("prefix", ["0.0.0.0/0", "192.0.2.0/24"])
def test_a_border_that_stops_external_routes(signed_backbone, source_area, prefix):
    net = Network()
    net.areas = {0: {"signed": signed_backbone}, 1: {"signed": not signed_backbone}}
    border, *sides = net.add("border"), net.add("core"), net.add("edge", area=1)
    for area, node in enumerate(sides):
        net.link(border, node, area=area)
    source, other = sides[source_area], sides[1 - source_area]
    net.start()
    assert border.problems() == {}
    source.redistribute(prefix)
    source.config["originate_default"] = {}
    source.reload()
    net.converge()
    assert border.via(prefix) == {source.name} and other.via(prefix) is None
    assert border.problems()["externals_stop_at_border"]["subject"] == f"area 0.0.0.{1 - source_area}"
    border.area(1 - source_area, default_route={})
    border.reload()
    net.converge()
    assert other.via("0.0.0.0/0") == {"border"} and border.problems() == {}


@pytest.mark.parametrize("fault", ["carrier", "silence"])
def test_a_link_that_flaps_is_named_until_it_is_calm(fault):
    net = Network()
    a, b = net.routers("a b")
    link = net.link(a, b)
    net.start()
    for _ in range(3):
        assert a.problems() == {}
        for failed, seconds in (True, 45), (False, 20):
            link.set_carrier(not failed) if fault == "carrier" else setattr(link, "silent", failed)
            net.run(seconds)
    assert a.states() == {"b": "Full"}
    assert [each.problem.name for each in a.look(router_findings)] == ["link_flapping"]
    net.run(130)
    assert a.problems() == {}


def test_orders_and_single_restarts_are_no_flaps():
    net = Network()
    a, *others = net.routers("a b c d")
    net.lan(a, *others, type="point-to-multipoint")
    net.start()
    for node in others:
        node.restart()
        net.converge()
        (interface,) = (each for each in a.router.interfaces() if each.speaks)
        a.command("clear_neighbor", interface.neighbors[min(interface.neighbors)])
        net.converge()
    assert a.count("adjacencies_lost") == 6 and a.problems() == {}


def test_a_refused_sequence_number_is_not_blamed_on_a_firewall():
    net = Network()
    a, b = net.routers("a b")
    net.link(a, b, authentication=KEYS)
    a.clock_error = 1_000_000
    net.start()
    a.clock_error, a.memory = 0, Memory()
    a.restart()
    net.run(20)
    assert set(a.problems()) == {"sequence_refused"} and set(b.problems()) == {"authentication_replay"}
    net.run(60)
    assert a.states() == {"b": "Full"} and a.problems() == {}


def test_a_dr_that_does_not_hear_us_is_not_said_to_have_priority_0():
    net = Network()
    a, b = net.routers("a b")
    lan = net.lan(a, b)
    a.interface(lan.name)["priority"] = 0
    lan.tamper = lambda sender, payload: None if sender is a else payload
    net.start()
    net.run(60)
    assert set(a.problems()) == {"one_way"}
