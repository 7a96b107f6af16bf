"""Starting, reloading and stopping."""

import os
import signal
import socket
import sys
import time
from pathlib import Path

import pytest
import yaml

import ospfsigd
from netlab.programs import find_program
from ospfsigd.daemon.locks import lock_control_socket, lock_state_folder
from ospfsigd.daemon.state import read_memory
from tests.netns.daemons import (
    PATIENT_BFD,
    alone,
    ask,
    converged,
    hellos_pass,
    logged,
    network,
    remove,
    watching,
)
from tests.netns.traffic import wait_quiet


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT], ids=lambda how: how.name)
def test_a_stop_flushes_lsas_tells_bfd_removes_routes_and_exits_0(lab, how):
    net = converged(lab, network(links=[{"ends": "a b", "dead_interval": 600, "bfd": PATIENT_BFD}]))
    a, b = net["a"], net["b"]
    net.wait_until(lambda: [row["state"] for row in b.show("bfd")] == ["Up"], "BFD")
    a.process.send_signal(how)
    assert a.wait_exit() == 0
    assert not a.routes()
    assert not a.control_socket.exists()
    net.wait_until(lambda: not ask(b, "show", what="database", router_id=a.router_id), "the flush")
    net.wait_until(lambda: not b.routes(), "the routes to go")
    logged(net, b, "the peer says AdminDown")
    assert not b.counter("bfd_failures")


def test_graceful_restart_returns_when_the_next_daemon_can_start(lab):
    link = {"ends": "a b", "bfd": {"interval_ms": 300, "multiplier": 10}}
    net = lab(network(links=[link]))
    wait_quiet(net)
    a, b = net["a"], net["b"]
    net.wait_until(lambda: [row["state"] for row in b.show("bfd")] == ["Up"], "BFD")
    with watching(b) as seen:
        ask(a, "graceful-restart")
        with lock_state_folder(a.state_dir), lock_control_socket(a.control_socket):
            assert a.wait_exit() == 0
        assert a.next_hops(b)
        a.start()
        net.wait_until(lambda: read_memory(a.state_dir).restart is None, "the restart to end")
        net.wait_converged()
        assert [each for each in seen() if each["event"].startswith("route_")] == []
    assert not b.counter("bfd_failures")


def test_a_reload_applies_the_difference_and_a_bad_file_changes_nothing(lab):
    net = converged(lab, network())
    a, b = net["a"], net["b"]
    with watching(a) as seen:
        with a.edit_interface("b") as interface:
            interface["cost"] = 77
        a.process.send_signal(signal.SIGHUP)
        net.wait_until(lambda: 77 in [row["metric"] for row in a.show("routes")], "the new cost")
        good = a.config_file.read_text().replace("cost: 77", "cost: 88")
        for bad, words in (
            (good.replace("cost: 88", "cots: 88"), f"{a.config_file}:"),
            (good.replace(a.router_id, "1.1.1.1"), "router_id"),
            (good.replace("/state", "/elsewhere"), "a change of state_dir needs a restart"),
        ):
            a.config_file.write_text(bad)
            refusal = a.ctl("reload", check=False)
            assert (refusal.returncode, refusal.stdout) == (1, "")
            assert words in refusal.stderr
        a.process.send_signal(signal.SIGHUP)
        net.wait_until(lambda: a.log().count("reload refused") == 4, "the refusal in the log")
        hellos_pass(net, b)
        assert 77 in [row["metric"] for row in a.show("routes")]
        assert [each for each in seen() if each["event"] == "neighbor_state"] == []
    assert "the last reload was refused" in a.ctl("diagnose", check=False).stdout
    a.config_file.write_text(good)
    a.ctl("reload")
    assert "reload" not in a.ctl("diagnose", check=False).stdout


def test_timers_shortened_by_a_reload_are_rearmed(lab):
    net = lab(network(links=[{"ends": "a b", "hello_interval": 600}]))
    for router in net:
        with router.edit() as settings:
            settings["areas"][0]["interfaces"][1] |= {"hello_interval": 1, "dead_interval": 3}
        router.reload()
    net.wait_converged()
    hellos_pass(net, net["a"])
    net["b"].kill()
    net.wait_until(lambda: not net["a"].routes(), "the new dead interval to pass")


