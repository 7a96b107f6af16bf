"""The daemon among the people and programs that start and stop it."""

import os
import re
import signal
import socket
from pathlib import Path

import yaml

from netlab.programs import find_program
from tests.netns.daemons import alone, converged, ctl, logged, network, remove
from tests.service import SERVICE, SYSTEMD, give_to_the_service

NO_SYSTEMD = ("unshare", "--mount", "sh", "-c", 'mount -t tmpfs none /run && exec "$@"', "sh")


def test_a_graceful_restart_is_refused_while_the_next_start_could_not_take_over(lab):
    a = lab(alone(graceful_restart=60))["a"]
    good = yaml.safe_load(a.config_file.read_text())
    with a.namespace.entered(), socket.create_server(("127.0.0.1", 9889)):
        for change, words in (
            ({"log_levle": "info"}, "did you mean `log_level`"),
            ({"router_id": "1.1.1.1"}, "router_id needs an ordinary restart"),
            ({"state_dir": "elsewhere"}, "state_dir needs an ordinary restart"),
            ({"kernel": {"table": 7}}, "reload first"),
            ({"control_socket": "ospfsigd.yaml/sock"}, "control_socket cannot be made"),
            ({"metrics": {}}, "address already in use"),
        ):
            a.config_file.write_text(yaml.safe_dump(good | change))
            assert words in ctl(a, "graceful-restart", status=1), change
    a.leave_gracefully()


def test_a_run_as_root_leaves_the_state_to_the_folders_owner(lab):
    a = lab(alone(), start=False)["a"]
    a.state_dir.mkdir()
    give_to_the_service(a.folder, a.state_dir)
    a.start()
    assert a.stop() == 0
    for path in a.state_dir / "state.json", Path(f"{a.control_socket}.lock"):
        assert (path.stat().st_uid, path.stat().st_gid) == (SERVICE, SERVICE)


def test_a_journal_that_is_only_inherited_is_not_written_for(lab):
    net = lab(alone(), start=False)
    a = net["a"]
    a.env = {"JOURNAL_STREAM": "8:1234"}
    a.start()
    logged(net, a, "starts as router")
    assert all(re.match(r"\d{4}-\d\d-\d\d ", line) for line in a.log().splitlines())


def test_the_watchdogs_signal_leaves_a_traceback(lab):
    a = lab(alone(), start=False)["a"]
    a.wrapper = ["prlimit", "--core=0"]
    a.start()
    a.process.send_signal(signal.SIGABRT)
    assert a.wait_exit() == -signal.SIGABRT
    assert "most recent call first" in a.log() and "daemon/service.py" in a.log()


def test_routes_that_a_crash_left_are_removed_by_a_command_and_by_uninstalling(lab):
    kernel = {"kernel": {"table": 7, "protocol": 99}}
    net = lab(network(a={"ospfsigd": kernel}, b={"kind": "bird"}))
    a = net["a"]

    def ours():
        return a.ip("route show table all protocol 99").count("table 7")

    net.wait_until(ours, "a route")
    a.ip("route add blackhole 192.0.2.0/24 table 7", "route add blackhole 192.0.2.0/24 protocol 99")
    assert "another ospfsigd" in remove(a).stderr
    a.kill()
    assert "--remove-routes" in ctl(a, "show", "routes", status=1)
    unable = ("setpriv", "--bounding-set=-net_admin", find_program("ospfsigd"), "-c", a.config_file)
    assert "not permitted" in a.run(*unable, "--remove-routes", check=False).stderr
    good = a.config_file.read_text()
    a.config_file.write_text(good.replace("table:", "tabel:"))
    assert "did you mean `table`" in remove(a).stderr
    assert ours() == 1
    a.config_file.write_text(good.replace("cost: 10", "cost: 0"))
    assert remove(a).stdout == "removed 1 route of protocol 99 from table 7\n"
    assert ours() == 0 and a.ip("route show table all").count("192.0.2.0/24") == 2

    a.ip("route add blackhole 198.51.100.0/24 table 7 protocol 99")
    for name, target in ("lib/ospfsigd/bin", find_program("ospfsigd")), ("etc/ospfsigd", a.config_file):
        (a.folder / name).mkdir(parents=True)
        os.symlink(target, a.folder / name / os.path.basename(target))
    places = ("DESTDIR=", f"PREFIX={a.folder}", f"SYSCONFDIR={a.folder}/etc")
    a.run(*NO_SYSTEMD, "env", *places, SYSTEMD / "uninstall.sh")
    assert ours() == 0


def test_the_routes_of_frrs_ospfd_are_not_taken_for_leftovers(lab):
    b = converged(lab, network(a={"kind": "bird"}, b={"kind": "frr"}))["b"]
    (b.folder / "a.yaml").write_text("{router_id: 1.1.1.1, state_dir: state, areas: []}")
    refusal = remove(b, b.folder / "a.yaml")
    assert refusal.exit_code == 1 and "FRR's ospfd runs here" in refusal.stderr
    assert b.routes()
