"""A router that is named as a gateway goes by the real kernel's routes, though it redistributes none."""

import pytest

OUTSIDE = "203.0.113.0/24"


@pytest.mark.soak
def test_a_named_gateway_discards_only_while_its_host_has_no_way_out(lab):
    """The address is on none of the ASBR's LANs, where an honest ASBR would name it by default."""
    named = {"prefix": OUTSIDE, "forwarding_address": "10.255.0.1"}
    sources = [{"source": "kernel", "rules": [named, {"prefix": "203.0.0.0/16"}]}]
    net = lab(
        {
            "routers": {
                "gateway": {},
                "asbr": {
                    "redistribute": True,
                    "routes": [OUTSIDE, "203.0.0.0/16"],
                    "ospfsigd": {"redistribute": sources},
                },
            },
            "areas": {0: {"signed": True}},
            "links": ["gateway asbr"],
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
