"""What a process tells the kernel about itself."""

import ctypes
import os
import resource
import signal
from contextlib import suppress
from pathlib import Path

_PR_SET_PDEATHSIG = 1
_PR_SET_DUMPABLE = 4
_PR_SET_NAME = 15


def forbid_core_dumps() -> None:
    """A dump would hold private keys, and RLIMIT_CORE does not bind a pipe such as systemd-coredump's."""
    ctypes.CDLL(None).prctl(_PR_SET_DUMPABLE, ctypes.c_ulong(0))


def be_first_to_go_for_memory() -> None:
    """While dumps are forbidden, our files in /proc are root's."""
    ctypes.CDLL(None).prctl(_PR_SET_DUMPABLE, ctypes.c_ulong(1))
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    forbid_core_dumps()


def end_with(parent: int) -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:  # it has gone already
        signal.raise_signal(signal.SIGKILL)


def allow_many_files() -> None:
    """An interface with BFD takes four sockets, and the usual soft limit is 1,024."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(OSError, ValueError):  # a sandbox may forbid the call
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def set_process_name(name: str) -> None:
    ctypes.CDLL(None).prctl(_PR_SET_NAME, name.encode())
