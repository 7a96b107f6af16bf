"""The source archive is enough to install from, to build the package from, and to test."""

import shutil
import subprocess
import sys
import tarfile

from tests.package.router import ROOT

# All of __pycache__: other tests' temporary files come and go there during the copy.
LITTER = shutil.ignore_patterns(
    ".git", ".venv", ".*_cache", ".hypothesis", "build", "dist", "*.egg-info", "__pycache__", "node_modules"
)


def files_in(folder):
    """With whether each can be run."""
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {(str(path.relative_to(folder)), bool(path.stat().st_mode & 0o100)) for path in paths}


def test_it_has_all_that_a_build_reads_and_no_key(tmp_path):
    tree = shutil.copytree(ROOT, tmp_path / "tree", ignore=LITTER)
    subprocess.run([tree / "systemd/copy-source.sh", tmp_path / "read"], check=True)
    (tree / "etc/router.key").write_text("secret")
    build = "import setuptools.build_meta as backend; backend.build_sdist('..')"
    subprocess.run([sys.executable, "-c", build], cwd=tree, check=True, capture_output=True)

    (archive,) = tmp_path.glob("ospfsigd-*.tar.gz")
    with tarfile.open(archive) as opened:
        held = {(each.name.partition("/")[2], bool(each.mode & 0o100)) for each in opened if each.isfile()}
    needed = {("Makefile", False), (".ci/need-packages", True), ("tests/conftest.py", False)}
    assert (files_in(tmp_path / "read") | needed) - held == set()
    assert ("etc/router.key", False) not in held
