"""What holds for every test: the right to make namespaces, their order, and no quiet skips under CI."""

import fcntl
import functools
import gc
import os
import signal
import time
from contextlib import suppress
from pathlib import Path

import nacl.bindings
import pytest
from hypothesis import settings

from netlab.errors import UnavailableError
from netlab.privileges import become_root
from ospfsigd.common.build import COMPILED
from ospfsigd.common.journal import Journal
from tests import repeats
from tests.counters import undeclared

LONGEST = "test_large_network.py", "test_install.py", "test_readme.py", "test_bench.py"
FAILURES = Path(__file__).parents[1] / "build/test-failures.log"

# As under CI: fixed seeds, and no limit on an example's time, which a busy machine would exceed.
settings.load_profile("ci")
pytest.register_assert_rewrite("tests.netns")  # so that a failure in a helper shows its values too


def pytest_addoption(parser):
    parser.addoption("--compiled", action="store_true", help="fail unless the compiled build is under test")
    parser.addoption("--no-repeats", action="store_true", help="leave out the tests in tests/repeats.txt")


def pytest_configure(config):
    if config.getoption("compiled") and not COMPILED:
        raise pytest.UsageError("--compiled: the ospfsigd that this Python imports is not compiled")
    # A shell's background job ignores Ctrl-C, and so would every program that a test ends with it.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda *_: None)
    # Before there are threads or workers. If it fails, each test that needs it skips with the reason.
    with suppress(UnavailableError):
        become_root()


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The collector would take a tenth of the run, mostly to look at modules and tests again and again."""
    gc.set_threshold(50_000)
    collected = yield
    gc.freeze()
    return collected


@pytest.fixture(scope="session", autouse=True)
def remembered_signatures():
    """Simulated keys are seeded, so routers and tests repeat each other's sums. A refusal is never kept."""
    with pytest.MonkeyPatch.context() as patch:
        for name in "crypto_sign", "crypto_sign_open":
            patch.setattr(nacl.bindings, name, functools.lru_cache(30_000)(getattr(nacl.bindings, name)))
        yield


def pytest_collection_modifyitems(config, items):
    listed = set(repeats.LIST.read_text().split()) if config.getoption("no_repeats") else ()

    def is_left_out(item):
        return (COMPILED and item.get_closest_marker("pure")) or repeats.function_of(item) in listed

    config.hook.pytest_deselected(items=list(filter(is_left_out, items)))
    items[:] = [item for item in items if not is_left_out(item)]
    spread(items)


def spread(items):
    """Namespace tests mostly wait, so they are spread among those that compute. No long test is left last."""
    longest = [item for item in items if item.path.name in LONGEST]
    others = [item for item in items if item.path.name not in LONGEST]
    waiting = [item for item in others if item.path.parent.name == "netns"]
    computing = [item for item in others if item.path.parent.name != "netns"]
    places = {}  # a file's tests stay together, for the sake of its fixtures
    for group, end in (longest, 0.3), (waiting, 0.8), (computing, 1):
        for number, item in enumerate(group):
            places.setdefault(item.path, number / len(group) * end)
    items.sort(key=lambda item: (is_exclusive(item), places[item.path], item.path))


def is_exclusive(item):
    return item.get_closest_marker("exclusive") is not None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """The lock holds across workers, and across the pure and the compiled run."""
    with open(__file__) as this_file:
        fcntl.flock(this_file, fcntl.LOCK_EX if is_exclusive(item) else fcntl.LOCK_SH)
        return (yield)


@pytest.fixture(autouse=True)
def no_counter_is_born_at_one():
    counters, make = [], Journal.__init__

    def make_and_note(journal, clock):
        make(journal, clock)
        counters.append(journal.counters)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Journal, "__init__", make_and_note)
        yield
    assert undeclared(set().union(*counters)) == [], "add it to ospfsigd/control/metrics/counters.py"


def pytest_runtest_logreport(report):
    """A rare failure must outlast the terminal and the next run."""
    if report.failed and "PYTEST_XDIST_WORKER" not in os.environ:
        sections = "".join(f"--- {title}\n{text}\n" for title, text in report.sections)
        FAILURES.parent.mkdir(exist_ok=True)
        with FAILURES.open("a", errors="backslashreplace") as log:
            log.write(f"=== {time.strftime('%F %T')} {report.nodeid}\n{report.longreprtext}\n{sections}")


def fail_a_skip_under_ci(report):
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"Under CI a skip is a failure. {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(call):
    if call.excinfo and call.excinfo.errisinstance(UnavailableError):
        reason = str(call.excinfo.value)
        call.excinfo = pytest.CallInfo.from_call(lambda: pytest.skip(reason), call.when).excinfo
    return fail_a_skip_under_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return fail_a_skip_under_ci((yield))
