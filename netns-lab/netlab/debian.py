"""Programs of another Debian release. They are unpacked into a cache, and run with its loader and libraries.

`python -m netlab.debian RELEASE` fetches that release's FRR and BIRD ahead of time.
"""

import fcntl
import os
import re
import shlex
import shutil
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from netlab.errors import LabError, UnavailableError
from netlab.programs import find_program, run
from ospfsigd.common.files import write_atomically

PEERS_VARIABLE = "NETLAB_PEERS"
RELEASE_NAME = r"^[a-z]+$"

_BEFORE_BIRD_3 = ("bullseye", "bookworm")
_PROGRAM_FOLDERS = ("usr/lib/frr", "usr/sbin", "usr/bin")
_PATIENCE = 1200


def chosen_peers() -> str | None:
    """The release that the environment asks for. None stands for the host's own FRR and BIRD."""
    return os.environ.get(PEERS_VARIABLE) or None


@cache
def peer_program(name: str, release: str | None) -> str:
    if release is None:
        return find_program(name)
    return str(program(name, release, ("frr", "bird2" if release in _BEFORE_BIRD_3 else "bird3")))


def program(name: str, release: str, packages: Sequence[str]) -> Path:
    """A script that becomes the program, from one of these packages."""
    tree = _unpacked(release, packages)
    script = tree / "usr/launchers" / name  # beside usr/lib, where Python looks for its library
    if not script.exists():
        script.parent.mkdir(exist_ok=True)
        write_atomically(script, _launcher(tree, name).encode(), 0o755)
    return script


def _launcher(tree: Path, name: str) -> str:
    binaries = [path for folder in _PROGRAM_FOLDERS if (path := tree / folder / name).exists()]
    loaders = [*tree.glob("usr/lib/*-linux-*/ld-*.so.*"), *tree.glob("lib/*-linux-*/ld-*.so.*")]
    if not binaries or not loaders:
        raise LabError(f"{tree} has no {'loader' if binaries else name}")
    libraries = tree / "usr/lib" / loaders[0].parent.name
    search = os.pathsep.join(map(str, (libraries, libraries / "frr", loaders[0].parent)))
    loader = shlex.join([str(loaders[0]), "--library-path", search])
    return f'#!/bin/sh\nexec {loader} --argv0 "$0" {shlex.quote(str(binaries[0]))} "$@"\n'


def _unpacked(release: str, packages: Sequence[str]) -> Path:
    if not re.match(RELEASE_NAME, release):
        raise LabError(f"`{release}` is not the code name of a Debian release, such as trixie")
    home = cache_folder()
    tree = home / "-".join((release, *packages))
    with open(home / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not tree.exists():
            print(f"Unpacking {', '.join(packages)} of Debian {release} into {tree}", file=sys.stderr)
            partial = home / "partial"
            shutil.rmtree(partial, ignore_errors=True)
            mode = "--mode=root" if os.geteuid() == 0 else "--mode=chrootless"
            options = (mode, "--variant=extract", "--format=directory", f"--include={','.join(packages)}")
            run("mmdebstrap", *options, release, partial, mirror(), timeout=_PATIENCE)
            partial.rename(tree)
    return tree


def cache_folder() -> Path:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "netlab")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def mirror() -> str:
    """The Debian archive that this machine's apt uses."""
    targets = run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").stdout.split()
    if not targets:
        raise UnavailableError("apt knows no Debian archive: run `apt-get update`, or add one to its sources")
    return targets[0]


if __name__ == "__main__":
    try:
        for each in sys.argv[1:]:
            peer_program("ospfd", each)
    except LabError as error:
        sys.exit(f"netlab: {error}")
