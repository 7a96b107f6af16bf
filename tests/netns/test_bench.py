"""The benchmark gives complete results, and its instruments notice what is wrong. Nothing here is timed."""

import json
import os
import pstats
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from xml.etree import ElementTree

import pytest

import bench
from bench.report import ALGORITHMS, lines
from bench.results import DAEMONS, EVENTS, SMALL, Options, Results
from bench.stage.area import LEFT, RIGHT, Area
from bench.stage.cast import Cast
from bench.stage.probes import HelloLog
from bench.stage.rig import Rig, topology
from bench.stage.script import Script, external_prefix
from bench.targets import verdicts
from bench.wide.catalog import WIDE_WORKS
from bench.wide.scene import Scene, Size, bring_up
from netlab.errors import LabError
from netlab.privileges import become_root
from netlab.programs import find_program

TINY = "--routers", "100", "--externals", "100", "--rounds", "1", "--rest", "0", "--idle", "0.2"
OURS = DAEMONS[:2]


def run_bench(*arguments):
    env = os.environ | {"PYTHONPATH": str(Path(bench.__file__).parents[1])}
    return subprocess.run(
        [sys.executable, "-m", "bench", *arguments], env=env, capture_output=True, text=True
    )


def measure(folder, *arguments):
    become_root()
    for program in "bird", "ospfd", "nft":
        find_program(program)
    finished = run_bench(*TINY, "--json", folder / "results.json", *arguments)
    assert finished.returncode == 0, finished.stderr
    samples = json.loads((folder / "results.json").read_text())["samples"]
    return {name: tuple(columns) for name, columns in samples.items()}, finished.stdout


def assert_complete(columns, expected):
    for names, wanted in expected.items():
        for name in names.split():
            assert set(columns[name]) == set(wanted), name


def test_every_daemon_runs_every_race(tmp_path):
    columns, output = measure(
        tmp_path, "--works", "react,sync,move,idle,show", "--chart", tmp_path / "chart.svg"
    )
    expected = {
        "react react_stub react_moved react_memory sync move memory idle": DAEMONS,
        "react_cpu sync_cpu move_cpu": DAEMONS,
        "show_routes show_database sync_hello sync_answer react_hello": OURS,
        "sync_floor sync_uncertified": ["ed25519"],
    }
    assert_complete(columns, expected)
    assert "| react: Ed25519 to FRR" in output
    assert "| sync: Ed25519, certified to `authentication: none`" in output
    assert len(ElementTree.parse(tmp_path / "chart.svg").findall("{*}g/{*}rect")) == 4 * len(DAEMONS)
    assert run_bench("--load", tmp_path / "results.json").stdout == output


@pytest.mark.soak
def test_growth_is_measured_at_two_sizes_under_a_profiler(tmp_path):
    profiling = "--profile", "cprofile", "--profiles", tmp_path
    columns, output = measure(tmp_path, "--works", "growth", "--daemons", "ed25519", *profiling)
    assert_complete(columns, {"react react_small sync sync_small external external_small": ["ed25519"]})
    assert "| growth of sync: Ed25519" in output
    assert (
        "verifies" in pstats.Stats(str(tmp_path / "sync-ed25519-1.pstats")).get_stats_profile().func_profiles
    )


def test_ten_times_the_size_and_a_host_full_of_foreign_routes(tmp_path):
    columns, output = measure(
        tmp_path, "--works", "scale,foreign", "--daemons", "unsigned", "--foreign", "10"
    )
    assert_complete(columns, {"sync_large move_large memory_large link_cpu link_cpu_small": ["unsigned"]})
    assert "| growth of sync to 1,000: unsigned" in output
    assert "| growth of CPU for a link, with foreign routes" in output


@pytest.mark.soak
def test_every_algorithm_originates_and_refreshes(tmp_path):
    columns, _ = measure(tmp_path, "--works", "originate,refresh")
    expected = {
        "originate originate_repeats originate_answer refresh_cpu refresh_peak": ALGORITHMS,
        "resign resign_repeats signing_floor": ALGORITHMS[1:],
    }
    assert_complete(columns, expected)


@pytest.mark.soak
def test_every_pair_fails_over(tmp_path):
    columns, _ = measure(tmp_path, "--works", "failover")
    expected = {
        "failover_bird": ["unsigned", "bird"],
        "failover_frr": ["unsigned", "frr"],
        "failover_ospfsigd": ["ed25519"],
    }
    assert_complete(columns, expected)


