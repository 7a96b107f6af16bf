"""What a process tells the kernel about itself."""

import ctypes
import resource
from contextlib import suppress

_PR_SET_DUMPABLE = 4
_PR_SET_NAME = 15


def forbid_core_dumps() -> None:
    """A dump would hold private keys, and RLIMIT_CORE does not bind a pipe such as systemd-coredump's."""
    ctypes.CDLL(None).prctl(_PR_SET_DUMPABLE, ctypes.c_ulong(0))


def allow_many_files() -> None:
    """An interface with BFD takes four sockets, and the usual soft limit is 1,024."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(OSError, ValueError):  # a sandbox may forbid the call
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def set_process_name(name: str) -> None:
    ctypes.CDLL(None).prctl(_PR_SET_NAME, name.encode())
