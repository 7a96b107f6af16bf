"""A flow of numbered packets in one direction, a thousand a second, counted where they arrive.

A process of its own sends and receives, so that the lab's threads cannot hold it up. Each millisecond is a
turn, whose number its packet carries, and has one byte in a file that both processes map.
"""

import mmap
import os
import socket
import struct
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from netlab.errors import LabError
from netlab.namespace import Namespace
from netlab.processes import ProcessGroup

INTERVAL = 0.001
_MOST_TURNS = 1 << 26  # over 18 hours. The file is sparse
_IN_FLIGHT = 50  # the newest turns, which are not judged yet
_SKIPPED, _MISSING = 0, 255  # any other byte is the number of links over which the packet arrived
_TTL = 64
_IP_RECVTTL = 12
_NUMBER = struct.Struct("I")


class Reading(NamedTuple):
    sent: int
    lost: int
    by_hops: dict[int, int]  # how many arrived over so many links
    longest_pause: float  # seconds of skipped turns. What happened meanwhile was not seen


def _map_turns(folder: Path) -> mmap.mmap:
    with (folder / "turns").open("a+b") as stream:
        stream.truncate(_MOST_TURNS)
        return mmap.mmap(stream.fileno(), 0)


def _turn(began: float) -> int:
    return int((time.monotonic() - began) / INTERVAL)


class Flow:
    def __init__(
        self, processes: ProcessGroup, sender: Namespace, receiver: Namespace, source: str, to: Sequence[str]
    ) -> None:
        """The packets go to each address of `to` in turn. All must be the receiver's."""
        self._folder = Path(tempfile.mkdtemp(prefix=".flow-", dir=processes.folder))
        (self._folder / "to").write_text(" ".join(to))
        self._turns, self._began = _map_turns(self._folder), time.monotonic()
        arguments = map(str, (self._folder, self._began, sender.path, receiver.path, source))
        env = {"PYTHONPATH": str(Path(__file__).parents[1])}
        self.process = processes.spawn(
            [sys.executable, "-m", __name__, *arguments], self._folder / "log", env
        )

    def mark(self) -> int:
        """The next turn to be judged."""
        if self.process.poll() is not None:
            raise LabError(f"the flow has ended: {(self._folder / 'log').read_text()}")
        return max(0, _turn(self._began) - _IN_FLIGHT)

    def since(self, mark: int, until: int | None = None) -> Reading:
        turns = self._turns[mark : self.mark() if until is None else until]
        by_hops = Counter(turns)
        sent, lost = len(turns) - by_hops.pop(_SKIPPED, 0), by_hops.pop(_MISSING, 0)
        pause = max((len(list(run)) for fate, run in groupby(turns) if fate == _SKIPPED), default=0)
        return Reading(sent, lost, dict(by_hops), pause * INTERVAL)

    def takes(self, hops: int, turns: int = 100, since: int = 0) -> bool:
        """Whether most of the last turns, all after that mark, had a packet, and each took so many links."""
        end = self.mark()
        fates = self._turns[max(0, end - turns) : end]
        arrived, skipped = fates.count(hops), fates.count(_SKIPPED)
        return end - turns >= since and arrived + skipped == turns and arrived > skipped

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


def _take_turns(
    parity: int, folder: Path, began: float, sender: socket.socket, receiver: socket.socket
) -> None:
    """Every other one, on half of the cores: moving a large FIB holds one core in the kernel for 15 ms."""
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cores[parity::2] or cores)
    with suppress(PermissionError):  # without it the pauses are longer, and the readings say so
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    turns, addresses, port = (
        _map_turns(folder),
        (folder / "to").read_text().split(),
        receiver.getsockname()[1],
    )
    while True:
        # Missed turns are skipped: a burst to catch up would all meet the same instant.
        number = _turn(began) + 1
        number += (number + parity) % 2
        time.sleep(max(0, began + number * INTERVAL - time.monotonic()))
        if _turn(began) > number + 1:
            continue
        with suppress(OSError):  # no route, so it is lost
            sender.sendto(_NUMBER.pack(number), (addresses[number % len(addresses)], port))
        with suppress(BlockingIOError):
            while True:
                payload, ((_, _, ttl),), _, _ = receiver.recvmsg(_NUMBER.size, socket.CMSG_SPACE(4))
                turns[_NUMBER.unpack(payload)[0]] = _TTL + 1 - _NUMBER.unpack(ttl)[0]
        turns[number] = turns[number] or _MISSING


def _main(folder: str, began: str, sender: str, receiver: str, source: str) -> None:
    even, odd = [(n, Path(folder), float(began), _open(sender, source), _open(receiver, "")) for n in (0, 1)]
    threading.Thread(target=_take_turns, args=odd, daemon=True).start()
    _take_turns(*even)


if __name__ == "__main__":
    _main(*sys.argv[1:])
