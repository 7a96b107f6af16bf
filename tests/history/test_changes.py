"""What the history says of each kind of change."""

import pytest

from tests.history.reading import lines, named, network, rows, told
from tests.simulator.staging import switch


def configure(node, link, **settings):
    node.interface(link.name).update(settings)
    node.reload()


def test_the_start_is_one_line_and_refreshes_are_none(net):
    a, b, c = named(net, "a b c")
    net.chain(a, b, c, hello_interval=100, dead_interval=400)
    c.redistribute("192.0.2.0/24")
    net.start()
    sequence = a.stored(1, c).sequence
    net.run(2000)
    assert a.stored(1, c).sequence > sequence
    assert lines(a) == ["a: ospfsigd started"]
    assert a.history.next_deadline() == float("inf")


def test_a_cost_and_whether_it_was_signed(net):
    a, b, c = named(net, "a b c")
    _, far_link = net.chain(a, b, c)
    net.link(a, c, cost=25)
    net.start()
    word = "signed" if net.signed else "unsigned"
    assert told(a, lambda: configure(b, far_link, cost=99)) == [
        f"b: cost to c 10 -> 99; 2 of our routes moved ({word})"
    ]
    (row,) = rows(a, "10.1.2.1")[-2:-1]
    assert (row["kind"], row["router"], row["far_end"]) == ("link", "10.255.0.2", "10.255.0.3")
    assert (row["old"], row["new"], row["signed"], row["routes_moved"]) == (10, 99, net.signed, 2)


def test_a_link_is_lost_and_back(square):
    a, *_, link = square
    assert told(a, lambda: link.set_carrier(False)) == [
        "b: link to d lost, at both ends; 2 of our routes moved (unsigned)"
    ]
    assert told(a, lambda: link.set_carrier(True)) == [
        "b: link to d up, cost 10, at both ends; 2 of our routes moved (unsigned)"
    ]


def test_our_own_changes_count_and_each_gets_the_routes_that_it_moved(square):
    a, _, c, _, _ = square

    def two_changes():
        configure(c, a.network.segments[3], cost=13)
        a.network.run(0.1)
        configure(a, a.network.segments[0], cost=15)

    assert told(a, two_changes) == [
        "c: cost to d 12 -> 13 (unsigned)",
        "a: cost to b 10 -> 15; 1 of our routes moved (unsigned)",
    ]


def test_a_router_is_drained_stops_starts_and_dies(square):
    a, b, _, d, _ = square
    assert told(a, lambda: b.command("set_drained", True)) == [
        "b is drained; 1 of our routes moved (unsigned)",
        "b: cost to a 10 -> 65535 (unsigned)",
        "b: cost to d 10 -> 65535 (unsigned)",
    ]
    assert told(a, lambda: b.command("set_drained", False))[0].startswith("b is no longer drained")
    assert any(line.startswith("d has gone") for line in told(a, d.stop))
    back = told(a, d.start)
    assert back[0].startswith("d has come") and not any("drained" in line for line in back)
    assert "b is unreachable (unsigned)" in told(a, lambda: (b.crash(), a.network.run(45)))
    assert "b is reachable again (unsigned)" in told(a, b.start)


def test_a_virtual_link():
    net = network()
    a, b = named(net, "a b")
    (c,) = named(net, "c", area=1)
    net.link(a, b)
    transit = net.link(b, c, area=1)
    net.virtual_link(b, c, 1)
    net.start()
    assert any(
        line.startswith("b: virtual link to c lost") for line in told(a, lambda: transit.set_carrier(False))
    )


@pytest.fixture
def lan(net):
    nodes = named(net, "a b c dr")
    segment = net.lan(*nodes)
    net.start()
    return *nodes, segment


def links_in(node, action):
    since = node.network.now + 1
    told(node, lambda: (action(), node.network.run(60)))
    return [(row["name"], row["change"]) for row in rows(node, since=since) if row["kind"] == "link"]


def test_a_new_dr_is_no_loss_of_links(lan):
    a, _, _, dr, segment = lan
    assert links_in(a, lambda: configure(dr, segment, priority=0)) == []
    assert any(line.startswith("LAN 10.1.1.0/24: DR dr -> c") for line in lines(a))


@pytest.mark.parametrize("name", ["b", "dr"])
def test_only_the_router_that_dies_has_lost_its_lan(lan, name):
    a = lan[0]
    node = a.network.nodes[name]
    assert links_in(a, node.crash) == [(name, "down")]
    assert links_in(a, node.start) == [(name, "up")]


