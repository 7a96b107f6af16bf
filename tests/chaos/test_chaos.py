import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.chaos import soak
from tests.chaos.breaks import BREAKS
from tests.chaos.scenario import QUICK_SEEDS, Scenario, flavour_of
from tests.chaos.verdict import Violation

HERE = Path(__file__).parent
COMPILED_TOO = [seed for seed in QUICK_SEEDS[:20] if flavour_of(seed) != "hostile"]
IN_EVERY_RUN = 24  # the rest of the fixed seeds are for sabotage and the soak
SEEDS = [
    pytest.param(
        seed,
        marks=[pytest.mark.pure] * (seed not in COMPILED_TOO) + [pytest.mark.soak] * (seed >= IN_EVERY_RUN),
    )
    for seed in QUICK_SEEDS
]


@pytest.mark.parametrize("seed", SEEDS, ids=lambda seed: f"{seed}-{flavour_of(seed)}")
def test_seed(seed):
    print(f"replay: {soak.replay_command(seed)}")
    with soak.ending_a_hang():
        Scenario(seed).run()


@pytest.mark.parametrize("seed", [pytest.param(3, marks=pytest.mark.pure), 86])
def test_a_seed_replays_exactly_in_another_process(seed):
    def story(hash_seed):
        command = [sys.executable, *soak.replay_command(seed).split()[1:]]
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        return subprocess.check_output(command, cwd=HERE.parents[1], env=environment, text=True)

    first = story("1")
    assert "SHA-256" in first  # of every packet
    assert first == story("2")


def test_a_failing_soak_says_how_to_replay_and_goes_on(monkeypatch, capsys):
    def run(_):
        raise failures.pop(0)

    failures = [Violation("loop", "round and round"), KeyError("lost")]
    monkeypatch.setattr(Scenario, "run", run)
    assert soak.main(["--first", "7", "--seeds", "2"]) == 1
    output = capsys.readouterr().out
    assert "failed: loop: round and round\n  replay: python -m tests.chaos.soak --seed 7\n" in output
    assert "failed: crash: KeyError('lost')" in output
    assert "2 seeds, 2 failed" in output


def test_a_soak_ends_a_hang(monkeypatch):
    def spin(_):
        while True:
            pass

    monkeypatch.setattr(Scenario, "run", spin)
    monkeypatch.setattr(soak, "MOST_CPU_SECONDS", 0.05)
    assert soak.attempt(0).startswith("runaway")


def test_a_soak_can_keep_to_one_flavour(monkeypatch):
    tried = []
    monkeypatch.setattr(soak, "attempt", tried.append)
    assert soak.main(["--flavour", "hostile", "--first", "4", "--seeds", "3"]) == 0
    assert tried == [7, 11, 15]


@pytest.mark.soak
def test_every_break_still_matches_the_source():
    assert [each.name for each in BREAKS if not each.applies_to(HERE.parents[1])] == []


def test_the_oracle_imports_nothing_that_it_judges():
    imported = set()
    for path in (HERE / "oracle").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported.add(getattr(node, "module", None) or node.names[0].name)
    ours = {name for name in imported if name.startswith(("ospfsigd", "tests"))}
    outside = {name for name in ours if not name.startswith("tests.chaos.oracle")}
    assert outside == {"ospfsigd.common.addresses", "ospfsigd.config.settings"}
