"""A router that is named as a gateway goes by the real kernel's routes, though it redistributes none."""

import pytest

OUTSIDE = "203.0.113.0/24"


@pytest.mark.soak
def test_a_named_gateway_discards_only_while_its_host_has_no_way_out(lab):
    net = lab(
        {
            "routers": {
                "gateway": {},
                "asbr": {"redistribute": True, "routes": [f"{OUTSIDE} via 10.0.1.1", "203.0.0.0/16"]},
            },
            "areas": {0: {"signed": True}},
            "lans": ["gateway asbr"],
        }
    )
    gateway = net["gateway"]

    def route():
        return gateway.run("ip", "route", "show", OUTSIDE).stdout

    net.wait_until(lambda: route().startswith("blackhole"), "the discard route")
    gateway.ip("route add unreachable 203.0.112.0/20")
    net.wait_until(lambda: not route(), "the discard route to go")
    gateway.ip("route del unreachable 203.0.112.0/20")
    net.wait_until(lambda: route().startswith("blackhole"), "the discard route")
