"""What OSPFSIGD_COMPILE does to a build. `make test-compiled` tests the result."""

import os
import subprocess
import sys

import pytest

from tests.compiled import copy_sources
from tests.environments import ROOT
from tests.repeats import compiled_patterns, repeats


@pytest.fixture
def source(tmp_path):
    copy_sources(tmp_path / "source")
    return tmp_path / "source"


def backend(source, call, **variables):
    """As pip calls it."""
    script = f"from setuptools import build_meta; print(build_meta.{call})"
    environment = {name: value for name, value in os.environ.items() if name != "OSPFSIGD_COMPILE"}
    return subprocess.run(
        [sys.executable, "-c", script],
        cwd=source,
        env=environment | variables,
        capture_output=True,
        text=True,
    )


def test_only_a_compiled_build_asks_for_mypy(source):
    for value, asks in ("0", False), ("1", True):
        answer = backend(source, "get_requires_for_build_wheel()", OSPFSIGD_COMPILE=value)
        assert ("mypy" in answer.stdout.splitlines()[-1]) == asks


def test_a_plain_build_needs_no_compiler(source):
    assert backend(source, "build_wheel('dist')", CC="/nonexistent").stdout.endswith("py3-none-any.whl\n")


@pytest.mark.parametrize(
    ("call", "value", "words"),
    [
        ("build_wheel('dist')", "1", "needs a C compiler (/nonexistent)"),
        ("build_editable('dist')", "1", "cannot be editable"),
        ("build_wheel('dist')", "yes", "OSPFSIGD_COMPILE is 'yes', and has to be 1 or 0"),
    ],
)
def test_a_build_that_cannot_be_made_says_why(source, call, value, words):
    answer = backend(source, call, OSPFSIGD_COMPILE=value, CC="/nonexistent")
    assert answer.returncode == 1
    assert words in answer.stderr.splitlines()[-1]


def test_each_name_that_is_to_be_compiled_exists():
    assert [pattern for pattern in compiled_patterns() if not any(ROOT.glob(pattern))] == []


def test_a_slow_test_is_a_repeat_only_while_another_reaches_each_of_its_lines():
    lines = {"slowest": {1, 2}, "its twin": {1, 2}, "covered": {3}} | dict.fromkeys("abcd", frozenset({3}))
    seconds = {"slowest": 9, "its twin": 8, "covered": 7} | dict.fromkeys("abcd", 1)
    assert list(repeats(lines, seconds)) == ["slowest", "covered"]


@pytest.mark.soak
def test_pip_compiles_with_nothing_installed_beforehand(source, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    programs = tmp_path / "venv/bin"
    environment = os.environ | {"OSPFSIGD_COMPILE": "1", "CFLAGS": "-O0"}
    subprocess.run([programs / "pip", "install", "--quiet", source], env=environment, check=True)
    for name in "ospfsigd", "ospfsigctl", "ospfsig-te":
        assert subprocess.check_output([programs / name, "--version"], text=True).endswith(" (compiled)\n")
    assert not (programs / "mypy").exists()
    subprocess.run([programs / "python", "-P", "-c", "import ospfsigd.daemon.service"], check=True)
