"""Named instances: their unit, their places, and `--instance`."""

import re
import socket
import tempfile
from pathlib import Path

import pytest

from ospfsigd.cli import ctl, daemon
from ospfsigd.common import instances
from ospfsigd.common.instances import PLAIN, Instance
from ospfsigd.signing.loading import load_configuration
from tests.command_line import invoke
from tests.service import SYSTEMD

RED = Instance("red")
FILE = "router_id: 1.1.1.1\nareas: [{id: 0, interfaces: [eth0]}]\n"


def directives(unit):
    return re.findall(r"^(\w+)=(.*)", (SYSTEMD / unit).read_text().replace("%i", RED.name), re.MULTILINE)


@pytest.fixture
def root(monkeypatch):
    with tempfile.TemporaryDirectory(dir="/tmp") as name:  # short enough for a socket
        for place in "CONFIGURATION_FOLDER", "RUNTIME_ROOT", "STATE_ROOT":
            monkeypatch.setattr(instances, place, Path(name))
        yield Path(name)


def test_the_two_units_differ_only_in_their_names():
    naming = "Description ExecStart ExecStopPost Environment SyslogIdentifier RuntimeDirectory StateDirectory"
    plain, template = (
        [each for each in directives(unit) if each[0] not in naming.split()]
        for unit in ("ospfsigd.service", "ospfsigd@.service")
    )
    assert plain == template and ("ProtectSystem", "strict") in plain


@pytest.mark.parametrize(("unit", "instance"), [("ospfsigd.service", PLAIN), ("ospfsigd@.service", RED)])
def test_a_unit_makes_the_folders_that_its_daemon_uses(unit, instance, tmp_path):
    given = dict(directives(unit))
    context = daemon.main.make_context("ospfsigd", given["ExecStart"].split()[1:])
    assert (context.params["instance"], context.params["path"]) == (instance, instance.configuration)
    (tmp_path / "a.yaml").write_text(FILE)
    settings = load_configuration(tmp_path / "a.yaml", instance=instance).settings
    assert settings.control_socket.parent == Path("/run", given["RuntimeDirectory"])
    assert settings.state_dir == Path("/var/lib", given["StateDirectory"])
    assert "/" not in given["RuntimeDirectory"] + given["StateDirectory"]  # so none is inside another's
    if instance.name:
        assert given["Environment"] == f"OSPFSIGD_SOCKET={settings.control_socket}"


def test_the_file_can_name_other_places(tmp_path):
    (tmp_path / "a.yaml").write_text(f"{FILE}state_dir: {PLAIN.state_dir}\n")
    settings = load_configuration(tmp_path / "a.yaml", instance=RED).settings
    assert (settings.state_dir, settings.control_socket) == (PLAIN.state_dir, RED.control_socket)


def test_an_instance_reads_its_own_file_unless_another_is_named(root):
    for name in "red", "other":
        (root / f"{name}.yaml").write_text(FILE)
    assert invoke(daemon.main, "--instance", "red", "--check").stdout == f"{root}/red.yaml: OK\n"
    named = invoke(daemon.main, "--instance", "red", "--check", "-c", root / "other.yaml")
    assert named.stdout == f"{root}/other.yaml: OK\n"


@pytest.mark.parametrize("name", ["", "..", "a/b", "-a", "a b", "a\n", "é", "x" * 33, "ospfsigd"])
def test_a_bad_name_is_refused(name, root):
    for command, more in (daemon.main, ["--check"]), (ctl.main, ["show", "routes"]):
        result = invoke(command, f"--instance={name}", *more)
        assert result.exit_code == 2 and "cannot name an instance" in result.stderr


def test_the_instances_that_run_are_listed_when_the_one_asked_for_does_not(root):
    env = {"OSPFSIGD_SOCKET": str(PLAIN.control_socket)}
    assert "Is ospfsigd running?" in invoke(ctl.main, "show", "routes", env=env).stderr
    for name in "red", "blue-2", "stopped":
        Instance(name).control_socket.parent.mkdir()
    with socket.socket(socket.AF_UNIX) as one, socket.socket(socket.AF_UNIX) as other:
        one.bind(str(RED.control_socket))
        other.bind(str(Instance("blue-2").control_socket))
        for options in (), ("--instance", "green"):
            result = invoke(ctl.main, *options, "show", "routes", env=env)
            assert result.exit_code == 1 and result.stderr.endswith("--instance: blue-2, red\n")
        assert str(RED.control_socket) in invoke(ctl.main, "--instance", "red", "drain", env=env).stderr
    assert invoke(ctl.main, "--instance", "red", "-s", root / "x", "drain").exit_code == 2
