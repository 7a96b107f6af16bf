"""pins.txt agrees with pyproject.toml and setup.py, and leaves nothing to chance."""

import re
import tomllib
from importlib.metadata import PackageNotFoundError, distribution

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.package.pins import pins
from tests.package.router import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def assert_pinned(requirements, pinned):
    """What a library needs in turn is known where its pinned version is installed, as it is in .venv."""
    for requirement in map(Requirement, requirements):
        if requirement.marker and not requirement.marker.evaluate({"extra": ""}):
            continue
        version = pinned.get(canonicalize_name(requirement.name))
        assert version and version in requirement.specifier, f"pins.txt does not satisfy {requirement}"
        try:
            library = distribution(requirement.name)
        except PackageNotFoundError:
            continue
        if library.version == version:
            assert_pinned(library.requires or (), pinned)


def test_all_that_the_program_needs_is_pinned():
    assert_pinned(PROJECT["project"]["dependencies"], pins("To run"))


def test_all_that_the_build_needs_is_pinned():
    to_compile = re.findall(r'"(mypy[<>=][^"]*)"', (ROOT / "setup.py").read_text())
    assert to_compile
    assert_pinned(PROJECT["build-system"]["requires"] + to_compile, pins("To run") | pins("To build"))
