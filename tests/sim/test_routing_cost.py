"""An event costs what it changes, however many areas, ASBRs and rivals there are beside it."""

import pytest

from ospfsigd.common.addresses import Prefix
from ospfsigd.wire.bodies import FLAG_B, FLAG_E, ExternalBody, SummaryBody
from ospfsigd.wire.lsa import ASBR_SUMMARY, EXTERNAL, SUMMARY
from tests.counting import calls_in
from tests.simulator import Network
from tests.simulator.puppets import amid_puppets, numbered_prefixes

NEWS = numbered_prefixes(1, first=9000)
GATEWAYS = Prefix.parse("101.0.0.0/16")
both_kinds = pytest.mark.parametrize("signed", [False, True], ids=["unsigned", "signed"])


def cost_of(net, event):
    net.run(10)
    return calls_in(lambda: (event(), net.run(0.5)))


def cost_of_a_stub(net, real, puppet):
    puppet.add_stubs(NEWS)
    cost = cost_of(net, lambda: puppet.flood([puppet.router_lsa()]))
    assert NEWS[0] in real.kernel
    return cost


@both_kinds
def test_a_new_stub_beside_many_asbrs(signed):
    def cost(asbrs):
        net = Network(signed=signed)
        real, (backbone, other) = amid_puppets(net, [0, 1])
        for _ in range(asbrs):
            backbone.add_behind(FLAG_E)
        backbone.announce()
        found = cost_of_a_stub(net, real, other)
        assert len(real.lsas("asbr-summary")) == asbrs
        return found

    assert cost(30) < 1.1 * cost(3)


def test_an_asbr_summary_that_comes_alone_is_passed_on():
    net = Network()
    real, (backbone, _) = amid_puppets(net, [0, 1])
    border = backbone.add_behind(FLAG_B)
    backbone.announce()
    net.run(10)
    backbone.flood([border.lsa(ASBR_SUMMARY, GATEWAYS.network, SummaryBody(0, 1))])
    assert len(real.lsas("asbr-summary", real)) == 1


@pytest.mark.parametrize(("signed", "are_usable"), [(False, True), (True, True), (True, False)])
def test_a_new_stub_beside_many_forwarding_addresses(signed, are_usable):
    def cost(addresses):
        net, prefixes = Network(signed=signed), numbered_prefixes(addresses)
        real, (puppet,) = amid_puppets(net, [0])
        asbr = puppet.add_behind(FLAG_E)
        asbr.add_stubs([GATEWAYS] * are_usable)
        puppet.announce()
        bodies = {
            each: ExternalBody(each.mask, 1, 2, GATEWAYS.network + 1 + n) for n, each in enumerate(prefixes)
        }
        puppet.flood([asbr.lsa(EXTERNAL, each.network, body) for each, body in bodies.items()])
        found = cost_of_a_stub(net, real, puppet)
        assert (real.kernel.keys() >= set(prefixes)) == are_usable
        return found

    assert cost(30) < 1.1 * cost(3)


def lose_the_last_area(net, real):
    net.segments[-1].set_carrier(False)


def add_an_area(net, real):
    real.add_stub("192.0.2.1/24", area=9)
    real.area(9, type="stub", summaries=False)
    real.command("update_links", real.links.values())
    real.reload()


def change_an_areas_type(net, real):
    real.area(2, type="nssa")
    real.reload()


@pytest.mark.parametrize("event", [lose_the_last_area, add_an_area, change_an_areas_type])
def test_an_area_that_takes_no_summaries_comes_or_goes_beside_many_prefixes(event):
    def cost(prefixes):
        net = Network()
        net.areas[2] = {"type": "stub", "summaries": False}
        real, (backbone, *_) = amid_puppets(net, [0, 1, 2])
        backbone.add_stubs(numbered_prefixes(prefixes))
        backbone.announce()
        return cost_of(net, lambda: event(net, real))

    assert cost(100) < 1.1 * cost(3)


@pytest.mark.parametrize(
    ("flags", "kind", "body"), [(FLAG_E, EXTERNAL, ExternalBody), (FLAG_B, SUMMARY, SummaryBody)]
)
def test_one_more_rival_for_a_prefix(flags, kind, body):
    def cost(rivals):
        net, prefixes = Network(), numbered_prefixes(10)
        real, (puppet,) = amid_puppets(net, [0])
        routers = [puppet.add_behind(flags) for _ in range(rivals)]
        puppet.announce()
        lsas = [one.lsa(kind, each.network, body(each.mask, 20)) for one in routers for each in prefixes]
        puppet.flood(lsas[:-10])
        found = cost_of(net, lambda: puppet.flood(lsas[-10:]))
        assert len(real.router.table.routes[prefixes[0]].origins) == rivals
        return found

    assert cost(30) < (1.2 if kind == EXTERNAL else 2) * cost(4)


def test_a_slice_does_not_grow_with_the_areas():
    net, sizes = Network(), []
    real, (backbone, *_) = amid_puppets(net, range(5))
    backbone.add_stubs(numbered_prefixes(200))
    real.after_slice = lambda _: sizes.append(real.count("lsas_originated") - sum(sizes))
    sizes.append(real.count("lsas_originated"))
    backbone.announce()
    net.run(1)
    assert sum(sizes[1:]) == 4 * 200
    assert max(sizes[1:]) < 400


def test_a_lost_areas_prefixes_are_flushed_only_where_that_is_heard():
    net = Network()
    real, puppets = amid_puppets(net, range(3))
    for number, puppet in enumerate(puppets):
        puppet.add_stubs(numbered_prefixes(5, first=5 * number))
        puppet.announce()
    net.run(10)
    lose_the_last_area(net, real)
    net.run(3)
    assert not real.lsas("summary", real, area=2)
    assert real.count("lsas_flushed") == 2 * (5 + 2) + 3  # with the link and a loopback; our own LSAs there


@pytest.mark.parametrize(
    ("flags", "kind", "body"), [(FLAG_E, EXTERNAL, ExternalBody), (FLAG_B, SUMMARY, SummaryBody)]
)
def test_a_closed_scopes_lsas_leave_in_slices(flags, kind, body):
    def cost(count):
        net = Network()
        real, (puppet,) = amid_puppets(net, [1])
        origin, prefixes = puppet.add_behind(flags), numbered_prefixes(count)
        puppet.announce()
        puppet.flood([origin.lsa(kind, each.network, body(each.mask, 20)) for each in prefixes])
        net.run(2)
        assert real.kernel.keys() >= set(prefixes)
        real.area(1, type="stub")
        router, configuration = real.router, real._settings()
        found = calls_in(lambda: router.reconfigure(*configuration, router.clock.now))
        real.run()
        net.run(1)
        assert not real.kernel and not real.router.as_scopes[False].database.lsas
        return found

    assert cost(1000) < 1.3 * cost(500)
