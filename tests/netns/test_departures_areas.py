"""The departures in docs/standards.md that concern areas and routes, beside FRR and BIRD."""

import pytest

from tests.netns.paths import wait_for_paths
from tests.netns.traffic import wait_quiet

FAR_AWAY = "198.51.100.1"
OUTSIDE = "192.0.2.0/24"
each_peer = pytest.mark.parametrize("peer", ["frr", "bird"])


def gateway(kind, metric=10, **options):
    """A router that has a default route of its own, and advertises it."""
    return {
        "kind": kind,
        "routes": ["0.0.0.0/0"],
        "redistribute": {"metric": metric} if kind == "bird" else False,
        "ospfsigd": {"originate_default": {"metric": metric}},
        "frr": f"default-information originate metric {metric}",
        **options,
    }


@pytest.mark.parametrize("peer", ["frr", pytest.param("bird", marks=pytest.mark.soak)])
def test_the_nssa_default_beside_another_border_router(lab, peer):
    """With a default in the backbone, without one, and then without the other border router."""
    net = lab(
        {
            "routers": {"ours": {}, "other": peer, "inner": "bird", "core": gateway("bird")},
            "areas": {1: {"type": "nssa"}},
            "links": [
                "ours core",
                "other core",
                *({"ends": [abr, "inner"], "area": 1} for abr in ("ours", "other")),
            ],
        }
    )
    wait_quiet(net)
    net.wait_until(lambda: net["other"].via("0.0.0.0/0") == {"core"}, "the backbone's default")
    wait_for_paths(net, FAR_AWAY, core="ours other inner")
    net["core"].ip("route del blackhole default")
    wait_for_paths(net, FAR_AWAY, ours="ours", other="other")
    net["other"].stop()
    wait_for_paths(net, FAR_AWAY, ours="inner")


@pytest.mark.soak
@each_peer
@pytest.mark.parametrize("metric", [10, 2_000_000])
def test_the_nssa_default_gives_way_to_an_exit_inside(lab, peer, metric):
    net = lab(
        {
            "routers": {"exit": gateway("ospfsigd", metric), "middle": peer, "abr": {}, "core": peer},
            "areas": {1: {"type": "nssa"}},
            "links": [{"ends": "exit middle", "area": 1}, {"ends": "middle abr", "area": 1}, "abr core"],
        }
    )
    wait_for_paths(net, FAR_AWAY, exit="middle abr core")
    net["exit"].ip("route del blackhole default")
    wait_for_paths(net, FAR_AWAY, abr="middle", core="core")


@pytest.mark.soak
@each_peer
def test_a_drained_router_is_a_last_resort_for_defaults_and_ranges(lab, peer):
    ranges = {1: {"ospfsigd": {"ranges": [{"prefix": "10.1.0.0/16", "cost": 1}]}}}
    net = lab(
        {
            "routers": {
                "ours": {"areas": ranges},
                "other": {"kind": peer, "areas": {1: {"default_route": 500, "ranges": ["10.1.0.0/16"]}}},
                "inner": peer,
                "core": peer,
            },
            "areas": {1: {"type": "stub"}},
            "links": [
                "ours core",
                "other core",
                *({"ends": [abr, "inner"], "area": 1} for abr in ("ours", "other")),
            ],
        }
    )
    inner, core = net["inner"], net["core"]

    def wait_for(abr):
        net.wait_until(lambda: inner.via("0.0.0.0/0") == core.via("10.1.0.0/16") == {abr}, abr)

    wait_for("ours")
    net["ours"].ctl("drain")
    wait_for("other")
    net["other"].stop()
    wait_for("ours")


@pytest.mark.soak
@each_peer
def test_hidden_ranges_and_a_border_router_without_a_backbone_neighbor(lab, peer):
    net = lab(
        {
            "routers": {"ours": {}, "other": peer, "inner": peer, "core": gateway(peer)},
            "areas": {1: {"type": "stub", "ranges": [{"prefix": "10.1.0.0/16", "advertise": False}]}},
            "links": [
                "ours core",
                "other core",
                *({"ends": [abr, "inner"], "area": 1} for abr in ("ours", "other")),
            ],
        }
    )
    wait_for_paths(net, FAR_AWAY, core="ours other inner")
    wait_for_paths(net, "10.1.99.1", core="ours core")
    # Its loopback keeps it in the backbone. It takes no default, and its own is the area's last resort.
    net.cut("ours", "core")
    wait_for_paths(net, net["core"].loopback, core="ours other inner")
    wait_for_paths(net, FAR_AWAY, ours="ours", core="other inner")
    assert net["ours"].next_hops("0.0.0.0/0") is None


@pytest.mark.soak
@each_peer
def test_virtual_links(lab, peer):
    """`ours` has no other place in the backbone, and the path's MTU is below its own interface's."""
    routes = [f"172.16.{number}.1/32" for number in range(200)]
    transit = {"area": 1, "type": "broadcast"}
    net = lab(
        {
            "routers": {"core": peer, "far": peer, "middle": {}, "next": {}, "ours": {}, "outer": peer},
            "areas": {1: {"virtual_links": [["ours", "far"]]}},
            "links": [
                "core far",
                {"ends": "far middle", **transit},
                {"ends": "middle next", "mtu": 1280, **transit},
                {"ends": "next ours", **transit},
                {"ends": "ours outer", "area": 2},
            ],
        },
        start=False,
    )
    ours, core = net["ours"], net["core"]
    net["outer"].ip(*(f"address add {prefix} dev lo" for prefix in routes))
    net.start().wait_converged()
    net.wait_until(lambda: set(routes) <= core.routes().keys(), "the summaries", 120)

    def assert_delivered():
        for last in "core", "outer":
            wait_for_paths(net, net[last].loopback, **{last: "core far middle ours outer"})

    assert_delivered()
    with ours.edit_interface("next") as interface:
        interface["cost"] = 65535
    ours.reload()
    net.wait_until(
        lambda: any(
            row["name"].startswith("virtual") and row["cost"] == 65535 for row in ours.show("interfaces")
        )
    )
    net.wait_full()
    assert_delivered()


