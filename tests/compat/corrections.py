"""A pytest plugin: the release's tests that corrected.txt lists are expected to differ."""

from pathlib import Path

import pytest


def read(path):
    """The reason for each node id or prefix."""
    reasons = {}
    for number, line in enumerate(path.read_text().splitlines(), 1):
        if line.strip() and not line.startswith("#"):
            prefix, _, reason = (part.strip() for part in line.partition(" #"))
            if not reason or not prefix.startswith("tests/"):
                raise pytest.UsageError(f"{path}:{number}: expected `tests/FILE::TEST  # reason`")
            reasons[prefix] = reason
    return reasons


def pytest_addoption(parser):
    parser.addoption("--corrected", type=Path)


def pytest_collection_modifyitems(config, items):
    for prefix, reason in read(config.getoption("corrected")).items():
        for item in items:
            if item.nodeid.startswith(prefix):
                item.add_marker(pytest.mark.xfail(reason=reason))
