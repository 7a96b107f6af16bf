"""The unit, and the scripts behind `make install` and `make uninstall`."""

import os
import re
import subprocess
from importlib.metadata import distributions

from packaging.utils import canonicalize_name

from netlab.programs import find_program
from tests.package.pins import pins
from tests.service import SYSTEMD

COMMANDS = ("ospfsigd", "ospfsigctl", "ospfsig-te")


def run(*command, status=0, **env):
    finished = subprocess.run(command, env=os.environ | env, capture_output=True, text=True)
    assert finished.returncode == status, finished.stdout + finished.stderr
    return finished.stdout + finished.stderr


def files_in(folder):
    return {
        str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_symlink() or path.is_file()
    }


def test_the_unit_is_well_confined():
    report = run(find_program("systemd-analyze"), "security", "--offline=true", SYSTEMD / "ospfsigd.service")
    assert float(re.search(r"exposure level for ospfsigd.service: ([\d.]+)", report)[1]) <= 2.5


def test_the_units_never_give_up_and_stop_after_what_needs_the_network():
    for unit in SYSTEMD.glob("*.service"):
        lines = unit.read_text().partition("[Service]")[0].splitlines()
        assert {"StartLimitIntervalSec=0", "Before=network.target", "Wants=network.target"} <= set(lines)


def test_the_units_user_is_made(tmp_path):
    (tmp_path / "etc").mkdir()
    report = run(
        find_program("systemd-sysusers"), "--dry-run", f"--root={tmp_path}", SYSTEMD / "ospfsigd.sysusers"
    )
    (user,) = re.findall(r"^User=(.*)", (SYSTEMD / "ospfsigd.service").read_text(), re.MULTILINE)
    assert re.search(f"Creating user '?{user}", report)


def test_a_failed_install_says_why_and_places_nothing(tmp_path):
    for env, words in ({"PREFIX": "relative"}, "absolute path"), ({"PYTHON": "false"}, "needs Python 3.11"):
        assert words in run(SYSTEMD / "install.sh", status=1, DESTDIR=str(tmp_path), **env)
    assert not files_in(tmp_path)


def test_install_and_uninstall(tmp_path):
    """It is staged, and then moved to where it belongs, as a package would be."""
    prefix, etc, stage = tmp_path / "prefix", tmp_path / "etc", tmp_path / "the stage"
    places = {"PREFIX": str(prefix), "SYSCONFDIR": str(etc), "OSPFSIGD_COMPILE": "0"}
    staged = stage / tmp_path.relative_to("/")
    precious = {
        "etc/ospfsigd/ospfsigd.yaml": "mine",
        "etc/ospfsigd/router.key": "secret",
        "prefix/bin/other": "",
    }
    for name, text in precious.items():
        (staged / name).parent.mkdir(parents=True, exist_ok=True)
        (staged / name).write_text(text)

    assert "Kept" in run(SYSTEMD / "install.sh", DESTDIR=str(stage), **places)
    assert list(tmp_path.iterdir()) == [stage]
    assert "version" in run(staged / "prefix/bin/ospfsigctl", "--version")
    assert run("grep", "-rlF", stage, stage, status=1) == ""
    for name in "prefix", "etc":
        (staged / name).rename(tmp_path / name)

    for command in COMMANDS:
        assert f"Usage: {command} " in run(prefix / "bin" / command, "--help")
        assert "COMP_WORDS" in (prefix / "share/bash-completion/completions" / command).read_text()
        assert f"#compdef {command}" in (prefix / f"share/zsh/site-functions/_{command}").read_text()
        assert "complete " in (prefix / f"share/fish/vendor_completions.d/{command}.fish").read_text()
        assert f"{prefix}/share/doc" in (prefix / f"share/man/man8/{command}.8").read_text().replace("\\", "")
    libraries = distributions(path=list(map(str, prefix.glob("lib/ospfsigd/lib/*/site-packages"))))
    versions = {canonicalize_name(each.name): each.version for each in libraries if each.name != "ospfsigd"}
    assert versions == pins("To run")
    run(prefix / "bin/ospfsigd", "--check", "-c", prefix / "share/doc/ospfsigd/examples/minimal.yaml")
    assert (prefix / "share/doc/ospfsigd/examples/ansible/roles/ospfsigd/files/swap").is_file()
    assert (prefix / "share/doc/ospfsigd/examples/prometheus/alerts.yml").is_file()
    assert (prefix / "share/doc/ospfsigd/examples/grafana/ospfsigd.json").is_file()
    assert "](operations.md#" in (prefix / "share/doc/ospfsigd/CHANGELOG.md").read_text()
    unit = prefix / "lib/systemd/system/ospfsigd.service"
    assert f"ExecStart={prefix}/bin/ospfsigd -c {etc}/ospfsigd/ospfsigd.yaml\n" in unit.read_text()
    assert run(find_program("systemd-analyze"), "verify", unit) == ""
    assert "qr(^ospfsigd)} = 0;" in (etc / "needrestart/conf.d/ospfsigd.conf").read_text()
    assert f"ExecStart={prefix}/bin/ospfsigd " in unit.with_name("ospfsigd@.service").read_text()

    for name in "prefix", "etc":
        (tmp_path / name).rename(staged / name)
    run(SYSTEMD / "uninstall.sh", DESTDIR=str(stage), **places)
    assert {name: (staged / name).read_text() for name in files_in(staged)} == precious


def test_a_new_configuration_is_closed_to_others(tmp_path):
    """A stand-in for Python spares it a second environment."""
    python = tmp_path / "python"
    python.write_text(STAND_IN)
    python.chmod(0o755)
    said = run(SYSTEMD / "install.sh", DESTDIR=str(tmp_path / "stage"), PYTHON=str(python))
    assert (tmp_path / "stage/etc/ospfsigd/ospfsigd.yaml").stat().st_mode & 0o777 == 0o640
    assert "chgrp ospfsigd /etc/ospfsigd/ospfsigd.yaml" in said


STAND_IN = """#!/bin/sh
case "$*" in
*realpath*) echo "$0" ;;
'-m venv '*) mkdir -p "$3/bin" "$3/lib" && cp "$0" "$3/bin" && touch "$3/pyvenv.cfg" ;;
esac
"""