def refused(router, *wrapper, **changes):
    """What a daemon with these settings says as it refuses to start."""
    path = router.folder / "second.yaml"
    path.write_text(yaml.safe_dump(yaml.safe_load(router.config_file.read_text()) | changes))
    finished = router.run(*wrapper, find_program("ospfsigd"), "-c", path, check=False)
    assert finished.returncode == 1
    assert "Traceback" not in finished.stderr
    return finished.stderr


def test_a_second_daemon_is_refused_and_leaves_the_first_alone(lab):
    a = lab(alone())["a"]
    assert "already using the control socket" in refused(a, state_dir=str(a.folder / "other"))
    assert "already using the state folder" in refused(a, control_socket=str(a.folder / "other.sock"))
    assert a.show("interfaces")
    a.kill()
    assert a.control_socket.is_socket()
    a.start()


@pytest.mark.soak
def test_a_second_daemon_may_not_have_the_first_ones_table_and_protocol(lab):
    a = lab(alone())["a"]
    own_files = {"state_dir": str(a.folder / "other"), "control_socket": str(a.folder / "other.sock")}
    assert "already using protocol 188 in table 254" in refused(a, **own_files)
    assert "already using protocol 188" in remove(a, a.folder / "second.yaml").output
    with a.edit() as settings:
        settings["kernel"] = {"protocol": 99}
    ask(a, "reload")
    assert remove(a, a.folder / "second.yaml").exit_code == 0


def test_a_start_that_cannot_work_is_refused_with_the_cause(lab):
    a = lab(alone(), start=False)["a"]
    assert "second.yaml:" in refused(a, log_levle="info")
    for capability in "net_raw", "net_admin":
        assert "with CAP_NET_ADMIN and CAP_NET_RAW" in refused(a, "setpriv", f"--bounding-set=-{capability}")
    with a.namespace.entered(), socket.create_server(("127.0.0.1", 9889)):
        assert "cannot serve metrics on 127.0.0.1:9889: address already in use" in refused(a, metrics={})


@pytest.mark.parametrize("abstract", [False, True])
def test_the_notify_protocol(lab, abstract):
    net = lab(network(), start=False)
    a = net["a"]
    with a.namespace.entered():
        manager = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    address = "@notify" if abstract else str(a.folder / "notify")
    manager.bind(address.replace("@", "\0"))
    manager.settimeout(60)

    def message_with(name, value=None):
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline:
            fields = dict(line.split("=", 1) for line in manager.recv(4096).decode().split("\n"))
            if name in fields and value in (None, fields[name]):
                return fields
        pytest.fail(f"no {name}")

    a.log_file.touch()
    journal = f"{a.log_file.stat().st_dev}:{a.log_file.stat().st_ino}"
    with manager:
        a.env = {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "900000", "JOURNAL_STREAM": journal}
        net.start(wait=False)
        message_with("READY", "1")
        assert ask(a, "show", what="interfaces")
        message_with("STATUS", "neighbors: 1 of 1 Full; routes: 1")
        message_with("WATCHDOG", "1")
        message_with("WATCHDOG", "1")
        a.config_file.write_text("a file that is refused")
        asked_at = time.monotonic()
        a.process.send_signal(signal.SIGHUP)
        assert asked_at < int(message_with("RELOADING", "1")["MONOTONIC_USEC"]) / 1e6 < time.monotonic()
        message_with("READY", "1")
        a.process.send_signal(signal.SIGTERM)
        message_with("STOPPING", "1")
    assert a.wait_exit() == 0
    assert {line[:3] for line in a.log().splitlines()} >= {"<6>", "<3>"}
    assert all(line.startswith("<") for line in a.log().splitlines())


def test_a_blocked_or_closed_stderr_does_not_stall_routing(lab):
    net = lab(network(), start=False)
    a, b = net["a"], net["b"]
    os.mkfifo(a.folder / "pipe")
    with open(os.open(a.folder / "pipe", os.O_RDWR | os.O_NONBLOCK), "wb", buffering=0) as pipe:
        while pipe.write(b"."):
            pass
        a.wrapper = ["sh", "-c", f'exec "$@" 2>{a.folder}/pipe', "sh"]
        b.wrapper = ["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh"]
        net.start().wait_converged()
        assert os.readlink(f"/proc/{b.process.pid}/fd/2") == os.devnull
        assert (a.stop(), b.stop()) == (0, 0)


