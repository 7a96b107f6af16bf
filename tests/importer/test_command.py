"""`ospfsigctl import`, on files as people save them and on hostile ones."""

import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner

from ospfsigd.cli import ctl, daemon
from ospfsigd.config.loader import parse_settings
from ospfsigd.importer.files import MOST_BYTES
from ospfsigd.importer.remarks import RefusedError
from tests.importer.samples import SAMPLES, data, from_bird, from_frr, imported, lost, name_of

FRR = "router ospf\n network 10.0.0.0/8 area 0\n"
BIRD = 'protocol ospf { area 0 { interface "eth0"; }; }\n'


def run(*arguments, stdin=None):
    return CliRunner().invoke(ctl.main, ["import", *map(str, arguments)], stdin, catch_exceptions=False)


@pytest.mark.parametrize("sample", SAMPLES, ids=name_of)
def test_each_sample_comes_over_whole_and_passes_the_check(sample, tmp_path):
    result = run(sample.parent.name, sample)
    assert result.exit_code == 0, result.stderr
    (tmp_path / "out.yaml").write_text(result.stdout)
    check = CliRunner().invoke(daemon.main, ["--check", "-c", str(tmp_path / "out.yaml")])
    assert check.exit_code == 0, check.output


def test_statuses_and_streams(tmp_path):
    zebra = tmp_path / "zebra.conf"
    zebra.write_text("router-id 10.0.0.1\n")
    partly = run("frr", zebra, "-", stdin=f"{FRR} mpls-te on\n")
    assert (partly.exit_code, yaml.safe_load(partly.stdout)["router_id"]) == (1, "10.0.0.1")
    assert "-:3: not imported: `mpls-te on`: ospfsigd has no equivalent" in partly.stderr.splitlines()
    missing = run("bird", tmp_path / "none")
    assert (missing.exit_code, missing.stdout) == (2, "")
    assert missing.stderr == f"{tmp_path}/none: cannot read the file: no such file or directory\n"


@pytest.mark.parametrize("name", ["frr/route-maps", "bird/filters"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n ", "\n\t").replace("\n", " \n").rstrip().encode(),
        lambda text: text.replace("\n ", "\n\xa0").encode(),
        lambda text: f"# Büro\n{text}".encode("latin-1"),
        lambda text: f"root@r1:/etc# cat the.conf\n{text}root@r1:/etc# ".encode(),
    ],
    ids=["windows", "utf-16", "tabs", "no-break spaces", "latin-1", "prompts"],
)
def test_files_as_people_save_them(name, save):
    (sample,) = (each for each in SAMPLES if name_of(each) == name)
    result = (from_frr if name.startswith("frr") else from_bird)(save(sample.read_text()))
    assert result.is_whole
    assert data(result) == data(imported(sample))


@pytest.mark.parametrize(
    "text",
    [
        "no",
        "null",
        "012",
        "1e3",
        "*a",
        "&a",
        "!!x",
        "{a:b}",
        "a,b",
        "#a",
        "it's",
        "é",
    ],
)
def test_text_stays_text(text):
    options = f'authentication cryptographic; password "{text}" {{ algorithm hmac sha1; }};'
    result = from_bird(f'protocol ospf {{ area 0 {{ interface "a" {{ {options} }}; "{text}"; }}; }}')
    (interface,) = parse_settings(result.text.encode(), Path("x")).areas[0].interfaces
    assert interface.authentication.keys[0].secret.get_secret_value() == text


@pytest.mark.parametrize("text", ["\x1b[2J", "\x85a: 1", "\u2028a: 1", "\u202e"])
def test_what_cannot_be_printed_is_not(text):
    result = from_bird(f'protocol ospf {{ area 0 {{ interface "a", "{text}"; }}; }}')
    assert lost(result)
    assert data(result)["areas"][0]["interfaces"] == [{"name": "a"}]
    assert all(line.isprintable() for line in (*result.text.split("\n"), *map(str, result.remarks)))


@pytest.mark.parametrize(
    "result",
    [
        lambda: from_frr(
            f"{FRR}interface eth0\n ip ospf message-digest-key 999 md5 hunter2\n ip ospf authentication m"
        ),
        lambda: from_frr(f"{FRR}interface eth0\n ip ospf message-digest-key 1 hunter2\n"),
        lambda: from_frr(f"{FRR} ip ospf authentication-k hunter2 oops\n key-string hunter2\n"),
        lambda: from_bird('protocol ospf { area 0 { password "hunter2"; pasword "hunter2"; }; }'),
    ],
)
def test_no_message_quotes_a_secret(result):
    assert lost(result())
    assert "hunter2" not in result().text


def test_values_that_we_refuse_are_reported_and_left_out():
    result = from_frr(f"{FRR}interface eth0\n ip ospf dead-interval 5\n ip ospf transmit-delay 5000\n")
    assert {line: reason.split()[3] for line, reason in lost(result).items()} == {
        4: "dead_interval",
        5: "transmit_delay",
    }


@pytest.mark.parametrize(
    ("convert", "error"),
    [
        (lambda: from_frr("!" * (MOST_BYTES + 1)), "larger than"),
        (lambda: from_frr("\n" * 50_001), "more than 50,000 lines"),
        (lambda: from_frr("what\n" * 1001), "more than 1,000 statements"),
        (lambda: from_frr(b"\x7fELF\0\0"), "not a text file"),
        (lambda: from_bird("x " + "(" * 100_000), "nested more than"),
        (
            lambda: from_bird('include "a.inc";' * 50, a='include "b.inc";' * 50, b=""),
            "more than 2,000 files",
        ),
    ],
)
def test_bounds(convert, error):
    with pytest.raises(RefusedError, match=error):
        convert()


def test_a_filter_with_too_many_outcomes_is_given_up(monkeypatch):
    monkeypatch.setattr("ospfsigd.importer.policy.MOST_STEPS", 10_000)
    doubling = "".join(f"function f{n + 1}() {{ f{n}(); f{n}(); }}" for n in range(20))
    protocols = "protocol direct {} protocol ospf { export filter { f20(); accept; }; area 0 {}; }"
    assert "too intricate" in lost(from_bird(f"function f0() {{}} {doubling} {protocols}"))[1]


def test_neither_the_daemon_nor_the_other_commands_load_the_importer():
    program = "import sys, ospfsigd.cli.ctl, ospfsigd.daemon.service; print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert [name for name in modules.split() if name.startswith(("lark", "ospfsigd.importer"))] == []
