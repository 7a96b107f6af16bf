"""Planned work on real links, and beside FRR and BIRD: draining a link, and restarting without help."""

import json
from itertools import permutations

import pytest

from tests.netns.traffic import no_loss, wait_quiet

OUTSIDE, ANYCAST = "203.0.113.0/24", "192.0.2.53/32"


def wait_for_every_link(net):
    pairs = list(permutations(net, 2))
    net.wait_until(lambda: all(near.via(far) == {far.name} for near, far in pairs), "every link")


def triangle(lab, far_end, kind="point-to-point", **options):
    routers = {"a": {}, "b": far_end, "c": {}}
    net = lab({"routers": routers, "links": [{"ends": "a b", "type": kind, **options}, "a c", "c b"]})
    a, b = net["a"], net["b"]
    wait_quiet(net)
    wait_for_every_link(net)
    return net, a, b, a.port("b").name


def drain(router, name):
    done = router.ctl("drain", name, "--json", check=False)
    return done.returncode, json.loads(done.stdout)["result"]


def test_the_command_returns_when_the_link_is_empty(lab):
    net, a, b, name = triangle(lab, "ospfsigd")
    refusal = a.ctl("drain", "eth9", check=False)
    assert refusal.returncode == 1 and "no interface 'eth9'" in refusal.stderr
    assert drain(a, name) == (0, "safe")
    assert (a.via(b), b.via(a)) == ({"c"}, {"c"})
    assert f"drained: {name}" in a.ctl("status").stdout
    assert "undrain it there" in b.ctl("undrain", b.port("a").name).stderr
    assert drain(a, a.port("c").name) == (1, "no_other_path")
    a.ctl("undrain", name)
    net.wait_until(lambda: b.via(a) == {"a"}, "the direct link")


@pytest.mark.soak
@pytest.mark.parametrize("kind", ["point-to-point", "broadcast"])
@pytest.mark.parametrize("peer", ["frr", {"kind": "frr", "frr": "capability opaque"}, "bird"], ids=str)
def test_a_far_end_that_does_not_follow(lab, peer, kind):
    net, a, b, name = triangle(lab, peer, kind)
    assert drain(a, name) == (1, "far_end_does_not_follow")
    assert (a.via(b), b.via(a), b.state_of(a)) == ({"c"}, {"a"}, "Full")
    net.wait_until(lambda: "one end" in a.ctl("diagnose", check=False).stdout, "the finding")


@pytest.mark.soak
@pytest.mark.parametrize("peer", ["frr", "bird"])
def test_the_only_other_router_on_a_lan_follows(lab, peer):
    links = [{"ends": "a b", "type": "broadcast"}, "a c", "c b"]
    net = lab({"routers": {"a": {}, "b": {}, "c": peer}, "links": links})
    a, b, c = net["a"], net["b"], net["c"]
    wait_for_every_link(net)
    assert drain(a, a.port("b").name) == (0, "safe")
    assert (a.via(b), b.via(a), c.via(a), c.via(b)) == ({"c"}, {"c"}, {"a"}, {"b"})


@pytest.mark.soak
@pytest.mark.parametrize("lacking", ["capability opaque", "graceful-restart helper enable"])
def test_a_restart_beside_a_neighbor_that_does_not_help(lab, lacking):
    routers = {"left": "frr", "middle": {}, "right": "frr", "spare": {}}
    links = ["left middle", "middle right", {"ends": "left spare", "cost": 20}, "spare right"]
    net = lab({"routers": routers, "links": links}, start=False)
    left, middle, right = net["left"], net["middle"], net["right"]
    for peer in left, right:
        peer.config_file.write_text(peer.config_file.read_text().replace(lacking, ""))
    net.start()

    def wait_for_the_short_way():
        net.wait_until(lambda: left.via(right) == right.via(left) == {"middle"}, "the short way")
        wait_quiet(net)

    wait_for_the_short_way()
    with no_loss(net, "left", "right"):
        middle.leave_gracefully()
        if lacking == "capability opaque":
            assert left.via(right) == right.via(left) == {"spare"}
        middle.start()
        net.wait_until(lambda: middle.counter("graceful_restarts"), "the restart to end")
        wait_for_the_short_way()


@pytest.mark.soak
@pytest.mark.parametrize("peer", ["frr", "bird"])
def test_peers_carry_the_lsas_of_an_unnumbered_link(lab, peer):
    _, a, b, name = triangle(lab, peer, addressing="unnumbered")
    assert drain(a, name) == (1, "far_end_does_not_follow")
    assert (a.via(b), b.state_of(a)) == ({"c"}, "Full")


@pytest.mark.soak
@pytest.mark.parametrize("peer", ["frr", "bird"])
def test_externals_and_anycast_leave_a_drained_router(lab, peer):
    routers = {
        "ours": {"routes": [OUTSIDE], "redistribute": {"metric_type": 1}},
        "user": peer,
        "other": {"routes": [OUTSIDE], "redistribute": {"metric": 10_000_000}},
    }
    net = lab({"routers": routers, "links": ["ours user", {"ends": "user other", "cost": 50}]})
    for name in "ours", "other":
        net[name].ip(f"address add {ANYCAST} dev lo")

    def wait_for(name):
        net.wait_until(lambda: net["user"].via(OUTSIDE) == net["user"].via(ANYCAST) == {name}, name)

    wait_for("ours")
    net["ours"].ctl("drain")
    wait_for("other")
    net["other"].stop()
    wait_for("ours")


@pytest.mark.soak
@pytest.mark.parametrize("peer", ["frr", "bird"])
def test_a_drained_translator_is_relieved(lab, peer):
    routers = {"inner": {"routes": [OUTSIDE], "redistribute": True}, "core": peer, "low": {}, "high": {}}
    inside = [{"ends": ["inner", abr], "area": 1} for abr in ("low", "high")]
    links = [*inside, {"ends": "low core", "cost": 50}, "high core"]
    net = lab({"routers": routers, "areas": {1: {"type": "nssa"}}, "links": links})
    net.wait_until(lambda: net["core"].via(OUTSIDE) == {"high"}, "the nearer border router")
    net["high"].ctl("drain")
    net.wait_until(lambda: net["core"].via(OUTSIDE) == {"low"}, "the other")
    net.wait_until(lambda: any(area["translator"] for area in net["low"].show("areas")), "its translation")