def test_prefixes_of_each_kind():
    net = network()
    net.areas[1] = {"type": "nssa"}
    a, b, c = named(net, "a b c")
    (n,), (far,) = named(net, "n", area=1), named(net, "far", area=2)
    net.chain(a, b, c)
    net.link(a, n, area=1)
    net.link(c, far, area=2)
    b.redistribute()
    n.redistribute()
    net.start()

    def about(prefix, action):
        since = net.now + 1
        told(a, action)
        return [row["text"] for row in rows(a, prefix, since) if row["name"] != "a"]

    moved = "; 1 of our routes moved"
    assert about("10.9.0.7", lambda: (b.add_stub("10.9.0.1/24"), b.reload())) == [
        f"b: 10.9.0.0/24 advertised, cost 10{moved} (area 0.0.0.0, unsigned)"
    ]
    assert about("10.8.0.0/16", lambda: (far.add_stub("10.8.0.1/24", area=2), far.reload())) == [
        f"c: summary 10.8.0.0/24 advertised, cost 20{moved} (area 0.0.0.0, unsigned)"
    ]
    assert about("192.0.2.0/24", lambda: n.add_static("192.0.2.0/24")) == [
        f"n: NSSA route 192.0.2.0/24 advertised, cost 20{moved} (area 0.0.0.1, unsigned)"
    ]
    external = "198.51.100.0/24"
    assert about(external, lambda: b.add_static(external)) == [
        f"b: external {external} advertised, cost 20{moved} (unsigned)"
    ]
    assert about(external, lambda: (b.redistribute(metric=7, metric_type=1), b.reload())) == [
        f"b: external {external} cost 20 -> 7, metric type 2 -> 1 (unsigned)"
    ]
    assert about(external, lambda: b.remove_static(external)) == [
        f"b: external {external} withdrawn{moved} (unsigned)"
    ]


def test_keys():
    net = network(signed=True)
    a, b, c = named(net, "a b c")
    net.chain(b, a, c)
    net.start()
    assert told(a, lambda: (b.certify(), b.reload())) == ["b: key changed, id 1 -> id 2 (signed)"]
    assert "b: key id 2 retired (signed)" in told(a, lambda: b.command("retire_key", None))
    assert "c: key id 1 revoked (signed)" in told(a, lambda: a.command("revoke", net.authority.revoke(c.id)))


def test_signing_an_area_is_one_line_and_the_history_goes_on():
    net = network(signed="staged")
    a, b, c = named(net, "a b c")
    _, far_link = net.chain(a, b, c)
    c.redistribute("192.0.2.0/24")
    net.start()
    assert told(a, lambda: switch(b)) == ["area 0.0.0.0 is now signed"]
    assert told(a, lambda: configure(b, far_link, cost=11)) == ["b: cost to c 10 -> 11 (signed)"]


def test_an_area_of_another_type_is_learned_anew():
    net = network()
    a, b = named(net, "a b", area=1)
    net.link(a, b, area=1)
    net.start()
    found = told(a, lambda: [(node.area(1, type="stub"), node.reload()) for node in (a, b)])
    assert found == ["area type normal -> stub (area 0.0.0.1)"]


def test_a_restart_tells_what_differs_from_before_the_stop(square):
    a, b, c, _, link = square

    def while_it_is_stopped():
        a.stop()
        configure(b, link, cost=11)
        c.stop()
        a.start()
        a.network.run(60)

    found = told(a, while_it_is_stopped)
    assert found[:2] == ["a: ospfsigd stopped", "a: ospfsigd started"]
    assert sorted(found[2:]) == [
        "10.255.0.3 has gone, since we stopped",
        "a: link to 10.255.0.3 lost, since we stopped (unsigned)",
        "b: cost to d 10 -> 11, since we stopped (unsigned)",
        "d: link to 10.255.0.3 lost, since we stopped (unsigned)",
    ]
    assert told(a, lambda: (a.stop_gracefully(), a.start())) == [
        "a: ospfsigd stopped for a graceful restart",
        "a: ospfsigd started",
    ]
    assert told(a, a.restart) == ["a: ospfsigd started, with no stop on record"]