@pytest.mark.soak
def test_every_daemon_meets_every_event_of_the_ring(tmp_path):
    chart = tmp_path / "chart.svg"
    columns, output = measure(tmp_path, "--works", "loss", "--boot-routes", "100", "--chart", chart)
    assert_complete(columns, {f"loss_{event}": DAEMONS for event in EVENTS})
    assert "| loss, recut: Ed25519, beside FRR" in output
    assert len(ElementTree.parse(chart).findall("{*}g/{*}rect")) == len(EVENTS) * len(DAEMONS)


@pytest.mark.soak
@pytest.mark.parametrize("work", WIDE_WORKS, ids=lambda work: work.name)
def test_every_daemon_runs_a_wide_work_and_every_goal_is_judged(tmp_path, work):
    profiling = "--profile", "cprofile", "--profiles", tmp_path
    columns, output = measure(tmp_path, "--works", work.name, "--width", "0.01", *profiling)
    names = [
        f"{work.name}_{measure}{size}" for measure in (work.rows[0].measure, "drops") for size in ("", SMALL)
    ]
    assert_complete(columns, {" ".join(names): work.daemons})
    for goal in work.goals:
        assert f"| {work.name}, {goal.what}: " in output
    assert list(tmp_path.glob(f"{work.name}-*.pstats"))


def test_a_wide_goal_is_set_against_frr_against_few_or_against_its_worst_sample():
    results = Results(Options(["hub"], list(DAEMONS), [], 1000, 50_000, 3, 0, 0), [])
    for column, seconds in ("frr", 10), ("unsigned", 6), ("ed25519", 9):
        results.add("hub_start_cpu", column, seconds)
    results.add("hub_drops", "unsigned", 0, 0, 1)
    results.add("rules_flood_cpu", "unsigned", 3)
    results.add("rules_flood_cpu_few", "unsigned", 2)
    assert {verdict.target.what: verdict.met for verdict in verdicts(results)} == {
        "hub, CPU to FRR's: unsigned": False,
        "hub, CPU to FRR's: Ed25519": True,
        "hub, BFD drops: unsigned": False,
        "rules, CPU to that with 10: unsigned": True,
    }


@pytest.fixture
def scene():
    become_root()
    cast = Cast(signed=False)
    cast.add_spoke()
    cast.more = {"defaults": {"retransmit_interval": 1}}
    results = Results(Options([], [], [], 0, 0, 1, 0, 0), [])
    with ExitStack() as cleanup:
        scene = Scene(results, "unsigned", "test", Size("", 1), cast, cleanup)
        bring_up([scene])
        yield scene


@pytest.mark.soak
def test_the_witness_counts_a_stall(scene):
    assert scene.bfd.drops == 0
    scene.daemon.process.send_signal(signal.SIGSTOP)
    scene.lab.wait_until(lambda: scene.bfd.drops, "a drop")
    scene.daemon.process.send_signal(signal.SIGCONT)
    scene.lab.wait_until(lambda: scene.crowd.members[scene.cast.witness].exchanges > 1, "a new exchange")
    scene.conclude()
    assert scene.last("drops") == 1


@pytest.mark.soak
def test_the_crowd_counts_an_lsa_that_is_sent_again(scene):
    witness, spoke = scene.cast.neighbors
    deaf = scene.crowd.members[spoke]
    assert deaf.repeats == 0
    deaf.is_cut_off = True  # so its acknowledgements are lost
    scene.flood(witness, [witness.actor.router_lsa()])
    scene.lab.wait_until(lambda: deaf.repeats > 1, "retransmissions")


@pytest.mark.soak
def test_a_wide_work_does_not_end_with_a_route_or_a_summary_missing(scene, monkeypatch):
    monkeypatch.setattr("bench.wide.scene.PATIENCE", 0)
    with pytest.raises(LabError, match="1 summaries are wrong"):
        scene.check_summaries(scene.cast.witness, {external_prefix(3)})
    scene.cast.witness.actor.stubs.append(external_prefix(3))
    with pytest.raises(LabError, match=f"1 routes are wrong, such as {external_prefix(3)}"):
        scene.settle()