@pytest.mark.soak
@each_peer
def test_a_router_in_two_areas_and_not_in_the_backbone(lab, peer):
    net = lab(
        {
            "routers": {"one": peer, "two": peer, "core": gateway(peer), "ours": {}},
            "links": [
                "one core",
                "two core",
                {"ends": "one ours", "area": 1},
                {"ends": "two ours", "area": 2},
            ],
        }
    )
    wait_for_paths(net, FAR_AWAY, core="one two ours")
    wait_for_paths(net, net["ours"].loopback, ours="one two core")
    net.wait_until(lambda: net["ours"].via(net["core"]) == {"one", "two"}, "both ways")


@pytest.mark.soak
@each_peer
def test_external_preferences_and_our_own_forwarding_address(lab, peer):
    """All prefer the ASBR inside area 1 to the nearer one in the backbone (RFC 2328 §16.4.1)."""
    # Of two BIRDs, the one that hears of the other's route first would prefer it, and withdraw its own.
    asbr = {"kind": "frr", "redistribute": True, "routes": [OUTSIDE]}
    net = lab(
        {
            "routers": {
                "ours": {},
                "other": peer,
                "near": asbr | {"routes": [OUTSIDE, "203.0.113.0/24 via 10.0.3.1"]},
                "inside": asbr,
            },
            "links": [{"ends": [abr, "inside"], "area": 1, "cost": 100} for abr in ("ours", "other")],
            "lans": ["ours other near"],
        }
    )
    wait_for_paths(net, "192.0.2.1", inside="ours other")
    wait_for_paths(net, "203.0.113.1", ours="ours other near")
    assert net["ours"].next_hops("203.0.113.0/24") is None


@pytest.mark.soak
@each_peer
def test_a_deposed_translator_flushes_its_translations(lab, peer):
    quickly = {1: {"ospfsigd": {"nssa": {"stability_interval": 5}}}}
    net = lab(
        {
            "routers": {
                "ours": {"areas": quickly},
                "other": peer,
                "asbr": {"redistribute": True, "routes": [OUTSIDE]},
                "core": peer,
            },
            "areas": {1: {"type": "nssa"}},
            "links": [
                "ours core",
                "other core",
                *({"ends": [abr, "asbr"], "area": 1} for abr in ("ours", "other")),
            ],
        },
        start=False,
    )

    def translators():
        return {
            row["advertising_router"]
            for row in net["ours"].show("database", kind="external")
            if row["age"] < 3600
        }

    for name in "ours", "other":
        net.start(name, "asbr", "core")
        net.wait_until(lambda name=name: translators() == {net[name].router_id}, f"{name} alone to translate")
        wait_for_paths(net, "192.0.2.1", asbr="ours core")


@pytest.mark.soak
@each_peer
@pytest.mark.parametrize("router_id_is_an_address", [True, False])
def test_the_type_7_forwarding_address_is_not_an_anycast_one(lab, peer, router_id_is_an_address):
    """RFC 3101 §2.3 would take the loopback's 10.0.0.53, which the translator has too, in the backbone."""
    net = lab(
        {
            "routers": {
                "asbr": {"redistribute": True, "routes": [OUTSIDE]},
                "middle": peer,
                "abr": peer,
                "core": peer,
            },
            "areas": {1: {"type": "nssa"}},
            "links": [{"ends": "asbr middle", "area": 1}, {"ends": "middle abr", "area": 1}, "abr core"],
        },
        start=False,
    )
    asbr = net["asbr"]
    for name in "asbr", "abr":
        net[name].ip("address add 10.0.0.53/32 dev lo")
    if not router_id_is_an_address:
        asbr.ip(f"address del {asbr.loopback}/32 dev lo")
    net.start()
    wait_for_paths(net, "192.0.2.1", asbr="middle abr core")
    (lsa,) = (row for row in asbr.show("database", kind="nssa") if row["body"]["prefix"] == OUTSIDE)
    expected = asbr.router_id if router_id_is_an_address else asbr.node.ports[0].address
    assert lsa["body"]["forwarding_address"] == expected


@pytest.mark.soak
@each_peer
def test_our_own_default_reaches_a_border_router_beside_us_in_an_nssa(lab, peer):
    """FRR ignores the type 5 LSAs of a router that it reaches through an NSSA."""
    net = lab(
        {
            "routers": {"ours": gateway("ospfsigd"), "other": peer, "inner": {"area": 1}},
            "areas": {1: {"type": "nssa"}},
            "links": [
                "ours other",
                {"ends": "ours other", "area": 1, "name": "nssa"},
                {"ends": "other inner", "area": 1},
            ],
        }
    )
    wait_quiet(net)
    wait_for_paths(net, FAR_AWAY, ours="other inner")
