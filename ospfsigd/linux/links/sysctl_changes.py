"""The interface sysctls that we have changed, and what they were. Netlink works where /proc/sys is closed.

The list is kept in a file beside the control socket, so that it outlasts a crash but not a reboot.
"""

import json
import os
import socket
import struct
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pyroute2.netlink import NLM_F_REQUEST
from pyroute2.netlink.rtnl import RTM_GETLINK, RTM_SETLINK

from ospfsigd.common.files import read_bounded, write_atomically
from ospfsigd.linux.links.devices import LinkMessage
from ospfsigd.linux.netlink.sockets import HEADER, NetlinkSocket, attributes, encode_attribute

IGNORE_LINKDOWN = "ignore_routes_with_linkdown"
RP_FILTER = "rp_filter"

_NUMBERS = {RP_FILTER: 8, IGNORE_LINKDOWN: 29}  # IPV4_DEVCONF_*, which count from 1
_IFLA_AF_SPEC, _IFLA_INET_CONF = 26, 1
_LINK = struct.Struct("=4xi8x")  # ifinfomsg: the index
_VALUE = struct.Struct("=i")
_LARGEST_FILE = 1 << 24


class Sysctl(NamedTuple):
    ifindex: int  # which a rename does not change
    setting: str


class Change(NamedTuple):
    former: int
    value: int


def values_in(link: dict[int, bytes]) -> dict[str, int]:
    """Empty for a link that cannot have IPv4."""
    families = attributes(link.get(_IFLA_AF_SPEC, b""))
    packed = attributes(families.get(socket.AF_INET, b"")).get(_IFLA_INET_CONF, b"")
    values = memoryview(packed).cast("i")
    return {name: values[number - 1] for name, number in _NUMBERS.items() if number <= len(values)}


def _request(message_type: int, ifindex: int, rest: bytes = b"") -> bytes:
    body = _LINK.pack(ifindex) + rest
    return HEADER.pack(HEADER.size + len(body), message_type, NLM_F_REQUEST) + body


def _whose_indexes() -> str:
    """An index means nothing after a reboot, or in another namespace."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {os.readlink('/proc/thread-self/ns/net')}"
    except OSError:
        return ""


class SysctlChanges:
    def __init__(self, kernel: NetlinkSocket, control_socket: Path) -> None:
        """It takes over those that a former run left."""
        self._kernel = kernel
        self.path = Path(f"{control_socket}.sysctls")
        self._host = _whose_indexes()
        self.made: dict[Sysctl, Change] = {}
        with suppress(OSError, ValueError, TypeError, LookupError, RecursionError):  # then they just stay
            stored = json.loads(read_bounded(self.path, _LARGEST_FILE))
            for index, setting, former, value in stored["changes"] if stored["host"] == self._host else ():
                if setting in _NUMBERS and all(each in range(1 << 31) for each in map(int, (index, former))):
                    self.made[Sysctl(int(index), setting)] = Change(int(former), int(value))
        self._stored = dict(self.made)

    @property
    def unstored(self) -> bool:
        return self.made != self._stored

    def read(self, sysctl: Sysctl) -> int | None:
        """None if the link has gone."""
        answer = self._kernel.ask(_request(RTM_GETLINK, sysctl.ifindex))
        return values_in(LinkMessage.decode(answer.data).attributes).get(sysctl.setting) if answer else None

    def original(self, sysctl: Sysctl) -> int | None:
        """What it would be without us."""
        return self.made[sysctl].former if sysctl in self.made else self.read(sysctl)

    def drop_if_overruled(self, sysctl: Sysctl) -> bool:
        """A value that someone else has set since is not ours to put back."""
        overruled = self.read(sysctl) != self.made[sysctl].value
        if overruled:
            del self.made[sysctl]
        return overruled

    def change(self, sysctl: Sysctl, change: Change) -> None:
        """Raises OSError. A change to the former value ends our claim."""
        nested = _VALUE.pack(change.value)
        for attribute in _NUMBERS[sysctl.setting], _IFLA_INET_CONF, socket.AF_INET, _IFLA_AF_SPEC:
            nested = encode_attribute(attribute, nested)
        for refusal in self._kernel.request(_request(RTM_SETLINK, sysctl.ifindex, nested)):
            raise OSError(refusal.code, refusal.explanation)
        if change.value == change.former:
            del self.made[sysctl]
        else:
            self.made[sysctl] = change

    def put_back(self) -> int:
        """All that are still ours, and gives their number. Raises OSError."""
        ours = [(each, old) for each, (old, _) in list(self.made.items()) if not self.drop_if_overruled(each)]
        for sysctl, former in ours:
            self.change(sysctl, Change(former, former))
        self.store()
        return len(ours)

    def store(self) -> None:
        """Raises OSError."""
        made = dict(self.made)
        if made:
            document = {"host": self._host, "changes": [[*each, *change] for each, change in made.items()]}
            write_atomically(self.path, json.dumps(document).encode(), as_folders_owner=True)
        elif self._stored:
            self.path.unlink(missing_ok=True)
        self._stored = made
