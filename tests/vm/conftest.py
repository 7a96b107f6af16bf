"""Each fixture sets up what it finds missing, so any test can run alone, and they share what is slow."""

from pathlib import Path

import pytest

from netlab.errors import LabError
from tests.vm.guest import Guest
from tests.vm.network import Network
from tests.vm.package import Package


@pytest.fixture
def guest(request):
    guest = Guest()
    if not guest.running:
        pytest.exit("The guest is not running. `make test-vm` starts it.", returncode=1)
    request.node.journal_mark = guest.journal_mark()
    return guest


@pytest.fixture
def package(guest):
    """It is installed."""
    package = Package(guest)
    package.ensure()
    return package


@pytest.fixture
def network(guest, package):
    """Its `up` starts the two routers, or brings them back to a known state."""
    return Network(guest)


def pytest_collection_modifyitems(items):
    """The removal comes last, or the package would have to be installed twice."""
    items.sort(key=lambda item: item.path == Path(__file__).with_name("test_removal.py"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.failed and hasattr(item, "journal_mark"):
        try:
            journal = Guest().journal(item.journal_mark, "| tail -n 150")
        except LabError as error:
            journal = f"{error}\n{(Guest().folder / 'console').read_text(errors='replace')[-4000:]}"
        report.sections.append(("the guest's journal", journal))
    return report


@pytest.hookimpl(trylast=True)
def pytest_runtest_logreport(report):
    """The whole report comes only at the end, which may be ten minutes away."""
    if report.failed:
        print("", *(line for line in report.longreprtext.splitlines() if line.startswith("E ")), sep="\n")
