"""The `lab` fixture (see docs/lab.md), and those of a bare kernel."""

from contextlib import ExitStack, closing

import pytest

from netlab.errors import LabError
from netlab.lab import Lab
from netlab.namespace import Namespace
from netlab.privileges import become_root
from tests.netns.kernel import Host
from tests.netns.large_tables import Watcher

LABS = pytest.StashKey[list[Lab]]()


@pytest.fixture
def lab(request):
    """A function from a topology to a running lab, which lasts until the test ends."""
    labs = request.node.stash[LABS] = []
    with ExitStack() as cleanup:

        def make(topology, start=True):
            labs.append(cleanup.enter_context(Lab(topology)))
            return labs[-1].start() if start else labs[-1]

        yield make
        for each in labs:
            each.check_health()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    # A lab's own errors already end with its logs.
    if call.when == "call" and report.failed and not (call.excinfo and call.excinfo.errisinstance(LabError)):
        report.sections += [("lab", each.report()) for each in item.stash.get(LABS, ())]
    return report


@pytest.fixture
def host():
    become_root()
    with closing(Namespace()) as namespace, namespace.entered():
        yield Host(namespace)


@pytest.fixture
def watcher(host, monkeypatch):
    return Watcher(host, monkeypatch)
