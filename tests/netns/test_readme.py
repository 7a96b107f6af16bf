"""The README's walk-through, word for word, with a wheel installed outside the checkout."""

import shutil
import sys
import venv
from pathlib import Path

from netlab.programs import run
from tests.netns.walk_through import walk_through

ROOT = Path(__file__).parents[2]


def install_wheel(folder):
    source = folder / "source"
    shutil.copytree(ROOT / "ospfsigd", source / "ospfsigd", ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md":
        shutil.copy(ROOT / name, source)
    venv.create(folder / "venv")
    pip = (sys.executable, "-m", "pip", "--python", folder / "venv/bin/python")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, source, timeout=300)
    shutil.rmtree(source)
    run(*pip, "install", "--no-compile", *folder.glob("*.whl"), timeout=300)
    return folder / "venv/bin"


def test_your_first_two_routers(tmp_path):
    walk_through(ROOT / "README.md", install_wheel(tmp_path))
