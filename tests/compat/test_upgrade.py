"""From the last release to today's code, router by router, as the package does it."""

import shutil
from pathlib import Path

import pytest

from netlab.programs import installed, run
from tests.compat.releases import LAST
from tests.environments import ROOT
from tests.netns.keys import revoke
from tests.netns.restarts import PERIOD, WIRES
from tests.netns.traffic import no_loss, wait_quiet
from tests.netns.triangle import EXTERNALS, TARGET, grouped, set_cost, triangle, ways
from tests.package.router import Router

pytestmark = pytest.mark.compat


def unpack(router, source):
    """Into a folder of the router's own, as dpkg does: the files that the new version lacks are removed."""
    package = router.folder / "installed/ospfsigd"
    shutil.rmtree(package, ignore_errors=True)
    shutil.copytree(source / "ospfsigd", package, ignore=shutil.ignore_patterns("__pycache__"))
    router.env = {"PYTHONPATH": str(package.parent)}


def runs_the_release(router):
    return str(LAST.installation) in Path(f"/proc/{router.process.pid}/cmdline").read_text()


def look_as_a_monitor(router):
    """On its first such client, 0.2.0 imports `ospfsigd.linux.peers`, and it crashes if that has moved."""
    run(installed("ospfsigctl", None), "-s", f"{router.control_socket}.monitor", "show", "neighbors")


def upgrade(net, router, meanwhile=lambda router: None):
    """The package's scripts have today's commands check the file and speak to the release's daemon."""
    assert runs_the_release(router)
    unpack(router, ROOT)
    meanwhile(router)
    assert (
        run(installed("ospfsigctl", None), "-s", router.control_socket, "diagnose", check=False).stderr == ""
    )
    host = Router(router.folder / "root")
    host.unit(
        ExecStart=f"{installed('ospfsigd', None)} -c {router.config_file}",
        ExecReload=f"{installed('ospfsigctl', None)} reload",
        Environment=f"OSPFSIGD_SOCKET={router.control_socket}",
    )
    assert "Restarting ospfsigd.service gracefully." in host.upgrade()
    assert router.wait_exit() == 0
    router.installation = None
    router.start()
    net.wait_until(lambda: router.counter("graceful_restarts"), "the restart to end")
    assert router.counter("graceful_restarts", "completed") == 1
    assert not runs_the_release(router) and "Traceback" not in router.log()
    wait_quiet(net)


def lists_in_force(net):
    return [[row["number"] for row in router.show("revocations")] for router in net]


@pytest.mark.parametrize(("wires", "algorithm"), [("point-to-point", "ed25519"), ("lan", "ml-dsa-44")])
def test_upgrading_every_router_loses_no_ping(lab, wires, algorithm):
    """Keys, certificates and state are the release's. Each daemon's files are replaced while it runs."""
    options = {
        "installation": LAST.installation,
        "graceful_restart": PERIOD,
        "ospfsigd": {"metrics": {"port": 9889}, "monitor_group": "0"},  # their code is imported on demand
    }
    topology = {
        "routers": dict.fromkeys(("left", "middle", "right"), options),
        "te_installation": LAST.installation,
        "algorithm": algorithm,
        "bind_areas": True,
        "areas": {0: {"signed": True}},
        "defaults": {"authentication": "hmac-sha256"},
    }
    net = lab(topology | WIRES[wires], start=False)
    for router in net:
        unpack(router, LAST.source)
    net.start().wait_converged()
    revoke(net, net["left"], "--router-id", "10.255.0.9", "--force")
    net.wait_until(lambda: lists_in_force(net) == [[1]] * 3, "the list")
    wait_quiet(net)
    routes = [router.routes() for router in net]
    with no_loss(net, "left", "right"):
        for name in "middle", "left", "right":
            upgrade(net, net[name], look_as_a_monitor)
            assert [router.routes() for router in net] == routes
    assert lists_in_force(net) == [[1]] * 3


def test_the_releases_next_hop_group_is_taken_over(lab):
    net = triangle(lab, installation=LAST.installation)
    near = net["near"]
    net.wait_until(lambda: grouped(near) == len(EXTERNALS), "the group")
    wait_quiet(net)
    with no_loss(net, "near", TARGET):
        upgrade(net, near)
        set_cost(near, 100)
        net.wait_until(lambda: ways(near) == {"to-side"} and grouped(near) == len(EXTERNALS), "the move")
    assert near.stop() == 0 and not near.routes() and not near.ip("nexthop")