def test_a_router_that_goes_and_comes_in_the_first_moments_is_told_to_have_come(square):
    a, _, _, d, _ = square
    a.network.lan(a, a.network.add("late"))  # its election keeps the area new for a while
    a.restart()
    a.network.run_until(lambda: a.route("10.255.0.4/32"))
    d.stop()
    d.start()
    a.network.run(8)
    assert [row["new"] for row in rows(a, "10.255.0.4") if row["kind"] == "router"] == [False, True]


def test_a_link_that_is_lost_in_the_first_moments_is_told(square):
    a, *_, link = square
    a.stop()
    a.start()
    a.network.run_until(lambda: a.via("10.255.0.4/32"), step=0.01)
    link.set_carrier(False)
    a.network.converge()
    assert sum("link to d lost" in line for line in lines(a)) == 1


def test_a_restart_tells_what_has_become_of_our_own_links_and_each_thing_once(square):
    a, *_ = square
    to_b, _, to_c, _ = a.network.segments

    def while_it_is_stopped():
        a.stop()
        a.interface(to_b.name)["cost"] = 44
        a.add_stub("10.9.0.1/24")
        to_c.set_carrier(False)
        a.start()
        a.network.run(20)
        assert "a: cost to b 10 -> 44, since we stopped (unsigned)" in lines(a)
        configure(a, to_b, cost=45)
        a.network.run(60)

    assert [line.split(";")[0] for line in told(a, while_it_is_stopped) if line.startswith("a: ")][2:] == [
        "a: cost to b 10 -> 44, since we stopped (unsigned)",
        "a: 10.9.0.0/24 advertised, cost 10, since we stopped (unsigned)",
        "a: cost to b 44 -> 45 (unsigned)",
        "a: link to c lost, since we stopped (unsigned)",
    ]


def test_a_plain_restart_on_lans_tells_of_no_difference(lan):
    a = lan[0]
    a.network.lan(a, late := a.network.add("late"))
    late.start()
    a.reload()
    a.network.run(400)
    for stop in a.stop, a.stop_gracefully:
        found = told(a, lambda stop=stop: (stop(), a.start(), a.network.run(70)))
        assert [line for line in found if "since we stopped" in line] == []


def test_a_router_that_is_killed_and_starts_at_once_was_not_drained(net):
    a, b, c, d = named(net, "a b c d")
    net.chain(a, b, d, c, a)
    net.start()
    net.run(60)
    found = told(a, b.restart)
    assert found and [line for line in found if "drained" in line] == []


def test_the_routes_that_go_with_an_asbr_of_another_area_are_counted():
    net = network()
    a, b = named(net, "a b")
    (far,) = named(net, "far", area=1)
    net.link(a, b)
    net.link(b, far, area=1)
    far.redistribute("192.0.2.0/24", "198.51.100.0/24")
    net.start()
    assert sorted(told(a, lambda: (far.crash(), net.run(45)))) == [
        "b: summary 10.255.0.3/32 withdrawn; 1 of our routes moved (unsigned)",
        "b: the route to ASBR 10.255.0.3 withdrawn; 2 of our routes moved (unsigned)",
    ]


def test_a_router_is_found_as_the_far_end_of_a_link(square):
    a, b, *_, link = square
    told(a, lambda: configure(b, link, cost=11))
    assert lines(a, "d") == lines(a, "10.255.0.4") == ["b: cost to d 10 -> 11 (unsigned)"]
    assert lines(a, "10.255.0.3") == []


@pytest.mark.parametrize("area", [0, 1])
def test_a_prefix_is_found_when_its_router_is_lost(area):
    net = network()
    a, b, other = named(net, "a b other")
    (asbr,) = named(net, "asbr", area=area)
    net.chain(other, a, b)
    net.link(b, asbr, area=area)
    asbr.redistribute("192.0.2.0/24")
    net.start()
    net.run(60)
    since = net.now
    asbr.crash(), other.crash()
    net.run(60)
    assert a.via("192.0.2.0/24") is None
    (line,) = lines(a, "192.0.2.7", since)
    assert ("10.255.0.4" if area else "asbr") in line


def test_parallel_links_are_told_apart_by_their_addresses():
    net = network()
    a, b = named(net, "a b")
    first, second = net.link(a, b), net.link(a, b)
    net.start()
    line = told(a, lambda: second.set_carrier(False))[0]
    assert line.startswith("a: link to b lost, at both ends, one of 2 links, address 10.1.2.1")
    assert "address" not in told(a, lambda: first.set_carrier(False))[0]
