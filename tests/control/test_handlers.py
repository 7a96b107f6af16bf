"""Filters, `status` and `clear neighbor`."""

import pytest

from ospfsigd.cli.ctl.status import screen
from ospfsigd.cli.output import duration
from ospfsigd.common.addresses import Prefix, parse_address
from ospfsigd.control import handlers, show
from ospfsigd.protocol.base.errors import Rejected
from tests.simulator.node import diagnose


def clear(node, neighbor, interface=None):
    node.command("clear_neighbor", handlers.one_neighbor(node.router, neighbor, interface))


def uptimes(node):
    return [row["up_for"] for row in node.look(show.neighbors)]


def test_clearing_the_dr_resets_that_adjacency_alone(net):
    nodes = a, _, _, dr = net.routers("a b c d")
    net.lan(*nodes)
    net.start()
    net.run(100)
    roles = [node.look(show.interfaces) for node in nodes]
    lost = [node.count("adjacencies_lost") for node in nodes]
    clear(a, dr.id)
    assert uptimes(a)[2] is None
    net.run_until(lambda: a.states()["d"] == "Full", within=1)
    assert min(uptimes(a)[:2]) >= 100 and uptimes(a)[2] <= 1
    net.converge()
    assert [node.count("adjacencies_lost") - was for node, was in zip(nodes, lost, strict=True)] == [
        1,
        0,
        0,
        1,
    ]
    assert [node.look(show.interfaces) for node in nodes] == roles
    net.assert_all_reach_all()

    clear(a, nodes[1].id)
    assert "b" not in a.states()
    net.run_until(lambda: a.states().get("b") == "2-Way", within=11)


def test_clearing_a_neighbor_that_restarts_ends_the_help(unsigned):
    a, b = unsigned.routers("a b", graceful_restart={"period": 120})
    unsigned.link(a, b)
    unsigned.start()
    b.stop_gracefully()
    clear(a, b.id)
    unsigned.run(1)
    assert a.via(b.loopback) is None


def test_a_neighbor_on_two_links_must_be_named_by_one(unsigned):
    a, b = unsigned.routers("a b")
    first, second = unsigned.link(a, b), unsigned.link(a, b)
    unsigned.start()
    for arguments, words in [
        ((b.id,), f"on {first.name} .*, {second.name} .*Add the interface"),
        ((a.id,), f"no neighbor. The neighbors are: 10.255.0.2 on {first.name}"),
        ((b.id, "eth9"), f"no interface 'eth9'. Its interfaces are: .*{second.name}"),
    ]:
        with pytest.raises(Rejected, match=words):
            clear(a, *arguments)
    clear(a, b.id, second.name)
    assert [row["state"] for row in a.look(show.neighbors)] == ["Full", "ExStart"]
    clear(a, parse_address(first.address(b)))
    assert [row["state"] for row in a.look(show.neighbors)] == ["ExStart", "ExStart"]


def test_routes_by_prefix_or_address(unsigned):
    a, b = unsigned.routers("a b")
    unsigned.link(a, b)
    b.redistribute("172.16.0.0/12", "172.16.1.0/24", "172.16.1.128/25")
    unsigned.start()

    def found(prefix, match):
        return [row["prefix"] for row in a.look(show.routes, Prefix.parse(prefix), match)]

    assert found("172.16.1.5", "longest") == found("172.16.1.0/24", "exact") == ["172.16.1.0/24"]
    assert found("172.16.0.0/16", "longest") == ["172.16.0.0/12"]
    assert found("172.16.0.0/16", "exact") == found("192.0.2.1", "longest") == []
    assert found("172.16.0.0/16", "longer") == ["172.16.1.0/24", "172.16.1.128/25"]


@pytest.mark.parametrize("spokes", [1, 3, 4, 12])
def test_status_is_one_screen(unsigned, spokes):
    hub = unsigned.add("hub")
    for number in range(spokes):
        unsigned.link(hub, unsigned.add(f"r{number}", area=number), area=number)
    unsigned.start()
    findings = hub.look(diagnose) + [{"subject": "eth0", "message": "very " * 90}] * (spokes - 1)
    of_the_host = {"kernel_routes": 0, "bfd_sessions": 1, "bfd_up": 1, "up_for": 5, "stopping": False}
    of_the_host["build"] = "pure"
    neighbors = hub.look(show.neighbors)
    neighbors[-1] |= {"state": "ExStart", "up_for": None, "interface": "virtual/" + "255." * 8}
    lines = screen(
        hub.look(show.summary) | of_the_host | {"problems": findings}, hub.look(show.areas), neighbors
    )
    assert lines[0].endswith(", up 5s, pure build")
    assert len(lines) < 24 and max(map(len, lines)) <= 80
    assert f"Neighbors   {spokes} of {spokes} Full; BFD: 1 of 1 Up" in lines
    assert any("virtual/" in line for line in lines)
    assert any("more: ospfsigctl show neighbors" in line for line in lines) == (spokes == 12)


def test_durations():
    assert [*map(duration, (0, 59, 60, 3599, 3660, 90000))] == [
        "0s",
        "59s",
        "1m00s",
        "59m59s",
        "1h01m",
        "1d01h",
    ]
