"""Python environments other than `.venv`. Each is kept under build/ until its recipe changes."""

import fcntl
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
BUILD = ROOT / "build"


def environment(folder, *requirements, python=sys.executable, recipe=""):
    """A virtual environment with what `pip install REQUIREMENTS` gives. `recipe` is what else it rests on."""
    stamp, wanted = folder / "recipe", "\n".join(map(str, (python, *requirements, recipe)))
    folder.parent.mkdir(parents=True, exist_ok=True)
    with folder.with_name(f"{folder.name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not stamp.exists() or stamp.read_text() != wanted:
            print(f"Setting up {folder}", file=sys.stderr, flush=True)
            shutil.rmtree(folder, ignore_errors=True)
            subprocess.run([python, "-m", "venv", "--without-pip", folder], check=True)
            pip = [
                sys.executable,
                "-m",
                "pip",
                "--python",
                folder / "bin/python",
                "--disable-pip-version-check",
            ]
            if subprocess.run([*pip, "install", "--quiet", "pip", *requirements]).returncode:
                sys.exit(f"Cannot install {' '.join(map(str, requirements))}")
            stamp.write_text(wanted)
    return folder
