"""The speeds of links, as ethtool shows them. /sys/class/net may be another network namespace's."""

import fcntl
import socket
import struct
from array import array
from collections.abc import Callable, Iterable
from dataclasses import replace

from ospfsigd.common.timers import Clock
from ospfsigd.common.work import WorkQueue
from ospfsigd.linux.pacing import SLICE
from ospfsigd.protocol.base.host import Link

POLL_INTERVAL = 5.0  # a bond's or a tap's speed changes with no event
POLLED_AT_ONCE = 20

_SIOCETHTOOL = 0x8946
_ETHTOOL_GSET = 1
_COMMAND = struct.Struct("=I8xH14xH14x")  # struct ethtool_cmd: cmd, speed, speed_hi
_REQUEST = struct.Struct("16sP16x")  # struct ifreq
_UNKNOWN = (0xFFFF, 0xFFFFFFFF)


def speed_of(name: str) -> int | None:
    """In Mbit/s. None if the driver does not answer, and 0 if its answer is "unknown"."""
    command = array("B", _COMMAND.pack(_ETHTOOL_GSET, 0, 0))
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
            fcntl.ioctl(sock, _SIOCETHTOOL, _REQUEST.pack(name.encode(), command.buffer_info()[0]))
    except OSError:
        return None
    _, low, high = _COMMAND.unpack(command)
    speed: int = high << 16 | low
    return 0 if speed in _UNKNOWN else speed or None


class LinkSpeeds:
    """Passes links on with their speeds. Asking can be slow, so only links whose cost needs it are asked."""

    def __init__(self, clock: Clock, tell: Callable[[list[Link], list[int]], None]) -> None:
        """`tell` gets the links that have changed, and the indexes of those that have gone."""
        self._tell = tell
        self._wanted: frozenset[str] = frozenset()
        self._links: dict[int, Link] = {}
        self._unpolled: WorkQueue[int] = WorkQueue()
        self._timer = clock.timer(self._poll)

    def configure(self, names: Iterable[str]) -> None:
        """Names and globs. A link that is new among them is asked at once, so as to have no other cost."""
        former, self._wanted = self._wanted, frozenset(names)
        if added := self._wanted - former:
            self._ask([link for link in self._links.values() if link.is_among(added)])
            self._timer.fire_within(POLL_INTERVAL)

    def update(self, links: list[Link], gone: list[int]) -> None:
        for index in gone:
            self._links.pop(index, None)
        links = [self._measured(link) for link in links]
        self._links.update((link.index, link) for link in links)
        self._tell(links, gone)

    def _poll(self) -> None:
        if not self._unpolled:
            self._unpolled.extend(self._links)
        self._ask(
            [self._links[index] for index in self._unpolled.take(POLLED_AT_ONCE) if index in self._links]
        )
        if self._wanted:
            self._timer.start(SLICE if self._unpolled else POLL_INTERVAL)

    def _ask(self, links: list[Link]) -> None:
        if changed := [new for link in links if (new := self._measured(link)) is not link]:
            self._links.update((link.index, link) for link in changed)
            self._tell(changed, [])

    def _measured(self, link: Link) -> Link:
        speed = speed_of(link.name) if link.up and link.is_among(self._wanted) else link.speed_mbps
        return link if speed == link.speed_mbps else replace(link, speed_mbps=speed)
