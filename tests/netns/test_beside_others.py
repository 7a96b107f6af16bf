"""FRR or BIRD on the same host, as when they are kept for BGP."""

from netlab.routers.frr import Frr
from tests.netns.daemons import ask, converged, logged, network, problems

BIRD = """router id 1.1.1.1;
protocol device {}
protocol kernel { learn; scan time 1; ipv4 { import all; export where source != RTS_INHERIT; }; }
protocol static { ipv4; route 192.0.2.0/24 recursive %s; }
"""


def use_protocol(router, protocol):
    with router.edit() as settings:
        settings["kernel"] = {"protocol": protocol}
    ask(router, "reload")


def test_zebra_takes_protocol_188_for_its_own_and_the_cure_works(lab):
    net = converged(lab, network(b={"kind": "bird"}))
    a, b = net["a"], net["b"]
    frr = Frr(a.node, a.namespace, a.site)
    frr.prepare()
    frr._launch("zebra")
    frr._wait_for("zebra")
    logged(net, a, "FRR's zebra runs here")
    assert "networkd" not in a.log()
    assert "Set kernel.protocol to 99" in problems(a)["protocol_shared"]
    use_protocol(a, 99)

    def chosen_by_zebra():
        """It may also keep, unused, the route that it was deleting as the new one came."""
        routes = frr.show("ip route", "zebra").get(f"{b.loopback}/32", ())
        return [route["protocol"] for route in routes if route.get("selected")]

    net.wait_until(lambda: chosen_by_zebra() == ["kernel"], "zebra to use the route")
    assert problems(a) == {}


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
