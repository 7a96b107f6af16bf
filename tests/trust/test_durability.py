"""Two runs at once, or a crash in one, never corrupt the ledger."""

import errno
import shutil
import subprocess
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path

import pytest

from ospfsigd.trust.authority import Authority
from tests.trust.command import ISSUE, certificate, refused, rows, run, te
from tests.trust.crashes import Crash, crash_at

ROUTERS = """
routers:
  - {name: a, router_id: 10.255.0.3, ranges: [10.0.0.0/8]}
  - {name: b, router_id: 10.255.0.4, ranges: [10.0.0.0/8]}
"""

# Each process waits for a line on its input, so that they all start together.
AT_ONCE = """
import sys
from tests.trust.command import run
print(flush=True)
sys.stdin.readline()
print(sum(run(line).exit_code == 0 for line in sys.argv[1:]))
"""


def crashes(line, error, monkeypatch):
    """Stop the command at each of its steps in turn, in a fresh copy of the current folder each time."""
    top = Path.cwd()
    for step in count():
        monkeypatch.chdir(shutil.copytree(top, top.with_name(f"{top.name}-{step}")))
        with suppress(Crash), crash_at(step, error):
            if run(line).exit_code == 0:
                assert step > 5
                return
        yield


def assert_every_certificate_is_recorded():
    for path in Path().rglob("*.cert"):
        te(f"verify te {path}")


@pytest.fixture(params=[Crash, OSError(errno.ENOSPC, "No space left on device")], ids=["killed", "disk full"])
def error(request):
    return request.param


def test_a_crash_in_init(error, monkeypatch):
    for _ in crashes("init te --id 1", error, monkeypatch):
        run("init te --id 1")
        te(f"{ISSUE} --out r1")
        te("verify te/te.pub r1/router.cert")


@pytest.mark.parametrize(
    ("line", "folders"),
    [
        (f"{ISSUE} --out r2", ["r2"]),
        (f"{ISSUE} --out r1 --force", ["r1"]),
        ("inventory te routers.yaml --out .", ["a", "b"]),
    ],
)
def test_a_crash_while_issuing(line, folders, error, monkeypatch):
    te("init te --id 1")
    te(f"{ISSUE} --out r1")
    Path("routers.yaml").write_text(ROUTERS)
    for _ in crashes(line, error, monkeypatch):
        assert_every_certificate_is_recorded()
        run(line)  # which refuses only if the first run had put everything in place
        for folder in folders:
            assert rows(f"verify te {folder}/router.cert --key {folder}/router.key")[0]["status"] == "current"
        assert not list(Path().rglob(".*"))


def test_a_crash_in_a_rotation(error, monkeypatch):
    te("init te --id 1")
    te(f"{ISSUE} --out r1")
    for _ in crashes("rotate te --out next", error, monkeypatch):
        assert_every_certificate_is_recorded()
        key = Authority(Path("te")).ledger().current_key
        if key.key_id == 2 and not key.delivered:
            assert "interrupted" in refused("rotate te --out next --skip 10.255.0.1")
        if key.key_id == 1 or not key.delivered:
            assert "replaces: 1" in te("rotate te --out next")
        te(f"{ISSUE} --out r2")
        te("verify next/10.255.0.1/te-2.pub next/10.255.0.1/router-2.cert r2/router.cert")
        te("verify te/te.pub r2/router.cert")
        assert not list(Path().rglob(".*"))


def successes(*scripts):
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    options["env"] = {"PYTHONPATH": str(Path(__file__).parents[2])}
    processes = [subprocess.Popen([sys.executable, "-c", AT_ONCE, *lines], **options) for lines in scripts]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    return sum(int(process.communicate()[0]) for process in processes)


def test_runs_at_once():
    scripts = [
        ["init te --id 1", f"{ISSUE} --out contested", *(f"{ISSUE} --out {name}{n}" for n in range(10))]
        for name in "abc"
    ]
    scripts[0].insert(6, "rotate te --out next")
    assert successes(*scripts) == 1 + 1 + 30 + 1
    issued = [certificate(path.parent) for path in Path().glob("*/router.key")]
    assert sorted(each.key_id for each in issued) == list(range(1, 32))
    assert len({row["create_time"] for row in rows("list te --all")}) == 32
    assert_every_certificate_is_recorded()
    te("verify te contested/router.cert --key contested/router.key")
