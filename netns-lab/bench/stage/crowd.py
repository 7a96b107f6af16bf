"""Hundreds of speakers on one socket. The kernel would search one for each on the daemon's time."""

import socket
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from bench.stage.cast import Neighbor
from bench.stage.script import DAEMON_ID
from bench.stage.sockets import IP_PKTINFO, PACKET_INFO, SO_TIMESTAMPNS, TIMESPEC, ospf_packet, ospf_socket
from bench.stage.speaker import Speaker
from netlab.plan import Port
from netlab.routers.base import Router
from ospfsigd.common.addresses import dotted
from ospfsigd.wire.lsa import KEY_BYTES
from ospfsigd.wire.packets import ALL_SPF_ROUTERS

_READS_PER_STEP = 64


class Member(Speaker):
    def __init__(self, neighbor: Neighbor, port: Port, index: int, sock: socket.socket) -> None:
        actor, is_multipoint = neighbor.actor, port.options.type == "point-to-multipoint"
        destination = int(port.others[0].assigned) if is_multipoint else ALL_SPF_ROUTERS
        lsas = {lsa[KEY_BYTES]: lsa for each in neighbor.actors for lsa in each.first_lsas()}
        super().__init__(
            replace(port, assigned=neighbor.address), actor.id, lsas, actor.identity, destination
        )
        self.is_cut_off = False
        self._heard = (DAEMON_ID,)  # or each would wait up to ten seconds for a Hello
        self._socket = sock
        self._source = [
            (socket.IPPROTO_IP, IP_PKTINFO, PACKET_INFO.pack(index, neighbor.address.packed, b""))
        ]
        self._destination = dotted(destination), 0

    def transmit(self, data: bytes) -> None:
        if not self.is_cut_off:
            self._socket.sendmsg([data], self._source, 0, self._destination)


class Crowd:
    listening = True

    def __init__(self, router: Router, neighbors: Sequence[Neighbor]) -> None:
        ports = {port.name: port for port in router.node.ports}
        router.namespace.sysctl({"net.ipv4.igmp_max_memberships": len(ports)})
        router.ip(*(f"address replace {each.address} dev {each.link}" for each in neighbors))
        self.socket = ospf_socket(router, *ports.values())
        self.socket.setsockopt(socket.IPPROTO_IP, IP_PKTINFO, 1)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self.members: dict[Neighbor, Member] = {}
        self.packets = 0  # from the daemon
        self.longest_wait = 0.0  # of one of them, to be read
        self._hearers: dict[tuple[int, bytes], list[Member]] = defaultdict(list)  # by interface and address
        self._due = 0.0
        with router.namespace.entered():
            for each in neighbors:
                index = socket.if_nametoindex(each.link)
                self.members[each] = member = Member(each, ports[each.link], index, self.socket)
                for address in each.address.packed, ALL_SPF_ROUTERS.to_bytes(4):
                    self._hearers[index, address].append(member)

    def fileno(self) -> int:
        return self.socket.fileno()

    def wake(self) -> None:
        """After a member was given something to say."""
        self._due = 0.0

    def step(self) -> float:
        for data, hearers in self._waiting():
            packet = ospf_packet(data)
            for member in hearers:
                member.receive(packet)
                self._due = min(self._due, member.send_due())
        if time.monotonic() >= self._due:
            self._due = min(member.send_due() for member in self.members.values())
        return self._due

    def _waiting(self) -> Iterator[tuple[bytes, list[Member]]]:
        with suppress(BlockingIOError):
            for _ in range(_READS_PER_STEP):
                data, ((_, _, stamp), (_, _, info)), _, _ = self.socket.recvmsg(1 << 16, 128)
                seconds, nanoseconds = TIMESPEC.unpack(stamp)
                self.longest_wait = max(self.longest_wait, time.time() - seconds - nanoseconds / 1e9)
                self.packets += 1
                index, _, destination = PACKET_INFO.unpack(info)
                yield data, self._hearers[index, destination]
