"""Renew the list of slow simulator tests that reach no compiled line which the other tests miss.

`make test` runs them on the pure build only, and `make soak` on both. The arguments are pytest's.
"""

import ast
import sys
import time
from collections import Counter, defaultdict
from pathlib import Path

import pytest

from tests.environments import ROOT

LIST = Path(__file__).with_suffix(".txt")
SLOW_SHARE = 0.45  # of the test functions


def function_of(item):
    return item.nodeid.partition("[")[0]


def compiled_patterns():
    statements = ast.parse((ROOT / "setup.py").read_text()).body
    values = {node.targets[0].id: node.value for node in statements if type(node) is ast.Assign}
    return [f"ospfsigd/{name}.py" for name in values["COMPILED"].value.split()]


def repeats(lines, seconds):
    """Both are by test function. The slowest goes first."""
    reached_by = Counter(line for reached in lines.values() for line in reached)
    for name in sorted(seconds, key=seconds.get, reverse=True)[: int(len(seconds) * SLOW_SHARE)]:
        if all(reached_by[line] > 1 for line in lines[name]):
            reached_by.subtract(lines[name])
            yield name


class Tracer:
    def __init__(self):
        self.files = {str(path) for pattern in compiled_patterns() for path in ROOT.glob(pattern)}
        self.lines, self.seconds = defaultdict(set), Counter()

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        reached, began = self.lines[function_of(item)], time.process_time()

        def note(frame, *_):
            if frame.f_code.co_filename in self.files:
                reached.add((frame.f_code.co_filename, frame.f_lineno))
                return note
            return None

        sys.settrace(note)
        try:
            return (yield)
        finally:
            sys.settrace(None)
            self.seconds[function_of(item)] += time.process_time() - began


if __name__ == "__main__":
    tracer = Tracer()
    if status := pytest.main(["-q", "-m", "not soak and not pure", *sys.argv[1:]], plugins=[tracer]):
        sys.exit(status)
    found = sorted(repeats(tracer.lines, tracer.seconds))
    LIST.write_text("".join(f"{name}\n" for name in found if name.startswith("tests/sim/")))
