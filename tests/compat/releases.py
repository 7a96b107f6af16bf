"""The releases, taken from the repository's history. Run as a program, this installs them under build/."""

import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from tests.environments import BUILD, ROOT, environment

STORED = Path(__file__).with_name("stored")


@dataclass
class Release:
    version: str
    commit: str

    def __str__(self):
        return self.version

    @property
    def stored(self):
        """The files that it wrote, less the private keys."""
        return STORED / self.version

    @cached_property
    def source(self):
        home = BUILD / f"release-{self.commit}"
        if not (home / "source").exists():
            home.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=home) as scratch:
                subprocess.run(["tar", "-x", "-C", scratch], input=self._archive(), check=True)
                # Another worker may be first.
                subprocess.run(["mv", "--no-clobber", f"{scratch}/source", home], check=False)
        return home / "source"

    @cached_property
    def installation(self):
        """The folder to give a lab's router as its `installation`."""
        pins = self.source / "pins.txt"
        return environment(self.source.with_name("venv"), self.source, *["-c", pins] * pins.exists())

    def _archive(self):
        command = ["git", "-C", ROOT, "archive", "--prefix=source/", self.commit]
        archive = subprocess.run(command, capture_output=True)
        if archive.returncode:
            cause = archive.stderr.decode().strip()
            sys.exit(f"Cannot read {self.commit}: {cause}\nIt takes a clone with the whole history.")
        return archive.stdout


RELEASES = [
    Release("0.1.0", "e8902f3"),
    Release("0.2.0", "92a3e41"),
]
LAST = RELEASES[-1]

if __name__ == "__main__":
    for release in RELEASES:
        print(f"{release} is installed in {release.installation}")
