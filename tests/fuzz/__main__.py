"""Fuzz the parsers with atheris. An input that fails is kept, and the command that replays it is printed."""

import argparse
import importlib.util
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.fuzz.seeds import SEEDS

SECONDS_FOR_ONE_INPUT = 10


def fuzz(target, seconds, folder, compiled=None):
    """True if nothing failed. `compiled` is a folder that tests.compiled has made."""
    python = [f"{compiled}/bin/python", "-P"] if compiled else [sys.executable]
    engine = [*python, "-m", "tests.fuzz.engine", *(["--compiled"] if compiled else [])]
    name = f"{target}, compiled" if compiled else target
    corpus = folder / target
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(SEEDS[target]()):
        (corpus / f"seed-{number}").write_bytes(seed)
    failure = folder / f"{target}.failure"
    options = [
        f"-max_total_time={seconds}",
        f"-timeout={SECONDS_FOR_ONE_INPUT}",
        f"-exact_artifact_path={failure}",
        "-print_final_stats=1",
    ]
    run = subprocess.run(
        [*engine, target, *options, corpus],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
        check=False,
    )
    runs = re.search(r"number_of_executed_units: (\d+)", run.stdout)
    if run.returncode == 0 and runs:
        print(f"{name}: {int(runs[1]):,} runs, no failure", flush=True)
        return True
    print(*run.stdout.splitlines()[-40:], sep="\n")
    print(f"{name}: FAILED. Replay it with: {' '.join(engine)} {target} {failure}", flush=True)
    return False


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=f"{', '.join(SEEDS)} (default: all)")
    parser.add_argument("--seconds", type=int, default=60, help="for each target (default: 60)")
    parser.add_argument("--corpus", type=Path, help="a folder in which to keep what is learnt between runs")
    parser.add_argument(
        "--compiled", type=Path, metavar="FOLDER", help="then fuzz this build, for a quarter of the time"
    )
    arguments = parser.parse_args()
    if unknown := [target for target in arguments.targets if target not in SEEDS]:
        parser.error(f"there is no target {unknown[0]}; choose from {', '.join(SEEDS)}")
    if arguments.seconds < 1:
        parser.error("--seconds must be at least 1")
    if importlib.util.find_spec("atheris") is None:
        parser.error("atheris is not installed; `make fuzz` installs it")

    folder = arguments.corpus or Path(tempfile.mkdtemp(prefix="ospfsigd-fuzz-"))
    results = []
    for target in arguments.targets or SEEDS:
        results.append(fuzz(target, arguments.seconds, folder))
        if arguments.compiled:  # atheris cannot see into compiled code, so it starts from what it has learnt
            results.append(fuzz(target, max(1, arguments.seconds // 4), folder, arguments.compiled))
    if all(results) and not arguments.corpus:
        shutil.rmtree(folder)
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
