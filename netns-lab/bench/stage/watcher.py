"""The finish line: routes as they enter a router's kernel, seen on netlink."""

import errno
import math
import socket
import struct
import threading
from collections import deque
from time import monotonic

from pyroute2.netlink.rtnl import RTM_NEWROUTE, RTMGRP_IPV4_ROUTE
from pyroute2.netlink.rtnl.rtmsg import rtmsg

from bench.stage.script import Routes
from bench.stage.sockets import BulkReader, netlink_socket
from netlab.errors import LabError
from netlab.routers.base import Router
from ospfsigd.common.addresses import Prefix, parse_address
from ospfsigd.linux.netlink.sockets import decode

# The size, the type, the prefix length, the protocol, and RTA_DST, which the kernel puts after RTA_TABLE.
_START = struct.Struct("=IH11xB3xB18x4s")
# Waking a reader for every route would slow the daemon down. So while many are to come, it reads in batches.
_MANY = 500
_NAP = 0.002


def kernel_routes(router: Router) -> Routes:
    """As ip(8) lists them, apart from connected ones. With several next hops, the gateway is -1."""
    found = {prefix: [hop.address for hop in hops if hop.address] for prefix, hops in router.routes().items()}
    return {
        Prefix.parse(prefix): parse_address(gateways[0]) if len(gateways) == 1 else -1
        for prefix, gateways in found.items()
        if gateways
    }


class Race:
    def __init__(self, wanted: Routes) -> None:
        self.wanted = wanted
        self.began = math.nan
        self.arrived: dict[Prefix, float] = {}
        self.over = threading.Event()

    @property
    def seconds(self) -> float:
        return max(self.arrived.values()) - self.began


class RouteWatcher:
    def __init__(self, router: Router) -> None:
        self.socket = netlink_socket(router, socket.NETLINK_ROUTE, RTMGRP_IPV4_ROUTE)
        self.listening = True
        self.table: Routes = {}
        self.overruns = 0
        self._router = router
        self._protocol = int(router.kernel_protocol)
        self._gateways: dict[bytes, int] = {}  # by what follows the destination, which few routes differ in
        self._race = Race({})
        self._reader = BulkReader()
        self._read_at = 0.0
        self._undecoded: deque[tuple[float, bytes]] = deque()  # with when each batch was read
        self._undecoded_count = 0

    def fileno(self) -> int:
        return self.socket.fileno()

    def expect(self, routes: Routes) -> Race:
        """A race for those of the routes that are not so already."""
        self._race = Race({prefix: via for prefix, via in routes.items() if self.table.get(prefix, 0) != via})
        return self._race

    def step(self) -> float:
        if not self.listening and monotonic() < self._read_at:
            return self._read_at
        if self._read() and self._remaining() - self._undecoded_count >= _MANY:  # decoding can wait
            self.listening, self._read_at = False, monotonic() + _NAP
            return self._read_at
        self.listening = True
        if self._undecoded:
            self._decode(*self._undecoded.popleft())
        if self._undecoded:
            return 0
        if not self._remaining():
            self._race.over.set()
            self._race = Race({})
        return math.inf

    def _remaining(self) -> int:
        return len(self._race.wanted) - len(self._race.arrived)

    def _read(self) -> bool:
        """All that waits. True if there was any."""
        before = len(self._undecoded)
        try:
            while batch := self._reader.read(self.socket):
                self._undecoded.append((monotonic(), batch))
                self._undecoded_count += len(batch) // BulkReader.ROOM
                if len(batch) < BulkReader.MOST * BulkReader.ROOM:
                    break
        except OSError as error:
            if error.errno != errno.ENOBUFS:
                raise
            self._catch_up()
        return len(self._undecoded) > before

    def _decode(self, now: float, batch: bytes) -> None:
        self._undecoded_count -= len(batch) // BulkReader.ROOM
        for start in range(0, len(batch), BulkReader.ROOM):
            size, message_type, length, protocol, destination = _START.unpack_from(batch, start)
            if protocol == self._protocol:
                if size > BulkReader.ROOM:
                    raise LabError(f"a route's message of {size} bytes is too long for the watcher")
                message = batch[start : start + size]
                prefix, gateway = Prefix(int.from_bytes(destination), length), self._gateway(message)
                if message_type == RTM_NEWROUTE:
                    self._note(prefix, gateway, now)
                elif self.table.get(prefix) == gateway:  # else its successor is in already
                    self._note(prefix, 0, now)

    def _gateway(self, message: bytes) -> int:
        rest = message[_START.size :]
        if rest not in self._gateways:
            # For a route that uses a next-hop object too, the kernel spells the gateway out.
            self._gateways[rest] = parse_address(decode(rtmsg, message).get("gateway") or "0.0.0.0")
        return self._gateways[rest]

    def _note(self, prefix: Prefix, gateway: int, now: float) -> None:
        if gateway:
            self.table[prefix] = gateway
        else:
            self.table.pop(prefix, None)
        if self._race.wanted.get(prefix) == gateway:
            self._race.arrived.setdefault(prefix, now)
        else:
            self._race.arrived.pop(prefix, None)

    def _catch_up(self) -> None:
        """Without root the buffer may be too small. The race still ends, but its time is too long."""
        self.overruns += 1
        self._undecoded.clear()
        self._undecoded_count = 0
        self.socket.close()
        self.socket = netlink_socket(self._router, socket.NETLINK_ROUTE, RTMGRP_IPV4_ROUTE)
        for prefix, gateway in (dict.fromkeys(self.table, 0) | kernel_routes(self._router)).items():
            self._note(prefix, gateway, monotonic())
