"""What a daemon costs, and whether it stays responsive."""

import ctypes
import os
import re
import socket
import struct
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from bench.stage.sockets import SO_TIMESTAMPNS, TIMESPEC, ospf_socket
from netlab.routers.base import Router
from netlab.routers.ospfsigd import Ospfsigd
from ospfsigd.wire.packets import HELLO, IP_HEADER_SIZE

PROBE_PAUSE = 0.05
_CPUCLOCK_SCHED = 2  # as in clock_getcpuclockid(3). /proc counts only whole ticks
_SO_ATTACH_FILTER = 26
_ONLY_HELLOS = (  # classic BPF
    (0x30, 0, 0, IP_HEADER_SIZE + 1),  # load the OSPF packet type
    (0x15, 0, 1, HELLO),
    (0x06, 0, 0, 0xFFFF),
    (0x06, 0, 0, 0),
)


def _processes(router: Router) -> list[Path]:
    """The folders in /proc of its daemons, and then of any workers that they have started."""
    found = [Path(f"/proc/{process.pid}") for process in router.daemons.values()]
    for folder in found:
        for children in folder.glob("task/*/children"):
            with suppress(FileNotFoundError, ProcessLookupError):  # a thread that has just ended
                found += [Path("/proc", pid) for pid in children.read_text().split()]
    return found


def memory(router: Router, field: str = "VmHWM", workers: bool = True) -> int:
    """In bytes: the peak resident size, or with VmRSS the present one."""
    statuses = ""
    for folder in _processes(router)[: None if workers else len(router.daemons)]:
        with suppress(OSError):  # a worker that has just ended
            statuses += (folder / "status").read_text()
    return 1024 * sum(map(int, re.findall(rf"{field}:\s+(\d+)", statuses)))


def cpu_seconds(router: Router) -> float:
    """In all its threads and workers, and in the kernel on their behalf."""
    seconds = 0.0
    for folder in _processes(router):
        with suppress(OSError):  # a worker that has just ended
            of_ended_children = (folder / "stat").read_text().rpartition(")")[2].split()[13:15]
            seconds += sum(map(int, of_ended_children)) / os.sysconf("SC_CLK_TCK")
            seconds += time.clock_gettime(~int(folder.name) << 3 | _CPUCLOCK_SCHED)
    return seconds


def bytes_written(router: Router) -> int:
    """To files. The kernel counts the pages that it dirties for a disk, and none for a tmpfs."""
    counters = "".join((folder / "io").read_text() for folder in _processes(router))
    return max(
        sum(map(int, re.findall(rf"^{name}: (\d+)", counters, re.M))) for name in ("wchar", "write_bytes")
    )


class HelloLog:
    """The Hellos that reach `listener`. The kernel notes their times, so nothing need be reading."""

    def __init__(self, listener: Router) -> None:
        port = listener.node.ports[0]
        self._interval = port.options.hello_interval
        self._last: float | None = None
        self.socket = ospf_socket(listener, port)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        program = ctypes.create_string_buffer(b"".join(struct.pack("=HBBI", *each) for each in _ONLY_HELLOS))
        reference = struct.pack("HP", len(_ONLY_HELLOS), ctypes.addressof(program))
        self.socket.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, reference)

    def lateness(self) -> list[float]:
        """Of each Hello since the last call: by how much its gap exceeded the interval."""
        found = []
        with suppress(BlockingIOError):
            while True:
                seconds, nanoseconds = TIMESPEC.unpack(self.socket.recvmsg(1, 64)[1][0][2])
                before, self._last = self._last, seconds + nanoseconds / 1e9
                if before is not None:
                    found.append(max(0.0, self._last - before - self._interval))
        if self._last is not None and (overdue := time.time() - self._last - self._interval) > 0:
            found.append(overdue)
        return found


@contextmanager
def asking(router: Router, answers: list[float]) -> Iterator[None]:
    """Meanwhile ask ospfsigd for its neighbors again and again, and add how long each answer took."""

    def keep_asking(daemon: Ospfsigd) -> None:
        while True:
            began = time.monotonic()
            daemon.show("neighbors")
            answers.append(time.monotonic() - began)
            if enough.wait(PROBE_PAUSE):
                return

    enough = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        asker = pool.submit(keep_asking, router) if isinstance(router, Ospfsigd) else None
        try:
            yield
        finally:
            enough.set()
        if asker:
            asker.result()
