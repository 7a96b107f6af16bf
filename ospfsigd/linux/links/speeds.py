"""The speeds of links, as ethtool shows them. /sys/class/net may be another network namespace's."""

import fcntl
import socket
import struct
from array import array
from collections.abc import Callable, Iterable
from dataclasses import replace

from ospfsigd.common.timers import Clock
from ospfsigd.protocol.base.host import Link

POLL_INTERVAL = 5.0  # a bond's or a tap's speed changes with no event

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

    def __init__(self, clock: Clock, tell: Callable[[list[Link]], None]) -> None:
        self._tell = tell
        self._wanted: tuple[str, ...] = ()
        self._links: list[Link] = []
        self._timer = clock.timer(self._poll)

    def configure(self, names: Iterable[str]) -> None:
        """Names and globs."""
        self._wanted = tuple(names)
        if self._wanted:
            self._poll()

    def update(self, links: list[Link]) -> None:
        self._links = self._measured(links) if self._wanted else links
        self._tell(self._links)

    def _poll(self) -> None:
        if self._wanted:
            self._timer.start(POLL_INTERVAL)
        if (links := self._measured(self._links)) != self._links:
            self._links = links
            self._tell(links)

    def _measured(self, links: list[Link]) -> list[Link]:
        return [
            replace(link, speed_mbps=speed_of(link.name)) if link.up and link.is_among(self._wanted) else link
            for link in links
        ]
