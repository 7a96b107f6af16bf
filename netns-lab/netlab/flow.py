"""A flow of numbered packets in one direction, a thousand a second, counted where they arrive.

A process of its own sends and receives, so that the lab's threads cannot hold it up. It notes each packet
in a file that both map.
"""

import mmap
import os
import socket
import struct
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import cycle, pairwise
from pathlib import Path
from typing import NamedTuple

from netlab.errors import LabError
from netlab.namespace import Namespace
from netlab.processes import ProcessGroup

INTERVAL = 0.001
_MOST_PACKETS = 1 << 24  # over four hours. The file is sparse
_IN_FLIGHT = 50  # the newest packets, which are not judged yet
_TTL = 64
_IP_RECVTTL = 12
_NUMBER = struct.Struct("I")


class Reading(NamedTuple):
    sent: int
    lost: int
    by_hops: dict[int, int]  # how many arrived over so many links
    longest_pause: float  # seconds between two packets. What happened meanwhile was not seen


class _Log:
    def __init__(self, file: Path) -> None:
        with file.open("r+b") as stream:
            stream.truncate(8 + 9 * _MOST_PACKETS)
            view = memoryview(mmap.mmap(stream.fileno(), 0))
        self.count = view[:8].cast("Q")
        self.sent_at = view[8:-_MOST_PACKETS].cast("d")
        self.hops = view[-_MOST_PACKETS:]  # 0 until it arrives


class Flow:
    def __init__(
        self, processes: ProcessGroup, sender: Namespace, receiver: Namespace, source: str, to: Sequence[str]
    ) -> None:
        """The packets go to each address of `to` in turn. All must be the receiver's."""
        self._folder = Path(tempfile.mkdtemp(prefix=".flow-", dir=processes.folder))
        (self._folder / "to").write_text(" ".join(to))
        (self._folder / "packets").touch()
        self._log = _Log(self._folder / "packets")
        command = sys.executable, "-m", "netlab.flow", str(self._folder), sender.path, receiver.path, source
        env = {"PYTHONPATH": str(Path(__file__).parents[1])}
        self.process = processes.spawn(command, self._folder / "errors", env)

    def mark(self) -> int:
        """The number of the next packet to be judged."""
        if self.process.poll() is not None:
            raise LabError(f"the flow has ended: {(self._folder / 'errors').read_text()}")
        return max(0, self._log.count[0] - _IN_FLIGHT)

    def since(self, mark: int, until: int | None = None) -> Reading:
        end = self.mark() if until is None else until
        by_hops = Counter(self._log.hops[mark:end])
        pauses = (later - earlier for earlier, later in pairwise(self._log.sent_at[mark:end]))
        return Reading(end - mark, by_hops.pop(0, 0), dict(by_hops), max(pauses, default=0))

    def takes(self, hops: int, packets: int = 100, since: int = 0) -> bool:
        """Whether each of the last so many packets, all later than that mark, arrived over so many links."""
        end = self.mark()
        return end - packets >= since and self._log.hops[end - packets : end] == bytes([hops]) * packets

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()


def _open(namespace: str, address: str) -> socket.socket:
    with Namespace(namespace).entered():
        opened = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    opened.bind((address, 0))
    opened.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, _TTL)
    opened.setsockopt(socket.IPPROTO_IP, _IP_RECVTTL, 1)
    for buffer in socket.SO_SNDBUF, socket.SO_RCVBUF:
        opened.setsockopt(socket.SOL_SOCKET, buffer, 1 << 22)
    return opened


def _run(folder: Path, sender: socket.socket, receiver: socket.socket) -> None:
    log = _Log(folder / "packets")
    targets = cycle([(each, receiver.getsockname()[1]) for each in (folder / "to").read_text().split()])
    with suppress(PermissionError):  # without it the pauses are longer, and the readings say so
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    due = time.monotonic()
    for number in range(_MOST_PACKETS):
        log.sent_at[number] = now = time.monotonic()
        with suppress(OSError):  # no route, so it is lost
            sender.sendto(_NUMBER.pack(number), next(targets))
        with suppress(BlockingIOError):
            while True:
                payload, ((_, _, ttl),), _, _ = receiver.recvmsg(_NUMBER.size, socket.CMSG_SPACE(4))
                log.hops[_NUMBER.unpack(payload)[0]] = _TTL + 1 - _NUMBER.unpack(ttl)[0]
        log.count[0] = number + 1
        # Missed turns are skipped: a burst to catch up would all meet the same instant.
        due += INTERVAL * (1 + (now - due) // INTERVAL)
        time.sleep(max(0, due - time.monotonic()))


if __name__ == "__main__":
    _, where, sending, receiving, source_address = sys.argv
    _run(Path(where), _open(sending, source_address), _open(receiving, ""))
