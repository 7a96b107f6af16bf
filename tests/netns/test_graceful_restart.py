"""Graceful restart (RFC 3623) under traffic. The only way from `left` to `right` is through `middle`."""

import pytest

from tests.netns.daemons import logged
from tests.netns.restarts import PERIOD, WIRES
from tests.netns.traffic import keep_pinging, no_loss, undisturbed, wait_quiet

DEAD_INTERVAL = 4
BFD = {"interval_ms": 100, "multiplier": 15}  # well within the dead interval, yet no false alarms


def line(lab, left, middle, right, wires="point-to-point", period=PERIOD, bfd=None, **rest):
    net = lab(
        {
            "routers": {"left": left, "middle": {"kind": middle, "graceful_restart": period}, "right": right},
            "defaults": {"dead_interval": DEAD_INTERVAL} | ({"bfd": bfd} if bfd else {}),
            **WIRES[wires],
            **rest,
        }
    )
    wait_quiet(net)
    if bfd:
        wait_for_bfd(net)
    return net


def wait_for_bfd(net):
    def is_up(router):
        states = [(row["state"], row["remote_state"]) for row in router.show("bfd")]
        return states == [("Up", "Up")] * len(router.neighbors())

    net.wait_until(lambda: all(is_up(router) for router in net if router.kind == "ospfsigd"), "BFD")


def is_helping(router):
    return any(row["restarting"] for row in router.show("neighbors"))


def restart_under_traffic(net):
    middle = net["middle"]
    helpers = [router for router in net if router.kind == "ospfsigd" and router is not middle]
    routes = {router.name: router.routes() for router in net}
    with no_loss(net, "left", "right") as ping:
        middle.leave_gracefully()
        keep_pinging(net, ping, DEAD_INTERVAL + 1)
        assert all(map(is_helping, helpers))
        middle.start()
        if middle.kind == "ospfsigd":
            net.wait_until(lambda: middle.counter("graceful_restarts"), "the restart to end")
            assert middle.counter("graceful_restarts", "completed") == 1
        net.wait_until(lambda: not any(map(is_helping, helpers)), "the help to end")
        wait_quiet(net)
    assert {router.name: router.routes() for router in net} == routes
    for helper in helpers:
        logged(net, helper, "its restart is complete")


@pytest.mark.parametrize(("wires", "bfd"), [("point-to-point", BFD), ("lan", None)], ids=["bfd", "lan"])
def test_ospfsigd_restarts_between_bird_and_frr(lab, wires, bfd):
    net = line(lab, "bird", "ospfsigd", "frr", wires, bfd=bfd)
    restart_under_traffic(net)
    if bfd:
        wait_for_bfd(net)


def test_frr_restarts_between_ospfsigd_helpers(lab):
    restart_under_traffic(line(lab, "ospfsigd", "frr", "ospfsigd"))


def test_bird_is_helped_for_as_long_as_it_asks(lab):
    """BIRD 2.0 flushes its router-LSA as its restart ends, which costs a second whoever helps it."""
    net = line(lab, "ospfsigd", "bird", "ospfsigd")
    left, middle, right = net
    with undisturbed(left, right), no_loss(net, "left", "right", afterwards=DEAD_INTERVAL + 1):
        middle.leave_gracefully()
    middle.start()
    net.wait_until(lambda: all("its restart is complete" in each.log() for each in (left, right)), "the end")
    net.wait_until(lambda: left.reaches(right), "a reply")


def test_a_restart_in_a_signed_area_with_bfd(lab):
    net = line(lab, "ospfsigd", "ospfsigd", "ospfsigd", bfd=BFD, areas={0: {"signed": True}})
    restart_under_traffic(net)
    wait_for_bfd(net)
    assert [router.counter("bfd_failures") for router in net] == [0, 0, 0]


def test_a_router_that_never_comes_back_is_dropped_when_its_period_ends(lab):
    net = line(lab, "ospfsigd", "ospfsigd", "ospfsigd", period=DEAD_INTERVAL + 3, areas={0: {"signed": True}})
    left, middle, right = net
    middle.leave_gracefully()
    net.wait_until(lambda: left.next_hops(right) is right.next_hops(left) is None, "the routes to go")
    for helper in left, right:
        assert helper.state_of(middle) == "Down"
        logged(net, helper, "its grace period is over")

    middle.start()
    net.wait_converged()
    assert middle.counter("graceful_restarts", "failed") == 1
