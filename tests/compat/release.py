"""The first release, taken from the repository's history."""

import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

from tests.environments import BUILD, ROOT, environment

COMMIT = "e8902f3"


def export(folder, *paths):
    """Write the release's files, or those under these paths, into the folder."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", COMMIT, *paths], capture_output=True)
    if archive.returncode:
        cause = archive.stderr.decode().strip()
        sys.exit(f"Cannot read the release, {COMMIT}: {cause}\nIt takes a clone with the whole history.")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)


@cache
def installation():
    """The folder to give a lab's router as its `installation`."""
    home = BUILD / f"release-{COMMIT}"
    if not (home / "source").exists():
        home.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=home) as scratch:
            source = Path(scratch, "source")
            source.mkdir()
            export(source)
            subprocess.run(["mv", "--no-clobber", source, home], check=False)  # another worker may be first
    return environment(home / "venv", home / "source")
