"""`make compat`: today's code against the first release."""

import subprocess
import sys

import click
from pytest import ExitCode

from tests.compat import old_tests, release
from tests.environments import ROOT

LAB_PARTS = {"neighbors": "tests/compat/test_neighbors.py", "upgrade": "tests/compat/test_upgrade.py"}
PARTS = ("tests", *LAB_PARTS, "others")


def run_in_lab(part, options):
    """`others` is every test marked `compat` that is in no part of its own."""
    release.installation()
    files = [LAB_PARTS[part]] if part in LAB_PARTS else [f"--ignore={each}" for each in LAB_PARTS.values()]
    command = ["env", "CI=true", sys.executable, "-m", "pytest", "-q", "-m", "compat", *options, *files]
    status = subprocess.run(command, cwd=ROOT).returncode
    return status == 0 or (part == "others" and status == ExitCode.NO_TESTS_COLLECTED)


@click.command(context_settings={"ignore_unknown_options": True})
@click.option("--part", "parts", type=click.Choice(PARTS), multiple=True, help="By default, all.")
@click.option("--workers", default=0, help="Processes for pytest-xdist.")
@click.argument("subset", nargs=-1, type=click.UNPROCESSED)
def main(parts, workers, subset):
    """Check the promises to users of the first release. SUBSET is paths or options for its own tests."""
    options = ["-n", str(workers), "--dist", "worksteal"] if workers else []
    results = {}
    for part in parts or (["tests"] if subset else PARTS):
        click.secho(f"== {part}", bold=True)
        results[part] = old_tests.run([*options, *subset]) if part == "tests" else run_in_lab(part, options)
    for part, passed in results.items():
        click.echo(f"{part}: {'passed' if passed else 'FAILED'}")
    sys.exit(not all(results.values()))


if __name__ == "__main__":
    main()
