"""The running daemon with enough external routes for a next-hop group. `far` advertises them."""

import signal

from netlab.routers.frr import Frr
from tests.netns.daemons import ask, hellos_pass, network, problems, remove, watching
from tests.netns.kernel import objects
from tests.netns.traffic import no_loss, wait_quiet
from tests.netns.triangle import EXTERNALS, TARGET, grouped, set_cost, triangle, ways


def restart_gracefully(net, router):
    wait_quiet(net)
    router.leave_gracefully()
    router.start()
    net.wait_until(lambda: router.counter("graceful_restarts", "completed"), "the restart to end")


def test_a_group_moves_and_outlasts_a_restart_a_reload_and_a_lost_link(lab):
    net = triangle(lab)
    near = net["near"]
    net.wait_until(lambda: grouped(near) == len(EXTERNALS) and len(objects(near)) == 2, "one group")
    with no_loss(net, "near", TARGET, afterwards=0.2):
        before = objects(near)
        restart_gracefully(net, near)
        assert objects(near) == before and not near.counter("route_requests")
        with watching(near) as events:
            with near.edit() as settings:
                settings["kernel"] = {"next_hop_objects": False}
            ask(near, "reload")
            net.wait_until(lambda: not objects(near), "the objects to go")
            with near.edit() as settings:
                del settings["kernel"]
            ask(near, "reload")
            net.wait_until(lambda: grouped(near) == len(EXTERNALS), "the group again")
            written = near.counter("route_requests", "install")
            set_cost(near, 100)
            net.wait_until(lambda: ways(near) == {"to-side"}, "the move")
            assert near.counter("route_requests", "install") - written < 5

            def told():
                rows = (each for each in events() if each.get("prefix") in EXTERNALS)
                return sorted((row["prefix"], row["next_hops"][0]["interface"]) for row in rows)

            net.wait_until(lambda: told() == [(prefix, "to-side") for prefix in sorted(EXTERNALS)], "events")
    kernel = near.json("explain", TARGET)["kernel"]
    assert kernel["ours"] and [hop["interface"] for hop in kernel["next_hops"]] == ["to-side"]
    near.ip(f"route add {EXTERNALS[0]} via {net['side'].port('near').address} metric 1")
    assert problems(near) == {}  # that route wins, but leads the same way
    near.ip(f"route del {EXTERNALS[0]} metric 1")
    net.cut("near", "side")
    net.wait_until(lambda: ways(near) == {"to-far"} and near.reaches(TARGET), "the way round")
    assert near.stop() == 0 and not objects(near) and not near.routes()


def test_a_group_outlasts_a_crash_and_is_removed_with_the_routes(lab):
    net = triangle(lab)
    near = net["near"]
    net.wait_until(lambda: grouped(near) == len(EXTERNALS), "the group")
    near.kill()
    assert near.reaches(TARGET)
    near.start()
    net.wait_converged()
    net.wait_until(lambda: len(objects(near)) == 2 and grouped(near) == len(EXTERNALS), "one group")
    near.kill()
    near.ip("nexthop add id 77 blackhole proto 188", "nexthop add id 78 blackhole proto kernel")
    assert remove(near).exit_code == 0
    assert objects(near).keys() == {77, 78} and not near.routes()


def test_traffic_does_not_stray_onto_a_shorter_prefix_when_a_groups_only_link_dies(lab):
    net = triangle(lab)
    near, far = net["near"], net["far"]

    def strays(address):
        return "dev outside" in near.run("ip", "route", "get", address, check=False).stdout

    def backstops():
        return near.ip("route show type blackhole").count("blackhole")

    net.wait_until(lambda: grouped(near) == len(EXTERNALS), "the group")
    assert not backstops()
    near.ip(
        "link add outside up type veth peer ~outside", "link set ~outside up", "route add default dev outside"
    )
    net.wait_until(lambda: backstops() == len(EXTERNALS), "a null route behind each")
    assert ways(near) == {"to-far"} and problems(near) == {}
    near.process.send_signal(signal.SIGSTOP)  # which holds the moment before it answers
    far.ip("link set to-near down")
    net.wait_until(lambda: not grouped(near), "the kernel to delete the routes")
    strayed = strays(TARGET)
    near.process.send_signal(signal.SIGCONT)
    assert not strayed
    net.wait_until(lambda: ways(near) == {"to-side"} and near.reaches(TARGET), "the way round")
    far.ip(f"route del {EXTERNALS[0]}")
    net.wait_until(lambda: strays("100.0.0.1"), "a withdrawn prefix to follow the default")
    assert near.stop() == 0 and not backstops()


def test_backstops_do_not_wait_for_a_dead_interval_after_a_start(lab):
    far = {"redistribute": True, "routes": [str(each) for each in EXTERNALS]}
    net = lab(network(links=[{"ends": "a b", "dead_interval": 600}], b=far), start=False)
    a = net["a"]
    a.ip("route add unreachable default")
    net.start()
    net.wait_until(lambda: a.ip("route").count("blackhole") == len(EXTERNALS), "the backstops")


def test_routes_do_without_a_group_beside_zebra_which_would_undo_its_moves(lab):
    net = triangle(lab, protocol=99)
    near = net["near"]
    net.wait_until(lambda: grouped(near) == len(EXTERNALS), "the group")
    frr = Frr(near.node, near.namespace, near.site)
    frr.prepare()
    frr._launch("zebra")
    frr._wait_for("zebra")
    net.wait_until(lambda: not grouped(near), "the routes to leave the group")
    set_cost(near, 100)
    net.wait_until(lambda: ways(near) == {"to-side"}, "the move")
    hellos_pass(net, near)
    assert ways(near) == {"to-side"} and near.reaches(TARGET)
    net.wait_until(lambda: {row["protocol"] for row in objects(near).values()} <= {"zebra"}, "ours to go")
