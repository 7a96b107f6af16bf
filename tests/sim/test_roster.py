"""Border routers tell their areas of the routers beyond them."""

import random

import pytest

from ospfsigd.common.addresses import dotted
from ospfsigd.common.build import VERSION
from ospfsigd.control import show
from ospfsigd.protocol.roster import heard
from ospfsigd.wire.bodies import RouterBody
from ospfsigd.wire.information import RouterInformation, Stage
from ospfsigd.wire.lsa import OPAQUE_AREA, OPTION_O, ROUTER
from ospfsigd.wire.roster import PAGE_LS_IDS, PAGE_SIZE, Entry, Trait, encode_page
from tests.counting import calls_in
from tests.simulator import Network
from tests.simulator.forgery import inject, make_lsa


def three_areas(**terms):
    """Area 1 has two border routers, and area 2 is a stub."""
    net = Network(**terms)
    net.areas[2] = {"type": "stub"}
    left, twin, core, right = net.routers("left twin core right")
    west, east = net.add("west", area=1), net.add("east", area=2)
    net.chain(left, core, twin)
    net.link(core, right)
    net.chain(left, west, twin, area=1)
    net.link(right, east, area=2)
    for node in net.nodes.values():
        node.config["name"] = node.name
    net.start()
    return net, west, left, right, east


def rows_at(node):
    return {row["name"]: row for row in node.look(show.routers)}


def pages_at(node):
    lsas = (lsa for area in node.router.areas.values() for lsa in area.scope.database.lsas.values())
    pages = (lsa for lsa in lsas if lsa.kind == OPAQUE_AREA and lsa.ls_id in PAGE_LS_IDS and not lsa.max_aged)
    return {(lsa.router, lsa.ls_id): lsa.sequence for lsa in pages}


def assert_all_know_all(net):
    """As each router tells it of itself."""
    truth = {node.name: rows_at(node)[node.name] | {"self": None} for node in net.running}
    for node in net.running:
        rows = {name: row | {"self": None} for name, row in rows_at(node).items() if row["reachable"]}
        assert rows == truth, node


def say(node, area, ls_id, body):
    node.router.originators.of(node.router.areas[area].scope).want(OPAQUE_AREA, ls_id, OPTION_O, body)
    node.run()


def page_on(*router_ids):
    traits = Trait.SIGNED | Trait.REACHABLE
    return encode_page(
        Entry(each, traits, Stage.FINAL, [9], [], "fake", "9", "").encode() for each in router_ids
    )


@pytest.mark.parametrize(
    "signed", [True, *(pytest.param(each, marks=pytest.mark.soak) for each in (False, "staged"))]
)
def test_every_router_lists_every_other_as_that_one_lists_itself(signed):
    net, west, _, right, east = three_areas(signed=signed)
    assert_all_know_all(net)
    assert (rows_at(west)["east"]["version"], rows_at(west)["east"]["areas"]) == (VERSION, ["0.0.0.2"])
    east.command("set_drained", True)
    net.run(3)
    assert rows_at(west)["east"]["drained"] and west.router.names.of(east.id) == "east"
    east.stop()
    net.converge()
    assert not rows_at(west).get("east", {}).get("reachable") and west.router.names.of(east.id) == "east"
    east.start()
    net.converge()
    right.crash()
    net.run(45)
    assert not rows_at(west)["right"]["reachable"] and west.router.roster.entry(east.id) is None


def test_a_single_area_has_no_roster():
    net = Network()
    net.chain(*net.routers("a b"))
    net.start()
    assert not any(pages_at(node) or node.router.roster.routers for node in net.running)


def test_a_routers_own_signed_word_counts_for_more_than_a_border_routers():
    net, west, left, *_ = three_areas(signed=True)
    twin = net.nodes["twin"]
    before = rows_at(west)["twin"]
    say(left, 1, PAGE_LS_IDS[9], page_on(twin.id, west.id, 7))
    say(west, 1, PAGE_LS_IDS[9], page_on(8))  # no border router
    say(left, 1, PAGE_LS_IDS[8], page_on(9)[:-8] + bytes(8))
    net.run(5)
    assert rows_at(west)["twin"] == before and rows_at(west)["west"]["areas"] == ["0.0.0.1"]
    assert twin.router.names.of(7) == "fake" and twin.router.names.of(8) is None
    assert west.count("roster_faults", "malformed") == 1
    assert "fake" not in rows_at(net.nodes["core"])  # it does not go inwards


@pytest.mark.soak
def test_a_border_router_that_ceases_to_be_one_takes_its_pages_back():
    net, west, left, right, east = three_areas()
    left.config["areas"] = [area for area in left.config["areas"] if area["id"] == 0]
    left.reload()
    net.run(60)
    assert not any(router_id == left.id for router_id, _ in pages_at(right))
    assert rows_at(east)["left"]["areas"] == ["0.0.0.0"] and rows_at(west)["left"]["reachable"]


@pytest.mark.soak
def test_what_a_faulty_border_router_makes_us_keep_is_bounded(monkeypatch):
    monkeypatch.setattr(heard, "MOST_ENTRIES", 5000)
    net, west, _, right, _ = three_areas()
    core = net.nodes["core"]
    for first, teller in (1, right), (5001, net.nodes["twin"]):
        for number, ls_id in enumerate(PAGE_LS_IDS[1:]):
            say(
                teller,
                0,
                ls_id,
                page_on(*range(first + number * PAGE_SIZE, first + (number + 1) * PAGE_SIZE)),
            )
    net.converge()
    assert 4000 < len(core.router.roster.routers) <= 5000 and core.count("roster_faults", "too_many")
    assert net.nodes["left"].count("roster_faults", "no_room") and "east" in rows_at(west)


@pytest.mark.soak
def test_one_routers_change_among_a_thousand_costs_one_lsa_from_each_border_router():
    net, west, left, right, east = three_areas()

    def information(router_id, name, sequence):
        body = RouterInformation(True, True, name, VERSION).encode()
        return make_lsa(OPAQUE_AREA, router_id, body, sequence, ls_id="4.0.0.0")

    for each in range(1, 1001):
        lsas = make_lsa(ROUTER, each, RouterBody(0, ()).encode(), 1), information(each, f"r{each}", 1)
        inject(east, right, *lsas)
    net.converge()
    assert len(rows_at(west)) == 1006
    before = pages_at(west)
    inject(east, right, information(500, "renamed", 2))
    assert calls_in(lambda: net.run(3)) < 40_000
    changed = [router_id for (router_id, _), _ in pages_at(west).items() - before.items()]
    assert sorted(changed) == [left.id, net.nodes["twin"].id]
    assert rows_at(west)["renamed"]["router_id"] == dotted(500)


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(6))
def test_nothing_stale_is_left_after_a_storm(seed):
    net, *_ = three_areas(signed=bool(seed % 2), seed=seed)
    rng = random.Random(seed)
    for _ in range(40):
        node, segment = rng.choice(net.running), rng.choice(net.segments)
        match rng.randrange(4):
            case 0:
                node.restart()
            case 1:
                node.command("set_drained", rng.random() < 0.5)
            case _:
                segment.set_carrier(False)
                net.run(rng.choice((0.01, 1, 3)))
                segment.set_carrier(True)
        net.run(rng.choice((0.02, 0.5, 1.01, 12)))
    net.run(60)
    net.converge()
    assert_all_know_all(net)
