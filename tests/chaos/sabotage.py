"""Show that the chaos checks can fail: break one rule at a time, in a copy, and see what notices."""

import argparse
import functools
import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from importlib.util import cache_from_source
from pathlib import Path

from tests.chaos.breaks import BREAKS
from tests.chaos.scenario import flavour_of

ROOT = Path(__file__).parents[2]
PYTHON = (sys.executable, "-m")
SOAK = (*PYTHON, "tests.chaos.soak", "--stop")
MORE_SEEDS = {"hostile": "200", "staged": "20"}  # of the flavours that have few among the quick ones
FAILED_SEED = re.compile(r"^seed (-?\d+) \(\w+\) failed: ([a-z ]+):", re.MULTILINE)
FAILED_TEST = re.compile(r"^FAILED \S+::(\w+).* - (?:assert|AssertionError|Failed: DID NOT)", re.MULTILINE)


def run(copy, command):
    environment = os.environ | {"COLUMNS": "300"}  # or pytest cuts the reason off
    return subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True, check=False)


def command_for(catcher):
    if isinstance(catcher, int):
        return (*SOAK, "--first", str(catcher), "--seeds", "1")
    file, word = catcher.split()
    path = f"tests/{file}" if "/" in file else f"tests/sim/{file}"
    return (*PYTHON, "pytest", "-qx", "--tb=no", path, "-k", word)


@functools.cache
def passes_unbroken(copy, catcher):
    return run(copy, command_for(catcher)).returncode == 0


@contextmanager
def breaking(path, broken):
    source = path.read_text()
    try:
        _rewrite(path, source.replace(broken.right, broken.wrong))
        yield
    finally:
        _rewrite(path, source)


def _rewrite(path, text):
    path.write_text(text)
    Path(cache_from_source(path)).unlink(missing_ok=True)  # the size and the second may be as before


def attempts(broken):
    """Any change to the code can change what a seed does, so the one that is named may have gone stale."""
    if broken.caught_by is not None:
        yield command_for(broken.caught_by)
    if isinstance(broken.caught_by, int) and (flavour := flavour_of(broken.caught_by)) in MORE_SEEDS:
        yield (*SOAK, "--flavour", flavour, "--seeds", MORE_SEEDS[flavour])
    elif not isinstance(broken.caught_by, str):
        yield (*SOAK, "--quick")


def try_break(copy, broken):
    """Whether a check caught it, and the verdict in words."""
    if not broken.applies_to(copy):
        return False, f"NO LONGER APPLIES: {broken.file} must hold `{broken.right}` once"
    with breaking(copy / "ospfsigd" / broken.file, broken):
        results = (run(copy, command) for command in attempts(broken))
        result = next((each for each in results if each.returncode), None)
    if result is None:
        return False, "MISSED"
    if (failure := FAILED_SEED.search(result.stdout)) and failure[2] != "crash":
        catcher, name = int(failure[1]), f"seed {failure[1]} ({failure[2]})"
    elif failure := FAILED_TEST.search(result.stdout):
        catcher, name = broken.caught_by, failure[1]
    else:  # that shows nothing about the checks
        return False, f"CRASHES instead of failing a check:\n{result.stdout}{result.stderr}"
    if not passes_unbroken(copy, catcher):
        return False, f"{name} FAILS WITH NOTHING BROKEN"
    return True, f"caught by {name}"


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.chaos.sabotage", description=__doc__)
    parser.add_argument("words", nargs="*", help="only the breaks whose description has one of these")
    words = parser.parse_args().words
    chosen = [each for each in BREAKS if not words or any(word in each.name for word in words)]
    if not chosen:
        parser.error("no break has such a description; see tests/chaos/breaks.py")
    with tempfile.TemporaryDirectory(prefix="ospfsigd-sabotage-") as folder:
        copy = Path(folder)
        for part in "ospfsigd", "tests/simulator", "tests/chaos", "tests/sim", "tests/routing":
            shutil.copytree(ROOT / part, copy / part, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        caught = 0
        for broken in chosen:
            was_caught, verdict = try_break(copy, broken)
            caught += was_caught
            print(f"{broken.name}: {verdict}", flush=True)
    print(f"{caught} of {len(chosen)} caught")
    return 0 if caught == len(chosen) else 1


if __name__ == "__main__":
    sys.exit(main())
