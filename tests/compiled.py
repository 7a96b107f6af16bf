"""Install the compiled build in a folder of its own. It is built again whenever a source has changed."""

import argparse
import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib.metadata import version
from pathlib import Path

from tests.environments import ROOT


def sources():
    package = [*ROOT.glob("ospfsigd/**/*.py"), ROOT / "ospfsigd/py.typed"]
    return sorted([*package, ROOT / "setup.py", ROOT / "pyproject.toml", ROOT / "README.md"])


def copy_sources(folder):
    """pip builds where the sources are, and nothing compiled may lie in the checkout."""
    for path in sources():
        copy = folder / path.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, copy)


def recipe(folder, flags):
    digest = hashlib.sha256(f"{folder} {sys.executable} {sys.version} {version('mypy')} {flags}".encode())
    for path in sources():
        if path.suffix != ".md":
            digest.update(bytes(path) + path.read_bytes())
    return digest.hexdigest()


def install(folder, flags):
    """A virtual environment that holds only ospfsigd, and finds all else where this Python does."""
    subprocess.run([sys.executable, "-m", "venv", "--clear", "--without-pip", folder], check=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    (packages / "borrowed.pth").write_text(f"{sysconfig.get_path('purelib')}\n{ROOT}\n{ROOT}/netns-lab\n")
    pip = [folder / "bin/python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    options = "--no-deps", "--no-build-isolation", "--ignore-installed"
    with tempfile.TemporaryDirectory() as scratch:
        copy_sources(Path(scratch))
        environment = os.environ | {"OSPFSIGD_COMPILE": "1", "CFLAGS": flags}
        if subprocess.run([*pip, *options, scratch], env=environment).returncode:
            sys.exit("The compiled build failed")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.compiled", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--quick", action="store_true", help="do not optimise: for tests, not for measuring")
    arguments = parser.parse_args()
    folder, flags = arguments.folder.absolute(), "-O0" if arguments.quick else "-O2"
    stamp = folder / "recipe"
    if folder.exists() and any(folder.iterdir()) and not any(folder.glob("lib/*/site-packages/borrowed.pth")):
        parser.error(f"{folder} holds something else, which would be lost")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with folder.with_name(f"{folder.name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        wanted = recipe(folder, flags)
        if not stamp.exists() or stamp.read_text() != wanted:
            print(f"Compiling the core into {arguments.folder}", file=sys.stderr, flush=True)
            install(folder, flags)
            stamp.write_text(wanted)


if __name__ == "__main__":
    main()
