"""What a reload would change."""

import pytest

from ospfsigd.common.addresses import Prefix
from ospfsigd.config.differences import differences
from ospfsigd.config.settings import Settings

STATIC = {"prefix": "192.0.2.0/24", "discard": "blackhole"}
PORTS = "areas", 0, "interfaces"


def settings(interfaces=("lo", "eth*"), **more):
    areas = [{"id": 0, "interfaces": interfaces}]
    given = {"router_id": "1.1.1.1", "areas": areas, "redistribute": ["kernel"], "static_routes": [STATIC]}
    return Settings.model_validate(given | more)


@pytest.mark.parametrize(
    ("new", "paths"),
    [
        (settings(), []),
        (settings(kernel={}), []),
        (settings(kernel={"metric": 5}), [("kernel", "metric")]),
        (settings(["lo", "wan", "eth*"]), [(*PORTS, "wan")]),
        (settings(["eth*", "lo"]), [PORTS]),
        (settings([{"name": "lo", "cost": 10}, "eth*"]), [(*PORTS, "lo", "cost")]),  # left out, it is 0
        (settings(redistribute=[{"source": "kernel", "metric": 20}]), [("redistribute",)]),
        (settings(static_routes=[]), [("static_routes", Prefix.parse(STATIC["prefix"]))]),
    ],
)
def test_each_difference_has_its_place(new, paths):
    assert [each.path for each in differences(settings(), new)] == paths


def test_a_difference_has_both_values():
    assert differences(settings(), settings(log_level="debug")) == [(("log_level",), "info", "debug")]
