"""The README's walk-through, word for word, with a wheel installed outside the checkout."""

import shutil
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from netlab.programs import run
from tests.netns.walk_through import walk_through

ROOT = Path(__file__).parents[2]


def install_wheel(folder, borrowing):
    source = folder / "source"
    shutil.copytree(ROOT / "ospfsigd", source / "ospfsigd", ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md":
        shutil.copy(ROOT / name, source)
    venv.create(folder / "venv")
    pip = (sys.executable, "-m", "pip", "--python", folder / "venv/bin/python")
    options = ["--no-deps", *["--no-build-isolation"] * borrowing]
    run(sys.executable, "-m", "pip", "wheel", *options, "--wheel-dir", folder, source, timeout=300)
    shutil.rmtree(source)
    run(*pip, "install", "--no-compile", *["--no-deps"] * borrowing, *folder.glob("*.whl"), timeout=300)
    if borrowing:
        (packages,) = folder.glob("venv/lib/*/site-packages")
        (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return folder / "venv/bin"


@pytest.mark.parametrize("libraries", ["borrowed", pytest.param("newest", marks=pytest.mark.soak)])
def test_your_first_two_routers(tmp_path, libraries):
    """That the declared libraries are all that is needed is also shown by tests/daemon/test_install.py."""
    walk_through(ROOT / "README.md", install_wheel(tmp_path, libraries == "borrowed"))
