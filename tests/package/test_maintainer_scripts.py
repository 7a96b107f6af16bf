"""What installing, upgrading and removing the Debian package does to the services."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from netlab.privileges import become_root
from tests.package.router import Router

PLAIN = "ospfsigd -c /etc/ospfsigd/ospfsigd.yaml"
RED = "at /run/ospfsigd-red/control.sock"
RED_DAEMON = "ospfsigd --instance red -c /etc/ospfsigd/red.yaml"
WANTS = "etc/systemd/system/multi-user.target.wants"


@pytest.fixture
def router(tmp_path):
    return Router(tmp_path)


def orders(router):
    return [call.removeprefix("systemctl ") for call in router.calls if call.startswith("systemctl ")]


def test_installing_starts_nothing(router):
    router.unit(state="inactive")
    assert "systemctl enable --now ospfsigd" in router.run("postinst", "configure", "")
    assert router.calls == [
        "systemd-sysusers ospfsigd.conf",
        "chgrp ospfsigd /etc/ospfsigd/ospfsigd.yaml",
        "systemctl daemon-reload",
    ]


def test_installing_over_a_make_install_in_the_same_place_is_refused(router):
    assert "make uninstall PREFIX=/usr" in router.run("preinst", "install", status=1)
    shutil.rmtree(router.root / "usr/lib/ospfsigd")
    router.run("preinst", "install")


def test_an_upgrade_restarts_what_runs_and_gracefully_where_it_can(router):
    router.unit()
    router.unit("red")
    router.unit("stopped", state="inactive", enabled=True)
    router.unit("failed", state="failed")
    router.refuse(f"{RED} ospfsigctl", "graceful_restart.period is not configured")
    said = router.upgrade()
    assert router.calls == [
        f"{PLAIN} --check",
        "ospfsigctl graceful-restart",
        "systemctl start ospfsigd.service",
        f"{RED} {RED_DAEMON} --check",
        f"{RED} ospfsigctl graceful-restart",
        "systemctl kill --signal=KILL ospfsigd@red.service",
        "systemctl restart ospfsigd@red.service",
    ]
    assert "ospfsigd@red.service, not gracefully: graceful_restart.period is not configured" in said


@pytest.mark.parametrize(
    ("part", "refusal"),
    [
        ("ospfsigd.yaml --check", "unknown key"),
        ("ospfsigctl graceful", "the restart was not announced, since the next start could not take over"),
        ("ospfsigctl graceful", "the last graceful restart has not ended"),
    ],
)
def test_a_daemon_that_the_new_one_could_not_follow_runs_on(router, part, refusal):
    router.unit()
    router.refuse(part, refusal)
    said = router.upgrade()
    assert orders(router) == []
    assert "ospfsigd.service still runs the former version" in said and refusal in said


SIGNED = """router_id: 10.255.0.1  # a remark
areas:
  - id: 0
    signed: true
    interfaces:
      - lo
      - {name: lan0, passive: true}
      - {name: keyed0, authentication: {keys: [{id: 1, algorithm: md5, secret: "0123"}]}}
      - {name: eth0 STEP}
  - id: 1
    interfaces: [unsigned0]
    virtual_links: [{router_id: 10.255.0.2 STEP}]