def test_a_fault_in_the_router_is_counted_logged_and_survived(lab):
    net = lab(network(), start=False)
    a = net["a"]
    (a.folder / "faulty.py").write_text(FAULTY_CORE)
    a.wrapper = [sys.executable, a.folder / "faulty.py"]
    net.start().wait_converged()
    for activity in "receive", "advance":
        assert a.counter("internal_errors", activity) == 1
        logged(net, a, f"ZeroDivisionError: in {activity}")


FAULTY_CORE = """
import sys
from ospfsigd.cli.daemon import main
from ospfsigd.protocol.router import Router

def fail_once(name):
    sound = getattr(Router, name)
    def faulty(*arguments):
        setattr(Router, name, sound)
        raise ZeroDivisionError(f"in {name}")
    setattr(Router, name, faulty)

fail_once("receive")
fail_once("advance")
main(sys.argv[2:])
"""


def test_the_daemon_imports_no_library_that_its_settings_do_not_need_and_sleeps_when_idle(lab):
    net = lab(alone(), start=False)
    a = net["a"]
    a.env = {"PYTHONPROFILEIMPORTTIME": "1"}
    a.start()
    for command in ("show", "database"), ("diagnose",), ("topology",), ("reload",):
        a.ctl(*command, check=False)

    def sleeps_through_a_second():
        before = wakeups()
        time.sleep(1)
        return wakeups() == before

    def wakeups():
        status = Path(f"/proc/{a.process.pid}/status").read_text()
        return [line for line in status.splitlines() if "ctxt_switches" in line]

    net.wait_until(sleeps_through_a_second, "an idle daemon")
    imported = {line.split("|")[-1].strip().split(".")[0] for line in a.log().splitlines() if "|" in line}
    assert "trio" in imported
    assert not imported & {"scapy", "prometheus_client", "cryptography", "nacl"}


# Makes every folder on the way to the named paths searchable, in a private mount namespace: a closed
# folder is covered with an open one, into which just those paths are put back.
OPEN_THE_WAY = """
import os, subprocess, sys
from pathlib import Path

end = sys.argv.index("--")
kept = {Path(name): os.open(name, os.O_PATH) for name in sorted(sys.argv[1:end])}
for path, descriptor in kept.items():
    for folder in reversed(path.parents):
        if folder.exists() and not folder.stat().st_mode & 1:
            subprocess.run(["mount", "-t", "tmpfs", "-o", "mode=755", "none", folder], check=True)
    if not path.exists():
        path.mkdir(parents=True)
        source = f"/proc/{os.getpid()}/fd/{descriptor}"
        subprocess.run(["mount", "--no-canonicalize", "--rbind", source, path], check=True)
os.execvp(sys.argv[end + 1], sys.argv[end + 1 :])
"""
NOBODY = 65534


def test_as_its_own_user_with_just_the_units_capabilities(lab):
    net = lab(network(areas={0: {"signed": True}}, links=[{"ends": "a b", "bfd": PATIENT_BFD}]), start=False)
    a, b = net["a"], net["b"]
    two = "-all,+net_admin,+net_raw"
    a.wrapper = [
        "setpriv",
        "--no-new-privs",
        f"--bounding-set={two}",
        f"--inh-caps={two}",
        f"--ambient-caps={two}",
    ]
    if Path("/proc/self/uid_map").read_text().split()[2] == "1":
        a.wrapper += ["--securebits=+noroot"]  # a user namespace has one user, so take root's powers from it
    else:
        needed = {sys.base_prefix, sys.prefix, str(Path(ospfsigd.__file__).parent.parent)}
        opening = ["unshare", "--mount", sys.executable, "-c", OPEN_THE_WAY, *needed, "--"]
        a.wrapper = [*opening, *a.wrapper, f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]
        for path in a.folder, *a.folder.iterdir():
            os.chown(path, NOBODY, NOBODY)
    net.start().wait_converged()
    assert "CapEff:\t0000000000003000" in Path(f"/proc/{a.process.pid}/status").read_text()
    assert f"Uid:\t{a.folder.stat().st_uid}\t" in Path(f"/proc/{a.process.pid}/status").read_text()
    assert Path(f"/proc/{a.process.pid}/comm").read_text() == "ospfsigd\n"
    net.wait_until(
        lambda: [row["state"] for row in a.show("bfd")] == ["Up"] and a.reaches(b), "BFD and a ping"
    )
    a.reload()
    assert a.stop() == 0
    assert not a.routes()
