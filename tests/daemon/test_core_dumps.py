"""Only a process that is not dumpable is safe from a pipe in core_pattern. Workers: test_pool.py."""

import subprocess
import sys

import pytest

SAYS_IF_DUMPABLE = """
import atexit, ctypes
from ospfsigd.cli.{} import main

PR_GET_DUMPABLE = 3
atexit.register(lambda: print("dumpable:", ctypes.CDLL(None).prctl(PR_GET_DUMPABLE)))
main()
"""


@pytest.mark.parametrize("program", ["daemon", "te"])
def test_a_program_that_may_hold_a_key_is_not_dumpable(program):
    command = [sys.executable, "-c", SAYS_IF_DUMPABLE.format(program), "--version"]
    assert subprocess.check_output(command, text=True).endswith("dumpable: 0\n")