"""


def running_0_2(router, step, process=0):
    file = router.write("etc/ospfsigd/red.yaml", SIGNED.replace(" STEP", step))
    start = f"{router.root}/usr/bin/ospfsigd --instance red -c {file}"
    router.unit("red", ExecStart=start, MainPID=str(process))
    router.write("interfaces", '[{"name": "eth0", "authentication": "none"}]')
    return file


def test_a_daemon_runs_on_if_the_new_one_would_refuse_its_neighbors(router):
    running_0_2(router, "")
    said = router.upgrade()
    assert router.calls == [f"{RED} {RED_DAEMON} --check"]
    assert "`fallback_authentication: none` to: eth0, the virtual link to 10.255.0.2." in said

    router.write("interfaces", '[{"authentication": "certified", "fallback_authentication": null}]')
    assert "Restarting ospfsigd@red.service gracefully." in router.upgrade()


@pytest.fixture
def sandboxed():
    """The ID of a process that has a mount namespace of its own, as the unit's has."""
    become_root()
    with subprocess.Popen(
        ["unshare", "--mount", "cat"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as cat:
        os.write(cat.stdin.fileno(), b"\n")
        cat.stdout.readline()
        yield cat.pid


@pytest.mark.parametrize(("status", "expected"), [(0, ["start ospfsigd@red.service"]), (1, [])])
def test_the_old_daemon_alone_is_not_shown_the_key_that_it_would_refuse(router, sandboxed, status, expected):
    file = running_0_2(router, ", fallback_authentication: none", sandboxed)
    file.chmod(0o640)
    before, its_view = (file.read_text(), file.stat().st_ctime_ns), Path(f"/proc/{sandboxed}/root{file}")
    look = f'cp -p {its_view} "$ROOT/seen"; cp {file} "$ROOT/seen-by-others"'
    ctl = f'[ $1 != show ] || exec cat "$ROOT/interfaces"; {look}; echo was not announced; exit {status}'
    router.script("usr/lib/ospfsigd/bin/ospfsigctl", ctl)
    router.upgrade()
    assert orders(router) == expected
    assert (router.root / "seen-by-others").read_text() == before[0]
    seen = router.root / "seen"
    assert yaml.safe_load(seen.read_text()) == yaml.safe_load(SIGNED.replace(" STEP", ""))
    assert seen.stat().st_mode == file.stat().st_mode
    assert (file.read_text(), file.stat().st_ctime_ns) == before
    assert its_view.samefile(file) and router.files("run") == {"systemd/system/.keep"}


def test_an_old_daemon_with_no_sandbox_runs_on(router):
    running_0_2(router, ", fallback_authentication: none", os.getpid())
    assert "no mount namespace" in router.upgrade()
    assert router.calls == [f"{RED} {RED_DAEMON} --check"]


def test_one_that_does_not_start_is_named_and_the_rest_go_on(router):
    router.unit()
    router.unit("red")
    router.write("units/ospfsigd.service/will-not-start")
    assert "ospfsigd.service did not start" in router.upgrade()
    assert orders(router) == ["start ospfsigd.service", "start ospfsigd@red.service"]


def test_a_graceful_restart_is_waited_for_but_not_for_ever(router):
    router.unit(StatusText="routes: 1; in a graceful restart")
    router.script("tools/seq", "echo 1 2 3")
    assert "still in a graceful restart" in router.upgrade()
    assert router.calls[-1] == "sleep 1"
    router.script("units/ospfsigd.service/after-StatusText", 'echo "routes: 1" >"${0%/*}/StatusText"')
    assert "warning" not in router.upgrade()
    assert router.calls[1:3] == ["sleep 1", "ospfsigctl graceful-restart"]


def test_drop_ins_count(router):
    router.unit(
        ExecStart=f"{router.root}/usr/bin/ospfsigd -c /srv/ospf.yaml",
        Environment='A=1 "OSPFSIGD_SOCKET=/srv/a socket"',
        NetworkNamespacePath="/run/netns/blue",
        FragmentPath="/etc/systemd/system/ospfsigd.service",
    )
    there = "in /run/netns/blue at /srv/a socket"
    router.upgrade()
    assert f"{there} ospfsigctl graceful-restart" in router.calls
    router.run("prerm", "remove")
    assert router.calls[-1] == f"{there} ospfsigd -c /srv/ospf.yaml --remove-routes"


def test_the_systems_policy_is_obeyed(router):
    router.unit()
    router.script("usr/sbin/policy-rc.d", "exit 101")
    router.upgrade()
    assert router.calls == []
    router.run("prerm", "remove")
    assert orders(router) == []


def test_removing_stops_all_and_then_clears_up_after_each(router):
    router.unit(state="failed")
    router.unit("red")
    router.refuse("ospfsigd.yaml --remove-routes", "no such file")
    assert "routes of ospfsigd.service may remain" in router.run("prerm", "remove")
    assert router.calls == [
        "systemctl stop ospfsigd@red.service",
        f"{PLAIN} --remove-routes",
        f"{RED} {RED_DAEMON} --remove-routes",
    ]


def test_routes_are_removed_without_systemd_but_not_from_a_chroot(router):
    router.unit("red-2")
    shutil.rmtree(router.root / "run/systemd")
    router.run("prerm", "remove")
    assert [call.partition("ospfsigd -c ")[2] for call in router.calls] == [
        "/etc/ospfsigd/ospfsigd.yaml --remove-routes",
        "/etc/ospfsigd/red-2.yaml --instance red-2 --remove-routes",
    ]
    router.script("tools/ischroot", "exit 0")
    router.run("prerm", "remove")
    assert router.calls == []


def test_a_purge_disables_and_destroys_nothing_of_the_operators(router):
    router.unit(enabled=True)
    router.unit("red", enabled=True)
    (router.root / WANTS / "other.service").symlink_to(router.root / "usr/lib/systemd/system/other.service")
    for name in "router.key", "red.yaml", "ospfsigd.yaml.saved", "ospfsigd.yaml":
        router.write(f"etc/ospfsigd/{name}", f"my {name}")
    assert "ospfsigd.yaml.saved" in router.purge()
    assert {each.name: each.read_text() for each in (router.root / "etc/ospfsigd").iterdir()} == {
        "router.key": "my router.key",
        "red.yaml": "my red.yaml",
        "ospfsigd.yaml.saved": "my ospfsigd.yaml",
        "ospfsigd.yaml.saved.~1~": "my ospfsigd.yaml.saved",
    }
    assert router.files("var/lib") == {"ospfsigd/state.json", "ospfsigd-red/state.json"}
    assert router.files(WANTS) == {"other.service"}


def test_the_example_is_not_saved(router):
    router.purge()
    assert router.files("etc") == set()


def test_an_earlier_make_install_is_left_alone(router):
    router.install("usr/local")
    router.unit(prefix="usr/local", enabled=True)
    assert "/usr/share/ospfsigd/take-over" in router.run("postinst", "configure", "")
    assert orders(router) == ["daemon-reload"]
    router.run("prerm", "remove")
    assert orders(router) == []
    configuration = router.write("etc/ospfsigd/ospfsigd.yaml", "mine")
    router.purge()
    assert router.files(WANTS) == {"ospfsigd.service"}
    assert configuration.read_text() == "mine"


def test_taking_over_from_it(router):
    router.install("usr/local")
    router.unit(prefix="usr/local", enabled=True)
    router.unit("red", prefix="usr/local", enabled=True, state="inactive")
    drop_in = router.write(
        "etc/systemd/system/ospfsigd.service.d/a.conf", f"{router.root}/usr/local/bin/ospfsigd"
    )
    assert "a.conf" in router.run("take-over", status=1)
    drop_in.unlink()

    router.refuse("--check", "unknown key")
    assert "run this again" in router.run("take-over", status=1)
    router.write("refusals")
    router.run("take-over")
    assert router.calls[-2:] == ["ospfsigctl graceful-restart", "systemctl start ospfsigd.service"]
    assert router.files("usr/local") == set()
    units = router.root / "usr/lib/systemd/system"
    assert {link.name: link.readlink() for link in (router.root / WANTS).iterdir()} == {
        "ospfsigd.service": units / "ospfsigd.service",
        "ospfsigd@red.service": units / "ospfsigd@.service",
    }
    assert "nothing is installed" in router.run("take-over", status=1)
