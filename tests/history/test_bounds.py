"""Flaps, floods and large networks take few lines and little room."""

import random

import pytest

from ospfsigd.common.addresses import Prefix
from ospfsigd.history import change, recorder
from ospfsigd.history.change import Change
from ospfsigd.history.lines import MOST_BYTES, Lines
from ospfsigd.history.summary import ranking
from ospfsigd.wire.bodies import FLAG_E, ExternalBody
from ospfsigd.wire.lsa import EXTERNAL
from tests.history.reading import lines, network, rows, told
from tests.simulator.puppets import amid_puppets, numbered_prefixes


def test_a_flapping_link_is_one_line_and_ranks_first(square):
    a, b, *_, link = square
    net = a.network

    def flap():
        for is_up in [False, True] * 6:
            link.set_carrier(is_up)
            net.run(15)

    (line,) = told(a, flap)
    assert line.startswith("b: link to d flapped, 12 changes in 3 min, and is now up at cost 10; 24 of our")
    told(a, lambda: b.command("set_drained", True))
    told(a, lambda: b.command("set_drained", False))
    assert [(each["text"], each["count"]) for each in ranking(rows(a))][:2] == [
        ("b: link to d", 14),
        ("b: drain", 2),
    ]


def test_an_operator_who_tries_some_costs_gets_a_line_for_each(square):
    a, b, *_, link = square
    for cost in range(11, 16):
        b.interface(link.name)["cost"] = cost
        told(a, b.reload)
    assert sum("cost to d" in line for line in lines(a)) == 5


@pytest.fixture
def beside_an_asbr():
    real, (puppet,) = amid_puppets(network(), [0])
    puppet.flags = FLAG_E
    told(real, puppet.announce)
    return real, puppet


def externals(puppet, prefixes, flushed=False):
    return [puppet.lsa(EXTERNAL, each.network, ExternalBody(each.mask, 20), flushed) for each in prefixes]


def test_many_routes_are_one_line_in_which_each_can_be_found(beside_an_asbr, monkeypatch):
    monkeypatch.setattr(recorder, "MOST_HELD", 300)
    real, puppet = beside_an_asbr
    prefixes = numbered_prefixes(2400)[::2]
    for flushed, verb in (False, "advertised"), (True, "withdrawn"):
        (line,) = told(real, lambda flushed=flushed: puppet.flood(externals(puppet, prefixes, flushed)))
        assert f"1,200 external routes {verb}: 100.0.0.0/24, " in line and "1,200 of our routes moved" in line
    assert [row["prefixes"] for row in rows(real, "100.7.6.5")] == [["100.7.6.0/24"]] * 2
    assert rows(real, "100.7.7.5") == []
    assert real.history.lines.size < 3000


def test_prefixes_beyond_the_bound_are_perhaps_among_them(beside_an_asbr, monkeypatch):
    monkeypatch.setattr(change, "MOST_PACKED", 100)
    real, puppet = beside_an_asbr
    prefixes = random.Random(0).sample(numbered_prefixes(50_000), 200)
    told(real, lambda: puppet.flood(externals(puppet, prefixes)))
    (line,) = lines(real, str(prefixes[0]))
    assert "200 external routes advertised, perhaps that one among them" in line
    assert lines(real, "192.0.2.1") == []


def test_routes_that_trickle_in_end_up_in_one_line(beside_an_asbr):
    real, puppet = beside_an_asbr

    def trickle():
        for lsa in externals(puppet, numbered_prefixes(60)):
            puppet.flood([lsa])
            real.network.run(1)

    found = told(real, trickle)
    assert len(found) == 17 and "44 external routes advertised" in found[-1]
    assert len(rows(real, "100.0.59.0/24")) == 1


def test_many_routers_come_and_are_cut_off_in_few_lines(beside_an_asbr):
    real, puppet = beside_an_asbr
    phantoms = [puppet.add_behind() for _ in range(100)]
    phantoms[50].add_stubs([Prefix.parse("192.0.2.0/24")])
    assert [line.split(":")[0] for line in told(real, puppet.announce)] == [
        "100 routers have come",
        "10.255.0.2",
    ]
    for each in phantoms:
        puppet.link_to(each, None)
    found = told(real, lambda: puppet.flood([puppet.router_lsa()]))
    assert len(found) == 2 and "100 links lost" in found[0] and "100 routers are unreachable" in found[1]
    assert [row["kind"] for row in rows(real, "192.0.2.7")] == ["router", "reachable"]


