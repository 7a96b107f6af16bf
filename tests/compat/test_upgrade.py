"""From the first release to today's and back, by graceful restart. All traffic crosses `middle`."""

from pathlib import Path

import pytest

from tests.compat import release
from tests.netns.kernel import objects
from tests.netns.restarts import PERIOD, WIRES
from tests.netns.traffic import no_loss, wait_quiet
from tests.netns.triangle import EXTERNALS, TARGET, grouped, set_cost, triangle, ways

pytestmark = pytest.mark.compat


def runs_the_release(router):
    return str(release.installation()) in Path(f"/proc/{router.process.pid}/cmdline").read_text()


def change_over(net, router, installation):
    router.leave_gracefully()
    router.installation = installation
    router.start()
    net.wait_until(lambda: router.counter("graceful_restarts"), "the restart to end")
    assert router.counter("graceful_restarts", "completed") == 1
    assert runs_the_release(router) == bool(installation)
    wait_quiet(net)


@pytest.mark.parametrize("wires", WIRES)
def test_upgrading_every_router_and_going_back_loses_no_ping(lab, wires):
    """Keys, certificates, configurations and state are all the release's to begin with."""
    old = release.installation()
    options = {"installation": old, "graceful_restart": PERIOD}
    net = lab(
        {
            "routers": dict.fromkeys(("left", "middle", "right"), options),
            "te_installation": old,
            "areas": {0: {"signed": True}},
            "defaults": {"authentication": "hmac-sha256"},
            **WIRES[wires],
        }
    )
    wait_quiet(net)
    routes = [router.routes() for router in net]
    with no_loss(net, "left", "right"):
        for installation in None, old:
            for name in "middle", "left", "right":
                change_over(net, net[name], installation)
                assert [router.routes() for router in net] == routes


def test_routes_join_a_next_hop_group_and_the_release_can_take_them_back(lab):
    old = release.installation()
    net = triangle(lab, installation=old)
    near = net["near"]
    wait_quiet(net)
    with no_loss(net, "near", TARGET):
        change_over(net, near, None)
        net.wait_until(lambda: grouped(near) == len(EXTERNALS), "the group")
        change_over(net, near, old)
        set_cost(near, 100)
        net.wait_until(lambda: ways(near) == {"to-side"} and not grouped(near), "the move")
    assert near.stop() == 0 and not near.routes()
    near.run("ip", "nexthop", "flush", "protocol", "2")
    assert not objects(near)