def test_a_cut_is_judged_beside_frr_and_planned_work_by_its_worst_round():
    results = Results(Options(["loss"], list(DAEMONS), [], 1000, 50_000, 3, 0, 0), [])
    for column, *lost in (
        ("frr", 0.013, 0.013, 1),
        ("unsigned", 0.013, 0.002, 4),
        ("ed25519", 0.014, 0.014, 0),
    ):
        results.add("loss_cut", column, *lost)
    results.add("loss_drain", "unsigned", 0, 0, 0)
    results.add("loss_drain", "ed25519", 0, 0, 0.001)
    assert [verdict.met for verdict in verdicts(results)] == [True, False, True, False]
    assert re.search(r"a cut +\| 13 ms \(4,000 ms\)", "\n".join(lines(results)))


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--works", "synk"], "'synk' is not one of loss"),
        (["--load", __file__], "holds no results"),
        (["--builds", "compiled"], "name the compiled build's folder"),
        (["--compiled", sys.prefix], "is not the compiled build"),
    ],
)
def test_a_bad_option_is_explained(arguments, complaint):
    finished = run_bench(*arguments)
    assert finished.returncode
    assert complaint in finished.stderr
    assert "Traceback" not in finished.stderr


def test_targets_are_judged_by_the_median_and_only_if_measured():
    results = Results(Options(["react"], list(DAEMONS), [], 1000, 50_000, 3, 0, 0), [])
    results.add("react", "frr", 10, 10, 1)
    results.add("react", "unsigned", 5, 1, 99)
    results.add("react", "ed25519", 6, 6, 1)
    judged = {verdict.target.what: verdict.met for verdict in verdicts(results)}
    assert judged == {"react: unsigned to FRR": True, "react: Ed25519 to FRR": False}


def test_the_compiled_build_has_stricter_targets():
    results = Results(Options(["react"], list(DAEMONS), [], 1000, 50_000, 3, 0, 0), [])
    for column, seconds in ("frr", 10), ("unsigned", 3), ("unsigned_compiled", 3):
        results.add("react", column, seconds)
    judged = {verdict.target.what: verdict.met for verdict in verdicts(results)}
    assert judged == {"react: unsigned to FRR": True, "react: compiled unsigned to FRR": False}


@pytest.fixture
def rig(lab):
    net = lab(topology("ospfsigd", False, {"defaults": {"retransmit_interval": 1}}), start=False)
    with closing(Rig(net, Script(Area.chain(), signed=False, externals=10))) as rig:
        net.start()
        rig.connect(LEFT)
        rig.connect(RIGHT)
        yield rig


def test_a_wrong_route_is_noticed(rig):
    rig.verify()
    rig.daemon.process.send_signal(signal.SIGSTOP)  # or it would put the route right
    gateway = rig.lab["right"].port("daemon").address
    rig.daemon.ip(f"route replace {external_prefix(3)} via {gateway} proto 188 metric 20")
    with pytest.raises(LabError, match=f"1 wrong routes, such as {external_prefix(3)}"):
        rig.verify()


def test_the_neighbor_sends_a_lost_update_again(rig):
    rig.lab.silence("daemon", "left")
    change = rig.script.add_externals(100)
    with rig.pump.paused():
        race = rig.watcher.expect(change.routes)
        rig.speakers[LEFT].flood(change.lsas)
    rig.lab.unsilence("daemon", "left")
    assert len(rig.finish(race).arrived) == 100
    rig.lab.wait_until(lambda: not rig.speakers[LEFT].unacknowledged, "acknowledgements")


def test_a_watcher_that_loses_events_says_so_and_still_finishes(rig):
    change = rig.script.add_externals(100)
    with rig.pump.paused():
        rig.watcher.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        race = rig.watcher.expect(change.routes)
        rig.speakers[LEFT].flood(change.lsas)
        rig.lab.wait_until(lambda: rig.daemon.next_hops(str(max(change.routes))), "the routes")
    assert len(rig.finish(race).arrived) == 100
    assert rig.watcher.overruns


def test_a_stalled_daemon_shows_as_a_late_hello(rig):
    hellos = HelloLog(rig.lab["left"])
    with hellos.socket:
        rig.lab.wait_until(hellos.lateness, "two Hellos")
        rig.daemon.process.send_signal(signal.SIGSTOP)
        rig.lab.wait_until(lambda: max(hellos.lateness(), default=0) > 0.5, "an overdue Hello")
        rig.daemon.process.send_signal(signal.SIGCONT)
