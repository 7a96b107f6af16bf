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
from bench.stage.sockets import netlink_socket, waiting
from netlab.routers.base import Router
from ospfsigd.common.addresses import Prefix, parse_address
from ospfsigd.linux.netlink import decode

# The message type, the prefix length, the protocol, and RTA_DST, which the kernel puts after RTA_TABLE.
_START = struct.Struct("=4xH11xB3xB18x4s")
_BATCH = 256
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
        self._read_at = 0.0
        self._undecoded: deque[tuple[float, list[bytes]]] = deque()  # with when each batch was read

    def fileno(self) -> int:
        return self.socket.fileno()

    def expect(self, routes: Routes) -> Race:
        """A race for those of the routes that are not so already."""
        self._race = Race({prefix: via for prefix, via in routes.items() if self.table.get(prefix, 0) != via})
        return self._race

    def step(self) -> float:
        if not self.listening and monotonic() < self._read_at:
            return self._read_at
        count = self._read()
        if self._undecoded:
            self._decode(*self._undecoded.popleft())
        if self._undecoded:
            self.listening = True
            return 0
        remaining = len(self._race.wanted) - len(self._race.arrived)
        if not remaining:
            self._race.over.set()
            self._race = Race({})
        self.listening = remaining < _MANY or not count
        self._read_at = monotonic() + _NAP
        return math.inf if self.listening else self._read_at

    def _read(self) -> int:
        """All that waits. One next-hop object moves its routes faster than they can be decoded."""
        count = 0
        try:
            while messages := list(waiting(self.socket, _BATCH)):
                self._undecoded.append((monotonic(), messages))
                count += len(messages)
                if len(messages) < _BATCH:
                    break
        except OSError as error:
            if error.errno != errno.ENOBUFS:
                raise
            self._catch_up()
        return count

    def _decode(self, now: float, messages: list[bytes]) -> None:
        for message in messages:
            message_type, length, protocol, destination = _START.unpack_from(message)
            if protocol == self._protocol:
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
        self.socket.close()
        self.socket = netlink_socket(self._router, socket.NETLINK_ROUTE, RTMGRP_IPV4_ROUTE)
        for prefix, gateway in (dict.fromkeys(self.table, 0) | kernel_routes(self._router)).items():
            self._note(prefix, gateway, monotonic())
