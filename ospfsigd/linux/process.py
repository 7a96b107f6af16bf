"""What a process tells the kernel about itself."""

import ctypes

_PR_SET_DUMPABLE = 4
_PR_SET_NAME = 15


def forbid_core_dumps() -> None:
    """A dump would hold private keys, and RLIMIT_CORE does not bind a pipe such as systemd-coredump's."""
    ctypes.CDLL(None).prctl(_PR_SET_DUMPABLE, ctypes.c_ulong(0))


def set_process_name(name: str) -> None:
    ctypes.CDLL(None).prctl(_PR_SET_NAME, name.encode())
