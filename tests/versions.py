"""`make versions`: the tests that need no namespaces, at both ends of what pyproject.toml allows."""

import os
import shutil
import subprocess
import sys
import tomllib

import click
from packaging.requirements import Requirement

from netlab import debian
from netlab.errors import LabError
from tests.environments import BUILD, ROOT, environment

NEWEST_PYTHON = "python3.13"
ITS_DEBIAN = "trixie"


def floors(project):
    """Each dependency, pinned to the lowest version that it allows."""
    pins = []
    for requirement in map(Requirement, project["dependencies"]):
        lowest = [each.version for each in requirement.specifier if each.operator in (">=", "~=", "==")]
        if not lowest:
            raise click.ClickException(f"pyproject.toml gives {requirement.name} no lowest version (>=)")
        if not requirement.marker or requirement.marker.evaluate():
            pins.append(f"{requirement.name}=={lowest[0]}")
    return pins


def newest_python():
    """The machine's own if it has one that runs, and else Debian's."""
    own = shutil.which(NEWEST_PYTHON)
    if own and subprocess.run([own, "-c", "import venv"], capture_output=True).returncode == 0:
        return own
    try:
        return debian.program(NEWEST_PYTHON, ITS_DEBIAN, [NEWEST_PYTHON])
    except LabError as error:
        raise click.ClickException(f"no {NEWEST_PYTHON}: {error}") from None


def passes(part, pytest_arguments):
    recipe = (ROOT / "pyproject.toml").read_text()
    pins = floors(tomllib.loads(recipe)["project"]) if part == "floors" else []
    python = sys.executable if part == "floors" else newest_python()
    folder = environment(BUILD / part, "-e", f"{ROOT}[test]", *pins, python=python, recipe=recipe)
    version = subprocess.check_output([folder / "bin/python", "--version"], text=True).strip()
    click.secho(f"== {version} with {' '.join(pins) or 'the newest dependencies'}", bold=True)
    pytest = [folder / "bin/python", "-m", "pytest", "-q", "--ignore=tests/netns", *pytest_arguments]
    path = f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}"  # for the tests that run `python3`
    return subprocess.run(pytest, cwd=ROOT, env=os.environ | {"CI": "true", "PATH": path}).returncode == 0


@click.command(context_settings={"ignore_unknown_options": True})
@click.option(
    "--part", "parts", type=click.Choice(["floors", "newest"]), multiple=True, help="By default, both."
)
@click.argument("pytest_arguments", nargs=-1, type=click.UNPROCESSED)
def main(parts, pytest_arguments):
    """Test on the lowest versions of the dependencies, and on the newest Python."""
    results = {part: passes(part, pytest_arguments) for part in parts or ("floors", "newest")}
    for part, passed in results.items():
        click.echo(f"{part}: {'passed' if passed else 'FAILED'}")
    sys.exit(not all(results.values()))


if __name__ == "__main__":
    main()
