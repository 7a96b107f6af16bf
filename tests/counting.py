"""Cost is tested by counting, since time depends on the machine."""

import gc
import sys

import nacl

REMEMBERED = tuple(nacl.__path__)


def calls_in(action):
    """How many functions it calls, built-in ones too. Each step of a generator counts as one.

    What depends on earlier tests is left out: the collector's callbacks, and the making of a signature
    that may be remembered.
    """
    calls = 0

    def count(frame, event, _argument):
        nonlocal calls
        calls += event in ("call", "c_call") and not frame.f_code.co_filename.startswith(REMEMBERED)

    former = sys.getprofile()
    gc.disable()
    sys.setprofile(count)
    try:
        action()
    finally:
        sys.setprofile(former)
        gc.enable()
    return calls
