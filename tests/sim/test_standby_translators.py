"""In a signed NSSA, another border router translates what the elected one leaves out."""

import pytest

from ospfsigd.common.addresses import parse_address
from tests.simulator.flows import Flow

OUTSIDE, OTHER = "192.0.2.0/24", "198.51.100.0/24"
LINKS = ("10.0.0.0/8",)


@pytest.fixture
def nssa(signed):
    """asbr is in NSSA 1, which low and high join to core. high is elected."""
    signed.areas[1] = {"type": "nssa"}
    asbr, low, high, core = signed.add("asbr", area=1), *signed.routers("low high core")
    signed.chain(low, asbr, high, area=1)
    signed.chain(low, core, high)
    asbr.redistribute(OUTSIDE, OTHER)
    return asbr, low, high, core


def translators(node, prefix=OUTSIDE):
    names = {each.config["router_id"]: each.name for each in node.network.nodes.values()}
    rows = node.lsas("external")
    return {names[row["advertising_router"]] for row in rows if row["body"]["prefix"] == prefix}


def corrupt(border, change):
    """From now on it advertises what `change` makes of each type 5 LSA's body."""
    externals = border.router.externals
    honest = type(externals)._type_5_body
    externals._type_5_body = lambda *terms: (body := honest(externals, *terms)) and change(body)
    externals.configure()
    border.run()


@pytest.mark.parametrize(
    ("terms", "other"),
    [({"externals": [OTHER]}, "high"), ({"role": "abr"}, "low")],
    ids=["range", "role"],
)
def test_another_translates_what_the_elected_ones_certificate_lacks(signed, nssa, terms, other):
    _, _, high, core = nssa
    high.certify(ranges=LINKS, summaries=LINKS, default_route=True, **terms)
    for node in nssa:
        node.signing["strict_ranges"] = True
    signed.start()
    signed.run(45)
    assert (translators(core), translators(core, OTHER)) == ({"low"}, {other})
    Flow(core, OUTSIDE)
    signed.assert_falls_quiet()


@pytest.mark.parametrize(
    "change",
    [
        lambda body: None,
        pytest.param(lambda body: body._replace(metric=0xFFFFFF), marks=pytest.mark.soak),
        lambda body: body._replace(metric=0xFFFFFE),
        pytest.param(lambda body: body._replace(metric=0xFFFFFE, forwarding=0), marks=pytest.mark.soak),
        lambda body: body._replace(forwarding=parse_address("203.0.113.1")),
    ],
    ids=["nothing", "unreachable", "last", "last through itself", "to nowhere"],
)
@pytest.mark.pure
def test_another_stands_in_for_a_faulty_translator_and_then_stands_down(signed, nssa, change):
    _, low, high, core = nssa
    signed.start()
    signed.run(45)
    flow = Flow(core, OUTSIDE)
    corrupt(high, change)
    signed.run(1)
    assert core.route(OUTSIDE)["advertising_routers"] == [low.config["router_id"]]
    lost = flow.lost_ms
    assert lost < 1000
    issued = core.stored(5, low, "192.0.2.0").sequence
    for _ in range(2):  # it comes and goes
        corrupt(high, lambda body: body)
        signed.run(15)
        corrupt(high, change)
        signed.run(15)
    assert core.stored(5, low, "192.0.2.0").sequence == issued
    corrupt(high, lambda body: body)
    signed.run(45)
    assert translators(core) == {"high"}
    assert flow.lost_ms == lost


@pytest.mark.parametrize(
    "settings",
    [{}, {"suppress_forwarding_address": True}, {"ranges": ["192.0.0.0/16"]}],
    ids=["plain", "suppressed", "range"],
)
def test_nobody_stands_in_for_an_honest_translator(signed, nssa, settings):
    asbr, low, high, core = nssa
    twin = signed.add("twin", area=1)
    signed.link(twin, low, area=1, cost=1)  # so the two would translate different LSAs
    twin.redistribute(OUTSIDE)
    high.area(1, nssa=settings)
    signed.start()
    signed.run(45)
    issued = low.count("lsas_originated")
    asbr.add_static("192.0.3.0/24")
    signed.run(10)
    Flow(core, "192.0.3.1")
    asbr.remove_static("192.0.3.0/24")
    signed.run(10)
    assert core.lsas("external", low) == []
    assert low.count("lsas_originated") == issued


@pytest.mark.pure
def test_the_routes_behind_a_withdrawn_range_are_translated(signed, nssa):
    _, _, high, core = nssa
    high.area(1, nssa={"ranges": ["192.0.0.0/16"]})
    signed.start()
    signed.run(45)
    flow = Flow(core, OUTSIDE)
    corrupt(high, lambda body: None)
    signed.run(10)
    assert translators(core) == {"low"}
    lost = flow.lost_ms
    assert lost < 1000
    corrupt(high, lambda body: body)
    signed.run(90)
    assert (translators(core), flow.lost_ms) == (set(), lost)


def test_a_deposed_translator_keeps_what_the_new_one_cannot_say(signed, nssa):
    asbr, low, high, core = nssa
    high.certify(ranges=LINKS, summaries=LINKS, externals=[OTHER], default_route=True)
    high.signing["strict_ranges"] = True
    for node in asbr, low, core:
        node.start()
    signed.converge()
    flows = [Flow(core, OUTSIDE), Flow(core, OTHER)]
    signed.start()
    signed.run(60)
    assert (translators(core), translators(core, OTHER)) == ({"low"}, {"high"})
    assert [flow.lost_ms for flow in flows] == [0, 0]


@pytest.mark.parametrize("is_later", [False, pytest.param(True, marks=pytest.mark.soak)])
def test_what_the_translator_hides_stays_hidden(signed, nssa, is_later):
    asbr, low, high, core = nssa
    high.area(1, nssa={"ranges": [{"prefix": "192.0.0.0/16", "advertise": False}] * (not is_later)})
    signed.start()
    high.area(1, nssa={"ranges": [{"prefix": "192.0.0.0/16", "advertise": False}]})
    high.reload()
    signed.run(45)
    issued = low.count("lsas_originated")
    asbr.add_static("192.0.3.0/24")
    signed.run(10)
    assert [row["body"]["prefix"] for row in core.lsas("external")] == [OTHER]
    assert low.count("lsas_originated") == issued
    assert low.via(OUTSIDE) == high.via(OUTSIDE) == {"asbr"}
    asbr.remove_static("192.0.3.0/24")
    high.area(1, nssa={"ranges": []})
    high.reload()
    signed.run(10)
    assert translators(core) == {"high"}
    assert {row["body"]["prefix"] for row in low.lsas("nssa", high)} == {"0.0.0.0/0"}


def test_a_translator_cannot_hide_what_its_certificate_lacks(signed, nssa):
    _, _, high, core = nssa
    high.certify(ranges=LINKS, summaries=LINKS, externals=[OTHER], default_route=True)
    high.area(1, nssa={"ranges": [{"prefix": OUTSIDE, "advertise": False}]})
    signed.start()
    signed.run(45)
    assert translators(core) == {"low"}