def test_what_there_is_no_room_for_is_counted(beside_an_asbr, monkeypatch):
    monkeypatch.setattr(recorder, "MOST_STEPS", 5)
    real, puppet = beside_an_asbr
    for _ in range(9):
        puppet.add_behind()
    assert "5 LSAs changed faster than the history could follow" in told(real, puppet.announce)


@pytest.mark.parametrize("forges_routers", [False, True])
def test_a_flood_pushes_out_only_its_own_lines(forges_routers, monkeypatch):
    monkeypatch.setattr("ospfsigd.history.lines.MOST_BYTES", MOST_BYTES // 10)
    monkeypatch.setattr("ospfsigd.history.lines.AFTER_WEEDING", MOST_BYTES // 11)
    kept = Lines()
    kept.begin_run()
    for number in range(50):
        kept.put(Change(number, "link", 1, 2, router=f"10.0.0.{number}", via=2 if forges_routers else 1))
    for number in range(1000):
        kept.put(Change(50 + number, "prefix", 1, 2, router=f"11.0.0.{number * forges_routers}", via=1))
    found = list(kept.rows())
    assert kept.size <= MOST_BYTES // 10
    assert sum(row["kind"] == "link" for row in found) == 50 and found[-1]["time"] == 1049


def test_nothing_is_worked_out_before_the_routes_are_written(square):
    a, *_, link = square
    a.fib_delay, known = 2.1, len(rows(a))
    link.set_carrier(False)
    a.network.run_until(lambda: a.via("10.255.0.4/32") == {"c"}, step=0.01)
    assert len(rows(a)) == known
    a.network.converge()
    assert "link to d lost" in lines(a)[-1]


def test_lines_keep_their_distance_from_now_when_the_clock_is_stepped(square):
    a, *_, link = square
    told(a, lambda: link.set_carrier(False))
    before = [row["time"] for row in rows(a)]
    a.router.wall_offset -= 86400
    told(a, lambda: link.set_carrier(True))
    after = [row["time"] for row in rows(a)]
    assert after[: len(before)] == pytest.approx([each - 86400 for each in before], abs=0.01)
    assert after == sorted(after) and len(after) > len(before)


def test_a_wide_prefix_is_found_beyond_the_narrow_ones_inside_it(beside_an_asbr):
    real, puppet = beside_an_asbr
    prefixes = [*numbered_prefixes(20, first=1), Prefix.parse("100.0.0.0/8")]
    told(real, lambda: puppet.flood(externals(puppet, prefixes)))
    assert [row["prefixes"] for row in rows(real, "100.200.0.1")] == [["100.0.0.0/8"]]


def test_routes_that_come_in_waves_do_not_flap(beside_an_asbr):
    real, puppet = beside_an_asbr

    def waves():
        for wave in range(9):
            puppet.flood(externals(puppet, numbered_prefixes(20, first=20 * wave)))
            real.network.run(15)

    found = told(real, waves)
    assert [line.split(": ")[1] for line in found] == [f"{n} external routes advertised" for n in (160, 20)]


def test_a_large_router_lsa_is_read_in_slices(beside_an_asbr, monkeypatch):
    real, puppet = beside_an_asbr
    made, work, post_init = [0], real.history.work, Change.__post_init__

    def counting(change):
        made[-1] += 1
        post_init(change)

    monkeypatch.setattr(Change, "__post_init__", counting)
    real.history.work = lambda now: (made.append(0), work(now))
    puppet.add_stubs(numbered_prefixes(1000))
    (line,) = told(real, lambda: puppet.flood([puppet.router_lsa()]))
    assert "1,000 prefixes advertised" in line and max(made) < 2 * recorder.SLICE


def test_a_link_that_is_cut_and_restored_twice_is_one_line_with_its_subnet(square):
    a, *_, link = square
    (line,) = told(a, lambda: [(link.set_carrier(is_up), a.network.run(15)) for is_up in [False, True] * 2])
    assert line.startswith("b: link to d flapped, 4 changes in 4") and "is now up at cost 10;" in line
