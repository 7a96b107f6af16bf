"""FRR or BIRD on the same host, as when they are kept for BGP."""

import re

import pytest

from netlab.routers.frr import Frr
from tests.netns.daemons import ask, converged, logged, network, problems, remove
from tests.netns.traffic import no_loss, wait_quiet

BIRD = """router id 1.1.1.1;
protocol device {}
protocol kernel { learn; scan time 1; ipv4 { import all; export where source != RTS_INHERIT; }; }
protocol static { ipv4; route 192.0.2.0/24 recursive %s; }
"""


def use_protocol(router, protocol):
    with router.edit() as settings:
        settings["kernel"] = {"protocol": protocol}
    ask(router, "reload")


def start_zebra(router):
    frr = Frr(router.node, router.namespace, router.site)
    if not frr.config_file.exists():
        frr.prepare()
    frr._launch("zebra")
    frr._wait_for("zebra")
    return frr


def stop_zebra(frr):
    frr.daemons["zebra"].terminate()
    frr.daemons["zebra"].wait()


def wait_for_zebra_to_use(net, frr, router):
    def chosen():
        """It may also keep, unused, the route that it was deleting as the new one came."""
        routes = frr.show("ip route", "zebra").get(f"{router.loopback}/32", ())
        return [route["protocol"] for route in routes if route.get("selected")]

    net.wait_until(lambda: chosen() == ["kernel"], "zebra to use the route")


def numbers(router, other):
    """Those of the routes to the other's loopback."""
    return re.findall(r"proto (\d+)", router.run("ip", "-N", "route", "show", other.loopback).stdout)


def test_zebra_that_starts_after_us_uses_our_routes_with_no_setting(lab):
    net = converged(lab, network(b={"kind": "bird"}))
    a, b = net["a"], net["b"]
    assert numbers(a, b) == ["188"]
    wait_for_zebra_to_use(net, start_zebra(a), b)
    logged(net, a, "so our routes have protocol 178")
    assert problems(a) == {} and "another program" not in a.log()
    use_protocol(a, 188)
    net.wait_until(lambda: numbers(a, b) == ["188"], "the file's number")
    assert "Set kernel.protocol to 99" in problems(a)["protocol_shared"]


@pytest.mark.soak
def test_our_routes_are_found_under_either_number_and_ospfds_are_left(lab):
    net = lab(network(a={"graceful_restart": 60}, b={"kind": "bird"}), start=False)
    a, b = net["a"], net["b"]
    frr = start_zebra(a)
    a.kernel_protocol = "178"
    net.start().wait_converged()
    with no_loss(net, "a", b.loopback, afterwards=0.2):
        stop_zebra(frr)
        frr = start_zebra(a)
        wait_for_zebra_to_use(net, frr, b)
        wait_quiet(net)
        a.leave_gracefully()
        stop_zebra(frr)
        a.start()
        assert numbers(a, b) == ["188"]
        net.wait_until(lambda: a.counter("graceful_restarts", "completed"), "the restart to end")
    assert not a.counter("routes_disturbed")
    frr = start_zebra(a)
    wait_for_zebra_to_use(net, frr, b)
    frr.config_file.write_text("")
    frr._launch("ospfd")
    frr._wait_for("ospfd")
    a.ip(f"route add 192.0.2.0/24 via {b.port('a').address} proto 188 metric 20")  # as ospfd's would be
    a.kill()
    a.ip(f"route add 198.51.100.0/24 via {b.port('a').address} proto 188 metric 21")  # as a former run's
    a.start()
    net.wait_until(lambda: not a.ip("route show 198.51.100.0/24") and a.next_hops(b), "the sweep")
    a.kill()
    assert "of protocol 178" in remove(a).output
    assert not numbers(a, b) and a.ip("route show 192.0.2.0/24")


def test_bird_resolves_next_hops_through_our_routes_unless_we_use_its_number(lab):
    net = converged(lab, network(b={"kind": "bird"}))
    a, b = net["a"], net["b"]
    (a.folder / "bird.conf").write_text(BIRD % b.loopback)
    a.spawn(
        "bird", "-f", "-c", a.folder / "bird.conf", "-s", a.folder / "bird.ctl", log=a.folder / "bird.log"
    )
    net.wait_until(lambda: "via 10.0.1.2" in a.ip("route show 192.0.2.0/24"), "BIRD's recursive route")
    assert problems(a) == {} and not a.counter("routes_disturbed")
    use_protocol(a, 12)
    assert "BIRD runs here" in problems(a)["protocol_shared"]
