"""Running the release's tests, unedited, against today's package."""

import os
import shutil
import subprocess
from collections import Counter
from pathlib import Path

from tests.compat import corrections, release
from tests.environments import BUILD, ROOT, environment

HERE = Path(__file__).parent
CORRECTED = HERE / "corrected.txt"
TREE = BUILD / "compat/tree"


def lay_out_tree():
    """Today's checkout with the release's tests. The release's package is nowhere in it."""
    shutil.rmtree(TREE, ignore_errors=True)
    listing = ["git", "-C", ROOT, "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, text=True).split("\0"):
        source, target = ROOT / name, TREE / name
        if source.is_file():
            target.parent.mkdir(parents=True, exist_ok=True)
            if not name.startswith("tests/"):
                shutil.copy2(source, target)
            elif source.name != "__init__.py":
                target.touch()  # today's docs name it, and a test looks for what they name
    release.export(TREE, "tests")


def watched_environment():
    """One that has the tree installed, and in which each process says where it found the package."""
    recipe = (ROOT / "pyproject.toml").read_text()
    folder = environment(BUILD / "compat/venv", "-e", f"{TREE}[test]", recipe=recipe)
    (packages,) = folder.glob("lib/python*/site-packages")
    for name in "witness", "corrections":
        shutil.copy(HERE / f"{name}.py", packages / f"compat_{name}.py")
    (packages / "compat_witness.pth").write_text("import compat_witness\n")
    (folder / "imports").write_text("")
    (folder / "imports").chmod(0o666)  # a test runs the daemon as another user
    return folder


def only_today_was_imported(log):
    imports = [line.split("\t") for line in log.read_text().splitlines()]
    strangers = {place for place, _ in imports if not Path(place).is_relative_to(TREE)}
    if strangers or not imports:
        print(f"The package under test is {TREE}/ospfsigd, but the tests used {strangers or 'none'}")
        return False
    programs = Counter(program if program.startswith("ospfsig") else "python" for _, program in imports)
    counts = ", ".join(f"{count} {program}" for program, count in programs.most_common())
    print(f"All {len(imports)} processes that imported ospfsigd got today's: {counts}")
    return True


def run(pytest_arguments):
    """True if all is well."""
    reasons = corrections.read(CORRECTED)
    lay_out_tree()
    folder = watched_environment()
    pytest = [
        folder / "bin/python",
        "-m",
        "pytest",
        "-q",
        "-p",
        "compat_corrections",
        f"--corrected={CORRECTED}",
    ]
    env = os.environ | {"CI": "true"}  # so that a skip fails
    status = subprocess.run([*pytest, *pytest_arguments], cwd=TREE, env=env).returncode
    print(f"{len(reasons)} tests or groups of the release are expected to differ")
    for prefix, reason in reasons.items():
        print(f"  {prefix}: {reason}")
    return only_today_was_imported(folder / "imports") and status == 0
