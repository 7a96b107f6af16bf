"""Cost is tested by counting, since time depends on the machine."""

import sys


def calls_in(action):
    """How many functions it calls, built-in ones too. Each step of a generator counts as one."""
    calls = 0

    def count(_frame, event, _argument):
        nonlocal calls
        calls += event in ("call", "c_call")

    former = sys.getprofile()
    sys.setprofile(count)
    try:
        action()
    finally:
        sys.setprofile(former)
    return calls
