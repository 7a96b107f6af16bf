"""From the last release to today's code, router by router, as the package does it."""

import shutil
import tempfile
from pathlib import Path

import pytest

from netlab.programs import installed, run
from tests.compat.releases import LAST
from tests.environments import ROOT
from tests.netns.keys import revoke
from tests.netns.restarts import PERIOD, WIRES
from tests.netns.traffic import no_loss, undisturbed, wait_quiet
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


def run_the_scripts(router):
    """The package's scripts have today's commands check the file and speak to the release's daemon."""
    host = Router(Path(tempfile.mkdtemp(dir=router.folder)))
    host.unit(
        ExecStart=f"{installed('ospfsigd', None)} -c {router.config_file}",
        ExecReload=f"{installed('ospfsigctl', None)} reload",
        Environment=f"OSPFSIGD_SOCKET={router.control_socket}",
        MainPID=str(router.process.pid),
    )
    return host.upgrade()


def upgrade(net, router, meanwhile=lambda router: None):
    assert runs_the_release(router)
    unpack(router, ROOT)
    meanwhile(router)
    assert (
        run(installed("ospfsigctl", None), "-s", router.control_socket, "diagnose", check=False).stderr == ""
    )
    assert "Restarting ospfsigd.service gracefully." in run_the_scripts(router)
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
    """Keys, certificates and state are the release's. Links with a secret need no step."""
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


def released_line(lab, wires, **more):
    options = {"installation": LAST.installation, "graceful_restart": PERIOD}
    topology = {
        "routers": dict.fromkeys(("left", "middle", "right"), options),
        "te_installation": LAST.installation,
        "areas": {0: {"signed": True}},
    }
    net = lab(topology | WIRES[wires] | more, start=False)
    for router in net:
        unpack(router, LAST.source)
        router.wrapper = ["unshare", "--mount"]  # as the unit's sandbox has it
    wait_quiet(net.start())
    return net


def set_fallback(router, fallback):
    for port in router.node.ports:
        with router.edit_interface(port.name) as interface:
            interface.pop("fallback_authentication", None)
            interface |= {"fallback_authentication": fallback} if fallback else {}


def take_the_step(router):
    """Only after an unattended upgrade, which must leave the daemon alone."""
    assert f"`fallback_authentication: none` to: {router.node.ports[0].name}" in run_the_scripts(router)
    assert runs_the_release(router)
    set_fallback(router, "none")


def spoken(router):
    return {row["authentication"] for row in router.show("neighbors")}


@pytest.mark.parametrize("wires", WIRES)
def test_signed_links_with_no_secret_are_upgraded_with_a_fallback_and_end_certified(lab, wires):
    net = released_line(lab, wires)
    routes = [router.routes() for router in net]
    with no_loss(net, "left", "right"):
        for name in "middle", "left", "right":
            upgrade(net, net[name], take_the_step)
            assert [router.routes() for router in net] == routes
        with undisturbed(*net):
            for router in net:
                net.wait_until(lambda router=router: spoken(router) == {"certified"}, "certified neighbors")
                set_fallback(router, None)
                router.reload()
            wait_quiet(net)
    assert [spoken(router) for router in net] == [{"certified"}] * 3


def test_a_new_adjacency_with_the_release_carries_traffic(lab):
    """The release advertises its end as `offered` until it has seen ours."""
    net = released_line(lab, "point-to-point", defaults={"authentication": "hmac-sha256"})
    upgrade(net, net["middle"])
    for _ in range(2):
        net.cut("left", "middle")
        net.wait_until(lambda: not net["right"].next_hops(net["left"]), "the route to go")
        net.mend("left", "middle")
        net.wait_until(lambda: net["left"].reaches(net["right"]), "a reply")

    def metric():
        return {row["prefix"]: row["metric"] for row in net["right"].show("routes")}["10.255.0.1/32"]

    net.wait_until(lambda: metric() == 20, "the link's own cost")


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
