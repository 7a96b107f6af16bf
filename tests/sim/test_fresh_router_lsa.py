"""A router-LSA with no links yet must not displace the good one that other routers still hold."""

import pytest

from ospfsigd.wire.lsa import ROUTER
from tests.simulator import Network

RFC_PACE = {"flooding": {"min_ls_interval_ms": 5000, "min_ls_arrival_ms": 1000}}


def virtual_link_returns(net, settings):
    core, near = net.routers("core near", **settings)
    middle, border = net.routers("middle border", area=1, **settings)
    far = net.add("far", area=2, **settings)
    net.link(core, near)
    _, link = net.chain(near, middle, border, area=1)
    net.link(border, far, area=2)
    net.virtual_link(near, border, 1)
    net.start()
    link.set_carrier(False)
    net.run(120)
    link.set_carrier(True)
    return core, border, far


def router_restarts(net, settings):
    first, _, middle, _, last = nodes = net.routers("first a middle b last", **settings)
    net.chain(*nodes)
    net.start()
    middle.crash()
    net.run(120)
    middle.start()
    return first, middle, last


def area_returns(net, settings):
    core, border = net.routers("core border", **settings)
    near, far = net.routers("near far", area=1, **settings)
    net.link(core, border)
    link, _ = net.chain(border, near, far, area=1)
    net.start()
    link.set_carrier(False)
    net.run(120)
    link.set_carrier(True)
    return core, border, far


def seconds_lost(signed, event, settings):
    net = Network(signed=signed)
    source, _, target = event(net, settings)
    lost = 0
    for _ in range(150):
        net.run(0.1)
        lost += 0.1 * (not (net.reaches(source, target) and net.reaches(target, source)))
    return lost


@pytest.mark.parametrize(
    "settings", [pytest.param({}, marks=pytest.mark.soak), RFC_PACE], ids=["default", "rfc pace"]
)
@pytest.mark.parametrize(
    "event", [virtual_link_returns, router_restarts, pytest.param(area_returns, marks=pytest.mark.soak)]
)
def test_signed_recovers_as_fast_as_unsigned(event, settings):
    assert seconds_lost(True, event, settings) < seconds_lost(False, event, settings) + 0.5


@pytest.mark.parametrize("event", [virtual_link_returns, router_restarts])
def test_the_fresh_instance_ranks_below_the_one_that_others_hold(signed, event):
    holder, returning, _ = event(signed, {})

    def fresh():
        return returning.stored(ROUTER, returning)

    held = holder.stored(ROUTER, returning)
    signed.run_until(fresh, step=0.0005)
    assert fresh().sequence < held.sequence
    signed.converge()
    assert holder.stored(ROUTER, returning).sequence > held.sequence
