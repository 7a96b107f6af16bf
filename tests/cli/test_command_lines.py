"""`ospfsigd` and `ospfsigctl` where no daemon runs."""

import json
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from scapy.contrib.ospf import OSPF_Hdr, OSPF_Hello
from scapy.layers.inet import IP
from scapy.utils import wrpcap

from ospfsigd.cli import ctl, daemon
from ospfsigd.cli.ctl import show
from ospfsigd.common.build import COMPILED
from ospfsigd.control.show import SUBJECTS
from tests.command_line import invoke


@pytest.mark.parametrize("command", [daemon.main, ctl.main], ids=lambda command: command.name)
def test_help_has_examples_and_the_version_is_told(command):
    assert f"Examples:\n    {command.name} " in invoke(command, "--help").stdout
    build = "compiled" if COMPILED else "pure Python"
    assert invoke(command, "--version").stdout == f"{command.name}, version {version('ospfsigd')} ({build})\n"


def test_the_client_has_the_daemons_subjects():
    assert show.show.commands.keys() == SUBJECTS.keys()


def test_completion_offers_every_subject():
    env = {"_OSPFSIGCTL_COMPLETE": "bash_complete", "COMP_WORDS": "ospfsigctl show ", "COMP_CWORD": "2"}
    offered = {line.split(",")[1] for line in invoke(ctl.main, env=env).stdout.split()}
    assert offered == set(SUBJECTS)


@pytest.mark.parametrize("subject", SUBJECTS)
def test_each_subject_is_in_the_help_and_can_be_asked_for(subject):
    assert f"\n  {subject} " in invoke(ctl.main, "show", "--help").stdout
    assert "--json" in invoke(ctl.main, "show", subject, "--help").stdout


def test_check(tmp_path):
    path = tmp_path / "ospfsigd.yaml"
    assert invoke(daemon.main, "-c", path, "--check").exit_code == 1
    good = (
        f"router_id: 1.1.1.1\nstate_dir: {tmp_path}/state\nareas: [{{id: 0, interfaces: [{{name: lo}}]}}]\n"
    )
    path.write_text(good)
    result = invoke(daemon.main, "-c", path, "--check")
    assert (result.exit_code, result.stdout) == (0, f"{path}: OK\n")
    assert list(tmp_path.iterdir()) == [path]
    path.write_text(good + "log_levle: info\n")
    result = invoke(daemon.main, "-c", path, "--check")
    assert (result.exit_code, result.stdout) == (1, "")
    assert result.stderr.startswith(f"{path}:4: ")


def test_the_socket_comes_from_the_option_or_else_the_environment():
    env = {"OSPFSIGD_SOCKET": "/nonexistent/one"}
    for options, path in ((), "/nonexistent/one"), (("-s", "/nonexistent/two"), "/nonexistent/two"):
        result = invoke(ctl.main, *options, "show", "routes", "--json", env=env)
        assert (result.exit_code, result.stdout) == (1, "")
        assert f"there is no socket at {path}. Is ospfsigd running?" in result.stderr


@pytest.mark.parametrize(("typed", "kind"), [("5", "external"), ("7", "nssa"), ("Router", "router")])
def test_an_lsa_type_is_a_name_or_a_number(typed, kind, monkeypatch):
    asked = []
    monkeypatch.setattr(show, "ask", lambda *_, **fields: asked.append(fields["kind"]) or [])
    assert invoke(ctl.main, "show", "database", "--type", typed).exit_code == 0
    assert invoke(ctl.main, "show", "database", "--type", "6").exit_code == 2
    assert asked == [kind]


def test_decode(tmp_path):
    capture = tmp_path / "hello.pcap"
    wrpcap(str(capture), [IP(src="10.0.0.1", dst="224.0.0.5") / OSPF_Hdr(src="1.2.3.4") / OSPF_Hello()])
    assert "1.2.3.4" in invoke(ctl.main, "decode", capture).stdout
    (packet,) = json.loads(invoke(ctl.main, "decode", capture, "--json").stdout)
    assert packet["router_id"] == "1.2.3.4"
    for arguments in [Path(__file__)], [tmp_path / "absent"], [capture, "--te-key", tmp_path / "absent"]:
        result = invoke(ctl.main, "decode", *arguments, "--json")
        assert (result.exit_code, result.stdout) == (1, "")
        assert str(arguments[-1]) in result.stderr


def test_ospfsigctl_imports_nothing_heavy():
    code = "import sys, ospfsigd.cli.ctl, ospfsigd.cli.ctl.drawing; print(*sys.modules)"
    imported = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "click" in imported
    assert not imported & {"trio", "pydantic", "yaml", "cryptography", "pyroute2", "scapy"}
