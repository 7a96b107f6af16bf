"""What the last release showed its users, taken from the history, runs on today's code."""

import re
import shutil
import sys
from pathlib import Path

import pytest

from netlab.lab import Lab
from netlab.programs import installed, run
from tests.compat.releases import LAST
from tests.netns.walk_through import walk_through
from tests.trust.command import te

pytestmark = pytest.mark.compat


def found(pattern):
    paths = sorted(LAST.source.glob(pattern))
    assert paths, pattern
    return paths


def test_the_readmes_walk_through():
    walk_through(LAST.source / "README.md", Path(sys.executable).parent)


def test_each_configuration_passes_the_check_with_the_keys_that_it_says_to_issue(tmp_path, monkeypatch):
    for example in found("etc/*.yaml"):
        folder = tmp_path / example.stem
        folder.mkdir()
        monkeypatch.chdir(folder)
        te("init te --id 1")
        for line in re.findall(r"ospfsig-te (issue .*)", example.read_text()):
            # The upgrade step: what a border router could always originate is now asked for by name.
            te(
                line.replace("role abr", "role abr --summary any").replace(
                    "role asbr", "role asbr --external any"
                )
            )
        for secret in folder / "link.secret", folder / "legacy.secret":
            secret.touch(0o600)
            secret.write_text("example\n")
        finished = run(installed("ospfsigd", None), "-c", shutil.copy(example, folder), "--check")
        assert "warning" not in finished.stderr


def test_each_of_the_labs_topologies_converges():
    for topology in found("netns-lab/topologies/*.yaml"):
        with Lab(topology) as net:
            net.start().wait_converged()
            net.check_health()


def test_the_labs_python_example(lab):
    (example,) = re.findall(r"```python\n(.*?)```", (LAST.source / "docs/lab.md").read_text(), re.DOTALL)
    exec(example, names := {})
    (test,) = (value for name, value in names.items() if name.startswith("test_"))
    test(lab)
